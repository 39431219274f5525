"""What has been seen of each recent SN: enough to tell a retransmission from an SN used again."""

from collections import deque
from collections.abc import Sequence

from scapy_snow3g.codecs.lte_nr.lte_rlc import DataPdu
from scapy_snow3g.codecs.traced import Traced, mirror

MAX_REMEMBERED = 4096  # PDUs and segments
_SAMPLE_OCTETS = 48

# Start and end within the SN, whether that is the SN's end, and the first octets (all, if they are traced).
Seen = tuple[int, int, bool, bytes]


class History:
    def __init__(self, window: int) -> None:
        self.by_sn: dict[int, list[Seen]] = {}
        self.sdu_ends: set[tuple[int, int]] = set()  # SN and offset, where a segment ended an SDU
        self._window = window
        self._arrivals: deque[int] = deque()

    @property
    def oldest_sn(self) -> int:
        return self._arrivals[0]

    def add(self, sn: int, offset: int, data: bytes, last: bool, ends: bool) -> None:
        if ends and not last:
            self.sdu_ends.add((sn, offset + len(data)))
        sample = data if type(data) is Traced else data[:_SAMPLE_OCTETS]
        self.by_sn.setdefault(sn, []).append((offset, offset + len(data), last, sample))
        arrivals = self._arrivals
        arrivals.append(sn)
        while len(arrivals) > MAX_REMEMBERED or arrivals[0] < sn - self._window:
            forgotten = arrivals.popleft()
            self.sdu_ends.discard((forgotten, self.by_sn[forgotten].pop(0)[1]))
            if not self.by_sn[forgotten]:
                del self.by_sn[forgotten]


def contradicts(pdu: DataPdu, earlier: Sequence[Seen]) -> bool:
    """Whether `pdu` cannot be a part of what came under its SN before."""
    pdu_end = pdu.offset + len(pdu.data)
    for start, end, last, sample in earlier:
        if (last and pdu_end > end) or (pdu.last and end > pdu_end):
            return True
        copy, original = _overlap(pdu, start, sample)
        if copy != original:
            return True
    return False


def mirror_repeats(pdu: DataPdu, earlier: Sequence[Seen]) -> None:
    if type(pdu.data) is Traced:
        for start, _, _, sample in earlier:
            mirror(*_overlap(pdu, start, sample))


def unseen_ranges(pdu: DataPdu, earlier: Sequence[Seen]) -> list[tuple[int, int]]:
    """Which octets of `pdu.data` are new, as (start, end)."""
    ranges = []
    at, size = 0, len(pdu.data)
    for start, end in sorted((seen[0] - pdu.offset, seen[1] - pdu.offset) for seen in earlier):
        if at < min(start, size):
            ranges.append((at, min(start, size)))
        at = max(at, end)
    if at < size:
        ranges.append((at, size))
    return ranges


def _overlap(pdu: DataPdu, start: int, sample: bytes) -> tuple[bytes, bytes]:
    first, end = max(start, pdu.offset), min(start + len(sample), pdu.offset + len(pdu.data))
    if first >= end:
        return b"", b""
    return pdu.data[first - pdu.offset : end - pdu.offset], sample[first - start : end - start]
