"""The PDUs in a Scapy packet: their octets and `Shape`, what the layers around say, and putting them back."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from scapy.fields import ConditionalField
from scapy.layers.inet import UDP
from scapy.packet import Packet, Padding, Raw

from scapy_snow3g import layers
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.crafting.arguments import Direction, link_of
from scapy_snow3g.crafting.formats import FORMATS, Bearer, Shape, normal
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Note
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.lte_nr_framings import RLC_CHANNELS, on_signalling_plane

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
_DRB_LCIDS = {layers.LteMacSubheader: range(3, 11), layers.NrMacSubheader: range(4, 33)}
_WITH_MAC = {"nr-drb12": layers.NrPdcpDrb12Mac, "nr-drb18": layers.NrPdcpDrb18Mac}
_COMPUTED = ("len", "plen", "length", "ext", "f", "f2", "chksum", "payload_crc", "fcs")
_FP_LINKS = {layers.UmtsFpDchUplink: UPLINK, layers.UmtsFpDchDownlink: DOWNLINK}
_LINK_NAMES = {DIRECTION_NAMES[link]: link for link in (UPLINK, DOWNLINK)}


class Found(NamedTuple):
    """A PDU, and the layers of its packet that carry it, the nearest first."""

    layer: Packet
    carriers: tuple[Packet, ...] = ()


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
        if isinstance(layer, _OTHER_PDUS) or (isinstance(layer, Layer) and layer.security_format in FORMATS):
            return [Found(layer, carriers)], []
        carriers = (layer, *carriers)
        for subheader in layer.subpdus if isinstance(layer, _MAC_PDUS) else ():
            inside = _search(subheader, carriers)[0]
            found += inside
            if not inside and (_bearer(subheader) or _usual_drb(subheader)):
                opaque.append(subheader.lcid)
    return found, opaque


def _enclosing(layer: Packet) -> Iterator[Packet]:
    carrier = layer.underlayer or layer.parent
    if carrier is not None:
        yield carrier
        yield from _enclosing(carrier)


def octets_of(layer: Packet) -> bytes:
    """Without the padding of an Ethernet frame, which Scapy hangs on the last layer."""
    in_frame = any(not isinstance(each, Layer) for each in _enclosing(layer))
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


class Statements:
    """What the layers around a PDU say of its direction and bearer, each by the layer's name."""

    def __init__(self, pdu: Found) -> None:
        inner = pdu.layer.payload
        sdap = [inner] if isinstance(inner, layers.NrSdapUplink | layers.NrSdapDownlink) else []
        around = (*pdu.carriers, *_enclosing(pdu.carriers[-1] if pdu.carriers else pdu.layer), *sdap)
        self._links = {type(each).__name__: link for each in around if (link := _link(each)) is not None}
        self._bearers = {type(each).__name__: name for each in around if (name := _bearer(each)) is not None}
        self._usual = next(filter(None, map(_usual_drb, around)), None)

    def direction(self, given: Direction | None) -> int:
        if given is not None:
            return link_of(given)
        if not self._links:
            raise ArgumentError("direction is needed, since no layer of the packet says it")
        if len(set(self._links.values())) > 1:
            sides = ", ".join(
                f"the {name} says {DIRECTION_NAMES[link]}" for name, link in self._links.items()
            )
            raise ArgumentError(f"direction is needed, since the layers disagree: {sides}")
        return next(iter(self._links.values()))

    def bearer(self, given: Bearer | None = None) -> Bearer | None:
        return next(iter(self._bearers.values()), self._usual) if given is None else normal(given)

    def contradictions(self, bearer: Bearer | None, direction: int) -> Iterator[str]:
        for name, link in self._links.items():
            if link == 1 - direction:
                given, said = DIRECTION_NAMES[direction], DIRECTION_NAMES[link]
                yield f"direction is {given}, but the {name} says {said}"
        for name, named in self._bearers.items():
            if bearer is not None and named != bearer:
                yield f"bearer is {bearer}, but the {name} says {named}"


def _usual_drb(layer: Any) -> str | None:
    """RRC may map them otherwise, but most networks number DRBs from the first LCID behind the SRBs."""
    lcids = _DRB_LCIDS.get(type(layer))
    return f"DRB{lcids.index(layer.lcid) + 1}" if lcids and layer.lcid in lcids else None


def _link(layer: Any) -> int | None:
    if isinstance(layer, Framing):
        return {0: UPLINK, 1: DOWNLINK, None: None}.get(layer.sent("link"))
    if isinstance(layer, layers.Gsmtap):
        if isinstance(layer.payload, layers.UmtsRrc):
            return UPLINK if layer.filled("subtype") & 1 else DOWNLINK
        if isinstance(layer.payload, layers.LteNas) and not layer.uplink:
            return None  # some tools never set the flag for NAS
        return UPLINK if layer.uplink else DOWNLINK
    if isinstance(layer, layers.Gsmtap3) and isinstance(layer.payload, layers.UmtsRrc):
        return DOWNLINK if layer.filled("subtype") & 1 else UPLINK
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
    if shape.format == "umts-tm":
        return layers.UmtsRlcTM(bit_slice(data, 0, shape.bits or 0), bits=shape.bits)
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
