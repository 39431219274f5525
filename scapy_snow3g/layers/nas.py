"""The security headers of EPS and 5GS NAS (TS 24.301 9.1, TS 24.501 9.1.1). Messages stay Raw."""

from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Octets

_EMM, _5GMM = 7, 0x7E
_HEADER_TYPES = {
    nas_header.PLAIN: "plain",
    nas_header.SIGNED: "integrity",
    nas_header.CIPHERED: "integrity, ciphered",
    nas_header.SIGNED_NEW: "integrity, new context",
    nas_header.CIPHERED_NEW: "integrity, ciphered, new context",
}
_EPS_HEADER_TYPES = {
    **_HEADER_TYPES,
    nas_header.PARTLY_CIPHERED: "integrity, partly ciphered",
    nas_header.SERVICE_REQUEST: "service request",
}


class LteNas(Layer):
    """Dissects any EPS NAS message. One without a security header stays here, whole, as the payload."""

    name = "EPS NAS"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        header_type, discriminator = divmod(data[0], 16)
        if cls is not LteNas or discriminator != _EMM or header_type == nas_header.PLAIN:
            return cls
        return LteNasServiceRequest if header_type >= nas_header.SERVICE_REQUEST else LteNasSecurity


class LteNasSecurity(LteNas):
    name = "EPS NAS security header"
    fields_desc = [
        Fixed("header_type", nas_header.CIPHERED, 4, _EPS_HEADER_TYPES),
        Fixed("pd", _EMM, 4),
        Octets("mac", bytes(4), 4),
        Bits("sn", 0, 8),
    ]
    brief = "header_type mac sn"
    security_format = "nas-eps"


class LteNasServiceRequest(LteNas):
    """TS 24.301 8.2.25. `mac` is the short MAC, of two octets."""

    name = "EPS NAS service request"
    fields_desc = [
        Fixed("header_type", nas_header.SERVICE_REQUEST, 4, _EPS_HEADER_TYPES),
        Fixed("pd", _EMM, 4),
        Bits("ksi", 0, 3),
        Bits("sn", 0, 5),
        Octets("mac", bytes(2), 2),
    ]
    brief = "ksi sn mac"
    security_format = "nas-eps-short"


class NrNas(Layer):
    """Dissects any 5GS NAS message. One without a security header stays here, whole, as the payload."""

    name = "5GS NAS"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return NrNasSecurity if data[0] == _5GMM and int.from_bytes(data[1:2]) & 15 else cls


class NrNasSecurity(NrNas):
    name = "5GS NAS security header"
    fields_desc = [
        Fixed("epd", _5GMM, 8),
        Bits("spare", 0, 4),
        Fixed("header_type", nas_header.CIPHERED, 4, _HEADER_TYPES),
        Octets("mac", bytes(4), 4),
        Bits("sn", 0, 8),
    ]
    brief = "header_type mac sn"
    security_format = "nas-5gs"
