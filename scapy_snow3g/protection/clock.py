"""The CFN of UMTS, which counts 10 ms radio frames."""

_FRAMES_A_SECOND = 100


class Clock:
    """A CFN that never wraps. On the air it wraps every 2.56 s, in silence too: time must tell how often."""

    def __init__(self) -> None:
        self.now = 1 << 20
        self._time: float | None = None

    def tick(self, cfn: int, time: float) -> int:
        elapsed = 0 if self._time is None else round((time - self._time) * _FRAMES_A_SECOND)
        lowest = self.now + elapsed - 128
        self.now, self._time = lowest + (cfn - lowest) % 256, time
        return self.now

    def next_at(self, cfn: int) -> int:
        return self.now + (cfn - self.now) % 256
