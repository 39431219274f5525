"""GPRS LLC frames (TS 44.064 5, 6). The payload is the information field."""

from typing import Any

from scapy.config import conf
from scapy.fields import ConditionalField
from scapy.packet import Packet, bind_top_down

from scapy_snow3g.codecs.gprs import llc as codec
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, Octets, Rest, Trailer, VarBits, checked
from scapy_snow3g.layers.lists import Items
from scapy_snow3g.layers.sndcp import GprsSndcp

_UI_HEADER_SIZE = 3
_SACK, _FRMR = 3, 8
_SUPERVISORY = {0: "RR", 1: "ACK", 2: "RNR", _SACK: "SACK"}
_COMMANDS = {0: "NULL", codec.U_DM: "DM", codec.U_DISC: "DISC", codec.U_UA: "UA", codec.U_SABM: "SABM"}
_COMMANDS |= {_FRMR: "FRMR", codec.U_XID: "XID"}
_XID_NAMES = "Version IOV-UI IOV-I T200 N200 N201-U N201-I mD mU kD kU Layer-3 Reset"
_XID_TYPES = dict(enumerate(_XID_NAMES.split())) | {13: "i-IOV-UI", 14: "i-IOV-UI-cnt", 15: "MAC-IOV-UI"}
_XID_OCTETS = {1: 4, 2: 4, 3: 2, 5: 2, 6: 2, 7: 2, 8: 2, 13: 4, 15: 4}  # the other numbers take one


class _Fcs(Trailer):
    byte_order = "little"  # so an integer means what Wireshark shows

    def __init__(self) -> None:
        super().__init__("fcs", None, codec.FCS_SIZE)


def _address() -> list[Any]:
    return [Fixed("pd", 0, 1), Bits("cr", 0, 1), Bits("spare", 0, 2), Bits("sapi", 1, 4)]


class GprsLlc(Layer):
    """Dissects a frame of any format. To build one, use the class of its format."""

    name = "GPRS LLC"
    fields_desc = _address()
    brief = "sapi"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        control = int.from_bytes(data[1:2])
        if control < 0xC0:
            return GprsLlcI if control < 0x80 else GprsLlcS
        return GprsLlcUI if control < 0xE0 else GprsLlcU

    def _fcs(self, frame: bytes) -> bytes:
        return codec.fcs(b"", frame, protected_mode=True)

    def _fcs_fits(self) -> bool:
        """While dissecting. It does not if the frame is ciphered."""
        return self._fcs(self.original[: -codec.FCS_SIZE]) == self.original[-codec.FCS_SIZE :]

    def _user(self) -> type[Packet]:
        return GprsSndcp if self.sapi in codec.SNDCP_SAPIS else conf.raw_layer

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        frame = pkt + pay
        if "fcs" not in self.fieldtype:
            return frame
        return frame + self.trailer("fcs", lambda: self._fcs(frame))


class GprsLlcUI(GprsLlc):
    """With `e=1`, information, `mac` and `fcs` hold ciphertext, unless the FCS shows that they are clear."""

    name = "GPRS LLC UI"
    fields_desc = [
        *_address(),
        Fixed("format", 0b110, 3),
        Bits("ip", None, 1, fill=lambda pkt: int(pkt.given("mac"))),
        Bits("spare2", 0, 1),
        Bits("nu", 0, 9),
        Bits("e", 0, 1),
        Bits("pm", 1, 1),
        Trailer("mac", None, codec.MAC_SIZE, lambda pkt: pkt.ip, before=codec.FCS_SIZE),
        _Fcs(),
    ]
    brief = "sapi nu e mac"
    security_format = "llc-ui"
    sn_field = "nu"

    def _fcs(self, frame: bytes) -> bytes:
        return codec.fcs(frame[:_UI_HEADER_SIZE], frame[_UI_HEADER_SIZE:], self.pm)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return super().post_build(
            pkt, pay + self.trailer("mac", lambda: bytes(codec.MAC_SIZE if self.ip else 0))
        )

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return self._user() if not self.e or self._fcs_fits() else conf.raw_layer


