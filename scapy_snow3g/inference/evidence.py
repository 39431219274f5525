"""Weighing a guess against the PDUs that wait: it is taken, kept as a lead, or dropped."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from scapy_snow3g.inference.guesses import Guess, changed, starts
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import PROOF, Changes, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite

if TYPE_CHECKING:
    from scapy_snow3g.inference.receiver import Receiver

WITNESSES = 256  # the latest PDUs, which a guess is tried on


class Find(NamedTuple):
    suite: Suite
    roles: int
    changes: Changes
    counts: list[int]  # of each waiting PDU
    late: bool  # the counter was right, and these PDUs lie behind it


def strength(entry: PendingPdu, scheme: Scheme, opened: Opened) -> int:
    """Bits of evidence for what was in question about this PDU."""
    _, mac_ok, evidence = opened
    _, had_mac, had_evidence = entry.opened
    settled = had_evidence >= PROOF or (had_evidence > 0 and entry.channel.context.verified & CIPHER)
    if mac_ok is False and had_mac:
        return 0
    from_mac = scheme.mac_bits if mac_ok and not had_mac else 0
    from_plaintext = max(evidence, 0) if scheme.needs & CIPHER and not settled else 0
    return from_mac + from_plaintext


def weigh(channel: "Receiver[Any, Any]", guess: Guess) -> tuple[float, Find | None]:
    """The bits of evidence for a guess; and the find, if they are enough."""
    entries = list(channel.waiting)
    if guess.probe not in entries:
        return 0, None
    schemes = [changed(entry.scheme, guess.changes) for entry in entries]
    counts = _counts(channel, entries, schemes, entries.index(guess.probe), guess.at)
    witnesses = list(zip(entries, schemes, counts, strict=True))[-WITNESSES:]
    strengths: set[tuple[int, int]] = set()  # with their COUNTs, since a repeated PDU is no new evidence
    roles = 0
    for entry, scheme, count in witnesses:
        opened = scheme.open(entry.pdu, count, guess.suite)
        if bits := strength(entry, scheme, opened):
            strengths.add((bits, count))
            roles |= INTEGRITY * bool(opened.mac_ok)
            if opened.evidence > 0 or (opened.mac_ok and scheme.mac_proves_plaintext):
                roles |= scheme.needs & CIPHER
    score = _score((bits for bits, _ in strengths), len(witnesses))
    if score < guess.needed or not _is_lawful(channel, guess, len(strengths)):
        return score, None
    late = (
        channel.verified
        and guess.at < guess.probe.count
        and roles & INTEGRITY > 0
        and not channel.context.has_other_key_than(guess.suite, roles)
    )
    return score, Find(guess.suite, roles, guess.changes, counts, late)


def _score(strengths: Iterable[int], witnesses: int) -> float:
    """Evidence from k PDUs out of n is reduced by log2 of the ways to choose them."""
    best = sorted(strengths, reverse=True)
    scores = (sum(best[:k]) - math.log2(math.comb(witnesses, k)) for k in range(1, len(best) + 1))
    return max(scores, default=0)


def _is_lawful(channel: "Receiver[Any, Any]", guess: Guess, fitting: int) -> bool:
    """Where COUNT was known and a MAC is at stake, another COUNT may be the sender's mistake."""
    probe, shift = guess.probe, guess.at - guess.probe.count
    signed = guess.suite.real(probe.scheme.needs) & INTEGRITY and guess.suite.sign
    if not shift or not signed or not channel.counter.anchored or "sn_bits" in guess.changes:
        return True
    if guess.at in starts(channel, probe.scheme, probe.pdu, probe.count, guess.suite):
        return True
    if shift < 0:
        return probe.jumped and guess.at > channel.counter.next - (1 << probe.scheme.sn_bits)
    # Without a gap in SN, a whole number of HFNs was lost only if the next PDU agrees.
    return fitting > 1 or any(entry.jumped for entry in channel.waiting)


def _counts(
    channel: "Receiver[Any, Any]", entries: list[PendingPdu], schemes: list[Scheme], at: int, count: int
) -> list[int]:
    """The COUNT of each PDU, walking both ways from the one at `at`."""
    size = 1 << schemes[at].sn_bits
    window = channel.counter.window if size == channel.counter.mask + 1 else size // 2
    counts = [count] * len(entries)
    for step, indices in ((1, range(at + 1, len(entries))), (-1, range(at - 1, -1, -1))):
        for index in indices:
            near = counts[index - step]
            gap = (step * (schemes[index].sn(entries[index].pdu) - near) + window - 1) % size - window + 1
            reached = near + step * gap
            counts[index] = reached % (COUNT_LIMIT if reached >= 0 else size)
    return counts
