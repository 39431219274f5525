"""Which PDUs of an SRB have no protection, and which are only signed (TS 36.331 5.3.4, TS 38.331 5.3.4).

No header says so. The messages that bring keys in are signed with those keys, so they are read first.
"""

from collections import deque
from contextlib import suppress
from typing import NamedTuple

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.lte_nr import pdcp, rrc
from scapy_snow3g.codecs.lte_nr.radio import Kind, RadioMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.lte_nr.pdcp import BOTH, PdcpEntity
from scapy_snow3g.systems.lte_nr.security import AsSecurity

_NO_MAC = bytes(pdcp.MAC_SIZE)
_SHORT_MESSAGE = 4  # octets; no message of a Security Mode or re-establishment procedure has more
_REMEMBERED = 4


class SrbPdu(NamedTuple):
    entity: PdcpEntity
    octets: bytes
    sn: int
    body: bytes
    unsigned: bool  # its MAC-I is zeros
    kind: Kind  # "other", unless it is on SRB1 and looks like a message that is sent clear

    @classmethod
    def read(cls, radio: str, entity: PdcpEntity, octets: bytes) -> "SrbPdu":
        body = octets[pdcp.header_size(entity.sn_bits) : -pdcp.MAC_SIZE]
        kind = rrc.apparent_kind(radio, entity.direction, body) if entity.name == "SRB1" else "other"
        if kind not in ("setup_complete", "resume") and len(body) > _SHORT_MESSAGE:
            kind = "other"
        return cls(entity, octets, entity.sn(octets), body, bool(body) and octets.endswith(_NO_MAC), kind)


class Protection(NamedTuple):
    needs: int  # 0 before security is on
    brings_keys: RadioMessage | None = None


class Activation:
    def __init__(self, radio: str, *, protecting: bool) -> None:
        self._radio, self._protecting = radio, protecting
        self.awaited: Kind | None = None  # the next message that is signed but not ciphered
        self.command_refuted = False  # the Security Mode Command had a bad MAC, so another may follow
        self._signed_only: deque[tuple[int, bytes]] = deque(maxlen=_REMEMBERED)  # they may come again
        self._first_protected: dict[PdcpEntity, int] = {}  # the lowest COUNT with a MAC-I

    def protection(self, pdu: SrbPdu, security: AsSecurity, *, from_start: bool) -> Protection:
        """Ciphertext may look like any message, so a MAC-I that fits decides."""
        entity, octets, awaited = pdu.entity, pdu.octets, pdu.kind == self.awaited
        if self._came_before(pdu):
            return Protection(INTEGRITY)
        if pdu.kind == "security_complete":
            if entity.fits(octets, INTEGRITY) or (awaited and not entity.fits(octets)):
                return self._is_signed_only(pdu, None)
        elif awaited or (pdu.kind == "security_command" and self._may_be_command(pdu, security, from_start)):
            with suppress(MalformedPduError):
                return self._is_signed_only(pdu, rrc.decode(self._radio, "dcch", entity.direction, pdu.body))
        return Protection(0 if pdu.unsigned and self._precedes_security(pdu, security, from_start) else BOTH)

    def note_protected(self, pdu: SrbPdu) -> None:
        self._first_protected.setdefault(pdu.entity, pdu.entity.counter.estimate(pdu.sn))

    def withdraw(self) -> None:
        """The handset has refused the Security Mode Command."""
        self.awaited = None
        self._first_protected.clear()

    def follows_unseen_change(self, pdu: SrbPdu, security: AsSecurity) -> bool:
        """Whether a PDU with SN 0 follows a re-establishment or a handover that the capture lacks."""
        entity = pdu.entity
        if not entity.started or not entity.steps_to(pdu.octets) or self._came_before(pdu):
            return False
        if self._radio == "nr" and entity.direction != UPLINK:
            looks_so = pdu.kind == "reestablishment"
        elif self._protecting:
            looks_so = self._radio == "lte" and pdu.kind == "reestablishment_complete"
        elif security.signalling.suite.cipher.null:
            looks_so = pdu.kind in ("reestablishment_complete", "reconfiguration_complete")
        else:  # it is ciphered, under a key that is yet to be found
            looks_so = entity.direction == UPLINK and len(pdu.body) <= _SHORT_MESSAGE and security.verified
        return looks_so and not entity.fits(pdu.octets)

    def _came_before(self, pdu: SrbPdu) -> bool:
        return (pdu.entity.direction, pdu.octets) in self._signed_only

    def _is_signed_only(self, pdu: SrbPdu, message: RadioMessage | None) -> Protection:
        self._signed_only.append((pdu.entity.direction, bytes(pdu.octets)))
        self.awaited = None
        if message and not message.key_change:
            self.awaited, self.command_refuted = "security_complete", False
        return Protection(INTEGRITY, message)

    def _may_be_command(self, pdu: SrbPdu, security: AsSecurity, from_start: bool) -> bool:
        if security.commanded:
            return self.command_refuted and not security.verified
        saw_beginning = from_start or self._protecting or pdu.entity not in self._first_protected
        return (saw_beginning and not security.verified) or pdu.entity.fits(pdu.octets, INTEGRITY)

    def _precedes_security(self, pdu: SrbPdu, security: AsSecurity, from_start: bool) -> bool:
        """Of a PDU whose MAC-I is zeros."""
        entity, first = pdu.entity, self._first_protected.get(pdu.entity)
        if not security.commanded and not security.verified:
            return from_start or not (self._protecting and security.handset.hints.integrity)
        if entity.direction == UPLINK and self.awaited == "security_complete" and first is None:
            return True
        return entity.counter.estimate(pdu.sn) < (entity.counter.next if first is None else first)
