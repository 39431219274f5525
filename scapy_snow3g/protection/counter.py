"""COUNT from a sequence number."""

from scapy_snow3g.protection.received import Received

COUNT_LIMIT = 1 << 32


class Counter:
    """The receiver's idea of one bearer and direction.

    An SN up to `window` behind the expected one is a late or repeated PDU. Any other lies ahead.
    """

    __slots__ = ("_behind", "anchored", "mask", "next", "received", "sn_bits", "window")

    def __init__(self, sn_bits: int, first: int | None, window: int | None = None) -> None:
        """`first` is None if nothing says where counting began; 0 is then a guess."""
        self.sn_bits = sn_bits
        self.mask = (1 << sn_bits) - 1
        self.window = 1 << sn_bits - 1 if window is None else window
        self.anchored = first is not None
        self.next = first or 0
        self.received: Received | None = None  # where a gap in COUNT means that PDUs are missing
        self._behind = 0  # nothing is late before the first PDU

    @property
    def started(self) -> bool:
        return self._behind > 0

    @property
    def reaches_back(self) -> int:
        """How far behind `next` an SN is now taken to be late."""
        return self._behind

    def estimate(self, sn: int, sn_bits: int | None = None) -> int:
        """`sn_bits` is for a message that carries fewer bits of its SN than the others do."""
        size = 1 << (sn_bits or self.sn_bits)
        lowest = self.next - (self._behind if size > self.mask else min(self._behind, size // 8))
        count = lowest + (sn - lowest) % size
        return count + size if count < 0 else count % COUNT_LIMIT

    def advance(self, count: int) -> None:
        if count >= self.next or self.next - count > COUNT_LIMIT >> 1:
            self.next = count + 1
        self._behind = self.window

    def move_to(self, count: int) -> None:
        """Expect `count` next, backwards too."""
        self.next, self._behind = count, self.window

    def resize(self, sn_bits: int) -> None:
        self.sn_bits, self.mask, self.window = sn_bits, (1 << sn_bits) - 1, 1 << sn_bits - 1
