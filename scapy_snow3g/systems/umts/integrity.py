"""The MAC-I of RRC messages: one COUNT-I for each signalling bearer and direction (TS 25.331 8.5.10)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import rrc_integrity
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import OK, Handset, Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.protection.umts import WINDOWS, RrcScheme
from scapy_snow3g.systems.umts.configuration import RRC_RB, SecurityConfiguration, hinted_counts

# Uplink CCCH transport blocks in use, less the two bits of the MAC header.
_CCCH_BITS = (166, 238, 246, 358)
_MAX_ACCEPTED = 1024  # messages of a connection that are known again
_NEAR_HFNS = range(-1, 32)
_SN_BITS = rrc_integrity.SN_BITS
_SNS = 1 << _SN_BITS
_Take = Callable[[Verdict], None]


class CountI(UpperLayer[RrcScheme, _Take]):
    """One signalling bearer and direction under one security configuration."""

    def __init__(
        self,
        receivers: Receivers,
        stream: Stream,
        rb: int,
        security: SecurityConfiguration,
        sn: int,
        older: "CountI | None",
    ) -> None:
        self._receivers, self.rb, self.security, self.older = receivers, rb, security, older
        self._carried_on = older.receiver.counter.next if older and older.receiver.counter.anchored else None
        firsts = security.start.origins + hinted_counts(stream.handset.hints, stream, _SN_BITS)
        counter = Counter(_SN_BITS, firsts[0] | sn if firsts else None, WINDOWS["RRC"])
        self.receiver: Receiver[RrcScheme, _Take] = receivers.new(stream, security.context, counter, self)
        security.start.used_by(self.receiver)
        self._scheme = RrcScheme(bearer=rb, direction=stream.direction, fresh=security.fresh)

    def scheme(self, message: bytes, bits: int | None) -> RrcScheme:
        if self.rb or self._scheme.direction == DOWNLINK:
            return self._scheme
        size = 8 * len(message)
        usual = tuple(each for each in (*_CCCH_BITS, size, size - 2) if each > size - 8)
        return replace(self._scheme, bit_lengths=(bits,) if bits else usual)

    def fits(self, message: bytes, bits: int | None) -> bool:
        return self.receiver.fits(self.scheme(message, bits), message)

    def is_near(self, message: bytes) -> bool:
        """Whether a message verifies a few HFNs off, as after a gap or behind a retransmission."""
        scheme, suite = self.scheme(message, None), self.security.context.suite
        count = self.receiver.counter.estimate(scheme.sn(message))
        trials = ((count + hfns * _SNS) % COUNT_LIMIT for hfns in _NEAR_HFNS)
        return any(scheme.open(message, each, suite).mac_ok for each in trials)

    def receive(self, message: bytes, bits: int | None, doubt: Doubt | None, take: _Take) -> None:
        self.receiver.receive(self.scheme(message, bits), message, doubt, take)

    def receive_again(self, message: bytes, bits: int | None, count: int, take: _Take) -> None:
        """A message that verified under `count`. Its 4-bit SN would put it ahead, so it is judged apart."""
        counter = Counter(_SN_BITS, count, WINDOWS["RRC"])
        counter.advance(count)
        receiver = self._receivers.new(self.receiver.stream, self.security.context, counter, self)
        receiver.receive(self.scheme(message, bits), message, None, take)

    def deliver(
        self, verdict: Verdict, scheme: RrcScheme, pdu: bytes, tag: _Take, repeat: bool, evidence: int
    ) -> None:
        tag(verdict)

    def may_repeat(self, scheme: RrcScheme, count: int, tag: _Take) -> bool:
        """Without acknowledgements, RRC repeats its latest message so that it arrives."""
        return self.rb < RRC_RB and count == self.receiver.counter.next - 1

    def adopt(self, changes: Changes, count: int) -> None:
        self.security.start.learn(count)

    def origins(self, hints: Hints) -> Iterable[int]:
        carried_on = () if self._carried_on is None else (self._carried_on, self._carried_on + _SNS)
        hinted = hinted_counts(hints, self.receiver.stream, _SN_BITS)
        return *self.security.start.origins, *hinted, *carried_on, 0


class Integrity:
    def __init__(self, receivers: Receivers, handset: Handset, security: SecurityConfiguration) -> None:
        self._receivers, self._handset = receivers, handset
        self.security = security
        self._earlier = security
        self._activation: list[Sequence[int]] = [(), ()]  # RRC SNs, by direction and from RB0
        self._counts: dict[tuple[int, int], CountI] = {}
        self._accepted: dict[tuple[int, bytes], tuple[CountI, int]] = {}  # by direction and message

    def remember(self, count_i: CountI, message: bytes, verdict: Verdict) -> None:
        if verdict.outcome.integrity == OK and verdict.count is not None and not self._receivers.protecting:
            self._accepted[verdict.stream.direction, bytes(message)] = count_i, verdict.count
            if len(self._accepted) > _MAX_ACCEPTED:
                del self._accepted[next(iter(self._accepted))]

    def accepted(self, direction: int, message: bytes) -> tuple[CountI, int] | None:
        """Where, and under which COUNT-I, the same message has verified before."""
        return self._accepted.get((direction, bytes(message)))

    def begin(self, security: SecurityConfiguration, downlink_sns: Sequence[int]) -> None:
        self._earlier, self.security, self._activation = self.security, security, [(), downlink_sns]

    def activate_uplink(self, sns: Sequence[int]) -> None:
        self._activation[UPLINK] = sns

    def cancel(self, security: SecurityConfiguration) -> None:
        if self.security is security:
            self.security, self._activation = self._earlier, [(), ()]
        kept = {key: each.older if each.security is security else each for key, each in self._counts.items()}
        self._counts = {key: each for key, each in kept.items() if each}

    def choose(
        self, rbs: Sequence[int], direction: int, message: bytes, bits: int | None, *, newest: bool
    ) -> CountI:
        """The bearer, of those possible, and the configuration that a message is under.

        Each bearer changes over at its own time, so until the new keys have been seen on one, both are tried.
        """
        sn = rrc_integrity.parse(message)[1]
        options = [self._newest(rb, direction) for rb in rbs]
        first = options[0]
        if not newest:
            options += [each.older for each in options if each.older and not each.receiver.verified]
        for each in options:
            if len(options) > 1 and each.fits(message, bits):
                return each
        if self._receivers.protecting:
            is_early = not newest and self._is_early(first, direction, sn)
            return first.older if first.older and is_early else first
        # If nothing fits, a key that is missing is likelier than a forgery.
        own = (each for each in options if each.rb == first.rb)
        return next((each for each in own if not each.security.context.proven & INTEGRITY), first)

    def _is_early(self, count_i: CountI, direction: int, sn: int) -> bool:
        """Whether a message comes before its bearer's activation time, as far as signalling tells."""
        sns = self._activation[direction]
        if count_i.receiver.counter.started:
            return False
        if not sns:  # the uplink's are in the Complete
            return direction == UPLINK and bool(self._activation[DOWNLINK])
        return count_i.rb < len(sns) and 0 < (sns[count_i.rb] - sn) % _SNS < _SNS // 2

    def _newest(self, rb: int, direction: int) -> CountI:
        count_i = self._counts.get((rb, direction))
        if count_i and count_i.security is self.security:
            return count_i
        stream = self._handset.stream("umts-rrc", f"RB{rb}", direction)
        older = count_i if count_i is None or count_i.receiver.counter.started else count_i.older
        if older:
            older.older = None
        elif self._earlier is not self.security and self._earlier.context.signalled[INTEGRITY]:
            older = CountI(self._receivers, stream, rb, self._earlier, 0, None)
        # On RB2 the command and its answer are themselves the first under the new keys.
        sns = self._activation[direction]
        sn = sns[rb] if rb < len(sns) and rb != RRC_RB else 0
        count_i = self._counts[rb, direction] = CountI(self._receivers, stream, rb, self.security, sn, older)
        return count_i
