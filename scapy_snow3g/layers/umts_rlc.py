"""UMTS RLC data PDUs (TS 25.322 9.2.1). The payload is all behind the LIs, padding included.

Ciphering covers the LIs too, so in a ciphered PDU `lis` shows noise.
"""

from typing import Any, ClassVar

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Note, Rule
from scapy_snow3g.layers.lists import LengthIndicators
from scapy_snow3g.layers.umts_rlc_control import UmtsRlcControl

# 9.2.2.8: the special LIs, by their distance from the largest value.
_UM_LIS = {0: "padding", 1: "middle segment", 2: "whole SDU", 3: "SDU starts"}
_AM_LIS = {0: "padding", 1: "piggybacked STATUS"}
_UM_LIS_15 = {**_UM_LIS, 4: "last SDU was one octet short", 5: "whole SDU but one octet"}
_AM_LIS_15 = {**_AM_LIS, 4: "last SDU was one octet short"}


def _length_indicators(announced: Rule, bits: int, special: dict[int, str]) -> list[Any]:
    names = {(1 << bits) - 1 - distance: name for distance, name in special.items()}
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
        Bits("he", None, 2, {0: "data", 1: "LI", 2: "SDU ends"}, fill=lambda pkt: int(bool(pkt.lis))),
        *_length_indicators(lambda pkt: pkt.he == 1, li_bits, special),
    ]


class UmtsRlcTM(Layer):
    """No header. `bits` is the length of a payload that does not fill its last octet."""

    name = "UMTS RLC TM"
    fields_desc = [Note("bits")]
    brief = "bits"
    traits = {"mode": "TM"}
    security_format: ClassVar[str] = "umts-tm"
    sn_field: ClassVar[str | None] = None


class UmtsRlcUM(Layer):
    """With 7-bit LIs. `alternative_e` says that RRC has made E = 0 mean "one whole SDU" (9.2.2.5)."""

    name = "UMTS RLC UM"
    fields_desc = _um_fields(7, _UM_LIS)
    brief = "sn lis"
    traits = {"mode": "UM", "li_bits": 7}
    security_format: ClassVar[str] = "umts-um"
    sn_field: ClassVar[str | None] = "sn"


class UmtsRlcUM15(UmtsRlcUM):
    name = "UMTS RLC UM, 15-bit LIs"
    fields_desc = _um_fields(15, _UM_LIS_15)
    traits = {"mode": "UM", "li_bits": 15}


class UmtsRlcAM(Layer):
    """With 7-bit LIs. The octets of a control PDU give a `UmtsRlcControl`."""

    name = "UMTS RLC AM"
    fields_desc = _am_fields(7, _AM_LIS)
    brief = "sn p lis"
    traits = {"mode": "AM", "li_bits": 7}
    security_format: ClassVar[str] = "umts-am"
    sn_field: ClassVar[str | None] = "sn"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else UmtsRlcControl.variant(data)


class UmtsRlcAM15(UmtsRlcAM):
    name = "UMTS RLC AM, 15-bit LIs"
    fields_desc = _am_fields(15, _AM_LIS_15)
    traits = {"mode": "AM", "li_bits": 15}
