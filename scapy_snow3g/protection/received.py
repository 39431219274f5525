"""Which COUNTs of a bearer and direction have come, and so how many are missing."""

from bisect import bisect_right

_MAX_RUNS = 1024


class Received:
    """Only a PDU that opened vouches for its COUNT. The others fill gaps, and open none."""

    def __init__(self, first: int | None = None) -> None:
        """`first` is the COUNT that the bearer is known to have started from."""
        self._edges: list[int] = []  # where each run of COUNTs starts and ends
        self._low, self._high = first, first
        self._given_up = 0  # in the gaps between runs that were joined to make room
        self._reported = 0

    def add(self, first: int, pdus: int = 1, *, vouched: bool = True) -> None:
        edges, end = self._edges, first + pdus
        if vouched:
            self._low = first if self._low is None else min(self._low, first)
            self._high = max(self._high or 0, end)
        if edges and edges[-1] == first:
            edges[-1] = end
            return
        left, right = bisect_right(edges, first - 1), bisect_right(edges, end)
        edges[left:right] = [first] * (left % 2 == 0) + [end] * (right % 2 == 0)
        if len(edges) > 2 * _MAX_RUNS:
            self._given_up += self._within(edges[1], edges[2])
            del edges[1:3]

    @property
    def may_miss(self) -> bool:
        return len(self._edges) > 2 or self._edges[0] != self._low or self._reported > 0

    def newly_missing(self) -> int:
        """Since the last call. Negative if late PDUs have filled gaps."""
        before, self._reported = self._reported, self.missing
        return self._reported - before

    @property
    def missing(self) -> int:
        if self._low is None or self._high is None:
            return 0
        came = sum(map(self._within, self._edges[::2], self._edges[1::2]))
        return self._high - self._low - came + self._given_up

    def _within(self, start: int, end: int) -> int:
        return max(min(end, self._high or 0) - max(start, self._low or 0), 0)
