"""What a search may try on a channel's PDUs, the likeliest first, and how much evidence each guess needs.

Choosing among n keys needs 20 + log2(n) bits. The i-th guess at counters and settings needs
26 + log2(i) bits, so that the chances of all false finds add up to less than 2^-20.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple

from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import PROOF, Changes, Scheme
from scapy_snow3g.protection.suite import Suite

if TYPE_CHECKING:
    from scapy_snow3g.inference.receiver import Receiver

MAX_SUITES = 48
FIRST_ALTERNATIVES = 8  # the likeliest other settings, which get more trials than the rest
_SEARCH_MARGIN = 26
_NEAR_HFNS, _NEAR_UNANCHORED, _FAR_UNSWEPT = 32, 64, 2048


class Guess(NamedTuple):
    probe: PendingPdu
    suite: Suite
    changes: Changes
    at: int  # the COUNT of the probe
    needed: float  # bits of evidence


def changed(scheme: Scheme, changes: Changes) -> Scheme:
    return replace(scheme, **changes) if changes else scheme


def recount(probe: PendingPdu, changes: Changes) -> int:
    """Another SN size leaves nothing known of the HFN."""
    return changed(probe.scheme, changes).sn(probe.pdu) if "sn_bits" in changes else probe.count


def starts(
    channel: "Receiver[Any, Any]", scheme: Scheme, pdu: bytes, count: int, suite: Suite, ahead: int = 0
) -> Iterable[int]:
    """The COUNTs that a PDU may have without anything being amiss."""
    context, size, sn = channel.context, 1 << scheme.sn_bits, scheme.sn(pdu)
    counts = [count + hfn * size for hfn in range(ahead + 1)]
    if not channel.verified:
        handset, origin = context.handset, suite.integrity.origin or suite.cipher.origin
        hints = handset.ring.hints(handset.ids, origin.entry if origin else None)
        landmarks = () if channel.counter.anchored else context.landmarks[-2:]
        counts += [first & -size | sn for first in (*channel.upper_layer.origins(hints), *landmarks)]
    elif context.has_other_key_than(suite, scheme.needs):
        counts.append(sn)
    return dict.fromkeys(each for each in counts if each < COUNT_LIMIT)


def affordable_suites(channel: "Receiver[Any, Any]", needs: int) -> Iterator[Suite]:
    budget = channel.journal.single_trials
    for tried, suite in enumerate(channel.context.possible_suites(needs)):
        if tried >= MAX_SUITES:
            if budget.left <= 0:
                return
            budget.spend(1)
        yield suite


class Guesser:
    def __init__(self, channel: "Receiver[Any, Any]") -> None:
        self._channel = channel
        self.made = 0  # guesses at counters and settings

    def guess(self, probe: PendingPdu, suite: Suite, changes: Changes, count: int) -> Guess:
        self.made += 1
        return Guess(probe, suite, changes, count, _SEARCH_MARGIN + math.log2(self.made))

    def keys(self, probe: PendingPdu) -> Iterator[Guess]:
        context, needs, number = self._channel.context, probe.scheme.needs, 0
        for suite in context.trials(needs):
            needed = PROOF + (0 if context.has_other_key_than(suite, needs) else self._channel.luck.margin)
            for changes in ({}, *probe.scheme.variants()):
                for count in starts(self._channel, probe.scheme, probe.pdu, probe.count, suite):
                    number += 1
                    yield Guess(probe, suite, changes, count, needed + math.log2(number))

    def nearby(self, probe: PendingPdu, *, thorough: bool) -> Iterator[Guess]:
        """Other HFNs and other settings, one at a time."""
        scheme = probe.scheme
        possible = islice(self._channel.context.possible_suites(scheme.needs), MAX_SUITES)
        suites = [suite for suite in possible if suite.real(scheme.needs)]
        if not suites:
            return
        reach_far = thorough and not scheme.sweep(probe.pdu, suites[0])
        keyed = any(suite.cipher.key or suite.integrity.key for suite in suites)  # or every COUNT opens alike
        near = self._near_counts(probe, reach_far) if keyed else ()
        counts: Iterator[tuple[Changes, int]] = (({}, each) for each in near)
        settings = ((changes, recount(probe, changes)) for changes in scheme.alternatives())
        for changes, count in chain(
            islice(counts, 2), islice(settings, FIRST_ALTERNATIVES), counts, settings
        ):
            for suite in suites:
                yield self.guess(probe, suite, changes, count)

    def _near_counts(self, probe: PendingPdu, reach_far: bool) -> Iterator[int]:
        channel, size = self._channel, 1 << probe.scheme.sn_bits
        if channel.counter.anchored:
            shifts: Iterable[int] = (1, -1, *range(2, _NEAR_HFNS))
        else:
            shifts = range(1, _FAR_UNSWEPT if reach_far else _NEAR_UNANCHORED)
        around_landmarks = (
            (landmark & -4096) + hfn * size + probe.count % size
            for landmark in (() if channel.verified else channel.context.landmarks[-4:])
            for hfn in range(-4, 36)
        )
        counts = chain((probe.count + shift * size for shift in shifts), around_landmarks)
        return (count for count in counts if 0 <= count < COUNT_LIMIT)
