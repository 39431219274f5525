"""Protecting an SDU as the PDUs of UMTS, LTE and NR RLC, or as SNDCP segments in LLC frames."""

from collections.abc import Callable
from dataclasses import dataclass

from scapy.packet import Packet, Raw

from scapy_snow3g import layers
from scapy_snow3g.api.address import Address
from scapy_snow3g.api.carriers import Found, octets_of
from scapy_snow3g.api.warning import warn
from scapy_snow3g.codecs.gprs.llc import SNDCP_SAPIS
from scapy_snow3g.codecs.umts import rrc_integrity, umts_rlc
from scapy_snow3g.crafting.arguments import Direction
from scapy_snow3g.crafting.context import Context
from scapy_snow3g.crafting.formats import Bearer, Pdu, bearer_name, normal
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.rlc import RLC_CLASSES, SRB_SN_BITS
from scapy_snow3g.layers.umts_rlc import UMTS_RLC_CLASSES
from scapy_snow3g.protection.suite import CIPHER

_PDU_SIZE = Field("pdu_size", 1 << 24)
_SMALLEST_UMTS_PDU = {7: 3, 15: 6}  # octets after the header: two LIs, and room to move on
_LONGEST_NR_SDU = 0xFFFF  # as far as SO counts
_USUAL_SAPI = 3
_NPDU_NUMBERS = {"UM": 4096, "AM": 256}
_MOST_SEGMENTS = {"UM": 16, "AM": 256}  # of an N-PDU: what the segment number counts, and our own limit
_SNDCP_HEADERS = {"UM": (4, 3), "AM": (3, 1)}  # octets in the first segment, and in the later ones


def rlc_system(layer: Packet) -> str | None:
    """Of an AM or UM data PDU of LTE or NR; else None."""
    return next((name for name, kinds in RLC_CLASSES.items() if isinstance(layer, (*kinds.values(),))), None)


def _has_sn(rlc: Packet) -> bool:
    """NR UM numbers only an SDU that is cut (TS 38.322 6.2.2.3)."""
    return not isinstance(rlc, layers.NrRlcUM6 | layers.NrRlcUM12) or bool(rlc.si)


def number_rlc(context: Context, pdu: Found, bearer: Bearer | None, direction: Direction | None) -> None:
    """The LTE or NR RLC PDU around a PDCP PDU takes the bearer's next SN, unless it has one."""
    rlc, address = next(iter(pdu.carriers), None), Address(pdu)
    if isinstance(rlc, Layer) and rlc_system(rlc) and _has_sn(rlc) and (name := address.bearer(bearer)):
        state, modulus = context.state(name, address.direction(direction)), 1 << rlc.traits["sn_bits"]
        if not rlc.given("sn"):
            rlc.sn = state.rlc_sn % modulus
        if isinstance(rlc.sn, int):
            state.rlc_sn = (rlc.sn + 1) % modulus


