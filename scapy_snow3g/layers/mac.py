"""LTE and NR MAC PDUs on the shared channels (TS 36.321 and TS 38.321, 6.1.2 and 6.2.1).

Each subheader has its SDU or control element as its payload, though LTE sends all subheaders first.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import lte_mac, nr_mac
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream
from scapy_snow3g.layers.fields import Bits, VarBits
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.rlc import LteRlcAM10, NrRlcAM12

_LTE_EXTENDED_LCID, _NR_PADDING = 16, 63
_NR_ELCID_BITS = {33: 16, 34: 8}
_NR_FIRST_EXTENDED = {33: 320, 34: 64}  # table 6.2.1-1: an eLCID counts from this index


class _Subheader(Layer):
    brief = "lcid"
    srb_lcids: ClassVar[tuple[int, ...]]
    srb_class: ClassVar[type[Layer]]

    def is_srb(self) -> bool:
        return self.lcid in self.srb_lcids

    def facts(self) -> Mapping[str, Any]:
        return {"srb": self.is_srb()}

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return self.srb_class if self.is_srb() else conf.raw_layer  # a DRB's mode is up to RRC


def _size(pkt: Any) -> int:
    return len(pkt.do_build_payload()) if pkt.length is None else int(pkt.length)


def _f_bits(pkt: Any) -> int:
    return int(pkt.has_length() and not pkt.filled("f2"))


def _length_bits(pkt: Any) -> int:
    return 0 if not pkt.has_length() else 16 if pkt.filled("f2") else 15 if pkt.filled("f") else 7


class LteMacSubheader(_Subheader):
    """The last subheader, and that of a control element of fixed size, has no `length`."""

    name = "LTE MAC subheader"
    fields_desc = [
        Bits("reserved", 0, 1),
        Bits("f2", None, 1, fill=lambda pkt: int(pkt.has_length() and _size(pkt) >= 1 << 15)),
        Bits("e", None, 1),
        Bits("lcid", 0, 5),
        VarBits("elcid", None, 8, lambda pkt: 8 * (pkt.lcid == _LTE_EXTENDED_LCID)),
        VarBits("f", None, 1, _f_bits, lambda pkt: int(_size(pkt) >= 128)),
        VarBits("length", None, 7, _length_bits, _size),
    ]
    srb_lcids, srb_class = (1, 2), LteRlcAM10

    def fixed_size(self) -> int | None:
        return lte_mac.FIXED_SIZES[self.known("link") or UPLINK].get(self.lcid)

    def has_length(self) -> bool:
        return bool(self.given("length") or (self.e and self.fixed_size() is None))


class _LteSubPdus(Items):
    def getfield(self, pkt: Any, s: Stream) -> Any:
        s, subheaders = super().getfield(pkt, s)
        for subheader in subheaders:
            size = subheader.length
            if size is None:
                size = subheader.fixed_size() if subheader.e else len(s)
            subheader.do_dissect_payload(s[:size])
            s = s[size:]
        return s, subheaders

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        subheaders = list(self.settled(pkt, val))
        headers = b"".join(subheader.self_build() for subheader in subheaders)
        return s + headers + b"".join(subheader.do_build_payload() for subheader in subheaders)


class NrMacSubheader(_Subheader):
    """Padding, and a control element of fixed size, has no `length`."""

    name = "NR MAC subheader"
    fields_desc = [
        Bits("reserved", 0, 1),
        Bits("f", None, 1, fill=lambda pkt: int(pkt.has_length() and _size(pkt) >= 256)),
        Bits("lcid", 1, 6),
        VarBits("elcid", None, 8, lambda pkt: _NR_ELCID_BITS.get(pkt.lcid, 0)),
        VarBits("length", None, 8, lambda pkt: pkt.has_length() * (16 if pkt.filled("f") else 8), _size),
    ]
    srb_lcids, srb_class = (1, 2, 3), NrRlcAM12

    def is_lx_ccch(self) -> bool:
        """In the uplink, `reserved` is the LX bit."""
        return bool(self.reserved) and self.lcid < len(nr_mac.LX_CCCH_SIZES) and not self.known("link")

    def is_srb(self) -> bool:
        return super().is_srb() and not self.is_lx_ccch()

    def fixed_size(self) -> int | None:
        if self.is_lx_ccch():
            return nr_mac.LX_CCCH_SIZES[int(self.lcid)]
        index = _NR_FIRST_EXTENDED.get(self.lcid)
        index = self.lcid if index is None else index + self.filled("elcid")
        return nr_mac.FIXED_SIZES[self.known("link") or UPLINK].get(index)

    def has_length(self) -> bool:
        return self.given("length") or (self.lcid != _NR_PADDING and self.fixed_size() is None)


class _NrSubPdus(Items):
    def read_item(self, item: Layer, stream: Stream) -> Stream:
        rest = item.read_fields(stream)
        size = item.length
        if size is None:
            size = len(rest) if item.lcid == _NR_PADDING else item.fixed_size()
        item.do_dissect_payload(rest[:size])
        return rest[size:]

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s + b"".join(subheader.do_build() for subheader in self.settled(pkt, val))


def _next_lte_subheader(pkt: Any, subheaders: list[Any], stream: Stream) -> type[Layer] | None:
    return LteMacSubheader if not subheaders or subheaders[-1].e else None


class _Mac(Layer):
    brief = "subpdus"

    def facts(self) -> Mapping[str, Any]:
        return self.traits


class LteMacUplink(_Mac):
    name = "LTE MAC UL-SCH"
    fields_desc = [_LteSubPdus("subpdus", _next_lte_subheader, more="e")]
    traits = {"link": UPLINK}


class LteMacDownlink(_Mac):
    name = "LTE MAC DL-SCH"
    fields_desc = [_LteSubPdus("subpdus", _next_lte_subheader, more="e")]
    traits = {"link": DOWNLINK}


class NrMacUplink(_Mac):
    name = "NR MAC UL-SCH"
    fields_desc = [_NrSubPdus("subpdus", lambda *_: NrMacSubheader)]
    traits = {"link": UPLINK}


class NrMacDownlink(_Mac):
    name = "NR MAC DL-SCH"
    fields_desc = [_NrSubPdus("subpdus", lambda *_: NrMacSubheader)]
    traits = {"link": DOWNLINK}
