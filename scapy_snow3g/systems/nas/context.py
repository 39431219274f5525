"""A NAS security context: a root key, its algorithms and its COUNTs (TS 24.301 4.4.2, TS 24.501 4.4.2)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.codecs.nas.nas_message import NasMessage
from scapy_snow3g.inference.context import KeySource, SecurityContext, algorithm_names
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Handset, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.nas import SN_BITS, WINDOW
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import INTEGRITY, numbered_family
from scapy_snow3g.systems.nas.derivation import Authentication
from scapy_snow3g.systems.nas.envelope import Envelope


class Delivery(NamedTuple):
    """How a plaintext gets back to the connection that its message came on."""

    take: Callable[[Verdict, bool], None]  # is also told whether the message is a repeat
    may_repeat: bool


@dataclass(eq=False)
class Root:
    """One KASME or KAMF, with a counter for each access and direction."""

    keys: KeySource
    ksi: int | None
    authentication: Authentication
    new: bool  # its COUNTs start from 0
    _counters: dict[tuple[str, int], Counter] = field(default_factory=dict)

    def counter(self, access: str, direction: int) -> Counter:
        if (access, direction) not in self._counters:
            hinted = _hinted_count(self.authentication.handset.hints, access, direction)
            self._counters[access, direction] = Counter(SN_BITS, 0 if self.new else hinted, WINDOW)
        return self._counters[access, direction]


class Context:
    """A root key, with the algorithms that `command` chose. Without a command they are to be found."""

    def __init__(
        self, receivers: Receivers, handset: Handset, root: Root, command: NasMessage | None
    ) -> None:
        self._new_receiver, self._handset = receivers.new, handset
        self.root, self.command = root, command
        self.refuted = False  # the command's own MAC was wrong
        names = algorithm_names(handset.system, command.cipher, command.integrity) if command else []
        self.security = SecurityContext(handset, numbered_family(handset.system, "nas"), root.keys, *names)
        self._receivers: dict[tuple[str, int], Receiver[Scheme, Delivery]] = {}

    @property
    def verified(self) -> bool:
        return bool(self.security.verified & INTEGRITY)

    def counter(self, envelope: Envelope) -> Counter:
        return self.root.counter(envelope.access, envelope.direction)

    def receiver(self, envelope: Envelope) -> Receiver[Scheme, Delivery]:
        key = envelope.access, envelope.direction
        if key not in self._receivers:
            stream, counter = envelope.stream(self._handset), self.counter(envelope)
            self._receivers[key] = self._new_receiver(stream, self.security, counter, _Mobility(*key))
        return self._receivers[key]

    def fits(self, envelope: Envelope) -> bool:
        """Whether the message's MAC shows it to be under this context."""
        return self.receiver(envelope).fits(envelope.scheme, envelope.pdu)

    def continues_with(self, envelope: Envelope) -> bool:
        """Whether it fits, and with a COUNT that has not been used."""
        counter = self.counter(envelope)
        count = counter.estimate(envelope.header.sn, envelope.scheme.sn_bits)
        return count >= counter.next and self.fits(envelope)


class Access:
    """Which context a message is under. 5GS changes those of its two accesses apart (TS 33.501 6.4.2.2)."""

    def __init__(self, current: Context | None = None) -> None:
        self.current = current
        self.pending: Context | None = None  # commanded, and not yet answered
        self._former: Context | None = None

    @property
    def contexts(self) -> list[Context]:
        """The newest first."""
        return [each for each in (self.pending, self.current, self._former) if each]

    def context_for(self, envelope: Envelope, *, protecting: bool) -> Context | None:
        if self.pending and self._takes_into_use(self.pending, envelope, protecting=protecting):
            self._former, self.current, self.pending = self.current, self.pending, None
            return self.current
        # Until a MAC vouches for the change, the messages that made it may have been forged.
        former, current = self._former, self.current
        if former is None or current is None or current.verified or current.fits(envelope):
            return current
        # Under a root of its own, the old key with the new COUNTs is a sender's mistake.
        goes_on = former.fits if former.root is current.root else former.continues_with
        return former if goes_on(envelope) else current

    def _takes_into_use(self, pending: Context, envelope: Envelope, *, protecting: bool) -> bool:
        if self.current is None or envelope.header.type == nas_header.CIPHERED_NEW:
            return True
        # No message announces a handover's context, and it may differ in nothing but the cipher.
        handed_over = pending.command and pending.command.kind == "handover_container"
        if handed_over and (protecting or pending.fits(envelope)):
            return True
        # An unproven context tries every key at hand, the new one too.
        if not protecting and not self.current.verified and pending.fits(envelope):
            return True
        if protecting or self.current.fits(envelope):
            return False
        # The Security Mode Complete may be missing from the capture.
        return pending.fits(envelope) or not (pending.verified or pending.refuted or envelope.opens)


@dataclass(eq=False)
class _Mobility(UpperLayer[Scheme, Delivery]):
    """EMM or 5GMM, above the receiver of one access and direction."""

    access: str
    direction: int

    def deliver(
        self, verdict: Verdict, scheme: Scheme, pdu: bytes, tag: Delivery, repeat: bool, evidence: int
    ) -> None:
        tag.take(verdict, repeat)

    def may_repeat(self, scheme: Scheme, count: int, tag: Delivery) -> bool:
        return tag.may_repeat

    def origins(self, hints: Hints) -> Iterable[int]:
        count = _hinted_count(hints, self.access, self.direction)
        return () if count is None else (count,)


def _hinted_count(hints: Hints, access: str, direction: int) -> int | None:
    given = hints.bearers.get(access)
    overflow = (given.hfn_ul, given.hfn_dl)[direction] if given else None
    return None if overflow is None else overflow << SN_BITS
