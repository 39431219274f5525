"""A security context of a handset: its algorithms, and how far its keys are known."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, product
from typing import NamedTuple

from scapy_snow3g.inference.challenge import Challenge
from scapy_snow3g.inference.verdict import BAD, Handset, KeyUse, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import (
    ALGORITHMS,
    CIPHER,
    INTEGRITY,
    Family,
    Keying,
    Suite,
    algorithm_name,
    alike,
)

ROLES = (CIPHER, INTEGRITY)
Suspects = Callable[[], Iterable[tuple[str, KeySet]]]


def algorithm_names(system: str, *numbers: int | None) -> list[str | None]:
    """Of LTE's or NR's cipher and integrity algorithm, as far as they were signalled."""
    return [
        None if n is None else algorithm_name(system, role, n) for role, n in zip(ROLES, numbers, strict=True)
    ]


class Derivation(NamedTuple):
    """What the capture shows of the way from a SIM to some keys."""

    challenge: Challenge | None = None
    lacks: str | None = None  # an input that neither capture nor key file gives, as advice
    assumes: str | None = None  # an input that is only guessed, as advice


class KeySource:
    """The keys that a security context may be using. Signalling and user plane share one."""

    def __init__(
        self,
        candidates: Callable[[], Iterable[KeySet]],
        suspects: Suspects = tuple,
        previous: "KeySource | None" = None,
        derivation: Callable[[], Derivation] = Derivation,
    ) -> None:
        self.derivation = derivation
        self._candidates = candidates
        self.suspects = suspects  # keys derived with a known mistake, each with its explanation
        self.previous: KeySet | None = (previous.chosen or previous.previous) if previous else None
        self.chosen: KeySet | None = None
        self.favourite: KeySet | None = None  # one PDU speaks for it, among too many candidates to be sure

    @classmethod
    def challenged(
        cls, challenge: Challenge, held: Callable[[], Iterable[KeySet]], previous: "KeySource | None"
    ) -> "KeySource":
        """Where CK and IK are used as they are, or with nothing else going in."""
        return cls(
            lambda: (*challenge.answers(), *held()),
            challenge.suspects,
            previous,
            lambda: Derivation(challenge),
        )

    def prefer(self, other: "KeySource") -> None:
        self._candidates = other._candidates

    def __iter__(self) -> Iterator[KeySet]:
        yield from filter(None, (self.chosen, self.favourite))
        yield from self._candidates()


class SecurityContext:
    """`suite` is the best guess. It is known for the roles in `proven`; a PDU showed those in `verified`."""

    def __init__(
        self,
        handset: Handset,
        family: Family,
        keys: KeySource,
        cipher: str | None = None,
        integrity: str | None = None,
    ) -> None:
        self.handset, self.family, self.keys = handset, family, keys
        self.signalled = {CIPHER: cipher, INTEGRITY: integrity}
        handset.show("", **{self.hint_name(role): name for role, name in self.signalled.items()})
        self.ids: list[int] = []  # those of the handset's that its PDUs came under, where they change
        self.suite = Suite(Keying(), Keying())
        self.proven = self.verified = 0
        self.found_counts: list[int] = []  # by search; other bearers may be near them
        self.listeners: dict[Callable[[], None], None] = {}  # of the receivers that have PDUs pending
        self._presumed: dict[int, str] = {}
        self._basis: object = None
        self._offers: dict[int, tuple[object, bool]] = {}

    def refresh(self) -> None:
        """Guess again if there is news, and announce a change in the guess or in what is known of it."""
        basis = self.handset.ring.version, self.keys.chosen, len(self.handset.ids), self.handset.entry
        if basis == self._basis:
            return
        self._basis = basis
        before = self.suite.cipher, self.suite.integrity, self.proven
        cipher, integrity = (
            self.suite.keying(role) if self.verified & role else self._guess(role) for role in ROLES
        )
        if (cipher, integrity) != before[:2]:
            self.suite = Suite(cipher, integrity)
        self.proven = self.verified
        for role, keying in zip(ROLES, (cipher, integrity), strict=True):
            is_sure = keying.null or (keying.origin and keying.origin.certain)
            if is_sure and self._named(role, keying.origin):
                self.proven |= role
        if before != (cipher, integrity, self.proven):
            self.announce()

    def signal(self, algorithms: dict[int, str | None]) -> None:
        """Signalling has named them late."""
        self.signalled, self._basis = algorithms, None
        self.refresh()

    def announce(self) -> None:
        for listener in self.listeners:
            listener()

    @property
    def algorithms(self) -> str:
        """Those that were signalled, in words."""
        return " and ".join(filter(None, self.signalled.values()))

    @property
    def has_pending(self) -> bool:
        return bool(self.listeners)

    def believes(self, verdict: Verdict) -> bool:
        """Whether a message may change what we know. With a bad MAC, only if its sender has the key and has
        never used it rightly: that one is followed, so that its later messages show the mistake too."""
        return verdict.outcome.integrity != BAD or (verdict.explained and not self.verified & INTEGRITY)

    def named(self, role: int) -> str | None:
        """The algorithm that signalling or a hint gives."""
        return self._named(role, None)

    def presume_null(self, role: int) -> None:
        """Where no algorithm was signalled and the traffic looks unprotected."""
        if role not in self._presumed:
            self._presumed[role], self._basis = self.family.names(role)[0][:-1] + "0", None

    def adopt(self, suite: Suite, roles: int) -> None:
        """A PDU has shown that `suite` is right for `roles`."""
        keyings = [(suite if roles & role else self.suite).keying(role) for role in ROLES]
        if keyings != [self.suite.cipher, self.suite.integrity]:
            self.suite = Suite(*keyings)
        self.verified |= roles
        self._basis = None
        for role in ROLES:
            keying = suite.keying(role)
            if roles & role and not keying.null:
                if not self._named(role, keying.origin):
                    self.handset.found["", self.hint_name(role)] = keying.name
                if keying.origin:
                    keying.origin.certain |= keying.origin.one_secret
                    for keys in keying.origin.lineage():
                        keys.fitted |= keys.one_secret
                    self.keys.chosen, self.handset.entry = keying.origin, keying.origin.entry
        self.refresh()
        self.announce()

    def suggest(self, suite: Suite, count: int | None) -> None:
        """Something short of a proof speaks for these keys, and this COUNT."""
        if count is not None:
            self.found_counts.append(count)
        if not self.verified:
            self.keys.favourite = suite.integrity.origin or suite.cipher.origin

    def key_uses(self, roles: int, frame: int) -> Iterator[KeyUse]:
        names = self.suite.cipher.name, self.suite.integrity.name
        origins = dict.fromkeys(self.suite.keying(role).origin for role in ROLES if roles & role)
        return (KeyUse(self.handset, frame, keys, self.family, names, self.ids) for keys in origins if keys)

    def hints_for(self, keys: KeySet | None) -> Hints:
        return self.handset.ring.hints(self.handset.ids, keys.entry if keys else None)

    def trials(self, needs: int) -> Iterator[Suite]:
        """Every suite worth a try on a PDU that `needs` these roles."""
        settled = self.verified & needs
        seen = set()
        spent = self.keys.previous.keys if self.keys.previous and settled == needs else None
        for keys in chain((None,), () if self._is_null(needs) else self.keys):
            if keys and keys.keys == spent:
                continue  # going back to the previous key is a mistake, not a change of key
            options = (self._options(role, keys, settled) if needs & role else [Keying()] for role in ROLES)
            for pair in product(*options):
                if pair not in seen and any(keying.algorithm for keying in pair):
                    seen.add(pair)
                    yield Suite(*pair)

    def possible_suites(self, needs: int) -> Iterable[Suite]:
        return self.trials(needs) if needs & ~self.verified else (self.suite,)

    def has_other_key_than(self, suite: Suite, roles: int) -> bool:
        return any(suite.keying(role).key != self.suite.keying(role).key for role in ROLES if roles & role)

    def keyings(self, role: int, keys: KeySet | None, names: Iterable[str] | None = None) -> list[Keying]:
        """What `keys` offers for a role, under the algorithms that are possible."""
        if names is None:
            known = self.suite.keying(role).name if self.verified & role else self._named(role, keys)
            names = (known,) if known else self.family.names(role)
        found = []
        for name in names:
            if name.endswith("0"):
                found.append(Keying(name))
            elif keys and name in ALGORITHMS:
                key = keys.whole_key(self.family.key_name(role, name), int(name[-1]))
                found += [Keying(name, key[-16:], keys)] if key else []
        return found

    def offers(self, role: int) -> bool:
        """Whether there is any key to try."""
        if self._offers.get(role, (False,))[0] != self._basis:
            found = any(each.key for keys in self.keys for each in self.keyings(role, keys))
            self._offers[role] = self._basis, found
        return self._offers[role][1]

    def _options(self, role: int, keys: KeySet | None, settled: int) -> list[Keying]:
        # A log may list a handset's two keys apart, so the one that is known goes with every other.
        kept = [self.suite.keying(role)] if settled & role else []
        return kept + self.keyings(role, keys) or [Keying()]

    def _is_null(self, needs: int) -> bool:
        return all((self.signalled[role] or "").endswith("0") for role in ROLES if needs & role)

    def hint_name(self, role: int) -> str:
        name = "cipher" if role == CIPHER else "integrity"
        return f"nas_{name}" if self.family.cipher_key == "nas_enc" else name

    def _named(self, role: int, keys: KeySet | None) -> str | None:
        if self.signalled[role] or role in self._presumed:
            return self.signalled[role]
        hints = self.hints_for(keys) if keys else self.handset.hints
        name: str | None = getattr(hints, self.hint_name(role))
        own = self.family.names(role)[0][:-1]
        return own + name[-1] if name and alike(name, own) else None

    def _guess(self, role: int) -> Keying:
        """The key that another PDU chose, or a certain one, or the only one there is."""
        name = self._named(role, None) or self._presumed.get(role)
        if name and name.endswith("0"):
            return Keying(name)
        distinct: dict[Keying, None] = {}
        for keys in self.keys:
            options = self.keyings(role, keys)
            if len(options) == 1 and not options[0].null and (keys.certain or keys is self.keys.chosen):
                return options[0]
            distinct.update(dict.fromkeys(each for each in options if not each.null))
            if len(distinct) > 1:
                break
        return next(iter(distinct)) if len(distinct) == 1 else Keying(name)
