"""Telling an IP packet from ciphertext."""

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.packet import Packet

from scapy_snow3g.codecs.ip import evidence


def ip_class(data: bytes) -> type[Packet] | None:
    """IP or IPv6 if `data` is one such packet, by its length and header."""
    if not evidence(data):
        return None
    if data[0] >> 4 == 4:
        return IP
    # Not at the top: this module may be loaded while Scapy is still importing its own layers.
    from scapy.layers.inet6 import IPv6

    return IPv6


def ip_or_raw(data: bytes) -> type[Packet]:
    return ip_class(data) or conf.raw_layer
