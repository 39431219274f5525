"""What happened to one handset: the steps of its ladder, and the COUNTs of its bearers."""

import os

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.verdict import Finding, KeyUse, Milestone, Stream, Verdict
from scapy_snow3g.pipeline.names import signalling_name
from scapy_snow3g.report.grades import Grade, Tally
from scapy_snow3g.report.series import Series
from scapy_snow3g.report.steps import Step, Steps

LONGEST_GAP = 256  # more is a jump, and need not mean loss


class Gaps:
    def __init__(self) -> None:
        self.may_restart = False  # keys have changed or the link was reset, so COUNT may start anywhere
        self._highest: int | None = None
        self._before_restart = -1
        self._awaited: dict[int, Step] = {}

    def skipped_by(self, count: int | None) -> range | None:
        """The COUNTs that this one passes over. One that comes late is taken off the step that missed it."""
        highest = self._highest
        if highest is None or count is None or count == highest + 1:
            self._highest = count
        elif count in self._awaited:
            self._awaited.pop(count).missing -= 1
        elif self.may_restart and not 0 <= count - highest <= LONGEST_GAP:
            self._highest, self._before_restart, self.may_restart = count, highest, False
            self._awaited.clear()
        elif count > highest:
            self._highest = count
            # What looked like a restart was a retransmission, if COUNT then goes on from where it was.
            return None if count == self._before_restart + 1 else range(highest + 1, count)
        return None

    def charge(self, step: Step, skipped: range) -> None:
        step.missing += len(skipped)
        if len(self._awaited) > LONGEST_GAP:
            self._awaited.clear()
        self._awaited.update(dict.fromkeys(skipped, step))


_MAX_SERIES = 32
_LONG_SILENCE = 30.0  # seconds
_UMTS_SIGNALLING = ("RB0", "RB1", "RB2", "RB3", "RB4")


