"""SDAP (TS 37.324 6.2). Its header is covered by the MAC-I but not ciphered."""

from typing import ClassVar

from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits
from scapy_snow3g.layers.user_data import ip_or_raw


class _Sdap(Layer):
    brief = "qfi"
    security_format: ClassVar[str] = "sdap"
    sn_field: ClassVar[str | None] = None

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
