"""NR RLC headers (38.322 6.2.2)."""

from scapy_snow3g.codecs.lte_nr.lte_rlc import DataPdu, StatusFields, StatusPdu
from scapy_snow3g.errors import MalformedPduError

FORMATS = (("AM", 18), ("AM", 12), ("UM", 12), ("UM", 6))


def parse(pdu: bytes, mode: str, sn_bits: int) -> DataPdu | None:
    """Read a PDU in one of the `FORMATS`. A control PDU gives None."""
    sn: int | None
    offset = 0
    try:
        first = pdu[0]
        if mode == "AM" and first < 0x80:
            return None
        segmentation = first >> 4 & 3 if mode == "AM" else first >> 6
        if mode == "UM" and not segmentation:
            sn, at = None, 1
        elif sn_bits == 6:
            sn, at = first & 0x3F, 1
        elif sn_bits == 12:
            sn, at = (first & 0xF) << 8 | pdu[1], 2
        else:
            sn, at = (first & 3) << 16 | pdu[1] << 8 | pdu[2], 3
        starts, ends = not segmentation & 2, not segmentation & 1
        if not starts:
            offset = pdu[at] << 8 | pdu[at + 1]
            at += 2
    except IndexError:
        raise MalformedPduError("the NR RLC PDU ends inside its header") from None
    if at >= len(pdu):
        raise MalformedPduError("the NR RLC PDU has no data")
    return DataPdu(sn, pdu[at:], starts, ends, (), offset, ends)


def is_um_segment(pdu: bytes) -> bool:
    return bool(pdu and pdu[0] >> 6)


def parse_status(pdu: bytes, sn_bits: int) -> StatusPdu:
    """38.322 6.2.2.5. A range of missing SDUs is reported by its first SN."""
    fields = StatusFields(pdu)
    ack_sn, more = fields.take(sn_bits), fields.take(1)
    fields.take(-(5 + sn_bits) % 8)
    nack_sns = []
    while more:
        nack_sns.append(fields.take(sn_bits))
        more, has_offsets, has_range = fields.take(1), fields.take(1), fields.take(1)
        fields.take(-(3 + sn_bits) % 8 + 32 * has_offsets + 8 * has_range)
    return StatusPdu(ack_sn, tuple(nack_sns), fields.size)


def reserved_bits(first: int, mode: str, sn_bits: int) -> int:
    """Those bits of a data PDU's first octet that a sender leaves at zero."""
    if mode == "AM":
        return first & 0x0C if sn_bits == 18 else 0
    if first < 0x40:
        return first
    return first & 0x30 if sn_bits == 12 else 0
