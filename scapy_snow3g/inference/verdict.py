"""What is known about a handset, a bearer and each PDU."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.keys.entry import BearerHints, Hints, KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.received import Received
from scapy_snow3g.protection.suite import Family, alike

OK, BAD, NONE, UNCHECKED = "ok", "bad", "none", "unchecked"
CONFIRMED, UNCONFIRMED, FAILED, CLEAR = "confirmed", "unconfirmed", "failed", "clear"
Grade = Literal["right", "remark", "fault"]
_NO_BEARER_HINTS = BearerHints()


class Outcome(NamedTuple):
    cipher: str | None = None
    integrity_algorithm: str | None = None
    integrity: str = NONE
    deciphered: str = CLEAR
    protected: bool = True  # False for a message that is only passed on, and gets no verdict
    odd: bool = False  # deciphered, but not to what its bearer should carry
    reused: bool = False  # its COUNT was used before: a replay, or for another plaintext

    @property
    def unreadable(self) -> bool:
        return self.deciphered == FAILED or self.odd

    @property
    def failed(self) -> bool:
        return self.integrity == BAD or self.unreadable


UNPROTECTED = Outcome(protected=False)


@dataclass(eq=False)
class Handset:
    system: str  # "gprs", "umts", "lte" or "nr"
    label: str
    ring: KeyRing = field(repr=False)
    ids: list[int] = field(default_factory=list)  # what a key file's `id` may match
    entry: KeyEntry | None = None  # the latest whose keys fitted
    imsi: str | None = None
    challenged: bool = False  # the capture has its RAND, so the SIM's keys are enough
    # Both by bearer ("" for none) and the name of a hint.
    found: dict[tuple[str, str], object] = field(default_factory=dict)  # by trial
    signalled: dict[tuple[str, str], tuple[object, ...]] = field(default_factory=dict)
    same_as: "Handset | None" = None  # it has proved to be one that was met before
    last_skipped: int = 0  # the frame by which the fast path last took PDUs of it
    streams: dict[tuple[str, str, int], "Stream"] = field(default_factory=dict, repr=False)

    @property
    def hints(self) -> Hints:
        return self.ring.hints(self.ids, self.entry)

    def bearer_hints(self, bearer: str) -> BearerHints:
        return self.hints.bearers.get(bearer, _NO_BEARER_HINTS)

    def show(self, bearer: str = "", **values: object) -> None:
        """What the capture gives, under the name of the hint that it overrules."""
        for name, value in values.items():
            earlier = self.signalled.get((bearer, name), ())
            if value is not None and value not in earlier:
                self.signalled[bearer, name] = (*earlier, value)

    def overruled(self) -> Iterator[tuple[str, str, object, tuple[object, ...]]]:
        """Bearer, name and value of each hint that the capture contradicts, and what it gave instead."""
        for (bearer, name), values in self.signalled.items():
            holder = (
                self.entry
                if name in ("plmn", "nid", "imsi")
                else self.bearer_hints(bearer)
                if bearer
                else self.hints
            )
            given = getattr(holder, name, None)
            if given is not None and given not in values and not _is_other_name(given, values):
                yield bearer, name, given, values

    def prove_to_be(self, other: "Handset") -> None:
        self.same_as, self.found = other, other.found
        for stream in self.streams.values():
            stream.handset = other

    def stream(self, protocol: str, bearer: str, direction: int) -> "Stream":
        key = protocol, bearer, direction
        if key not in self.streams:
            self.streams[key] = Stream(self.same_as or self, *key)
        return self.streams[key]


def _is_other_name(given: object, values: tuple[object, ...]) -> bool:
    """LTE and NR number their algorithms alike, and one of another generation is no hint for this."""
    names = [each for each in values if isinstance(each, str) and each[2:3] == "A"]
    if not names or not isinstance(given, str):
        return False
    return not any(alike(given, each) for each in names) or any(given[-1] == each[-1] for each in names)


@dataclass(eq=False, slots=True)
class Stream:
    """One protocol, bearer and direction of a handset, through all its changes of key."""

    handset: Handset
    protocol: str
    bearer: str
    direction: int

    def __str__(self) -> str:
        return f"{self.bearer} of {self.handset.label}"

    def record_hfn(self, hfn: int) -> None:
        """As found by trial, under the name of its hint."""
        name, unit = {"llc": ("oc", 512), "umts-rrc": ("rrc_hfn", 1)}.get(self.protocol, ("hfn", 1))
        self.handset.found.setdefault((self.bearer, f"{name}_{DIRECTION_NAMES[self.direction]}"), hfn * unit)


class Message(NamedTuple):
    dissector: str  # Wireshark's
    data: bytes
    label: str = ""  # the message's name, or a remark such as "ROHC"


@dataclass(eq=False, slots=True)
class Verdict:
    """One PDU. Until its frame leaves, later evidence may still change it."""

    stream: Stream
    frame: int
    count: int | None
    outcome: Outcome
    plaintext: bytes | None
    reason: str | None = None
    received: Received | None = None  # where its COUNT is to be entered
    messages: tuple[Message, ...] = ()  # the clear messages that it completed
    explained: bool = False  # its reason is a known mistake
    source: object = None  # a `Repeatable`, if the next PDU is likely to fare the same


class Milestone(NamedTuple):
    """Something that happened to a handset, such as a change of keys."""

    handset: Handset
    frame: int
    text: str


class Finding(NamedTuple):
    """What is known of one message of an authentication."""

    handset: Handset
    frame: int
    text: str
    grade: Grade
    keys: Callable[[], KeySet] | None = None  # that a right AUTN leads to


class KeyUse(NamedTuple):
    """Keys have fitted a PDU."""

    handset: Handset
    frame: int
    keys: KeySet
    family: Family
    algorithms: tuple[str | None, str | None]
    ids: Sequence[int] = ()  # as in `SecurityContext`


class Correction(NamedTuple):
    """A verdict that has already left is replaced by the one that follows."""

    verdict: Verdict


Event = Verdict | Correction | Milestone | Finding | KeyUse


def handset_of(event: Event) -> Handset:
    if isinstance(event, Correction):
        event = event.verdict
    return event.stream.handset if isinstance(event, Verdict) else event.handset
