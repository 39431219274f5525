"""Protecting and unprotecting single PDUs under given keys, on bytes. `SecurityContext` adds Scapy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import gmm
from scapy_snow3g.codecs.gprs.llc import SAPI_GMM
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.bearer_state import BearerState
from scapy_snow3g.crafting.fixed import FixedKeys
from scapy_snow3g.crafting.formats import Bearer, Pdu, Settings, normal, scheme_for
from scapy_snow3g.crafting.judging import judge, lacking
from scapy_snow3g.crypto.mode import COUNT
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.outcomes import proven_roles
from scapy_snow3g.inference.verdict import BAD, FAILED, UNPROTECTED, Outcome
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.llc import LlcScheme, SingleMacScheme
from scapy_snow3g.protection.scheme import IMPOSSIBLE, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite, leave_clear

_NAS_COUNT_LIMIT = 1 << 24
_SPOILS = ("mac", "count", "bearer", "direction", "fcs")
_EMPTY_MAC_GMM = b"\x43\x04" + bytes(4)
_HFNS_AHEAD = 8
_ENOUGH = 23  # bits of evidence for another HFN: a proof, and the choice among those tried


@dataclass(frozen=True)
class Unprotected:
    protocol: str
    bearer: Bearer
    direction: int
    clear: bytes | None  # the whole PDU
    plaintext: bytes | None
    count: int | None = None
    outcome: Outcome = UNPROTECTED
    reason: str | None = None


class Context:
    """`warn` is told of an argument that has no effect, or that the PDU contradicts."""

    def __init__(
        self, keys: FixedKeys, settings: Settings, first: int | None, warn: Callable[[str], None]
    ) -> None:
        self.keys, self._settings, self._first, self._warn = keys, settings, first, warn
        self.npdu_numbers: dict[tuple[int, int, str], int] = {}  # the next, by NSAPI, direction and mode
        self._states: dict[tuple[Bearer, int], BearerState] = {}
        self._main = "rrc_count" if keys.system == "umts" and not keys.names[CIPHER] else "count"
        self._proven: dict[SecurityContext, int] = {}  # the roles whose keys a PDU has borne out

    def take_counters(self, other: "Context") -> None:
        if self.keys.system != other.keys.system:
            raise ArgumentError(
                f"cipher and integrity must stay of {other.keys.system.upper()}, whose counters are kept"
            )
        self._states = {
            key: each.carried_over(self._first, self._main) for key, each in other._states.items()
        }
        self.npdu_numbers = dict(other.npdu_numbers)

    def state(self, bearer: Bearer, direction: int) -> BearerState:
        name, system = normal(bearer), self.keys.system
        numbered = system in ("umts", "gprs")
        if not (system == "umts" if name == "TM" else isinstance(name, int) == numbered):
            kind = "a number" if numbered else 'a name such as "SRB1", "DRB1" or "NAS"'
            raise ArgumentError(f"bearer must be {kind} in {system.upper()}")
        # All TM bearers share one COUNT-C, in both directions.
        key = name, 0 if name == "TM" else direction
        return self._states.setdefault(key, BearerState(system, self._first, self._main))

    def leaves_to_sign(self, message: bytes, bearer: Bearer, direction: int) -> bool:
        """Whether this context can sign an RRC message, and has not lately done so."""
        if self.keys.system != "umts" or not self.keys.names[INTEGRITY]:
            return False
        return message not in self.state(bearer, direction)["rrc_count"].signed

    def protect(
        self, pdu: Pdu, *, numbered: bool = False, count: int | None = None, spoil: str | None = None
    ) -> bytes:
        """`numbered`: the PDU's own SN holds. A given `count` is used as it is, and moves no counter."""
        if pdu.format == "umts-rrc" and pdu.signed and pdu.data and not umts_rrc.is_protected(pdu.data):
            pdu = replace(pdu, data=umts_rrc.add_envelope(pdu.data))
        security, scheme = self._scheme(pdu, sending=True)
        if scheme is None:
            if pdu.kind.layer == "nas" and pdu.roles:
                self._warn("the NAS message has no security header, so it stays plain")
            if spoil:
                self._warn("spoil changes nothing: this PDU is not protected")
            return pdu.data
        if absent := lacking(security.suite, scheme):
            raise ArgumentError(f"this PDU needs {'an' if absent == 'integrity' else 'a'} {absent} algorithm")
        counter = None
        if count is None:
            counter, count = self._expected(pdu, scheme, sending=True, numbered=numbered)
            limit = _NAS_COUNT_LIMIT if pdu.kind.layer == "nas" else COUNT_LIMIT
            if count >= limit or counter.next >= COUNT_LIMIT:
                raise ArgumentError("count has run out: the keys must be changed before it repeats")
        elif numbered:
            self._compare_sn(scheme, pdu.data, count)
        count, suite = COUNT.check(count), _as_needed(security.suite, scheme)
        if spoil == "count":
            if not count:
                raise ArgumentError('spoil="count" replays the COUNT before this one, and 0 has none')
            count, numbered, counter, spoil = count - 1, False, None, None
        data = pdu.data if numbered else pdu.with_sn(count, scheme.sn_bits)
        sealed = self._seal(scheme, data, count, suite, spoil)
        if counter:
            counter.advance(count)
        if pdu.format == "umts-rrc":
            self.state(pdu.bearer, pdu.direction)["rrc_count"].signed.append(sealed)
        return sealed

    def _seal(self, scheme: Scheme, pdu: bytes, count: int, suite: Suite, spoil: str | None) -> bytes:
        if scheme.needs & INTEGRITY and suite.integrity.null and spoil != "mac":
            suite = suite.running(suite.crypt, lambda *_: bytes(4))  # or a captured MAC would stay
        right = scheme.seal(pdu, count, suite)
        if not spoil:
            return right
        spoilt = _seal_spoiled(spoil, scheme, pdu, count, suite)
        if spoilt == right:
            self._warn(f'spoil="{spoil}" changes nothing in this PDU')
        return spoilt

    def unprotect(self, pdu: Pdu, count: int | None = None) -> Unprotected:
        security, scheme = self._scheme(pdu, sending=False)
        data, address = pdu.data, (pdu.kind.protocol, pdu.bearer, pdu.direction)
        if scheme is None:
            return Unprotected(*address, data, data)
        counter, suite = None, _as_needed(security.suite, scheme)
        if count is None:
            counter, count = self._expected(pdu, scheme, sending=False, numbered=True)
        elif pdu.format != "umts-tm":
            self._compare_sn(scheme, data, count)
        opened = scheme.open(data, COUNT.check(count), suite)
        fails = opened.mac_ok is False or opened.evidence < 0
        if fails and counter and counter.started and count != counter.next:
            count, opened = _under_other_hfn(scheme, data, count, suite, counter) or (count, opened)
        outcome, reason = self._judge(security, scheme, data, count, opened)
        if outcome.deciphered == FAILED:
            return Unprotected(*address, None, None, count, outcome, reason)
        damaged = opened.evidence == IMPOSSIBLE and not opened.mac_ok
        if counter and outcome.integrity != BAD and not damaged:
            counter.advance(count)
        clear = scheme.unseal(data, count, suite)
        return Unprotected(*address, clear, opened.plaintext, count, outcome, reason)

    def sign_gmm(self, message: bytes) -> bytes:
        """With MAC-GMM (TS 43.020 H.8) in its element, which is appended if there is none."""
        security, direction = self._for_gmm(message)
        if not SingleMacScheme.for_gmm(message, direction):
            message += _EMPTY_MAC_GMM
        scheme = SingleMacScheme.for_gmm(message, direction)
        if scheme is None:
            raise MalformedPduError("the GMM message is cut short")
        return scheme.seal(message, 0, security.suite)

    def verify_gmm(self, message: bytes) -> Unprotected:
        security, direction = self._for_gmm(message)
        scheme = SingleMacScheme.for_gmm(message, direction)
        if scheme is None:
            return Unprotected("gmm", SAPI_GMM, direction, message, message, reason="it has no MAC-GMM")
        outcome, reason = self._judge(security, scheme, message, 0, scheme.open(message, 0, security.suite))
        return Unprotected("gmm", SAPI_GMM, direction, message, message, 0, outcome, reason)

    def _for_gmm(self, message: bytes) -> tuple[SecurityContext, int]:
        if self.keys.system != "gprs" or not self.keys.names[INTEGRITY]:
            raise ArgumentError("MAC-GMM needs a GIA as the integrity algorithm")
        if message[:2] not in (gmm.CHALLENGE, gmm.RESPONSE):
            raise ArgumentError("message must be an Authentication and Ciphering Request or Response")
        return self.keys.context("rrc"), DOWNLINK if message[:2] == gmm.CHALLENGE else UPLINK

    def _judge(
        self, security: SecurityContext, scheme: Scheme, pdu: bytes, count: int, opened: Opened
    ) -> tuple[Outcome, str | None]:
        self._proven[security] = self._proven.get(security, 0) | proven_roles(scheme, opened)
        return judge(security, scheme, pdu, count, opened, self._proven[security])

    def _compare_sn(self, scheme: Scheme, pdu: bytes, count: int) -> None:
        sn, implied = scheme.sn(pdu), COUNT.check(count) % (1 << scheme.sn_bits)
        if sn != implied:
            self._warn(f"count goes with SN {implied}, but the PDU has SN {sn}")

    def _scheme(self, pdu: Pdu, *, sending: bool) -> tuple[SecurityContext, Scheme | None]:
        """The keys of the PDU's layer, and how it is protected. A UMTS RESET takes effect here."""
        ours, needed = self.keys.system, pdu.kind.system
        if ours != needed and {ours, needed} != {"lte", "nr"}:
            raise ArgumentError(f"{ours.upper()} algorithms were given, and this PDU is of {needed.upper()}")
        if pdu.kind.layer == "nas":
            self.keys.refuse_other_nas(needed)
        security = self.keys.context(pdu.kind.layer)
        scheme = scheme_for(pdu, security.suite, self._settings, sealing=sending)
        if scheme is None and pdu.format == "umts-am" and (reset := umts_rlc.parse_reset(pdu.data)):
            self.state(pdu.bearer, pdu.direction)["count"].restart(reset, sending=sending)
        return security, scheme

    def _expected(self, pdu: Pdu, scheme: Scheme, *, sending: bool, numbered: bool) -> tuple[Counter, int]:
        transparent = pdu.format == "umts-tm"
        state = self.state("TM" if transparent else pdu.bearer, pdu.direction)[pdu.kind.counter]
        counter = state.counter(pdu, sending=sending)
        if transparent and pdu.time is not None:
            return counter, state.at_time(counter, pdu.cfn, pdu.time, sending=sending)
        if numbered or transparent:
            return counter, counter.estimate(scheme.sn(pdu.data), scheme.sn_bits)
        return counter, counter.next


