"""Wireshark's `mac-nr`, `rlc-nr`, `pdcp-nr` and `nas-5gs` framings. `rb` is the RB identity itself."""

from collections.abc import Mapping
from typing import Any

from scapy.packet import Packet

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.layers.fields import Bits
from scapy_snow3g.layers.framing import LINKS, Framing, Magic, TagMaker, TagOrder, trait
from scapy_snow3g.layers.lte_nr_framings import (
    PLANES,
    RADIOS,
    RLC_CHANNELS,
    RLC_MODES,
    RNTI_TYPES,
    on_signalling_plane,
    rlc_channel,
)
from scapy_snow3g.layers.nas import NrNas
from scapy_snow3g.layers.nr_mac import NrMacDownlink, NrMacUplink
from scapy_snow3g.layers.nr_rlc import NrRlcAM12, NrRlcAM18, NrRlcTM, NrRlcUM6, NrRlcUM12
from scapy_snow3g.layers.pdcp import NrPdcpDrb12, NrPdcpDrb12Mac, NrPdcpDrb18, NrPdcpDrb18Mac, NrPdcpSrb

_NR_RNTI_TYPES = {**RNTI_TYPES, 5: "CS-RNTI"}
_PDCP_CHANNELS = {1: "DCCH", 2: "BCH", 3: "BCCH", 4: "CCCH", 5: "PCCH"}
_RLC_CLASSES = {("UM", 6): NrRlcUM6, ("UM", 12): NrRlcUM12, ("AM", 12): NrRlcAM12, ("AM", 18): NrRlcAM18}
_DRB_CLASSES = {
    (12, False): NrPdcpDrb12,
    (12, True): NrPdcpDrb12Mac,
    (18, False): NrPdcpDrb18,
    (18, True): NrPdcpDrb18Mac,
}
_mac, _rlc, _pdcp = TagMaker(b"mac-nr"), TagMaker(b"rlc-nr"), TagMaker(b"pdcp-nr")


class NrMacFraming(Framing):
    name = "mac-nr framing"
    magic = b"mac-nr"
    heuristic_name = "mac_nr_udp"
    fields_desc = [
        Magic(),
        Bits("radio", 1, 8, RADIOS),
        Bits("link", None, 8, LINKS, trait("link", UPLINK)),
        Bits("rnti_type", 3, 8, _NR_RNTI_TYPES),
        _mac(2, "rnti", 0x4601),
        _mac(3, "ueid", 1),
        _mac(4, "frame_subframe"),
        _mac(5, "phr_type2"),
        _mac(6, "harq_id"),
        _mac(7, "frame_slot"),
        TagOrder(),
    ]
    brief = "link rnti_type rnti ueid"

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if _NR_RNTI_TYPES.get(self.rnti_type) not in ("C-RNTI", "CS-RNTI"):
            return None
        return NrMacDownlink if self.link else NrMacUplink


class NrRlcFraming(Framing):
    name = "rlc-nr framing"
    magic = b"rlc-nr"
    heuristic_name = "rlc_nr_udp"
    fields_desc = [
        Magic(),
        Bits("mode", None, 8, RLC_MODES, trait("mode", "AM")),
        Bits("sn_bits", None, 8, fill=trait("sn_bits")),
        _rlc(2, "link", UPLINK, names=LINKS),
        _rlc(3, "ueid", 1),
        _rlc(4, "channel", names=RLC_CHANNELS, fill=lambda pkt: rlc_channel(pkt, srb_sn_bits=12, last_srb=3)),
        _rlc(5, "rb", 1),
        TagOrder(),
    ]
    brief = "link ueid channel rb"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": RLC_CHANNELS.get(self.channel) == "SRB"}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        mode = RLC_MODES.get(self.mode, "")
        return NrRlcTM if mode == "TM" else _RLC_CLASSES.get((mode, self.sn_bits))


def _sdap_from_payload(pkt: Any) -> int | None:
    link = pkt.payload_trait("link")  # of the layers that fit in PDCP, only SDAP has a direction
    return None if link is None else 1 << int(link)


class NrPdcpFraming(Framing):
    """`mac_i` says that the PDU ends in a MAC-I, and `sdap` which directions have an SDAP header."""

    name = "pdcp-nr framing"
    magic = b"pdcp-nr"
    heuristic_name = "pdcp_nr_udp"
    fields_desc = [
        Magic(),
        Bits("plane", None, 8, PLANES, trait("plane", "signalling")),
        _pdcp(2, "sn_bits", fill=lambda pkt: None if on_signalling_plane(pkt) else trait("sn_bits", 18)(pkt)),
        _pdcp(3, "link", names=LINKS, fill=trait("link", UPLINK)),
        _pdcp(
            4, "channel", names=_PDCP_CHANNELS, fill=lambda pkt: "DCCH" if on_signalling_plane(pkt) else None
        ),
        _pdcp(5, "rb", 1),
        _pdcp(6, "ueid", 1),
        _pdcp(7, "rohc"),
        _pdcp(8, "rohc_ip_version"),
        _pdcp(9, "rohc_cid_inclusion"),
        _pdcp(10, "rohc_large_cid"),
        _pdcp(11, "rohc_mode"),
        _pdcp(12, "rohc_rnd"),
        _pdcp(13, "rohc_udp_checksum"),
        _pdcp(14, "rohc_profile"),
        _pdcp(15, "mac_i", fill=lambda pkt: bool(getattr(pkt.payload, "mac", None))),
        _pdcp(16, "sdap", names={1: "uplink", 2: "downlink", 3: "both"}, fill=_sdap_from_payload),
        _pdcp(17, "ciphering_disabled"),
        TagOrder(),
    ]
    brief = "link ueid plane rb"

    def facts(self) -> Mapping[str, Any]:
        link = int(bool(self.link))
        return {"link": link, "sdap": bool((self.sdap or 0) >> link & 1)}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if on_signalling_plane(self):
            return NrPdcpSrb if _PDCP_CHANNELS.get(self.channel, "DCCH") == "DCCH" else None
        return _DRB_CLASSES.get((self.sn_bits, bool(self.mac_i)))


class NrNasFraming(Framing):
    name = "nas-5gs framing"
    magic = b"nas-5gs"
    heuristic_name = "nas_5gs_udp"
    fields_desc = [Magic()]

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        return NrNas
