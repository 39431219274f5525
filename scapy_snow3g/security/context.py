"""Protecting and unprotecting single PDUs under given keys, on bytes. `SecurityContext` adds Scapy."""

from dataclasses import dataclass, replace

from scapy_snow3g.codecs import umts_rlc
from scapy_snow3g.crypto.mode import COUNT, DIRECTION
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.security.association import ROLES, Association
from scapy_snow3g.security.clock import Clock
from scapy_snow3g.security.counter import COUNT_LIMIT, Counter
from scapy_snow3g.security.formats import (
    FORMATS,
    Bearer,
    Settings,
    Shape,
    bearer_name,
    normal,
    scheme_for,
    with_sn,
)
from scapy_snow3g.security.mistakes import find_mistake
from scapy_snow3g.security.outcomes import outcome_of, plain_reason
from scapy_snow3g.security.schemes.base import Scheme
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Suite, leave_clear
from scapy_snow3g.security.verdict import BAD, FAILED, UNCHECKED, UNPROTECTED, Outcome

SPOILS = ("mac", "count", "bearer", "direction", "fcs")
_NAS_COUNT_LIMIT = 1 << 24
_HFNS_AHEAD = 8


@dataclass(frozen=True)
class Unprotected:
    bearer: Bearer
    count: int | None
    outcome: Outcome
    plaintext: bytes | None
    reason: str | None
    clear: bytes | None


class _Count:
    """One COUNT of a bearer: the sender's, and apart from it the receiver's."""

    def __init__(self, first: int | None) -> None:
        self._first = first
        self._counters: dict[bool, Counter] = {}
        self._clocks: dict[bool, Clock] = {}
        self._resets: dict[bool, umts_rlc.Reset] = {}

    @property
    def next(self) -> int:
        if True in self._counters:
            return self._counters[True].next
        if self._first is None:
            raise ArgumentError("start is needed, since UMTS counts from it; or set the bearer's count")
        return self._first

    def counter(self, format: str, *, sending: bool) -> Counter:
        _, _, sn_bits, window, _ = FORMATS[format]
        counter = self._counters.get(sending)
        if counter is None:
            first = self.next if self._first is None else self._first
            counter = self._counters[sending] = Counter(sn_bits, first, window)
            if first & counter.mask and format != "umts-tm":
                counter.move_to(first)
        elif counter.sn_bits != sn_bits:
            raise ArgumentError(
                f"bearer has a {counter.sn_bits}-bit SN so far; set its count to change to {sn_bits}"
            )
        return counter

    def restart(self, reset: umts_rlc.Reset, *, sending: bool) -> None:
        """After an RLC RESET or RESET ACK, unless it is a repeat (TS 25.322 11.4)."""
        if self._resets.get(sending) != reset:
            self._resets[sending] = reset
            self._counters[sending] = Counter(12, (reset.hfni + 1 << 12) % COUNT_LIMIT)

    def at_time(self, counter: Counter, cfn: int, time: float, *, sending: bool) -> int:
        clock = self._clocks.get(sending)
        if clock is None:
            clock = self._clocks[sending] = Clock()
            clock.now = counter.estimate(cfn)
        return clock.tick(cfn, time)


