"""COUNT over time, thinned so that its extremes and its failures stay."""

from dataclasses import dataclass, field

from scapy_snow3g.report.grades import Grade, Tally

_MAX_BUCKETS = 64
Point = tuple[float, int]  # time and COUNT


@dataclass(slots=True)
class _Bucket:
    """Some PDUs in a row."""

    frame: int
    low: Point
    high: Point
    failures: Tally = field(default_factory=Tally)
    marks: dict[Grade, Point] = field(default_factory=dict)

    def absorb(self, later: "_Bucket") -> "_Bucket":
        self.low = later.low if later.low[1] < self.low[1] else self.low
        self.high = later.high if later.high[1] >= self.high[1] else self.high
        self.failures.update(later.failures)
        self.marks = later.marks | self.marks
        return self


class Series:
    def __init__(self) -> None:
        self._buckets: list[_Bucket] = []
        self._size, self._room = 1, 0

    def add(self, frame: int, time: float, count: int, grade: Grade) -> None:
        point, buckets = (time, count), self._buckets
        if not self._room:
            if len(buckets) == _MAX_BUCKETS:
                buckets[:] = [one.absorb(two) for one, two in zip(buckets[::2], buckets[1::2], strict=True)]
                self._size *= 2
            buckets.append(_Bucket(frame, point, point))
            self._room = self._size
        self._room -= 1
        bucket = buckets[-1]
        if count >= bucket.high[1]:
            bucket.high = point
        elif count < bucket.low[1]:
            bucket.low = point
        if grade < Grade.OK:
            bucket.failures[grade] += 1
            bucket.marks.setdefault(grade, point)

    def withdraw(self, frame: int, grade: Grade) -> None:
        for bucket in reversed(self._buckets):
            if bucket.frame <= frame and bucket.failures[grade] > 0:
                bucket.failures[grade] -= 1
                return

    @property
    def points(self) -> list[Point]:
        return [point for bucket in self._buckets for point in sorted({bucket.low, bucket.high})]

    @property
    def marks(self) -> list[tuple[Grade, Point]]:
        """The worst failure of each bucket."""
        failed = [(min(+bucket.failures), bucket) for bucket in self._buckets if +bucket.failures]
        return [(grade, bucket.marks[grade]) for grade, bucket in failed]
