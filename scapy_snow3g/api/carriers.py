"""Finding the PDUs in a Scapy packet, and putting them back into the layers that carry them."""

from collections.abc import Iterator
from typing import NamedTuple

from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet, Padding

from scapy_snow3g import layers
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Note

RLC_CONTROL = (layers.LteRlcStatus10, layers.LteRlcStatus16, layers.NrRlcStatus12, layers.NrRlcStatus18)
#: The PDUs that are never protected, and their protocols.
ALWAYS_CLEAR = {
    "pdcp-lte": (layers.LtePdcpControl, *RLC_CONTROL[:2]),
    "pdcp-nr": (layers.NrPdcpControl, *RLC_CONTROL[2:]),
    "llc": (layers.GprsLlcS, layers.GprsLlcU),
    "nas-eps": (layers.LteNas,),
    "nas-5gs": (layers.NrNas,),
}
_OTHER_PDUS = (layers.UmtsRlcControl, *(each for classes in ALWAYS_CLEAR.values() for each in classes))
_MAC_PDUS = (layers.LteMacUplink, layers.LteMacDownlink, layers.NrMacUplink, layers.NrMacDownlink)
_DRB_LCIDS: dict[type, range] = {layers.LteMacSubheader: range(3, 11), layers.NrMacSubheader: range(4, 33)}
_COMPUTED = ("len", "plen", "length", "ext", "f", "f2", "chksum", "payload_crc", "fcs")


class Found(NamedTuple):
    """A PDU, and the layers of its packet that carry it, the nearest first."""

    layer: Layer
    carriers: tuple[Packet, ...] = ()

    @property
    def format(self) -> str:
        """Empty for a PDU that a context has nothing to do with."""
        return "umts-am" if isinstance(self.layer, layers.UmtsRlcControl) else self.layer.security_format


def find_pdus(packet: Packet) -> tuple[list[Found], list[int]]:
    """The lowest layer that can be protected, or one in each part of a MAC PDU.

    Also the LCIDs of the radio bearers in which no whole PDCP PDU is to be seen.
    """
    found, opaque = _search(packet, ())
    if found or (not opaque and any(isinstance(each, _MAC_PDUS) for each in packet.iterpayloads())):
        return found, opaque
    if opaque or any(isinstance(each, Layer) and "mode" in each.traits for each in packet.iterpayloads()):
        raise ArgumentError("packet has no whole PDCP PDU as a layer: see protect_sdu and SduBuilder")
    raise ArgumentError(
        f"packet has no layer that can be protected, such as UmtsRlcAM; it is {type(packet).__name__}"
    )


def _search(packet: Packet, carriers: tuple[Packet, ...]) -> tuple[list[Found], list[int]]:
    found, opaque = [], []
    for layer in packet.iterpayloads():
        if isinstance(layer, Layer) and (isinstance(layer, _OTHER_PDUS) or layer.security_format):
            return [Found(layer, carriers)], []
        carriers = (layer, *carriers)
        for subheader in layer.subpdus if isinstance(layer, _MAC_PDUS) else ():
            inside = _search(subheader, carriers)[0]
            found += inside
            if not inside and (subheader.is_srb() or usual_drb(subheader)):
                opaque.append(subheader.lcid)
    return found, opaque


def usual_drb(layer: Packet) -> str | None:
    """RRC may map them otherwise, but most networks number DRBs from the first LCID behind the SRBs."""
    lcids = _DRB_LCIDS.get(type(layer))
    return f"DRB{lcids.index(layer.lcid) + 1}" if lcids and layer.lcid in lcids else None


def enclosing(layer: Packet) -> Iterator[Packet]:
    carrier = layer.underlayer or layer.parent
    if carrier is not None:
        yield carrier
        yield from enclosing(carrier)


def octets_of(layer: Packet) -> bytes:
    """Without the padding of an Ethernet frame, which Scapy hangs on the last layer."""
    in_frame = any(not isinstance(each, Layer) for each in enclosing(layer))
    return layer.do_build() if in_frame else bytes(layer)


def put_back(pdu: Found, new: Packet) -> None:
    """Into its carriers. Captured lengths and checksums follow; those set by hand stay."""
    if padding := bytes(pdu.layer)[len(octets_of(pdu.layer)) :]:
        new.add_payload(Padding(padding))
    pdu.carriers[0].remove_payload()
    pdu.carriers[0].add_payload(new)
    for carrier in filter(_was_dissected, pdu.carriers):
        _compute_anew(carrier)


def _was_dissected(layer: Packet) -> bool:
    """Scapy forgets that once a field is changed, but dissecting has left a value in every field."""
    always = (field for field in layer.fields_desc if not isinstance(field, Note | ConditionalField))
    return bool(layer.explicit) or all(field.name in layer.fields for field in always)


def _compute_anew(layer: Packet) -> None:
    for field in layer.fields_desc:
        if field.name not in _COMPUTED or field.default is not None:
            continue
        # These are choices: a length field that is longer than it need be, and UDP without a checksum.
        no_checksum = field.name == "chksum" and isinstance(layer, UDP)
        chosen = 0 if field.name == "ext" or no_checksum else 1 if field.name in ("f", "f2") else None
        if layer.fields.get(field.name) != chosen:
            layer.setfieldval(field.name, None)
