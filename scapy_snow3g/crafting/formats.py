"""The kinds of PDU that a context protects, by the names that the layers and `snow3g calc` give them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps, nas_header
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.protection import nas
from scapy_snow3g.protection.llc import LlcScheme, Rules
from scapy_snow3g.protection.pdcp import PdcpScheme
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite
from scapy_snow3g.protection.umts import WINDOWS, RlcScheme, RrcScheme, TransparentScheme

Bearer = int | str
_MOST_PADDING = 400  # bits, of an RRC message in its transport block


class Format(NamedTuple):
    protocol: str
    system: str
    sn_bits: int
    window: int | None = None
    counter: str = "count"  # the attribute of a bearer's state that it counts with


FORMATS = {
    "umts-tm": Format("umts-rlc", "umts", 8, WINDOWS["TM"]),
    "umts-um": Format("umts-rlc", "umts", 7, WINDOWS["UM"]),
    "umts-am": Format("umts-rlc", "umts", 12, WINDOWS["AM"]),
    "umts-rrc": Format("umts-rrc", "umts", 4, WINDOWS["RRC"], "rrc_count"),
    "llc-ui": Format("llc", "gprs", 9),
    "llc-i": Format("llc", "gprs", 9, None, "i_count"),
    **{f"{system}-srb": Format(f"pdcp-{system}", system, bits) for system, bits in pdcp.SRB_SN_BITS.items()},
    **{
        f"{system}-drb{bits}": Format(f"pdcp-{system}", system, bits)
        for system, sizes in pdcp.DRB_SN_BITS.items()
        for bits in sorted(sizes)
    },
    "nas-eps": Format("nas-eps", "lte", 8, nas.WINDOW),
    "nas-eps-short": Format("nas-eps", "lte", 8, nas.WINDOW),
    "nas-5gs": Format("nas-5gs", "nr", 8, nas.WINDOW),
}


@dataclass(frozen=True)
class Settings:
    """The inputs that stay the same for a whole context."""

    fresh: int | None = None
    iov_ui: int = 0
    iov_i: int | None = None
    rules: Rules = Rules()  # noqa: RUF009 - frozen


@dataclass(frozen=True)
class Shape:
    """What the octets of a PDU do not say about it."""

    format: str
    ciphered: bool = True
    mac_i: bool = False  # on an NR DRB
    sdap: bool = False
    li_bits: int = 7
    bits: int | None = None
    cfn: int = 0
    signed: bool = True

    @property
    def layer(self) -> str:
        """Whose keys protect it, in LTE and NR."""
        return "nas" if self.format.startswith("nas") else "up" if "drb" in self.format else "rrc"

    @property
    def roles(self) -> int:
        """Those that are switched on."""
        return CIPHER * self.ciphered | INTEGRITY * self.signed


def bearer_name(shape: Shape, pdu: bytes, bearer: Bearer | None) -> Bearer:
    """The key of a bearer's state. For LLC and NAS it need not be given."""
    protocol = FORMATS[shape.format].protocol
    if protocol == "llc":
        sapi = llc.parse_header(pdu).sapi
        if bearer is not None and normal(bearer) != sapi:
            raise ArgumentError(f"bearer must be left out, or be the frame's SAPI, {sapi}")
        return sapi
    if protocol.startswith("nas"):
        if normal(bearer or "NAS") not in ("NAS", "NAS2" if protocol == "nas-5gs" else "NAS"):
            raise ArgumentError('bearer must be left out, or be "NAS"; or in 5GS "NAS2", for non-3GPP access')
        return normal(bearer or "NAS")
    name = normal(bearer) if bearer is not None else None
    if protocol.startswith("pdcp"):
        kind = shape.format.split("-")[1][:3].upper()
        if not (isinstance(name, str) and name.startswith(kind)):
            raise ArgumentError(f'bearer must be a name such as "{kind}1" for this PDU')
        return name
    highest = 4 if protocol == "umts-rrc" else 32
    if not isinstance(name, int) or name > highest:
        raise ArgumentError(f"bearer must be an RB identity, up to {highest}")
    return name


def normal(bearer: Bearer) -> Bearer:
    if isinstance(bearer, str):
        name = bearer.upper().replace(" ", "")
        if match := re.fullmatch(r"(RB|SAPI|)([0-9]{1,2})", name):
            return normal(int(match[2]))
        if name in ("NAS", "NAS2", "TM") or re.fullmatch(r"SRB[1-5]|DRB([1-9]|[12][0-9]|3[0-2])", name):
            return name
        raise ArgumentError(
            'bearer must be an RB identity, a SAPI, "SRB1" to "SRB5", "DRB1" to "DRB32" or "NAS"'
        )
    return Field("bearer", 32).check(bearer)


def scheme_for(
    shape: Shape,
    pdu: bytes,
    bearer: Bearer,
    direction: int,
    suite: Suite,
    settings: Settings,
    *,
    sealing: bool,
) -> Scheme | None:
    """None for a PDU that is not protected. Raises MalformedPduError if it is too short to tell."""
    protocol = FORMATS[shape.format].protocol
    if protocol == "llc":
        return _llc(shape, pdu, direction, suite, settings, sealing)
    if isinstance(bearer, str):
        return (_nas if protocol.startswith("nas") else _pdcp)(shape, pdu, bearer, direction)
    if protocol == "umts-rrc":
        return _rrc(shape, pdu, bearer, direction, suite, settings)
    return _rlc(shape, pdu, bearer, direction)


