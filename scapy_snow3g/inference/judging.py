"""The verdict on a pending PDU, as far as present knowledge goes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from scapy_snow3g.inference.journal import Budget, Journal
from scapy_snow3g.inference.mistakes import Mistake, Trial, find_mistake, try_mistake
from scapy_snow3g.inference.outcomes import outcome_of
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.reasons import never_fitted, plain_reason
from scapy_snow3g.inference.verdict import BAD, FAILED, OK, UNCHECKED, UNCONFIRMED, Outcome
from scapy_snow3g.protection.scheme import IMPOSSIBLE
from scapy_snow3g.protection.suite import INTEGRITY

_ALWAYS_EXPLAINED = 6  # failures in a row that no mistake explains; after them, only every 2^n-th is tried


class Judgement(NamedTuple):
    outcome: Outcome
    plaintext: bytes | None
    reason: str | None
    explained: bool  # by a known mistake
    clear_pdu: Callable[[], bytes]


class Judge:
    """For the PDUs of one receiver, whose sender mostly errs the same way again."""

    def __init__(self, journal: Journal, budget: Budget) -> None:
        self._journal, self._budget = journal, budget
        self._unexplained = 0
        self._latest: dict[int, Trial] = {}  # by the roles that the PDU needs

    def judge(self, entry: PendingPdu, count_known: bool, verified: bool) -> Judgement:
        context, scheme, count, doubt = entry.context, entry.scheme, entry.count, entry.doubted
        suite, (plaintext, _, evidence) = context.suite, entry.opened
        needed = scheme.needs if scheme.mac_proves_plaintext else INTEGRITY
        pinned = suite.integrity.origin is not None and bool(suite.integrity.origin.entry.ids)
        # Once a pinned key has fitted elsewhere, an unknown COUNT is the likelier cause.
        answerable = count_known or (pinned and bool(never_fitted(context, needed)))
        known = not needed & ~context.proven and answerable and doubt is None
        outcome = outcome_of(context, scheme, entry.opened, key_known=known)
        reason, mistake, bad = None, None, outcome.integrity == BAD
        if entry.cut or (doubt and entry.fails):
            outcome, reason = outcome._replace(odd=False), doubt
        elif bad or outcome.integrity == UNCHECKED or outcome.deciphered == FAILED or outcome.odd:
            mistake = self._explain(entry, verified)
            if mistake and bad and mistake.plaintext is not None:
                scheme, count, suite = mistake.scheme, mistake.at, mistake.suite
                plaintext = mistake.plaintext
                if outcome.deciphered == FAILED:
                    outcome = outcome._replace(deciphered=UNCONFIRMED)
            elif outcome.odd if mistake else bad and evidence == IMPOSSIBLE:
                outcome = outcome._replace(deciphered=FAILED, odd=False)
            reason = mistake.text if mistake else scheme.lacks(suite)
            reason = reason or plain_reason(
                context,
                scheme,
                outcome,
                count_known=count_known,
                after_challenge=self._follows_unanswered(entry),
            )
        elif outcome.integrity == OK and evidence < 0:
            reason = scheme.damage
        plaintext = None if outcome.deciphered == FAILED else plaintext
        clear_pdu = partial(scheme.unseal, entry.pdu, count, suite)
        return Judgement(outcome, plaintext, reason, bool(mistake), clear_pdu)

    def _follows_unanswered(self, entry: PendingPdu) -> bool:
        return (self._journal.first_unanswered or entry.frame.number) < entry.frame.number

    def _explain(self, entry: PendingPdu, verified: bool) -> Mistake | None:
        scheme = entry.scheme
        if not scheme.may_tell(entry.pdu, None):
            return None
        latest = self._latest.get(scheme.needs)
        if latest and (found := try_mistake(latest, scheme, entry.pdu, entry.count)):
            return found
        self._unexplained += 1
        due = verified or self._unexplained <= _ALWAYS_EXPLAINED or self._unexplained.bit_count() == 1
        if self._budget.left <= 0 or not due:
            return None
        self._budget.spend(1)
        if found := find_mistake(entry.context, scheme, entry.pdu, entry.count):
            self._unexplained, self._latest[scheme.needs] = 0, found.trial
        return found
