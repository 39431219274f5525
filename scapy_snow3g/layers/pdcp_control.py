"""PDCP control PDUs, which are never ciphered (TS 36.323 6.2.5, 6.2.6; TS 38.323 6.2.3)."""

from typing import Any

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Rest

STATUS, ROHC_FEEDBACK = 0, 1
_COMMON_TYPES = {STATUS: "status", ROHC_FEEDBACK: "ROHC feedback"}
_LTE_TYPES = {**_COMMON_TYPES, 2: "LWA status", 3: "LWA end marker", 4: "UDC feedback", 5: "EHC feedback"}
_NR_TYPES = {**_COMMON_TYPES, 2: "EHC feedback", 3: "UDC feedback", 4: "SN gap report"}


class LtePdcpControl(Layer):
    """Any control PDU but a status report. All behind the first octet is the payload."""

    name = "LTE PDCP control"
    fields_desc = [Fixed("dc", 0, 1), Fixed("pdu_type", ROHC_FEEDBACK, 3, _LTE_TYPES), Bits("reserved", 0, 4)]
    brief = "pdu_type"
    traits = {"plane": "user"}


def _lte_status(sn_bits: int) -> list[Any]:
    reserved = [Bits("reserved", 0, bits) for bits in [-(4 + sn_bits) % 8] if bits]
    header = [Fixed("dc", 0, 1), Fixed("pdu_type", STATUS, 3, _LTE_TYPES)]
    return [*header, *reserved, Bits("fms", 0, sn_bits), Rest("bitmap")]


class LtePdcpStatus12(LtePdcpControl):
    """`fms` is the first missing SN, and `bitmap` has a 1 for each later one that arrived."""

    name = "LTE PDCP status, 12-bit SN"
    fields_desc = _lte_status(12)
    brief = "fms bitmap"
    traits = {"plane": "user", "sn_bits": 12}


class LtePdcpStatus15(LtePdcpControl):
    name = "LTE PDCP status, 15-bit SN"
    fields_desc = _lte_status(15)
    brief = "fms bitmap"
    traits = {"plane": "user", "sn_bits": 15}


class LtePdcpStatus18(LtePdcpControl):
    name = "LTE PDCP status, 18-bit SN"
    fields_desc = _lte_status(18)
    brief = "fms bitmap"
    traits = {"plane": "user", "sn_bits": 18}


class NrPdcpControl(Layer):
    """Any control PDU but a status report. All behind the first octet is the payload."""

    name = "NR PDCP control"
    fields_desc = [Fixed("dc", 0, 1), Fixed("pdu_type", ROHC_FEEDBACK, 3, _NR_TYPES), Bits("reserved", 0, 4)]
    brief = "pdu_type"
    traits = {"plane": "user"}


class NrPdcpStatus(NrPdcpControl):
    """`fmc` is the first missing COUNT."""

    name = "NR PDCP status"
    fields_desc = [
        Fixed("dc", 0, 1),
        Fixed("pdu_type", STATUS, 3, _NR_TYPES),
        Bits("reserved", 0, 4),
        Bits("fmc", 0, 32),
        Rest("bitmap"),
    ]
    brief = "fmc bitmap"
