"""How surely some octets are an IP packet: the only proof that user data was deciphered."""

import re

from scapy_snow3g.codecs.crc import internet_checksum

# What the search looks for in trial plaintext before it spends a full check.
# Each starts with a fixed octet, which makes the scan fast.
HEADER_PATTERNS = (
    re.compile(rb"\x45.[\x00-\x23]...[\x00\x20\x40]\x00.[\x01\x02\x06\x11\x2f\x32\x84]", re.DOTALL),
    re.compile(rb"\x60...[\x00-\x23].[\x06\x11\x3a].[\x20-\x2c\xfc-\xfe]", re.DOTALL),
)
PATTERN_SIZE = 10
_CHECKSUMMED = (6, 17, 58)  # TCP, UDP, ICMPv6


def evidence(packet: bytes, whole: bool = True) -> int:
    """n such that random octets pass with a chance below 2^-n; 0 if these do not pass.

    Without `whole`, `packet` may be just the start of one.
    """
    size = len(packet)
    if size < 20:
        return 0
    first = packet[0]
    if 0x45 <= first <= 0x4F:
        header = 4 * (first & 15)
        if size < header or int.from_bytes(packet[:header]) % 0xFFFF:
            return 0
        length, bits = packet[2] << 8 | packet[3], 23 if first == 0x45 else 20
        if length == size:
            return bits + 16 - (not whole)
        return bits + 1 if not whole and size < length < 0x2400 else 0
    if first >> 4 != 6 or size < 40:
        return 0
    length, protocol = 40 + (packet[4] << 8 | packet[5]), packet[6]
    if length != size:
        return 20 if not whole and size < length and _has_usual_ipv6_header(packet) else 0
    if protocol in _CHECKSUMMED:
        summed = b"".join((packet[4:6], bytes([0, protocol]), packet[8:]))
        return 42 if internet_checksum(summed) == b"\0\0" else 26
    return 20


def _has_usual_ipv6_header(packet: bytes) -> bool:
    return bool(HEADER_PATTERNS[1].match(packet)) and (0x20 <= packet[24] <= 0x2C or packet[24] >= 0xFC)
