"""The receivers whose routine PDUs the fast path is taking: what C is told of each, and what it tells."""

from array import array
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple, cast
from weakref import WeakKeyDictionary

from scapy_snow3g.codecs import crc
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.crypto import _core
from scapy_snow3g.crypto.aes import Ctr
from scapy_snow3g.crypto.algorithms import Keyed
from scapy_snow3g.crypto.native import Native
from scapy_snow3g.inference.receiver import AnyReceiver, Repeatable
from scapy_snow3g.inference.routine import Expects, Routine
from scapy_snow3g.inference.verdict import FAILED
from scapy_snow3g.pipeline.output import Output, Template, template
from scapy_snow3g.pipeline.summary import Tally
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Keying

if TYPE_CHECKING:
    from scapy_snow3g.protection.llc import LlcScheme
    from scapy_snow3g.protection.pdcp import PdcpScheme
    from scapy_snow3g.protection.umts import RlcScheme

MAX_RUNNING = 4096
_PDCP, _RLC_UM, _RLC_AM, _LLC_UI = range(4)
_LONGEST_REMARKS, _LARGEST_PDU = 2048, 16384
_LLC_FLAGS = 0xF003
# The C core's mode and its key, or else a function; what is added to COUNT; and BEARER or its like.
_Algorithm = tuple[str | None, bytes, Keyed | None, int, int]


class Terms(NamedTuple):
    """In the order in which `core/py_routine.c` reads them."""

    kind: int
    clear_size: int
    li_size: int
    alternative_e: bool
    expects: Expects
    flags: int
    sn_bits: int
    header_size: int
    direction: int
    has_mac: bool
    writes_noise: bool
    keyless: bool
    may_leap: bool
    window: int
    may_be_late: bool
    crypt: _Algorithm
    sign: _Algorithm
    page: int
    fcs_tables: bytes
    tally: Tally  # of no PDUs
    render: Callable[[int, int, int], Template]


class _Layout(NamedTuple):
    """What depends on the kind of PDU."""

    kind: int
    clear_size: int
    context: int
    li_size: int = 1
    flags: int = 0
    alternative_e: bool = False
    cipher_offset: int = 0
    mac_offset: int = 0


class _Made(NamedTuple):
    basis: object  # all that it was made from
    core: object
    tally: Tally


class _Running(NamedTuple):
    receiver: AnyReceiver
    made: _Made
    left: int


class Unfinished(NamedTuple):
    """What a routine of UMTS or LLC hands back, for its system to take again."""

    boundary: bytes | None  # it has had its verdict, and only shows where the next SDU starts
    pdus: tuple[bytes, ...]


class Routines:
    def __init__(self, output: Output) -> None:
        self._output = output
        self.tallies: list[Tally] = []
        self._made = WeakKeyDictionary[AnyReceiver, _Made]()
        self._running: dict[Counter, _Running] = {}  # receivers under two keys may share a counter

    @property
    def are_full(self) -> bool:
        return len(self._running) >= MAX_RUNNING

    def resume(self, source: Repeatable, pdu: bytes = b"", plaintext: bytes | None = None) -> object | None:
        """The receiver's routine in C, if it has one. UMTS and LLC give the PDU that they took last."""
        receiver, scheme, tag = source
        counter = receiver.counter
        if running := self._running.get(counter):
            return running.made.core if running.receiver is receiver else None
        routine = receiver.routine(scheme, tag, rewriting=self._output.rewrites)
        layout = _layout(scheme, pdu) if routine and not self.are_full else None
        if routine is None or layout is None:
            return None
        made, stream, left = self._made.get(receiver), receiver.stream, receiver.routine_pdus
        basis = scheme, receiver.context.suite, routine, layout, stream, stream.handset.label, counter.window
        if made is None or made.basis != basis:
            if len(stream.handset.label + (routine.reason or "")) > _LONGEST_REMARKS:
                return None
            terms = self._terms(receiver, scheme, routine, layout)
            made = self._made[receiver] = _Made(basis, _core.routine(*terms), terms.tally)
        opens_rlc = plaintext and layout.kind in (_RLC_UM, _RLC_AM) and routine.expects is Expects.OPENS
        begun = cast("RlcScheme", scheme).contents(pdu, plaintext or b"").rest if opens_rlc else None
        _core.resume(made.core, counter.next, left, begun or b"")
        self._running[counter] = _Running(receiver, made, left)
        return made.core

    def pause(self, counter: Counter) -> Unfinished:
        """Bring its receiver up to date, and add its latest PDUs to `tallies`."""
        receiver, made, granted = self._running.pop(counter)
        next_count, left, first, in_a_row, boundary, pending = _core.pause(made.core)
        if in_a_row > len(pending):
            self.tallies.append(made.tally.of(first, in_a_row - len(pending)))
        if granted > left:
            again = len(pending) + (boundary is not None)
            receiver.skip(granted - left - again, next_count - again)
        return Unfinished(boundary, pending)

    def _terms(self, receiver: AnyReceiver, scheme: Scheme, routine: Routine, layout: _Layout) -> Terms:
        suite, counter, is_pdcp = receiver.context.suite, receiver.counter, layout.kind == _PDCP
        cipher, integrity = (
            suite.keying(role) if scheme.needs & role else Keying() for role in (CIPHER, INTEGRITY)
        )
        received = counter.received if routine.expects <= Expects.FAILS else None
        tally = Tally(receiver.stream, routine.outcome, routine.reason, received, 0, 0)
        return Terms(
            kind=layout.kind,
            clear_size=layout.clear_size,
            li_size=layout.li_size,
            alternative_e=layout.alternative_e,
            expects=routine.expects,
            flags=layout.flags,
            sn_bits=scheme.sn_bits,
            header_size=scheme.plaintext_offset,
            direction=scheme.direction,
            has_mac=bool(scheme.needs & INTEGRITY),
            writes_noise=routine.outcome.deciphered != FAILED,
            keyless=bool(scheme.needs & CIPHER) and suite.crypt is None,
            may_leap=routine.may_leap and is_pdcp,
            window=counter.window,
            may_be_late=routine.may_be_late and is_pdcp,
            crypt=(*_algorithm(cipher), layout.cipher_offset, layout.context),
            sign=(*_algorithm(integrity), layout.mac_offset, layout.context),
            page=routine.page,
            fcs_tables=_fcs_tables() if layout.kind == _LLC_UI else b"",
            tally=tally,
            render=partial(template, self._output, tally),
        )


def _layout(scheme: Scheme, pdu: bytes) -> _Layout | None:
    kind = type(scheme).__name__  # so that a run imports only the systems that it meets
    if kind == "PdcpScheme":
        pdcp = cast("PdcpScheme", scheme)
        return _Layout(_PDCP, pdcp.clear_size, pdcp.bearer) if pdcp.carries_ip else None
    if len(pdu) > _LARGEST_PDU:
        return None
    if kind == "RlcScheme":
        return _rlc(cast("RlcScheme", scheme))
    return _llc(cast("LlcScheme", scheme), pdu) if kind == "LlcScheme" else None


def _rlc(scheme: "RlcScheme") -> _Layout:
    return _Layout(
        _RLC_UM if scheme.mode == "UM" else _RLC_AM,
        scheme.plaintext_offset,
        scheme.bearer,
        li_size=(scheme.li_bits + 1) // 8,
        alternative_e=scheme.alternative_e and scheme.mode == "UM",
    )


def _llc(scheme: "LlcScheme", pdu: bytes) -> _Layout | None:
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
