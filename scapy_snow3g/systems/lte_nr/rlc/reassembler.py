"""One reassembler for UM and AM of both LTE (36.322 5.1) and NR (38.322 5.2).

A real receiver delivers in order and runs timers. A capture has its own losses, which nobody
retransmits, so here an SDU comes out as soon as all its octets have been seen, and only once.
"""

from collections.abc import Callable

from scapy_snow3g.codecs.lte_nr.lte_rlc import DataPdu
from scapy_snow3g.codecs.traced import Traced, mirror
from scapy_snow3g.systems.lte_nr.rlc.fragments import Fragments
from scapy_snow3g.systems.lte_nr.rlc.history import History, contradicts, mirror_repeats, unseen_ranges

# A leap of more SNs than this, which lands on the very start of SN 0, is not put down to loss.
_RESTART_LEAP = 32
_UNNUMBERED_REMEMBERED = 32

Parser = Callable[[bytes], DataPdu | None]


class Reassembler:
    """One direction of one bearer."""

    def __init__(self, parse: Parser, sn_bits: int) -> None:
        self._parse = parse
        self._mask = (1 << sn_bits) - 1
        self._window = 1 << sn_bits - 1
        self._highest: int | None = None  # SNs are kept unwrapped, so that two cycles never meet
        self._history = History(self._window)
        self._fragments = Fragments(self._window)
        self.overtaken = False  # the latest PDU came after one with a higher SN
        self._unnumbered: dict[int, bytes] = {}

    @property
    def evicted(self) -> int:
        """How many incomplete pieces of SDUs were given up: too old, too many, or cut off by a restart."""
        return self._fragments.evicted

    @property
    def idle(self) -> bool:
        """Whether no piece of an SDU is waiting."""
        return not self._fragments

    def feed(self, pdu: bytes) -> list[bytes]:
        """The SDUs that this PDU completes. If the sender has begun anew, all before is forgotten."""
        parsed = self._parse(pdu)
        if parsed is None:
            return []
        self.overtaken = False
        if parsed.sn is None:
            return self._once(parsed.data)
        if self._highest is not None and parsed.sn == (self._highest + 1) & self._mask:  # the usual case
            self._highest += 1
            return self._accept(parsed, self._highest)
        sn = self._unwrap(parsed.sn)
        if self._restarts(parsed, sn):
            self._fragments.clear()
            self._history = History(self._window)
            self._highest, sn = None, parsed.sn
        if self._highest is None or sn > self._highest:
            self._highest = sn
        self.overtaken = sn < self._highest
        earlier = self._history.by_sn.get(sn)
        if not earlier:
            return self._accept(parsed, sn)
        mirror_repeats(parsed, earlier)
        parts = [_trim(parsed, start, end) for start, end in unseen_ranges(parsed, earlier)]
        return [sdu for part in parts for sdu in self._accept(part, sn)]

    def _unwrap(self, sn: int) -> int:
        if self._highest is None:
            return sn
        lowest = self._highest - self._window + 1
        return lowest + ((sn - lowest) & self._mask)

    def _restarts(self, pdu: DataPdu, sn: int) -> bool:
        """The loss of more than half of all SNs in a row can look the same."""
        earlier = self._history.by_sn.get(sn)
        if earlier:
            return contradicts(pdu, earlier)
        if pdu.sn or pdu.offset or not pdu.starts or self._highest is None:
            return False
        return not self._history.oldest_sn - _RESTART_LEAP <= sn <= self._highest + _RESTART_LEAP

    def _accept(self, pdu: DataPdu, sn: int) -> list[bytes]:
        """Take octets of which none has been seen before."""
        _, data, starts, ends, lengths, offset, last = pdu
        # srsRAN's FI may deny that a segment starts an SDU, where the segment before it ends one.
        starts = starts or (offset > 0 and (sn, offset) in self._history.sdu_ends)
        self._history.add(sn, offset, data, last, ends)
        following = self._fragments.start_at((sn, offset + len(data))) if ends and not last else None
        if starts and ends and not lengths:
            return [data, following] if following else [data]
        sdus: list[bytes | None] = []
        at = 0
        for length in lengths:
            piece = data[at : at + length]
            if not starts:
                sdus.append(self._fragments.add(piece, (sn, offset), (sn, offset + length), False, True))
            else:
                sdus.append(piece)
            at, starts = at + length, True
        if starts and ends:
            sdus.append(data[at:])
        else:
            end = (sn + 1, 0) if last else (sn, offset + len(data))
            sdus.append(self._fragments.add(data[at:], (sn, offset + at), end, starts, ends))
        return [sdu for sdu in (*sdus, following) if sdu]

    def _once(self, sdu: bytes) -> list[bytes]:
        """A whole SDU of NR UM has no SN, but the PDCP SN inside makes it differ from its neighbours."""
        recent, key = self._unnumbered, hash(sdu)
        if key in recent:
            mirror(sdu, recent[key])
            return []
        recent[key] = sdu if type(sdu) is Traced else b""
        if len(recent) > _UNNUMBERED_REMEMBERED:
            del recent[next(iter(recent))]
        return [sdu]


def _trim(pdu: DataPdu, start: int, end: int) -> DataPdu:
    """The segment that would have carried only `pdu.data[start:end]`."""
    size = len(pdu.data)
    if end - start == size:
        return pdu
    boundaries = [0] if pdu.starts else []
    lengths, at, previous = [], 0, start
    for length in pdu.lengths:
        at += length
        boundaries.append(at)
        if start < at < end:
            lengths.append(at - previous)
            previous = at
    starts, ends = start in boundaries, pdu.ends if end == size else end in boundaries
    last = pdu.last and end == size
    return DataPdu(pdu.sn, pdu.data[start:end], starts, ends, tuple(lengths), pdu.offset + start, last)
