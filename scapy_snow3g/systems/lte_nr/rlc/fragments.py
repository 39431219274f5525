"""Pieces of SDUs that wait for their neighbours."""

from collections import OrderedDict
from dataclasses import dataclass

from scapy_snow3g.codecs.traced import concat

MAX_WAITING_RUNS = 1024
MAX_WAITING_OCTETS = 1 << 20

# An unwrapped SN and an offset. What follows the last octet of an SN is offset 0 of the next.
Position = tuple[int, int]


@dataclass(slots=True)
class _Run:
    """Octets of one SDU with no gap between them."""

    start: Position
    end: Position
    starts: bool
    ends: bool
    parts: list[bytes]
    size: int


class Fragments:
    """Joins pieces in whatever order they come."""

    def __init__(self, window: int) -> None:
        self.evicted = 0
        self._window = window
        self._by_start: OrderedDict[Position, _Run] = OrderedDict()  # the longest idle first
        self._by_end: dict[Position, _Run] = {}
        self._octets = 0

    def __len__(self) -> int:
        return len(self._by_start)

    def add(self, data: bytes, start: Position, end: Position, starts: bool, ends: bool) -> bytes | None:
        """Take a piece, and return the SDU that it completes."""
        run = None if starts else self._by_end.get(start)
        if run and not run.ends:
            self._remove(run)
            run.parts.append(data)
            run.end, run.ends, run.size = end, ends, run.size + len(data)
        else:
            run = _Run(start, end, starts, ends, [data], len(data))
        after = None if ends else self._by_start.get(end)
        if after and not after.starts:
            self._remove(after)
            run.parts += after.parts
            run.end, run.ends, run.size = after.end, after.ends, run.size + after.size
        if run.starts and run.ends:
            return concat(run.parts)
        self._keep(run)
        return None

    def start_at(self, position: Position) -> bytes | None:
        """An SDU proves to start here. Returns it, if it is whole."""
        run = self._by_start.get(position)
        if run is None or run.starts:
            return None
        run.starts = True
        if not run.ends:
            return None
        self._remove(run)
        return concat(run.parts)

    def clear(self) -> None:
        for run in list(self._by_start.values()):
            self._evict(run)

    def _keep(self, run: _Run) -> None:
        if run.start in self._by_start:
            self._evict(self._by_start[run.start])
        if run.end in self._by_end:
            self._evict(self._by_end[run.end])
        self._by_start[run.start] = self._by_end[run.end] = run
        self._octets += run.size
        while self._by_start:
            oldest = next(iter(self._by_start.values()))
            in_reach = oldest.end[0] >= run.end[0] - self._window
            if in_reach and len(self._by_start) <= MAX_WAITING_RUNS and self._octets <= MAX_WAITING_OCTETS:
                break
            self._evict(oldest)

    def _remove(self, run: _Run) -> None:
        del self._by_start[run.start], self._by_end[run.end]
        self._octets -= run.size

    def _evict(self, run: _Run) -> None:
        self._remove(run)
        self.evicted += 1
