"""LTE and NR PDCP data PDU headers (TS 36.323 6.2, TS 38.323 6.2)."""

from scapy_snow3g.errors import MalformedPduError

MAC_SIZE = 4
LONGEST_HEADER = 3
DATA_BIT = 0x80  # D/C
SRB_SN_BITS = {"lte": 5, "nr": 12}
DRB_SN_BITS = {"lte": (12, 7, 15, 18), "nr": (18, 12)}  # the most usual first


def header_size(sn_bits: int) -> int:
    return sn_bits // 8 + 1


def is_control(drb_pdu: bytes) -> bool:
    """Only a DRB has a D/C bit."""
    return drb_pdu[0] < DATA_BIT


def parse_sn(pdu: bytes, sn_bits: int) -> int:
    size = header_size(sn_bits)
    if len(pdu) < size:
        raise MalformedPduError("a PDCP header is cut short")
    return int.from_bytes(pdu[:size]) & (1 << sn_bits) - 1
