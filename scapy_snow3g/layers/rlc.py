"""LTE and NR RLC (TS 36.322 and TS 38.322, 6.2).

In LTE, an LI is the length of one part of the payload, and the last part has none.
In NR, a PDU holds one SDU or one segment of it.
In the formats that SRBs use, `plane="user"` tells a framing that a segment is of a DRB.
"""

from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Align, Bits, Fixed, Note, VarBits
from scapy_snow3g.layers.lists import Items, LengthIndicators
from scapy_snow3g.layers.pdcp import LtePdcpSrb, NrPdcpSrb

_FRAMING_INFO = {0: "whole", 1: "last part unfinished", 2: "first part continued", 3: "both"}
_SEGMENTS = {0: "whole", 1: "first", 2: "last", 3: "middle"}


def _li_bits(pkt: Any) -> int:
    return int(pkt.li_bits or pkt.known("li_bits") or 11)


def _fi_and_e() -> list[Any]:
    return [Bits("fi", 0, 2, _FRAMING_INFO), Bits("e", None, 1, fill=lambda pkt: int(bool(pkt.lis)))]


def _lis() -> list[Any]:
    lis = LengthIndicators(lambda pkt: pkt.e, _li_bits, e_first=True)
    return [lis, Align("pad"), Note("last_e"), Note("li_bits")]


class LteRlcTM(Layer):
    name = "LTE RLC TM"
    traits = {"mode": "TM"}


class LteRlcUM5(Layer):
    name = "LTE RLC UM, 5-bit SN"
    fields_desc = [*_fi_and_e(), Bits("sn", 0, 5), *_lis()]
    brief = "sn fi lis"
    traits = {"mode": "UM", "sn_bits": 5}


class LteRlcUM10(Layer):
    name = "LTE RLC UM, 10-bit SN"
    fields_desc = [Bits("reserved", 0, 3), *_fi_and_e(), Bits("sn", 0, 10), *_lis()]
    brief = "sn fi lis"
    traits = {"mode": "UM", "sn_bits": 10}


def _when(flag: str, field: Bits) -> ConditionalField:
    return ConditionalField(field, lambda pkt: pkt.filled(flag))


def _nack_fields(sn_bits: int, so_bits: int, *more_flags: Bits) -> list[Any]:
    return [
        Bits("nack_sn", 0, sn_bits),
        Bits("e1", None, 1),
        Bits("e2", None, 1, fill=lambda pkt: int(pkt.given("so_start") or pkt.given("so_end"))),
        *more_flags,
        _when("e2", Bits("so_start", 0, so_bits)),
        _when("e2", Bits("so_end", (1 << so_bits) - 1, so_bits)),
    ]


class LteRlcNack10(Layer):
    name = "NACK"
    fields_desc = _nack_fields(10, 15)
    brief = "nack_sn so_start so_end"


class LteRlcNack16(LteRlcNack10):
    name = "NACK"
    fields_desc = _nack_fields(16, 16)


def _nacks(nack: type[Layer]) -> Items:
    return Items("nacks", lambda pkt, items, _: nack if (items[-1] if items else pkt).e1 else None, more="e1")


def _status_fields(sn_bits: int, *rest: Any) -> list[Any]:
    e1 = Bits("e1", None, 1, fill=lambda pkt: int(bool(pkt.nacks)))
    return [Fixed("dc", 0, 1), Fixed("cpt", 0, 3), Bits("ack_sn", 0, sn_bits), e1, *rest]


class _Status(Layer):
    brief = "ack_sn nacks"


class LteRlcStatus10(_Status):
    name = "LTE RLC STATUS, 10-bit SN"
    fields_desc = _status_fields(10, _nacks(LteRlcNack10), Align("pad"))
    traits = {"mode": "AM", "sn_bits": 10}


class LteRlcStatus16(_Status):
    name = "LTE RLC STATUS, 16-bit SN"
    fields_desc = _status_fields(16, _nacks(LteRlcNack16), Align("pad"))
    traits = {"mode": "AM", "sn_bits": 16}


def _am_flags() -> list[Any]:
    resegmented = Bits("rf", None, 1, fill=lambda pkt: int(pkt.given("so")))
    return [Fixed("dc", 1, 1), resegmented, Bits("p", 0, 1), *_fi_and_e()]


class _RlcAM(Layer):
    status_class: ClassVar[type[Layer]]
    srb_class: ClassVar[type[Layer]]

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else cls.status_class

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return self.srb_class if self.is_whole() and self.known("srb") else conf.raw_layer


class _LteRlcAM(_RlcAM):
    brief = "sn p fi so lis"
    srb_class = LtePdcpSrb

    def is_whole(self) -> bool:
        return not (self.fi or self.e)


