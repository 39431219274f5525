"""Transparent mode, ciphered in MAC-d: one COUNT-C for all TM bearers of a domain, counted by the CFN."""

from collections.abc import Collection, Sequence

from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Message, Stream, Verdict
from scapy_snow3g.protection.clock import Clock
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.umts import TransparentScheme
from scapy_snow3g.systems.umts.configuration import START_SHIFT, BearerSettings, SecurityConfiguration
from scapy_snow3g.systems.umts.delivery import Services

CFN_BITS, CFNS = 8, 256
_MAX_ACTIVATIONS = 4


class _Activation:
    """From `moment` on the clock, COUNT-C runs from the HFN of `count`; or stays at it, if not `running`."""

    def __init__(
        self, moment: int, security: SecurityConfiguration | None, count: int | None, *, running: bool
    ) -> None:
        self.moment, self.security, self._count, self._running = moment, security, count, running
        self.signalled = True  # and not hinted
        self.receivers: dict[Stream, Receiver[TransparentScheme, int]] = {}

    def count_at(self, moment: int) -> int | None:
        if self._count is None:
            return None
        wraps = moment // CFNS - self.moment // CFNS if self._running else 0
        return ((self._count // CFNS + wraps) * CFNS + moment % CFNS) % COUNT_LIMIT


class Transparent(UpperLayer[TransparentScheme, int]):
    """The TM bearers of one connection."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self.clock = Clock()
        self._activations: dict[str | None, list[_Activation]] = {}  # by domain; a later one prevails

    def set_up(self, bearer: BearerSettings) -> None:
        """Under a domain's first bearer the HFN stands still until the handset names a time (8.5.8)."""
        count = bearer.start.first_count if bearer.start else None
        security = self._services.domains.ciphering_for(bearer)
        first = _Activation(self.clock.now, security, count, running=False)
        self._activations.setdefault(bearer.domain, [first])

    def count_from(
        self, domain: str | None, cfn: int, security: SecurityConfiguration | None, count: int | None
    ) -> None:
        """Without a `security` that ciphers, the one in use stays."""
        if activations := self._activations.get(domain):
            security = security if security and security.cipher else activations[-1].security
            activations.append(_Activation(self.clock.next_at(cfn), security, count, running=True))
            del activations[:-_MAX_ACTIVATIONS]

    def cancel(self, security: SecurityConfiguration) -> None:
        for activations in self._activations.values():
            activations[1:] = [each for each in activations[1:] if each.security is not security]

    def keep(self, domains: Collection[str | None]) -> None:
        """The other domains have no TM bearer left."""
        self._activations = {domain: its for domain, its in self._activations.items() if domain in domains}

    def receive(
        self, bearer: BearerSettings, direction: int, moment: int | None, blocks: Sequence[bytes], bits: int
    ) -> None:
        """All blocks of one RB in one TTI share one keystream (TS 25.321 11.5)."""
        journal, activation = self._services.journal, self._activation(bearer, moment)
        stream = self._services.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
        data = bit_concat(blocks, bits)
        if activation.security is None:
            journal.pass_on(stream, data, *_speech(data, bits, len(blocks)))
            return
        count, missing = None if moment is None else activation.count_at(moment), None
        if moment is None:
            missing = "this carrier has no CFN, without which transparent mode cannot be deciphered"
        elif count is None and activation.signalled:
            missing = "no message that was read gives the START that transparent mode counts from"
        elif count is None:
            missing = f"the HFN of transparent mode is not in the capture: give `hfn_ul` for RB{bearer.rb}"
        if stream not in activation.receivers:
            context, counter = activation.security.context, Counter(CFN_BITS, 0)
            activation.receivers[stream] = self._services.receivers.new(stream, context, counter, self)
        receiver = activation.receivers[stream]
        receiver.counter.move_to(count or 0)
        scheme = TransparentScheme(
            bearer=bearer.rb - 1,
            direction=direction,
            cfn=(count or 0) % CFNS,
            bits=bits * len(blocks),
            missing=missing,
        )
        receiver.receive(scheme, data, journal.cut, bits)

    def deliver(
        self, verdict: Verdict, scheme: TransparentScheme, pdu: bytes, tag: int, repeat: bool, evidence: int
    ) -> None:
        if not repeat:
            verdict.messages = _speech(verdict.plaintext or b"", tag, scheme.bits // tag)

    def may_repeat(self, scheme: TransparentScheme, count: int, tag: int) -> bool:
        return True

    def _activation(self, bearer: BearerSettings, moment: int | None) -> _Activation:
        bearer.domain = bearer.domain or "cs"
        if bearer.domain not in self._activations:  # its set-up is not in the capture
            security = self._services.domains.ciphering_for(bearer)
            hinted = _Activation(self.clock.now, security, self._hinted(bearer), running=True)
            self._activations[bearer.domain], hinted.signalled = [hinted], False
        first, *later = self._activations[bearer.domain]
        return next((each for each in reversed(later) if moment is None or each.moment <= moment), first)

    def _hinted(self, bearer: BearerSettings) -> int | None:
        """COUNT-C at the first frame. A hint for any TM bearer, in either direction, holds for all."""
        hints = self._services.handset.hints
        own = hints.bearers.get(f"RB{bearer.rb}")
        for each in filter(None, (own, *(each for each in hints.bearers.values() if each.mode == "TM"))):
            for hfn in (each.hfn_ul, each.hfn_dl):
                if hfn is not None:
                    return hfn * CFNS
        return None if hints.start is None else hints.start << START_SHIFT


def _speech(data: bytes, bits: int, blocks: int) -> tuple[Message, ...]:
    return tuple(Message("data", bit_slice(data, bits * n, bits), f"{bits} bits") for n in range(blocks))
