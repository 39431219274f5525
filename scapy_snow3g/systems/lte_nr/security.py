"""An AS security context: one base key, KeNB or KgNB, and the algorithms under it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr.radio import Bearer, KeyChange, RadioMessage
from scapy_snow3g.inference.context import ROLES, Derivation, KeySource, SecurityContext
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import INTEGRITY, algorithm_name, numbered_family
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.next_keys import MAX_BASES, CellKey, CellSearch, NextKeys
from scapy_snow3g.systems.nas.derivation import BASE
from scapy_snow3g.systems.nas.link import NasLink

_ALGORITHM_KEYS = ("rrc_enc", "rrc_int", "up_enc", "up_int")
_MAX_PAIRED = 8


class Algorithms(NamedTuple):
    """By number. None where nothing has said."""

    cipher: int | None = None
    integrity: int | None = None

    def or_else(self, other: "Algorithms") -> "Algorithms":
        return Algorithms(*(b if a is None else a for a, b in zip(self, other, strict=True)))


class AsSecurity:
    def __init__(self, handset: Handset, system: str, keys: KeySource, algorithms: Algorithms) -> None:
        self.handset, self.keys, self._algorithms = handset, keys, algorithms
        self.commanded = False  # the capture shows that security is on
        self.cell_search: CellSearch | None = None
        self._is_initial = False  # this is the key that a Security Mode Command took into use
        names = [
            None if number is None else algorithm_name(system, role, number)
            for role, number in zip(ROLES, algorithms, strict=True)
        ]
        self.signalling = SecurityContext(handset, numbered_family(system, "rrc"), keys, *names)
        self.user = SecurityContext(handset, numbered_family(system, "up"), keys, *names)

    @classmethod
    def initial(cls, nas: NasLink, handset: Handset, command: RadioMessage | None) -> "AsSecurity":
        """Without a command, it is for whatever protection the capture turns out to have."""
        keys = KeySource(
            lambda: chain(nas.base_keys.candidates(), _held(handset)),
            nas.base_keys.suspects,
            derivation=nas.base_keys.derivation,
        )
        algorithms = Algorithms(command.cipher, command.integrity) if command else Algorithms()
        security = cls(handset, handset.system, keys, algorithms)
        security.commanded = security._is_initial = command is not None
        return security

    @property
    def verified(self) -> bool:
        return bool(self.signalling.verified & INTEGRITY)

    def changed(
        self, nas: NasLink, cells: Cells, change: KeyChange, cell: Cell, message: RadioMessage
    ) -> "AsSecurity":
        """What follows this one after a handover, a re-establishment or a resume in `cell`."""
        handset, old = self.handset, self._likely_keys()
        if isinstance(self.keys.chosen, CellKey):
            cells.remember(self.keys.chosen.cell.arfcn)
        cells.remember(cell.arfcn)
        fresh = list(islice(nas.base_keys.candidates(), MAX_BASES)) if change.fresh_root else []
        from_command = self._is_initial or (bool(old) and isinstance(old[0], CellKey))
        following = NextKeys(handset, cells, fresh or old, change, from_command=from_command)
        spent = old[0].keys if len(old) == 1 else None

        def candidates() -> Iterator[KeySet]:
            yield from fresh
            yield from following.likely(cell)
            # An `id` says whose a key is, but not that it outlasts a change.
            yield from (replace(keys, certain=False) for keys in _held(handset) if keys.keys != spent)

        before = self.keys.derivation()
        if old and not cell.stated and any(BASE[handset.system] in each.keys for each in old):
            advice = (
                "its key depends on the cell, which no message that was read names: give `pci` and `arfcn`"
            )
            before = Derivation(before.challenge, advice) if self.keys.chosen else before
        keys = KeySource(candidates, previous=self.keys, derivation=lambda: before)
        algorithms = Algorithms(message.cipher, message.integrity).or_else(self._known_algorithms())
        security = AsSecurity(handset, handset.system, keys, algorithms)
        security.commanded, security._is_initial = True, change.fresh_root
        if self.keys.chosen and not cell.stated:
            security.cell_search = CellSearch(cells, keys, partial(following.possible, cell))
        return security

    def of_secondary_node(
        self, sk_counter: int, configs: Iterable[Bearer], before: "AsSecurity | None"
    ) -> "AsSecurity":
        """The keys of an NR secondary node (TS 33.401 E.2). They are derived only under an LTE master."""
        handset, masters = self.handset, self._likely_keys()

        def candidates() -> Iterator[KeySet]:
            for master in masters:
                if kenb := master.keys.get("kenb"):
                    yield master.child(f"SK counter {sk_counter}", kgnb=kdf.s_kgnb(kenb, sk_counter))
            for names in (("kgnb",), _ALGORITHM_KEYS):
                yield from (
                    replace(keys, certain=False) for keys in handset.ring.holding(handset.ids, *names)
                )

        algorithms = before._algorithms if before else Algorithms()
        for config in configs:
            if config.key == "secondary":
                algorithms = Algorithms(config.cipher_algorithm, config.integrity_algorithm).or_else(
                    algorithms
                )
        return AsSecurity(handset, "nr", KeySource(candidates, derivation=self.keys.derivation), algorithms)

    def _likely_keys(self) -> list[KeySet]:
        return [self.keys.chosen] if self.keys.chosen else list(islice(self.keys, MAX_BASES))

    def _known_algorithms(self) -> Algorithms:
        """As signalled, or as a search has found them."""
        suite, verified = self.signalling.suite, self.signalling.verified
        names = (suite.keying(role).name if verified & role else None for role in ROLES)
        return self._algorithms.or_else(Algorithms(*(int(name[-1]) if name else None for name in names)))


def _held(handset: Handset) -> Iterator[KeySet]:
    ring, ids = handset.ring, handset.ids
    yield from ring.holding(ids, BASE[handset.system])
    yield from ring.holding(ids, *_ALGORITHM_KEYS)
    # A ciphered MAC-I shows only under both keys at once, and a log may list them apart.
    ciphers = (keys for keys in ring.holding(ids, "rrc_enc") if "rrc_int" not in keys.entry.keys)
    signers = (keys for keys in ring.holding(ids, "rrc_int") if "rrc_enc" not in keys.entry.keys)
    for cipher, signer in product(islice(ciphers, _MAX_PAIRED), islice(signers, _MAX_PAIRED)):
        yield KeySet(signer.entry, {**cipher.keys, **signer.keys})
