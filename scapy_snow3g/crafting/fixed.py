"""A security context whose algorithms and keys the caller states, rather than a capture."""

from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.context import KeySource, SecurityContext
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.hextext import parse_hex
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import CIPHER, GPRS, INTEGRITY, UMTS, numbered_family

Key = bytes | bytearray | memoryview | str
_SYSTEMS = {"U": "umts", "G": "gprs", "E": "lte", "N": "nr"}
_FAMILIES = {
    "umts": UMTS,
    "gprs": GPRS,
    "lte": numbered_family("lte", "rrc"),
    "nr": numbered_family("nr", "rrc"),
}
_ARGUMENTS = {CIPHER: ("cipher", CIPHERS), INTEGRITY: ("integrity", MACS)}


def fixed_context(
    cipher: str | None, cipher_key: Key | None, integrity: str | None, integrity_key: Key | None
) -> SecurityContext:
    names = {CIPHER: _algorithm(CIPHER, cipher), INTEGRITY: _algorithm(INTEGRITY, integrity)}
    systems = {_SYSTEMS[name[0]] for name in names.values() if name}
    if not systems:
        raise ArgumentError("give `cipher`, `integrity` or both")
    if len(systems) > 1:
        raise ArgumentError(
            f"cipher {names[CIPHER]} and integrity {names[INTEGRITY]} are of different systems"
        )
    system = systems.pop()
    family, keys = _FAMILIES[system], {}
    for role, key in ((CIPHER, cipher_key), (INTEGRITY, integrity_key)):
        if checked := _key(role, names[role], key):
            keys[family.key_name(role, names[role])] = checked
    given = KeySet(KeyEntry("the context", keys=keys), keys, certain=True)
    security = SecurityContext(
        Handset(system, "", KeyRing(())), family, KeySource(lambda: [given]), *names.values()
    )
    security.refresh()
    return security


def _algorithm(role: int, name: str | None) -> str | None:
    argument, table = _ARGUMENTS[role]
    if name is None:
        return None
    spelled = name.upper().removeprefix("128-") if isinstance(name, str) else ""
    if spelled not in table:
        # Whatever else was given may be a key in the wrong place.
        shown = f" {spelled}" if 0 < len(spelled) <= 8 else ""
        raise ArgumentError(f"{argument}{shown} is not supported; choose from {', '.join(sorted(table))}")
    return spelled


def _key(role: int, name: str | None, key: Key | None) -> bytes | None:
    argument, table = _ARGUMENTS[role]
    if name is None and key is not None:
        raise ArgumentError(f"{argument}_key is given, but no {argument} algorithm")
    if name is None or table[name].null:
        return None
    if key is None:
        raise ArgumentError(f"{argument}_key is needed for {name}")
    if not isinstance(key, Key):
        raise ArgumentError(f"{argument}_key must be bytes or hex text")
    try:
        octets = parse_hex(key) if isinstance(key, str) else bytes(key)
    except ValueError as error:
        raise ArgumentError(f"{argument}_key {error}") from None
    sizes = (table[name].key_size, 32) if name[0] in "EN" else (table[name].key_size,)
    if len(octets) not in sizes:
        allowed = " or ".join(map(str, sizes))
        raise ArgumentError(f"{argument}_key must be {allowed} octets for {name}, not {len(octets)}")
    return octets
