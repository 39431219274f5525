"""From the clear PDUs of one RLC entity to RRC messages and IP packets."""

from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.umts import umts_pdcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.verdict import CONFIRMED, Verdict
from scapy_snow3g.protection.scheme import PROOF
from scapy_snow3g.protection.umts import WINDOWS, RlcScheme
from scapy_snow3g.systems.umts.carriage import Carriage, Part, confirm
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION, Reassembler, Sdu
from scapy_snow3g.systems.user_data import ip_message, user_message

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.rlc import RlcEntity


class Delivery:
    def __init__(self, entity: "RlcEntity", established: bool) -> None:
        self._entity, self._bearer, self._journal = entity, entity.bearer, entity.journal
        first = FIRST_POSITION if established else None
        self.reassembler = Reassembler[Part](WINDOWS[entity.mode], first, self._is_whole)
        self.piggybacks = False  # the sender has been seen to piggyback a STATUS

    def take(
        self,
        position: int,
        scheme: RlcScheme,
        pdu: bytes,
        verdict: Verdict,
        channel: Receiver[Any, Any] | None,
    ) -> None:
        journal = self._journal
        if journal.cut and verdict.frame == journal.latest.number:
            return
        try:
            contents = scheme.contents(pdu, verdict.plaintext or b"")
        except MalformedPduError as error:
            journal.unread(str(error))
            return
        if contents.has_status:
            self.piggybacks = True
        for sdu in self.reassembler.feed(position, contents, (verdict, channel)):
            if self._bearer.signalling:
                self._signal(sdu, contents.padded, position < self._entity.positions.next - 1)
                continue
            packet = self._packet(sdu.data)
            if ip.evidence(packet) >= PROOF:
                if len(sdu.tags) > 1 or verdict.outcome.deciphered != CONFIRMED:
                    confirm(sdu.tags)
                verdict.messages += (ip_message(packet),)
            elif channel is None or channel.sure or not self._bearer.carries_ip:
                compressed = self._bearer.pdcp_header and umts_pdcp.is_compressed(sdu.data)
                verdict.messages += (user_message(packet, "compressed" if compressed else ""),)

    def _signal(self, sdu: Sdu[Part], padded: bool, overtaken: bool) -> None:
        entity, bearer, lossy = self._entity, self._bearer, self.reassembler.has_gaps
        # RB2 carries the Security Mode Complete, so its ciphering cannot have changed unless a PDU was lost.
        unsettled = entity.awaited is not None and (lossy or not bearer.carries_security_mode)
        carriage = Carriage(
            sdu.tags, padded=padded, suspect=unsettled or (lossy and not sdu.certain), overtaken=overtaken
        )
        rb = bearer.rb if bearer.identified else None
        bearer.connection.rrc.receive(rb, entity.direction, sdu.data, carriage=carriage)

    def _packet(self, sdu: bytes) -> bytes:
        has_header = self._bearer.pdcp_header
        if has_header is None and umts_pdcp.may_have_header(sdu):
            packet = umts_pdcp.data(sdu)
            return packet if ip.evidence(packet) else sdu
        return umts_pdcp.data(sdu) if has_header else sdu

    def _is_whole(self, sdu: bytes) -> bool:
        bearer = self._bearer
        if bearer.signalling:
            after_loss = self.reassembler.has_gaps
            return bearer.connection.rrc.is_whole(
                bearer.rb, self._entity.direction, sdu, after_loss=after_loss
            )
        return ip.evidence(self._packet(sdu)) >= PROOF
