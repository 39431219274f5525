"""Algorithms together with their keys, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from scapy_snow3g.crypto.algorithms import CIPHERS, MACS, Algorithm, Keyed
from scapy_snow3g.keys.tree import KeySet

# The two roles, as bits of a mask.
CIPHER, INTEGRITY = 1, 2
ALGORITHMS: Mapping[str, Algorithm] = {**CIPHERS, **MACS}


class Family(NamedTuple):
    """The algorithms of one system and layer, likeliest first, and the names of their keys."""

    ciphers: tuple[str, ...]
    macs: tuple[str, ...]
    cipher_key: str
    integrity_key: str
    parents: tuple[str, ...] = ()  # the keys that those two are derived from

    def names(self, role: int) -> tuple[str, ...]:
        return self.ciphers if role == CIPHER else self.macs

    def key_name(self, role: int, algorithm: str | None) -> str:
        if role == INTEGRITY:
            return self.integrity_key
        return "kc" if algorithm == "GEA3" else self.cipher_key


UMTS = Family(("UEA2", "UEA1", "UEA0"), ("UIA2", "UIA1"), "ck", "ik")
GPRS = Family(("GEA3", "GEA5", "GEA4"), ("GIA5",), "kc128", "ki128", ("ck", "ik"))


@cache
def numbered_family(system: str, layer: str) -> Family:
    """For "lte" or "nr", and "nas", "rrc" or "up"."""
    ciphers = tuple(algorithm_name(system, CIPHER, number) for number in (1, 2, 3, 0))
    macs = tuple(algorithm_name(system, INTEGRITY, number) for number in (1, 2, 3))
    parent = {"lte": ("kenb", "kasme"), "nr": ("kgnb", "kamf")}[system][layer == "nas"]
    return Family(ciphers, macs, f"{layer}_enc", f"{layer}_int", (parent,))


def alike(one: str, other: str) -> bool:
    """Whether two algorithms are of one generation. LTE and NR number theirs alike."""
    return one[0] == other[0] or {one[0], other[0]} == {"E", "N"}


def algorithm_name(system: str, role: int, number: int) -> str:
    return f"{'E' if system == 'lte' else 'N'}{'E' if role == CIPHER else 'I'}A{number}"


@dataclass(frozen=True)
class Keying:
    """One algorithm and its key. Either may be unknown."""

    name: str | None = None
    key: bytes | None = field(default=None, repr=False)
    origin: KeySet | None = field(default=None, compare=False)

    @property
    def null(self) -> bool:
        return self.name is not None and self.name.endswith("0")

    @property
    def algorithm(self) -> Algorithm | None:
        """None unless it can run."""
        algorithm = ALGORITHMS.get(self.name or "")
        return (
            algorithm
            if algorithm and (algorithm.null or len(self.key or b"") == algorithm.key_size)
            else None
        )

    def keyed(self) -> Keyed | None:
        algorithm = self.algorithm
        if algorithm is None:
            return None
        return leave_clear if algorithm.null else algorithm.keyed(self.key or b"")


def leave_clear(data: bytes, *_: int | None) -> bytes:
    return data


class Suite:
    """`crypt` is None without a cipher key; `sign` is None also under null integrity."""

    __slots__ = ("cipher", "crypt", "integrity", "sign")

    def __init__(self, cipher: Keying, integrity: Keying) -> None:
        self.cipher, self.integrity = cipher, integrity
        self.crypt = cipher.keyed()
        self.sign = None if integrity.null else integrity.keyed()

    def keying(self, role: int) -> Keying:
        return self.cipher if role == CIPHER else self.integrity

    def running(self, crypt: Keyed | None, sign: Keyed | None) -> "Suite":
        """The same names over other functions, to try out a mistake."""
        other = Suite(Keying(), Keying())
        other.cipher, other.integrity, other.crypt, other.sign = self.cipher, self.integrity, crypt, sign
        return other

    def real(self, needs: int) -> int:
        """Those of the roles in `needs` that are not null."""
        return needs & ~(CIPHER * self.cipher.null | INTEGRITY * self.integrity.null)
