"""Wireshark's `umts-rlc` framing."""

from typing import Any

from scapy.packet import Packet

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.umts.umts_rlc import usual_li_bits
from scapy_snow3g.layers.framing import LINKS, Framing, Magic, TagMaker, TagOrder, trait
from scapy_snow3g.layers.umts_rlc import UMTS_RLC_CLASSES, UmtsRlcTM

_CHANNELS = {0: "unspecified", 1: "PCCH", 2: "CCCH", 3: "DCCH", 4: "DTCH", 5: "CTCH", 6: "BCCH"}
_MODES = {0: "TM", 1: "UM", 2: "AM"}
_LI_SIZES = {0: "by PDU size", 1: "7 bits", 2: "15 bits"}
_LAST_SIGNALLING_RB = 4
_tag = TagMaker(b"umts-rlc")


def _channel(pkt: Any) -> str:
    if pkt.rb == 0 or (pkt.rb is None and pkt.payload_trait("mode") == "TM"):
        return "CCCH"
    return "DCCH" if pkt.rb is None or pkt.rb <= _LAST_SIGNALLING_RB else "DTCH"


class UmtsRlcFraming(Framing):
    """`rb` is the RB identity itself, not minus 1."""

    magic = b"umts-rlc"
    heuristic_name = "rlc_udp"
    fields_desc = [
        Magic(),
        _tag(2, "channel", names=_CHANNELS, fill=_channel),
        _tag(3, "mode", names=_MODES, fill=trait("mode")),
        _tag(4, "link", UPLINK, names=LINKS),
        _tag(5, "urnti", 1),
        _tag(6, "rb"),
        _tag(7, "li_size", names=_LI_SIZES, fill=lambda pkt: {7: 1, 15: 2}.get(pkt.payload_trait("li_bits"))),
        TagOrder(),
    ]
    brief = "link urnti rb"

    def _mode(self) -> str | None:
        if self.mode is not None:
            return _MODES.get(self.mode)
        common = {"PCCH": "TM", "BCCH": "TM", "CTCH": "UM", "CCCH": "UM" if self.link else "TM"}
        return common.get(_CHANNELS.get(self.channel, ""))

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        mode = self._mode()
        if mode is None or mode == "TM":
            return UmtsRlcTM if mode else None
        return UMTS_RLC_CLASSES[mode, {1: 7, 2: 15}.get(self.li_size) or usual_li_bits(mode, len(pdu))]
