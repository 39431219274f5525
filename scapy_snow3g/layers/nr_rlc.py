"""NR RLC (TS 38.322 6.2). A PDU holds one SDU or one segment of it."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, VarBits
from scapy_snow3g.layers.lists import Items, chain
from scapy_snow3g.layers.pdcp import NrPdcpSrb

_SEGMENTS = {0: "whole", 1: "first", 2: "last", 3: "middle"}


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


def _nack_fields(sn_bits: int) -> list[Any]:
    return [
        Bits("nack_sn", 0, sn_bits),
        Bits("e1", None, 1),
        Bits("e2", None, 1, fill=lambda pkt: int(pkt.given("so_start") or pkt.given("so_end"))),
        Bits("e3", None, 1, fill=lambda pkt: int(pkt.given("nack_range"))),
        Bits("reserved", 0, -(sn_bits + 3) % 8),
        ConditionalField(Bits("so_start", 0, 16), lambda pkt: pkt.filled("e2")),
        ConditionalField(Bits("so_end", 0xFFFF, 16), lambda pkt: pkt.filled("e2")),
        ConditionalField(Bits("nack_range", 1, 8), lambda pkt: pkt.filled("e3")),
    ]


class NrRlcNack12(Layer):
    name = "NACK"
    fields_desc = _nack_fields(12)
    brief = "nack_sn so_start so_end nack_range"


class NrRlcNack18(NrRlcNack12):
    name = "NACK"
    fields_desc = _nack_fields(18)


def _status_fields(sn_bits: int, nack: type[Layer]) -> list[Any]:
    return [
        Fixed("dc", 0, 1),
        Fixed("cpt", 0, 3),
        Bits("ack_sn", 0, sn_bits),
        Bits("e1", None, 1, fill=lambda pkt: int(bool(pkt.nacks))),
        Bits("reserved", 0, -(sn_bits + 5) % 8),
        Items("nacks", chain(nack, "e1"), more="e1"),
    ]


class NrRlcStatus12(Layer):
    name = "NR RLC STATUS, 12-bit SN"
    fields_desc = _status_fields(12, NrRlcNack12)
    brief = "ack_sn nacks"
    traits = {"mode": "AM", "sn_bits": 12}


class NrRlcStatus18(Layer):
    name = "NR RLC STATUS, 18-bit SN"
    fields_desc = _status_fields(18, NrRlcNack18)
    brief = "ack_sn nacks"
    traits = {"mode": "AM", "sn_bits": 18}


class _NrRlcAM(Layer):
    brief = "sn p si so"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return NrPdcpSrb if not self.si and self.known("srb") else conf.raw_layer


class NrRlcAM12(_NrRlcAM):
    name = "NR RLC AM, 12-bit SN"
    fields_desc = [Fixed("dc", 1, 1), Bits("p", 0, 1), _si(), Bits("sn", 0, 12), _so()]
    traits = {"mode": "AM", "sn_bits": 12}

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else NrRlcStatus12


class NrRlcAM18(_NrRlcAM):
    name = "NR RLC AM, 18-bit SN"
    fields_desc = [
        Fixed("dc", 1, 1),
        Bits("p", 0, 1),
        _si(),
        Bits("reserved", 0, 2),
        Bits("sn", 0, 18),
        _so(),
    ]
    traits = {"mode": "AM", "sn_bits": 18}

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else NrRlcStatus18
