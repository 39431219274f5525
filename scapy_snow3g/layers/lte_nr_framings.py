"""Wireshark's MAC, RLC, PDCP and NAS framings for LTE and NR. `rb` is the RB identity itself."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from scapy.packet import Packet

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.layers import pdcp
from scapy_snow3g.layers.fields import Bits, Rule
from scapy_snow3g.layers.framing import LINKS, CountedTag, Framing, Magic, TagMaker, TagOrder, trait
from scapy_snow3g.layers.mac import LteMacDownlink, LteMacUplink, NrMacDownlink, NrMacUplink
from scapy_snow3g.layers.nas import LteNas, NrNas
from scapy_snow3g.layers.rlc import RLC_CLASSES, SRB_SN_BITS, LteRlcTM, NrRlcTM

_RADIOS = {1: "FDD", 2: "TDD"}
_RLC_MODES = {1: "TM", 2: "UM", 4: "AM"}
RLC_CHANNELS = {1: "CCCH", 2: "BCH", 3: "PCCH", 4: "SRB", 5: "DRB", 6: "BCCH", 7: "MCCH", 8: "MTCH"}
_LAST_SRB = {"lte": 2, "nr": 3}
_PLANES = {1: "signalling", 2: "user"}
_RNTI_TYPES = {0: "none", 1: "P-RNTI", 2: "RA-RNTI", 3: "C-RNTI", 4: "SI-RNTI"}

_LTE_RNTI_NAMES = ("SPS-RNTI", "M-RNTI", "SL-BCH", "SL-RNTI", "SC-RNTI", "G-RNTI")
_LTE_RNTI_TYPES = _RNTI_TYPES | dict(enumerate(_LTE_RNTI_NAMES, 5))
_PDCP_CHANNELS = {1: "DCCH", 2: "BCCH", 3: "CCCH", 4: "PCCH"}
_PDCP_CHANNELS |= {4 + number: f"NB-IoT {name}" for number, name in _PDCP_CHANNELS.items()}
_DRB_CLASSES = {7: pdcp.LtePdcpDrb7, 12: pdcp.LtePdcpDrb12, 15: pdcp.LtePdcpDrb15, 18: pdcp.LtePdcpDrb18}
_mac, _rlc, _pdcp = TagMaker(b"mac-lte"), TagMaker(b"rlc-lte"), TagMaker(b"pdcp-lte")


def _rlc_channel(system: str, pkt: Any) -> str:
    """By the PDCP layer inside; without one, an SRB if it could be one."""
    if plane := pkt.payload_trait("plane") or pkt.payload.fields.get("plane"):
        return "SRB" if plane == "signalling" else "DRB"
    mode = _RLC_MODES.get(pkt.filled("mode"))
    if mode == "TM":
        return "CCCH"
    in_srb_format = mode == "AM" and pkt.filled("sn_bits") in (0, SRB_SN_BITS[system])
    return "SRB" if in_srb_format and (pkt.rb or 1) <= _LAST_SRB[system] else "DRB"


def on_signalling_plane(pkt: Any) -> bool:
    return _PLANES.get(pkt.filled("plane")) == "signalling"


def _pdcp_channel(pkt: Any) -> str | None:
    return "DCCH" if on_signalling_plane(pkt) else None


def _drb_sn_bits(usual: int) -> Rule:
    return lambda pkt: None if on_signalling_plane(pkt) else trait("sn_bits", usual)(pkt)


def _rohc_tags(tag: TagMaker, first: int) -> list[Bits]:
    names = ("ip_version", "cid_inclusion", "large_cid", "mode", "rnd", "udp_checksum", "profile")
    return [tag(number, f"rohc_{name}") for number, name in enumerate(names, first)]


class LteMacFraming(Framing):
    magic = b"mac-lte"
    fields_desc = [
        Magic(),
        Bits("radio", 1, 8, _RADIOS),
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
    magic = b"rlc-lte"
    fields_desc = [
        Magic(),
        Bits("mode", None, 8, {**_RLC_MODES, 8: "predefined"}, trait("mode", "AM")),
        _rlc(2, "sn_bits", fill=trait("sn_bits")),
        _rlc(3, "link", UPLINK, names=LINKS),
        _rlc(4, "priority"),
        _rlc(5, "ueid", 1),
        _rlc(6, "channel", names=RLC_CHANNELS, fill=partial(_rlc_channel, "lte")),
        _rlc(7, "rb", 1),
        _rlc(8, "extended_li", fill=lambda pkt: getattr(pkt.payload, "li_bits", None) == 15),
        _rlc(9, "nb_iot"),
        TagOrder(),
    ]
    brief = "link ueid channel rb"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": RLC_CHANNELS.get(self.channel) == "SRB", "li_bits": 15 if self.extended_li else 11}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        mode = _RLC_MODES.get(self.mode, "")
        if mode == "TM":
            return LteRlcTM
        return RLC_CLASSES["lte"].get((mode, self.sn_bits or (10 if mode == "AM" else 0)))


class LtePdcpFraming(Framing):
    magic = b"pdcp-lte"
    fields_desc = [
        Magic(),
        Bits("no_header", 0, 8),
        Bits("plane", None, 8, _PLANES, trait("plane", "signalling")),
        Bits("rohc", 0, 8),
        _pdcp(2, "sn_bits", fill=_drb_sn_bits(12)),
        _pdcp(3, "link", UPLINK, names=LINKS),
        _pdcp(4, "channel", names=_PDCP_CHANNELS, fill=_pdcp_channel),
        _pdcp(5, "bcch_transport"),
        *_rohc_tags(_pdcp, first=6),
        _pdcp(13, "rb", 1),
        _pdcp(14, "ueid", 1),
        TagOrder(),
    ]
    brief = "link ueid plane rb"

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if self.no_header:
            return None
        if on_signalling_plane(self):
            return pdcp.LtePdcpSrb if _PDCP_CHANNELS.get(self.channel, "DCCH").endswith("DCCH") else None
        return _DRB_CLASSES.get(self.sn_bits)


class LteNasFraming(Framing):
    magic = b"nas-eps"
    fields_desc = [Magic()]
    payload_guess = [({}, LteNas)]


_NR_RNTI_TYPES = {**_RNTI_TYPES, 5: "CS-RNTI"}
_NR_PDCP_CHANNELS = {1: "DCCH", 2: "BCH", 3: "BCCH", 4: "CCCH", 5: "PCCH"}
_NR_DRB_CLASSES = {
    (12, False): pdcp.NrPdcpDrb12,
    (12, True): pdcp.NrPdcpDrb12Mac,
    (18, False): pdcp.NrPdcpDrb18,
    (18, True): pdcp.NrPdcpDrb18Mac,
}
_nr_mac, _nr_rlc, _nr_pdcp = TagMaker(b"mac-nr"), TagMaker(b"rlc-nr"), TagMaker(b"pdcp-nr")


class NrMacFraming(Framing):
    magic = b"mac-nr"
    fields_desc = [
        Magic(),
        Bits("radio", 1, 8, _RADIOS),
        Bits("link", None, 8, LINKS, trait("link", UPLINK)),
        Bits("rnti_type", 3, 8, _NR_RNTI_TYPES),
        _nr_mac(2, "rnti", 0x4601),
        _nr_mac(3, "ueid", 1),
        _nr_mac(4, "frame_subframe"),
        _nr_mac(5, "phr_type2"),
        _nr_mac(6, "harq_id"),
        _nr_mac(7, "frame_slot"),
        TagOrder(),
    ]
    brief = "link rnti_type rnti ueid"

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if _NR_RNTI_TYPES.get(self.rnti_type) not in ("C-RNTI", "CS-RNTI"):
            return None
        return NrMacDownlink if self.link else NrMacUplink


class NrRlcFraming(Framing):
    magic = b"rlc-nr"
    fields_desc = [
        Magic(),
        Bits("mode", None, 8, _RLC_MODES, trait("mode", "AM")),
        Bits("sn_bits", None, 8, fill=trait("sn_bits")),
        _nr_rlc(2, "link", UPLINK, names=LINKS),
        _nr_rlc(3, "ueid", 1),
        _nr_rlc(4, "channel", names=RLC_CHANNELS, fill=partial(_rlc_channel, "nr")),
        _nr_rlc(5, "rb", 1),
        TagOrder(),
    ]
    brief = "link ueid channel rb"

    def facts(self) -> Mapping[str, Any]:
        return {"srb": RLC_CHANNELS.get(self.channel) == "SRB"}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        mode = _RLC_MODES.get(self.mode, "")
        return NrRlcTM if mode == "TM" else RLC_CLASSES["nr"].get((mode, self.sn_bits))


def _sdap_from_payload(pkt: Any) -> int | None:
    link = pkt.payload_trait("link")  # of the layers that fit in PDCP, only SDAP has a direction
    return None if link is None else 1 << int(link)


class NrPdcpFraming(Framing):
    """`mac_i` says that the PDU ends in a MAC-I, and `sdap` which directions have an SDAP header."""

    magic = b"pdcp-nr"
    fields_desc = [
        Magic(),
        Bits("plane", None, 8, _PLANES, trait("plane", "signalling")),
        _nr_pdcp(2, "sn_bits", fill=_drb_sn_bits(18)),
        _nr_pdcp(3, "link", names=LINKS, fill=trait("link", UPLINK)),
        _nr_pdcp(4, "channel", names=_NR_PDCP_CHANNELS, fill=_pdcp_channel),
        _nr_pdcp(5, "rb", 1),
        _nr_pdcp(6, "ueid", 1),
        _nr_pdcp(7, "rohc"),
        *_rohc_tags(_nr_pdcp, first=8),
        _nr_pdcp(15, "mac_i", fill=lambda pkt: bool(getattr(pkt.payload, "mac", None))),
        _nr_pdcp(16, "sdap", names={1: "uplink", 2: "downlink", 3: "both"}, fill=_sdap_from_payload),
        _nr_pdcp(17, "ciphering_disabled"),
        TagOrder(),
    ]
    brief = "link ueid plane rb"

    def facts(self) -> Mapping[str, Any]:
        link = int(bool(self.link))
        return {"link": link, "sdap": bool((self.sdap or 0) >> link & 1)}

    def pdu_class(self, pdu: bytes) -> type[Packet] | None:
        if on_signalling_plane(self):
            return pdcp.NrPdcpSrb if _NR_PDCP_CHANNELS.get(self.channel, "DCCH") == "DCCH" else None
        return _NR_DRB_CLASSES.get((self.sn_bits, bool(self.mac_i)))


class NrNasFraming(Framing):
    magic = b"nas-5gs"
    fields_desc = [Magic()]
    payload_guess = [({}, NrNas)]
