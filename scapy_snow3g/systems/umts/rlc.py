"""One direction of a UM or AM bearer: which ciphering each SN is under."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.codecs.traced import Traced, mirror
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Slot
from scapy_snow3g.protection.scheme import IMPOSSIBLE, Changes
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.protection.umts import RlcScheme
from scapy_snow3g.systems.umts.ciphering import CipheringConfiguration
from scapy_snow3g.systems.umts.configuration import BearerSettings, SecurityConfiguration, Start
from scapy_snow3g.systems.umts.delivery import Delivery, Services
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION

_MAX_CONFIGURATIONS = 6
_LATEST_RETRANSMISSION = 256  # PDUs behind; senders rarely go further back
_MAX_ORIGINALS = 256
_MAX_AMBIGUOUS = 64


class _AmbiguousPdu(NamedTuple):
    """Nothing in it shows which ciphering it is under."""

    position: int
    scheme: RlcScheme
    pdu: bytes
    frame: Slot
    events: Sequence[object]  # that it added to its frame


class RlcEntity:
    """`established`: its SNs have only just begun at 0. It starts under `security`, from `start` or `hfn`."""

    def __init__(
        self,
        services: Services,
        bearer: BearerSettings,
        direction: int,
        mode: str,
        established: bool,
        security: SecurityConfiguration | None,
        start: Start | None,
        hfn: int | None = None,
    ) -> None:
        self._services, self._journal, self._bearer = services, services.journal, bearer
        self.direction, self.mode = direction, mode
        self._established, self._used = established, False
        self._delivery = Delivery(services, bearer, direction, mode, established)
        self.positions, self._reassembler = self._delivery.positions, self._delivery.reassembler
        first = CipheringConfiguration(
            services, self._delivery, self.change, FIRST_POSITION, security, start, hfn
        )
        self._configurations = [first]  # the last prevails
        self._ambiguous: list[_AmbiguousPdu] = []  # the latest run of them
        self._schemes: dict[int, tuple[RlcScheme, RlcScheme]] = {}  # by LI size
        self._changes: Changes = {}
        self._originals: dict[int, bytes] = {}

    @property
    def highest_hfn(self) -> int | None:
        """Of the PDUs sent so far, if it is known."""
        receiver = self._configurations[-1].receiver
        if receiver is None or not receiver.counter.anchored:
            return None
        return receiver.counter.next - receiver.counter.started >> self.positions.sn_bits

    @property
    def newest_security(self) -> SecurityConfiguration | None:
        return self._delivery.awaited or self._configurations[-1].security

    def expect(self, security: SecurityConfiguration) -> None:
        """It has been commanded, and its activation time is still to come."""
        self._delivery.awaited = security

    def activate(self, security: SecurityConfiguration | None, sn: int | None) -> None:
        """Cipher from `sn` on, or from the next PDU (TS 25.331 8.6.3.4). None means no ciphering."""
        latest = self._configurations[-1]
        if sn is None:
            if not (security and latest.security is security):
                self._activate_at(security, self.positions.next)
            return
        if not (self._used or self._established):
            self.positions.move_to(FIRST_POSITION + sn)
        position = self.positions.estimate(sn)
        if (latest.security, latest.activation_time) != (security, position):
            self.cancel(security)  # a guess at this activation time
            self._activate_at(security, position)
        self._delivery.awaited = None

    def cancel(self, security: SecurityConfiguration | None) -> None:
        kept = [each for each in self._configurations if each.security is not security]
        self._keep(kept or self._configurations[:1])
        if self._delivery.awaited is security:
            self._delivery.awaited = None

    def change(self, changes: Changes) -> None:
        """Take over what the search has found, and whatever has changed in the bearer."""
        self._changes = {**self._changes, **changes}
        self._schemes.clear()

    def receive(self, pdu: bytes, li_bits: int, direction_known: bool) -> None:
        positions, sn = self.positions, umts_rlc.parse_header(self.mode, pdu)[0]
        position = positions.next
        if sn == position & positions.mask and self._used:
            positions.next = position + 1
        else:
            position = self._place(sn)
        schemes = self._schemes.get(li_bits) or self._make_schemes(li_bits, direction_known)
        scheme = schemes[self._reassembler.ended_before(position)]
        if type(pdu) is Traced and self._services.receivers.protecting and self._bearer.signalling:
            self._mirror(position, pdu)
        latest = self._configurations[-1]
        if position < latest.activation_time:
            earlier = (each for each in reversed(self._configurations) if position >= each.activation_time)
            next(earlier, self._configurations[0]).receive(scheme, pdu, position)
        elif latest.receiver and not self._delivery.awaited:
            latest.receiver.receive(scheme, pdu, self._journal.cut, position)
        else:
            self._receive_in_doubt(latest, scheme, pdu, position)

    def _receive_in_doubt(
        self, latest: CipheringConfiguration, scheme: RlcScheme, pdu: bytes, position: int
    ) -> None:
        """Ciphering may change with any PDU, if the capture has lost the message that says when."""
        journal, evidence = self._journal, latest.evidence(scheme, pdu)
        may_change = not (self._services.receivers.protecting or journal.cut)
        if may_change and (security := self._successor(latest, scheme, pdu, evidence)):
            self._activate_unseen(latest, security, position).receive(scheme, pdu, position)
            return
        if evidence == IMPOSSIBLE and latest.receiver is None:
            raise MalformedPduError(
                "an RLC PDU that is taken to be unciphered has impossible length indicators"
            )
        start = len(journal.events)
        latest.receive(scheme, pdu, position)
        if evidence <= 0 and scheme.extension(pdu) == umts_rlc.DATA_FOLLOWS and not scheme.alternative_e:
            added = journal.events[start:]
            self._ambiguous.append(_AmbiguousPdu(position, scheme, pdu, journal.frame, added))
            del self._ambiguous[:-_MAX_AMBIGUOUS]
        else:
            self._ambiguous.clear()

    def _successor(
        self, latest: CipheringConfiguration, scheme: RlcScheme, pdu: bytes, evidence: int
    ) -> SecurityConfiguration | None:
        """What the PDU is under, if not `latest`."""
        awaited = self._delivery.awaited
        if awaited is None:
            return self._services.domains.lost_ciphering(self._bearer) if evidence == IMPOSSIBLE else None
        if evidence == IMPOSSIBLE and (latest.security is None or latest.security.context.proven & CIPHER):
            return awaited
        counts = [origin | scheme.sn(pdu) for origin in awaited.start.origins]
        trials = (scheme.open(pdu, count, awaited.context.suite).evidence for count in counts)
        return awaited if max(trials, default=0) > max(evidence, 0) else None

    def _activate_unseen(
        self, old: CipheringConfiguration, security: SecurityConfiguration, position: int
    ) -> CipheringConfiguration:
        """Ciphering is taken to have changed with the SDU in progress, whose PDUs are read again."""
        pdus = [each for each in self._ambiguous if each.frame.number > self._journal.released]
        stale = {id(event) for each in pdus for event in each.events}
        for each in pdus:
            self._journal.withdraw(each.frame, lambda event: id(event) in stale)
            old.retract(each.position)
            if old.receiver:
                old.receiver.withdraw(each.pdu)
            if isinstance(each.pdu, Traced):
                each.pdu.put(0, bytes(each.pdu))
        new = self._activate_at(security, min((position, *(each.position for each in pdus))))
        for each in pdus:
            with self._journal.at(each.frame):
                new.receive(each.scheme, each.pdu, each.position)
        return new

    def _activate_at(self, security: SecurityConfiguration | None, position: int) -> CipheringConfiguration:
        new = CipheringConfiguration(self._services, self._delivery, self.change, position, security)
        self._keep([*self._configurations[1 - _MAX_CONFIGURATIONS :], new])
        self._delivery.awaited = None
        self._ambiguous.clear()
        return new

    def _keep(self, configurations: list[CipheringConfiguration]) -> None:
        self._configurations[-1].is_latest = False
        self._configurations, configurations[-1].is_latest = configurations, True

    def _place(self, sn: int) -> int:
        """The position of a PDU that is out of order."""
        position, self._used, receiver = self.positions.estimate(sn), True, self._configurations[-1].receiver
        if receiver and self.positions.next - position > _LATEST_RETRANSMISSION:
            receiver.doubt_count()  # it may as well follow a long gap
        self.positions.advance(position)
        return position

    def _make_schemes(self, li_bits: int, direction_known: bool) -> tuple[RlcScheme, RlcScheme]:
        """For any PDU, and for one that is known to start an SDU."""
        scheme = RlcScheme(
            bearer=max(self._bearer.rb - 1, 0),
            direction=self.direction,
            direction_known=direction_known,
            mode=self.mode,
            sn_bits=self.positions.sn_bits,
            li_bits=li_bits,
            alternative_e=self._bearer.alternative_e and self.mode == "UM",
            carries_ip=self._bearer.carries_ip,
        )
        scheme = replace(scheme, **self._changes)
        self._schemes[li_bits] = scheme, replace(scheme, follows_end=True) if scheme.carries_ip else scheme
        return self._schemes[li_bits]

    def _mirror(self, position: int, pdu: bytes) -> None:
        """A MAC-I that is put right in one PDU must be put right in its retransmission."""
        body = pdu[umts_rlc.HEADER_SIZE[self.mode] :]
        if (original := self._originals.setdefault(position, body)) is not body:
            mirror(body, original)
        if len(self._originals) > _MAX_ORIGINALS:
            del self._originals[next(iter(self._originals))]
