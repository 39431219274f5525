"""Protecting and unprotecting single PDUs under given keys, on bytes. `SecurityContext` adds Scapy."""

from dataclasses import dataclass

from scapy_snow3g.codecs import umts_rlc
from scapy_snow3g.crypto.mode import COUNT, DIRECTION
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.counter import COUNT_LIMIT, Counter
from scapy_snow3g.security.mistakes import find_mistake
from scapy_snow3g.security.outcomes import outcome_of, plain_reason
from scapy_snow3g.security.schemes.base import Opened, Scheme
from scapy_snow3g.security.single.bearer_state import BearerState
from scapy_snow3g.security.single.formats import (
    FORMATS,
    Bearer,
    Settings,
    Shape,
    bearer_name,
    normal,
    scheme_for,
    with_sn,
)
from scapy_snow3g.security.single.spoiling import seal_spoiled
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Suite, leave_clear
from scapy_snow3g.security.verdict import BAD, FAILED, UNCHECKED, UNPROTECTED, Outcome

_NAS_COUNT_LIMIT = 1 << 24
_HFNS_AHEAD = 8
_ENOUGH = 23  # bits of evidence for another HFN: a proof, and the choice among those tried
_ARGUMENTS = {CIPHER: "cipher", INTEGRITY: "integrity"}


@dataclass(frozen=True)
class Unprotected:
    bearer: Bearer
    count: int | None
    outcome: Outcome
    plaintext: bytes | None
    reason: str | None
    clear: bytes | None


