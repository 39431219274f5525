"""What the channels of one run share: the current frame, notes for the user, and limits."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.ledger import Ledger
from scapy_snow3g.inference.verdict import (
    BAD,
    UNPROTECTED,
    Event,
    Handset,
    KeyUse,
    Message,
    Milestone,
    Stream,
    Verdict,
)
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY

if TYPE_CHECKING:
    from scapy_snow3g.inference.context import SecurityContext
    from scapy_snow3g.inference.pending import PendingPdu
    from scapy_snow3g.inference.receiver import Receiver
    from scapy_snow3g.protection.scheme import Scheme

MAX_WAITING = 8192
MAX_WAITING_OCTETS = 8 << 20
_MAX_NOTES = 200
_UNSIGNED = "it has no MAC, although integrity protection had started: its receiver must discard it"
SNAPPED = "the frame was cut by the snap length: capture again with a larger one"


def snapped() -> str:
    return SNAPPED


class Slot(Protocol):
    """A frame, as far as verdicts care."""

    number: int
    path: int
    events: list[Any]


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


class Journal:
    frame: Slot  # the frame that new verdicts belong to: the latest, or an earlier one being gone over again
    latest: Slot

    def __init__(self, ring: KeyRing, *, sealing: bool = False) -> None:
        self.ring = ring
        self.sealing = sealing  # the capture is clear, and is being protected
        self.events: list[Any] = []  # where new verdicts go
        self.notes: dict[str, Note] = {}
        self.ledger = Ledger()
        self.single_trials = Budget(self, 30_000, 0.01)
        self.swept_trials = Budget(self, 8_500_000, 1)
        self.explanations = Budget(self, 100, 0.00002)
        self.vain_waits = Budget(self, 4096, 0.001)  # PDUs that leave with nothing learnt
        self.waiting: deque[PendingPdu] = deque()
        self.waiting_octets = 0
        self.stirred: dict[Receiver[Any, Any], None] = {}  # channels whose waiting PDUs deserve another look
        self.cut: Callable[[], str] | None = None  # the doubt that goes with a frame cut by the snap length
        self.routine: tuple[Receiver[Any, Any], Scheme, Any, Verdict] | None = (
            None  # the latest PDU to go as expected
        )
        self.first_unanswered: int | None = None  # the frame of a challenge that no SIM at hand answers
        self.like_clear = self.unlike_clear = 0  # PDUs of a capture that is being protected
        self.released = 0  # frames up to this one have left, and their verdicts are final

    def note(self, text: str, times: int = 1, *, unread: bool = False) -> None:
        """Negative `times` take it back."""
        if text not in self.notes and len(self.notes) >= _MAX_NOTES:
            text = "further kinds of trouble were met, but not listed"
        note = self.notes.setdefault(text, Note(self.frame.number))
        note.times, note.unread = note.times + times, note.unread or unread
        if note.times <= 0:
            del self.notes[text]

    def unread(self, text: str, times: int = 1) -> None:
        self.note(text, times, unread=True)

    def milestone(self, handset: Handset, text: str) -> None:
        self.events.append(Milestone(handset.same_as or handset, self.frame.number, text))

    def pass_on(self, stream: Stream, plaintext: bytes | None, *messages: Message) -> Verdict:
        """Record a PDU that has no protection."""
        verdict = Verdict(stream, self.frame.number, None, UNPROTECTED, plaintext)
        verdict.messages = messages
        self.events.append(verdict)
        return verdict

    def lacks_mac(self, verdict: Verdict, algorithm: str | None, reason: str = _UNSIGNED) -> None:
        """A capture that is being protected is taken as it is."""
        if not self.sealing:
            outcome = verdict.outcome._replace(integrity_algorithm=algorithm, integrity=BAD, protected=True)
            verdict.outcome, verdict.reason = outcome, reason

    def withdraw(self, frame: Slot, stale: Callable[[Event], bool]) -> None:
        """Take events back from a frame that has not left yet."""
        frame.events[:] = [event for event in frame.events if not stale(event)]

    def stir(self, context: "SecurityContext") -> None:
        self.stirred.update(context.waiting)

    def hold(self, entry: "PendingPdu") -> None:
        self.waiting.append(entry)
        self.waiting_octets += len(entry.pdu)
        while len(self.waiting) > MAX_WAITING or self.waiting_octets > MAX_WAITING_OCTETS:
            self.expire_oldest()

    def expire_oldest(self) -> None:
        entry = self.waiting.popleft()
        self.waiting_octets -= len(entry.pdu)
        queue = entry.channel.waiting
        if queue and queue[0] is entry:
            queue.popleft()
            self.vain_waits.spend(1)

    @contextmanager
    def at(self, frame: Slot) -> Iterator[list[Any]]:
        """Go back to an earlier frame. If that has left, its news goes with the latest."""
        outer = self.frame, self.events
        self.frame, self.events = frame, (frame if frame.number > self.released else self.latest).events
        try:
            yield self.events
        finally:
            self.frame, self.events = outer

    def record_keys(self, context: "SecurityContext", roles: int) -> None:
        suite = context.suite
        names = suite.cipher.name, suite.integrity.name
        for keys in dict.fromkeys(suite.keying(role).origin for role in (CIPHER, INTEGRITY) if roles & role):
            if keys:
                self.latest.events.append(
                    KeyUse(context.handset, self.frame.number, keys, context.family, names)
                )

    @staticmethod
    def record_count(stream: Stream, hfn: int) -> None:
        link = DIRECTION_NAMES[stream.direction]
        name, value = {"llc": (f"oc_{link}", hfn * 512), "umts-rrc": (f"rrc_hfn_{link}", hfn)}.get(
            stream.protocol, (f"hfn_{link}", hfn)
        )
        stream.handset.found.setdefault((stream.bearer, name), value)
