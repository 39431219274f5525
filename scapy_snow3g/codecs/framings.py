"""Wireshark's UDP framings: a magic text, fixed fields, tags, then tag 1 and the PDU."""

from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError


class UmtsRlcInfo(NamedTuple):
    ue: int
    direction: int
    rb: int | None
    mode: str | None
    channel: str | None  # "ccch", "dcch", "dtch", or "other" for those that are never protected
    li_bits: int | None
    direction_known: bool


class MacInfo(NamedTuple):
    system: str
    direction: int
    rnti_type: int
    rnti: int | None
    ue: int | None
    intact: bool


class RlcInfo(NamedTuple):
    system: str
    ue: int
    direction: int
    bearer: str | None  # "SRB1", "DRB2", "CCCH", or only "SRB" or "DRB"; None for broadcast channels
    mode: str | None
    sn_bits: int | None
    extended_li: bool


class PdcpInfo(NamedTuple):
    system: str
    ue: int
    direction: int
    bearer: str | None
    sn_bits: int | None = None
    rohc: bool = False
    mac_i: bool = False
    sdap: bool = False
    ciphering_disabled: bool = False
    direction_known: bool = True


Info = UmtsRlcInfo | MacInfo | RlcInfo | PdcpInfo
_Tags = Mapping[int, int]
_MODES = {1: "TM", 2: "UM", 4: "AM"}
_COUNTED_OCTETS, _COUNTED_WORDS = -1, -2


class Framing(NamedTuple):
    fixed: int
    tag_sizes: _Tags
    describe: Callable[[bytes, _Tags], Info]
    described: Container[int] = range(256)  # the tags that `describe` reads


def _umts_rlc(_: bytes, tags: _Tags) -> Info:
    channel = {0: None, 2: "ccch", 3: "dcch", 4: "dtch"}.get(tags.get(2, 0), "other")
    mode = {0: "TM", 1: "UM", 2: "AM"}.get(tags.get(3, -1))
    li_bits = {1: 7, 2: 15}.get(tags.get(7, 0))
    rb = tags.get(6, 0)
    return UmtsRlcInfo(
        tags.get(5, 1),
        min(tags.get(4, 0), 1),
        rb if 0 < rb <= 32 else None,
        mode,
        channel,
        li_bits,
        4 in tags,
    )


def _mac(system: str, fixed: bytes, tags: _Tags, intact: bool) -> Info:
    if fixed[0] not in (1, 2) or fixed[1] > 1:
        raise MalformedPduError(f"the mac-{system} framing has no valid radio type and direction")
    return MacInfo(system, fixed[1], fixed[2], tags.get(2), tags.get(3), intact)


def _bearer(kind: str | None, identity: int | None) -> str | None:
    if kind not in ("SRB", "DRB") or identity is None:
        return kind
    if not 1 <= identity <= 32:
        raise MalformedPduError(f"the framing names {kind} {identity}, which cannot exist")
    return f"{kind}{identity}"


_RLC_CHANNELS = {1: "CCCH", 4: "SRB", 5: "DRB"}


def _lte_rlc(fixed: bytes, tags: _Tags) -> Info:
    bearer = _bearer(_RLC_CHANNELS.get(tags.get(6, 0)), tags.get(7))
    return RlcInfo(
        "lte", tags.get(5, 0), tags.get(3, 0) & 1, bearer, _MODES.get(fixed[0]), tags.get(2), 8 in tags
    )


def _nr_rlc(fixed: bytes, tags: _Tags) -> Info:
    bearer = _bearer(_RLC_CHANNELS.get(tags.get(4, 0)), tags.get(5))
    return RlcInfo(
        "nr", tags.get(3, 0), tags.get(2, 0) & 1, bearer, _MODES.get(fixed[0]), fixed[1] or None, False
    )


