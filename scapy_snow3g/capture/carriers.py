"""The carriers: each is a row of `CARRIERS`, with a test of content and a way to take it apart."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import NamedTuple

from scapy_snow3g.capture import gsmtap, units
from scapy_snow3g.capture.units import Unit
from scapy_snow3g.codecs import framings
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.gprs import gb
from scapy_snow3g.codecs.lte_nr import diameter, f1ap, ngap, s1ap
from scapy_snow3g.codecs.umts import sigtran
from scapy_snow3g.errors import MalformedPduError

_RANAP = units.CarriedKeysInfo("ranap")


class Route(NamedTuple):
    """How a payload reached its carrier."""

    association: Hashable
    cut: bool
    sccp_segments: dict[bytes, bytes]
    overtaken: bool = False


class Carrier(NamedTuple):
    dissector: str  # Wireshark's name for it
    peel: Callable[[bytes, Route], list[Unit]]
    recognises: Callable[[bytes], bool] = lambda _: False


def _whole(info: object) -> Callable[[bytes, Route], list[Unit]]:
    return lambda data, _: [(info, data)]


def _application(protocol: str, data: bytes, route: Route) -> list[Unit]:
    return [(units.ApplicationInfo(protocol, route.association, route.overtaken), data)]


def _framed(magic: bytes, data: bytes, _: Route) -> list[Unit]:
    info, start = framings.parse(magic, data, len(magic) if data.startswith(magic) else 0)
    return [(info, data[start:])]


def _bare_mac(name: str) -> Carrier:
    """The framing without its magic."""

    def recognises(data: bytes) -> bool:
        try:
            framings.parse(name.encode(), data, 0)
        except MalformedPduError:
            return False
        return data[2] <= 10 and data[3] > 1

    return Carrier(f"{name}-framed", partial(_framed, name.encode()), recognises)


def _gb(data: bytes, route: Route) -> list[Unit]:
    if not (found := gb.parse(data, route.cut)):
        return []
    return [(units.LlcInfo(found.direction, found.tlli, found.old_tlli, found.imsi), found.llc)]


def _is_gtp(data: bytes) -> bool:
    return len(data) >= 8 and data[0] >> 4 == 3 and int.from_bytes(data[2:4]) == len(data) - 8


def _gtp(data: bytes, _: Route) -> list[Unit]:
    """TS 29.281 5.1. On F1-U the payload is a PDCP PDU; on S1-U and N3 it is clear IP."""
    if len(data) < 12 or data[0] >> 4 != 3 or data[1] != 0xFF:
        return []
    at = 12 if data[0] & 7 else 8
    while data[0] & 4 and at < len(data) and data[at - 1] and data[at]:
        at += 4 * data[at]
    payload = data[at:]
    return [(units.TunnelInfo(int.from_bytes(data[4:8])), payload)] if payload[:1] >= b"\x80" else []


def _m3ua(data: bytes, route: Route) -> list[Unit]:
    return [(_RANAP, pdu) for pdu in sigtran.ranap_from_m3ua(data, route.sccp_segments)]


def _rua(data: bytes, _: Route) -> list[Unit]:
    return [(_RANAP, pdu) for pdu in sigtran.ranap_from_rua(data)]


def _rrc_rows() -> Iterator[Carrier]:
    for (direction, link), channel in product(enumerate(DIRECTION_NAMES), ("dcch", "ccch")):
        yield Carrier(f"rrc.{link}.{channel}", _whole(units.UmtsRrcInfo(direction, channel)))
        for system in "lte", "nr":
            yield Carrier(f"{system}-rrc.{link}.{channel}", _whole(units.RrcInfo(system, direction, channel)))


def _is_nas_eps(data: bytes) -> bool:
    return len(data) >= 2 and data[0] in (0x07, 0x17, 0x27, 0x37, 0x47, 0x57, 0xC7)


# Recognition tries them in this order.
CARRIERS: Mapping[str, Carrier] = {
    **{magic.decode(): Carrier("udp", partial(_framed, magic)) for magic in framings.FRAMINGS},
    "s1ap": Carrier("s1ap", partial(_application, "s1ap"), s1ap.looks_like),
    "ngap": Carrier("ngap", partial(_application, "ngap"), ngap.looks_like),
    "f1ap": Carrier("f1ap", partial(_application, "f1ap"), f1ap.looks_like),
    "e1ap": Carrier("e1ap", lambda *_: []),
    "e2ap": Carrier("e2ap", lambda *_: []),
    "gb": Carrier("gprs_ns", _gb, lambda data: gb.parse(bytes(data)) is not None),
    "gtp": Carrier("gtp", _gtp, _is_gtp),
    "diameter": Carrier("diameter", _whole(units.CarriedKeysInfo("diameter")), diameter.looks_like),
    "m3ua": Carrier("m3ua", _m3ua, sigtran.looks_like_m3ua),
    "rua": Carrier("rua", _rua, sigtran.looks_like_rua),
    "ranap": Carrier("ranap", _whole(_RANAP)),
    "mac-lte-framed": _bare_mac("mac-lte"),
    "mac-nr-framed": _bare_mac("mac-nr"),
    "nas-5gs": Carrier("nas-5gs", _whole(units.NasInfo("nr", None)), lambda data: data[:1] == b"\x7e"),
    "nas-eps": Carrier("nas-eps", _whole(units.NasInfo("lte", None)), _is_nas_eps),
    "gsmtap": Carrier("gsmtap", lambda data, _: gsmtap.peel(data)),
    "llc": Carrier("llcgprs", _whole(units.LlcInfo(None))),
    "frame-relay": Carrier("fr", lambda data, route: _gb(data[2:], route)),
    **{row.dissector: row for row in _rrc_rows()},
}