def _nas(shape: Shape, pdu: bytes, bearer: str, direction: int) -> Scheme | None:
    system = FORMATS[shape.format].system
    header = nas_header.parse(system, pdu)
    if header.type == nas_header.PLAIN:
        return None
    if header.type == nas_header.SERVICE_REQUEST:
        return nas.ServiceRequestScheme(needs=shape.roles & INTEGRITY, bearer=0, direction=direction)
    container = None
    if direction == UPLINK and not header.ciphered:
        with suppress(MalformedPduError):
            container = (nas_eps if system == "lte" else nas_5gs).parse(pdu[header.size :], UPLINK).container
    return nas.NasScheme(
        needs=shape.roles & (INTEGRITY | CIPHER * (header.ciphered or container is not None)),
        bearer=nas.BEARERS[system] + (bearer == "NAS2"),
        direction=direction,
        system=system,
        container=container,
    )


def _pdcp(shape: Shape, pdu: bytes, bearer: str, direction: int) -> Scheme | None:
    sn_bits, signalling = FORMATS[shape.format].sn_bits, bearer.startswith("SRB")
    pdcp.parse_sn(pdu, sn_bits)
    if not signalling and pdcp.is_control(pdu):
        return None
    has_mac = signalling or shape.mac_i
    if has_mac and len(pdu) < pdcp.header_size(sn_bits) + pdcp.MAC_SIZE:
        raise MalformedPduError("a PDCP PDU is too short for its MAC-I")
    return PdcpScheme(
        needs=shape.roles & (CIPHER | INTEGRITY * has_mac),
        bearer=int(bearer[3:]) - 1,
        direction=direction,
        sn_bits=sn_bits,
        sdap=shape.sdap,
        carries_ip=not signalling,
    )


def _rrc(
    shape: Shape, pdu: bytes, rb: int, direction: int, suite: Suite, settings: Settings
) -> Scheme | None:
    if not umts_rrc.is_protected(pdu) or not shape.signed:
        return None
    umts_rrc.parse(pdu)
    if settings.fresh is None and suite.integrity.name:
        raise ArgumentError("fresh is needed for the MAC-I of an RRC message")
    lengths = (Field("bits", 8 * len(pdu) + _MOST_PADDING).check(shape.bits),) if shape.bits else ()
    return RrcScheme(bearer=rb, direction=direction, fresh=settings.fresh, bit_lengths=lengths)


def _rlc(shape: Shape, pdu: bytes, rb: int, direction: int) -> Scheme | None:
    needs, mode = shape.roles & CIPHER, shape.format[-2:].upper()
    if rb == 0 and needs:
        raise ArgumentError("bearer 0, the CCCH, is never ciphered: give ciphered=False")
    if mode == "TM":
        bits = 8 * len(pdu) if shape.bits is None else shape.bits
        return TransparentScheme(needs=needs, bearer=rb - 1, direction=direction, cfn=shape.cfn, bits=bits)
    if mode == "AM" and pdu and umts_rlc.is_control(pdu):
        return None
    umts_rlc.parse_header(mode, pdu)
    return RlcScheme(
        needs=needs,
        bearer=rb - 1,
        direction=direction,
        mode=mode,
        sn_bits=umts_rlc.SN_BITS[mode],
        li_bits=shape.li_bits,
        carries_ip=True,
    )


def _llc(shape: Shape, pdu: bytes, direction: int, suite: Suite, settings: Settings, sealing: bool) -> Scheme:
    header, rules = llc.parse_header(pdu), settings.rules
    if header.format != shape.format[4:].upper():
        raise MalformedPduError(f"this is an LLC {header.format} frame")
    acknowledged = header.format == "I"
    ciphered, signed = header.ciphered and shape.ciphered, header.has_mac
    if sealing or acknowledged:
        ciphered = shape.ciphered and (suite.cipher.name is not None or header.ciphered)
        signed = shape.signed and not acknowledged and (suite.integrity.name is not None or signed)
    iov_i = header.sapi << 27 if settings.iov_i is None else settings.iov_i
    scheme = LlcScheme(needs=CIPHER * ciphered | INTEGRITY * signed, bearer=header.sapi, direction=direction)
    return replace(
        scheme,
        header_size=header.size,
        acknowledged=acknowledged,
        iov=iov_i if acknowledged else settings.iov_ui,
        i_iov_ui=rules.i_iov_ui,
        frametype=rules.frametype_i if acknowledged else rules.frametype,
        mac_covers=rules.mac_covers,
        mac_order=rules.mac_order,
    )


def with_sn(shape: Shape, pdu: bytes, count: int) -> bytes:
    """The PDU with the sequence number that goes with `count`."""
    format = FORMATS[shape.format]
    sn = count & (1 << format.sn_bits) - 1
    if shape.format == "umts-rrc":
        return umts_rrc.with_fields(pdu, umts_rrc.parse(pdu)[0], sn)
    if format.protocol.startswith("pdcp"):
        return pdcp.with_sn(pdu, format.sn_bits, sn)
    # The end of the field in bits from the PDU's start, and its width.
    end, width = _SN_FIELDS.get(shape.format, (0, 0))
    size, spare = (end + 7) // 8, -end % 8
    mask = (1 << width) - 1 << spare
    return (int.from_bytes(pdu[:size]) & ~mask | sn << spare & mask).to_bytes(size) + pdu[size:]


_SN_FIELDS = {
    "umts-um": (7, 7),
    "umts-am": (13, 12),
    "llc-ui": (22, 9),
    "llc-i": (20, 9),
    "nas-eps": (48, 8),
    "nas-eps-short": (16, 5),
    "nas-5gs": (56, 8),
}
