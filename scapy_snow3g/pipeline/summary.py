"""The totals of a run: verdicts by handset and bearer, what failed and why, and the exit status."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.security.journal import Journal, Note
from scapy_snow3g.security.verdict import (
    BAD,
    CONFIRMED,
    FAILED,
    OK,
    UNCHECKED,
    Correction,
    Handset,
    Outcome,
    Stream,
    Verdict,
)

FINE, BAD_MAC, NO_KEY_FITS = 0, 1, 3
MAX_HANDSETS_LISTED = 4096
_MAX_REASONS = 200
_SUBJECT = attrgetter("stream", "outcome")
_REASON = attrgetter("reason")


@dataclass
class Row:
    """One bearer of one handset, or the sum of several."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)

    def _sum(self, name: str, *values: str) -> int:
        return sum(
            n
            for outcome, n in self.outcomes.items()
            if outcome.protected and getattr(outcome, name) in values
        )

    def integrity(self, *values: str) -> int:
        return self._sum("integrity", *values)

    def deciphered(self, *values: str) -> int:
        return self._sum("deciphered", *values)

    @property
    def protected(self) -> int:
        return sum(n for outcome, n in self.outcomes.items() if outcome.protected)

    @property
    def odd(self) -> int:
        return sum(n for outcome, n in self.outcomes.items() if outcome.odd)

    @property
    def unreadable(self) -> int:
        return self.deciphered(FAILED) + self.odd

    @property
    def algorithms(self) -> list[str]:
        live = [outcome for outcome, n in self.outcomes.items() if n and outcome.protected]
        names = (*(each.cipher for each in live), *(each.integrity_algorithm for each in live))
        return list(dict.fromkeys(filter(None, names)))


@dataclass
class HandsetRows:
    handset: Handset
    bearers: dict[str, Row] = field(default_factory=dict)


class Summary:
    def __init__(self, journal: Journal, peeler: Peeler) -> None:
        self._journal, self._peeler = journal, peeler
        self.frames = self.cut = 0
        self.total = Row()
        self.handsets: dict[Handset, HandsetRows] = {}
        self.unlisted = False  # there were more handsets than are listed
        self.reasons: dict[str, Note] = {}
        self.warnings: list[str] = []

    @property
    def carriers(self) -> list[str]:
        return list(self._peeler.carriers)

    def count(self, frames: list[Frame]) -> None:
        self.frames = frames[-1].number
        events = [event for frame in frames for event in frame.events]
        verdicts = [event for event in events if type(event) is Verdict]
        counts: Counter[tuple[Stream, Outcome]] = Counter(map(_SUBJECT, verdicts))
        if len(verdicts) < len(events):
            for old in (event.verdict for event in events if type(event) is Correction):
                counts[old.stream, old.outcome] -= 1
                if old.reason in self.reasons:
                    self.reasons[old.reason].times -= 1
        for (stream, outcome), number in counts.items():
            self.add(stream, outcome, number)
        for verdict in filter(_REASON, verdicts):
            self._give_reason(verdict.reason or "", verdict.frame, 1)

    def add(self, stream: Stream, outcome: Outcome, number: int, reason: str | None = None) -> None:
        self.total.outcomes[outcome] += number
        if stream.handset not in self.handsets and len(self.handsets) >= MAX_HANDSETS_LISTED:
            self.unlisted = True
        else:
            rows = self.handsets.setdefault(stream.handset, HandsetRows(stream.handset))
            rows.bearers.setdefault(stream.bearer, Row()).outcomes[outcome] += number
        if reason:
            self._give_reason(reason, self._journal.latest.number, number)

    def _give_reason(self, reason: str, frame: int, times: int) -> None:
        # A reused COUNT has a note of its own.
        if not reason.startswith("COUNT ") and (reason in self.reasons or len(self.reasons) < _MAX_REASONS):
            note = self.reasons.setdefault(reason, Note(frame))
            note.first_frame, note.times = min(note.first_frame, frame), note.times + times

    def notes(self) -> Iterator[tuple[str, Note]]:
        yield from self._journal.notes.items()

    def remarks(self) -> Iterator[str]:
        """About the capture as a whole."""
        yield from self.warnings
        peeler = self._peeler
        counted: Iterable[tuple[int, str]] = (
            (self.cut, "cut by the snap length; capture again with a larger one"),
            (peeler.duplicates, "captured twice, and read once"),
            (peeler.network.evicted, "of IP fragments given up, since the rest never came"),
            *(
                (n, f"of link type {kind}, which is not supported")
                for kind, n in peeler.unknown_links.items()
            ),
        )
        yield from (f"{number:,} frame{'s' * (number != 1)} {text}." for number, text in counted if number)
        if self.unlisted:
            yield f"Only the first {MAX_HANDSETS_LISTED} handsets are listed; the totals cover all."

    def status(self, *, deciphering: bool = False, strict: bool = False) -> int:
        """`deciphering`: only the ciphered traffic needs a key."""
        total = self.total
        if total.integrity(BAD):
            return BAD_MAC
        fitted, wanted = total.deciphered(CONFIRMED), total.unreadable
        if not deciphering:
            fitted, wanted = fitted + total.integrity(OK), wanted + total.integrity(UNCHECKED)
        if wanted and not fitted:
            return NO_KEY_FITS
        return BAD_MAC if strict and (total.integrity(UNCHECKED) or self.cut) else FINE
