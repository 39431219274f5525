"""GPRS RLC/MAC blocks of CS-1 to CS-4 (TS 44.060). A data block's payload is parts of LLC frames."""

from collections.abc import Iterator
from typing import Any

from scapy.fields import ConditionalField

from scapy_snow3g.codecs.gprs.rlcmac import CONTROL, DATA, EXTENDED_CONTROL, USED_OCTETS
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, Fixed, HexBits, Note
from scapy_snow3g.layers.lists import Items

_SIZES = dict(enumerate(USED_OCTETS, 1))  # by coding scheme
_FILLER = b"\x2b"


class GprsRlcLi(Layer):
    """`li` octets end an LLC frame. `m` says that another follows; unless given, it is 0 in the last LI."""

    name = "GPRS RLC length indicator"
    fields_desc = [Bits("li", 0, 6), Bits("m", None, 1), Bits("e", None, 1)]
    brief = "li m"


class _Lis(Items):
    def __init__(self) -> None:
        super().__init__(
            "lis", lambda pkt, lis, _: None if (lis[-1] if lis else pkt).e else GprsRlcLi, more="m"
        )

    def settled(self, pkt: Any, items: list[Any]) -> Iterator[Any]:
        for number, item in enumerate(super().settled(pkt, items), 1):
            if not item.given("e"):
                item.fields["e"] = int(number == len(items))
            yield item


class _GprsRlcMac(Layer):
    """A block is filled up to the size of `cs`: by default the lowest coding scheme that holds it.

    A `cs` of 0 leaves the size as it is.
    """

    def do_dissect(self, s: bytes) -> bytes:
        self.fields["cs"] = next((cs for cs, size in _SIZES.items() if size == len(s)), 0)
        return super().do_dissect(s)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        block = pkt + pay
        if self.cs == 0 or _SIZES.get(self.cs) == len(block):
            return block
        for cs, size in _SIZES.items():
            if self.cs in (None, cs) and len(block) <= USED_OCTETS[size]:
                return block.ljust(USED_OCTETS[size], _FILLER).ljust(size, b"\0")
        raise ArgumentError(f"cs must be a coding scheme from 1 to 4 that holds {len(block)} octets")


def _downlink_header(payload_type: int) -> list[Any]:
    return [Fixed("payload_type", payload_type, 2), Bits("rrbp", 0, 2), Bits("sp", 0, 1), Bits("usf", 0, 3)]


def _bsn_and_lis() -> list[Any]:
    return [Bits("bsn", 0, 7), Bits("e", None, 1, fill=lambda pkt: int(not pkt.lis)), _Lis()]


class GprsRlcDownlink(_GprsRlcMac):
    """Also dissects downlink control blocks."""

    name = "GPRS RLC downlink data"
    fields_desc = [
        *_downlink_header(DATA),
        Bits("pr", 0, 2),
        Bits("tfi", 0, 5),
        Bits("fbi", 0, 1),
        *_bsn_and_lis(),
        Note("cs"),
    ]
    brief = "tfi bsn fbi lis"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] >> 6 == DATA else GprsMacControlDownlink


class GprsRlcUplink(_GprsRlcMac):
    """Also dissects uplink control blocks. `ti` and `pi` follow from `tlli` and `pfi`."""

    name = "GPRS RLC uplink data"
    fields_desc = [
        Fixed("payload_type", DATA, 2),
        Bits("cv", 15, 4),
        Bits("si", 0, 1),
        Bits("r", 0, 1),
        Bits("spare", 0, 1),
        Bits("pi", None, 1, fill=lambda pkt: int(pkt.given("pfi"))),
        Bits("tfi", 0, 5),
        Bits("ti", None, 1, fill=lambda pkt: int(pkt.given("tlli"))),
        *_bsn_and_lis(),
        ConditionalField(HexBits("tlli", 0, 32), lambda pkt: pkt.filled("ti")),
        ConditionalField(Bits("pfi", 0, 7), lambda pkt: pkt.filled("pi")),
        ConditionalField(Bits("pfi_e", 1, 1), lambda pkt: pkt.filled("pi")),
        Note("cs"),
    ]
    brief = "tfi bsn cv tlli lis"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return cls if data[0] >> 6 == DATA else GprsMacControlUplink


def _extended(name: str, default: int, bits: int, *, addressed: bool = False) -> ConditionalField:
    return ConditionalField(
        Bits(name, default, bits),
        lambda pkt: pkt.payload_type == EXTENDED_CONTROL and (not addressed or pkt.ac),
    )


class GprsMacControlDownlink(_GprsRlcMac):
    """The payload is the message, from its type on. A `payload_type` of 2 brings the optional octets."""

    name = "GPRS RLC/MAC downlink control"
    fields_desc = [
        *_downlink_header(CONTROL),
        _extended("rbsn", 0, 1),
        _extended("rti", 0, 5),
        _extended("fs", 1, 1),
        _extended("ac", 0, 1),
        _extended("pr", 0, 2, addressed=True),
        _extended("tfi", 0, 5, addressed=True),
        _extended("d", 0, 1, addressed=True),
        Note("cs"),
    ]
    brief = "usf"


class GprsMacControlUplink(_GprsRlcMac):
    """The payload is the message, from its type on."""

    name = "GPRS RLC/MAC uplink control"
    fields_desc = [Fixed("payload_type", CONTROL, 2), Bits("spare", 0, 5), Bits("r", 0, 1), Note("cs")]
