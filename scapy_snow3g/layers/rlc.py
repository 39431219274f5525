"""LTE RLC (TS 36.322 6.2). An LI is the length of one part of the payload; the last part has none."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Align, Bits, Fixed, Note
from scapy_snow3g.layers.lists import Items, LengthIndicators, chain
from scapy_snow3g.layers.pdcp import LtePdcpSrb

_FRAMING_INFO = {0: "whole", 1: "last part unfinished", 2: "first part continued", 3: "both"}


def _li_bits(pkt: Any) -> int:
    return int(pkt.li_bits or pkt.known("li_bits") or 11)


def _fi_and_e() -> list[Any]:
    return [Bits("fi", 0, 2, _FRAMING_INFO), Bits("e", None, 1, fill=lambda pkt: int(bool(pkt.lis)))]


def _lis() -> list[Any]:
    return [
        LengthIndicators(lambda pkt: pkt.e, _li_bits, e_first=True),
        Align("pad"),
        Note("last_e"),
        Note("li_bits"),
    ]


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


def _nack_fields(sn_bits: int, so_bits: int) -> list[Any]:
    return [
        Bits("nack_sn", 0, sn_bits),
        Bits("e1", None, 1),
        Bits("e2", None, 1, fill=lambda pkt: int(pkt.given("so_start") or pkt.given("so_end"))),
        ConditionalField(Bits("so_start", 0, so_bits), lambda pkt: pkt.filled("e2")),
        ConditionalField(Bits("so_end", (1 << so_bits) - 1, so_bits), lambda pkt: pkt.filled("e2")),
    ]


class LteRlcNack10(Layer):
    name = "NACK"
    fields_desc = _nack_fields(10, 15)
    brief = "nack_sn so_start so_end"


class LteRlcNack16(LteRlcNack10):
    name = "NACK"
    fields_desc = _nack_fields(16, 16)


def _status_fields(sn_bits: int, nack: type[Layer]) -> list[Any]:
    return [
        Fixed("dc", 0, 1),
        Fixed("cpt", 0, 3),
        Bits("ack_sn", 0, sn_bits),
        Bits("e1", None, 1, fill=lambda pkt: int(bool(pkt.nacks))),
        Items("nacks", chain(nack, "e1"), more="e1"),
        Align("pad"),
    ]


class LteRlcStatus10(Layer):
    name = "LTE RLC STATUS, 10-bit SN"
    fields_desc = _status_fields(10, LteRlcNack10)
    brief = "ack_sn nacks"
    traits = {"mode": "AM", "sn_bits": 10}


class LteRlcStatus16(Layer):
    name = "LTE RLC STATUS, 16-bit SN"
    fields_desc = _status_fields(16, LteRlcNack16)
    brief = "ack_sn nacks"
    traits = {"mode": "AM", "sn_bits": 16}


def _am_flags() -> list[Any]:
    resegmented = Bits("rf", None, 1, fill=lambda pkt: int(pkt.given("so")))
    return [Fixed("dc", 1, 1), resegmented, Bits("p", 0, 1), *_fi_and_e()]


def _in_segment(field: Bits) -> ConditionalField:
    return ConditionalField(field, lambda pkt: pkt.filled("rf"))


class _LteRlcAM(Layer):
    brief = "sn p fi so lis"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        whole = not (self.fi or self.e)
        return LtePdcpSrb if whole and self.known("srb") else conf.raw_layer


class LteRlcAM10(_LteRlcAM):
    """An AMD PDU or, with `so`, a segment of one."""

    name = "LTE RLC AM, 10-bit SN"
    fields_desc = [
        *_am_flags(),
        Bits("sn", 0, 10),
        _in_segment(Bits("lsf", 0, 1)),
        _in_segment(Bits("so", 0, 15)),
        *_lis(),
    ]
    traits = {"mode": "AM", "sn_bits": 10}

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else LteRlcStatus10


class LteRlcAM16(_LteRlcAM):
    name = "LTE RLC AM, 16-bit SN"
    fields_desc = [
        *_am_flags(),
        Bits("lsf", 0, 1),
        Bits("reserved", 0, 1),
        Bits("sn", 0, 16),
        _in_segment(Bits("so", 0, 16)),
        *_lis(),
    ]
    traits = {"mode": "AM", "sn_bits": 16}

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else LteRlcStatus16
