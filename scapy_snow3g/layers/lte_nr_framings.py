"""Wireshark's `mac-lte`, `rlc-lte`, `pdcp-lte` and `nas-eps` framings. `rb` is the RB identity itself."""

from collections.abc import Mapping
from typing import Any

from scapy.packet import Packet

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.layers.fields import Bits
from scapy_snow3g.layers.framing import LINKS, CountedTag, Framing, Magic, TagMaker, TagOrder, trait
from scapy_snow3g.layers.mac import LteMacDownlink, LteMacUplink
from scapy_snow3g.layers.nas import LteNas
from scapy_snow3g.layers.pdcp import LtePdcpDrb7, LtePdcpDrb12, LtePdcpDrb15, LtePdcpDrb18, LtePdcpSrb
from scapy_snow3g.layers.rlc import LteRlcAM10, LteRlcAM16, LteRlcTM, LteRlcUM5, LteRlcUM10

# The NR framings took these over.
RADIOS = {1: "FDD", 2: "TDD"}
RLC_MODES = {1: "TM", 2: "UM", 4: "AM"}
RLC_CHANNELS = {1: "CCCH", 2: "BCH", 3: "PCCH", 4: "SRB", 5: "DRB", 6: "BCCH", 7: "MCCH", 8: "MTCH"}
PLANES = {1: "signalling", 2: "user"}
RNTI_TYPES = {0: "none", 1: "P-RNTI", 2: "RA-RNTI", 3: "C-RNTI", 4: "SI-RNTI"}

_LTE_RNTI_TYPES = {
    **RNTI_TYPES,
    5: "SPS-RNTI",
    6: "M-RNTI",
    7: "SL-BCH",
    8: "SL-RNTI",
    9: "SC-RNTI",
    10: "G-RNTI",
}
_PDCP_CHANNELS = {1: "DCCH", 2: "BCCH", 3: "CCCH", 4: "PCCH"}
_PDCP_CHANNELS |= {4 + number: f"NB-IoT {name}" for number, name in _PDCP_CHANNELS.items()}
_RLC_CLASSES = {("UM", 5): LteRlcUM5, ("UM", 10): LteRlcUM10, ("AM", 10): LteRlcAM10, ("AM", 16): LteRlcAM16}
_DRB_CLASSES = {7: LtePdcpDrb7, 12: LtePdcpDrb12, 15: LtePdcpDrb15, 18: LtePdcpDrb18}
_mac, _rlc, _pdcp = TagMaker(b"mac-lte"), TagMaker(b"rlc-lte"), TagMaker(b"pdcp-lte")


def rlc_channel(pkt: Any, *, srb_sn_bits: int, last_srb: int) -> str:
    """By the PDCP layer inside; without one, an SRB if it could be one."""
    if plane := pkt.payload_trait("plane"):
        return "SRB" if plane == "signalling" else "DRB"
    mode = RLC_MODES.get(pkt.filled("mode"))
    if mode == "TM":
        return "CCCH"
    could_be_srb = mode == "AM" and pkt.filled("sn_bits") in (0, srb_sn_bits) and (pkt.rb or 1) <= last_srb
    return "SRB" if could_be_srb else "DRB"


def on_signalling_plane(pkt: Any) -> bool:
    return PLANES.get(pkt.filled("plane")) == "signalling"


