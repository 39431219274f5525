"""LTE RLC headers (36.322 6.2.1)."""

from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError

FORMATS = (("AM", 10), ("UM", 10), ("UM", 5), ("AM", 16))


class DataPdu(NamedTuple):
    """A data PDU of LTE or NR. An SN numbers a PDU in LTE and an SDU in NR; either may come in segments."""

    sn: int | None  # NR UM does not number whole SDUs
    data: bytes
    starts: bool  # the first octet is the first of an SDU
    ends: bool  # the last octet is the last of an SDU
    lengths: tuple[int, ...]  # of each SDU or piece of one in `data`, except the last
    offset: int  # of `data` within all that has this SN
    last: bool  # nothing with this SN lies beyond `data`


class StatusPdu(NamedTuple):
    ack_sn: int
    nack_sns: tuple[int, ...]
    size: int  # the octets that these fields take


class StatusFields:
    """The fields of a STATUS PDU of LTE or NR, one after the other."""

    def __init__(self, pdu: bytes) -> None:
        self._pdu = memoryview(pdu)
        self._at = 0
        if self.take(4):  # D/C and CPT
            raise MalformedPduError("not an RLC STATUS PDU")

    @property
    def size(self) -> int:
        return (self._at + 7) // 8

    def take(self, bits: int) -> int:
        first = self._at // 8
        self._at += bits
        if self.size > len(self._pdu):
            raise MalformedPduError("the RLC STATUS PDU ends inside a field")
        return int.from_bytes(self._pdu[first : self.size]) >> -self._at % 8 & (1 << bits) - 1


def parse(pdu: bytes, mode: str, sn_bits: int, extended_li: bool = False) -> DataPdu | None:
    """Read a PDU in one of the `FORMATS`. A control PDU gives None."""
    offset, last = 0, True
    try:
        first = pdu[0]
        if mode == "AM" and first < 0x80:
            return None
        if sn_bits == 5:
            flags, sn, at = first >> 5, first & 0x1F, 1
        elif sn_bits == 10:
            flags, sn, at = first >> 2, (first & 3) << 8 | pdu[1], 2
        else:
            flags, sn, at = first >> 2, pdu[1] << 8 | pdu[2], 3
        if mode == "AM" and first & 0x40:  # RF: a segment of a PDU
            offset = pdu[at] << 8 | pdu[at + 1]
            at += 2
            if sn_bits == 10:
                offset, last = offset & 0x7FFF, offset > 0x7FFF
            else:
                last = bool(first & 2)
        lengths: tuple[int, ...] = ()
        if flags & 1:
            lengths, at = _lengths(pdu, at, 15 if extended_li and mode == "AM" else 11)
    except IndexError:
        raise MalformedPduError("the LTE RLC PDU ends inside its header") from None
    if at + sum(lengths) >= len(pdu):
        raise MalformedPduError("the LTE RLC PDU has less data than its header announces")
    return DataPdu(sn, pdu[at:], not flags & 4, not flags & 2, lengths, offset, last)


def _lengths(pdu: bytes, at: int, li_bits: int) -> tuple[tuple[int, ...], int]:
    """The chain of E bits and length indicators, and where it ends."""
    lengths = []
    bit, more = 8 * at, 1
    while more:
        pair = pdu[bit // 8] << 8 | pdu[bit // 8 + 1]
        bit += 1 + li_bits
        field = pair >> -bit % 8
        more = field >> li_bits & 1
        lengths.append(field & (1 << li_bits) - 1)
    if 0 in lengths:
        raise MalformedPduError("the LTE RLC PDU has a length indicator of 0")
    return tuple(lengths), (bit + 7) // 8


def parse_status(pdu: bytes, sn_bits: int) -> StatusPdu:
    """36.322 6.2.1.6."""
    fields = StatusFields(pdu)
    ack_sn, more = fields.take(sn_bits), fields.take(1)
    nack_sns = []
    while more:
        nack_sns.append(fields.take(sn_bits))
        more, has_offsets = fields.take(1), fields.take(1)
        fields.take(has_offsets * (30 if sn_bits == 10 else 32))
    return StatusPdu(ack_sn, tuple(nack_sns), fields.size)


def reserved_bits(first: int, mode: str, sn_bits: int) -> int:
    """Those bits of a data PDU's first octet that a sender leaves at zero."""
    if sn_bits == 16:
        return first & (1 if first & 0x40 else 3)
    return first & 0xE0 if (mode, sn_bits) == ("UM", 10) else 0
