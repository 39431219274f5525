"""The keys that `snow3g calc` may run with, the likeliest first."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

from scapy_snow3g.crafting.fixed import OWN_KEYS, PARENTS, Names, family_of, is_keyed, system_of
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.tree import KeySet

MOST_CANDIDATES = 1024
_PARENT_SIZE = 32


class Candidate(NamedTuple):
    keys: Mapping[str, bytes | None]  # as `FixedKeys` takes them
    layer: str
    origin: str | None = None  # None for keys that are used just as the user gave them


class KeyChoice(NamedTuple):
    """What the PDU and the options say of the keys that it needs."""

    names: Names
    layers: Sequence[str]
    nas_system: str | None  # EPS and 5GS NAS each have their own parent, whatever the algorithm is called
    ul_nas_count: int | None

    def of_options(self, keys: Mapping[str, bytes | None]) -> list[Candidate]:
        """As they are, and a lone key of 256 bits as each parent that it could be."""
        given = {key for key in keys.values() if key is not None}
        as_they_are = [Candidate(keys, self.layers[0])]
        if len(given) != 1 or len(key := given.pop()) != _PARENT_SIZE or not self._roles():
            return as_they_are
        as_parents = [
            Candidate({parent: key}, layer, self._derivation(layer, parent, "the 256-bit key, taken as "))
            for layer in self.layers
            for parent in self._parents(layer)
        ]
        complete = all(keys[OWN_KEYS[role]] for role in self._roles())
        return as_parents if as_parents and not complete else as_they_are + as_parents

    def of_entries(self, entries: Sequence[KeyEntry]) -> list[Candidate]:
        if not self._roles():
            return [Candidate({}, self.layers[0])]
        distinct: dict[object, Candidate] = {}
        for each in chain.from_iterable(self._in_layer(entries, layer) for layer in self.layers):
            distinct.setdefault((each.layer, *each.keys.items()), each)
            if len(distinct) > MOST_CANDIDATES:
                raise ArgumentError(f"more than {MOST_CANDIDATES:,} of the keys could serve: give fewer")
        if not distinct:
            raise ArgumentError(self._lack({name for entry in entries for name in entry.keys}))
        return list(distinct.values())

    def _in_layer(self, entries: Iterable[KeyEntry], layer: str) -> Iterator[Candidate]:
        roles = self._roles()
        lone: dict[int, dict[bytes, str]] = {role: {} for role in roles}
        for entry in entries:
            own, label = self._own_keys(entry, layer), entry.label
            parent = next((name for name in self._parents(layer) if name in entry.keys), None)
            if len(own) == len(roles):
                keys = {OWN_KEYS[role]: key for role, key in own.items()}
                yield Candidate(keys, layer, f"{self._key_names(layer)} of {label}")
            elif parent:
                origin = f"{self._derivation(layer, parent)} of {label}"
                yield Candidate({parent: entry.keys[parent]}, layer, origin)
            else:
                for role, key in own.items():
                    lone[role].setdefault(key, f"{self._key_name(layer, role)} of {label}")
        # A log may list a handset's two keys apart.
        for pair in islice(product(*(each.items() for each in lone.values())), MOST_CANDIDATES + 1):
            keys = {OWN_KEYS[role]: key for role, (key, _) in zip(roles, pair, strict=True)}
            yield Candidate(keys, layer, ", ".join(origin for _, origin in pair))

    def _own_keys(self, entry: KeyEntry, layer: str) -> dict[int, bytes]:
        keys = KeySet(entry, {name: key for name, key in entry.keys.items() if name not in PARENTS[layer]})
        found = {role: keys.whole_key(self._key_name(layer, role), 0) for role in self._roles()}
        return {role: key for role, key in found.items() if key}

    def _roles(self) -> list[int]:
        return [role for role, name in self.names.items() if is_keyed(name)]

    def _key_name(self, layer: str, role: int) -> str:
        return family_of(system_of(self.names), layer).key_name(role, self.names[role])

    def _key_names(self, layer: str) -> str:
        return " and ".join(self._key_name(layer, role) for role in self._roles())

    def _parents(self, layer: str) -> list[str]:
        """Those of the algorithms' own system first."""
        system = self.nas_system or system_of(self.names)
        if system not in ("lte", "nr"):
            return []
        levels = [PARENTS[layer], *[PARENTS["nas"]] * (layer != "nas" and self.ul_nas_count is not None)]
        own, other = ([level[(system == "nr") == wanted] for level in levels] for wanted in (True, False))
        return own if self.nas_system else own + other

    def _derivation(self, layer: str, parent: str, before: str = "") -> str:
        far = layer != "nas" and parent in PARENTS["nas"]
        at_count = f" at uplink NAS COUNT {self.ul_nas_count}" * far
        return f"{self._key_names(layer)}, derived{at_count} from {before}{parent}"

    def _lack(self, held: set[str]) -> str:
        options = (
            each for layer in self.layers for each in (self._key_names(layer), *self._parents(layer)[:1])
        )
        text = f"no key that was given can serve: give {', or '.join(dict.fromkeys(options))}"
        if held & set(PARENTS["nas"]) and "nas" not in self.layers and self._parents("rrc"):
            return f"{text}; or --ul-nas-count, to derive it"
        if "k" in held:
            return f"{text}; `snow3g keys --rand HEX --autn HEX --format toml` derives keys from a SIM"
        return text
