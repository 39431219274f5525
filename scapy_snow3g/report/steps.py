"""The rows of a ladder diagram, and which of them to keep when there are too many."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from scapy_snow3g.report.grades import TROUBLE, Grade, Tally, worst

FIRST_STEPS, LAST_STEPS = 160, 40
# What is kept from between those. Each has its own allowance, so that one cannot crowd out another.
_ALLOWANCES = {"bad": 30, "trouble": 15, "event": 15}


@dataclass(eq=False, slots=True)
class Step:
    """One message, a run of PDUs on one bearer, something that happened, or steps that are left out."""

    kind: Literal["message", "run", "event", "keys", "gap", "omitted"]
    frame: int
    time: float
    label: str = ""
    bearer: str = ""
    last_frame: int = 0
    count: int | None = None  # of its first PDU
    directions: int = 0  # bit 0 for the uplink, bit 1 for the downlink
    tally: Tally = field(default_factory=Tally)
    missing: int = 0  # COUNTs that never came
    reasons: dict[Grade, tuple[int, str]] = field(default_factory=dict)  # the first frame and reason of each

    @property
    def explanations(self) -> list[tuple[Grade, int, str]]:
        return [(grade, *self.reasons[grade]) for grade in sorted(self.reasons) if self.tally[grade] > 0]

    @property
    def void(self) -> bool:
        """Later evidence has taken back all that it said."""
        if self.kind == "gap":
            return not self.label and not self.missing
        return self.kind in ("message", "run") and not +self.tally


class Steps:
    """The first, the last, and from between them some that matter. Those left out keep their verdicts."""

    def __init__(self) -> None:
        self._kept: list[Step] = []
        self._last: deque[Step] = deque()
        self._allowances = dict(_ALLOWANCES)

    def __iter__(self) -> Iterator[Step]:
        yield from self._kept
        yield from self._last

    def append(self, step: Step) -> Step | None:
        """Returns the step that this one pushes out, if any. Changing that one has no effect any more."""
        if len(self._kept) < FIRST_STEPS:
            self._kept.append(step)
            return None
        self._last.append(step)
        if len(self._last) <= LAST_STEPS:
            return None
        oldest = self._last.popleft()
        claim = _claim(oldest)
        if claim and self._allowances[claim]:
            self._allowances[claim] -= 1
            self._kept.append(oldest)
            return None
        self._omit(oldest)
        return oldest

    def withdraw(self, frame: int, bearer: str, grade: Grade) -> None:
        for step in self:
            covers = step.frame <= frame <= step.last_frame and step.bearer in (bearer, "")
            if covers and step.tally[grade] > 0:
                step.tally[grade] -= 1
                return

    def _omit(self, step: Step) -> None:
        if self._kept[-1].kind != "omitted":
            self._kept.append(Step("omitted", step.frame, step.time))
        omitted = self._kept[-1]
        omitted.frame = min(omitted.frame, step.frame)
        omitted.last_frame = max(omitted.last_frame, step.last_frame, step.frame)
        omitted.tally.update(step.tally)
        omitted.missing += step.missing
        omitted.reasons = step.reasons | omitted.reasons


def _claim(step: Step) -> str | None:
    grade = worst(step.tally)
    if grade is Grade.BAD:
        return "bad"
    if grade in TROUBLE or step.explanations:
        return "trouble"
    return "event" if step.kind == "event" else None
