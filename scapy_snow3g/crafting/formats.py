"""The kinds of PDU that a context protects, by the names that the layers and `snow3g calc` give them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps, nas_header
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crypto.mode import FRAMETYPE, FRESH, WORD, Field
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.protection import nas
from scapy_snow3g.protection.llc import MAC_COVERS, MAC_ORDERS, LlcScheme, Rules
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
    sn_end: int  # in bits from the start of the PDU
    window: int | None = None
    counter: str = "count"  # the attribute of a bearer's state that it counts with
    layer: str = "rrc"  # whose keys protect it, in LTE and NR


def _pdcp_format(system: str, sn_bits: int, layer: str) -> Format:
    return Format(f"pdcp-{system}", system, sn_bits, 8 * pdcp.header_size(sn_bits), layer=layer)


FORMATS = {
    "umts-tm": Format("umts-rlc", "umts", 8, 0, WINDOWS["TM"]),
    "umts-um": Format("umts-rlc", "umts", 7, 7, WINDOWS["UM"]),
    "umts-am": Format("umts-rlc", "umts", 12, 13, WINDOWS["AM"]),
    "umts-rrc": Format("umts-rrc", "umts", 4, 37, WINDOWS["RRC"], "rrc_count"),
    "llc-ui": Format("llc", "gprs", 9, 22),
    "llc-i": Format("llc", "gprs", 9, 20, counter="i_count"),
    **{f"{system}-srb": _pdcp_format(system, bits, "rrc") for system, bits in pdcp.SRB_SN_BITS.items()},
    **{
        f"{system}-drb{bits}": _pdcp_format(system, bits, "up")
        for system, sizes in pdcp.DRB_SN_BITS.items()
        for bits in sorted(sizes)
    },
    "nas-eps": Format("nas-eps", "lte", 8, 48, nas.WINDOW, layer="nas"),
    "nas-eps-short": Format("nas-eps", "lte", 8, 16, nas.WINDOW, layer="nas"),
    "nas-5gs": Format("nas-5gs", "nr", 8, 56, nas.WINDOW, layer="nas"),
}


@dataclass(frozen=True)
class Settings:
    """The inputs that stay the same for a whole context."""

    fresh: int | None = None
    iov_ui: int = 0
    iov_i: int | None = None
    rules: Rules = Rules()  # noqa: RUF009 - frozen


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """From the arguments of `SecurityContext`."""
    for name, choices in (("mac_covers", MAC_COVERS), ("mac_order", MAC_ORDERS)):
        if given[name] not in choices:
            raise ArgumentError(f"{name} must be one of {', '.join(choices)}")
    fields = (FRAMETYPE, Field("frametype_i", 255), Field("i_iov_ui", WORD))
    numbers = {each.name: each.check(given[each.name]) for each in fields}
    rules = Rules(**numbers, mac_covers=given["mac_covers"], mac_order=given["mac_order"])
    fresh, iov_i = (
        None if given[each.name] is None else each.check(given[each.name])
        for each in (FRESH, Field("iov_i", WORD))
    )
    return Settings(fresh, Field("iov_ui", WORD).check(given["iov_ui"]), iov_i, rules)


@dataclass(frozen=True)
class Pdu:
    """The octets of a PDU, and what they do not say."""

    format: str
    data: bytes
    bearer: Bearer  # from `bearer_name`
    direction: int
    ciphered: bool = True
    signed: bool = True
    mac_i: bool = False  # on an NR DRB
    sdap: bool = False
    li_bits: int = 7
    bits: int | None = None
    cfn: int = 0
    time: float | None = None

    @property
    def kind(self) -> Format:
        return FORMATS[self.format]

    @property
    def roles(self) -> int:
        """Those that are switched on."""
        return CIPHER * self.ciphered | INTEGRITY * self.signed

    def with_sn(self, count: int, sn_bits: int) -> bytes:
        """The octets with the SN that goes with `count`. UMTS TM has none."""
        size, spare = (self.kind.sn_end + 7) // 8, -self.kind.sn_end % 8
        mask = (1 << sn_bits) - 1 << spare if size else 0
        header = int.from_bytes(self.data[:size]) & ~mask | count << spare & mask
        return header.to_bytes(size) + self.data[size:]


def bearer_name(format: str, data: bytes, bearer: Bearer | None) -> Bearer:
    """The key of a bearer's state. For LLC and NAS it need not be given."""
    kind, name = FORMATS[format], None if bearer is None else normal(bearer)
    if kind.protocol == "llc":
        sapi = llc.parse_header(data).sapi
        if name not in (None, sapi):
            raise ArgumentError(f"bearer must be left out, or be the frame's SAPI, {sapi}")
        return sapi
    if kind.layer == "nas":
        if name and name not in ("NAS", "NAS2" if kind.system == "nr" else "NAS"):
            raise ArgumentError('bearer must be left out, or be "NAS"; or in 5GS "NAS2", for non-3GPP access')
        return name or "NAS"
    if kind.system != "umts":
        prefix = "DRB" if kind.layer == "up" else "SRB"
        if not (isinstance(name, str) and name.startswith(prefix)):
            raise ArgumentError(f'bearer must be a name such as "{prefix}1" for this PDU')
        return name
    highest = 4 if format == "umts-rrc" else 32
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


