"""LTE and NR PDCP (TS 36.323 6.2, TS 38.323 6.2). Control PDUs are never ciphered.

A header does not give its own format, so each format is a class. In a ciphered PDU, `mac` is ciphered too.
"""

from typing import Any, ClassVar

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Rest, Trailer
from scapy_snow3g.layers.user_data import NrSdapDownlink, NrSdapUplink, ip_class, ip_or_raw

_STATUS, _ROHC_FEEDBACK = 0, 1
_COMMON_TYPES = {_STATUS: "status", _ROHC_FEEDBACK: "ROHC feedback"}
_LTE_TYPES = {**_COMMON_TYPES, 2: "LWA status", 3: "LWA end marker", 4: "UDC feedback", 5: "EHC feedback"}
_NR_TYPES = {**_COMMON_TYPES, 2: "EHC feedback", 3: "UDC feedback", 4: "SN gap report"}


def _control(pdu_type: int, names: dict[int, str], reserved_bits: int = 4) -> list[Any]:
    reserved = [Bits("reserved", 0, reserved_bits)] if reserved_bits else []
    return [Fixed("dc", 0, 1), Fixed("pdu_type", pdu_type, 3, names), *reserved]


class LtePdcpControl(Layer):
    """Any control PDU but a status report. All behind the first octet is the payload."""

    name = "LTE PDCP control"
    fields_desc = _control(_ROHC_FEEDBACK, _LTE_TYPES)
    brief = "pdu_type"
    traits = {"plane": "user"}


def _lte_status(sn_bits: int) -> list[Any]:
    return [*_control(_STATUS, _LTE_TYPES, -(4 + sn_bits) % 8), Bits("fms", 0, sn_bits), Rest("bitmap")]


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
    fields_desc = _control(_ROHC_FEEDBACK, _NR_TYPES)
    brief = "pdu_type"
    traits = {"plane": "user"}


class NrPdcpStatus(NrPdcpControl):
    """`fmc` is the first missing COUNT."""

    name = "NR PDCP status"
    fields_desc = [*_control(_STATUS, _NR_TYPES), Bits("fmc", 0, 32), Rest("bitmap")]
    brief = "fmc bitmap"


class _SignedPdcp(Layer):
    brief = "sn mac"

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return pkt + pay + self.trailer("mac")


def _mac() -> Trailer:
    return Trailer("mac", bytes(4), 4)


class LtePdcpSrb(_SignedPdcp):
    name = "LTE PDCP SRB"
    fields_desc = [Bits("reserved", 0, 3), Bits("sn", 0, 5), _mac()]
    traits = {"plane": "signalling", "sn_bits": 5}
    security_format = "lte-srb"


class NrPdcpSrb(_SignedPdcp):
    name = "NR PDCP SRB"
    fields_desc = [Bits("reserved", 0, 4), Bits("sn", 0, 12), _mac()]
    traits = {"plane": "signalling", "sn_bits": 12}
    security_format = "nr-srb"


class _LteDrb(Layer):
    brief = "sn"
    status_class: ClassVar[type[Layer]] = LtePdcpControl

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else cls.status_class if data[0] >> 4 == _STATUS else LtePdcpControl

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return ip_or_raw(payload)


class LtePdcpDrb7(_LteDrb):
    name = "LTE PDCP DRB, 7-bit SN"
    fields_desc = [Fixed("dc", 1, 1), Bits("sn", 0, 7)]
    traits = {"plane": "user", "sn_bits": 7}
    security_format = "lte-drb7"


class LtePdcpDrb12(_LteDrb):
    name = "LTE PDCP DRB, 12-bit SN"
    fields_desc = [Fixed("dc", 1, 1), Bits("reserved", 0, 3), Bits("sn", 0, 12)]
    traits = {"plane": "user", "sn_bits": 12}
    security_format = "lte-drb12"
    status_class = LtePdcpStatus12


class LtePdcpDrb15(_LteDrb):
    name = "LTE PDCP DRB, 15-bit SN"
    fields_desc = [Fixed("dc", 1, 1), Bits("sn", 0, 15)]
    traits = {"plane": "user", "sn_bits": 15}
    security_format = "lte-drb15"
    status_class = LtePdcpStatus15


class LtePdcpDrb18(_LteDrb):
    name = "LTE PDCP DRB, 18-bit SN"
    fields_desc = [Fixed("dc", 1, 1), Bits("p", 0, 1), Bits("reserved", 0, 4), Bits("sn", 0, 18)]
    traits = {"plane": "user", "sn_bits": 18}
    security_format = "lte-drb18"
    status_class = LtePdcpStatus18


class _NrDrb(_SignedPdcp):
    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] & 0x80 else NrPdcpStatus if data[0] >> 4 == _STATUS else NrPdcpControl

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if not self.known("sdap") and (ip := ip_class(payload)):
            return ip
        if not self.known("sdap") and not ip_class(payload[1:]):
            return conf.raw_layer
        link = self.known("link")
        # With no carrier to ask: an uplink data header starts with 10, which is rare in the downlink.
        uplink = payload[0] >> 6 == 0b10 if link is None else link == UPLINK
        return NrSdapUplink if uplink else NrSdapDownlink


def _nr_drb(sn_bits: int, mac: Trailer | None = None) -> list[Any]:
    mac = mac or Trailer("mac", None, 4, present=lambda pkt: False)
    return [Fixed("dc", 1, 1), Bits("reserved", 0, -(1 + sn_bits) % 8), Bits("sn", 0, sn_bits), mac]


class NrPdcpDrb12(_NrDrb):
    """Sends a `mac` if given one. To dissect one, use `NrPdcpDrb12Mac`."""

    name = "NR PDCP DRB, 12-bit SN"
    fields_desc = _nr_drb(12)
    traits = {"plane": "user", "sn_bits": 12}
    security_format = "nr-drb12"


class NrPdcpDrb12Mac(NrPdcpDrb12):
    name = "NR PDCP DRB, 12-bit SN, MAC-I"
    fields_desc = _nr_drb(12, _mac())


class NrPdcpDrb18(_NrDrb):
    """Sends a `mac` if given one. To dissect one, use `NrPdcpDrb18Mac`."""

    name = "NR PDCP DRB, 18-bit SN"
    fields_desc = _nr_drb(18)
    traits = {"plane": "user", "sn_bits": 18}
    security_format = "nr-drb18"


class NrPdcpDrb18Mac(NrPdcpDrb18):
    name = "NR PDCP DRB, 18-bit SN, MAC-I"
    fields_desc = _nr_drb(18, _mac())
