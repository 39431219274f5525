"""What an express lane is told about its channel, if the channel's PDUs are of a kind that it knows."""

from array import array
from functools import cache
from typing import Any, NamedTuple

from scapy_snow3g.codecs import crc, llc
from scapy_snow3g.crypto.algorithms import Keyed
from scapy_snow3g.crypto.native import Native
from scapy_snow3g.pipeline.output import comment_around_count
from scapy_snow3g.security.channel import Channel
from scapy_snow3g.security.counter import COUNT_LIMIT
from scapy_snow3g.security.schemes.base import Scheme
from scapy_snow3g.security.schemes.llc import LlcScheme, Rules
from scapy_snow3g.security.schemes.pdcp import PdcpScheme
from scapy_snow3g.security.schemes.umts import RlcScheme
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Keying
from scapy_snow3g.security.verdict import FAILED, Outcome, Verdict

_PDCP, _RLC_UM, _RLC_AM, _LLC_UI = range(4)
_LONGEST_COMMENT, _LARGEST_PDU = 900, 16384
_LLC_FLAGS = 0xF003
_Algorithm = tuple[str | None, bytes, Keyed | None, int, int]


class Terms(NamedTuple):
    """In the order in which `core/py_lane.c` reads them."""

    kind: int
    sn_bits: int
    header_size: int
    clear_size: int
    li_size: int
    direction: int
    flags: int
    has_mac: bool
    alternative_e: bool
    resting: bool
    writes_noise: bool
    keyless: bool
    crypt: _Algorithm
    sign: _Algorithm
    first: int
    end: int
    page: int
    before: bytes
    after: bytes
    fcs_tables: bytes
    begun: bytes  # the start of an SDU, from the PDU before


class Offer(NamedTuple):
    terms: Terms
    outcome: Outcome  # of every PDU that the lane takes
    reason: str | None


def terms_for(channel: Channel, scheme: Scheme, pdu: bytes, verdict: Verdict) -> Offer | None:
    suite, rest, routine = channel.association.suite, channel.rest, channel.routine(scheme)
    layout = _layout(scheme, pdu, verdict, rest is not None)
    given = rest.only_verdict if rest else (routine.outcomes[-1], None)
    if (
        layout is None
        or len(pdu) > _LARGEST_PDU
        or given is None
        or (not rest and scheme.needs & INTEGRITY and not suite.sign)
    ):
        return None
    outcome, reason = given
    before, after = (
        text.encode(errors="replace") for text in comment_around_count(channel.stream, outcome, reason)
    )
    if len(before + after) > _LONGEST_COMMENT:
        return None
    context, cipher_offset, mac_offset = scheme.bearer, 0, 0
    if isinstance(scheme, LlcScheme):
        context = scheme.frametype
        cipher_offset, mac_offset = (
            llc.frame_input(iov, scheme.bearer, 0) for iov in (scheme.iov, scheme.i_iov_ui)
        )
    first = channel.counter.next
    terms = Terms(
        sn_bits=scheme.sn_bits,
        direction=scheme.direction,
        has_mac=bool(scheme.needs & INTEGRITY),
        resting=rest is not None,
        writes_noise=outcome.deciphered != FAILED,
        keyless=bool(scheme.needs & CIPHER) and suite.crypt is None,
        crypt=_algorithm(
            suite.cipher if scheme.needs & CIPHER else Keying(), suite.crypt, cipher_offset, context
        ),
        sign=_algorithm(
            suite.integrity if scheme.needs & INTEGRITY else Keying(), suite.sign, mac_offset, context
        ),
        first=first,
        end=min(first + rest.left if rest else COUNT_LIMIT, COUNT_LIMIT - 1),
        page=routine.page,
        before=before,
        after=after,
        fcs_tables=_fcs_tables(),
        **{"li_size": 1, "flags": 0, "alternative_e": False, "begun": b"", **layout},
    )
    return Offer(terms, outcome, reason)


def _layout(scheme: Scheme, pdu: bytes, verdict: Verdict, resting: bool) -> dict[str, Any] | None:
    size = scheme.plaintext_offset
    sizes = {"header_size": size, "clear_size": size}
    if isinstance(scheme, PdcpScheme) and scheme.carries_ip:
        return sizes | {"kind": _PDCP, "clear_size": scheme.clear_size}
    if isinstance(scheme, RlcScheme) and scheme.carries_ip:
        begun = None if resting else scheme.contents(pdu, verdict.plaintext or b"").rest
        kind, alternative_e = (_RLC_UM, scheme.alternative_e) if scheme.mode == "UM" else (_RLC_AM, False)
        return sizes | {
            "kind": kind,
            "li_size": (scheme.li_bits + 1) // 8,
            "alternative_e": alternative_e,
            "flags": 1,
            "begun": begun or b"",
        }
    usual = isinstance(scheme, LlcScheme) and (scheme.mac_covers, scheme.mac_order) == (
        Rules.mac_covers,
        Rules.mac_order,
    )
    if usual and size == 3 and scheme.needs & CIPHER:
        return sizes | {"kind": _LLC_UI, "flags": int.from_bytes(pdu[1:3]) & _LLC_FLAGS}
    return None


def _algorithm(keying: Keying, function: Keyed | None, offset: int, context: int) -> _Algorithm:
    algorithm = keying.algorithm
    if algorithm is None or algorithm.null:
        return None, b"", None, offset, context
    if isinstance(algorithm.implementation, Native):
        return algorithm.implementation.mode.name, keying.key or b"", None, offset, context
    return None, b"", function, offset, context


@cache
def _fcs_tables() -> bytes:
    """Table n is for an octet with n zero octets after it."""
    tables = [crc.reflected_table(crc.LLC_POLYNOMIAL)]
    while len(tables) < 8:
        tables.append(tuple(value >> 8 ^ tables[0][value & 0xFF] for value in tables[-1]))
    return b"".join(array("I", table).tobytes() for table in tables)
