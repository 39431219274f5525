"""UMTS RLC data PDUs (TS 25.322 9.2.1). The payload is all behind the LIs, padding included.

Ciphering covers the LIs too, so in a ciphered PDU `lis` shows noise.
"""

from typing import Any

from scapy_snow3g.codecs.umts import umts_rlc as rlc
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Note, Rule
from scapy_snow3g.layers.lists import LengthIndicators
from scapy_snow3g.layers.umts_rlc_control import UmtsRlcControl, UmtsRlcStatus

_AM_LIS = {rlc.LI_PADDING: "padding", rlc.LI_MIDDLE_OR_STATUS: "piggybacked STATUS"}
_UM_LIS = {
    rlc.LI_PADDING: "padding",
    rlc.LI_MIDDLE_OR_STATUS: "middle segment",
    rlc.LI_WHOLE: "whole SDU",
    rlc.LI_FIRST: "SDU starts",
}
_AM_LIS_15 = {**_AM_LIS, rlc.LI_PREVIOUS_ONE_SHORT: "last SDU was one octet short"}
_UM_LIS_15 = {**_AM_LIS_15, **_UM_LIS, rlc.LI_WHOLE_BUT_ONE: "whole SDU but one octet"}
_EXTENSIONS = {rlc.DATA_FOLLOWS: "data", rlc.LI_FOLLOWS: "LI", rlc.ENDS_SDU: "SDU ends"}


def _length_indicators(announced: Rule, bits: int, special: dict[int, str]) -> list[Any]:
    names = {li % (1 << bits): name for li, name in special.items()}
    return [LengthIndicators(announced, lambda pkt: bits, e_first=False, names=names), Note("last_e")]


def _um_fields(li_bits: int, special: dict[int, str]) -> list[Any]:
    return [
        Bits("sn", 0, 7),
        Bits("e", None, 1, fill=lambda pkt: int(bool(pkt.lis))),
        *_length_indicators(lambda pkt: pkt.e, li_bits, special),
        Note("alternative_e", False),
    ]


def _am_fields(li_bits: int, special: dict[int, str]) -> list[Any]:
    return [
        Fixed("dc", 1, 1),
        Bits("sn", 0, 12),
        Bits("p", 0, 1),
        Bits("he", None, 2, _EXTENSIONS, fill=lambda pkt: int(bool(pkt.lis))),
        *_length_indicators(lambda pkt: pkt.he == rlc.LI_FOLLOWS, li_bits, special),
    ]


class UmtsRlcTM(Layer):
    """No header. `bits` is the length of a payload that does not fill its last octet."""

    name = "UMTS RLC TM"
    fields_desc = [Note("bits")]
    brief = "bits"
    traits = {"mode": "TM"}
    security_format = "umts-tm"


class _Numbered(Layer):
    def contents(self) -> rlc.Contents:
        """The data of a clear PDU, cut at the ends of SDUs. Wrong LIs raise MalformedPduError."""
        mode, pdu = self.traits["mode"], self.do_build()
        extension, body = rlc.parse_header(mode, pdu)[1], pdu[rlc.HEADER_SIZE[mode] :]
        return rlc.split(mode, extension, body, self.traits["li_bits"], mode == "UM" and self.alternative_e)


class UmtsRlcUM(_Numbered):
    """With 7-bit LIs. `alternative_e` says that RRC has made E = 0 mean "one whole SDU" (9.2.2.5)."""

    name = "UMTS RLC UM"
    fields_desc = _um_fields(7, _UM_LIS)
    brief = "sn lis"
    traits = {"mode": "UM", "li_bits": 7}
    security_format = "umts-um"


class UmtsRlcUM15(UmtsRlcUM):
    name = "UMTS RLC UM, 15-bit LIs"
    fields_desc = _um_fields(15, _UM_LIS_15)
    traits = {"mode": "UM", "li_bits": 15}


class UmtsRlcAM(_Numbered):
    """With 7-bit LIs. The octets of a control PDU give a `UmtsRlcControl`."""

    name = "UMTS RLC AM"
    fields_desc = _am_fields(7, _AM_LIS)
    brief = "sn p lis"
    traits = {"mode": "AM", "li_bits": 7}
    security_format = "umts-am"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return UmtsRlcControl.variant(data) if rlc.is_control(data) else cls

    def piggybacked_status(self) -> Layer | None:
        """The STATUS that the last LI of a clear PDU announces."""
        if self.lis[-1:] != [rlc.LI_MIDDLE_OR_STATUS % (1 << self.traits["li_bits"])]:
            return None
        return UmtsRlcStatus(self.do_build_payload()[sum(map(len, self.contents().ended)) :])


class UmtsRlcAM15(UmtsRlcAM):
    name = "UMTS RLC AM, 15-bit LIs"
    fields_desc = _am_fields(15, _AM_LIS_15)
    traits = {"mode": "AM", "li_bits": 15}


UMTS_RLC_CLASSES: dict[tuple[str, int], type[Layer]] = {
    (each.traits["mode"], each.traits["li_bits"]): each
    for each in (UmtsRlcUM, UmtsRlcUM15, UmtsRlcAM, UmtsRlcAM15)
}
