"""Entering a receiver's verdicts, handing its plaintexts up, and telling a replay from a reused COUNT."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, NamedTuple, cast

from scapy_snow3g.codecs.traced import Traced, xor
from scapy_snow3g.inference.back_off import Usual
from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.judging import Judgement
from scapy_snow3g.inference.ledger import Earlier, Ledger
from scapy_snow3g.inference.outcomes import good_outcome, proven_roles
from scapy_snow3g.inference.pending import TaggedPdu
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import (
    CONFIRMED,
    FAILED,
    UNCONFIRMED,
    Correction,
    Outcome,
    Stream,
    Verdict,
)
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.scheme import PROOF, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite

# TS 24.301 4.4.3.2: a receiver accepts each COUNT only once.
_REPLAYED = "it comes again under its COUNT, and is no retransmission by its carrier"
_REUSED = "one key, COUNT, bearer and direction protect two different plaintexts"


class Good(NamedTuple):
    """What stays the same from one good PDU to the next."""

    scheme: Scheme | None = None
    suite: Suite | None = None
    page: int = 0  # of the ledger
    outcomes: tuple[Outcome, ...] = ()  # without and with a proof in the plaintext


class Delivery(Generic[SchemeT, TagT]):
    def __init__(
        self,
        journal: Journal,
        ledger: Ledger,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
    ) -> None:
        self._journal, self._ledger, self._context = journal, ledger, context
        self._counter, self._upper_layer = counter, upper_layer
        self._good = Good()

    def good(self, scheme: Scheme) -> Good:
        suite = self._context.suite
        if self._good.scheme is not scheme or self._good.suite is not suite:
            real = suite.real(scheme.needs)
            key = (real & INTEGRITY and suite.integrity.key) or (real & CIPHER and suite.cipher.key)
            page = self._ledger.page(key or id(self), *scheme.keystream) if scheme.keystream else 0
            outcomes = tuple(good_outcome(self._context, scheme, evidence) for evidence in (0, PROOF))
            self._good = Good(scheme, suite, page, outcomes)
        return self._good

    def give_good(
        self,
        stream: Stream,
        scheme: SchemeT,
        pdu: bytes,
        tag: TagT,
        count: int,
        plaintext: bytes,
        evidence: int,
    ) -> Verdict:
        frame, (_, _, page, outcomes) = self._journal.frame, self.good(scheme)
        verdict = Verdict(
            stream, frame.number, count, outcomes[evidence >= PROOF], plaintext, None, self._counter.received
        )
        self._journal.events.append(verdict)
        earlier = self._ledger.enter(page + count, plaintext, frame.number, frame.path) if page else None
        if earlier and not earlier.same:
            _warn(verdict, self._reuse(verdict, scheme, pdu, earlier))
        self._upper_layer.deliver(verdict, scheme, pdu, tag, False, evidence)
        return verdict

    def give_usual(
        self, stream: Stream, scheme: SchemeT, pdu: bytes, tag: TagT, count: int, opened: Opened, usual: Usual
    ) -> Verdict:
        plaintext = None if usual.outcome.deciphered == FAILED else opened.plaintext
        number = self._journal.frame.number
        verdict = Verdict(
            stream, number, count, usual.outcome, plaintext, usual.reason, self._counter.received
        )
        self._journal.events.append(verdict)
        if plaintext is not None:
            self._upper_layer.deliver(verdict, scheme, pdu, tag, False, opened.evidence)
        return verdict

    def confirm(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            if verdict.outcome.deciphered == UNCONFIRMED and verdict.frame > self._journal.released:
                verdict.outcome = verdict.outcome._replace(deciphered=CONFIRMED, odd=False)
                verdict.reason = verdict.reason if verdict.outcome.reused else None

    def may_be_late(self, entry: TaggedPdu[TagT]) -> bool:
        """Where the layer below keeps the order, a PDU must show that it is: by a proof, or as a copy."""
        if self._upper_layer.may_be_late(entry.tag):
            return True
        scheme, suite = entry.scheme, self._context.suite
        opened = scheme.open(entry.pdu, entry.count, suite)
        if proven_roles(scheme, opened) & suite.real(scheme.needs):
            return True
        if opened.plaintext is None:
            return entry.count == self._counter.next - 1
        earlier = self._ledger.find(self.good(scheme).page + entry.count, opened.plaintext)
        return earlier is not None and earlier.same

    def retract(self, entry: TaggedPdu[TagT], verdict: Verdict) -> None:
        if verdict.frame > self._journal.released:
            stale = set(map(id, entry.produced))
            self._journal.withdraw(entry.frame, lambda event: id(event) in stale)
        if entry.undo:
            entry.undo()
        entry.undo = entry.warning = None
        if verdict.plaintext is not None:
            self._upper_layer.retract(entry.tag)

    def publish(self, stream: Stream, entry: TaggedPdu[TagT], judgement: Judgement) -> None:
        """Give a pending PDU its first verdict, or another."""
        outcome, plaintext, reason, explained, clear_pdu = judgement
        earlier = entry.verdict
        delivered = earlier is not None and earlier.plaintext == plaintext
        left = earlier is not None and earlier.frame <= self._journal.released
        if earlier and delivered:
            if earlier.outcome.deciphered == CONFIRMED:  # by a layer above
                outcome = outcome._replace(deciphered=CONFIRMED, odd=False)
            if not left:
                earlier.outcome, earlier.count, earlier.reason = outcome, entry.count, reason
                _warn(earlier, entry.warning)
            if not left or earlier.outcome.integrity == outcome.integrity:
                return
        with self._journal.at(entry.frame) as events:
            start = len(events)
            if earlier and left:
                events.append(Correction(earlier))
            verdict = Verdict(
                stream, entry.frame.number, entry.count, outcome, plaintext, reason, self._counter.received
            )
            entry.verdict, verdict.explained = verdict, explained
            events.append(verdict)
            if plaintext is not None and not delivered:
                self._hand_up(entry, verdict, plaintext, clear_pdu)
            entry.produced = events[start:]

    def _hand_up(
        self, entry: TaggedPdu[TagT], verdict: Verdict, plaintext: bytes, clear_pdu: Callable[[], bytes]
    ) -> None:
        scheme, pdu, frame = cast(SchemeT, entry.scheme), entry.pdu, entry.frame
        # A plaintext that may be noise must not make its COUNT look reused.
        credible = not entry.fails and not (entry.doubted and verdict.outcome.deciphered == UNCONFIRMED)
        page = self.good(scheme).page if credible else 0
        earlier = (
            self._ledger.enter(page + entry.count, plaintext, frame.number, frame.path) if page else None
        )
        repeat = earlier is not None and earlier.same and entry.late
        if earlier and not earlier.same:
            entry.warning = self._reuse(verdict, scheme, pdu, earlier)
        elif (
            earlier
            and repeat
            and earlier.path == frame.path
            and not self._upper_layer.may_repeat(scheme, entry.count, entry.tag)
        ):
            entry.warning = self._replay(verdict, scheme, earlier)
        _warn(verdict, entry.warning)
        if isinstance(pdu, Traced):
            entry.undo = overwrite(pdu, pdu, clear_pdu())
            where = pdu[scheme.plaintext_offset :][: len(plaintext)]
            verdict.plaintext = where.showing(plaintext) if isinstance(where, Traced) else plaintext
        self._upper_layer.deliver(verdict, scheme, pdu, entry.tag, repeat, entry.opened.evidence)

    def _is_keyed(self, scheme: Scheme) -> bool:
        return any(self._context.suite.keying(role).key for role in ROLES if scheme.needs & role)

    def _replay(self, verdict: Verdict, scheme: Scheme, earlier: Earlier) -> str | None:
        if not self._is_keyed(scheme):
            return None
        self._journal.note(f"a PDU is replayed on {verdict.stream}: {_REPLAYED}")
        return f"a replay of frame {earlier.frame}: {_REPLAYED}"

    def _reuse(self, verdict: Verdict, scheme: SchemeT, pdu: bytes, earlier: Earlier) -> str | None:
        if not self._is_keyed(scheme) or self._upper_layer.may_change(scheme, pdu, verdict.plaintext or b""):
            return None
        self._journal.note(f"COUNT is reused on {verdict.stream}: {_REUSED}")
        return f"COUNT {verdict.count} is reused, after frame {earlier.frame}: {_REUSED}"


def _warn(verdict: Verdict, warning: str | None) -> None:
    if warning:
        verdict.outcome, verdict.reason = verdict.outcome._replace(reused=True), warning


def overwrite(pdu: Traced, old: bytes, new: bytes) -> Callable[[], None]:
    """Put a PDU's other form where it stands in the capture. Returns what undoes that."""
    if len(new) != len(old):
        pdu.resize(new)
        return partial(pdu.resize, None)
    mask = xor(old, new)
    pdu.flip(mask)
    return partial(pdu.flip, mask)
