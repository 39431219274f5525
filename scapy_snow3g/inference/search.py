"""Finding the key, algorithm, COUNT and settings that the capture leaves out, among those the user holds.

This says when to try, and how much. `guesses` and `sweep` say what to try, and `evidence` what to believe.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from scapy_snow3g.inference.evidence import WITNESSES, Find, strength, weigh
from scapy_snow3g.inference.guesses import Guess, Guesser, changed
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.sweep import Sweeper

if TYPE_CHECKING:
    from scapy_snow3g.inference.receiver import Receiver

_PROMISING = 28  # bits
_THOROUGH_FROM = 32  # misses
_MAX_LEADS = 16
_FREE_TRIALS = 4


class _Lead(NamedTuple):
    """A guess with some evidence, to be weighed again when more PDUs have come."""

    score: float
    guess: Guess


class Search:
    def __init__(self, channel: "Receiver[Any, Any]") -> None:
        self._channel = channel
        self._free_passes = 2  # over all keys, whatever the budget
        self._guesser, self._sweeper = Guesser(channel), Sweeper(channel)
        self.restart()

    def restart(self) -> None:
        self._guesser.made = 0
        self.resume()

    def resume(self) -> None:
        """After a rest: on new PDUs, but the guesses so far still count against a find."""
        self._misses = self._thorough_at = 0
        self._leads: list[_Lead] = []
        self._sweeper.stop()

    @property
    def under_way(self) -> bool:
        return self._misses > 0

    def consider(self, entry: PendingPdu) -> Find | None:
        """Called for each PDU that is not routine. Backs off: it tries at 1, 2, 3, 4, 8, 16... misses."""
        if not (entry.wanting or (self._misses and not entry.shown)) or entry.cut:
            return None
        self._misses += 1
        if self._misses > 4 and self._misses & self._misses - 1:
            return None
        return self._attempt(thorough=self._misses >= _THOROUGH_FROM)

    def again(self) -> Find | None:
        self._misses = self._misses or 1
        return self._attempt(thorough=False)

    def last_chance(self) -> Find | None:
        if self._misses <= self._thorough_at + self._thorough_at // 4 or not self._channel.waiting:
            return None
        return self._attempt(thorough=True)

    def _attempt(self, *, thorough: bool) -> Find | None:
        probes = self._probes(thorough)
        if thorough:
            self._thorough_at = self._misses
        leads, self._leads, growing = self._leads, [], False
        for before, guess in leads:
            score, find = self._weigh(guess)
            if find:
                return find
            growing |= score > before
        for guess in self._single_guesses(probes[:2], thorough):
            score, find = self._weigh(guess)
            if find or self._is_promising(guess, score):
                return find
        for guess in (
            self._sweeper.guesses(self._guesser, probes) if thorough and probes and not growing else ()
        ):
            score, find = self._weigh(guess)
            if find:
                self._sweeper.give_back()
            if find or self._is_promising(guess, score):
                return find
        return None

    def _probes(self, thorough: bool) -> list[PendingPdu]:
        entries = list(self._channel.waiting)[-WITNESSES:]
        previous = [None, *(entry.pdu for entry in entries)]
        telling = [
            entry
            for entry, before in zip(entries, previous, strict=False)
            if entry.scheme.may_tell(entry.pdu, before) and not entry.cut
        ]
        probes = telling[::-1][: telling[-1].scheme.probes] if telling else []
        if thorough and len(probes) == 1 < len(telling):
            probes.append(telling[len(telling) // 2 - 1])  # the latest may be forged, or carry no IP header
        return probes

    def _single_guesses(self, probes: list[PendingPdu], thorough: bool) -> Iterator[Guess]:
        """Those that their own probe speaks for."""
        keys: Iterable[Guess] = chain.from_iterable(map(self._guesser.keys, probes))
        if self._free_passes and probes and not self._channel.verified:
            self._free_passes -= 1
        else:
            keys = self._affordable(keys)
        nearby = chain.from_iterable(self._guesser.nearby(each, thorough=thorough) for each in probes)
        for guess in chain(keys, self._affordable(nearby)):
            probe, scheme = guess.probe, changed(guess.probe.scheme, guess.changes)
            if strength(probe, scheme, scheme.open(probe.pdu, guess.at, guess.suite)):
                yield guess

    def _affordable(self, guesses: Iterable[Guess]) -> Iterator[Guess]:
        budget = self._channel.journal.single_trials
        for tried, guess in enumerate(guesses):
            if tried >= _FREE_TRIALS:
                if budget.left <= 0:
                    return
                budget.spend(1)
            yield guess

    def _weigh(self, guess: Guess) -> tuple[float, Find | None]:
        """The score is 0 for a guess that is a lead already."""
        score, find = weigh(self._channel, guess)
        if find or score <= 0 or any(lead.guess[1:4] == guess[1:4] for lead in self._leads):
            return 0, find
        self._leads = [*sorted(self._leads, key=lambda lead: -lead.score)[:_MAX_LEADS], _Lead(score, guess)]
        return score, None

    def _is_promising(self, guess: Guess, score: float) -> bool:
        """Short of a proof; but more PDUs, here or on another bearer, will tell sooner than more trials."""
        if score < _PROMISING:
            return False
        context = self._channel.context
        if not self._channel.counter.anchored:
            context.landmarks.append(guess.at)
        if not context.verified:
            context.keys.favourite = guess.suite.integrity.origin or guess.suite.cipher.origin
        return True