class BearerState:
    """The counters of one bearer and direction. Each reads as the next COUNT to send.

    Setting one starts both the sender and the receiver from there.
    """

    def __init__(self, first: int | None, main: str) -> None:
        self._first, self._main = first, main
        self.counts: dict[str, _Count] = {}

    def __getitem__(self, name: str) -> _Count:
        return self.counts.setdefault(name, _Count(self._first))

    @property
    def count(self) -> int:
        """COUNT; in UMTS COUNT-C, unless the context has no cipher; in LLC, OC + N(U)."""
        return self[self._main].next

    @count.setter
    def count(self, value: int) -> None:
        self.counts[self._main] = _Count(COUNT.check(value))

    @property
    def rrc_count(self) -> int:
        """UMTS: COUNT-I."""
        return self["rrc_count"].next

    @rrc_count.setter
    def rrc_count(self, value: int) -> None:
        self.counts["rrc_count"] = _Count(COUNT.check(value))

    @property
    def i_count(self) -> int:
        """LLC I frames: OC + N(S)."""
        return self["i_count"].next

    @i_count.setter
    def i_count(self, value: int) -> None:
        self.counts["i_count"] = _Count(COUNT.check(value))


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
        suite = self.association.suite
        for role, argument in zip(ROLES, ("cipher", "integrity"), strict=True):
            if scheme.needs & role and suite.keying(role).name is None:
                raise ArgumentError(f"{argument} is needed for this PDU, and the context has none")
        counter = None
        if count is None:
            counter, count = self._expected(shape, scheme, pdu, name, time, sending=True, numbered=numbered)
            if (
                count >= (_NAS_COUNT_LIMIT if shape.format.startswith("nas") else COUNT_LIMIT)
                or counter.next >= COUNT_LIMIT
            ):
                raise ArgumentError("count has run out: the keys must be changed before it repeats")
        count = COUNT.check(count)
        if not scheme.needs & CIPHER:
            suite = suite.running(leave_clear, suite.sign)
        if spoil == "count":
            if not count:
                raise ArgumentError('spoil="count" replays the COUNT before this one, and 0 has none')
            counter, count, numbered = None, count - 1, False
        elif spoil:
            scheme, suite = _spoiled(spoil, scheme, suite, shape)
        sealed = scheme.seal(pdu if numbered else with_sn(shape, pdu, count), count, suite)
        if counter:
            counter.advance(count)
        return sealed[:-1] + bytes([sealed[-1] ^ 1]) if spoil == "fcs" else sealed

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
        association, suite, counter = self.association, self.association.suite, None
        if count is None:
            counter, count = self._expected(shape, scheme, pdu, name, time, sending=False, numbered=True)
        if not scheme.needs & CIPHER:
            suite = suite.running(leave_clear, suite.sign)
        opened = scheme.open(pdu, COUNT.check(count), suite)
        if counter and counter.started and count != counter.next and (opened[1] is False or opened[2] < 0):
            # After a gap, the SN may have gone round more often than it shows.
            size = 1 << scheme.sn_bits
            for other in (count + hfn * size for hfn in (*range(1, _HFNS_AHEAD), -1)):
                if max(counter.next - size, -1) < other < COUNT_LIMIT:
                    trial = scheme.open(pdu, other, suite)
                    if trial[1] or (trial[1] is None and trial[2] >= 23):
                        count, opened = other, trial
                        break
        outcome = outcome_of(association, scheme, opened, key_known=True)._replace(odd=False)
        reason = scheme.damage if opened[1] and opened[2] < 0 else None
        if outcome.integrity in (BAD, UNCHECKED) or outcome.deciphered == FAILED:
            lacking = [
                text
                for role, text in ((CIPHER, "cipher"), (INTEGRITY, "integrity"))
                if scheme.needs & role and not suite.keying(role).name
            ]
            mistake = None if lacking else find_mistake(association, scheme, pdu, count)
            reason = (
                f"the context has no `{lacking[0]}`"
                if lacking
                else mistake.text
                if mistake
                else plain_reason(association, scheme, outcome, True)
            )
        if counter and outcome.integrity != BAD and outcome.deciphered != FAILED:
            counter.advance(count)
        if outcome.deciphered == FAILED:
            return Unprotected(name, count, outcome, None, reason, None)
        return Unprotected(name, count, outcome, opened[0], reason, scheme.unseal(pdu, count, suite))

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
        return counter, counter.estimate(
            scheme.sn(pdu), scheme.sn_bits
        ) if numbered or transparent else counter.next

    def _follow_reset(
        self, shape: Shape, pdu: bytes, name: Bearer, direction: int, *, sending: bool
    ) -> bytes:
        if shape.format == "umts-am" and (reset := umts_rlc.parse_reset(pdu)):
            self.state(name, direction)["count"].restart(reset, sending=sending)
        return pdu


def _spoiled(spoil: str, scheme: Scheme, suite: Suite, shape: Shape) -> tuple[Scheme, Suite]:
    if spoil == "bearer":
        return replace(
            scheme, bearer=(scheme.bearer + 1) % (16 if shape.format.startswith("llc") else 32)
        ), suite
    if spoil == "direction":
        return replace(scheme, direction=1 - scheme.direction), suite
    if spoil == "mac" and scheme.needs & INTEGRITY and (sign := suite.sign):
        return scheme, suite.running(
            suite.crypt, lambda *inputs: (int.from_bytes(sign(*inputs)) ^ 1).to_bytes(4)
        )
    if spoil == "fcs" and shape.format.startswith("llc"):
        return scheme, suite
    raise ArgumentError(
        f"this PDU has no {spoil.upper()} to spoil"
        if spoil in SPOILS
        else f"spoil must be one of {', '.join(SPOILS)}"
    )
