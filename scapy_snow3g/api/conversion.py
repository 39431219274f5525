"""From a Scapy layer to the `Pdu` that a context takes, and from its octets back to a layer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from numbers import Real

from scapy.packet import Packet, Raw

from scapy_snow3g import layers
from scapy_snow3g.api.address import Address
from scapy_snow3g.api.carriers import Found, octets_of
from scapy_snow3g.api.warning import warn
from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.crafting.arguments import Direction
from scapy_snow3g.crafting.formats import Bearer, Pdu, bearer_name
from scapy_snow3g.crypto.mode import WORD, Field
from scapy_snow3g.errors import ArgumentError

_WITH_MAC = {"nr-drb12": layers.NrPdcpDrb12Mac, "nr-drb18": layers.NrPdcpDrb18Mac}


@dataclass(frozen=True)
class Given:
    """The arguments of `protect` and `unprotect` that describe the PDU."""

    bearer: Bearer | None
    direction: Direction | None
    count: int | None
    cfn: int | None
    time: float | None
    ciphered: bool
    signed: bool = True
    sdap: bool = False


def pdu_of(found: Found, given: Given, blocks: Sequence[Packet] = ()) -> Pdu:
    """`blocks` are all those of the TTI, if the layer is the first of several in UMTS TM."""
    layer, format, address, data = found.layer, found.format, Address(found), octets_of(found.layer)
    if format != "umts-tm" and (given.cfn is not None or given.time is not None):
        warn("cfn and time are for UMTS TM only, and are not used")
    if given.sdap and format not in _WITH_MAC:
        warn("sdap is for an NR DRB, and this PDU is of none")
    link, on_radio_bearer = address.direction(given.direction), not format.startswith(("nas", "llc"))
    bearer = bearer_name(format, data, address.bearer(given.bearer) if on_radio_bearer else given.bearer)
    address.warn_if_contradicted(bearer if on_radio_bearer else None, link)
    sdap = given.sdap or isinstance(layer.payload, layers.NrSdapUplink | layers.NrSdapDownlink)
    li_bits = layer.traits.get("li_bits", 7)
    pdu = Pdu(format, data, bearer, link, given.ciphered, given.signed, sdap=sdap, li_bits=li_bits)
    if format in _WITH_MAC:
        return replace(pdu, mac_i=isinstance(layer, _WITH_MAC[format]) or bool(layer.mac))
    return _joined(pdu, blocks or [layer], given) if format == "umts-tm" else pdu


def dissector(layer: Packet, pdu: Pdu) -> Callable[[bytes], Packet]:
    """Dissects other octets as `layer` is dissected. It can be pickled."""
    if pdu.format == "umts-tm":
        return partial(tm_block, bits=pdu.bits or 0)
    if pdu.format == "umts-um":
        return partial(type(layer), alternative_e=layer.alternative_e)
    kind = _WITH_MAC[pdu.format] if pdu.mac_i else type(layer)
    return partial(_with_sdap, kind, type(layer.payload)) if pdu.sdap else kind


def _with_sdap(kind: type[Packet], sdap: type[Packet], data: bytes) -> Packet:
    packet = kind(data)
    if type(packet.payload) is Raw:
        payload = sdap(bytes(packet.payload))
        packet.remove_payload()
        packet.add_payload(payload)
    return packet


def first_block(blocks: Sequence[Packet]) -> Found:
    """Of an argument that is no packet, and so must be the blocks of one TTI."""
    listed = blocks if isinstance(blocks, Sequence) else ()
    found = [Found(each) for each in listed if isinstance(each, layers.UmtsRlcTM)]
    if not found or len(found) < len(listed):
        raise ArgumentError("packet must be a Scapy packet, or a list of the UmtsRlcTM blocks of one TTI")
    return found[0]


def tm_block(data: bytes, bits: int, index: int = 0) -> Packet:
    return layers.UmtsRlcTM(bit_slice(data, bits * index, bits), bits=bits)


def _joined(pdu: Pdu, blocks: Sequence[Packet], given: Given) -> Pdu:
    """The blocks of one TTI are ciphered as one string."""
    if given.cfn is None and given.count is None:
        raise ArgumentError("cfn is needed: transparent mode counts with it")
    if given.time is not None and not (isinstance(given.time, Real | Decimal) and math.isfinite(given.time)):
        raise ArgumentError("time must be a number of seconds")
    octets = list(map(octets_of, blocks))
    sizes = {each.bits or 8 * len(data) for each, data in zip(blocks, octets, strict=True)}
    bits = Field("bits", WORD).check(sizes.pop())
    if sizes or any(len(data) != (bits + 7) // 8 for data in octets):
        raise ArgumentError(
            "the blocks of one TTI must have the same `bits`, and just the octets that hold them"
        )
    cfn, time = Field("cfn", 255).check(given.cfn or 0), None if given.time is None else float(given.time)
    return replace(pdu, data=bit_concat(octets, bits), bits=bits * len(blocks), cfn=cfn, time=time)
