"""LTE MAC PDUs on the shared channels (TS 36.321 6.1.2, 6.2.1).

Each subheader has its SDU or control element as its payload, though all subheaders are sent first.
"""

from collections.abc import Mapping
from typing import Any

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.lte_mac import FIXED_SIZES
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream
from scapy_snow3g.layers.fields import Bits, VarBits
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.rlc import LteRlcAM10

_SRB_LCIDS, _EXTENDED_LCID = (1, 2), 16


def _fixed_size(pkt: Any) -> int | None:
    return FIXED_SIZES[pkt.known("link") or UPLINK].get(pkt.lcid)


def _size(pkt: Any) -> int:
    return len(pkt.do_build_payload()) if pkt.length is None else int(pkt.length)


def _has_length(pkt: Any) -> bool:
    return bool(pkt.given("length") or (pkt.e and _fixed_size(pkt) is None))


def _length_bits(pkt: Any) -> int:
    return 0 if not _has_length(pkt) else 16 if pkt.filled("f2") else 15 if pkt.filled("f") else 7


class LteMacSubheader(Layer):
    """The last subheader, and that of a control element of fixed size, has no `length`."""

    name = "LTE MAC subheader"
    fields_desc = [
        Bits("reserved", 0, 1),
        Bits("f2", None, 1, fill=lambda pkt: int(_has_length(pkt) and _size(pkt) >= 1 << 15)),
        Bits("e", None, 1),
        Bits("lcid", 0, 5),
        VarBits("elcid", None, 8, lambda pkt: 8 * (pkt.lcid == _EXTENDED_LCID)),
        VarBits(
            "f",
            None,
            1,
            lambda pkt: _has_length(pkt) and not pkt.filled("f2"),
            lambda pkt: int(_size(pkt) >= 128),
        ),
        VarBits("length", None, 7, _length_bits, _size),
    ]
    brief = "lcid"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": self.lcid in _SRB_LCIDS}

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return LteRlcAM10 if self.lcid in _SRB_LCIDS else conf.raw_layer  # a DRB's RLC mode is up to RRC


class _SubPdus(Items):
    def __init__(self) -> None:
        super().__init__(
            "subpdus", lambda pkt, items, _: LteMacSubheader if not items or items[-1].e else None, more="e"
        )

    def getfield(self, pkt: Any, s: Stream) -> Any:
        s, subheaders = super().getfield(pkt, s)
        for subheader in subheaders:
            size = subheader.length
            if size is None:
                size = _fixed_size(subheader) if subheader.e else len(s)
            subheader.do_dissect_payload(s[:size])
            s = s[size:]
        return s, subheaders

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        subheaders = list(self.settled(pkt, val))
        headers = b"".join(subheader.self_build() for subheader in subheaders)
        return s + headers + b"".join(subheader.do_build_payload() for subheader in subheaders)


class _LteMac(Layer):
    fields_desc = [_SubPdus()]
    brief = "subpdus"

    def facts(self) -> Mapping[str, Any]:
        return self.traits


class LteMacUplink(_LteMac):
    name = "LTE MAC UL-SCH"
    traits = {"link": UPLINK}


class LteMacDownlink(_LteMac):
    name = "LTE MAC DL-SCH"
    traits = {"link": DOWNLINK}
