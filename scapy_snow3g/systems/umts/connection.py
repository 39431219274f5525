"""One RRC connection: its bearers and security, and how to tell from its PDUs where it begins."""

from collections.abc import Callable, Hashable
from functools import partial

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.umts import rrc_integrity, umts_rlc, umts_rrc
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.umts.bearers import Bearers, RadioBearer
from scapy_snow3g.systems.umts.configuration import RRC_RB
from scapy_snow3g.systems.umts.delivery import RlcPdus, Services
from scapy_snow3g.systems.umts.domains import Domains
from scapy_snow3g.systems.umts.integrity import Integrity
from scapy_snow3g.systems.umts.security_mode import SecurityMode

ToRrc = Callable[["Connection", int | None, int, bytes, RlcPdus], None]
# The first six bits: no integrity check info, and the message type.
SETUP_COMPLETE, HANDOVER_COMPLETE = 18, 4
_RETRANSMISSION_SECONDS = 10
_NEAR_WRAP = 64  # SNs


def unsigned_type(uplink_dcch_message: bytes) -> int | None:
    return uplink_dcch_message[0] >> 2 if uplink_dcch_message else None


class Connection:
    def __init__(
        self, journal: Journal, receivers: Receivers, handset: Handset, to_rrc: ToRrc, *, from_start: bool
    ) -> None:
        self._receivers, self._from_start, self.handset = receivers, from_start, handset
        self.key: Hashable = None  # what the carrier last knew it by
        self.setup: RrcMessage | None = None  # the message that opened it, until it is released
        self.identity: str | None = None  # in the handset's latest RRC Connection Request
        self.u_rnti: int | None = None
        self.released = False
        self.requesting = False  # it has asked for a connection, and has no U-RNTI yet
        self.opening: tuple[bytes, float] | None = None  # the last uplink PDU with SN 0 on RB2, and its time
        self.iub_handle: Hashable = None  # under which Iub was last told of the mappings
        self.last_security_mode = [b"", b""]  # the latest Complete and Command
        self.signs_from = 0  # the frame of the handset's first message with a MAC-I
        self.may_abort = False  # that was a Security Mode Complete, and is its only one so far
        self.domains = Domains(journal, handset, began_clear=from_start)
        services = Services(
            journal, receivers, handset, self.domains, partial(to_rrc, self), self._is_message
        )
        self.bearers = Bearers(services, seen_from_start=from_start)
        self.integrity = Integrity(receivers, handset, self.domains.unknown_configuration())
        self.security_mode = SecurityMode(services, self.bearers, self.integrity)

    @property
    def is_secured(self) -> bool:
        return bool(self.domains.latest or self.signs_from)

    def follow(self, message: RrcMessage) -> None:
        if message.kind in ("release", "release_complete"):
            self.setup = self.opening = None
            self.released = True
        if message.kind != "other":
            self.requesting = message.kind == "connection_request"
        if message.kind == "connection_request":
            self.identity = message.identity
        self.u_rnti = message.new_u_rnti or (message.kind == "cell_update" and message.u_rnti) or self.u_rnti
        self.domains.follow(message)
        self.security_mode.follow(message)
        self.bearers.follow(message)

    def note_signed(self, message: RrcMessage, frame: int, *, verified: bool) -> None:
        """The handset has sent a message whose MAC-I is not known to be wrong."""
        if message.kind != "security_failure":
            self.signs_from = self.signs_from or frame
            self.may_abort = message.kind == "security_complete" and self.signs_from == frame
            if verified and self.u_rnti is None:
                self.released = False  # that release was another handset's

    def is_ended_by(
        self, bearer: RadioBearer, direction: int, mode: str, pdu: bytes, li_bits: int | None, time: float
    ) -> bool:
        """Whether a signalling PDU begins the next connection, and learn whether this one is ciphered.

        Where the CCCH is not captured, only the look of such a PDU tells.
        """
        if bearer.rb == 0 or (mode == "AM" and umts_rlc.is_control(pdu)):
            return False
        sn, extension = umts_rlc.parse_header(mode, pdu)
        first = (bearer.rb, direction, mode, sn) == (RRC_RB, UPLINK, "AM", 0)
        if not (first or self.domains.undecided):
            return False
        body = pdu[umts_rlc.HEADER_SIZE[mode] :]
        li_bits = li_bits or bearer.li_bits(direction, mode, len(pdu))
        try:
            contents = umts_rlc.split(mode, extension, body, li_bits)
        except MalformedPduError:
            return False
        if first and self._opens_another(bytes(body), contents, time):
            return True
        to_be_ciphered = self._receivers.protecting and self.handset.hints.cipher
        if self.domains.undecided and contents.padded and contents.ended and not to_be_ciphered:
            context = self.domains.presume_clear()
            for each in self.bearers.values():
                for entity in filter(None, each.entities if each.signalling else ()):
                    entity.activate(None, None)
            self._receivers.review(context)
        return False

    def _opens_another(self, body: bytes, contents: umts_rlc.Contents, time: float) -> bool:
        """For the uplink AMD PDU with SN 0 on RB2."""
        entity = self.bearers[RRC_RB].entities[UPLINK]
        earlier, self.opening = self.opening, (body, time)
        if unsigned_type(contents.ended[0] if contents.ended else contents.rest or b"") != SETUP_COMPLETE:
            return False
        if earlier and earlier[0] == body and time - earlier[1] < _RETRANSMISSION_SECONDS:
            return False
        # One ciphered PDU in 64 looks like this, so SN 0 must be a surprise too.
        wraps = entity and -entity.positions.next & entity.positions.mask < _NEAR_WRAP
        if wraps and self.domains.ciphers_signalling:
            return False
        if self.handset.hints.cipher and not contents.padded and self.domains.undecided:
            return False
        return not self._from_start or earlier is not None or self.is_secured

    def _is_message(self, rb: int, direction: int, data: bytes, after_loss: bool) -> bool:
        """Whether an SDU is a message, although its start was not seen to be one."""
        try:
            message = umts_rrc.decode("dcch" if rb else "ccch", direction, data)
            if not rrc_integrity.is_protected(data):
                return not after_loss and self.domains.latest is None and message.kind != "other"
            if message.kind == "security_command":
                return message.fresh is not None or bool(message.integrity_activation)
            if message.kind == "security_complete" and self.security_mode.pending and not after_loss:
                return True
            count_i = self.integrity.choose([rb], direction, data, None, newest=False)
        except MalformedPduError:
            return False
        if self._receivers.protecting and not after_loss and not any(rrc_integrity.parse(data)[0]):
            return True  # its MAC-I is still blank
        return count_i.fits(data, None) or count_i.is_near(data)