def _when_sack(field: Any) -> ConditionalField:
    return ConditionalField(field, lambda pkt: bool(pkt.s == _SACK))


class GprsLlcI(GprsLlc):
    """No bit says that an I frame is ciphered: its information is dissected only if the FCS fits."""

    name = "GPRS LLC I"
    fields_desc = [
        *_address(),
        Fixed("format", 0, 1),
        Bits("a", 0, 1),
        Bits("spare2", 0, 1),
        Bits("ns", 0, 9),
        Bits("spare3", 0, 1),
        Bits("nr", 0, 9),
        Bits("s", 0, 2, _SUPERVISORY),
        _when_sack(Bits("spare4", 0, 3)),
        _when_sack(Bits("k", None, 5, fill=lambda pkt: len(pkt.bitmap) - 1)),
        _when_sack(Octets("bitmap", b"\0", lambda pkt: pkt.k + 1)),
        _Fcs(),
    ]
    brief = "sapi ns nr s"
    traits = {"mode": "AM"}
    security_format = "llc-i"
    sn_field = "ns"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return self._user() if self._fcs_fits() else conf.raw_layer


class GprsLlcS(GprsLlc):
    name = "GPRS LLC S"
    fields_desc = [
        *_address(),
        Fixed("format", 0b10, 2),
        Bits("a", 0, 1),
        Bits("spare2", 0, 2),
        Bits("nr", 0, 9),
        Bits("s", 0, 2, _SUPERVISORY),
        _Fcs(),
        Rest("bitmap", present=lambda pkt: pkt.s == _SACK),
    ]
    brief = "sapi nr s bitmap"


class _XidValue(Octets):
    def any2i(self, pkt: Any, x: Any) -> Any:
        if isinstance(x, int) and isinstance(pkt.type, int) and pkt.type in _XID_OCTETS:
            size = _XID_OCTETS[pkt.type]
            return checked(self.name, x, 8 * size).to_bytes(size)
        return super().any2i(pkt, x)


class GprsLlcXid(Layer):
    """One XID parameter (6.4.1.6). An integer `value` takes the size that its type has."""

    name = "XID parameter"
    fields_desc = [
        Bits("xl", None, 1, fill=lambda pkt: int(len(pkt.filled("value")) > 3)),
        Bits("type", 0, 5, _XID_TYPES),
        VarBits("length", None, 2, lambda pkt: 8 if pkt.filled("xl") else 2, lambda pkt: len(pkt.value)),
        ConditionalField(Bits("spare", 0, 2), lambda pkt: pkt.filled("xl")),
        _XidValue("value", b"", lambda pkt: pkt.length),
    ]
    brief = "type value"


class GprsLlcFrmr(Layer):
    """The information field of a frame reject (6.4.1.5)."""

    name = "GPRS LLC frame reject"
    fields_desc = [
        Octets("rejected_control", bytes(6), 6),
        Bits("spare", 0, 4),
        Bits("vs", 0, 9),
        Bits("spare2", 0, 1),
        Bits("vr", 0, 9),
        Bits("rejected_cr", 0, 1),
        Bits("spare3", 0, 4),
        Bits("w", 0, 4),
    ]
    brief = "vs vr w"


class GprsLlcU(GprsLlc):
    """`xid` lists the parameters of an XID, SABM or UA frame."""

    name = "GPRS LLC U"
    fields_desc = [
        *_address(),
        Fixed("format", 0b111, 3),
        Bits("pf", 0, 1),
        Bits("m", codec.U_XID, 4, _COMMANDS),
        _Fcs(),
        Items(
            "xid", lambda pkt, *_: GprsLlcXid if pkt.m in (codec.U_XID, codec.U_SABM, codec.U_UA) else None
        ),
    ]
    brief = "sapi m xid"

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return GprsLlcFrmr if self.m == _FRMR else conf.raw_layer


bind_top_down(GprsLlcUI, GprsSndcp, sapi=3)
bind_top_down(GprsLlcI, GprsSndcp, sapi=3)
bind_top_down(GprsLlcU, GprsLlcFrmr, m=_FRMR)
