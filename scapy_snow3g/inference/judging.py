"""Giving a PDU that is not routine its verdict, and giving it another when more is known."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.inference import rewriting
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.outcomes import outcome_of
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.reasons import plain_reason
from scapy_snow3g.inference.verdict import (
    BAD,
    CONFIRMED,
    FAILED,
    OK,
    UNCHECKED,
    UNCONFIRMED,
    Correction,
    Outcome,
    Verdict,
)
from scapy_snow3g.protection.scheme import IMPOSSIBLE
from scapy_snow3g.protection.suite import INTEGRITY

if TYPE_CHECKING:
    from scapy_snow3g.inference.receiver import Receiver


class _Judgement(NamedTuple):
    outcome: Outcome
    plaintext: bytes | None
    reason: str | None
    clear_pdu: Callable[[], bytes]


def review(entries: list[PendingPdu]) -> None:
    """Judge PDUs in the order given. Every wrong delivery is taken back before any is made anew."""
    for entry in entries:
        if entry.verdict:
            entry.channel.open(entry)
    judgements = [_judge(entry) for entry in entries]
    for entry, judgement in zip(entries, judgements, strict=True):
        if entry.verdict and entry.verdict.plaintext != judgement.plaintext:
            _retract(entry, entry.verdict)
    for entry, judgement in zip(entries, judgements, strict=True):
        _publish(entry, judgement)


def catch_up(journal: Journal) -> None:
    """Go back to the PDUs that were waiting for what has just been learnt."""
    while journal.stirred:
        channels, journal.stirred = journal.stirred, {}
        entries = [entry for channel in channels for entry in channel.waiting]
        review(sorted(entries, key=lambda entry: entry.frame.number))
        for channel in channels:
            channel.reconsider()


def last_chance(journal: Journal, leaving: int) -> None:
    """Search for the PDUs in frames up to number `leaving`."""
    channels: dict[Receiver[Any, Any], None] = {}
    for entry in journal.waiting:
        if entry.frame.number > leaving:
            break
        channels[entry.channel] = None
    for channel in channels:
        channel.last_chance()
        catch_up(journal)


def _judge(entry: PendingPdu) -> _Judgement:
    channel, scheme, count = entry.channel, entry.scheme, entry.count
    context, doubt = channel.context, entry.doubted
    suite = context.suite
    needed = scheme.needs if scheme.mac_proves_plaintext else INTEGRITY
    pinned = suite.integrity.origin is not None and bool(suite.integrity.origin.entry.ids)
    known = not needed & ~context.proven and (channel.counter.anchored or pinned) and doubt is None
    outcome = outcome_of(context, scheme, entry.opened, key_known=known)
    plaintext, reason = entry.opened.plaintext, None
    if entry.cut or (doubt and entry.objects):
        outcome, reason = outcome._replace(odd=False), doubt
    elif outcome.integrity in (BAD, UNCHECKED) or outcome.deciphered == FAILED or outcome.odd:
        if mistake := channel.explainer.explain(entry):
            reason = mistake.text
            if outcome.integrity == BAD and mistake.plaintext is not None:
                scheme, count, suite, plaintext = (
                    mistake.scheme,
                    mistake.count,
                    mistake.suite,
                    mistake.plaintext,
                )
                if outcome.deciphered == FAILED:
                    outcome = outcome._replace(deciphered=UNCONFIRMED)
            elif outcome.odd:
                outcome = outcome._replace(deciphered=FAILED, odd=False)
        elif outcome.integrity == BAD and entry.opened.evidence == IMPOSSIBLE:
            outcome = outcome._replace(deciphered=FAILED)
        after_challenge = (channel.journal.first_unanswered or entry.frame.number) < entry.frame.number
        reason = (
            reason
            or scheme.lacks(suite)
            or plain_reason(
                context,
                scheme,
                outcome,
                count_known=channel.counter.anchored,
                after_challenge=after_challenge,
            )
        )
    elif outcome.integrity == OK and entry.opened.evidence < 0:
        reason = scheme.damage
    clear_pdu = partial(scheme.unseal, entry.pdu, count, suite)
    return _Judgement(outcome, None if outcome.deciphered == FAILED else plaintext, reason, clear_pdu)


def _is_credible(entry: PendingPdu, outcome: Outcome) -> bool:
    """A plaintext that may be noise must not make its COUNT look reused."""
    return not entry.objects and not (entry.doubted and outcome.deciphered == UNCONFIRMED)


def _retract(entry: PendingPdu, verdict: Verdict) -> None:
    if verdict.frame > entry.channel.journal.released:
        stale = set(map(id, entry.produced))
        entry.frame.events[:] = [event for event in entry.frame.events if id(event) not in stale]
    if entry.undo:
        entry.undo()
        entry.undo = None
    if verdict.plaintext is not None:
        entry.channel.upper_layer.retract(entry.tag)


def _publish(entry: PendingPdu, judgement: _Judgement) -> None:
    channel, earlier = entry.channel, entry.verdict
    outcome, plaintext, reason, clear_pdu = judgement
    delivered = earlier is not None and earlier.plaintext == plaintext
    left = earlier is not None and earlier.frame <= channel.journal.released
    if earlier and delivered:
        if entry.warning:
            outcome, reason = outcome._replace(reused=True), entry.warning
        if earlier.outcome.deciphered == CONFIRMED:  # by a layer above
            outcome = outcome._replace(deciphered=CONFIRMED, odd=False)
        if not left:
            earlier.outcome, earlier.count, earlier.reason = outcome, entry.count, reason
        if not left or earlier.outcome.integrity == outcome.integrity:
            return
    with channel.journal.at(entry.frame) as events:
        start = len(events)
        if earlier and left:
            events.append(Correction(earlier))
        entry.verdict = verdict = Verdict(channel.stream, entry.frame.number, entry.count, outcome, plaintext)
        verdict.reason, verdict.received = reason, channel.counter.received
        events.append(verdict)
        if plaintext is not None and not delivered:
            entry.warning = None
            repeat = _is_credible(entry, outcome) and channel.seen_before(entry, plaintext)
            if entry.warning:
                verdict.outcome, verdict.reason = outcome._replace(reused=True), entry.warning
            if isinstance(entry.pdu, Traced):
                verdict.plaintext = rewriting.unseal(entry, entry.pdu, clear_pdu(), plaintext)
            channel.upper_layer.deliver(
                verdict, entry.scheme, entry.pdu, entry.tag, repeat, entry.opened.evidence
            )
        entry.produced = events[start:]
