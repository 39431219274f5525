"""Where the CCCH is not captured, only the look of a signalling PDU shows that a connection begins."""

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.codecs.umts.umts_rlc import Contents
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.systems.umts.bearer import RadioBearer

_SETUP_COMPLETE = 0b010010  # no integrity check info, and message type 18
_RETRANSMISSION_SECONDS = 10
_NEAR_WRAP = 64  # SNs


def is_setup_complete(uplink_dcch_message: bytes) -> bool:
    return bool(uplink_dcch_message) and uplink_dcch_message[0] >> 2 == _SETUP_COMPLETE


def as_clear(mode: str, pdu: bytes, li_bits: int) -> Contents | None:
    """What a data PDU holds, if it can be read without deciphering."""
    try:
        extension = umts_rlc.parse_header(mode, pdu)[1]
        return umts_rlc.split(mode, extension, pdu[umts_rlc.HEADER_SIZE[mode] :], li_bits)
    except MalformedPduError:
        return None


def opens_connection(bearer: RadioBearer, pdu: bytes, contents: Contents, time: float) -> bool:
    """Whether the uplink AMD PDU with SN 0 on RB2 begins a connection other than the bearer's."""
    connection, entity, body = bearer.connection, bearer.entities[UPLINK], bytes(pdu[2:])
    earlier, connection.opening = connection.opening, (body, time)
    if not is_setup_complete(contents.ended[0] if contents.ended else contents.rest or b""):
        return False
    if earlier and earlier[0] == body and time - earlier[1] < _RETRANSMISSION_SECONDS:
        return False
    # One ciphered PDU in 64 looks like this, so SN 0 must be a surprise too.
    if entity and connection.ciphering.runs and -entity.positions.next & entity.positions.mask < _NEAR_WRAP:
        return False
    if connection.handset.hints.cipher and not contents.padded and connection.ciphering.is_open:
        return False
    return (
        not connection.seen_from_start
        or earlier is not None
        or connection.domains.latest is not None
        or connection.rrc.signs > 0
    )
