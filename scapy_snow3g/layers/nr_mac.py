"""NR MAC PDUs on the shared channels (TS 38.321 6.1.2, 6.2.1)."""

from collections.abc import Mapping
from typing import Any

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.nr_mac import FIXED_SIZES
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream
from scapy_snow3g.layers.fields import Bits, VarBits
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.nr_rlc import NrRlcAM12

_SRB_LCIDS, _PADDING = (1, 2, 3), 63
_ELCID_BITS = {33: 16, 34: 8}
_FIRST_EXTENDED = {33: 320, 34: 64}  # table 6.2.1-1: an eLCID counts from this index


def _fixed_size(pkt: Any) -> int | None:
    index = _FIRST_EXTENDED[pkt.lcid] + pkt.filled("elcid") if pkt.lcid in _FIRST_EXTENDED else pkt.lcid
    return FIXED_SIZES[pkt.known("link") or UPLINK].get(index)


def _size(pkt: Any) -> int:
    return len(pkt.do_build_payload()) if pkt.length is None else int(pkt.length)


def _has_length(pkt: Any) -> bool:
    return bool(pkt.given("length") or (pkt.lcid != _PADDING and _fixed_size(pkt) is None))


class NrMacSubheader(Layer):
    """Its payload is the SDU or control element. Padding, and one of fixed size, has no `length`."""

    name = "NR MAC subheader"
    fields_desc = [
        Bits("reserved", 0, 1),
        Bits("f", None, 1, fill=lambda pkt: int(_has_length(pkt) and _size(pkt) >= 256)),
        Bits("lcid", 1, 6),
        VarBits("elcid", None, 8, lambda pkt: _ELCID_BITS.get(pkt.lcid, 0)),
        VarBits("length", None, 8, lambda pkt: _has_length(pkt) * (16 if pkt.filled("f") else 8), _size),
    ]
    brief = "lcid"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": self.lcid in _SRB_LCIDS}

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return NrRlcAM12 if self.lcid in _SRB_LCIDS else conf.raw_layer  # a DRB's RLC mode is up to RRC


class _SubPdus(Items):
    def __init__(self) -> None:
        super().__init__("subpdus", lambda *_: NrMacSubheader)

    def read_item(self, item: Layer, stream: Stream) -> Stream:
        rest = item.read_fields(stream)
        size = item.length
        if size is None:
            size = len(rest) if item.lcid == _PADDING else _fixed_size(item)
        item.do_dissect_payload(rest[:size])
        return rest[size:]

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s + b"".join(subheader.do_build() for subheader in self.settled(pkt, val))


class _NrMac(Layer):
    fields_desc = [_SubPdus()]
    brief = "subpdus"

    def facts(self) -> Mapping[str, Any]:
        return self.traits


class NrMacUplink(_NrMac):
    name = "NR MAC UL-SCH"
    traits = {"link": UPLINK}


class NrMacDownlink(_NrMac):
    name = "NR MAC DL-SCH"
    traits = {"link": DOWNLINK}
