"""Algorithms and keys that the caller states, rather than a capture."""

from collections.abc import Mapping

from scapy_snow3g.crafting.arguments import UL_NAS_COUNT, Key, octets
from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.context import KeySource, SecurityContext
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import CIPHER, GPRS, INTEGRITY, UMTS, Family, numbered_family

#: Of each layer's keys, in LTE and in NR.
PARENTS = {"nas": ("kasme", "kamf"), "rrc": ("kenb", "kgnb"), "up": ("kenb", "kgnb")}
OWN_KEYS = {CIPHER: "cipher_key", INTEGRITY: "integrity_key"}
_SYSTEMS = {"U": "umts", "G": "gprs", "E": "lte", "N": "nr"}
_ARGUMENTS = {CIPHER: ("cipher", CIPHERS), INTEGRITY: ("integrity", MACS)}
Names = dict[int, str | None]  # of the algorithms, by role


class FixedKeys:
    """The security context of each layer: "nas", "rrc" or "up".

    An algorithm's own key serves every layer. Without one, each layer derives its own from a parent key.
    """

    def __init__(
        self, names: Names, nas: Names, keys: Mapping[str, Key | None], ul_nas_count: int | None
    ) -> None:
        """`nas` has NAS's other algorithms, if any; `keys`, `cipher_key`, `integrity_key` and the parents."""
        self.names = names
        self._nas_names = {role: nas.get(role) or names[role] for role in names}
        self.system = system_of(names if any(names.values()) else nas)
        parents = [name for name in (*PARENTS["nas"], *PARENTS["rrc"]) if keys.get(name) is not None]
        lte_nr_only = [*parents, *(f"nas_{_ARGUMENTS[role][0]}" for role in nas if nas[role])]
        if lte_nr_only and not {self.system, system_of(self._nas_names, nas)} <= {"lte", "nr"}:
            raise ArgumentError(f"{lte_nr_only[0]} goes with the algorithms of LTE and NR only")
        self._parents = _with_derived({name: octets(name, keys[name], 32) for name in parents}, ul_nas_count)
        self._own = {role: self._own_key(role, keys.get(OWN_KEYS[role])) for role in OWN_KEYS}
        self._contexts: dict[str, SecurityContext] = {}

    def context(self, layer: str) -> SecurityContext:
        if not self._parents and self._nas_names == self.names:
            layer = "rrc"  # one context serves all, so what a PDU proves of its keys holds for all
        if layer not in self._contexts:
            self._contexts[layer] = self._make(layer)
        return self._contexts[layer]

    def refuse_other_nas(self, system: str) -> None:
        ours, other = PARENTS["nas"] if system == "lte" else reversed(PARENTS["nas"])
        if other in self._parents and not all(self._own.values()):
            raise ArgumentError(f"{other} was given, and this NAS message needs {ours}")

    def _make(self, layer: str) -> SecurityContext:
        names, family = self._nas_names if layer == "nas" else self.names, family_of(self.system, layer)
        keys = {name: self._parents[name] for name in PARENTS[layer] if name in self._parents}
        if not keys and any(is_keyed(names[role]) and not self._own[role] for role in names):
            raise ArgumentError(
                "kasme or kamf is needed for NAS"
                if layer == "nas"
                else "ul_nas_count is needed for a radio bearer, to derive KeNB or KgNB; or give kenb or kgnb"
            )
        keys |= {family.key_name(role, names[role]): key for role, key in self._own.items() if key}
        given = KeySet(KeyEntry("the context", keys=keys), keys, certain=True)
        handset = Handset(self.system, "", KeyRing(()))
        security = SecurityContext(handset, family, KeySource(lambda: [given]), *names.values())
        security.refresh()
        return security

    def _own_key(self, role: int, key: Key | None) -> bytes | None:
        argument, table = _ARGUMENTS[role]
        names = [name for name in (self.names[role], self._nas_names[role]) if name]
        if not names and key is not None:
            raise ArgumentError(f"{argument}_key is given, but no {argument} algorithm")
        name = next(filter(is_keyed, names), None)
        if name is None or (key is None and self._parents):
            return None
        if key is None:
            raise ArgumentError(f"{argument}_key is needed for {name}")
        sizes = (table[name].key_size, 32) if name[0] in "EN" else (table[name].key_size,)
        return octets(f"{argument}_key", key, *sizes, use=f" for {name}")


def algorithms(cipher: str | None, integrity: str | None, prefix: str = "") -> Names:
    return {role: _algorithm(role, name, prefix) for role, name in ((CIPHER, cipher), (INTEGRITY, integrity))}


def system_of(names: Names, of_nas: Names | None = None) -> str:
    systems = {_SYSTEMS[name[0]] for name in names.values() if name}
    if not systems:
        raise ArgumentError("give `cipher`, `integrity` or both")
    if len(systems) > 1:
        prefixes = {role: "nas_" for role, name in (of_nas or {}).items() if name}
        given = (f"{prefixes.get(role, '')}{_ARGUMENTS[role][0]} {name}" for role, name in names.items())
        raise ArgumentError(f"{' and '.join(given)} are of different systems")
    return systems.pop()


def family_of(system: str, layer: str) -> Family:
    return {"umts": UMTS, "gprs": GPRS}.get(system) or numbered_family(system, layer)


def is_keyed(name: str | None) -> bool:
    return name is not None and not name.endswith("0")


def _with_derived(parents: Mapping[str, bytes], ul_nas_count: int | None) -> dict[str, bytes]:
    for pair in PARENTS.values():
        if all(name in parents for name in pair):
            raise ArgumentError(f"give {' or '.join(pair)}, not both")
    count = None if ul_nas_count is None else UL_NAS_COUNT.check(ul_nas_count)
    if count is None or not parents or any(name in parents for name in PARENTS["rrc"]):
        return dict(parents)
    if "kasme" in parents:
        return {**parents, "kenb": kdf.kenb(parents["kasme"], count)}
    return {**parents, "kgnb": kdf.kgnb(parents["kamf"], count)}


def _algorithm(role: int, name: str | None, prefix: str) -> str | None:
    argument, table = _ARGUMENTS[role]
    if name is None:
        return None
    spelled = name.upper().removeprefix("128-") if isinstance(name, str) else ""
    if spelled not in table:
        # Whatever else was given may be a key in the wrong place.
        shown = f" {spelled}" if 0 < len(spelled) <= 8 else ""
        raise ArgumentError(
            f"{prefix}{argument}{shown} is not supported; choose from {', '.join(sorted(table))}"
        )
    return spelled