class LteMacFraming(Framing):
    name = "mac-lte framing"
    magic = b"mac-lte"
    heuristic_name = "mac_lte_udp"
    fields_desc = [
        Magic(),
        Bits("radio", 1, 8, RADIOS),
        Bits("link", None, 8, LINKS, trait("link", UPLINK)),
        Bits("rnti_type", 3, 8, _LTE_RNTI_TYPES),
        _mac(2, "rnti", 0x46),
        _mac(3, "ueid", 1),
        _mac(4, "frame_subframe"),
        _mac(5, "predefined"),
        _mac(6, "retransmissions"),
        _mac(7, "crc_status"),
        _mac(8, "extended_bsr"),
        _mac(9, "preamble"),
        _mac(10, "carrier"),
        CountedTag(11, "phy", 1, unit=1),
        _mac(12, "pucch_pusch_pcell"),
        _mac(13, "pucch_pusch_pscell"),
        _mac(14, "ce_mode"),
        _mac(15, "nb_iot"),
        _mac(16, "uplink_rbs"),
        CountedTag(17, "scheduling_requests", 2, unit=4),
        TagOrder(),
    ]
    brief = "link rnti_type rnti ueid"

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if _LTE_RNTI_TYPES.get(self.rnti_type) not in ("C-RNTI", "SPS-RNTI") or self.predefined:
            return None
        return LteMacDownlink if self.link else LteMacUplink


class LteRlcFraming(Framing):
    name = "rlc-lte framing"
    magic = b"rlc-lte"
    heuristic_name = "rlc_lte_udp"
    fields_desc = [
        Magic(),
        Bits("mode", None, 8, {**RLC_MODES, 8: "predefined"}, trait("mode", "AM")),
        _rlc(2, "sn_bits", fill=trait("sn_bits")),
        _rlc(3, "link", UPLINK, names=LINKS),
        _rlc(4, "priority"),
        _rlc(5, "ueid", 1),
        _rlc(6, "channel", names=RLC_CHANNELS, fill=lambda pkt: rlc_channel(pkt, srb_sn_bits=10, last_srb=2)),
        _rlc(7, "rb", 1),
        _rlc(8, "extended_li", fill=lambda pkt: getattr(pkt.payload, "li_bits", None) == 15),
        _rlc(9, "nb_iot"),
        TagOrder(),
    ]
    brief = "link ueid channel rb"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": RLC_CHANNELS.get(self.channel) == "SRB", "li_bits": 15 if self.extended_li else 11}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        mode = RLC_MODES.get(self.mode, "")
        if mode == "TM":
            return LteRlcTM
        return _RLC_CLASSES.get((mode, self.sn_bits or (10 if mode == "AM" else 0)))


class LtePdcpFraming(Framing):
    name = "pdcp-lte framing"
    magic = b"pdcp-lte"
    heuristic_name = "pdcp_lte_udp"
    fields_desc = [
        Magic(),
        Bits("no_header", 0, 8),
        Bits("plane", None, 8, PLANES, trait("plane", "signalling")),
        Bits("rohc", 0, 8),
        _pdcp(2, "sn_bits", fill=lambda pkt: None if on_signalling_plane(pkt) else trait("sn_bits", 12)(pkt)),
        _pdcp(3, "link", UPLINK, names=LINKS),
        _pdcp(
            4, "channel", names=_PDCP_CHANNELS, fill=lambda pkt: "DCCH" if on_signalling_plane(pkt) else None
        ),
        _pdcp(5, "bcch_transport"),
        _pdcp(6, "rohc_ip_version"),
        _pdcp(7, "rohc_cid_inclusion"),
        _pdcp(8, "rohc_large_cid"),
        _pdcp(9, "rohc_mode"),
        _pdcp(10, "rohc_rnd"),
        _pdcp(11, "rohc_udp_checksum"),
        _pdcp(12, "rohc_profile"),
        _pdcp(13, "rb", 1),
        _pdcp(14, "ueid", 1),
        TagOrder(),
    ]
    brief = "link ueid plane rb"

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if self.no_header:
            return None
        if on_signalling_plane(self):
            return LtePdcpSrb if _PDCP_CHANNELS.get(self.channel, "DCCH").endswith("DCCH") else None
        return _DRB_CLASSES.get(self.sn_bits)


class LteNasFraming(Framing):
    name = "nas-eps framing"
    magic = b"nas-eps"
    heuristic_name = "nas_eps_udp"
    fields_desc = [Magic()]

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        return LteNas
