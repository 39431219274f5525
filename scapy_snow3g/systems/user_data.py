"""User data as a message for the output."""

from scapy_snow3g.codecs import ip
from scapy_snow3g.inference.verdict import Message


def user_message(data: bytes, remark: str = "") -> Message:
    """An IP packet if it is one, or the start of one; else plain data."""
    if remark or not ip.evidence(data, False):
        return Message("data", data, remark)
    return ip_message(data)


def ip_message(packet: bytes) -> Message:
    return Message("ip" if packet[0] < 0x50 else "ipv6", packet)


def ethernet_message(frame: bytes) -> Message:
    return Message("eth_withoutfcs", frame)
