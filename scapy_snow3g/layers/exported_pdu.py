"""Wireshark's exported PDU, link type 252: tags, then a PDU for the dissector that they name."""

from collections.abc import Mapping
from typing import Any

from scapy.config import conf
from scapy.layers.inet import IP, UDP
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream, peek
from scapy_snow3g.layers.fields import Bits, Fixed, Note, Octets
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.gb import GprsBssgp, GprsNs
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.llc import GprsLlc
from scapy_snow3g.layers.lte_nr_framings import LteMacFraming, NrMacFraming
from scapy_snow3g.layers.nas import LteNas, NrNas
from scapy_snow3g.layers.recognition import FRAMING_CLASSES, framing_class
from scapy_snow3g.layers.sndcp import GprsSndcp
from scapy_snow3g.layers.srsran import SrsranUdp
from scapy_snow3g.layers.umts_rrc import UmtsRrc
from scapy_snow3g.layers.user_data import ip_or_raw

_END, _DISSECTOR, _HEURISTIC = 0, 12, 13
_TAGS = {
    _DISSECTOR: "dissector",
    _HEURISTIC: "heuristic",
    14: "dissector table",
    20: "IPv4 source",
    21: "IPv4 destination",
    22: "IPv6 source",
    23: "IPv6 destination",
    24: "port type",
    25: "source port",
    26: "destination port",
    35: "direction",
}
# The class tells these names when building, and the name tells the class when dissecting.
_BOTH_WAYS: Mapping[str, type[Packet]] = {
    "llcgprs": GprsLlc,
    "sndcp": GprsSndcp,
    "gprs_ns": GprsNs,
    "bssgp": GprsBssgp,
    "nas-eps": LteNas,
    "nas-5gs": NrNas,
    "udp": UDP,
}
_DISSECTORS: Mapping[str, type[Packet]] = {
    **_BOTH_WAYS,
    **{f"rrc.{link}.{channel}": UmtsRrc for link in ("ul", "dl") for channel in ("dcch", "ccch")},
    **{framing.heuristic_name: framing for framing in FRAMING_CLASSES},
    "mac-lte-framed": LteMacFraming,
    "mac-nr-framed": NrMacFraming,
}


class ExportedPduTag(Layer):
    name = "Exported PDU tag"
    fields_desc = [
        Bits("tag", _DISSECTOR, 16, _TAGS),
        Bits("length", None, 16, fill=lambda pkt: len(pkt.value)),
        Octets("value", b"", lambda pkt: pkt.length),
    ]
    brief = "tag value"


def _is_name(tag: Any) -> bool:
    return tag.tag in (_DISSECTOR, _HEURISTIC)


def _name_in(tags: list[Any]) -> str | None:
    return next((tag.value.rstrip(b"\0").decode("latin-1") for tag in reversed(tags) if _is_name(tag)), None)


def _name_for(payload: Packet) -> str | None:
    if isinstance(payload, Framing):
        return payload.heuristic_name if payload.with_magic else f"{payload.magic.decode()}-framed"
    if isinstance(payload, SrsranUdp):
        return "udp"
    if isinstance(payload, IP) or type(payload).__name__ == "IPv6":
        return "ip"
    return next((name for name, layer in _BOTH_WAYS.items() if isinstance(payload, layer)), None)


class _Tags(Items):
    """Keeps the tag that names the dissector in step with the layer's `dissector`."""

    def getfield(self, pkt: Any, s: Stream) -> Any:
        s, tags = super().getfield(pkt, s)
        pkt.fields["dissector"] = _name_in(tags) or ""
        return s, tags

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        listed = _name_in(val)
        name = pkt.dissector if pkt.dissector is not None else listed or _name_for(pkt.payload)
        if name and name != listed:
            heuristic = any(name == framing.heuristic_name for framing in FRAMING_CLASSES)
            padded = name.encode() + bytes(4 - len(name) % 4)
            named = ExportedPduTag(tag=_HEURISTIC if heuristic else _DISSECTOR, value=padded)
            val = [named, *(tag for tag in val if not _is_name(tag))]
        return super().addfield(pkt, s, val)


class ExportedPdu(Layer):
    """`dissector` is Wireshark's name for the payload. Unless given, it follows from the payload's class."""

    name = "Exported PDU"
    fields_desc = [
        Note("dissector"),
        _Tags("tags", lambda pkt, tags, stream: None if peek(stream, 16) == _END else ExportedPduTag),
        Fixed("end_tag", _END, 16),
        Fixed("end_length", 0, 16),
    ]
    brief = "dissector"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if self.end_tag or self.end_length:
            return conf.raw_layer
        if self.dissector in ("ip", "ipv6"):
            return ip_or_raw(payload)
        if self.dissector == "udp" and framing_class(payload[8:]):
            return SrsranUdp
        return _DISSECTORS.get(self.dissector, conf.raw_layer)
