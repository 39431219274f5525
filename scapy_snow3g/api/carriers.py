"""A PDU in a Scapy packet: its octets and `Shape`, what the layers around it say, and putting it back."""

from collections.abc import Iterator, Sequence
from typing import Any

from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet, Padding, Raw

from scapy_snow3g import layers
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.crafting.formats import FORMATS, Bearer, Shape
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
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


_ALWAYS_CLEAR = (
    *(layers.LtePdcpControl, layers.NrPdcpControl, layers.GprsLlcS, layers.GprsLlcU),
    *(layers.LteNas, layers.NrNas),
)
_MAC_PDUS = (layers.LteMacUplink, layers.LteMacDownlink, layers.NrMacUplink, layers.NrMacDownlink)
_WITH_MAC = {"nr-drb12": layers.NrPdcpDrb12Mac, "nr-drb18": layers.NrPdcpDrb18Mac}


def protectable(packet: Packet) -> Packet:
    for layer in packet.iterpayloads():
        if getattr(type(layer), "security_format", None) in FORMATS or isinstance(
            layer, (layers.UmtsRlcControl, *_ALWAYS_CLEAR)
        ):
            found: Packet = layer
            return found
        if isinstance(layer, _MAC_PDUS):
            raise ArgumentError("packet is a MAC PDU, which may hold several: give one PDCP layer of it")
    raise ArgumentError(
        f"packet has no layer that can be protected, such as UmtsRlcAM; it is {type(packet).__name__}"
    )


def shape_of(layer: Packet, ciphered: bool) -> Shape | None:
    """None for a layer that is always clear."""
    format = "umts-am" if isinstance(layer, layers.UmtsRlcControl) else layer.security_format
    if not format:
        return None
    return Shape(
        format,
        ciphered,
        mac_i=format in _WITH_MAC and (isinstance(layer, _WITH_MAC[format]) or bool(layer.mac)),
        sdap=getattr(type(layer.payload), "security_format", None) == "sdap",
        li_bits=15 if isinstance(layer, layers.UmtsRlcAM15 | layers.UmtsRlcUM15) else 7,
    )


def dissected_like(layer: Packet, shape: Shape, data: bytes) -> Packet:
    """`data`, dissected as `layer` is."""
    kind: Any = _WITH_MAC[shape.format] if shape.mac_i else type(layer)
    packet: Packet = (
        kind(data, alternative_e=layer.alternative_e) if shape.format == "umts-um" else kind(data)
    )
    if shape.sdap and type(packet.payload) is Raw:
        sdap: Any = type(layer.payload)
        payload = sdap(bytes(packet.payload))
        packet.remove_payload()
        packet.add_payload(payload)
    return packet


def joined_blocks(
    blocks: Sequence[Packet], cfn: int | None, count: int | None, ciphered: bool
) -> tuple[Shape, bytes]:
    if (
        not isinstance(blocks, Sequence)
        or not blocks
        or not all(isinstance(each, layers.UmtsRlcTM) for each in blocks)
    ):
        raise ArgumentError("packet must be a Scapy packet, or a list of the UmtsRlcTM blocks of one TTI")
    if cfn is None and count is None:
        raise ArgumentError("cfn is needed: transparent mode counts with it")
    octets = list(map(octets_of, blocks))
    sizes = {each.bits or 8 * len(data) for each, data in zip(blocks, octets, strict=True)}
    bits = sizes.pop()
    if sizes or any(len(data) != (bits + 7) // 8 for data in octets):
        raise ArgumentError(
            "the blocks of one TTI must have the same `bits`, and just the octets that hold them"
        )
    shape = Shape("umts-tm", ciphered, bits=bits * len(blocks), cfn=Field("cfn", 255).check(cfn or 0))
    return shape, bit_concat(octets, bits)


def split_blocks(data: bytes, shape: Shape, number: int) -> list[Packet]:
    bits = (shape.bits or 0) // number
    return [layers.UmtsRlcTM(bit_slice(data, bits * n, bits), bits=bits) for n in range(number)]