@dataclass(frozen=True)
class Sender:
    """One call of `protect_sdu`. All checks come first, so no counter moves for an SDU that is not sent."""

    context: Context
    protect: Callable[..., Packet]  # as `SecurityContext.protect`
    link: int
    mode: str
    pdu_size: int
    ciphered: bool
    signed: bool
    spoil: str | None

    def _protected(self, packet: Packet, bearer: Bearer) -> Packet:
        switches = {"ciphered": self.ciphered, "signed": self.signed, "spoil": self.spoil}
        return self.protect(packet, bearer=bearer, direction=self.link, **switches)

    def umts_pdus(self, sdu: bytes | Packet, bearer: Bearer, li_bits: int | None) -> list[Packet]:
        usual = umts_rlc.usual_li_bits(self.mode, Field("pdu_size", 0x7FF0).check(self.pdu_size))
        li_bits = usual if li_bits is None else li_bits
        if not isinstance(li_bits, int) or li_bits not in _SMALLEST_UMTS_PDU:
            raise ArgumentError("li_bits must be 7 or 15")
        least = umts_rlc.HEADER_SIZE[self.mode] + _SMALLEST_UMTS_PDU[li_bits]
        if self.pdu_size < least or usual > li_bits:
            raise ArgumentError(f"pdu_size must be at least {least}, and small enough for {li_bits}-bit LIs")
        data, spoil = bytes(sdu), self.spoil
        if isinstance(sdu, layers.UmtsRrc):
            data = octets_of(sdu)
            if self.signed and self.context.leaves_to_sign(data, bearer, self.link):
                data, spoil = bytes(self._protected(sdu, bearer)), None
            elif self.signed and not rrc_integrity.is_protected(data):
                warn("the UmtsRrc stays unsigned: give a UMTS integrity algorithm, or signed=False")
        layer = UMTS_RLC_CLASSES[self.mode, li_bits]
        format, ciphered = layer.security_format, self.ciphered and bool(self.context.keys.names[CIPHER])
        bodies, pdus = umts_rlc.segment(self.mode, data, self.pdu_size, li_bits), list[Packet]()
        for number, (kind, body) in enumerate(bodies, 1):
            # The SN comes with the ciphering. In AM the last PDU polls.
            clear = umts_rlc.build_header(self.mode, 0, kind, number == len(bodies)) + body
            pdu = Pdu(format, clear, bearer_name(format, clear, bearer), self.link, ciphered, li_bits=li_bits)
            pdus.append(layer(self.context.protect(pdu, spoil=spoil)))
        return pdus

    def rlc_pdus(self, sdu: bytes | Packet, bearer: Bearer, sn_bits: int | None) -> list[Packet]:
        state, pdu_size = self.context.state(bearer, self.link), _PDU_SIZE.check(self.pdu_size)
        pdcp = sdu if isinstance(sdu, Layer) and "plane" in sdu.traits else None
        if pdcp is None and (self.ciphered or self.signed or self.spoil):
            raise ArgumentError(
                "sdu must start with a PDCP layer, such as LtePdcpDrb12; "
                "octets go as they are with ciphered=False and signed=False"
            )
        system = self.context.keys.system  # not the PDCP layer's: in EN-DC, LTE RLC carries NR PDCP too
        header = _RlcHeader(system, str(normal(bearer)), self.mode, sn_bits)
        size = len(bytes(sdu) if pdcp is None else octets_of(pdcp))
        spans = [(0, size)]
        if size + len(header.make(0, ends=True)) > pdu_size:
            first, later = (pdu_size - len(header.make(start, ends=False)) for start in (0, 1))
            if later < 1:
                raise ArgumentError(f"pdu_size must be at least {pdu_size - later + 1} to carry a segment")
            if size > _LONGEST_NR_SDU and system == "nr":
                raise ArgumentError(f"sdu must be at most {_LONGEST_NR_SDU:,} octets to be cut in NR RLC")
            spans = _spans(size, first, later)
        whole = Raw(bytes(sdu)) if pdcp is None else self._protected(pdcp, bearer)
        data, modulus, pdus = bytes(whole), 1 << header.sn_bits, list[Packet]()
        for start, end in spans:
            rlc = header.make(start, ends=end >= size)
            if _has_sn(rlc):
                rlc.sn = state.rlc_sn % modulus
                # In LTE an SN numbers a PDU, and in NR an SDU.
                state.rlc_sn = (rlc.sn + (system == "lte" or end >= size)) % modulus
            pdus.append(rlc / (data[start:end] if len(spans) > 1 else whole))
        return pdus

    def llc_frames(self, sdu: bytes | Packet, bearer: Bearer | None) -> list[Packet]:
        """With SN-UNITDATA or SN-DATA PDUs (TS 44.065 6.7) that have the header fields of `sdu`."""
        if not isinstance(sdu, layers.GprsSndcp) or not sdu.f or sdu.m or not sdu.payload:
            raise ArgumentError("sdu must be a GprsSndcp packet with a whole N-PDU behind it")
        sapi = _USUAL_SAPI if bearer is None else normal(bearer)
        if sapi not in SNDCP_SAPIS:
            raise ArgumentError(f"bearer must be a SAPI of SNDCP: {', '.join(map(str, sorted(SNDCP_SAPIS)))}")
        mode, numbers, key = self.mode, self.context.npdu_numbers, (sdu.nsapi, self.link, self.mode)
        modulus, most, (first, later) = _NPDU_NUMBERS[mode], _MOST_SEGMENTS[mode], _SNDCP_HEADERS[mode]
        npdu = Field("npdu", modulus - 1).check(sdu.npdu) if sdu.given("npdu") else numbers.get(key, 0)
        if _PDU_SIZE.check(self.pdu_size) <= first:
            raise ArgumentError(f"pdu_size must be at least {first + 1}")
        data, frames = bytes(sdu.payload), []
        spans = _spans(len(data), self.pdu_size - first, self.pdu_size - later)
        if len(spans) > most:
            raise ArgumentError(
                f"pdu_size is too small: sdu takes {len(spans)} segments, and {most} is the most"
            )
        # These frames are commands, so C/R is 1 from the SGSN (TS 44.064 6.2.2).
        llc = (layers.GprsLlcUI if mode == "UM" else layers.GprsLlcI)(sapi=sapi, cr=self.link)
        for index, (start, end) in enumerate(spans):
            fields = {"x": sdu.x, "f": int(not start), "t": int(mode == "UM"), "m": int(end < len(data))}
            fields |= {"dcomp": sdu.dcomp, "pcomp": sdu.pcomp, "segment": index % 16, "npdu": npdu}
            segment = layers.GprsSndcp(nsapi=sdu.nsapi, **fields) / data[start:end]
            frames.append(self._protected(llc / segment, sapi))
        numbers[key] = (npdu + 1) % modulus
        return frames


class _RlcHeader:
    """The format of an LTE or NR bearer."""

    def __init__(self, system: str, bearer: str, mode: str, sn_bits: int | None) -> None:
        if not bearer.startswith(("SRB", "DRB")):
            raise ArgumentError('bearer must be a name such as "SRB1" or "DRB1"')
        sizes, on_srb = [bits for each, bits in RLC_CLASSES[system] if each == mode], bearer.startswith("SRB")
        if sn_bits is None:
            sn_bits = SRB_SN_BITS[system] if on_srb and mode == "AM" else sizes[0]
        if not isinstance(sn_bits, int) or sn_bits not in sizes:
            choices = " or ".join(map(str, sorted(sizes)))
            raise ArgumentError(f"sn_bits must be {choices} in {system.upper()} RLC {mode}")
        self.sn_bits, self._class, self._lte = sn_bits, RLC_CLASSES[system][mode, sn_bits], system == "lte"
        looks_like_srb = not on_srb and (mode, sn_bits) == ("AM", SRB_SN_BITS[system])
        self._notes = {"plane": "user"} if looks_like_srb else {}

    def make(self, start: int, *, ends: bool) -> Layer:
        """FI (TS 36.322 6.2.2.6) and SI (TS 38.322 6.2.3.4) have the same values."""
        info = bool(start) << 1 | (not ends)
        fields = {"fi": info} if self._lte else {"si": info, "so": start} if start else {"si": info}
        return self._class(b"", **fields, **self._notes)


def _spans(size: int, first: int, later: int) -> list[tuple[int, int]]:
    """Where each segment starts and ends, if the first holds `first` octets and each other one `later`."""
    return [(0, first), *((start, start + later) for start in range(first, size, later))]
