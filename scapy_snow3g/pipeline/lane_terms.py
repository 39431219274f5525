"""What an express lane is told about its receiver, if the receiver's PDUs are of a kind that it knows."""

from array import array
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from scapy_snow3g.codecs import crc
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.crypto.aes import Ctr
from scapy_snow3g.crypto.algorithms import Keyed
from scapy_snow3g.crypto.native import Native
from scapy_snow3g.inference.receiver import AnyReceiver
from scapy_snow3g.inference.state import BACKED_OFF
from scapy_snow3g.inference.verdict import FAILED, Outcome, Verdict
from scapy_snow3g.pipeline.output import comment_around_count
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Keying

if TYPE_CHECKING:
    from scapy_snow3g.protection.llc import LlcScheme
    from scapy_snow3g.protection.pdcp import PdcpScheme
    from scapy_snow3g.protection.umts import RlcScheme

_PDCP, _RLC_UM, _RLC_AM, _LLC_UI = range(4)
_LONGEST_COMMENT, _LARGEST_PDU = 480, 16384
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
    backed_off: bool
    writes_noise: bool
    keyless: bool
    crypt: _Algorithm
    sign: _Algorithm
    first: int
    end: int
    page: int
    path: int
    before: bytes
    after: bytes
    fcs_tables: bytes
    begun: bytes  # the start of an SDU, from the PDU before


class Offer(NamedTuple):
    terms: Terms
    outcome: Outcome  # of every PDU that the lane takes
    reason: str | None


class _Layout(NamedTuple):
    """What depends on the kind of PDU."""

    kind: int
    clear_size: int
    context: int
    li_size: int = 1
    flags: int = 0
    alternative_e: bool = False
    begun: bytes = b""
    cipher_offset: int = 0
    mac_offset: int = 0


def offer_for(receiver: AnyReceiver, scheme: Scheme, pdu: bytes, verdict: Verdict, path: int) -> Offer | None:
    suite, routine = receiver.context.suite, receiver.delivery.routine(scheme)
    back_off = receiver.back_off if receiver.state in BACKED_OFF else None
    describe = _LAYOUTS.get(type(scheme).__name__)
    given = back_off.only_verdict if back_off else (routine.outcomes[-1], None)
    if describe is None or given is None or len(pdu) > _LARGEST_PDU:
        return None
    layout = describe(scheme, pdu, None if back_off else verdict.plaintext)
    outcome, reason = given
    before, after = comment_around_count(receiver.stream, outcome, reason)
    if layout is None or len(before + after) > _LONGEST_COMMENT:
        return None
    cipher, integrity = (
        suite.keying(role) if scheme.needs & role else Keying() for role in (CIPHER, INTEGRITY)
    )
    first = receiver.counter.next
    terms = Terms(
        kind=layout.kind,
        sn_bits=scheme.sn_bits,
        header_size=scheme.plaintext_offset,
        clear_size=layout.clear_size,
        li_size=layout.li_size,
        direction=scheme.direction,
        flags=layout.flags,
        has_mac=bool(scheme.needs & INTEGRITY),
        alternative_e=layout.alternative_e,
        backed_off=back_off is not None,
        writes_noise=outcome.deciphered != FAILED,
        keyless=bool(scheme.needs & CIPHER) and suite.crypt is None,
        crypt=(*_algorithm(cipher), layout.cipher_offset, layout.context),
        sign=(*_algorithm(integrity), layout.mac_offset, layout.context),
        first=first,
        end=min(first + back_off.left if back_off else COUNT_LIMIT, COUNT_LIMIT - 1),
        page=routine.page,
        path=path,
        before=before.encode(errors="replace"),
        after=after.encode(errors="replace"),
        fcs_tables=_fcs_tables(),
        begun=layout.begun,
    )
    return Offer(terms, outcome, reason)


def _pdcp(scheme: "PdcpScheme", pdu: bytes, plaintext: bytes | None) -> _Layout | None:
    return _Layout(_PDCP, scheme.clear_size, scheme.bearer) if scheme.carries_ip else None


def _rlc(scheme: "RlcScheme", pdu: bytes, plaintext: bytes | None) -> _Layout | None:
    begun = scheme.contents(pdu, plaintext).rest if plaintext else None
    return _Layout(
        _RLC_UM if scheme.mode == "UM" else _RLC_AM,
        scheme.plaintext_offset,
        scheme.bearer,
        li_size=(scheme.li_bits + 1) // 8,
        alternative_e=scheme.alternative_e and scheme.mode == "UM",
        begun=begun or b"",
    )


def _llc(scheme: "LlcScheme", pdu: bytes, plaintext: bytes | None) -> _Layout | None:
    if (
        scheme.acknowledged
        or not scheme.needs & CIPHER
        or (scheme.mac_covers, scheme.mac_order) != ("frame", "big")
    ):
        return None
    return _Layout(
        _LLC_UI,
        scheme.plaintext_offset,
        scheme.frametype,
        flags=int.from_bytes(pdu[1:3]) & _LLC_FLAGS,
        cipher_offset=llc.frame_input(scheme.iov, scheme.bearer, 0),
        mac_offset=llc.frame_input(scheme.i_iov_ui, scheme.bearer, 0),
    )


# By name, so that a run imports only the systems that it meets.
_LAYOUTS: Mapping[str, Callable[..., _Layout | None]] = {
    "PdcpScheme": _pdcp,
    "RlcScheme": _rlc,
    "LlcScheme": _llc,
}


def _algorithm(keying: Keying) -> tuple[str | None, bytes, Keyed | None]:
    algorithm, key = keying.algorithm, keying.key or b""
    if algorithm is None or algorithm.null:
        return None, b"", None
    if isinstance(algorithm.implementation, Native):
        return algorithm.implementation.mode.name, key, None
    return None, b"", Ctr.block_cipher(key) if isinstance(algorithm.implementation, Ctr) else keying.keyed()


@cache
def _fcs_tables() -> bytes:
    """Table n is for an octet with n zero octets after it."""
    tables = [crc.reflected_table(crc.LLC_POLYNOMIAL)]
    while len(tables) < 8:
        tables.append(tuple(value >> 8 ^ tables[0][value & 0xFF] for value in tables[-1]))
    return b"".join(array("I", table).tobytes() for table in tables)
