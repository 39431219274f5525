"""Access stratum keys, and how handover and re-establishment change them (TS 33.401 7.2.8, 33.501 6.9.2)."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, product
from typing import NamedTuple

from scapy_snow3g.codecs.asn1.radio import KeyChange
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.nas.derivation import BASE, ROOT
from scapy_snow3g.nas.link import NasLink
from scapy_snow3g.security.association import Association, KeySource
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, algorithm_name, numbered_family
from scapy_snow3g.security.verdict import Handset

_SYNC = "sync"  # beside a base key: what the next NH is derived from
_USUAL_EARFCNS = (3350, 3400, 2850, 3100, 1575, 300, 6300)
_ALL_EARFCNS = range(1 << 16)


class Cell(NamedTuple):
    """The target cell, as far as the capture shows it."""

    pci: int | None = None
    arfcn: int | None = None
    stated: bool = False  # by the very message that changes the key


class Security:
    """One base key, and the algorithms under it."""

    def __init__(
        self, handset: Handset, keys: KeySource, numbers: tuple[int | None, int | None], ncc: int = 0
    ) -> None:
        self.handset, self.keys, self.numbers, self.ncc = handset, keys, numbers, ncc
        self.signalling = self.association(handset.system, "rrc", keys, numbers)
        self.user = self.association(handset.system, "up", keys, numbers)

    def association(
        self, system: str, layer: str, keys: KeySource, numbers: tuple[int | None, int | None]
    ) -> Association:
        names = (
            None if n is None else algorithm_name(system, role, n)
            for role, n in zip((CIPHER, INTEGRITY), numbers, strict=True)
        )
        return Association(self.handset, numbered_family(system, layer), keys, *names)

    @classmethod
    def initial(cls, nas: NasLink, handset: Handset, numbers: tuple[int | None, int | None]) -> "Security":
        return cls(
            handset,
            KeySource(lambda: chain(nas.base_keys(), _held(handset)), nas.mistaken_base_keys),
            numbers,
        )

    def changed(
        self, nas: NasLink, change: KeyChange, cell: Cell, numbers: tuple[int | None, int | None]
    ) -> "Security":
        steps = (change.ncc - self.ncc) % 8

        def candidates() -> Iterator[KeySet]:
            if change.fresh_root:
                yield from nas.base_keys()
            bases = list(islice(nas.base_keys(), 4) if change.fresh_root else self._bases())
            inputs = [each for base in bases for each in self._hop(base, 0 if change.fresh_root else steps)]
            inputs += [(keys, keys.keys["nh"], keys.keys["nh"]) for keys in islice(self._holding("nh"), 8)]
            pcis, arfcns = self._cells(cell)
            yield from self._star(inputs, pcis, arfcns, certain=cell.stated)
            yield from _held(self.handset)
            # An LTE handover within one frequency names none, and no other message in a MAC capture does.
            if self.handset.system == "lte" and not cell.stated and self.keys.chosen:
                yield from self._star(
                    inputs[:1], pcis[:1], chain(_USUAL_EARFCNS, _ALL_EARFCNS), certain=False
                )

        kept = tuple(old if new is None else new for old, new in zip(self.numbers, numbers, strict=True))
        return Security(
            self.handset, KeySource(candidates, previous=self.keys), (kept[0], kept[1]), change.ncc
        )

    def secondary(self, sk_counter: int) -> KeySource:
        """The keys of an NR secondary node under an LTE master."""

        def candidates() -> Iterator[KeySet]:
            for base in self._bases():
                if "kenb" in base.keys:
                    yield base.child(
                        f"SK counter {sk_counter}", kgnb=kdf.s_kgnb(base.keys["kenb"], sk_counter)
                    )
            yield from self._holding("kgnb")
            yield from self._holding("up_enc", "up_int")

        return KeySource(candidates)

    @property
    def arfcn(self) -> int | None:
        """The frequency that the key in use proved to be derived for."""
        return int.from_bytes(self.keys.chosen.keys.get("arfcn", b"")) or None if self.keys.chosen else None

    def _holding(self, *names: str) -> Iterator[KeySet]:
        return self.handset.ring.holding(self.handset.ids, *names)

    def _bases(self) -> list[KeySet]:
        bases = [self.keys.chosen] if self.keys.chosen else islice(self.keys, 8)
        return [keys for keys in bases if BASE[self.handset.system] in keys.keys]

    def _hop(self, base: KeySet, steps: int) -> Iterator[tuple[KeySet, bytes, bytes]]:
        """The key to derive from, and the new synchronisation input: the base key itself, or an NH."""
        system = self.handset.system
        key = base.keys[BASE[system]]
        sync = base.keys.get(_SYNC, key)
        if not steps:
            yield base, key, sync
            return
        roots = [each for each in base.lineage() if ROOT[system] in each.keys] or islice(
            self._holding(ROOT[system]), 8
        )
        next_hop: Callable[[bytes, bytes], bytes] = kdf.lte_next_hop if system == "lte" else kdf.nr_next_hop
        for root in roots:
            nh = sync
            for _ in range(steps):
                nh = next_hop(root.keys[ROOT[system]], nh)
            yield root.child(f"{steps} hop{'s' * (steps > 1)} on", certain=base.certain, nh=nh), nh, nh

    def _cells(self, cell: Cell) -> tuple[list[int], list[int]]:
        hints = self.handset.hints
        pcis = [each for each in dict.fromkeys((cell.pci, hints.pci)) if each is not None]
        arfcns = [each for each in dict.fromkeys((cell.arfcn, hints.arfcn, self.arfcn)) if each is not None]
        return pcis, arfcns

    def _star(
        self,
        inputs: list[tuple[KeySet, bytes, bytes]],
        pcis: list[int],
        arfcns: Iterable[int],
        *,
        certain: bool,
    ) -> Iterator[KeySet]:
        system = self.handset.system
        star = kdf.kenb_star if system == "lte" else kdf.kgnb_star
        for arfcn in arfcns if inputs and pcis else ():
            for (parent, key, sync), pci in product(inputs, pcis):
                keys = {BASE[system]: star(key, pci, arfcn), _SYNC: sync, "arfcn": arfcn.to_bytes(3)}
                yield parent.child(f"PCI {pci}, ARFCN {arfcn}", certain=certain, **keys)
            certain = False


def _held(handset: Handset) -> Iterator[KeySet]:
    yield from handset.ring.holding(handset.ids, BASE[handset.system])
    yield from handset.ring.holding(handset.ids, "rrc_enc", "rrc_int", "up_enc", "up_int")
