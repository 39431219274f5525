"""From the clear PDUs of one RLC entity to RRC messages and IP packets."""

from collections.abc import Callable
from typing import NamedTuple

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.umts import umts_pdcp, umts_rlc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import CONFIRMED, Handset, Verdict
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.scheme import PROOF
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.protection.umts import WINDOWS, RlcScheme
from scapy_snow3g.systems.umts.configuration import RRC_RB, BearerSettings, SecurityConfiguration
from scapy_snow3g.systems.umts.domains import Domains
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION, Reassembler, Sdu
from scapy_snow3g.systems.user_data import ip_message, user_message

_MISREAD = "it may have been deciphered wrongly"
RlcReceiver = Receiver[RlcScheme, int]
_Pdu = tuple[Verdict, RlcReceiver | None]  # no receiver if it was clear


class RlcPdus:
    """Those that carried an RRC message. `doubt`: why it may be cut, or under other ciphering."""

    def __init__(self, pdus: list[_Pdu], *, padded: bool, doubt: str | None, overtaken: bool) -> None:
        self._pdus, self._overtaken = pdus, overtaken
        self._receivers = {receiver for _, receiver in pdus if receiver}
        if not all(each.in_step or each.context.suite.cipher.null for each in self._receivers):
            doubt = doubt or f"{_MISREAD}, since its COUNT-C is not confirmed"
        self._doubt = doubt
        self.plausible = padded and doubt is None  # the last PDU's LIs came out well

    def confirm(self) -> None:
        _confirm(self._pdus)

    def may_precede(self, frame: int) -> bool:
        """Whether the SDU may have been sent before that frame, and only completed by a retransmission."""
        return self._overtaken or any(verdict.frame < frame for verdict, _ in self._pdus)

    def doubt(self) -> str | None:
        """A MAC-I that fails says nothing of the sender if we may have deciphered the message wrongly."""
        for receiver in self._receivers:
            if not _deciphers(receiver.context):
                origin = receiver.context.suite.cipher.origin
                advice = ": check `ck`" if origin and not origin.one_secret else ""
                return f"{_MISREAD}, since nothing has confirmed the cipher key{advice}"
        return self._doubt


class Services(NamedTuple):
    """What a connection gives its bearers. RRC's two take an RB identity, a direction and an SDU."""

    journal: Journal
    receivers: Receivers
    handset: Handset
    domains: Domains
    to_rrc: Callable[[int | None, int, bytes, RlcPdus], None]
    is_message: Callable[[int, int, bytes, bool], bool]  # also told whether PDUs were lost


class Delivery:
    """What outlasts an entity's ciphering configurations. A position is an SN that never wraps."""

    def __init__(
        self, services: Services, bearer: BearerSettings, direction: int, mode: str, established: bool
    ) -> None:
        self._services, self._journal, self._direction = services, services.journal, direction
        self.bearer, self.mode = bearer, mode
        self.stream = services.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
        self.positions = Counter(umts_rlc.SN_BITS[mode], FIRST_POSITION, WINDOWS[mode])
        first = FIRST_POSITION if established else None
        self.reassembler: Reassembler[_Pdu] = Reassembler(WINDOWS[mode], first, self._is_whole)
        self.awaited: SecurityConfiguration | None = None  # commanded, with its activation time unseen
        self.piggybacks = False  # the sender has been seen to piggyback a STATUS

    def take(
        self, position: int, scheme: RlcScheme, pdu: bytes, verdict: Verdict, receiver: RlcReceiver | None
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
        for sdu in self.reassembler.feed(position, contents, (verdict, receiver)):
            if self.bearer.signalling:
                self._signal(sdu, contents.padded, position < self.positions.next - 1)
                continue
            packet = self._packet(sdu.data)
            if ip.evidence(packet) >= PROOF:
                if len(sdu.tags) > 1 or verdict.outcome.deciphered != CONFIRMED:
                    _confirm(sdu.tags)
                verdict.messages += (ip_message(packet),)
            elif receiver is None or receiver.in_step or not self.bearer.carries_ip:
                compressed = self.bearer.pdcp_header and umts_pdcp.is_compressed(sdu.data)
                verdict.messages += (user_message(packet, "compressed" if compressed else ""),)

    def _signal(self, sdu: Sdu[_Pdu], padded: bool, overtaken: bool) -> None:
        bearer, lossy = self.bearer, self.reassembler.has_gaps
        doubt = None
        if lossy and not sdu.certain:
            doubt = "its start may be missing, after a gap in RLC"
        # RB2 carries the Security Mode Complete, so its ciphering cannot have changed unless a PDU was lost.
        elif self.awaited and (lossy or bearer.rb != RRC_RB):
            doubt = "it may be under new ciphering, whose activation time has not been read"
        pdus = RlcPdus(sdu.tags, padded=padded, doubt=doubt, overtaken=overtaken)
        self._services.to_rrc(bearer.rb if bearer.identified else None, self._direction, sdu.data, pdus)

    def _packet(self, sdu: bytes) -> bytes:
        has_header = self.bearer.pdcp_header
        if has_header is None and umts_pdcp.may_have_header(sdu):
            packet = umts_pdcp.data(sdu)
            return packet if ip.evidence(packet) else sdu
        return umts_pdcp.data(sdu) if has_header else sdu

    def _is_whole(self, sdu: bytes) -> bool:
        if self.bearer.signalling:
            return self._services.is_message(self.bearer.rb, self._direction, sdu, self.reassembler.has_gaps)
        return ip.evidence(self._packet(sdu)) >= PROOF


def _confirm(pdus: list[_Pdu]) -> None:
    """A MAC-I or checksum has shown that these PDUs were deciphered rightly."""
    for receiver in dict.fromkeys(receiver for _, receiver in pdus if receiver):
        receiver.confirm([verdict for verdict, its in pdus if its is receiver])


def _deciphers(context: SecurityContext) -> bool:
    """A CK that is only pinned may be mistyped; one that came with a proven IK from one secret cannot be."""
    cipher = context.suite.cipher
    derived = cipher.origin is not None and cipher.origin.one_secret and context.proven & CIPHER
    return bool(cipher.null or derived or context.verified & CIPHER)
