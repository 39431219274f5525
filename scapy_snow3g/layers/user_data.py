"""User data: telling an IP packet from ciphertext, and the SDAP header before it (TS 37.324 6.2)."""

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.ip import evidence
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits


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


class _Sdap(Layer):
    """Covered by the MAC-I, but not ciphered."""

    brief = "qfi"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return ip_or_raw(payload)


class NrSdapUplink(_Sdap):
    """With `dc=0` and no payload, this is the end marker."""

    name = "SDAP uplink"
    fields_desc = [Bits("dc", 1, 1), Bits("reserved", 0, 1), Bits("qfi", 0, 6)]
    traits = {"link": UPLINK}


class NrSdapDownlink(_Sdap):
    name = "SDAP downlink"
    fields_desc = [Bits("rdi", 0, 1), Bits("rqi", 0, 1), Bits("qfi", 0, 6)]
    traits = {"link": DOWNLINK}
