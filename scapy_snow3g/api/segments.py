"""Cutting an SDU into the PDUs of UMTS, LTE and NR RLC, and into SNDCP segments."""

from collections.abc import Iterator
from typing import Any

from scapy.packet import Packet

from scapy_snow3g import layers
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError

_UMTS_CLASSES = (layers.UmtsRlcAM, layers.UmtsRlcAM15, layers.UmtsRlcUM, layers.UmtsRlcUM15)
_UMTS_LAYERS = {(each.traits["mode"], each.traits["li_bits"]): each for each in _UMTS_CLASSES}
_SMALLEST_UMTS_PDU = {7: 3, 15: 6}  # octets after the header: two LIs, and room to move on
#: The data PDUs of each system. The first of a mode is the usual one on a DRB.
_RLC_CLASSES: dict[str, tuple[Any, ...]] = {
    "lte": (layers.LteRlcAM10, layers.LteRlcAM16, layers.LteRlcUM10, layers.LteRlcUM5),
    "nr": (layers.NrRlcAM18, layers.NrRlcAM12, layers.NrRlcUM12, layers.NrRlcUM6),
}
_SRB_CLASSES = {"lte": layers.LteRlcAM10, "nr": layers.NrRlcAM12}
_LONGEST_NR_SDU = 0xFFFF  # as far as SO counts
_MOST_SEGMENTS = {"UM": 16, "AM": 256}  # of an N-PDU: what the segment number counts, and our own limit
_FIRST_SNDCP_HEADER = {"UM": 4, "AM": 3}


def rlc_system(layer: Packet) -> str | None:
    """Of an AM or UM data PDU of LTE or NR; else None."""
    return next((system for system, classes in _RLC_CLASSES.items() if isinstance(layer, classes)), None)


def has_sn(rlc: Packet) -> bool:
    """NR UM numbers only an SDU that is cut (TS 38.322 6.2.2.3)."""
    return not isinstance(rlc, layers.NrRlcUM6 | layers.NrRlcUM12) or bool(rlc.si)


class UmtsSegmenter:
    def __init__(self, mode: str, pdu_size: int, li_bits: int | None) -> None:
        usual = umts_rlc.usual_li_bits(mode, Field("pdu_size", 0x7FF0).check(pdu_size))
        li_bits = usual if li_bits is None else li_bits
        if li_bits not in _SMALLEST_UMTS_PDU:
            raise ArgumentError("li_bits must be 7 or 15")
        smallest = umts_rlc.HEADER_SIZE[mode] + _SMALLEST_UMTS_PDU[li_bits]
        if pdu_size < smallest or usual > li_bits:
            raise ArgumentError(
                f"pdu_size must be at least {smallest}, and small enough for {li_bits}-bit LIs"
            )
        self._mode, self._pdu_size, self.li_bits = mode, pdu_size, li_bits
        self.layer = _UMTS_LAYERS[mode, li_bits]

    def cut(self, sdu: bytes) -> list[bytes]:
        """Clear PDUs, whose SN comes with their ciphering. In AM the last one polls."""
        bodies = umts_rlc.segment(self._mode, sdu, self._pdu_size, self.li_bits)
        return [
            umts_rlc.build_header(self._mode, 0, kind, number == len(bodies)) + body
            for number, (kind, body) in enumerate(bodies, 1)
        ]


class RlcSegmenter:
    """Checks all that could fail, so that no counter moves for an SDU that is not sent."""

    def __init__(
        self, system: str, bearer: str, mode: str, sn_bits: int | None, pdu_size: int, size: int
    ) -> None:
        classes = {
            each.traits["sn_bits"]: each for each in _RLC_CLASSES[system] if each.traits["mode"] == mode
        }
        on_srb, srb_class = bearer.startswith("SRB"), _SRB_CLASSES[system]
        if sn_bits is None:
            sn_bits = srb_class.traits["sn_bits"] if on_srb and mode == "AM" else next(iter(classes))
        if not isinstance(sn_bits, int) or sn_bits not in classes:
            sizes = " or ".join(map(str, sorted(classes)))
            raise ArgumentError(f"sn_bits must be {sizes} in {system.upper()} RLC {mode}")
        self._class, self._lte = classes[sn_bits], system == "lte"
        self._notes = {"plane": "user"} if self._class is srb_class and not on_srb else {}
        self._whole, self._first, self._later = (
            pdu_size - len(self._header(*ends)) for ends in ((True, True), (True, False), (False, False))
        )
        if size > self._whole and self._later < 1:
            raise ArgumentError(f"pdu_size must be at least {pdu_size - self._later + 1} to carry a segment")
        if size > self._whole and size > _LONGEST_NR_SDU and not self._lte:
            raise ArgumentError(f"sdu must be at most {_LONGEST_NR_SDU:,} octets to be cut in NR RLC")

    def cut(self, sdu: Packet, sn: int) -> tuple[list[Packet], int]:
        """The PDUs, and the next SN. In LTE an SN numbers a PDU, and in NR an SDU."""
        data, modulus = bytes(sdu), 1 << self._class.traits["sn_bits"]
        whole = len(data) <= self._whole
        pdus = []
        for start, end in _spans(len(data), self._whole if whole else self._first, self._later):
            header = self._header(start == 0, end >= len(data), start)
            if has_sn(header):
                header.sn = sn % modulus
                sn += self._lte or end >= len(data)
            pdus.append(header / (sdu if whole else data[start:end]))
        return pdus, sn % modulus

    def _header(self, starts: bool, ends: bool, offset: int = 0) -> Any:
        """FI (TS 36.322 6.2.2.6) and SI (TS 38.322 6.2.3.4) have the same values."""
        info = (not starts) << 1 | (not ends)
        fields = {"fi": info} if self._lte else {"si": info} if starts else {"si": info, "so": offset}
        return self._class(**fields, **self._notes)


def sndcp_segments(sdu: Packet, mode: str, pdu_size: int, number: int) -> list[Packet]:
    """SN-UNITDATA or SN-DATA PDUs (TS 44.065 6.7) for the payload of `sdu`, with its header fields."""
    data, first = bytes(sdu.payload), pdu_size - _FIRST_SNDCP_HEADER[mode]
    if first < 1:
        raise ArgumentError(f"pdu_size must be at least {_FIRST_SNDCP_HEADER[mode] + 1}")
    spans = list(_spans(len(data), first, pdu_size - (3 if mode == "UM" else 1)))
    if len(spans) > _MOST_SEGMENTS[mode]:
        raise ArgumentError(
            f"pdu_size is too small: sdu takes {len(spans)} segments, and {_MOST_SEGMENTS[mode]} is the most"
        )
    segments: list[Packet] = []
    for index, (start, end) in enumerate(spans):
        fields = {"x": sdu.x, "f": int(not start), "t": int(mode == "UM"), "m": int(end < len(data))}
        fields |= {"dcomp": sdu.dcomp, "pcomp": sdu.pcomp, "segment": index % 16, "npdu": number}
        segments.append(layers.GprsSndcp(nsapi=sdu.nsapi, **fields) / data[start:end])
    return segments


def _spans(size: int, first: int, later: int) -> Iterator[tuple[int, int]]:
    yield 0, first
    if first < size:
        yield from ((start, start + later) for start in range(first, size, later))
