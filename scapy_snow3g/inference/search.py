"""Finding the key, algorithm, COUNT and settings that the capture leaves out, among those the user holds.

This says when to try, and how much. `guesses` and `sweep` say what to try, and `evidence` what to believe.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeVar

from scapy_snow3g.inference.evidence import WITNESSES, Find, Guess, Situation, changed, strength, weigh
from scapy_snow3g.inference.guesses import MAX_SUITES, Guesser, key_guesses
from scapy_snow3g.inference.journal import Budgets, Journal
from scapy_snow3g.inference.outcomes import proven_roles
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.sweep import Sweeper
from scapy_snow3g.protection.scheme import Scheme

_Trial = TypeVar("_Trial")
_PROMISING = 28  # bits
_THOROUGH_FROM = 32  # misses
_MAX_LEADS = 16
_FREE_TRIALS = 4


class _Lead(NamedTuple):
    """A guess with some evidence, to be weighed again when more PDUs have come."""

    score: float
    guess: Guess


class Search:
    def __init__(self, budgets: Budgets, journal: Journal) -> None:
        self._budget, self._journal = budgets.single_trials, journal
        self._free_passes = 2  # over all keys, whatever the budget
        self._guesser = Guesser()
        self._sweeper = Sweeper(self._guesser, budgets.swept_trials)
        self.restart()

    def restart(self) -> None:
        self._guesser.made = 0
        self.resume()

    def resume(self) -> None:
        """After a back-off: on new PDUs, but the guesses so far still count against a find."""
        self._misses = self._thorough_at = 0
        self._leads: list[_Lead] = []
        self._sweeper.stop()

    @property
    def under_way(self) -> bool:
        return self._misses > 0

    def fits(self, now: Situation, scheme: Scheme, pdu: bytes) -> bool:
        count = now.counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        return any(
            proven_roles(scheme, scheme.open(pdu, each, suite)) & suite.real(scheme.needs)
            for suite in self._affordable(now.context.possible_suites(scheme.needs), MAX_SUITES)
            for each in now.lawful_counts(scheme, pdu, count, suite, ahead=1)
        )

    def miss(self, now: Situation) -> Find | None:
        """One more PDU has not opened. It tries at 1, 2, 3, 4, 8, 16... misses."""
        self._misses += 1
        due = self._misses <= 4 or self._misses.bit_count() == 1
        return self._attempt(now, thorough=self._misses >= _THOROUGH_FROM) if due else None

    def again(self, now: Situation) -> Find | None:
        self._misses = self._misses or 1
        return self._attempt(now, thorough=False)

    def thoroughly(self, now: Situation) -> Find | None:
        due = self._misses > self._thorough_at + self._thorough_at // 4
        return self._attempt(now, thorough=True) if due else None

    def _attempt(self, now: Situation, *, thorough: bool) -> Find | None:
        probes = _probes(now, thorough)
        if thorough:
            self._thorough_at = self._misses
        leads, self._leads, growing = self._leads, [], False
        for before, guess in leads:
            score, find = self._weigh(now, guess)
            if find:
                return find
            growing |= score > before
        for guess in self._single_guesses(now, probes[:2], thorough):
            score, find = self._weigh(now, guess)
            if find or _is_promising(now, guess, score):
                return find
        sweeps = thorough and probes and not growing
        for guess in self._sweeper.guesses(now, probes, self._journal.latest.number) if sweeps else ():
            score, find = self._weigh(now, guess)
            if find:
                self._sweeper.give_back()
            if find or _is_promising(now, guess, score):
                return find
        return None

    def _single_guesses(self, now: Situation, probes: list[PendingPdu], thorough: bool) -> Iterator[Guess]:
        """Those that their own probe speaks for."""
        keys: Iterable[Guess] = chain.from_iterable(key_guesses(now, each) for each in probes)
        if self._free_passes and probes and not now.verified:
            self._free_passes -= 1
        else:
            keys = self._affordable(keys, _FREE_TRIALS)
        nearby = chain.from_iterable(self._guesser.nearby(now, each, thorough=thorough) for each in probes)
        for guess in chain(keys, self._affordable(nearby, _FREE_TRIALS)):
            probe, scheme = guess.probe, changed(guess.probe.scheme, guess.changes)
            if strength(probe, scheme, scheme.open(probe.pdu, guess.at, guess.suite)):
                yield guess

    def _affordable(self, trials: Iterable[_Trial], free: int) -> Iterator[_Trial]:
        for tried, trial in enumerate(trials):
            if tried >= free:
                if self._budget.left <= 0:
                    return
                self._budget.spend(1)
            yield trial

    def _weigh(self, now: Situation, guess: Guess) -> tuple[float, Find | None]:
        """The score is 0 for a guess that is a lead already."""
        score, find = weigh(now, guess)
        tried = ((each.suite, each.changes, each.at) for _, each in self._leads)
        if find or score <= 0 or (guess.suite, guess.changes, guess.at) in tried:
            return 0, find
        self._leads = [*sorted(self._leads, key=lambda lead: -lead.score)[:_MAX_LEADS], _Lead(score, guess)]
        return score, None


def _probes(now: Situation, thorough: bool) -> list[PendingPdu]:
    entries = list(now.pending)[-WITNESSES:]
    pairs = zip(entries, (None, *(entry.pdu for entry in entries)), strict=False)
    telling = [entry for entry, before in pairs if entry.scheme.may_tell(entry.pdu, before) and not entry.cut]
    probes = telling[::-1][: telling[-1].scheme.probes] if telling else []
    if thorough and len(probes) == 1 < len(telling):
        probes.append(telling[len(telling) // 2 - 1])  # the latest may be forged, or carry no IP header
    return probes


def _is_promising(now: Situation, guess: Guess, score: float) -> bool:
    """Short of a proof; but more PDUs, here or on another bearer, will tell sooner than more trials."""
    if score >= _PROMISING:
        now.context.suggest(guess.suite, None if now.counter.anchored else guess.at)
    return score >= _PROMISING