def scheme_for(pdu: Pdu, suite: Suite, settings: Settings, *, sealing: bool) -> Scheme | None:
    """None for a PDU that is not protected. Raises MalformedPduError if it is too short to tell."""
    if pdu.kind.protocol == "llc":
        return _llc(pdu, suite, settings, sealing)
    if isinstance(pdu.bearer, str):
        return _nas(pdu) if pdu.kind.layer == "nas" else _pdcp(pdu, int(pdu.bearer[3:]))
    return _rrc(pdu, pdu.bearer, suite, settings) if pdu.format == "umts-rrc" else _rlc(pdu, pdu.bearer)


def _nas(pdu: Pdu) -> Scheme | None:
    system, container = pdu.kind.system, None
    header = nas_header.parse(system, pdu.data)
    if header.type == nas_header.PLAIN:
        return None
    if header.type == nas_header.SERVICE_REQUEST:
        return nas.ServiceRequestScheme(needs=pdu.roles & INTEGRITY, bearer=0, direction=pdu.direction)
    if pdu.direction == UPLINK and not header.ciphered:
        parse = nas_eps.parse if system == "lte" else nas_5gs.parse
        with suppress(MalformedPduError):
            container = parse(pdu.data[header.size :], UPLINK).container
    return nas.NasScheme(
        needs=pdu.roles & (INTEGRITY | CIPHER * (header.ciphered or container is not None)),
        bearer=nas.BEARERS[system] + (pdu.bearer == "NAS2"),
        direction=pdu.direction,
        system=system,
        container=container,
    )


def _pdcp(pdu: Pdu, rb: int) -> Scheme | None:
    sn_bits, on_drb = pdu.kind.sn_bits, pdu.kind.layer == "up"
    pdcp.parse_sn(pdu.data, sn_bits)
    if on_drb and pdcp.is_control(pdu.data):
        return None
    has_mac = pdu.mac_i or not on_drb
    if has_mac and len(pdu.data) < pdcp.header_size(sn_bits) + pdcp.MAC_SIZE:
        raise MalformedPduError("a PDCP PDU is too short for its MAC-I")
    needs = pdu.roles & (CIPHER | INTEGRITY * has_mac)
    return PdcpScheme(
        needs=needs, bearer=rb - 1, direction=pdu.direction, sn_bits=sn_bits, sdap=pdu.sdap, carries_ip=on_drb
    )


def _rrc(pdu: Pdu, rb: int, suite: Suite, settings: Settings) -> Scheme | None:
    if not umts_rrc.is_protected(pdu.data) or not pdu.signed:
        return None
    umts_rrc.parse(pdu.data)
    if settings.fresh is None and suite.integrity.name:
        raise ArgumentError("fresh is needed for the MAC-I of an RRC message")
    lengths = (Field("bits", 8 * len(pdu.data) + _MOST_PADDING).check(pdu.bits),) if pdu.bits else ()
    return RrcScheme(bearer=rb, direction=pdu.direction, fresh=settings.fresh, bit_lengths=lengths)


def _rlc(pdu: Pdu, rb: int) -> Scheme | None:
    needs, mode = pdu.roles & CIPHER, pdu.format[-2:].upper()
    if rb == 0 and needs:
        raise ArgumentError("bearer 0, the CCCH, is never ciphered: give ciphered=False")
    if mode == "TM":
        bits = 8 * len(pdu.data) if pdu.bits is None else pdu.bits
        return TransparentScheme(needs=needs, bearer=rb - 1, direction=pdu.direction, cfn=pdu.cfn, bits=bits)
    if mode == "AM" and pdu.data and umts_rlc.is_control(pdu.data):
        return None
    umts_rlc.parse_header(mode, pdu.data)
    return RlcScheme(
        needs=needs,
        bearer=rb - 1,
        direction=pdu.direction,
        mode=mode,
        sn_bits=pdu.kind.sn_bits,
        li_bits=pdu.li_bits,
        carries_ip=True,
    )


def _llc(pdu: Pdu, suite: Suite, settings: Settings, sealing: bool) -> Scheme:
    header, rules = llc.parse_header(pdu.data), settings.rules
    if header.format != pdu.format[4:].upper():
        raise MalformedPduError(f"this is an LLC {header.format} frame")
    acknowledged = header.format == "I"
    ciphered, signed = header.ciphered and pdu.ciphered, header.has_mac
    if sealing or acknowledged:
        ciphered = pdu.ciphered and (suite.cipher.name is not None or header.ciphered)
        signed = pdu.signed and not acknowledged and (suite.integrity.name is not None or signed)
    iov_i = header.sapi << 27 if settings.iov_i is None else settings.iov_i
    return LlcScheme(
        needs=CIPHER * ciphered | INTEGRITY * signed,
        bearer=header.sapi,
        direction=pdu.direction,
        header_size=header.size,
        acknowledged=acknowledged,
        iov=iov_i if acknowledged else settings.iov_ui,
        i_iov_ui=rules.i_iov_ui,
        frametype=rules.frametype_i if acknowledged else rules.frametype,
        mac_covers=rules.mac_covers,
        mac_order=rules.mac_order,
    )
