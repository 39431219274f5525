"""The record of a run: the events of each frame, and notes for the user."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from scapy_snow3g.inference.verdict import (
    BAD,
    UNPROTECTED,
    Event,
    Finding,
    Grade,
    Handset,
    Message,
    Milestone,
    Stream,
    Verdict,
)
from scapy_snow3g.keys.tree import KeySet

_MAX_NOTES = 200
_UNSIGNED = "it has no MAC, although integrity protection had started: its receiver must discard it"
SNAPPED = "the frame was cut by the snap length: capture again with a larger one"


def snapped() -> str:
    return SNAPPED


class Slot(Protocol):
    """A frame, as far as verdicts care."""

    number: int
    path: int
    cut: bool
    events: list[Event]


@dataclass
class Note:
    first_frame: int
    times: int = 0
    unread: bool = False  # it is of something that could not be read


class Budget:
    """Trials that may still be spent. Each frame earns a few, so futile searching stays in proportion."""

    def __init__(self, journal: "Journal", start: int, per_frame: float) -> None:
        self._journal, self._per_frame, self._balance = journal, per_frame, start

    @property
    def left(self) -> float:
        return self._balance + self._per_frame * self._journal.latest.number

    def spend(self, trials: int) -> None:
        self._balance -= trials


class Budgets:
    def __init__(self, journal: "Journal") -> None:
        self.single_trials = Budget(journal, 30_000, 0.01)
        self.swept_trials = Budget(journal, 8_500_000, 1)
        self.explanations = Budget(journal, 100, 0.00002)
        self.vain_waits = Budget(journal, 4096, 0.001)  # pending PDUs that leave with nothing learnt


class Journal:
    """A capture that is being protected is taken as it is: there the journal `judges` no missing MAC."""

    def __init__(self, start: Slot, *, judges: bool = True) -> None:
        self._judges = judges
        self.notes: dict[str, Note] = {}
        self.released = 0  # frames up to this one have left, and their verdicts are final
        self.first_unanswered: int | None = None  # the frame of a challenge that no SIM at hand answers
        self.turn_to(start)

    def turn_to(self, frame: Slot) -> None:
        self.latest = frame
        self.frame = frame  # that new events belong to: the latest, or an earlier one being gone over again
        self.events = frame.events  # where they go

    @property
    def cut(self) -> Callable[[], str] | None:
        """The doubt that goes with a frame cut by the snap length."""
        return snapped if self.frame.cut else None

    def note(self, text: str, times: int = 1, *, unread: bool = False, frame: int | None = None) -> None:
        """Negative `times` take it back."""
        if text not in self.notes and len(self.notes) >= _MAX_NOTES:
            text = "further kinds of trouble were met, but not listed"
        note = self.notes.setdefault(text, Note(frame or self.frame.number))
        note.times, note.unread = note.times + times, note.unread or unread
        if note.times <= 0:
            del self.notes[text]

    def unread(self, text: str, times: int = 1) -> None:
        self.note(text, times, unread=True)

    def milestone(self, handset: Handset, text: str) -> None:
        self.events.append(Milestone(handset.same_as or handset, self.frame.number, text))

    def find(
        self, handset: Handset, grade: Grade, text: str, keys: Callable[[], KeySet] | None = None
    ) -> None:
        self.events.append(Finding(handset.same_as or handset, self.frame.number, text, grade, keys))

    def pass_on(self, stream: Stream, plaintext: bytes | None, *messages: Message) -> Verdict:
        """Record a PDU that has no protection."""
        verdict = Verdict(stream, self.frame.number, None, UNPROTECTED, plaintext, messages=messages)
        self.events.append(verdict)
        return verdict

    def lacks_mac(self, verdict: Verdict, algorithm: str | None, reason: str = _UNSIGNED) -> None:
        if self._judges:
            outcome = verdict.outcome._replace(integrity_algorithm=algorithm, integrity=BAD, protected=True)
            verdict.outcome, verdict.reason = outcome, reason

    def withdraw(self, frame: Slot, stale: Callable[[Event], bool]) -> None:
        """Take events back from a frame that has not left yet."""
        frame.events[:] = [event for event in frame.events if not stale(event)]

    @contextmanager
    def at(self, frame: Slot) -> Iterator[list[Event]]:
        """Go back to an earlier frame. If that has left, its news goes with the latest."""
        outer = self.frame, self.events
        self.frame, self.events = frame, (frame if frame.number > self.released else self.latest).events
        try:
            yield self.events
        finally:
            self.frame, self.events = outer
