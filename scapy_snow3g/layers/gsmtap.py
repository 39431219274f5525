"""GSMTAP version 2, as Osmocom, QCSuper and SCAT send it."""

from typing import Any

from scapy.config import conf
from scapy.layers.inet import UDP
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Octets
from scapy_snow3g.layers.llc import GprsLlc
from scapy_snow3g.layers.nas import LteNas
from scapy_snow3g.layers.sndcp import GprsSndcp
from scapy_snow3g.layers.umts_rrc import UmtsRrc

GSMTAP_PORT, GSMTAP_VERSION = 4729, 2
_HEADER_WORDS = 4
_UMTS_RRC, _LTE_NAS = 0x0C, 0x12
_TYPES = {
    1: "Um",
    2: "layer 3",
    8: "LLC",
    9: "SNDCP",
    0x0B: "UMTS RLC/MAC",
    _UMTS_RRC: "UMTS RRC",
    0x0D: "LTE RRC",
    0x0E: "LTE MAC",
    0x0F: "LTE MAC framed",
    _LTE_NAS: "LTE NAS",
}
_PAYLOADS: dict[int, type[Layer]] = {8: GprsLlc, 9: GprsSndcp, _UMTS_RRC: UmtsRrc, _LTE_NAS: LteNas}
_LAST_SIGNED_RRC_SUBTYPE = 3  # DL-DCCH, UL-DCCH, DL-CCCH, UL-CCCH


def _type_of_payload(pkt: Any) -> int:
    return next((kind for kind, layer in _PAYLOADS.items() if isinstance(pkt.payload, layer)), 1)


def _subtype(pkt: Any) -> int:
    if pkt.filled("type") == _UMTS_RRC:
        return int(pkt.uplink)
    return int(isinstance(pkt.payload, LteNas) and type(pkt.payload) is not LteNas)


class _Options(Octets):
    def randval(self) -> Any:
        return None  # they must be whole words


class Gsmtap(Layer):
    """Unless given, `subtype` is DCCH in the direction of `uplink` for UMTS RRC, and 1 for protected NAS."""

    name = "GSMTAP"
    overload_fields = {UDP: {"sport": GSMTAP_PORT, "dport": GSMTAP_PORT}}
    fields_desc = [
        Fixed("version", GSMTAP_VERSION, 8),
        Bits("header_words", None, 8, fill=lambda pkt: _HEADER_WORDS + len(pkt.options) // 4),
        Bits("type", None, 8, _TYPES, _type_of_payload),
        Bits("timeslot", 0, 8),
        Bits("pcs", 0, 1),
        Bits("uplink", 0, 1),
        Bits("arfcn", 0, 14),
        Bits("signal", 0, 8),
        Bits("snr", 0, 8),
        Bits("frame_number", 0, 32),
        Bits("subtype", None, 8, fill=_subtype),
        Bits("antenna", 0, 8),
        Bits("subslot", 0, 8),
        Bits("reserved", 0, 8),
        _Options("options", b"", lambda pkt: 4 * max(0, pkt.header_words - _HEADER_WORDS)),
    ]
    brief = "type subtype uplink"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.type == _UMTS_RRC and self.subtype > _LAST_SIGNED_RRC_SUBTYPE:
            return conf.raw_layer
        return _PAYLOADS.get(self.type, conf.raw_layer)
