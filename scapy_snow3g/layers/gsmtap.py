"""GSMTAP version 2, as Osmocom, QCSuper and SCAT send it, and SCAT's version 3."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet, bind_top_down

from scapy_snow3g.codecs import gsmtap
from scapy_snow3g.codecs.gprs.rlcmac import USED_OCTETS
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, HexBits, NotFuzzed, Octets
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.llc import GprsLlc
from scapy_snow3g.layers.nas import LteNas, NrNas
from scapy_snow3g.layers.rlcmac import (
    GprsMacControlDownlink,
    GprsMacControlUplink,
    GprsRlcDownlink,
    GprsRlcUplink,
)
from scapy_snow3g.layers.sndcp import GprsSndcp
from scapy_snow3g.layers.umts_rrc import UmtsRrc

GSMTAP_PORT = gsmtap.PORT
_HEADER_WORDS = 4
_TYPES = {
    gsmtap.UM: "Um",
    2: "layer 3",
    gsmtap.LLC: "LLC",
    gsmtap.SNDCP: "SNDCP",
    0x0B: "UMTS RLC/MAC",
    gsmtap.UMTS_RRC: "UMTS RRC",
    gsmtap.LTE_RRC: "LTE RRC",
    0x0E: "LTE MAC",
    gsmtap.LTE_MAC_FRAMED: "LTE MAC framed",
    gsmtap.LTE_NAS: "LTE NAS",
}
_PAYLOADS: dict[int, type[Layer]] = {
    gsmtap.LLC: GprsLlc,
    gsmtap.SNDCP: GprsSndcp,
    gsmtap.UMTS_RRC: UmtsRrc,
    gsmtap.LTE_NAS: LteNas,
}
_SIGNED_RRC_SUBTYPES = range(4)  # DL-DCCH, UL-DCCH, DL-CCCH, UL-CCCH; version 3 numbers them from 1
_V3_TYPES = {
    gsmtap.V3_UM: "Um",
    gsmtap.V3_LLC: "LLC",
    gsmtap.V3_UMTS_RRC: "UMTS RRC",
    gsmtap.V3_LTE_RRC: "LTE RRC",
    gsmtap.V3_LTE_NAS: "LTE NAS",
    gsmtap.V3_NR_RRC: "NR RRC",
    gsmtap.V3_NR_NAS: "NR NAS",
}
_V3_PAYLOADS: dict[int, type[Layer]] = {
    gsmtap.V3_LLC: GprsLlc,
    gsmtap.V3_UMTS_RRC: UmtsRrc,
    gsmtap.V3_LTE_NAS: LteNas,
    gsmtap.V3_NR_NAS: NrNas,
}


def _type_of(payload: Packet, types: dict[int, type[Layer]], default: int) -> int:
    return next((kind for kind, layer in types.items() if isinstance(payload, layer)), default)


def _is_protected_nas(payload: Packet) -> bool:
    return isinstance(payload, LteNas | NrNas) and type(payload) not in (LteNas, NrNas)


def _subtype(pkt: Any) -> int:
    return int(pkt.uplink if pkt.filled("type") == gsmtap.UMTS_RRC else _is_protected_nas(pkt.payload))


class _Options(NotFuzzed, Octets):
    """They must be whole words."""


class Gsmtap(Layer):
    """Unless given, `subtype` is DCCH in the direction of `uplink` for UMTS RRC, and 1 for protected NAS.

    An RLC/MAC block sets `subtype` and `uplink`. Given octets of version 3, this makes a `Gsmtap3`.
    """

    name = "GSMTAP"
    overload_fields = {UDP: {"sport": GSMTAP_PORT, "dport": GSMTAP_PORT}}
    fields_desc = [
        Fixed("version", 2, 8),
        Bits("header_words", None, 8, fill=lambda pkt: _HEADER_WORDS + len(pkt.options) // 4),
        Bits("type", None, 8, _TYPES, lambda pkt: _type_of(pkt.payload, _PAYLOADS, gsmtap.UM)),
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

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return Gsmtap3 if data[0] == 3 else cls

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        on_packet_channel = self.type == gsmtap.UM and self.subtype in (gsmtap.PACCH, gsmtap.PDTCH)
        if on_packet_channel and len(payload) in USED_OCTETS:
            return GprsRlcUplink if self.uplink else GprsRlcDownlink
        if self.type == gsmtap.UMTS_RRC and self.subtype not in _SIGNED_RRC_SUBTYPES:
            return conf.raw_layer
        return _PAYLOADS.get(self.type, conf.raw_layer)


bind_top_down(Gsmtap, GprsRlcDownlink, subtype=gsmtap.PDTCH)
bind_top_down(Gsmtap, GprsRlcUplink, subtype=gsmtap.PDTCH, uplink=1)
bind_top_down(Gsmtap, GprsMacControlDownlink, subtype=gsmtap.PACCH)
bind_top_down(Gsmtap, GprsMacControlUplink, subtype=gsmtap.PACCH, uplink=1)


def _has_value(pkt: Any) -> bool:
    return bool(pkt.tag != gsmtap.V3_END_TAG)


class Gsmtap3Tag(Layer):
    """By default the tag that closes the list, which has no length and no value."""

    name = "GSMTAP tag"
    fields_desc = [
        HexBits("tag", gsmtap.V3_END_TAG, 16),
        ConditionalField(Bits("length", None, 16, fill=lambda pkt: len(pkt.value)), _has_value),
        ConditionalField(Octets("value", b"", lambda pkt: pkt.length), _has_value),
    ]
    brief = "tag value"


def _size(tags: list[Any]) -> int:
    return gsmtap.V3_FIXED_SIZE + sum(len(tag) for tag in tags)


def _is_closed(tags: list[Any]) -> bool:
    return bool(tags) and not _has_value(tags[-1])


def _next_tag(pkt: Any, tags: list[Any], stream: Any) -> type[Layer] | None:
    needed = 2 if int.from_bytes(stream[:2]) == gsmtap.V3_END_TAG else 4
    return Gsmtap3Tag if not _is_closed(tags) and _size(tags) + needed <= 4 * pkt.header_words else None


def _padding_size(pkt: Any) -> int:
    words = pkt.header_words if pkt.given("header_words") else (_size(pkt.tags) + 3) // 4
    return 0 if _is_closed(pkt.tags) else max(0, 4 * words - _size(pkt.tags))


class _Padding(_Options):
    def i2m(self, pkt: Any, x: Any) -> bytes:
        return bytes(_padding_size(pkt)) if x is None else super().i2m(pkt, x)


def _v3_subtype(pkt: Any) -> int:
    return int(isinstance(pkt.payload, UmtsRrc) or _is_protected_nas(pkt.payload))


class Gsmtap3(Layer):
    """The payload follows the closing tag at once. Without that tag, the header is padded to whole words.

    Unless given, `subtype` is 1 for protected NAS, and DL-DCCH for UMTS RRC.
    """

    name = "GSMTAP version 3"
    overload_fields = {UDP: {"sport": GSMTAP_PORT, "dport": GSMTAP_PORT}}
    fields_desc = [
        Fixed("version", 3, 8),
        Bits("reserved", 0, 8),
        Bits("header_words", None, 16, fill=lambda pkt: (_size(pkt.tags) + 3) // 4),
        Bits("type", None, 16, _V3_TYPES, lambda pkt: _type_of(pkt.payload, _V3_PAYLOADS, gsmtap.V3_UM)),
        Bits("subtype", None, 16, fill=_v3_subtype),
        Items("tags", _next_tag, [Gsmtap3Tag()]),
        _Padding("padding", None, _padding_size),
    ]
    brief = "type subtype"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.type == gsmtap.V3_UMTS_RRC and self.subtype - 1 not in _SIGNED_RRC_SUBTYPES:
            return conf.raw_layer
        return _V3_PAYLOADS.get(self.type, conf.raw_layer)
