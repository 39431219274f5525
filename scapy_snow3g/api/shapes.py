"""Between Scapy packets and what the byte-level context takes: octets, and their `Shape`."""

from collections.abc import Sequence
from typing import Any

from scapy.packet import Packet, Raw

from scapy_snow3g import layers
from scapy_snow3g.api.carriers import octets_of
from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.crafting.formats import FORMATS, Shape
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError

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
    format = (
        "umts-am"
        if isinstance(layer, layers.UmtsRlcControl)
        else getattr(type(layer), "security_format", None)
    )
    if format is None:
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
