"""The layers around a PDU: what they say of it, and which of their fields depend on its octets."""

from collections.abc import Iterator
from typing import Any

from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet, Padding

from scapy_snow3g import layers
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.crafting.formats import Bearer
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Note
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.lte_nr_framings import RLC_CHANNELS, on_signalling_plane

_COMPUTED = ("len", "plen", "length", "ext", "chksum", "payload_crc", "fcs")
_FP_LINKS = {layers.UmtsFpDchUplink: UPLINK, layers.UmtsFpDchDownlink: DOWNLINK}
_LINK_NAMES = {DIRECTION_NAMES[link]: link for link in (UPLINK, DOWNLINK)}


def _carriers(layer: Packet) -> Iterator[Packet]:
    carrier = layer.underlayer or layer.parent
    if carrier is not None:
        yield carrier
        yield from _carriers(carrier)


def octets_of(layer: Packet) -> bytes:
    """Without the padding of an Ethernet frame, which Scapy hangs on the last layer."""
    in_frame = any(not isinstance(each, Layer) for each in _carriers(layer))
    return layer.do_build() if in_frame else bytes(layer)


def replaced(packet: Packet, layer: Packet, new: Packet) -> Packet:
    """A copy with `new` for `layer`. Captured lengths and checksums follow; those set by hand stay."""
    if layer is packet:
        new.time = packet.time
        return new
    depth = next(index for index, each in enumerate(packet.iterpayloads()) if each is layer)
    outer = packet.copy()
    below = list(outer.iterpayloads())[:depth]
    below[-1].remove_payload()
    below[-1].add_payload(new)
    if padding := bytes(layer)[len(octets_of(layer)) :]:
        new.add_payload(Padding(padding))
    for carrier in filter(_was_dissected, below):
        _compute_anew(carrier)
    outer.wirelen = None
    return outer


def _was_dissected(layer: Packet) -> bool:
    """Scapy forgets that once a field is changed, but dissecting has left a value in every field."""
    always = (field for field in layer.fields_desc if not isinstance(field, Note | ConditionalField))
    return bool(layer.explicit) or all(field.name in layer.fields for field in always)


def _compute_anew(layer: Packet) -> None:
    for field in layer.fields_desc:
        # Here 0 is a choice: a BSSGP length of two octets, and UDP without a checksum.
        chosen = field.name == "ext" or (field.name == "chksum" and isinstance(layer, UDP))
        if field.name in _COMPUTED and field.default is None and (layer.fields.get(field.name) or not chosen):
            layer.setfieldval(field.name, None)


def contradictions(layer: Packet, bearer: Bearer | None, direction: int) -> Iterator[str]:
    """Where the packet itself names another bearer or direction than the arguments do."""
    sdap = [layer.payload] if isinstance(layer.payload, layers.NrSdapUplink | layers.NrSdapDownlink) else []
    for each in (*_carriers(layer), *sdap):
        name, link, named = type(each).__name__, _link(each), _bearer(each)
        if link == 1 - direction:
            yield f"direction is {DIRECTION_NAMES[direction]}, but the {name} says {DIRECTION_NAMES[link]}"
        if named is not None and bearer is not None and named != bearer:
            yield f"bearer is {bearer}, but the {name} says {named}"


def _link(layer: Any) -> int | None:
    if isinstance(layer, Framing):
        return layer.sent("link")
    if isinstance(layer, layers.Gsmtap):
        if isinstance(layer.payload, layers.UmtsRrc):
            return UPLINK if layer.filled("subtype") & 1 else DOWNLINK
        if isinstance(layer.payload, layers.LteNas) and not layer.uplink:
            return None  # some tools never set the flag for NAS
        return UPLINK if layer.uplink else DOWNLINK
    if isinstance(layer, layers.ExportedPdu):
        words = (layer.dissector or "").split(".")
        return next((_LINK_NAMES[word] for word in words if word in _LINK_NAMES), None)
    return _FP_LINKS.get(type(layer), layer.traits.get("link") if isinstance(layer, Layer) else None)


def _bearer(layer: Any) -> Bearer | None:
    if isinstance(layer, layers.LteMacSubheader | layers.NrMacSubheader):
        return f"SRB{layer.lcid}" if layer.facts()["srb"] else None
    rb = layer.sent("rb") if isinstance(layer, Framing) else None
    if isinstance(layer, layers.UmtsRlcFraming):
        return rb
    if not rb:
        return None
    if isinstance(layer, layers.LtePdcpFraming | layers.NrPdcpFraming):
        return f"SRB{rb}" if on_signalling_plane(layer) else f"DRB{rb}"
    kind = RLC_CHANNELS.get(layer.sent("channel"))
    return f"{kind}{rb}" if kind in ("SRB", "DRB") else None