class Context:
    def __init__(self, association: Association, settings: Settings, first: int | None) -> None:
        self.association, self.settings, self._first = association, settings, first
        self.states: dict[tuple[Bearer, int], BearerState] = {}

    def state(self, bearer: Bearer, direction: int) -> BearerState:
        name, link = normal(bearer), DIRECTION.check(direction)
        only_signs = self.association.handset.system == "umts" and self.association.suite.cipher.name is None
        # All TM bearers share one COUNT-C, in both directions.
        key = name, 0 if name == "TM" else link
        return self.states.setdefault(key, BearerState(self._first, "rrc_count" if only_signs else "count"))

    def protect(
        self,
        shape: Shape,
        pdu: bytes,
        bearer: Bearer | None,
        direction: int,
        *,
        numbered: bool = False,
        count: int | None = None,
        time: float | None = None,
        spoil: str | None = None,
    ) -> bytes:
        """`numbered`: the PDU's own SN holds. A given `count` is used as it is, and moves no counter."""
        name, scheme = self._scheme(shape, pdu, bearer, direction, sealing=True)
        if scheme is None:
            return self._follow_reset(shape, pdu, name, direction, sending=True)
        if lacking := self._lacking(scheme):
            raise ArgumentError(f"{lacking} is needed for this PDU, and the context has none")
        counter, suite = None, self._suite(scheme)
        if count is None:
            counter, count = self._expected(shape, scheme, pdu, name, time, sending=True, numbered=numbered)
            limit = _NAS_COUNT_LIMIT if shape.format.startswith("nas") else COUNT_LIMIT
            if count >= limit or counter.next >= COUNT_LIMIT:
                raise ArgumentError("count has run out: the keys must be changed before it repeats")
        count = COUNT.check(count)
        if spoil == "count":
            if not count:
                raise ArgumentError('spoil="count" replays the COUNT before this one, and 0 has none')
            return scheme.seal(with_sn(shape, pdu, count - 1), count - 1, suite)
        pdu = pdu if numbered else with_sn(shape, pdu, count)
        sealed = (
            seal_spoiled(spoil, shape, scheme, pdu, count, suite) if spoil else scheme.seal(pdu, count, suite)
        )
        if counter:
            counter.advance(count)
        return sealed

    def unprotect(
        self,
        shape: Shape,
        pdu: bytes,
        bearer: Bearer | None,
        direction: int,
        *,
        count: int | None = None,
        time: float | None = None,
    ) -> Unprotected:
        name, scheme = self._scheme(shape, pdu, bearer, direction, sealing=False)
        if scheme is None:
            self._follow_reset(shape, pdu, name, direction, sending=False)
            return Unprotected(name, None, UNPROTECTED, pdu, None, pdu)
        counter, suite = None, self._suite(scheme)
        if count is None:
            counter, count = self._expected(shape, scheme, pdu, name, time, sending=False, numbered=True)
        opened = scheme.open(pdu, COUNT.check(count), suite)
        if counter and counter.started and count != counter.next and (opened[1] is False or opened[2] < 0):
            count, opened = _under_other_hfn(scheme, pdu, count, suite, counter) or (count, opened)
        outcome = outcome_of(self.association, scheme, opened, key_known=True)._replace(odd=False)
        reason = scheme.damage if opened[1] and opened[2] < 0 else None
        if outcome.integrity in (BAD, UNCHECKED) or outcome.deciphered == FAILED:
            reason = self._explain(scheme, pdu, count, outcome)
        if counter and outcome.integrity != BAD and outcome.deciphered != FAILED:
            counter.advance(count)
        if outcome.deciphered == FAILED:
            return Unprotected(name, count, outcome, None, reason, None)
        return Unprotected(name, count, outcome, opened[0], reason, scheme.unseal(pdu, count, suite))

    def _suite(self, scheme: Scheme) -> Suite:
        suite = self.association.suite
        return suite if scheme.needs & CIPHER else suite.running(leave_clear, suite.sign)

    def _lacking(self, scheme: Scheme) -> str | None:
        """The argument that the context would have needed for this PDU."""
        for role, argument in _ARGUMENTS.items():
            if scheme.needs & role and self.association.suite.keying(role).name is None:
                return argument
        return None

    def _explain(self, scheme: Scheme, pdu: bytes, count: int, outcome: Outcome) -> str | None:
        if lacking := self._lacking(scheme):
            return f"the context has no `{lacking}`"
        mistake = find_mistake(self.association, scheme, pdu, count)
        return mistake.text if mistake else plain_reason(self.association, scheme, outcome, True)

    def _scheme(
        self, shape: Shape, pdu: bytes, bearer: Bearer | None, direction: int, *, sealing: bool
    ) -> tuple[Bearer, Scheme | None]:
        ours, needed = self.association.handset.system, FORMATS[shape.format].system
        if ours != needed and {ours, needed} != {"lte", "nr"}:
            raise ArgumentError(
                f"the context has {ours.upper()} algorithms, and this PDU is of {needed.upper()}"
            )
        name, suite = bearer_name(shape, pdu, bearer), self.association.suite
        return name, scheme_for(
            shape, pdu, name, DIRECTION.check(direction), suite, self.settings, sealing=sealing
        )

    def _expected(
        self,
        shape: Shape,
        scheme: Scheme,
        pdu: bytes,
        name: Bearer,
        time: float | None,
        *,
        sending: bool,
        numbered: bool,
    ) -> tuple[Counter, int]:
        transparent = shape.format == "umts-tm"
        state = self.state("TM" if transparent else name, scheme.direction)[FORMATS[shape.format].counter]
        counter = state.counter(shape.format, sending=sending)
        if transparent and time is not None:
            return counter, state.at_time(counter, shape.cfn, time, sending=sending)
        if numbered or transparent:
            return counter, counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        return counter, counter.next

    def _follow_reset(
        self, shape: Shape, pdu: bytes, name: Bearer, direction: int, *, sending: bool
    ) -> bytes:
        if shape.format == "umts-am" and (reset := umts_rlc.parse_reset(pdu)):
            self.state(name, direction)["count"].restart(reset, sending=sending)
        return pdu


def _under_other_hfn(
    scheme: Scheme, pdu: bytes, count: int, suite: Suite, counter: Counter
) -> tuple[int, Opened] | None:
    """After a gap, the SN may have gone round more often than it shows."""
    size = 1 << scheme.sn_bits
    for other in (count + hfn * size for hfn in (*range(1, _HFNS_AHEAD), -1)):
        if max(counter.next - size, -1) < other < COUNT_LIMIT:
            _, mac_ok, evidence = opened = scheme.open(pdu, other, suite)
            if mac_ok or (mac_ok is None and evidence >= _ENOUGH):
                return other, opened
    return None
