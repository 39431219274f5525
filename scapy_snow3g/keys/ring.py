"""All keys at hand, and which of them a handset may be using."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import fields, replace
from functools import reduce
from itertools import islice
from typing import TypeVar

from scapy_snow3g.keys import sim
from scapy_snow3g.keys.entry import NO_HINTS, BearerHints, Hints, KeyEntry
from scapy_snow3g.keys.tree import KeySet

MAX_LEARNT = 4096  # of each: sets of keys, RANDs and SIMs
MAX_TRIED_SUPIS = 32  # for a handset that conceals its own
# SIMs on which known mistakes are tried: for one challenge, in a run, and for each challenge after that.
MAX_MISREAD, MAX_MISREAD_IN_A_RUN, MIN_MISREAD = 1024, 32768, 16
MAX_KEPT_SIMS = 8192  # whose key schedule is kept, at a kilobyte each
_Hints = TypeVar("_Hints", Hints, BearerHints)
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class KeyRing:
    def __init__(self, entries: Iterable[KeyEntry]) -> None:
        self.entries = tuple(entries)
        self.version = 0  # rises with each key that the capture gives away
        self._pinned: dict[int, list[KeyEntry]] = {}
        self._unlabelled: dict[str, list[KeyEntry]] = {}
        for entry in self.entries:
            for identity in entry.ids:
                self._pinned.setdefault(identity, []).append(entry)
            for name in () if entry.ids else entry.keys:
                self._unlabelled.setdefault(name, []).append(entry)
        with_keys = [entry for entry in self.entries if entry.keys and not entry.ids]
        self._general = [entry for entry in self.entries if not entry.keys and not entry.ids]
        self._lone = with_keys if len(with_keys) == 1 else []
        self.hinted_iovs = tuple(
            {entry.hints.iov_ui for entry in with_keys if entry.hints.iov_ui is not None}
        )
        self._names = {name for entry in self.entries for name in entry.keys}  # and later the learnt ones
        self.has_sims = "k" in self._names  # the user's: advice on `k` and `opc` is about those
        self._sims: dict[KeyEntry, list[sim.Sim]] = {}
        self._misreadings: dict[KeyEntry, list[sim.Misreading]] = {}
        self._misreadings_left = MAX_MISREAD_IN_A_RUN
        self._unpinned_sims = dict.fromkeys(self._unlabelled.get("k", ()))
        self._by_imsi = {entry.imsi: entry for entry in self._unpinned_sims if entry.imsi}
        self._learnt: dict[Hashable, KeySet] = {}
        self._supis: dict[str, None] = {}
        self._vectors: dict[bytes, KeySet] = {}
        self._carried_sims: dict[Hashable, tuple[KeyEntry, list[sim.Sim]]] = {}

    @property
    def has_upper_keys(self) -> bool:
        """Whether any key, given or learnt, needs the serving network to be of use."""
        return not self._names.isdisjoint(("k", "ck", "ck_prime", "kausf", "kseaf"))

    def pinned(self, ids: Collection[int]) -> list[KeyEntry]:
        return list(dict.fromkeys(entry for each in ids for entry in self._pinned.get(each, ())))

    def hints(self, ids: Collection[int], entry: KeyEntry | None) -> Hints:
        """The hints for a handset that is, or may be, using `entry`."""
        own = [entry] if entry and entry.hints else self._lone
        if not ids and not own and len(self.entries) == 1:
            own = list(self.entries)
        hints = [each.hints for each in (*self.pinned(ids), *own, *self._general)]
        return reduce(_merge, hints) if hints else NO_HINTS

    def holding(self, ids: Collection[int], *names: str) -> Iterator[KeySet]:
        """The keys called `names` that a handset may be using: pinned, then learnt, then unlabelled."""
        if self._names.isdisjoint(names):
            return
        yield from _key_sets(self.pinned(ids), names, certain=True)
        for learnt in reversed(self._learnt.values()):
            if any(name in learnt.keys for name in names) and not set(learnt.entry.ids) - set(ids):
                yield replace(learnt, certain=False)
        unlabelled = dict.fromkeys(entry for name in names for entry in self._unlabelled.get(name, ()))
        yield from _key_sets(unlabelled, names, certain=False)
        if not ids:  # the carrier names no handset, so an `id` rules nothing out
            yield from _key_sets((entry for entry in self.entries if entry.ids), names, certain=False)

    def forget(self, keys: KeySet) -> None:
        """The handset has refused the challenge that gave them."""
        self._learnt = {key: each for key, each in self._learnt.items() if each.keys != keys.keys}

    def learn(self, keys: KeySet, rand: bytes | None = None) -> None:
        """Keep keys that the capture carried or that a challenge gave, for later connections.

        Those that come again, as through a proxy, keep their first source.
        """
        identity = *keys.keys.items(), keys.entry.imsi, keys.how
        self.version += identity not in self._learnt
        keys = self._learnt.get(identity, keys)
        _put_last(self._learnt, identity, keys)
        self._names.update(keys.keys)
        if rand is not None:
            _put_last(self._vectors, rand, keys)

    def learn_sim(self, entry: KeyEntry) -> None:
        """Keep a SIM that the capture carried. Only an AUTN can tie it to a handset."""
        identity = *entry.keys.items(), entry.imsi
        self.version += identity not in self._carried_sims
        _put_last(self._carried_sims, identity, self._carried_sims.get(identity) or (entry, sim.sims(entry)))
        self._names.add("k")

    def learn_supi(self, supi: str) -> None:
        """Keep a SUPI that the core network asked about. Only a MAC can tie it to a handset."""
        self.version += supi not in self._supis
        _put_last(self._supis, supi, None)

    @property
    def latest_supis(self) -> list[str]:
        return list(islice(reversed(self._supis), MAX_TRIED_SUPIS))

    def vector(self, rand: bytes) -> KeySet | None:
        """The keys that the core network sent along with a RAND: the likeliest, but yet to be proved."""
        return replace(self._vectors[rand]) if rand in self._vectors else None

    def answer(
        self, ids: Collection[int], rand: bytes, autn: bytes | None, imsi: str | None
    ) -> list[tuple[KeyEntry, sim.Sim]]:
        """The SIM that accepts AUTN; without an AUTN, every SIM of the user's."""
        found = []
        for entry in self._likely_sims(ids, imsi):
            cards = self._sims.get(entry) or sim.sims(entry)
            if len(self._sims) < MAX_KEPT_SIMS:
                self._sims[entry] = cards
            for card in cards:
                if autn is None:
                    found.append((entry, card))
                elif card.accepts(rand, autn):
                    if entry in self._unpinned_sims:
                        self._unpinned_sims[entry] = self._unpinned_sims.pop(entry)
                    return [(entry, card)]
        return found if autn is None else self.carried_answer(rand, autn)

    def carried_answer(self, rand: bytes, autn: bytes) -> list[tuple[KeyEntry, sim.Sim]]:
        """The SIM that accepts AUTN, among those that the capture carried."""
        for entry, cards in reversed(self._carried_sims.values()):
            for card in cards:
                if card.accepts(rand, autn):
                    return [(entry, card)]
        return []

    def misreadings(
        self, ids: Collection[int], imsi: str | None
    ) -> Iterator[tuple[KeyEntry, sim.Misreading]]:
        """Of the likeliest SIMs."""
        most = MAX_MISREAD if self._misreadings_left > 0 else MIN_MISREAD
        for entry in islice(self._likely_sims(ids, imsi), most):
            self._misreadings_left -= 1
            if entry not in self._misreadings:
                self._misreadings[entry] = sim.misreadings(entry)
            yield from ((entry, each) for each in self._misreadings[entry])

    def own_sim(self, ids: Collection[int], imsi: str | None) -> KeyEntry | None:
        """The one that the key file gives to this handset, by `id` or by `imsi`."""
        return next((each for each in self.pinned(ids) if "k" in each.keys), self._by_imsi.get(imsi or ""))

    def _likely_sims(self, ids: Collection[int], imsi: str | None) -> Iterator[KeyEntry]:
        """Pinned, then of this IMSI, then those that have not yet answered a challenge."""
        pinned = self.pinned(ids or self._pinned)
        named = [self._by_imsi[imsi]] if imsi in self._by_imsi else []
        yield from pinned + named
        yield from (entry for entry in self._unpinned_sims if entry not in named)


def _key_sets(entries: Iterable[KeyEntry], names: Collection[str], *, certain: bool) -> Iterator[KeySet]:
    for entry in entries:
        if keys := {name: entry.keys[name] for name in names if name in entry.keys}:
            yield KeySet(entry, keys, certain, one_secret=len(names) == 1)


def _put_last(held: dict[_Key, _Value], key: _Key, value: _Value) -> None:
    held.pop(key, None)
    held[key] = value
    if len(held) > MAX_LEARNT:
        del held[next(iter(held))]


def _merge(first: Hints, second: Hints) -> Hints:
    bearers = dict(second.bearers)
    for name, hints in first.bearers.items():
        bearers[name] = _filled(hints, bearers[name]) if name in bearers else hints
    return replace(_filled(first, second), bearers=bearers)


def _filled(first: _Hints, second: _Hints) -> _Hints:
    gaps = (each.name for each in fields(first) if getattr(first, each.name) is None)
    return replace(first, **{name: getattr(second, name) for name in gaps})
