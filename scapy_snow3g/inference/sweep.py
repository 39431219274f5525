"""Trying every HFN: the C core runs a chunk of COUNTs in one call, and a pattern picks the few to weigh."""

from collections.abc import Iterator
from itertools import islice, pairwise

from scapy_snow3g.inference.evidence import Guess, Situation, changed
from scapy_snow3g.inference.guesses import FIRST_ALTERNATIVES, MAX_SUITES, Guesser, recount
from scapy_snow3g.inference.journal import Budget
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import Changes, Sweep
from scapy_snow3g.protection.suite import CIPHER, Keying, Suite

_DEPTHS = (0, 1 << 10, 1 << 16, 1 << 20, 1 << 25)  # in HFNs
_COSTS = {"UEA1": 3, "UIA1": 3, "GEA3": 3, "GEA4": 3, "EEA2": 2, "EEA3": 2}  # SNOW 3G costs 1
_CHUNK = 16384
_MAC_SIZE = 4
_FREE_ROUNDS = 2  # the first may have had probes that could not tell


class Sweeper:
    """A round goes through every HFN, for every key and setting. It pauses where the budget ends."""

    def __init__(self, guesser: Guesser, budget: Budget) -> None:
        self._guesser, self._budget = guesser, budget
        self._round: Iterator[Guess | None] | None = None
        self._probe: PendingPdu | None = None  # the round is of use while this one is pending
        self._spent = 0  # since the last find
        self._keyings: set[tuple[Keying, Keying]] | None = None  # of the latest round
        self._rounds = 0  # with those

    def guesses(self, now: Situation, probes: list[PendingPdu], frames: int) -> Iterator[Guess]:
        """`frames` have been read so far."""
        if self._probe not in now.pending:
            self._round = None
        self._round = self._round or self._begin(now, probes, frames)
        while self._round and self._budget.left > 0:
            guess = next(self._round, False)
            if guess is False:
                self._round = None
            elif isinstance(guess, Guess):
                yield guess

    def give_back(self) -> None:
        """A search that finds costs nothing."""
        self._budget.spend(-self._spent)
        self._spent = self._rounds = 0

    def stop(self) -> None:
        self._round = self._probe = None

    def _begin(self, now: Situation, probes: list[PendingPdu], frames: int) -> Iterator[Guess | None] | None:
        """Keys that have failed already get another round only once as many frames as trials have gone by."""
        suites = list(islice(now.context.possible_suites(probes[0].scheme.needs), MAX_SUITES))
        keyings = {(suite.cipher, suite.integrity) for suite in suites}
        if keyings != self._keyings:
            self._keyings, self._rounds = keyings, 0
        if self._rounds >= _FREE_ROUNDS and self._spent > frames:
            return None
        self._probe, self._rounds = probes[-1], self._rounds + 1
        return self._everything(probes, suites, now.verified)

    def _everything(
        self, probes: list[PendingPdu], suites: list[Suite], verified: bool
    ) -> Iterator[Guess | None]:
        """Shallow for every key and setting before deep for any. None after each chunk."""
        for low, high in pairwise(_DEPTHS):
            alternatives = islice(probes[0].scheme.alternatives(), FIRST_ALTERNATIVES if low else None)
            for changes in ({}, *alternatives):
                for probe in probes:
                    for suite, plan in _plans(probe, changes, suites):
                        stride = plan.stride or 1 << changed(probe.scheme, changes).sn_bits
                        first = probe.count if verified else recount(probe, changes) % stride
                        counts = range(first, COUNT_LIMIT, stride)[low:high]
                        for tried, hits in self._run(probe, changes, suite.keying(plan.role), plan, counts):
                            self._guesser.made += tried
                            yield from (self._guesser.guess(probe, suite, changes, count) for count in hits)
                            yield None

    def _run(
        self, probe: PendingPdu, changes: Changes, keying: Keying, plan: Sweep, counts: range
    ) -> Iterator[tuple[int, list[int]]]:
        """For each chunk, how many COUNTs it had, and those that gave the pattern."""
        algorithm, direction = keying.algorithm, changed(probe.scheme, changes).direction
        width = len(plan.data) if plan.role == CIPHER else _MAC_SIZE
        while counts and algorithm and keying.key:
            start = (counts[0] + plan.offset) % COUNT_LIMIT
            inputs = range(start, COUNT_LIMIT, counts.step)[: min(_CHUNK, len(counts))]
            output = algorithm.sweep(keying.key, bytes(plan.data), inputs, plan.context, direction)
            cost = len(inputs) * _COSTS.get(algorithm.implementation.mode.name, 1)
            self._budget.spend(cost)
            self._spent += cost
            hits = {match.start() // width for each in plan.patterns for match in each.finditer(output)}
            yield len(inputs), [counts[hit] for hit in sorted(hits)]
            counts = counts[len(inputs) :]


def _plans(probe: PendingPdu, changes: Changes, suites: list[Suite]) -> Iterator[tuple[Suite, Sweep]]:
    """One for each key and algorithm."""
    scheme, done = changed(probe.scheme, changes), set()
    for suite in suites:
        plan = scheme.sweep(probe.pdu, suite)
        if plan and (keying := suite.keying(plan.role)).key and keying not in done:
            done.add(keying)
            yield suite, plan
