"""What the systems know of each handset, by its identities, and within one limit for the whole run."""

import gc
import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Handset

# Sizes are estimated, so that what is forgotten depends on the capture alone.
MAX_OCTETS = 160 << 20
LIMIT_VARIABLE = "SNOW3G_HANDSET_MIB"  # in the environment, it takes the place of that
_STATE_OCTETS, _STREAM_OCTETS, _IDENTITY_OCTETS = 11000, 3700, 300
_KEPT = 0.75  # of the limit, after forgetting
_CHECKS = 32  # while the estimate grows from nothing to the limit
_CURRENT_STATES = 2  # of one handset in one registry: in a handover or dual connectivity, two are in use
_CURRENT_IDENTITIES = 64  # of one state
_State = TypeVar("_State")


@dataclass(slots=True)
class _Entry(Generic[_State]):
    state: _State
    used: int  # the number of a frame


class _Holding(NamedTuple):
    """One state of a registry."""

    registry: "Registry[Any]"
    handset: Handset
    identities: list[Hashable]  # the latest to be used comes first
    used: int
    octets: int


class Registry(Generic[_State]):
    """Connections, subscribers or the like. A state may have several identities."""

    def __init__(
        self, journal: Journal, handset_of: Callable[[_State], Handset], has_receivers: bool, octets: int
    ) -> None:
        self._journal, self._handset_of, self._has_receivers = journal, handset_of, has_receivers
        self._state_octets = octets
        self._entries: dict[Hashable, _Entry[_State]] = {}
        self.additions = 0

    def get(self, identity: Hashable) -> _State | None:
        entry = self._entries.get(identity)
        if entry is None:
            return None
        entry.used = self._journal.latest.number
        return entry.state

    def put(self, identity: Hashable, state: _State) -> _State:
        self.additions += identity not in self._entries
        self._entries[identity] = _Entry(state, self._journal.latest.number)
        return state

    def pop(self, identity: Hashable) -> _State | None:
        entry = self._entries.pop(identity, None)
        return entry.state if entry else None

    def holdings(self) -> Iterator[_Holding]:
        """The latest to be used comes first."""
        entries, by_state = self._entries, dict[int, list[Hashable]]()
        for identity, entry in sorted(entries.items(), key=lambda item: -item[1].used):
            by_state.setdefault(id(entry.state), []).append(identity)
        for identities in by_state.values():
            latest = entries[identities[0]]
            handset = self._handset_of(latest.state)
            streams = len(handset.streams) if self._has_receivers else 0
            octets = self._state_octets + _STREAM_OCTETS * streams + _IDENTITY_OCTETS * len(identities)
            yield _Holding(self, handset.same_as or handset, identities, latest.used, octets)


class Registries:
    """All of one run. When they are full, the handsets that have been silent for longest are forgotten."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._all: list[Registry[Any]] = []
        self._limit, self._checked_at = _limit(), 0

    def new(
        self,
        handset_of: Callable[[_State], Handset] = attrgetter("handset"),
        *,
        has_receivers: bool = True,
        octets: int = _STATE_OCTETS,
    ) -> Registry[_State]:
        """`has_receivers`: for all its handset's streams. The two of NAS fit in the `octets` of a state."""
        self._all.append(Registry(self._journal, handset_of, has_receivers, octets))
        return self._all[-1]

    def are_full(self, receivers_made: int) -> bool:
        """Adding up takes time, so it is done only after some growth."""
        growth = receivers_made + sum(each.additions for each in self._all)
        if (growth - self._checked_at) * _STREAM_OCTETS * _CHECKS < self._limit:
            return False
        self._checked_at = growth
        return sum(holding.octets for each in self._all for holding in each.holdings()) > self._limit

    def forget_idlest(self) -> tuple[int, int]:
        """Returns how many handsets were forgotten, and how many earlier states of others.

        Nothing is touched that a frame in the engine's window has used, so no verdict is left open.
        """
        holdings = _idlest_first([holding for each in self._all for holding in each.holdings()])
        excess = sum(each.octets for each in holdings) - _KEPT * self._limit
        dropped, kept, cutoff = Counter[Handset](), set[Handset](), -1
        for registry, handset, identities, used, octets in holdings:
            if excess > 0 and used <= self._journal.released:
                cutoff = used
            if used <= cutoff:  # a handset's states are of one age, and go together
                dropped[handset] += 1
                excess -= octets
            else:
                kept.add(handset)
            for identity in identities[0 if used <= cutoff else _CURRENT_IDENTITIES :]:
                registry.pop(identity)
        if dropped:
            gc.collect()  # a handset's parts refer to one another, and Python is slow to look for old cycles
        return len(dropped.keys() - kept), sum(dropped[each] for each in kept)


def _limit() -> int:
    given = os.environ.get(LIMIT_VARIABLE)
    if not given:
        return MAX_OCTETS
    if not re.fullmatch("[1-9][0-9]{0,8}", given):
        raise ArgumentError(f"{LIMIT_VARIABLE} must be a whole number of MiB, such as 1000, not {given!r}")
    return int(given) << 20


def _idlest_first(holdings: list[_Holding]) -> list[_Holding]:
    """A handset's current states count as used whenever any of its states is."""
    heard: dict[Handset, int] = {}
    for each in holdings:
        heard[each.handset] = max(heard.get(each.handset, 0), each.handset.last_skipped, each.used)
    newer, aged = Counter[tuple[object, Handset]](), []
    for each in holdings:
        is_current = newer[each.registry, each.handset] < _CURRENT_STATES
        newer[each.registry, each.handset] += 1
        aged.append(each._replace(used=heard[each.handset]) if is_current else each)
    return sorted(aged, key=attrgetter("used"))
