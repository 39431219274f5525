"""Weighing a guess against the pending PDUs: it is taken, kept as a lead, or dropped."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import PROOF, Changes, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite

WITNESSES = 256  # the latest PDUs, which a guess is tried on
_SUSPECT_FROM = 16  # failures


class Situation(NamedTuple):
    """What a search is told of its receiver."""

    context: SecurityContext
    counter: Counter
    pending: Sequence[PendingPdu]
    verified: bool  # some PDU has shown the COUNT
    margin: float  # further bits of evidence that the keys in use need
    origins: Callable[[Hints], Iterable[int]]  # other COUNTs that the bearer may have started from

    def lawful_counts(
        self, scheme: Scheme, pdu: bytes, count: int, suite: Suite, ahead: int = 0
    ) -> Iterable[int]:
        """Those that a PDU may have without anything being amiss."""
        context, size, sn = self.context, 1 << scheme.sn_bits, scheme.sn(pdu)
        counts = [count + hfn * size for hfn in range(ahead + 1)]
        if not self.verified:
            hints = context.hints_for(suite.integrity.origin or suite.cipher.origin)
            found = () if self.counter.anchored else context.found_counts[-2:]
            counts += [first & -size | sn for first in (*self.origins(hints), *found)]
        elif context.has_other_key_than(suite, scheme.needs):
            counts.append(sn)
        return dict.fromkeys(each for each in counts if each < COUNT_LIMIT)


class Guess(NamedTuple):
    probe: PendingPdu
    suite: Suite
    changes: Changes
    at: int  # the COUNT of the probe
    needed: float  # bits of evidence


class Find(NamedTuple):
    suite: Suite
    roles: int
    changes: Changes
    counts: list[int]  # of each pending PDU
    late: bool  # the counter was right, and these PDUs lie behind it


class FalseMatchMargin:
    """Under a wrong key, one PDU in a few million passes its FCS or IP checksum by chance.

    So once a key has failed n times, and verified nothing, a proof needs log2(n) bits more.
    They may come from several PDUs, if none fails between them.
    """

    def __init__(self, context: SecurityContext) -> None:
        self._context = context
        self.reset()

    def reset(self) -> None:
        self._suite, self._failures = self._context.suite, 0
        self._credit: dict[int, int] = {}  # bits, by COUNT

    @property
    def bits(self) -> float:
        self.fail(0)
        return math.log2(self._failures) if self._failures >= _SUSPECT_FROM else 0

    def fail(self, pdus: int = 1) -> None:
        if self._suite is not self._context.suite:
            self.reset()
        if pdus:
            self._failures, self._credit = self._failures + pdus, {}

    def could_be_chance(self, entry: PendingPdu) -> bool:
        """For a PDU that has passed its check."""
        margin, (_, mac_ok, evidence) = self.bits, entry.opened
        self._credit[entry.count] = entry.scheme.mac_bits * bool(mac_ok) + max(evidence, 0)
        return margin > 0 and sum(self._credit.values()) < PROOF + margin


def changed(scheme: Scheme, changes: Changes) -> Scheme:
    return replace(scheme, **changes) if changes else scheme


def strength(entry: PendingPdu, scheme: Scheme, opened: Opened) -> int:
    """Bits of evidence for what was in question about this PDU."""
    _, mac_ok, evidence = opened
    _, had_mac, had_evidence = entry.opened
    settled = had_evidence >= PROOF or (had_evidence > 0 and entry.context.verified & CIPHER)
    if mac_ok is False and had_mac:
        return 0
    from_mac = scheme.mac_bits if mac_ok and not had_mac else 0
    from_plaintext = max(evidence, 0) if scheme.needs & CIPHER and not settled else 0
    return from_mac + from_plaintext


def weigh(now: Situation, guess: Guess) -> tuple[float, Find | None]:
    """The bits of evidence for a guess; and the find, if they are enough."""
    entries = list(now.pending)
    if guess.probe not in entries:
        return 0, None
    schemes = [changed(entry.scheme, guess.changes) for entry in entries]
    counts = _counts(now, entries, schemes, entries.index(guess.probe), guess.at)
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
    if score < guess.needed or not _is_lawful(now, guess, len(strengths)):
        return score, None
    late = (
        now.verified
        and guess.at < guess.probe.count
        and roles & INTEGRITY > 0
        and not now.context.has_other_key_than(guess.suite, roles)
    )
    return score, Find(guess.suite, roles, guess.changes, counts, late)


def _score(strengths: Iterable[int], witnesses: int) -> float:
    """Evidence from k PDUs out of n is reduced by log2 of the ways to choose them."""
    best = sorted(strengths, reverse=True)
    scores = (sum(best[:k]) - math.log2(math.comb(witnesses, k)) for k in range(1, len(best) + 1))
    return max(scores, default=0)


def _is_lawful(now: Situation, guess: Guess, fitting: int) -> bool:
    """Where COUNT was known and a MAC is at stake, another COUNT may be the sender's mistake."""
    probe, shift = guess.probe, guess.at - guess.probe.count
    signed = guess.suite.real(probe.scheme.needs) & INTEGRITY and guess.suite.sign
    if not shift or not signed or not now.counter.anchored or "sn_bits" in guess.changes:
        return True
    if guess.at in now.lawful_counts(probe.scheme, probe.pdu, probe.count, guess.suite):
        return True
    if shift < 0:
        return probe.jumped and guess.at > now.counter.next - (1 << probe.scheme.sn_bits)
    # Without a gap in SN, a whole number of HFNs was lost only if the next PDU agrees.
    return fitting > 1 or any(entry.jumped for entry in now.pending)


def _counts(
    now: Situation, entries: list[PendingPdu], schemes: list[Scheme], at: int, count: int
) -> list[int]:
    """The COUNT of each PDU, walking both ways from the one at `at`."""
    size = 1 << schemes[at].sn_bits
    window = now.counter.window if size == now.counter.mask + 1 else size // 2
    counts = [count] * len(entries)
    for step, indices in ((1, range(at + 1, len(entries))), (-1, range(at - 1, -1, -1))):
        for index in indices:
            near = counts[index - step]
            gap = (step * (schemes[index].sn(entries[index].pdu) - near) + window - 1) % size - window + 1
            reached = near + step * gap
            counts[index] = reached % (COUNT_LIMIT if reached >= 0 else size)
    return counts
