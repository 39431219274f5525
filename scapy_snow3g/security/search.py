"""Finding the key, algorithm, COUNT and settings that the capture leaves out, among those the user holds.

A guess is taken only on enough evidence. Choosing among n keys needs 20 + log2(n) bits. The i-th guess
at counters and settings needs 26 + log2(i) bits, so that the chances of all false finds add up to less
than 2^-20. Evidence from k PDUs out of n is reduced by log2 of the ways to choose them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

from scapy_snow3g.security.counter import COUNT_LIMIT
from scapy_snow3g.security.schemes.base import PROOF, Changes, Opened, Scheme
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Suite
from scapy_snow3g.security.waiting import Waiting

if TYPE_CHECKING:
    from scapy_snow3g.security.channel import Channel

_SEARCH_MARGIN = 26
_PROMISING = 28  # bits
_THOROUGH_FROM = 32  # misses
_WITNESSES = 256
_MAX_SUITES = 48
_MAX_LEADS = 16
_NEAR_HFNS, _NEAR_UNANCHORED, _FAR_UNSWEPT = 32, 64, 2048
_FREE_TRIALS = 4
_SWEEP_DEPTHS = (0, 1 << 10, 1 << 16, 1 << 20, 1 << 25)
_DEEP_ALTERNATIVES = 8
_SWEEP_COSTS = {"UEA1": 3, "UIA1": 3, "GEA3": 3, "GEA4": 3, "EEA2": 2, "EEA3": 2}  # SNOW 3G costs 1
_CHUNK = 16384


class Guess(NamedTuple):
    probe: Waiting
    suite: Suite
    changes: Changes
    at: int  # the COUNT of the probe
    needed: float  # bits of evidence


class Find(NamedTuple):
    suite: Suite
    roles: int
    changes: Changes
    counts: list[int]  # of each waiting PDU
    late: bool  # the counter was right, and these PDUs lie behind it


class Search:
    def __init__(self, channel: "Channel") -> None:
        self._channel = channel
        self._free_passes = 2  # over all keys, whatever the budget
        self.restart()

    def restart(self) -> None:
        self._misses = self._thorough_at = self._guesses = self._swept = 0
        self._leads: list[tuple[float, Guess]] = []
        self._sweeps: tuple[Waiting, Iterator[Guess | None]] | None = None

    @property
    def under_way(self) -> bool:
        return self._misses > 0

    def consider(self, entry: Waiting) -> Find | None:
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

    def suites(self, needs: int) -> Iterable[Suite]:
        association = self._channel.association
        return (association.suite,) if not needs & ~association.verified else association.trials(needs)

    def affordable_suites(self, needs: int) -> Iterator[Suite]:
        for tried, suite in enumerate(self.suites(needs)):
            if tried >= _MAX_SUITES:
                if self._channel.journal.single_trials.left <= 0:
                    return
                self._channel.journal.single_trials.spend(1)
            yield suite

    def starts(self, scheme: Scheme, pdu: bytes, count: int, suite: Suite, ahead: int = 0) -> Iterable[int]:
        """The COUNTs that a PDU may have without anything being amiss."""
        channel, size, sn = self._channel, 1 << scheme.sn_bits, scheme.sn(pdu)
        counts = [count + hfn * size for hfn in range(ahead + 1)]
        if not channel.verified:
            origin = suite.integrity.origin or suite.cipher.origin
            hints = channel.association.handset.ring.hints(
                channel.association.handset.ids, origin.entry if origin else None
            )
            landmarks = () if channel.counter.anchored else channel.association.landmarks[-2:]
            counts += [first & -size | sn for first in (*channel.receiver.origins(hints), *landmarks)]
        elif self._is_other_key(suite, scheme.needs):
            counts.append(sn)
        return dict.fromkeys(each for each in counts if each < COUNT_LIMIT)

    def _attempt(self, *, thorough: bool) -> Find | None:
        probes = self._probes(thorough)
        if thorough:
            self._thorough_at = self._misses
        leads, self._leads, growing = self._leads, [], False
        for before, lead in leads:
            if lead.probe in self._channel.waiting:
                if find := self._weigh(lead):
                    return find
                growing |= bool(self._leads) and self._leads[-1][1] is lead and self._leads[-1][0] > before
        budget = self._channel.journal.single_trials
        free = _FREE_TRIALS
        guesses: Iterable[Guess] = chain.from_iterable(map(self._key_guesses, probes[:2]))
        if self._free_passes and probes and not self._channel.verified:
            self._free_passes, free = self._free_passes - 1, 1 << 30
        for stage in (
            guesses,
            chain.from_iterable(self._near_guesses(each, thorough) for each in probes[:2]),
        ):
            for tried, guess in enumerate(stage):
                if tried >= free:
                    if budget.left <= 0:
                        break
                    budget.spend(1)
                scheme = replace(guess.probe.scheme, **guess.changes) if guess.changes else guess.probe.scheme
                opened = scheme.open(guess.probe.pdu, guess.at, guess.suite)
                if self._strength(guess.probe, scheme, opened):
                    if find := self._weigh(guess):
                        return find
                    if self._is_promising(guess):
                        return None
            free = _FREE_TRIALS
        return self._sweep(probes) if thorough and probes and not growing else None

    def _probes(self, thorough: bool) -> list[Waiting]:
        entries = list(self._channel.waiting)[-_WITNESSES:]
        previous = [None, *(entry.pdu for entry in entries)]
        telling = [
            entry
            for entry, before in zip(entries, previous, strict=False)
            if entry.scheme.may_tell(entry.pdu, before) and not entry.cut
        ]
        if not telling:
            return []
        probes = telling[::-1][: telling[-1].scheme.probes]
        # The latest may be a forgery, or carry no IP header.
        return (
            [*probes, telling[len(telling) // 2 - 1]]
            if thorough and len(probes) == 1 < len(telling)
            else probes
        )

    def _key_guesses(self, probe: Waiting) -> Iterator[Guess]:
        number = 0
        for suite in self._channel.association.trials(probe.scheme.needs):
            for changes in ({}, *probe.scheme.variants()):
                for count in self.starts(probe.scheme, probe.pdu, probe.count, suite):
                    number += 1
                    yield Guess(probe, suite, changes, count, PROOF + math.log2(number))

    def _near_guesses(self, probe: Waiting, thorough: bool) -> Iterator[Guess]:
        channel, scheme = self._channel, probe.scheme
        suites = [
            suite for suite in islice(self.suites(scheme.needs), _MAX_SUITES) if suite.real(scheme.needs)
        ]
        size = 1 << scheme.sn_bits
        if channel.counter.anchored:
            shifts: Iterable[int] = (1, -1, *range(2, _NEAR_HFNS))
        else:
            swept = any(scheme.sweep(probe.pdu, suite) for suite in suites[:1])
            shifts = range(1, _FAR_UNSWEPT if thorough and not swept else _NEAR_UNANCHORED)
        counts = [probe.count + shift * size for shift in shifts]
        if not channel.verified:
            for landmark in channel.association.landmarks[-4:]:
                counts += [(landmark & -4096) + hfn * size + probe.count % size for hfn in range(-4, 36)]
        options: list[tuple[Changes, int]] = [({}, count) for count in counts if 0 <= count < COUNT_LIMIT]
        changed = ((changes, self._recount(probe, changes)) for changes in scheme.alternatives())
        for changes, count in chain(options[:2], islice(changed, _DEEP_ALTERNATIVES), options[2:], changed):
            for suite in suites:
                yield self._guess(probe, suite, changes, count)

    @staticmethod
    def _recount(probe: Waiting, changes: Changes) -> int:
        return replace(probe.scheme, **changes).sn(probe.pdu) if "sn_bits" in changes else probe.count

    def _guess(self, probe: Waiting, suite: Suite, changes: Changes, count: int) -> Guess:
        self._guesses += 1
        return Guess(probe, suite, changes, count, _SEARCH_MARGIN + math.log2(self._guesses))

    def _sweep(self, probes: list[Waiting]) -> Find | None:
        budget = self._channel.journal.swept_trials
        if self._sweeps is None or self._sweeps[0] not in self._channel.waiting:
            self._sweeps = probes[-1], self._swept_guesses(probes)
        while budget.left > 0:
            guess = next(self._sweeps[1], False)
            if guess is False:
                self._sweeps = None
                break
            if isinstance(guess, Guess):
                if find := self._weigh(guess):
                    budget.spend(-self._swept)
                    return find
                if self._is_promising(guess):
                    break
        return None

    def _is_promising(self, guess: Guess) -> bool:
        """Short of a proof; but more PDUs, here or on another bearer, will tell sooner than more trials."""
        if not self._leads or self._leads[-1][1] is not guess or self._leads[-1][0] < _PROMISING:
            return False
        association = self._channel.association
        if not self._channel.counter.anchored:
            association.landmarks.append(guess.at)
        if not association.verified:
            association.keys.favourite = guess.suite.integrity.origin or guess.suite.cipher.origin
        return True

    def _swept_guesses(self, probes: list[Waiting]) -> Iterator[Guess | None]:
        """Shallow for every key and setting before deep for any. None after each chunk."""
        suites = list(islice(self.suites(probes[0].scheme.needs), _MAX_SUITES))
        for low, high in pairwise(_SWEEP_DEPTHS):
            alternatives = islice(probes[0].scheme.alternatives(), _DEEP_ALTERNATIVES if low else None)
            for changes in ({}, *alternatives):
                for probe in probes:
                    done = set()
                    scheme = replace(probe.scheme, **changes)
                    for suite in suites:
                        plan = scheme.sweep(probe.pdu, suite)
                        if plan and (keying := suite.keying(plan.role)).key and keying not in done:
                            done.add(keying)
                            yield from self._sweep_range(probe, scheme, suite, changes, low, high)

    def _sweep_range(
        self, probe: Waiting, scheme: Scheme, suite: Suite, changes: Changes, low: int, high: int
    ) -> Iterator[Guess | None]:
        plan = scheme.sweep(probe.pdu, suite)
        if plan is None or (algorithm := suite.keying(plan.role).algorithm) is None:
            return
        key, stride = suite.keying(plan.role).key or b"", plan.stride or 1 << scheme.sn_bits
        first = probe.count if self._channel.verified else self._recount(probe, changes) % stride
        width = len(plan.data) if plan.role == CIPHER else 4
        counts = range(first, COUNT_LIMIT, stride)[low:high]
        while counts:
            start = (counts[0] + plan.offset) % COUNT_LIMIT
            inputs = range(start, COUNT_LIMIT, stride)[: min(_CHUNK, len(counts))]
            output = algorithm.sweep(key, bytes(plan.data), inputs, plan.context, scheme.direction)
            cost = len(inputs) * _SWEEP_COSTS.get(algorithm.implementation.mode.name, 1)
            self._channel.journal.swept_trials.spend(cost)
            self._swept += cost
            self._guesses += len(inputs)
            for hit in sorted(
                {match.start() // width for each in plan.patterns for match in each.finditer(output)}
            ):
                yield self._guess(probe, suite, changes, counts[hit])
            counts = counts[len(inputs) :]
            yield None

    @staticmethod
    def _strength(entry: Waiting, scheme: Scheme, opened: Opened) -> int:
        """Bits of evidence for what was in question about this PDU."""
        _, mac_ok, evidence = opened
        _, had_mac, had_evidence = entry.opened
        settled = had_evidence >= PROOF or (had_evidence > 0 and entry.channel.association.verified & CIPHER)
        if mac_ok is False and had_mac:
            return 0
        from_mac = scheme.mac_bits if mac_ok and not had_mac else 0
        from_plaintext = max(evidence, 0) if scheme.needs & CIPHER and not settled else 0
        return from_mac + from_plaintext

    def _weigh(self, guess: Guess) -> Find | None:
        """Try a guess on the PDUs that wait. Take it, keep it as a lead, or drop it."""
        channel = self._channel
        entries = list(channel.waiting)
        if guess.probe not in entries:
            return None
        schemes = [
            replace(entry.scheme, **guess.changes) if guess.changes else entry.scheme for entry in entries
        ]
        counts = self._counts(entries, schemes, entries.index(guess.probe), guess.at)
        strengths, roles = [], 0
        witnesses = list(zip(entries, schemes, counts, strict=True))[-_WITNESSES:]
        for entry, scheme, count in witnesses:
            opened = scheme.open(entry.pdu, count, guess.suite)
            if strength := self._strength(entry, scheme, opened):
                strengths.append((strength, count))
                roles |= INTEGRITY * bool(opened[1])
                if opened[2] > 0 or (opened[1] and scheme.mac_proves_plaintext):
                    roles |= scheme.needs & CIPHER
        # A repeated PDU is no new evidence.
        best = sorted((strength for strength, _ in set(strengths)), reverse=True)
        score = max(
            (sum(best[:k]) - math.log2(math.comb(len(witnesses), k)) for k in range(1, len(best) + 1)),
            default=0,
        )
        shift = guess.at - guess.probe.count
        if score < guess.needed or not self._is_lawful(guess, shift, len(best)):
            if score > 0 and not any(lead[1:4] == guess[1:4] for _, lead in self._leads):
                self._leads = [*sorted(self._leads, key=lambda lead: -lead[0])[:_MAX_LEADS], (score, guess)]
            return None
        late = (
            channel.verified
            and shift < 0
            and roles & INTEGRITY > 0
            and not self._is_other_key(guess.suite, roles)
        )
        return Find(guess.suite, roles, guess.changes, counts, late)

    def _is_lawful(self, guess: Guess, shift: int, fitting: int) -> bool:
        """Where COUNT was known and a MAC is at stake, another COUNT may be the sender's mistake."""
        channel, probe = self._channel, guess.probe
        signed = guess.suite.real(probe.scheme.needs) & INTEGRITY and guess.suite.sign
        if not shift or not signed or not channel.counter.anchored or "sn_bits" in guess.changes:
            return True
        if guess.at in self.starts(probe.scheme, probe.pdu, probe.count, guess.suite):
            return True
        if shift < 0:
            return probe.jumped and guess.at > channel.counter.next - (1 << probe.scheme.sn_bits)
        # Without a gap in SN, a whole number of HFNs was lost only if the next PDU agrees.
        return fitting > 1 or any(entry.jumped for entry in channel.waiting)

    def _is_other_key(self, suite: Suite, roles: int) -> bool:
        current = self._channel.association.suite
        return any(
            suite.keying(role).key != current.keying(role).key for role in (CIPHER, INTEGRITY) if roles & role
        )

    def _counts(self, entries: list[Waiting], schemes: list[Scheme], at: int, count: int) -> list[int]:
        """The COUNT of each PDU, walking both ways from the one at `at`."""
        size = 1 << schemes[at].sn_bits
        window = self._channel.counter.window if size == self._channel.counter.mask + 1 else size // 2
        counts = [count] * len(entries)
        for step, indices in ((1, range(at + 1, len(entries))), (-1, range(at - 1, -1, -1))):
            for index in indices:
                near = counts[index - step]
                gap = (step * (schemes[index].sn(entries[index].pdu) - near) + window - 1) % size - window + 1
                counts[index] = (
                    (near + step * gap) % COUNT_LIMIT
                    if near + step * gap >= 0
                    else (near + step * gap) % size
                )
        return counts
