"""The receiver of one bearer and direction under one configuration: every protected PDU passes here.

The rules:
- A PDU that opens as expected, under proven keys, is done at once.
- Any other gets the verdict that present knowledge allows, and waits. Waiting PDUs feed the search.
- When a later PDU or the search proves a key, a COUNT or a setting, those waiting are judged again.
- If a great many wait in vain, the channel rests for a while.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, cast

from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.inference import rewriting
from scapy_snow3g.inference.back_off import Patience, Rest
from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.evidence import Find
from scapy_snow3g.inference.false_match import Luck
from scapy_snow3g.inference.guesses import affordable_suites, changed, starts
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.judging import review
from scapy_snow3g.inference.ledger import Earlier
from scapy_snow3g.inference.mistakes import Explainer
from scapy_snow3g.inference.outcomes import good_outcome, proven_roles
from scapy_snow3g.inference.pending import Doubt, PendingPdu
from scapy_snow3g.inference.search import Search
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import CONFIRMED, FAILED, UNCONFIRMED, Outcome, Stream, Verdict
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import PROOF, Changes, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite

MAX_WAITING_PER_CHANNEL = 1024
_REPLAYED = "it comes again under its COUNT, and is no retransmission by its carrier"
_REUSED = "one key, COUNT, bearer and direction protect two different plaintexts"


class Routine(NamedTuple):
    """What stays the same from one good PDU to the next."""

    scheme: Scheme | None
    suite: Suite | None
    page: int = 0
    outcomes: tuple[Outcome, ...] = ()  # without and with a proof in the plaintext


class Receiver(Generic[SchemeT, TagT]):
    def __init__(
        self,
        journal: Journal,
        stream: Stream,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
    ) -> None:
        self.journal, self.stream, self.context = journal, stream, context
        self.counter, self.upper_layer = counter, upper_layer
        self.waiting: deque[PendingPdu] = deque()
        self.sure = counter.anchored  # of the COUNT, as of the latest PDU
        self.verified = False  # some PDU has shown the COUNT
        self.search, self.explainer = Search(self), Explainer(self)
        self.rest: Rest | None = None
        self.unlent = self.lane_misses = 0  # the express lane's own bookkeeping
        self._patience = Patience(journal.vain_waits)
        self._luck = Luck(context.suite)
        self._steady = False
        self._last_sn: int | None = None
        self._routine = Routine(None, None)

    @property
    def luck(self) -> Luck:
        if self.verified or self._luck.suite is not self.context.suite:
            self._luck = Luck(self.context.suite)
        return self._luck

    @property
    def in_step(self) -> bool:
        """Nothing puts its COUNT in doubt, as of the latest PDU."""
        return self.sure

    @property
    def pending(self) -> deque[PendingPdu]:
        return self.waiting

    def doubt_count(self) -> None:
        self.sure = False

    def anchor(self, shift: int) -> None:
        """Signalling has told where COUNT began: `shift` above what was assumed."""
        self.sure = self.counter.anchored = True
        self.revise({}, shift)

    def withdraw(self, pdu: bytes | None = None) -> None:
        """This pending PDU, or every one, is another receiver's after all."""
        self.waiting = deque(each for each in self.waiting if pdu is not None and each.pdu is not pdu)

    def receive(self, scheme: SchemeT, pdu: bytes, doubt: Doubt | None, tag: TagT) -> None:
        counter, context, sn = self.counter, self.context, scheme.sn(pdu)
        if self._steady and sn == counter.next & counter.mask and not scheme.needs & ~context.proven:
            if self._receive_routinely(scheme, pdu, tag):
                return
        elif self.rest and doubt is None and self._receive_at_rest(self.rest, scheme, pdu, tag):
            return
        if context.refresh():
            self.journal.stir(context)
        entry = PendingPdu(
            self, self.journal.frame, scheme, pdu, counter.estimate(sn, scheme.sn_bits), doubt, tag
        )
        if self.journal.sealing:
            rewriting.seal(entry)
        else:
            self._receive_with_care(entry, sn)

    def fits(self, scheme: Scheme, pdu: bytes) -> bool:
        """Whether a PDU shows itself to be of this channel. For carriers that do not say; changes nothing."""
        if self.context.refresh():
            self.journal.stir(self.context)
        count = self.counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        return any(
            proven_roles(scheme, scheme.open(pdu, each, suite)) & suite.real(scheme.needs)
            for suite in affordable_suites(self, scheme.needs)
            for each in starts(self, scheme, pdu, count, suite, ahead=1)
        )

    def confirm(self, verdicts: Iterable[Verdict]) -> None:
        """A layer above has found these plaintexts to be right."""
        if not self.verified and self.luck.margin:
            return
        for verdict in verdicts:
            if verdict.outcome.deciphered == UNCONFIRMED and verdict.frame > self.journal.released:
                verdict.outcome = verdict.outcome._replace(deciphered=CONFIRMED, odd=False)
                verdict.reason = verdict.reason if verdict.outcome.reused else None
        if not self.verified or not self.sure:
            self._learn(self.context.suite, CIPHER)
            self._trust_count()

    def revise(self, changes: Changes, shift: int = 0) -> None:
        """Take over what was found elsewhere: other settings, or a COUNT higher by `shift`."""
        self.counter.next = (self.counter.next + shift) % COUNT_LIMIT
        self._luck = Luck(self.context.suite)
        for entry in self.waiting:
            entry.scheme, entry.count = changed(entry.scheme, changes), (entry.count + shift) % COUNT_LIMIT
        if self.waiting:
            self.journal.stirred[self] = None

    def reconsider(self) -> None:
        """Search again, now that something else is known."""
        if self.waiting and self.waiting[-1].wanting and (find := self.search.again()):
            self._adopt(find)

    def last_chance(self) -> None:
        """Waiting PDUs are about to leave: search as far as the budget allows."""
        if self.context.refresh():
            self.journal.stir(self.context)
        if find := self.search.last_chance():
            self._adopt(find)

    def open(self, entry: PendingPdu) -> None:
        suite = self.context.suite
        entry.opened = entry.scheme.open(entry.pdu, entry.count, suite)
        roles = proven_roles(entry.scheme, entry.opened)
        if suite.real(roles) and self.luck.could_explain(entry.scheme, entry.count, entry.opened):
            entry.opened = Opened(entry.opened.plaintext, None, 0)
        elif roles:
            self._learn(suite, roles)
            if suite.real(roles):
                self._trust_count()

    def seen_before(self, entry: PendingPdu, plaintext: bytes) -> bool:
        """Enter a credible plaintext in the ledger. True for a repeat. A replay or a reuse gets a warning."""
        page, frame = self.routine(entry.scheme).page, entry.frame
        earlier = (
            self.journal.ledger.enter(page + entry.count, plaintext, frame.number, frame.path)
            if page
            else None
        )
        if earlier is None:
            return False
        if not earlier.same:
            entry.warning = self._reuse(entry.scheme, entry.pdu, entry.count, plaintext, earlier)
        elif (
            entry.late
            and earlier.path == frame.path
            and self._is_keyed(entry.scheme)
            and not self.upper_layer.may_repeat(cast(SchemeT, entry.scheme), entry.count, entry.tag)
        ):
            self.journal.note(f"a PDU is replayed on {self._place}: {_REPLAYED}")
            entry.warning = f"a replay of frame {earlier.frame}: {_REPLAYED}"
        return earlier.same and entry.late

    def skip(self, pdus: int) -> None:
        """The express lane has taken so many PDUs, in order."""
        self.counter.next += pdus
        self.upper_layer.skip(pdus)
        if self.rest:
            self.rest.left -= pdus
            self.luck.fail(pdus)

    def _receive_routinely(self, scheme: SchemeT, pdu: bytes, tag: Any) -> bool:
        count, journal = self.counter.next, self.journal
        plaintext, mac_ok, evidence = scheme.open(pdu, count % COUNT_LIMIT, self.context.suite)
        if plaintext is None or evidence < 0 or mac_ok is False or count >= COUNT_LIMIT:
            return False
        _, _, page, outcomes = self.routine(scheme)
        self.counter.next = count + 1
        verdict = Verdict(self.stream, journal.frame.number, count, outcomes[evidence >= PROOF], plaintext)
        journal.events.append(verdict)
        verdict.received, frame = self.counter.received, journal.frame
        earlier = journal.ledger.enter(page + count, plaintext, frame.number, frame.path) if page else None
        if earlier and not earlier.same and (warning := self._reuse(scheme, pdu, count, plaintext, earlier)):
            verdict.outcome, verdict.reason = verdict.outcome._replace(reused=True), warning
        self.upper_layer.deliver(verdict, scheme, pdu, tag, False, evidence)
        journal.routine = self, scheme, tag, verdict
        return True

    def _receive_at_rest(self, rest: Rest, scheme: SchemeT, pdu: bytes, tag: Any) -> bool:
        count = self.counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        opened = scheme.open(pdu, count, self.context.suite)
        known = rest.verdict_for(opened)
        if known is None:
            self.rest = self._last_sn = None
            self.waiting.clear()
            self.search.resume()
            return False
        rest.left -= 1
        self.luck.fail()
        self.counter.advance(count)
        outcome, reason = known
        plaintext = None if outcome.deciphered == FAILED else opened.plaintext
        verdict = Verdict(self.stream, self.journal.frame.number, count, outcome, plaintext)
        verdict.reason, verdict.received = reason, self.counter.received
        self.journal.events.append(verdict)
        if plaintext is not None:
            self.upper_layer.deliver(verdict, scheme, pdu, tag, False, opened.evidence)
        self.journal.routine = self, scheme, tag, verdict
        return True

    def _receive_with_care(self, entry: PendingPdu, sn: int) -> None:
        counter = self.counter
        if (
            entry.count < counter.next
            and not self.upper_layer.may_be_late(entry.tag)
            and not self._is_old(entry)
        ):
            entry.count = (entry.count + counter.mask + 1) % COUNT_LIMIT
        follows = entry.count == counter.next or (
            self._last_sn is not None and sn == self._last_sn + 1 & counter.mask
        )
        entry.jumped = not follows and (self.verified or bool(self.waiting))
        entry.late, self._last_sn = entry.count < counter.next, sn
        self.open(entry)
        if entry.objects and entry.opened.plaintext is not None:
            self.luck.fail()
        if entry.shown:
            self.sure = True
        elif entry.objects or (entry.jumped and not entry.late):
            self.sure = False
        if len(self.waiting) == MAX_WAITING_PER_CHANNEL:
            self.waiting.popleft()
        self.waiting.append(entry)
        if find := self.search.consider(entry):
            self._adopt(find)
            return
        # A PDU that fails moves a trusted counter only by the one step that its neighbour vouches for.
        if not entry.objects or follows or not self.verified or entry.doubted:
            counter.advance(entry.count)
        self._conclude(reviewing=False)
        if not self.waiting:
            self._patience.renew()
        elif not isinstance(entry.pdu, Traced):
            self.rest = self._patience.rest_after(self.waiting) or self.rest

    def _is_old(self, entry: PendingPdu) -> bool:
        """Whether a PDU shows itself to have the COUNT that lies behind: by a proof, or as a copy."""
        plaintext, _, _ = opened = entry.scheme.open(entry.pdu, entry.count, self.context.suite)
        if proven_roles(entry.scheme, opened) & self.context.suite.real(entry.scheme.needs):
            return True
        earlier = self.journal.ledger.find(self.routine(entry.scheme).page + entry.count, plaintext or b"")
        return earlier.same if earlier else plaintext is None and entry.count == self.counter.next - 1

    def _conclude(self, *, reviewing: bool) -> None:
        """Give the newest PDU its verdict; and if it answers all questions, the others theirs."""
        entries, newest, context = (
            list(self.waiting) if reviewing else [],
            self.waiting[-1],
            self.context,
        )
        needs = newest.scheme.needs
        proven = not needs & ~context.proven
        countless = not context.suite.real(needs)
        if not newest.wanting and (newest.shown or (proven and (self.sure or countless))):
            entries = list(self.waiting)
            self.waiting.clear()
            context.waiting.pop(self, None)
            self.search.restart()
            self._last_sn, self._steady = None, not isinstance(newest.pdu, Traced)
        else:
            self._steady, context.waiting[self] = False, None
            if newest.verdict is None:
                self.journal.hold(newest)
        review(entries or [newest])

    def _trust_count(self) -> None:
        self.sure = self.verified = self.counter.anchored = True

    def _learn(self, suite: Suite, roles: int) -> None:
        context = self.context
        differs = suite is not context.suite and any(
            suite.keying(role) != context.suite.keying(role) for role in ROLES if roles & role
        )
        if differs or roles & ~context.verified:
            context.adopt(suite, roles)
            self.rest = None
            self.journal.stir(context)
            self.journal.record_keys(context, roles)

    def _adopt(self, find: Find) -> None:
        counter, entries, verified = self.counter, list(self.waiting), self.context.verified
        self._learn(find.suite, find.roles)
        self._patience.renew()
        for entry, count in zip(entries, find.counts, strict=True):
            entry.scheme, entry.count = changed(entry.scheme, find.changes), count
        if "sn_bits" in find.changes:
            counter.resize(find.changes["sn_bits"])
        unknown = not counter.anchored
        if find.suite.real(find.roles):
            self._trust_count()
            if unknown:
                self.context.landmarks.append(entries[0].count)
                self.journal.record_count(self.stream, entries[0].count >> counter.sn_bits)
        counter.move_to(max(*find.counts[-counter.window - 1 :], counter.next - 1 if find.late else 0) + 1)
        self._last_sn = entries[-1].count & counter.mask
        self.upper_layer.adopt(find.changes, entries[0].count)
        self.search.restart()
        for entry in entries:
            self.open(entry)
        # One find often makes room for the next: first the cipher and COUNT, then the MAC's algorithm.
        if self.context.verified != verified and entries[-1].wanting and (further := self.search.again()):
            self._adopt(further)
        else:
            self._conclude(reviewing=True)

    def routine(self, scheme: Scheme) -> Routine:
        context, suite = self.context, self.context.suite
        if self._routine.scheme is not scheme or self._routine.suite is not suite:
            real = suite.real(scheme.needs)
            key = (real & INTEGRITY and suite.integrity.key) or (real & CIPHER and suite.cipher.key)
            page = self.journal.ledger.page(key or id(self), *scheme.keystream) if scheme.keystream else 0
            outcomes = tuple(good_outcome(context, scheme, evidence) for evidence in (0, PROOF))
            self._routine = Routine(scheme, suite, page, outcomes)
        return self._routine

    @property
    def _place(self) -> str:
        return f"{self.stream.bearer} of {self.stream.handset.label}"

    def _is_keyed(self, scheme: Scheme) -> bool:
        return any(self.context.suite.keying(role).key for role in ROLES if scheme.needs & role)

    def _reuse(self, scheme: Any, pdu: bytes, count: int, plaintext: bytes, earlier: Earlier) -> str | None:
        if not self._is_keyed(scheme) or self.upper_layer.may_change(scheme, pdu, plaintext):
            return None
        self.journal.note(f"COUNT is reused on {self._place}: {_REUSED}")
        return f"COUNT {count} is reused, after frame {earlier.frame}: {_REUSED}"