class Story:
    """`from_start` is False for one that begins only where the handset's trouble does."""

    def __init__(self, time: float, *, from_start: bool) -> None:
        self.from_start = from_start
        self.began = self.ended = time
        self.steps = Steps()
        self.series: dict[Stream, Series] = {}
        self.uncharted = False  # there were more streams than are charted
        self.tally = Tally()  # of its protected PDUs
        self._gaps: dict[Stream, Gaps] = {}
        self._runs: dict[str, Step] = {}  # by bearer: those since the last signalling
        self._latest: Step | None = None
        self._latest_message: Step | None = None
        self._key_owner = ""

    def add_verdict(self, verdict: Verdict, grade: Grade, time: float) -> None:
        stream, frame, count = verdict.stream, verdict.frame, verdict.count
        self._move_to(frame, time)
        self.tally[grade] += verdict.outcome.protected
        if count is not None and stream.protocol != "gmm":
            self._chart(stream, frame, time, count, grade)
        gaps = self._gaps.get(stream) or self._gaps.setdefault(stream, Gaps())
        skipped = gaps.skipped_by(count if _counts_pdus(verdict) else None)
        name = signalling_name(verdict)
        # UMTS signalling shows as RRC messages. The RLC PDUs that carry them show only if they fail.
        carries_rrc = stream.protocol == "umts-rlc" and stream.bearer in _UMTS_SIGNALLING
        if skipped and (name or carries_rrc or len(skipped) > LONGEST_GAP):
            self._add_gap(verdict, time, gaps, skipped)
            skipped = None
        if name:
            step = self._message(name, verdict, grade, time)
        elif carries_rrc and grade >= Grade.OK and not verdict.reason:
            return
        else:
            step = self._runs.get(stream.bearer) or self._run(verdict, time, carries_rrc)
        if skipped:
            gaps.charge(step, skipped)
        step.tally[grade] += 1
        step.directions |= 1 << stream.direction
        if frame > step.last_frame:
            step.last_frame = frame
        elif frame < step.frame:
            step.frame = frame
        if verdict.reason and grade not in step.reasons:
            step.reasons[grade] = frame, verdict.reason

    def withdraw(self, verdict: Verdict, grade: Grade) -> None:
        self.tally[grade] -= verdict.outcome.protected
        self.steps.withdraw(verdict.frame, verdict.stream.bearer, grade)
        if verdict.stream in self.series:
            self.series[verdict.stream].withdraw(verdict.frame, grade)

    def add_milestone(self, milestone: Milestone, time: float) -> None:
        self._move_to(milestone.frame, time)
        self._runs.clear()
        self._append(Step("event", milestone.frame, time, milestone.text))
        for gaps in self._gaps.values():
            gaps.may_restart = True

    def add_finding(self, finding: Finding, time: float) -> None:
        self._append(Step("keys", finding.frame, time, finding.text))

    def add_key_use(self, use: KeyUse, time: float) -> None:
        """Says whose keys they are, and nothing of them."""
        entry = use.keys.entry
        owner = entry.name or os.path.basename(entry.source)
        if owner != self._key_owner:
            self._key_owner = owner
            self._append(Step("keys", use.frame, time, f"keys fit: {owner}"))

    def _move_to(self, frame: int, time: float) -> None:
        if time > self.ended:
            if time - self.ended > _LONG_SILENCE:
                self._runs.clear()
                self._append(Step("gap", frame, time, f"nothing for {time - self.ended:,.0f} s"))
            self.ended = time
        elif time < self.began:
            self.began = time

    def _chart(self, stream: Stream, frame: int, time: float, count: int, grade: Grade) -> None:
        if stream not in self.series:
            if len(self.series) == _MAX_SERIES:
                self.uncharted = True
                return
            self.series[stream] = Series()
        self.series[stream].add(frame, time, count, grade)

    def _add_gap(self, verdict: Verdict, time: float, gaps: Gaps, skipped: range) -> None:
        stream = verdict.stream
        step = Step("gap", verdict.frame, time, bearer=f"{stream.bearer} {DIRECTION_NAMES[stream.direction]}")
        if len(skipped) > LONGEST_GAP:
            step.label = f"COUNT jumps from {skipped.start - 1:,} to {skipped.stop:,}"
        else:
            gaps.charge(step, skipped)
        self._runs.pop(stream.bearer, None)
        self._append(step)

    def _message(self, name: str, verdict: Verdict, grade: Grade, time: float) -> Step:
        """The same message with the same verdict, again and again, is one step."""
        stream, latest, carrier = verdict.stream, self._latest, self._latest_message
        if stream.protocol == "gmm" and carrier and (carrier.frame, carrier.label) == (verdict.frame, name):
            del carrier.tally[Grade.CLEAR]  # the LLC frame has no MAC, but the message inside it does
            return carrier
        if (
            latest
            and (latest.label, latest.bearer, latest.directions)
            == (name, stream.bearer, 1 << stream.direction)
            and latest.tally[grade] > 0
            and latest.reasons.get(grade, (0, None))[1] == verdict.reason
        ):
            return latest
        self._runs.clear()
        self._latest_message = Step("message", verdict.frame, time, name, stream.bearer, count=verdict.count)
        return self._append(self._latest_message)

    def _run(self, verdict: Verdict, time: float, carries_rrc: bool) -> Step:
        label, bearer = "signalling" if carries_rrc else "user data", verdict.stream.bearer
        step = self._runs[bearer] = Step("run", verdict.frame, time, label, bearer, count=verdict.count)
        return self._append(step)

    def _append(self, step: Step) -> Step:
        self._latest, dropped = step, self.steps.append(step)
        if dropped and self._runs.get(dropped.bearer) is dropped:
            del self._runs[dropped.bearer]
        return step


def _counts_pdus(verdict: Verdict) -> bool:
    """In UMTS transparent mode COUNT follows the clock, so a gap is only silence."""
    return not (verdict.messages and verdict.messages[0].label.endswith(" bits"))
