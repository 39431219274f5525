"""The totals of a run: verdicts by handset and bearer, what failed and why, and the exit status."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter
from typing import NamedTuple
from weakref import WeakSet

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.journal import Journal, Note
from scapy_snow3g.inference.verdict import (
    BAD,
    CLEAR,
    CONFIRMED,
    NONE,
    OK,
    UNCHECKED,
    Correction,
    Finding,
    Grade,
    Handset,
    KeyUse,
    Outcome,
    Stream,
    Verdict,
)
from scapy_snow3g.protection.received import Received
from scapy_snow3g.systems.carried_keys import CarriedEntry
from scapy_snow3g.systems.registry import LIMIT_VARIABLE

FINE, BAD_MAC, NO_KEY_FITS = 0, 1, 3
MAX_HANDSETS_LISTED = 4096
_MAX_REASONS = 200
_SUBJECT = attrgetter("stream", "outcome")
_REASON = attrgetter("reason")
_MAX_GAPPED, _MAX_NAMED = 4096, 4


@dataclass
class Row:
    """One bearer of one handset, or the sum of several."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)

    def count(self, holds: Callable[[Outcome], object]) -> int:
        """Of the protected PDUs."""
        return sum(n for outcome, n in self.outcomes.items() if outcome.protected and holds(outcome))

    def integrity(self, *values: str) -> int:
        return self.count(lambda outcome: outcome.integrity in values)

    def deciphered(self, *values: str) -> int:
        return self.count(lambda outcome: outcome.deciphered in values and not outcome.odd)

    @property
    def protected(self) -> int:
        return self.count(bool)

    @property
    def unreadable(self) -> int:
        return self.count(lambda outcome: outcome.unreadable)

    @property
    def algorithms(self) -> list[str]:
        live = [outcome for outcome, n in self.outcomes.items() if n and outcome.protected]
        names = (*(each.cipher for each in live), *(each.integrity_algorithm for each in live))
        return list(dict.fromkeys(filter(None, names)))


