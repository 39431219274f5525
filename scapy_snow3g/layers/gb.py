"""The Gb interface: NS (TS 48.016) over UDP or Frame Relay, and BSSGP UNITDATA (TS 48.018 10.2)."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream, peek
from scapy_snow3g.layers.fields import Behind, Bits, Fixed, HexBits, Octets, Rule, VarBits
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.llc import GprsLlc

_UNITDATA, _LLC_PDU = 0, 0x0E
_NS_PROCEDURES = ("RESET", "RESET-ACK", "BLOCK", "BLOCK-ACK", "UNBLOCK", "UNBLOCK-ACK", "STATUS")
_NS_TYPES = {_UNITDATA: "UNITDATA", **dict(enumerate(_NS_PROCEDURES, 2)), 10: "ALIVE", 11: "ALIVE-ACK"}
_BSSGP_TYPES = {0: "DL-UNITDATA", 1: "UL-UNITDATA"}
_ELEMENTS = {
    0x00: "alignment",
    0x08: "cell identifier",
    0x0A: "DRX parameters",
    0x0D: "IMSI",
    _LLC_PDU: "LLC PDU",
    0x13: "MS radio access capability",
    0x16: "PDU lifetime",
    0x17: "priority",
    0x1F: "old TLLI",
    0x28: "packet flow identifier",
}


def _length(size: Rule) -> list[Any]:
    """TS 48.016 10.1.2: 7 bits if `ext` is 1, else 15."""
    return [
        Bits("ext", None, 1, fill=lambda pkt: int(size(pkt) < 128)),
        VarBits("length", None, 7, lambda pkt: 7 if pkt.filled("ext") else 15, size),
    ]


class GprsBssgpElement(Layer):
    name = "BSSGP element"
    fields_desc = [
        Bits("iei", 0, 8, _ELEMENTS),
        *_length(lambda pkt: len(pkt.value)),
        Octets("value", b"", lambda pkt: pkt.length),
    ]
    brief = "iei value"


def _next_element(pkt: Any, elements: list[Any], stream: Stream) -> type[Layer] | None:
    return None if peek(stream, 8) == _LLC_PDU else GprsBssgpElement


class GprsBssgp(Layer):
    """Dissects any BSSGP PDU. All but UNITDATA stay in this class, with their elements as the payload."""

    name = "GPRS BSSGP"
    fields_desc = [Bits("pdu_type", 0x41, 8, _BSSGP_TYPES)]
    brief = "pdu_type"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return {0: GprsBssgpDownlink, 1: GprsBssgpUplink}.get(data[0], GprsBssgp)


def _unitdata_fields(pdu_type: int, qos: bytes, mandatory: GprsBssgpElement) -> list[Any]:
    return [
        Fixed("pdu_type", pdu_type, 8, _BSSGP_TYPES),
        HexBits("tlli", 0xC0000001, 32),
        Octets("qos", qos, 3),
        Items("elements", _next_element, [mandatory]),
        Fixed("iei", _LLC_PDU, 8, _ELEMENTS),
        *_length(lambda pkt: len(pkt.do_build_payload())),
        Behind("trailing"),
    ]


class _Unitdata(GprsBssgp):
    """The payload is the value of the LLC PDU element. `elements` go before it, and `trailing` after."""

    brief = "tlli"

    def post_dissect(self, s: bytes) -> bytes:
        if self.iei != _LLC_PDU:
            raise MalformedPduError("a BSSGP UNITDATA has no LLC PDU")
        self.fields["trailing"] = s[self.length :]
        return s[: self.length]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + pay + self.trailer("trailing")

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return GprsLlc


class GprsBssgpDownlink(_Unitdata):
    name = "GPRS BSSGP DL-UNITDATA"
    fields_desc = _unitdata_fields(0, b"\0\0\x20", GprsBssgpElement(iei="PDU lifetime", value=1000))
    traits = {"link": DOWNLINK}


class GprsBssgpUplink(_Unitdata):
    name = "GPRS BSSGP UL-UNITDATA"
    # Cell 1 in routing area 1 of the test network 001-01.
    fields_desc = _unitdata_fields(
        1, bytes(3), GprsBssgpElement(iei="cell identifier", value=bytes.fromhex("00f1100001010001"))
    )
    traits = {"link": UPLINK}


class GprsNs(Layer):
    name = "GPRS NS"
    overload_fields = {UDP: {"sport": 2157, "dport": 2157}}  # where Wireshark looks
    fields_desc = [
        Bits("pdu_type", _UNITDATA, 8, _NS_TYPES),
        ConditionalField(Bits("control", 0, 8), lambda pkt: pkt.pdu_type == _UNITDATA),
        ConditionalField(Bits("bvci", 2, 16), lambda pkt: pkt.pdu_type == _UNITDATA),
    ]
    brief = "pdu_type bvci"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return GprsBssgp if self.pdu_type == _UNITDATA else conf.raw_layer


class GprsFrameRelay(Layer):
    """The Q.922 address in front of NS. The DLCI is `dlci_high * 16 + dlci_low`."""

    name = "Gb Frame Relay"
    fields_desc = [
        Bits("dlci_high", 1, 6),
        Bits("cr", 0, 1),
        Fixed("ea0", 0, 1),
        Bits("dlci_low", 0, 4),
        Bits("fecn", 0, 1),
        Bits("becn", 0, 1),
        Bits("de", 0, 1),
        Fixed("ea1", 1, 1),
    ]
    brief = "dlci_high dlci_low"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return GprsNs if self.dlci_high or self.dlci_low else conf.raw_layer  # DLCI 0 manages the link
