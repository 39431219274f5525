"""The integrity envelope at the front of a UMTS RRC message (TS 25.331 10.3.3.16).

It is one presence bit, a 32-bit MAC-I and a 4-bit SN, so nothing behind it is octet-aligned.
"""

from scapy_snow3g.errors import MalformedPduError

SIZE = 5  # the octets that it reaches into
SN_BITS = 4


def is_protected(message: bytes) -> bool:
    return bool(message) and message[0] >= 0x80


def parse(message: bytes) -> tuple[bytes, int]:
    """The MAC-I and the RRC SN."""
    if len(message) < SIZE:
        raise MalformedPduError("an RRC message is too short for its integrity check info")
    head = int.from_bytes(message[:SIZE])
    return (head >> 7 & 0xFFFFFFFF).to_bytes(4), head >> 3 & 15


def with_fields(message: bytes, mac: bytes, sn: int) -> bytes:
    """A protected message with another MAC-I and SN."""
    return (1 << 39 | int.from_bytes(mac) << 7 | sn << 3 | message[4] & 7).to_bytes(SIZE) + message[SIZE:]


def mac_input(message: bytes, rb: int) -> bytes:
    """What f9 signs: the RB identity itself stands in the MAC-I's place, and the SN is 0."""
    return with_fields(message, rb.to_bytes(4), 0)


def add_envelope(message: bytes) -> bytes:
    """Make room for MAC-I and SN in an unprotected message.

    How much of its last octet was padding cannot be told without ASN.1, so all of it is kept.
    """
    bits = 8 * len(message) - 1
    return ((1 << bits + 36 | int.from_bytes(message) & (1 << bits) - 1) << 4).to_bytes(len(message) + 5)