class LteRlcAM10(_LteRlcAM):
    """An AMD PDU or, with `so`, a segment of one."""

    name = "LTE RLC AM, 10-bit SN"
    fields_desc = [
        *_am_flags(),
        Bits("sn", 0, 10),
        _when("rf", Bits("lsf", 0, 1)),
        _when("rf", Bits("so", 0, 15)),
        *_lis(),
        Note("plane"),
    ]
    traits = {"mode": "AM", "sn_bits": 10}
    status_class = LteRlcStatus10


class LteRlcAM16(_LteRlcAM):
    name = "LTE RLC AM, 16-bit SN"
    fields_desc = [
        *_am_flags(),
        Bits("lsf", 0, 1),
        Bits("reserved", 0, 1),
        Bits("sn", 0, 16),
        _when("rf", Bits("so", 0, 16)),
        *_lis(),
    ]
    traits = {"mode": "AM", "sn_bits": 16}
    status_class = LteRlcStatus16


def _si() -> Bits:
    return Bits("si", 0, 2, _SEGMENTS)


def _so() -> ConditionalField:
    return ConditionalField(Bits("so", 0, 16), lambda pkt: pkt.si in (2, 3))


class NrRlcTM(Layer):
    name = "NR RLC TM"
    traits = {"mode": "TM"}


class NrRlcUM6(Layer):
    """A whole SDU has no SN: `sn` is then reserved bits."""

    name = "NR RLC UM, 6-bit SN"
    fields_desc = [_si(), Bits("sn", 0, 6), _so()]
    brief = "si sn so"
    traits = {"mode": "UM", "sn_bits": 6}


class NrRlcUM12(Layer):
    name = "NR RLC UM, 12-bit SN"
    fields_desc = [
        _si(),
        VarBits("reserved", 0, 2, lambda pkt: 2 if pkt.si else 6),
        ConditionalField(Bits("sn", 0, 12), lambda pkt: pkt.si),
        _so(),
    ]
    brief = "si sn so"
    traits = {"mode": "UM", "sn_bits": 12}


def _nr_nack_fields(sn_bits: int) -> list[Any]:
    e3 = Bits("e3", None, 1, fill=lambda pkt: int(pkt.given("nack_range")))
    fields = _nack_fields(sn_bits, 16, e3, Bits("reserved", 0, -(sn_bits + 3) % 8))
    return [*fields, _when("e3", Bits("nack_range", 1, 8))]


class NrRlcNack12(Layer):
    name = "NACK"
    fields_desc = _nr_nack_fields(12)
    brief = "nack_sn so_start so_end nack_range"


class NrRlcNack18(NrRlcNack12):
    name = "NACK"
    fields_desc = _nr_nack_fields(18)


class NrRlcStatus12(_Status):
    name = "NR RLC STATUS, 12-bit SN"
    fields_desc = _status_fields(12, Bits("reserved", 0, 7), _nacks(NrRlcNack12))
    traits = {"mode": "AM", "sn_bits": 12}


class NrRlcStatus18(_Status):
    name = "NR RLC STATUS, 18-bit SN"
    fields_desc = _status_fields(18, Bits("reserved", 0, 1), _nacks(NrRlcNack18))
    traits = {"mode": "AM", "sn_bits": 18}


def _nr_am_flags() -> list[Any]:
    return [Fixed("dc", 1, 1), Bits("p", 0, 1), _si()]


class _NrRlcAM(_RlcAM):
    brief = "sn p si so"
    srb_class = NrPdcpSrb

    def is_whole(self) -> bool:
        return not self.si


class NrRlcAM12(_NrRlcAM):
    name = "NR RLC AM, 12-bit SN"
    fields_desc = [*_nr_am_flags(), Bits("sn", 0, 12), _so(), Note("plane")]
    traits = {"mode": "AM", "sn_bits": 12}
    status_class = NrRlcStatus12


class NrRlcAM18(_NrRlcAM):
    name = "NR RLC AM, 18-bit SN"
    fields_desc = [*_nr_am_flags(), Bits("reserved", 0, 2), Bits("sn", 0, 18), _so()]
    traits = {"mode": "AM", "sn_bits": 18}
    status_class = NrRlcStatus18


#: The data PDUs, by mode and SN size. The first of a mode is the usual one on a DRB.
RLC_CLASSES: dict[str, dict[tuple[str, int], type[Layer]]] = {
    "lte": {("AM", 10): LteRlcAM10, ("AM", 16): LteRlcAM16, ("UM", 10): LteRlcUM10, ("UM", 5): LteRlcUM5},
    "nr": {("AM", 18): NrRlcAM18, ("AM", 12): NrRlcAM12, ("UM", 12): NrRlcUM12, ("UM", 6): NrRlcUM6},
}
SRB_SN_BITS = {"lte": 10, "nr": 12}
