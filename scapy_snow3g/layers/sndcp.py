"""SNDCP (TS 44.065 7.2)."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, VarBits
from scapy_snow3g.layers.user_data import ip_or_raw


def _unacknowledged(pkt: Any) -> int:
    return int(not (isinstance(pkt.underlayer, Layer) and pkt.underlayer.traits.get("mode") == "AM"))


class GprsSndcp(Layer):
    """`f` marks the first segment and `m` that more follow. `t` is 0 in an I frame, else 1."""

    name = "GPRS SNDCP"
    fields_desc = [
        Bits("x", 0, 1),
        Bits("f", 1, 1),
        Bits("t", None, 1, fill=_unacknowledged),
        Bits("m", 0, 1),
        Bits("nsapi", 5, 4),
        ConditionalField(Bits("dcomp", 0, 4), lambda pkt: pkt.f),
        ConditionalField(Bits("pcomp", 0, 4), lambda pkt: pkt.f),
        ConditionalField(Bits("segment", 0, 4), lambda pkt: pkt.filled("t")),
        ConditionalField(
            VarBits("npdu", 0, 8, lambda pkt: 12 if pkt.filled("t") else 8),
            lambda pkt: pkt.filled("t") or pkt.f,
        ),
    ]
    brief = "nsapi npdu segment m"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return ip_or_raw(payload) if self.f and not self.dcomp and not self.pcomp else conf.raw_layer
