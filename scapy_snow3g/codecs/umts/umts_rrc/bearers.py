"""Radio bearers, out of a message that pycrate decoded (TS 25.331 10.3.4)."""

from collections.abc import Iterator
from typing import Any

from scapy_snow3g.codecs.asn1.schema import find, find_all
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.umts_rrc.message import Bearer, Mapping, Rlc

# TS 25.322 9.2.2.8: the largest PDU, in bits, that still has 7-bit LIs.
_SHORT_LI_LIMIT = {"AM": 8 * 126, "UM": 8 * 125}

# How an RLC size is packed: (base, step of the first part, step of the second part), in bits.
_OCTET_SIZES = {"sizeType1": (16, 8, 0), "sizeType2": (272, 32, 8), "sizeType3": (1040, 64, 8)}
_BIT_SIZES = {
    "sizeType1": (0, 1, 0),
    "sizeType2": (128, 8, 1),
    "sizeType3": (256, 16, 1),
    "sizeType4": (1024, 64, 1),
}

_DchSizes = dict[tuple[int, int], list[int]]  # (direction, DCH id) -> RLC sizes in bits


def bearers(message: Any) -> tuple[Bearer, ...]:
    sizes = _dch_sizes(message)
    rlc_infos: dict[int, Any] = {}
    found = []
    for rb, domain, info in _listed(message):
        form, rlc = info.get("rlc-InfoChoice", ("rlc-Info", info.get("rlc-Info")))
        same_as = None
        if form == "same-as-RB":
            same_as, rlc = (None, rlc_infos[rlc]) if rlc in rlc_infos else (rlc, None)
        if rlc is not None:
            rlc_infos[rb] = rlc
        channels = list(_logical_channels(info.get("rb-MappingInfo", []), sizes))
        pdcp = info.get("pdcp-Info")
        found.append(
            Bearer(
                rb,
                domain,
                uplink=_rlc(rlc, UPLINK, channels, info),
                downlink=_rlc(rlc, DOWNLINK, channels, info),
                alt_e_bit=None if rlc is None else "altE-bitInterpretation" in rlc,
                same_as=same_as,
                pdcp_header=pdcp and find(pdcp, "pdcp-PDU-Header") == "present",
                header_compression=pdcp and find(pdcp, "headerCompressionInfoList") is not None,
                mappings=tuple(dict.fromkeys(mapping for mapping, _ in channels)),
            )
        )
    return tuple(found)


def _listed(message: Any) -> Iterator[tuple[int, str | None, Any]]:
    for signalling in find_all(message, "srb-InformationSetupList"):
        for position, info in enumerate(signalling, 1):  # 8.6.4.1: the default identity
            yield info.get("rb-Identity", position), None, info
    for rabs in find_all(message, "rab-InformationSetupList"):
        for rab in rabs:
            for info in rab.get("rb-InformationSetupList", []):
                yield info["rb-Identity"], rab["rab-Info"]["cn-DomainIdentity"][:2], info
    for changed in find_all(message, "rb-InformationReconfigList", "rb-InformationAffectedList"):
        for info in changed:
            yield info["rb-Identity"], None, info


def _rlc(rlc: Any, direction: int, channels: list[tuple[Mapping, list[int]]], info: Any) -> Rlc | None:
    choice = rlc and rlc.get("dl-RLC-Mode" if direction == DOWNLINK else "ul-RLC-Mode")
    if not choice or choice[0] == "spare":
        return None
    mode = choice[0][3:5]  # as in "dl-AM-RLC-Mode"
    if mode == "TM":
        return Rlc(mode)
    if direction == DOWNLINK:
        signalled = find(choice, "dl-UM-RLC-LI-size", "flexibleSize")
        fixed = find(choice, "fixedSize") or find(choice, "dl-RLC-PDU-size")
        sizes = [_size(fixed, _OCTET_SIZES)] if fixed and not signalled else []
    else:
        signalled = find(info, "lengthIndicatorSize") if mode == "AM" else None
        sizes = []
    if signalled:
        return Rlc(mode, int(signalled.removeprefix("size")))
    sizes = sizes or [size for mapping, some in channels if mapping.direction == direction for size in some]
    return Rlc(mode, (7 if max(sizes) <= _SHORT_LI_LIMIT[mode] else 15) if sizes else None)


