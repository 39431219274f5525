"""SNDCP headers (TS 44.065 7.2)."""

from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError


class Segment(NamedTuple):
    nsapi: int
    first: bool
    more: bool
    compressed: bool
    npdu: int | None  # None in acknowledged mode, where LLC keeps the order
    position: int
    data: bytes


def parse(pdu: bytes) -> Segment:
    flags = pdu[0] if pdu else 0
    first, unacknowledged = flags & 0x40 > 0, flags & 0x20
    size = 3 + first if unacknowledged else 1 + 2 * first
    if len(pdu) < size:
        raise MalformedPduError("an SNDCP header is cut short")
    numbers = pdu[size - 2] << 8 | pdu[size - 1] if unacknowledged else 0
    npdu = numbers & 0xFFF if unacknowledged else None
    return Segment(flags & 15, first, flags & 0x10 > 0, first and pdu[1] > 0, npdu, numbers >> 12, pdu[size:])
