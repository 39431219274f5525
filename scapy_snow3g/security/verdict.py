"""What is known about a handset, a bearer and each PDU."""

from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.keys.entry import BearerHints, Hints, KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.security.suite import Family

OK, BAD, NONE, UNCHECKED = "ok", "bad", "none", "unchecked"
CONFIRMED, UNCONFIRMED, FAILED, CLEAR = "confirmed", "unconfirmed", "failed", "clear"
_NO_BEARER_HINTS = BearerHints()


class Outcome(NamedTuple):
    cipher: str | None = None
    integrity_algorithm: str | None = None
    integrity: str = NONE
    deciphered: str = CLEAR
    protected: bool = True  # False for a message that is only passed on, and gets no verdict
    odd: bool = False  # deciphered, but not to what its bearer should carry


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
    found: dict[tuple[str, str], object] = field(
        default_factory=dict
    )  # hints, by bearer ("" for none) and name
    streams: dict[tuple[str, str, int], "Stream"] = field(default_factory=dict, repr=False)

    @property
    def hints(self) -> Hints:
        return self.ring.hints(self.ids, self.entry)

    def bearer_hints(self, bearer: str) -> BearerHints:
        return self.hints.bearers.get(bearer, _NO_BEARER_HINTS)

    def stream(self, protocol: str, bearer: str, direction: int) -> "Stream":
        key = protocol, bearer, direction
        if key not in self.streams:
            self.streams[key] = Stream(self, *key)
        return self.streams[key]


@dataclass(eq=False)
class Stream:
    """One protocol, bearer and direction of a handset, through all its changes of key."""

    handset: Handset
    protocol: str
    bearer: str
    direction: int


class Message(NamedTuple):
    dissector: str  # Wireshark's
    data: bytes
    label: str = ""  # the message's name, or a remark such as "ROHC"


class Verdict:
    """One PDU. Until its frame leaves, later evidence may still change it."""

    __slots__ = ("count", "frame", "messages", "outcome", "plaintext", "reason", "stream")

    def __init__(
        self, stream: Stream, frame: int, count: int | None, outcome: Outcome, plaintext: bytes | None
    ) -> None:
        self.stream = stream
        self.frame = frame
        self.count = count
        self.outcome = outcome
        self.plaintext = plaintext
        self.reason: str | None = None
        self.messages: tuple[Message, ...] = ()  # the clear messages that it completed


class Milestone(NamedTuple):
    """Something that happened to a handset, such as a change of keys."""

    handset: Handset
    frame: int
    text: str


class KeyUse(NamedTuple):
    """Keys have fitted a PDU."""

    handset: Handset
    frame: int
    keys: KeySet
    family: Family
    algorithms: tuple[str | None, str | None]


class Correction(NamedTuple):
    """A verdict that has already left is replaced by the one that follows."""

    verdict: Verdict
