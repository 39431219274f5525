"""The SNs of one RLC entity from one activation time to the next."""

from collections.abc import Iterable
from itertools import dropwhile
from typing import TYPE_CHECKING, Any

from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.umts import WINDOWS, RlcScheme
from scapy_snow3g.systems.umts.configuration import START_SHIFT, Epoch, Start

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.rlc import RlcEntity


class Span(UpperLayer[Any, Any]):
    """Without an epoch it is clear, and has no channel. A given `hfn` takes the place of START."""

    def __init__(
        self, entity: "RlcEntity", position: int, epoch: Epoch | None, start: Start | None, hfn: int | None
    ) -> None:
        self._entity, self.position, self.epoch = entity, position, epoch
        self._start = start or (epoch.start if epoch else Start())
        self.channel: Receiver[Any, Any] | None = None
        if epoch:
            first = self._start.first_count if hfn is None else (hfn << entity.sn_bits) % COUNT_LIMIT
            if first is None:
                first = next(iter(self._hinted(epoch.context.handset.hints)), None)
            if first is not None:
                first |= position & entity.positions.mask
            counter = Counter(entity.sn_bits, first, WINDOWS[entity.mode])
            channel = Receiver(entity.journal, entity.stream, epoch.context, counter, self)
            self.channel = self._start.used_by(channel)

    def receive(self, scheme: RlcScheme, pdu: bytes, position: int) -> None:
        entity = self._entity
        if self.channel:
            self.channel.receive(scheme, pdu, entity.journal.cut, position)
        else:
            verdict = entity.journal.pass_on(entity.stream, scheme.plaintext(pdu))
            entity.delivery.take(position, scheme, pdu, verdict, None)

    def deliver(
        self, verdict: Verdict, scheme: RlcScheme, pdu: bytes, tag: int, repeat: bool, evidence: int
    ) -> None:
        self._entity.delivery.take(tag, scheme, pdu, verdict, self.channel)

    def retract(self, tag: int) -> None:
        self._entity.delivery.reassembler.forget(tag)

    def adopt(self, changes: Changes, count: int) -> None:
        self._entity.change(changes)
        if self._start.options:
            self._start.learn(count)
        if self.channel and self is self._entity.spans[-1]:
            self._follow_leap(self.channel)

    def origins(self, hints: Hints) -> Iterable[int]:
        return *self._start.origins, *self._hinted(hints)

    def may_repeat(self, scheme: RlcScheme, count: int, tag: int) -> bool:
        return True

    def may_change(self, scheme: RlcScheme, pdu: bytes, plaintext: bytes) -> bool:
        try:
            return self._entity.delivery.piggybacks or scheme.contents(pdu, plaintext).has_status
        except MalformedPduError:
            return False

    def may_lend(self, tag: int) -> bool:
        entity = self._entity
        settled = self is entity.spans[-1] and entity.awaited is None
        return settled and entity.bearer.carries_ip and tag == entity.positions.next - 1

    def skip(self, pdus: int) -> None:
        self._entity.positions.next += pdus
        self._entity.delivery.reassembler.skip(pdus)

    def _follow_leap(self, channel: Receiver[Any, Any]) -> None:
        """After a long gap or an unseen reset, PDUs that looked like repeats prove to be the newest."""
        positions = self._entity.positions
        leapt = list(dropwhile(lambda entry: not entry.late, channel.waiting))
        front = max(leapt, key=lambda entry: entry.count, default=None)
        if front and front.count == channel.counter.next - 1 and front.tag < positions.next - 1:
            for entry in leapt:
                entry.tag += positions.mask + 1
            positions.move_to(front.tag + 1)

    def _hinted(self, hints: Hints) -> Iterable[int]:
        entity = self._entity
        bearer = hints.bearers.get(entity.stream.bearer)
        if bearer and (hfn := (bearer.hfn_ul, bearer.hfn_dl)[entity.direction]) is not None:
            return ((hfn << entity.sn_bits) % COUNT_LIMIT,)
        return () if hints.start is None else (hints.start << START_SHIFT,)