def _lte_pdcp(fixed: bytes, tags: _Tags) -> Info:
    kind = "DRB" if fixed[1] == 2 else {1: "SRB", 5: "SRB", 3: "CCCH"}.get(tags.get(4, 1))
    bearer = None if fixed[0] and kind != "CCCH" else _bearer(kind, tags.get(13) or None)
    return PdcpInfo(
        "lte",
        tags.get(14, 0),
        tags.get(3, 0) & 1,
        bearer,
        tags.get(2),
        fixed[2] > 0,
        direction_known=3 in tags,
    )


def _nr_pdcp(fixed: bytes, tags: _Tags) -> Info:
    kind = "DRB" if fixed[0] == 2 else {1: "SRB", 4: "CCCH"}.get(tags.get(4, 1))
    direction = tags.get(3, 0) & 1
    sdap = tags.get(16, 0) >> direction & 1 > 0
    bearer = _bearer(kind, tags.get(5) or None)
    return PdcpInfo(
        "nr",
        tags.get(6, 0),
        direction,
        bearer,
        tags.get(2),
        7 in tags,
        15 in tags,
        sdap,
        17 in tags,
        3 in tags,
    )


def _sizes(*sizes: int) -> _Tags:
    return dict(enumerate(sizes, 2))


FRAMINGS: Mapping[bytes, Framing] = {
    b"umts-rlc": Framing(0, _sizes(1, 1, 1, 4, 1, 1), _umts_rlc),
    b"mac-lte": Framing(
        3,
        _sizes(2, 2, 2, 1, 1, 1, 0, 2, 1, _COUNTED_OCTETS, 0, 0, 1, 1, 1, _COUNTED_WORDS),
        lambda fixed, tags: _mac("lte", fixed, tags, tags.get(7, 1) == 1 and not tags.get(5)),
        (2, 3, 5, 7),
    ),
    b"rlc-lte": Framing(1, _sizes(1, 1, 1, 2, 2, 2, 0, 1), _lte_rlc),
    b"pdcp-lte": Framing(3, _sizes(1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 2, 2, 2), _lte_pdcp),
    b"mac-nr": Framing(
        3, _sizes(2, 2, 2, 1, 1, 4), lambda fixed, tags: _mac("nr", fixed, tags, True), (2, 3)
    ),
    b"rlc-nr": Framing(2, _sizes(1, 2, 1, 1), _nr_rlc),
    b"pdcp-nr": Framing(1, _sizes(1, 1, 1, 1, 2, 0, 1, 0, 0, 1, 0, 0, 2, 0, 1, 0), _nr_pdcp),
}


def parse(magic: bytes, data: bytes, start: int) -> tuple[Info, int]:
    """What the framing that starts at `start`, after its magic, says; and where its PDU starts."""
    framing, (places, end) = FRAMINGS[magic], _tags(magic, data, start)
    tags = {tag: int.from_bytes(data[place]) for tag, place in places.items() if tag in framing.described}
    return framing.describe(data[start : start + framing.fixed], tags), end


def unread_octets(magic: bytes, data: bytes, start: int) -> tuple[int, list[int]]:
    """Where the PDU starts, and the offsets before it that make no difference, such as the subframe's."""
    places, end = _tags(magic, data, start)
    unread = (place for tag, place in places.items() if tag not in FRAMINGS[magic].described)
    return end, [at for place in unread for at in range(place.start, place.stop)]


def _tags(magic: bytes, data: bytes, start: int) -> tuple[dict[int, slice], int]:
    framing = FRAMINGS[magic]
    at, places = start + framing.fixed, dict[int, slice]()
    while at < len(data):
        tag, at = data[at], at + 1
        if tag == 1:
            return places, at
        size = framing.tag_sizes.get(tag)
        if size is None:
            raise MalformedPduError(f"the {magic.decode()} framing has the unknown tag {tag:#04x}")
        if size == _COUNTED_OCTETS:
            size, at = int.from_bytes(data[at : at + 1]), at + 1
        elif size == _COUNTED_WORDS:
            size, at = 4 * int.from_bytes(data[at : at + 2]), at + 2
        places[tag] = slice(at, at + size)
        at += size
    raise MalformedPduError(f"the {magic.decode()} framing ends before its PDU")
