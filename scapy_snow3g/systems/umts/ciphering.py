"""A ciphering configuration of one RLC entity: its SNs from one activation time to the next."""

from collections.abc import Callable, Iterable
from itertools import dropwhile

from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.umts import RlcScheme
from scapy_snow3g.systems.umts.configuration import SecurityConfiguration, Start, hinted_counts
from scapy_snow3g.systems.umts.delivery import Delivery, RlcReceiver, Services


class CipheringConfiguration(UpperLayer[RlcScheme, int]):
    """Without `security` it is clear, and has no receiver. A given `hfn` takes the place of START."""

    def __init__(
        self,
        services: Services,
        delivery: Delivery,
        change: Callable[[Changes], None],
        activation_time: int,
        security: SecurityConfiguration | None,
        start: Start | None = None,
        hfn: int | None = None,
    ) -> None:
        self._journal, self._delivery, self._change = services.journal, delivery, change
        self.activation_time, self.security = activation_time, security
        self.is_latest = True
        self._start = start or (security.start if security else Start())
        self.receiver: RlcReceiver | None = None
        if security:
            positions = delivery.positions
            first = next(iter(self.origins(services.handset.hints)), None)
            if hfn is not None:
                first = (hfn << positions.sn_bits) % COUNT_LIMIT
            if first is not None:
                first |= activation_time & positions.mask
            counter = Counter(positions.sn_bits, first, positions.window)
            self.receiver = services.receivers.new(delivery.stream, security.context, counter, self)
            self._start.used_by(self.receiver)

    def receive(self, scheme: RlcScheme, pdu: bytes, position: int) -> None:
        if self.receiver:
            self.receiver.receive(scheme, pdu, self._journal.cut, position)
        else:
            verdict = self._journal.pass_on(self._delivery.stream, scheme.plaintext(pdu))
            self._delivery.take(position, scheme, pdu, verdict, None)

    def evidence(self, scheme: RlcScheme, pdu: bytes) -> int:
        """What speaks for or against a PDU being under this configuration."""
        if self.receiver is None:
            return scheme.evidence(pdu, scheme.plaintext(pdu))
        count = self.receiver.counter.estimate(scheme.sn(pdu))
        return scheme.open(pdu, count, self.receiver.context.suite).evidence

    def deliver(
        self, verdict: Verdict, scheme: RlcScheme, pdu: bytes, tag: int, repeat: bool, evidence: int
    ) -> None:
        self._delivery.take(tag, scheme, pdu, verdict, self.receiver)

    def retract(self, tag: int) -> None:
        self._delivery.reassembler.forget(tag)

    def adopt(self, changes: Changes, count: int) -> None:
        self._change(changes)
        if self._start.options:
            self._start.learn(count)
        if self.receiver and self.is_latest:
            self._follow_leap(self.receiver)

    def origins(self, hints: Hints) -> Iterable[int]:
        stream, sn_bits = self._delivery.stream, self._delivery.positions.sn_bits
        return self._start.origins + hinted_counts(hints, stream, sn_bits)

    def may_repeat(self, scheme: RlcScheme, count: int, tag: int) -> bool:
        return True

    def may_change(self, scheme: RlcScheme, pdu: bytes, plaintext: bytes) -> bool:
        try:
            return self._delivery.piggybacks or scheme.contents(pdu, plaintext).has_status
        except MalformedPduError:
            return False

    def may_lend(self, tag: int) -> bool:
        delivery = self._delivery
        settled = self.is_latest and delivery.awaited is None
        return settled and delivery.bearer.carries_ip and tag == delivery.positions.next - 1

    def skip(self, pdus: int) -> None:
        self._delivery.positions.next += pdus
        self._delivery.reassembler.skip(pdus)

    def _follow_leap(self, receiver: RlcReceiver) -> None:
        """After a long gap or an unseen reset, PDUs that looked like repeats prove to be the newest."""
        positions = self._delivery.positions
        leapt = list(dropwhile(lambda entry: not entry.late, receiver.pending))
        front = max(leapt, key=lambda entry: entry.count, default=None)
        if front and front.count == receiver.counter.next - 1 and front.tag < positions.next - 1:
            for entry in leapt:
                entry.tag += positions.mask + 1
            positions.move_to(front.tag + 1)
