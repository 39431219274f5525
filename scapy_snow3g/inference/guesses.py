"""What a search may try, the likeliest first, and how much evidence each guess needs.

The i-th key needs 20 + log2(i) bits. The i-th guess at counters and settings needs 26 + log2(i) bits,
so that the chances of all false finds add up to less than 2^-20.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from scapy_snow3g.inference.evidence import Guess, Situation, changed
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import PROOF, Changes
from scapy_snow3g.protection.suite import Suite

MAX_SUITES = 48
FIRST_ALTERNATIVES = 8  # the likeliest other settings, which get more trials than the rest
_SEARCH_MARGIN = 26
_NEAR_HFNS, _NEAR_UNANCHORED, _FAR_UNSWEPT = 32, 64, 2048


def recount(probe: PendingPdu, changes: Changes) -> int:
    """Another SN size leaves nothing known of the HFN."""
    return changed(probe.scheme, changes).sn(probe.pdu) if "sn_bits" in changes else probe.count


def key_guesses(now: Situation, probe: PendingPdu) -> Iterator[Guess]:
    needs, number = probe.scheme.needs, 0
    for suite in now.context.trials(needs):
        needed = PROOF + (0 if now.context.has_other_key_than(suite, needs) else now.margin)
        for changes in ({}, *probe.scheme.variants()):
            for count in now.lawful_counts(probe.scheme, probe.pdu, probe.count, suite):
                number += 1
                yield Guess(probe, suite, changes, count, needed + math.log2(number))


class Guesser:
    """Of counters and settings."""

    made = 0

    def guess(self, probe: PendingPdu, suite: Suite, changes: Changes, count: int) -> Guess:
        self.made += 1
        return Guess(probe, suite, changes, count, _SEARCH_MARGIN + math.log2(self.made))

    def nearby(self, now: Situation, probe: PendingPdu, *, thorough: bool) -> Iterator[Guess]:
        """Other HFNs and other settings, one at a time."""
        scheme = probe.scheme
        possible = islice(now.context.possible_suites(scheme.needs), MAX_SUITES)
        suites = [suite for suite in possible if suite.real(scheme.needs)]
        if not suites:
            return
        reach_far = thorough and not scheme.sweep(probe.pdu, suites[0])
        keyed = any(suite.cipher.key or suite.integrity.key for suite in suites)  # or every COUNT opens alike
        near = _near_counts(now, probe, reach_far) if keyed else ()
        counts: Iterator[tuple[Changes, int]] = (({}, each) for each in near)
        settings = ((changes, recount(probe, changes)) for changes in scheme.alternatives())
        for changes, count in chain(
            islice(counts, 2), islice(settings, FIRST_ALTERNATIVES), counts, settings
        ):
            for suite in suites:
                yield self.guess(probe, suite, changes, count)


def _near_counts(now: Situation, probe: PendingPdu, reach_far: bool) -> Iterator[int]:
    size = 1 << probe.scheme.sn_bits
    if now.counter.anchored:
        shifts: Iterable[int] = (1, -1, *range(2, _NEAR_HFNS))
    else:
        shifts = range(1, _FAR_UNSWEPT if reach_far else _NEAR_UNANCHORED)
    around_found = (
        (found & -4096) + hfn * size + probe.count % size
        for found in (() if now.verified else now.context.found_counts[-4:])
        for hfn in range(-4, 36)
    )
    counts = chain((probe.count + shift * size for shift in shifts), around_found)
    return (count for count in counts if 0 <= count < COUNT_LIMIT)