class Tally(NamedTuple):
    """In place of verdicts: the fast path has taken so many PDUs, under consecutive COUNTs."""

    stream: Stream
    outcome: Outcome
    reason: str | None
    received: Received | None
    first: int
    pdus: int

    def of(self, first: int, pdus: int) -> "Tally":
        return Tally(self.stream, self.outcome, self.reason, self.received, first, pdus)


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
        self.unlisted = self.forgotten = 0  # handsets
        self._unlisted = WeakSet[Handset]()
        self._forgotten_states = 0  # earlier connections of handsets that are still known
        self.reasons: dict[str, Note] = {}
        self.warnings: list[str] = []  # of input that was not read to its end
        self.findings: dict[tuple[Grade, str], Note] = {}
        self.carried: dict[Handset, list[CarriedEntry]] = {}  # that have fitted: the first few of each kind
        self._gapped: dict[Received, Stream] = {}
        self._missed = Counter[Stream | None]()  # None for the handsets that are not listed

    @property
    def carriers(self) -> list[str]:
        return list(self._peeler.carriers)

    def count(self, frames: list[Frame]) -> None:
        self.frames = frames[-1].number
        events = [event for frame in frames for event in frame.events]
        verdicts = [event for event in events if type(event) is Verdict]
        counts: Counter[tuple[Stream, Outcome]] = Counter(map(_SUBJECT, verdicts))
        for event in events:  # in order, since old gaps are given up
            if type(event) is Verdict and event.received:
                self._cover(event.stream, event.received, event.outcome, event.count or 0, 1)
            elif type(event) is Tally:
                counts[event.stream, event.outcome] += event.pdus
                if event.received:
                    self._cover(event.stream, event.received, event.outcome, event.first, event.pdus)
        if len(verdicts) < len(events):
            for use in (event for event in events if type(event) is KeyUse):
                if isinstance(use.keys.entry, CarriedEntry):
                    self._note_carried(use.handset, use.keys.entry)
            for finding in (event for event in events if type(event) is Finding):
                self._enter(finding)
                if finding.keys and isinstance(entry := finding.keys().entry, CarriedEntry):
                    self._note_carried(finding.handset, entry)
            for old in (event.verdict for event in events if type(event) is Correction):
                counts[old.stream, old.outcome] -= 1
                if old.reason in self.reasons:
                    self.reasons[old.reason].times -= 1
        for (stream, outcome), number in counts.items():
            self._add(stream, outcome, number)
        for verdict in filter(_REASON, verdicts):
            if not verdict.outcome.reused:  # that has a note of its own
                self._give_reason(verdict.reason or "", verdict.frame, 1)
        for tally in (event for event in events if type(event) is Tally and event.reason):
            self._give_reason(tally.reason or "", self.frames, tally.pdus)

    def _note_carried(self, handset: Handset, entry: CarriedEntry) -> None:
        if handset in self.carried or len(self.carried) < MAX_HANDSETS_LISTED:
            known = self.carried.setdefault(handset, [])
            if entry not in known and sum(each.kind == entry.kind for each in known) <= _MAX_NAMED:
                known.append(entry)

    def count_forgotten(self, handsets: int, earlier_states: int) -> None:
        self.forgotten += handsets
        self._forgotten_states += earlier_states

    def _cover(self, stream: Stream, received: Received, outcome: Outcome, count: int, pdus: int) -> None:
        received.add(count, pdus, vouched=not outcome.failed)
        if received.may_miss:
            if len(self._gapped) >= _MAX_GAPPED:
                self._add_up_gaps()
            self._gapped[received] = stream

    def _add(self, stream: Stream, outcome: Outcome, number: int) -> None:
        self.total.outcomes[outcome] += number
        if stream.handset not in self.handsets and len(self.handsets) >= MAX_HANDSETS_LISTED:
            self.unlisted += stream.handset not in self._unlisted
            self._unlisted.add(stream.handset)
        else:
            rows = self.handsets.setdefault(stream.handset, HandsetRows(stream.handset))
            rows.bearers.setdefault(stream.bearer, Row()).outcomes[outcome] += number

    def _enter(self, finding: Finding) -> None:
        key = finding.grade, finding.text
        if finding.grade == "right":  # only counted, so its condition is left out
            key = finding.grade, finding.text.partition(" if ")[0]
        elif key not in self.findings and len(self.findings) >= _MAX_REASONS:
            key = finding.grade, "further findings on authentication are not listed"
        self.findings.setdefault(key, Note(finding.frame)).times += 1

    def _give_reason(self, reason: str, frame: int, times: int) -> None:
        if reason not in self.reasons and len(self.reasons) >= _MAX_REASONS:
            reason = "further reasons are not listed here; `verify` gives that of each PDU"
        note = self.reasons.setdefault(reason, Note(frame))
        note.first_frame, note.times = min(note.first_frame, frame), note.times + times

    def notes(self) -> Iterator[tuple[str, Note]]:
        yield from self._journal.notes.items()

    def advice(self, most: int) -> Iterator[tuple[str, str]]:
        """Where and what: the commonest findings, reasons and notes, up to `most` of each."""
        findings = ((text, note) for (grade, text), note in self.findings.items() if grade != "right")
        for items, unit in ((findings, "time"), (self.reasons.items(), "PDU"), (self.notes(), "time")):
            ranked = sorted((item for item in items if item[1].times > 0), key=lambda item: -item[1].times)
            for text, note in ranked[:most]:
                several = f"{plural(note.times, unit)}, from frame" if note.times > 1 else "Frame"
                yield f"{several} {note.first_frame}", text
            if rest := ranked[most:]:
                yield (
                    plural(sum(note.times for _, note in rest), unit),
                    f"{plural(len(rest), 'rarer kind')}, not listed",
                )

    def remarks(self) -> Iterator[str]:
        """About the capture as a whole."""
        yield from self.warnings
        counted = (*self._unread_frames(), (self._peeler.duplicates, "captured twice, and read once"))
        yield from (f"{plural(number, 'frame')} {text}." for number, text in counted if number)
        yield from self._missing()
        overruled = self._overruled()
        yield from islice(overruled, _MAX_NAMED)
        if more := sum(1 for _ in overruled):
            yield f"The capture overrules the key file in {plural(more, 'more place')}."
        if self.unlisted:
            rest = f"and {self.unlisted:,} more are not"
            yield f"The first {MAX_HANDSETS_LISTED:,} handsets are listed, {rest}; the totals cover all."
        forgotten = (self.forgotten, "silent handset"), (self._forgotten_states, "earlier connection")
        if what := " and ".join(plural(number, noun) for number, noun in forgotten if number):
            yield (
                f"To bound memory, {what} had to be forgotten. If one came back, it was read as a new one, "
                f"without the keys of its earlier signalling. To keep more, raise {LIMIT_VARIABLE}."
            )

    def _unread_frames(self) -> Iterator[tuple[int, str]]:
        peeler = self._peeler
        yield self.cut, "cut by the snap length; capture again with a larger one"
        yield peeler.network.evicted, "of IP fragments given up, since the rest never came"
        yield peeler.sctp.broken, "with an SCTP chunk that is longer than its packet"
        yield from (
            (n, f"of link type {kind}, which is not supported") for kind, n in peeler.unknown_links.items()
        )

    def _missing(self) -> Iterator[str]:
        self._add_up_gaps()
        missing = {stream: number for stream, number in self._missed.items() if stream and number > 0}
        if total := self._missed.total():
            named = [
                f"{number:,} on {stream.bearer} {DIRECTION_NAMES[stream.direction]} of {stream.handset.label}"
                for stream, number in sorted(missing.items(), key=_most_first)[:_MAX_NAMED]
            ]
            places = ", ".join(named + ["and more"] * (len(missing) > _MAX_NAMED or self._missed[None] > 0))
            where = f": {places}" if named else " of handsets that are not listed"
            yield f"Gaps in COUNT show {plural(total, 'missing PDCP PDU')}{where}."

    def _add_up_gaps(self) -> None:
        for received, stream in self._gapped.items():
            is_listed = stream.handset in self.handsets or len(self.handsets) < MAX_HANDSETS_LISTED
            self._missed[stream if is_listed else None] += received.newly_missing()
        self._gapped.clear()

    def _overruled(self) -> Iterator[str]:
        for handset in self.handsets:
            for bearer, name, given, shown in handset.overruled():
                whose = " of ".join(filter(None, (bearer, handset.label)))
                instead = " or ".join(sorted(map(str, shown)))
                yield f"The key file gives `{name}` as {given} for {whose}, but the capture shows {instead}."

    def shortcomings(self) -> list[str]:
        """Why `--strict` fails. Nothing, if all was read, some is protected, and that is in order."""
        total = self.total
        unread = sum(note.times for _, note in self.notes() if note.unread)
        partly = self.warnings or unread or any(number for number, _ in self._unread_frames())
        found = {
            "a MAC is wrong or missing": total.integrity(BAD),
            "a PDU is replayed, or a COUNT reused": total.count(lambda outcome: outcome.reused),
            "an authentication failed, or does not fit its SIM": any(
                grade == "fault" for grade, _ in self.findings
            ),
            "a PDU was not deciphered": total.unreadable,
            "a MAC was not checked": total.integrity(UNCHECKED),
            "part of the input was not read": partly,
            "nothing was signed or ciphered": total.integrity(NONE)
            == total.deciphered(CLEAR)
            == total.protected,
        }
        return [text for text, holds in found.items() if holds]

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
        return BAD_MAC if strict and self.shortcomings() else FINE


def carried_text(entries: Iterable[CarriedEntry]) -> str:
    """Where each kind of key came from."""
    frames: dict[tuple[tuple[str, ...], str], dict[str, None]] = {}
    for entry in sorted(entries, key=attrgetter("frame")):
        frames.setdefault(entry.kind, {})[str(entry.frame)] = None
    kinds = [
        f"{in_words(names)} from {interface} in frame{'s' * (len(numbers) > 1)} "
        + in_words([*islice(numbers, _MAX_NAMED), *["others"] * (len(numbers) > _MAX_NAMED)])
        for (names, interface), numbers in frames.items()
    ]
    return f"The capture carries keys that fit: {'; '.join(kinds)}." if kinds else ""


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _most_first(item: tuple[Stream, int]) -> tuple[int, str, str, int]:
    stream, number = item
    return -number, stream.handset.label, stream.bearer, stream.direction


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
