"""The receiver of one bearer and direction under one security context. Its states are in `state.py`.

`counter.next` is RX_NEXT of TS 38.323 7.1: the COUNT that it expects.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple

from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.inference import state
from scapy_snow3g.inference.back_off import BackOff
from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.delivery import Delivery
from scapy_snow3g.inference.evidence import FalseMatchMargin, Find, Situation, changed
from scapy_snow3g.inference.journal import Budgets, Journal
from scapy_snow3g.inference.judging import Judge
from scapy_snow3g.inference.ledger import Ledger
from scapy_snow3g.inference.outcomes import proven_roles
from scapy_snow3g.inference.pending import Doubt, PendingPdu, TaggedPdu
from scapy_snow3g.inference.routine import Expects, Routine
from scapy_snow3g.inference.search import Search
from scapy_snow3g.inference.state import State, Trigger
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import Stream, Verdict
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import PROOF, Changes, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, Suite

MAX_PENDING_PER_RECEIVER = 1024


class Shared(NamedTuple):
    """Among the receivers of a run."""

    journal: Journal
    ledger: Ledger
    budgets: Budgets
    arrivals: list["Held"]  # PDUs that have just become pending
    due: dict["AnyReceiver", None]  # receivers whose pending PDUs deserve another look


class Repeatable(NamedTuple):
    """The source of a verdict that the next PDU in order is likely to get too."""

    receiver: "AnyReceiver"
    scheme: Scheme
    tag: object


class Receiver(Generic[SchemeT, TagT]):
    def __init__(
        self,
        shared: Shared,
        stream: Stream,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
    ) -> None:
        self._shared, self._journal = shared, shared.journal
        self.stream, self.context, self.counter, self.upper_layer = stream, context, counter, upper_layer
        self.state = State.ASSUMED if counter.anchored else State.UNPROVEN
        self.pending: list[TaggedPdu[TagT]] = []  # mostly empty, and an empty deque takes ten times as much
        self.delivery = Delivery(shared.journal, shared.ledger, context, counter, upper_layer)
        self.back_off = BackOff(context, shared.budgets.vain_waits)
        self._search = Search(shared.budgets, shared.journal)
        self._judge = Judge(shared.journal, shared.budgets.explanations)
        self._margin = FalseMatchMargin(context)
        self._last_sn: int | None = None  # while PDUs are pending

    @property
    def verified(self) -> bool:
        return self.state in state.VERIFIED

    @property
    def in_step(self) -> bool:
        """Nothing puts its COUNT in doubt, as of the latest PDU."""
        return self.state in state.COUNT_TRUSTED

    def receive(self, scheme: SchemeT, pdu: bytes, doubt: Doubt | None, tag: TagT) -> None:
        counter, sn = self.counter, scheme.sn(pdu)
        if self.state in state.ROUTINE:
            if sn == counter.next & counter.mask and self._take_expected(scheme, pdu, tag):
                return
        elif self.state in state.BACKED_OFF and doubt is None and self._take_backed_off(scheme, pdu, tag):
            return
        self.context.refresh()
        count = counter.estimate(sn, scheme.sn_bits)
        self._take_unexpected(
            TaggedPdu(self.context, self._journal.frame, scheme, pdu, count, doubt, tag), sn
        )

    def fits(self, scheme: Scheme, pdu: bytes) -> bool:
        """Whether a PDU shows itself to be this receiver's. For carriers that do not say; changes nothing."""
        self.context.refresh()
        return self._search.fits(self._situation(), scheme, pdu)

    def confirm(self, verdicts: Iterable[Verdict]) -> None:
        """A layer above has found these plaintexts to be right."""
        if self.verified or not self._margin.bits:
            self.delivery.confirm(verdicts)
            if self.state is not State.IN_STEP:
                self._learn(self.context.suite, CIPHER, proves_count=True)

    def doubt_count(self) -> None:
        self._on(Trigger.DOUBT)

    def anchor(self, shift: int) -> None:
        """Signalling has told where COUNT began: `shift` above what was assumed."""
        self.counter.anchored = True
        self._on(Trigger.SUPPORT)
        self.revise({}, shift)

    def revise(self, changes: Changes, shift: int = 0) -> None:
        """Take over what was found elsewhere: other settings, or a COUNT higher by `shift`."""
        self.counter.next = (self.counter.next + shift) % COUNT_LIMIT
        self._margin.reset()
        for entry in self.pending:
            entry.scheme, entry.count = changed(entry.scheme, changes), (entry.count + shift) % COUNT_LIMIT
        if self.pending:
            self._fall_due()

    def withdraw(self, pdu: bytes | None = None) -> None:
        """This pending PDU, or every one, is another receiver's after all."""
        self.pending = [each for each in self.pending if pdu is not None and each.pdu is not pdu]

    def search_again(self) -> None:
        """Something else has become known."""
        if self.pending and self.pending[-1].unsettled and (find := self._search.again(self._situation())):
            self._adopt(find)

    def search_finally(self) -> None:
        """Pending PDUs are about to leave: search as far as the budget allows."""
        self.context.refresh()
        if self.pending and (find := self._search.thoroughly(self._situation())):
            self._adopt(find)

    def routine(self, scheme: SchemeT, tag: TagT, *, rewriting: bool) -> Routine | None:
        """What `receive` would do with the next PDUs, if it has nothing to learn from them."""
        context, in_any_order = self.context, self.counter.reaches_back == self.counter.window
        if not self.upper_layer.may_lend(tag):
            return None
        if self.state in state.BACKED_OFF:
            usual = self.back_off.only_verdict
            return Routine(Expects.FAILS, *usual, in_any_order, in_any_order) if usual else None
        if self.state not in state.ROUTINE or self.pending or scheme.needs & ~context.proven:
            return None
        # A PDU that is out of order, or rewritten, is taken on its proof, and that may be news.
        real = context.suite.real(scheme.needs)
        settled = not (real | scheme.needs & CIPHER) & ~context.verified and (self.verified or not real)
        if rewriting and not settled:
            return None
        may_leap, good = settled and in_any_order, self.delivery.good(scheme)
        may_be_late = may_leap and (bool(real) or self.upper_layer.may_be_late(tag))
        return Routine(Expects.OPENS, good.outcomes[-1], None, may_leap, may_be_late, good.page)

    @property
    def routine_pdus(self) -> int:
        """For how many the routine holds."""
        return max(self.back_off.left, 0) if self.state in state.BACKED_OFF else COUNT_LIMIT

    def skip(self, pdus: int, next_count: int) -> None:
        """The fast path has taken so many PDUs."""
        self.counter.next = next_count
        self.stream.handset.last_skipped = self._journal.latest.number
        self.upper_layer.skip(pdus)
        if self.state in state.BACKED_OFF:
            self.back_off.left -= pdus
            self._margin.fail(pdus)

    def _on(self, trigger: Trigger) -> None:
        self.state = state.TRANSITIONS[self.state].get(trigger, self.state)

    def _situation(self) -> Situation:
        margin = 0 if self.verified else self._margin.bits
        return Situation(
            self.context, self.counter, self.pending, self.verified, margin, self.upper_layer.origins
        )

    def _fall_due(self) -> None:
        self._shared.due[self] = None

    def _take_expected(self, scheme: SchemeT, pdu: bytes, tag: TagT) -> bool:
        count, context = self.counter.next, self.context
        if self.pending or scheme.needs & ~context.proven or count >= COUNT_LIMIT or type(pdu) is Traced:
            return False
        plaintext, mac_ok, evidence = scheme.open(pdu, count, context.suite)
        if plaintext is None or evidence < 0 or mac_ok is False:
            return False
        self.counter.next = count + 1
        verdict = self.delivery.give_good(self.stream, scheme, pdu, tag, count, plaintext, evidence)
        verdict.source = Repeatable(self, scheme, tag)
        return True

    def _take_backed_off(self, scheme: SchemeT, pdu: bytes, tag: TagT) -> bool:
        count = self.counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        opened = scheme.open(pdu, count, self.context.suite)
        usual = self.back_off.verdict_for(opened)
        if usual is None:
            self._on(Trigger.RESUME)
            self._last_sn = None
            self.pending.clear()
            self._search.resume()
            return False
        self._margin.fail()
        self.counter.advance(count)
        verdict = self.delivery.give_usual(self.stream, scheme, pdu, tag, count, opened, usual)
        verdict.source = Repeatable(self, scheme, tag)
        return True

    def _take_unexpected(self, entry: TaggedPdu[TagT], sn: int) -> None:
        counter = self.counter
        if entry.count < counter.next and not self.delivery.may_be_late(entry):
            entry.count = (entry.count + counter.mask + 1) % COUNT_LIMIT
        follows = entry.count == counter.next or (
            self._last_sn is not None and sn == self._last_sn + 1 & counter.mask
        )
        entry.jumped = not follows and (self.verified or bool(self.pending))
        entry.late, self._last_sn = entry.count < counter.next, sn
        self._open(entry)
        if entry.fails and entry.opened.plaintext is not None:
            self._margin.fail()
        if self._supports(entry):
            self._on(Trigger.SUPPORT)
        elif entry.fails or (entry.jumped and not entry.late):
            self._on(Trigger.DOUBT)
        if len(self.pending) == MAX_PENDING_PER_RECEIVER:
            del self.pending[0]
        self.pending.append(entry)
        worth_a_search = entry.unsettled or (self._search.under_way and not self._supports(entry))
        if worth_a_search and not entry.cut and (find := self._search.miss(self._situation())):
            self._adopt(find)
            return
        # A PDU that fails moves a trusted counter only by the one step that its neighbour vouches for.
        if not entry.fails or follows or not self.verified or entry.doubted:
            counter.advance(entry.count)
        self._conclude([entry])
        if not self.pending:
            self.back_off.reset()
        elif type(entry.pdu) is not Traced and self.back_off.begins_after(self.pending):
            self._on(Trigger.BACK_OFF)

    def _supports(self, entry: PendingPdu) -> bool:
        # Among many PDUs that fail, one will have a few bits of evidence by chance.
        enough = PROOF if self._search.under_way and not self.verified else 1
        return bool(entry.opened.mac_ok or entry.opened.evidence >= enough) and not entry.fails

    def _open(self, entry: PendingPdu) -> None:
        suite = self.context.suite
        entry.opened = entry.scheme.open(entry.pdu, entry.count, suite)
        roles = proven_roles(entry.scheme, entry.opened)
        if suite.real(roles) and not self.verified and self._margin.could_be_chance(entry):
            entry.opened = Opened(entry.opened.plaintext, None, 0)
        elif roles:
            self._learn(suite, roles, proves_count=suite.real(roles) > 0)

    def _conclude(self, entries: Sequence[TaggedPdu[TagT]]) -> None:
        """Give `entries` their verdicts; and if the newest PDU answers all questions, all others theirs."""
        newest, context = self.pending[-1], self.context
        needs = newest.scheme.needs
        certain = not needs & ~context.proven and (self.in_step or not context.suite.real(needs))
        if not newest.unsettled and (certain or self._supports(newest)):
            entries = list(self.pending)
            self.pending.clear()
            context.listeners.pop(self._fall_due, None)
            self._search.restart()
            self._last_sn = None
            self._on(Trigger.ACCEPT)
        else:
            context.listeners[self._fall_due] = None
            if newest.verdict is None:
                self._shared.arrivals.append(Held(self, newest))
        review([Held(self, entry) for entry in entries])

    def _learn(self, suite: Suite, roles: int, *, proves_count: bool) -> None:
        context = self.context
        differs = suite is not context.suite and any(
            suite.keying(role) != context.suite.keying(role) for role in ROLES if roles & role
        )
        if differs or roles & ~context.verified:
            context.adopt(suite, roles)
            self._on(Trigger.RESUME)
            self._journal.latest.events.extend(context.key_uses(roles, self._journal.frame.number))
        if proves_count:
            self.counter.anchored = True
            self._on(Trigger.PROOF)

    def _adopt(self, find: Find) -> None:
        counter, entries, verified = self.counter, list(self.pending), self.context.verified
        was_anchored, proves_count = counter.anchored, find.suite.real(find.roles) > 0
        self._learn(find.suite, find.roles, proves_count=proves_count)
        self.back_off.reset()
        for entry, count in zip(entries, find.counts, strict=True):
            entry.scheme, entry.count = changed(entry.scheme, find.changes), count
            entry.late |= find.late and count < counter.next
        if "sn_bits" in find.changes:
            counter.resize(find.changes["sn_bits"])
        if proves_count and not was_anchored:
            self.context.found_counts.append(entries[0].count)
            self.stream.record_hfn(entries[0].count >> counter.sn_bits)
        counter.move_to(max(*find.counts[-counter.window - 1 :], counter.next - 1 if find.late else 0) + 1)
        self._last_sn = entries[-1].count & counter.mask
        self.upper_layer.adopt(find.changes, entries[0].count)
        self._search.restart()
        for entry in entries:
            self._open(entry)
        # One find often makes room for the next: first the cipher and COUNT, then the MAC's algorithm.
        goes_on = self.context.verified != verified and entries[-1].unsettled
        if goes_on and (further := self._search.again(self._situation())):
            self._adopt(further)
        else:
            self._conclude(list(self.pending))


AnyReceiver = Receiver[Any, Any]


class Held(NamedTuple):
    receiver: AnyReceiver
    entry: TaggedPdu[Any]


def review(held: Sequence[Held]) -> None:
    """Judge PDUs in the order given. Every wrong delivery is taken back before any is made anew."""
    for receiver, entry in held:
        if entry.verdict:
            receiver._open(entry)
    judged = [
        (each, entry, each._judge.judge(entry, each.counter.anchored, each.verified)) for each, entry in held
    ]
    for receiver, entry, judgement in judged:
        if entry.verdict and entry.verdict.plaintext != judgement.plaintext:
            receiver.delivery.retract(entry, entry.verdict)
    for receiver, entry, judgement in judged:
        receiver.delivery.publish(receiver.stream, entry, judgement)