def _as_needed(suite: Suite, scheme: Scheme) -> Suite:
    crypt = suite.crypt if scheme.needs & CIPHER else leave_clear
    return suite.running(crypt, suite.sign if scheme.needs & INTEGRITY else None)


def _under_other_hfn(
    scheme: Scheme, pdu: bytes, count: int, suite: Suite, counter: Counter
) -> tuple[int, Opened] | None:
    """After a gap, the SN may have gone round more often than it shows."""
    size = 1 << scheme.sn_bits
    for other in (count + hfn * size for hfn in (*range(1, _HFNS_AHEAD), -1)):
        if max(counter.next - size, -1) < other < COUNT_LIMIT:
            opened = scheme.open(pdu, other, suite)
            if opened.mac_ok or (opened.mac_ok is None and opened.evidence >= _ENOUGH):
                return other, opened
    return None


def _seal_spoiled(spoil: str, scheme: Scheme, pdu: bytes, count: int, suite: Suite) -> bytes:
    """For all spoils but "count", which is the counter's business."""
    is_llc = isinstance(scheme, LlcScheme)
    if spoil == "bearer":
        return replace(scheme, bearer=(scheme.bearer + 1) % (16 if is_llc else 32)).seal(pdu, count, suite)
    if spoil == "direction":
        return replace(scheme, direction=1 - scheme.direction).seal(pdu, count, suite)
    if spoil == "mac" and scheme.needs & INTEGRITY and (sign := suite.sign):
        return scheme.seal(pdu, count, suite.running(suite.crypt, lambda *inputs: _flipped(sign(*inputs))))
    if spoil == "fcs" and is_llc:
        return _flipped(scheme.seal(pdu, count, suite))
    if spoil in _SPOILS:
        raise ArgumentError(f"this PDU has no {spoil.upper()} to spoil")
    raise ArgumentError(f"spoil must be one of {', '.join(_SPOILS)}")


def _flipped(data: bytes) -> bytes:
    return data[:-1] + bytes([data[-1] ^ 1])
