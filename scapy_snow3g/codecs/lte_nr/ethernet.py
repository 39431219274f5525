"""Ethernet PDU sessions of 5GS: how surely some octets are one of their frames."""

from scapy_snow3g.codecs import ip

HEADER_SIZE = 14
_VLAN_TAGS, _MOST_TAGS = (b"\x81\x00", b"\x88\xa8"), 2
_IPV4, _IPV6 = b"\x08\x00", b"\x86\xdd"
_ARP_OF_IPV4, _ARP_BITS = bytes.fromhex("0806 0001 0800 06 04 00"), 40


def is_possible(frame: bytes) -> bool:
    """A source address is never a group's."""
    return len(frame) >= HEADER_SIZE and not frame[6] & 1


def evidence(frame: bytes) -> int:
    """As `ip.evidence`, from an IP packet or ARP inside. Padding may follow it."""
    at = HEADER_SIZE - 2
    for _ in range(_MOST_TAGS):
        at += 4 * (frame[at : at + 2] in _VLAN_TAGS)
    ethertype, packet = frame[at : at + 2], frame[at + 2 :]
    if ethertype == _IPV4:
        return ip.evidence(packet[: int.from_bytes(packet[2:4])])
    if ethertype == _IPV6:
        return ip.evidence(packet[: 40 + int.from_bytes(packet[4:6])])
    return _ARP_BITS * frame.startswith(_ARP_OF_IPV4, at)
