"""Finding where an RLC entity's ciphering changes, when the capture has lost the message that says so."""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Slot
from scapy_snow3g.protection.scheme import IMPOSSIBLE
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.protection.umts import RlcScheme
from scapy_snow3g.systems.umts.configuration import Epoch
from scapy_snow3g.systems.umts.span import Span

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.rlc import RlcEntity

_MAX_MUTE = 64


class _Mute(NamedTuple):
    """A PDU in which nothing shows which ciphering it is under."""

    position: int
    scheme: RlcScheme
    pdu: bytes
    frame: Slot
    events: list[object]  # that it added to its frame


class Changeover:
    """Takes the PDUs of an entity's latest span, while that is clear or a new one is awaited."""

    def __init__(self, entity: "RlcEntity") -> None:
        self._entity, self._journal = entity, entity.journal
        self.mute: deque[_Mute] = deque(maxlen=_MAX_MUTE)  # since the last PDU that spoke for the span

    def receive(self, span: Span, scheme: RlcScheme, pdu: bytes, position: int) -> None:
        journal, evidence = self._journal, _evidence(span, scheme, pdu)
        if not (journal.sealing or journal.cut) and (epoch := self._successor(span, scheme, pdu, evidence)):
            self._change(span, epoch, position).receive(scheme, pdu, position)
            return
        if evidence == IMPOSSIBLE and span.channel is None:
            raise MalformedPduError("an unciphered RLC PDU has impossible length indicators")
        start = len(journal.events)
        span.receive(scheme, pdu, position)
        if evidence <= 0 and scheme.extension(pdu) == umts_rlc.DATA_FOLLOWS and not scheme.alternative_e:
            self.mute.append(_Mute(position, scheme, pdu, journal.frame, journal.events[start:]))
        else:
            self.mute.clear()

    def _successor(self, span: Span, scheme: RlcScheme, pdu: bytes, evidence: int) -> Epoch | None:
        """The epoch that the PDU is under, if it is not the span's."""
        bearer, awaited = self._entity.bearer, self._entity.awaited
        if awaited is None:
            return bearer.connection.ciphering.lost_epoch(bearer) if evidence == IMPOSSIBLE else None
        if evidence == IMPOSSIBLE and (span.channel is None or span.channel.context.proven & CIPHER):
            return awaited
        counts = [origin | scheme.sn(pdu) for origin in awaited.start.origins]
        trials = (scheme.open(pdu, count, awaited.context.suite).evidence for count in counts)
        return awaited if max(trials, default=0) > max(evidence, 0) else None

    def _change(self, old: Span, epoch: Epoch, position: int) -> Span:
        """Ciphering is taken to have changed with the SDU in progress, whose PDUs are read again."""
        entity, journal = self._entity, self._journal
        mute = [each for each in self.mute if each.frame.number > journal.released]
        for each in mute:
            self._withdraw(old, each)
        span = entity.activate_at(epoch, min((position, *(each.position for each in mute))))
        for each in mute:
            with journal.at(each.frame):
                span.receive(each.scheme, each.pdu, each.position)
        return span

    def _withdraw(self, old: Span, mute: _Mute) -> None:
        stale = set(map(id, mute.events))
        mute.frame.events[:] = [event for event in mute.frame.events if id(event) not in stale]
        old.retract(mute.position)
        if old.channel:
            for entry in [entry for entry in old.channel.waiting if entry.pdu is mute.pdu]:
                old.channel.waiting.remove(entry)
        if isinstance(mute.pdu, Traced):
            mute.pdu.put(0, bytes(mute.pdu))


def _evidence(span: Span, scheme: RlcScheme, pdu: bytes) -> int:
    if span.channel is None:
        return scheme.evidence(pdu, scheme.plaintext(pdu))
    count = span.channel.counter.estimate(scheme.sn(pdu))
    return scheme.open(pdu, count, span.channel.context.suite).evidence
