"""UMTS PDCP (TS 25.323 8.2). It has no security of its own, and its SN is no part of any COUNT."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Note
from scapy_snow3g.layers.user_data import ip_class, ip_or_raw

_DATA, _SEQNUM, _AMR = 0, 1, 2


def _type_from_fields(pkt: Layer) -> int:
    return _SEQNUM if pkt.given("sn") else _AMR if pkt.given("cs_counter") else _DATA


def _is(pkt: Any, pdu_type: int) -> bool:
    return bool(pkt.header and pkt.filled("pdu_type") == pdu_type)


class UmtsPdcp(Layer):
    """`header=False` is the PDU without a header, which is assumed of octets that are an IP packet."""

    name = "UMTS PDCP"
    fields_desc = [
        Note("header", True),
        ConditionalField(
            Bits("pdu_type", None, 3, {_DATA: "Data", _SEQNUM: "SeqNum", _AMR: "AMR"}, _type_from_fields),
            lambda pkt: pkt.header,
        ),
        ConditionalField(Bits("pid", 0, 5), lambda pkt: pkt.header and not _is(pkt, _AMR)),
        ConditionalField(Bits("cs_counter", 0, 5), lambda pkt: _is(pkt, _AMR)),
        ConditionalField(Bits("sn", 0, 16), lambda pkt: _is(pkt, _SEQNUM)),
    ]
    brief = "pdu_type pid cs_counter sn"

    def pre_dissect(self, s: bytes) -> bytes:
        self.fields["header"] = ip_class(s) is None
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return conf.raw_layer if _is(self, _AMR) else ip_or_raw(payload)
