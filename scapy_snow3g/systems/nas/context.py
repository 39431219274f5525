"""A NAS security context: a root key, its algorithms and its COUNTs (TS 24.301 4.4.2, TS 24.501 4.4.2)."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from scapy_snow3g.codecs.nas.nas_message import NasMessage
from scapy_snow3g.inference.context import KeySource, SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Handset, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.nas import SN_BITS, WINDOW
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, algorithm_name, numbered_family
from scapy_snow3g.systems.nas.derivation import Authentication
from scapy_snow3g.systems.nas.envelope import PROTOCOLS, Envelope


class Root:
    """One KASME or KAMF, with a counter for each access and direction. A `new` one counts from 0."""

    def __init__(
        self, keys: KeySource, ksi: int | None, authentication: Authentication, *, new: bool
    ) -> None:
        self.keys, self.ksi, self.authentication = keys, ksi, authentication
        self._new = new
        self._counters: dict[tuple[str, int], Counter] = {}

    def counter(self, access: str, direction: int) -> Counter:
        if (access, direction) not in self._counters:
            hinted = _hinted_count(self.authentication.handset.hints, access, direction)
            self._counters[access, direction] = Counter(SN_BITS, 0 if self._new else hinted, WINDOW)
        return self._counters[access, direction]


class Context:
    """A root key, with the algorithms that `command` chose. Without a command they are to be found."""

    def __init__(self, journal: Journal, handset: Handset, root: Root, command: NasMessage | None) -> None:
        self._journal, self._handset = journal, handset
        self.root, self.command = root, command
        self.refuted = False  # the command's own MAC was wrong
        numbers = ((CIPHER, command.cipher), (INTEGRITY, command.integrity)) if command else ()
        names = [
            None if each is None else algorithm_name(handset.system, role, each) for role, each in numbers
        ]
        self.security = SecurityContext(handset, numbered_family(handset.system, "nas"), root.keys, *names)
        self._channels: dict[tuple[str, int], Receiver[Any, Any]] = {}

    @property
    def verified(self) -> bool:
        return bool(self.security.verified & INTEGRITY)

    def counter(self, envelope: Envelope) -> Counter:
        return self.root.counter(envelope.access, envelope.direction)

    def channel(self, envelope: Envelope) -> Receiver[Any, Any]:
        key = envelope.access, envelope.direction
        if key not in self._channels:
            stream = self._handset.stream(PROTOCOLS[envelope.system], *key)
            self._channels[key] = Receiver(
                self._journal, stream, self.security, self.counter(envelope), _Handing(*key)
            )
        return self._channels[key]

    def fits(self, envelope: Envelope) -> bool:
        """Whether the message's MAC shows it to be under this context."""
        return self.channel(envelope).fits(envelope.scheme, envelope.pdu)

    def continues_with(self, envelope: Envelope) -> bool:
        """Whether it fits, and with a COUNT that has not been used."""
        counter = self.counter(envelope)
        count = counter.estimate(envelope.header.sn, envelope.scheme.sn_bits)
        return count >= counter.next and self.fits(envelope)


class Delivery(NamedTuple):
    take: Callable[[Verdict, bool], None]  # is also told whether the message is a repeat
    may_repeat: bool


class _Handing(UpperLayer[Any, Any]):
    """Hands each plaintext to the connection that its message came on."""

    def __init__(self, access: str, direction: int) -> None:
        self._access, self._direction = access, direction

    def deliver(
        self, verdict: Verdict, scheme: Any, pdu: bytes, tag: Any, repeat: bool, evidence: int
    ) -> None:
        tag.take(verdict, repeat)

    def may_repeat(self, scheme: Any, count: int, tag: Any) -> bool:
        return bool(tag.may_repeat)

    def origins(self, hints: Hints) -> Iterable[int]:
        count = _hinted_count(hints, self._access, self._direction)
        return () if count is None else (count,)


def _hinted_count(hints: Hints, access: str, direction: int) -> int | None:
    given = hints.bearers.get(access)
    overflow = (given.hfn_ul, given.hfn_dl)[direction] if given else None
    return None if overflow is None else overflow << SN_BITS