def _logical_channels(options: list[Any], sizes: _DchSizes) -> Iterator[tuple[Mapping, list[int]]]:
    """Each mapping, with the RLC sizes that this message allows on it."""
    for option in options:
        form, uplink = option.get("ul-LogicalChannelMappings", (None, {}))
        for channel in (
            [uplink] if form == "oneLogicalChannel" else uplink.get("ul-LogicalChannelMapping", [])
        ):
            yield _uplink_channel(channel, sizes)
        for channel in option.get("dl-LogicalChannelMappingList", []):
            for transport in _downlink_transports(*channel["dl-TransportChannelType"]):
                allowed = sizes.get((DOWNLINK, transport[1] or 0), []) if transport[0] == "dch" else []
                yield Mapping(DOWNLINK, transport, channel.get("logicalChannelIdentity")), allowed


def _uplink_channel(channel: Any, sizes: _DchSizes) -> tuple[Mapping, list[int]]:
    form, channel = channel.get("ul-TrCH-Type", (None, channel))
    identity = channel.get("logicalChannelIdentity")
    if form == "e-dch":
        allowed = [_size(size, _OCTET_SIZES) for size in find(channel, "rlc-PDU-SizeList") or []]
        allowed += [16 + 8 * size for size in find_all(channel, "largestRLC-PDU-Size")]
        return Mapping(UPLINK, ("edch", channel["e-DCH-MAC-d-FlowIdentity"]), identity), allowed
    kind, number = channel["ul-TransportChannelType"]
    allowed = sizes.get((UPLINK, number), []) if kind == "dch" else []
    if listed := find(channel, "explicitList"):
        chosen = set(find_all(listed, "rlc-SizeIndex"))
        allowed = [size for index, size in enumerate(allowed, 1) if index in chosen]
    return Mapping(UPLINK, (kind, number or None), identity), allowed


def _downlink_transports(kind: str, value: Any) -> list[tuple[str, int | None]]:
    if isinstance(value, tuple):  # from r7 on: MAC-hs or MAC-ehs
        value = value[1]
    if kind.startswith("dch-and-"):
        shared = kind.removeprefix("dch-and-")
        return [("dch", value["dch-transport-ch-id"]), (shared, find(value, shared))]
    return [(kind, None if kind == "fach" else value)]


def _dch_sizes(message: Any) -> _DchSizes:
    """The RLC sizes in the transport format sets (10.3.5.23)."""
    sizes: _DchSizes = {}
    for channel in find(message, "ul-AddReconfTransChInfoList") or []:
        if find(channel, "ul-TransportChannelType") == "dch":
            sizes[UPLINK, find(channel, "transportChannelIdentity")] = _format_sizes(channel)
    for channel in find(message, "dl-AddReconfTransChInfoList") or []:
        kind = channel["dl-TransportChannelType"]
        kind, number = (
            kind
            if isinstance(kind, tuple)
            else (kind, find(channel, "dl-transportChannelIdentity", "transportChannelIdentity"))
        )
        if kind == "dch":
            twin = find(channel, "ul-TransportChannelIdentity")
            sizes[DOWNLINK, number] = sizes.get((UPLINK, twin), []) if twin else _format_sizes(channel)
    return sizes


def _format_sizes(channel: Any) -> list[int]:
    return [
        _size(size, _BIT_SIZES if form == "bitMode" else _OCTET_SIZES)
        for form, size in find_all(find(channel, "dedicatedTransChTFS"), "rlc-Size")
    ]


def _size(choice: tuple[str, Any], packing: dict[str, tuple[int, int, int]]) -> int:
    base, first, second = packing[choice[0]]
    parts = choice[1] if isinstance(choice[1], dict) else {"part1": choice[1]}
    return int(base + first * parts["part1"] + second * parts.get("part2", 0))
