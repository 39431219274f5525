"""KeNB* and KgNB*: the base key after a change of cell (TS 33.401 7.2.8, TS 33.501 6.9.2)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice, product
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr import rrc
from scapy_snow3g.codecs.lte_nr.radio import KeyChange
from scapy_snow3g.inference.context import ROLES, KeySource, SecurityContext
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.pdcp import PdcpScheme
from scapy_snow3g.protection.suite import Keying, Suite
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.nas.derivation import BASE, ROOT

MAX_BASES = 8
_MAX_NEXT_HOPS = 64
_NCC_VALUES = 8
_SEARCHED_INPUTS = _SEARCHES_PER_KEY = 2
_FIRST_KINDS = ("reconfiguration_complete", "reestablishment", "reestablishment_complete", "resume")


@dataclass(eq=False)
class CellKey(KeySet):
    """A base key that was derived for a cell, with its place in the chain of next-hop keys."""

    cell: Cell = field(default_factory=Cell)
    ncc: int | None = None
    sync: bytes = field(default=b"", repr=False)  # what the next NH is derived from


class _Input(NamedTuple):
    """What the new key is derived from: the old one, or an NH."""

    parent: KeySet
    key: bytes
    sync: bytes
    ncc: int | None
    certain: bool


class NextKeys:
    """`bases`: candidates for the old key, or an NH. `from_command`: a Security Mode Command began them."""

    def __init__(
        self,
        handset: Handset,
        cells: Cells,
        bases: list[KeySet],
        change: KeyChange,
        *,
        from_command: bool = False,
    ) -> None:
        self._handset, self._system, self._cells = handset, handset.system, cells
        self._bases = [each for each in bases if BASE[self._system] in each.keys]
        self._next_hops = [each for each in bases if each.keys.keys() == {"nh"}]
        self._change, self._first_ncc = change, 0 if from_command else None

    def likely(self, cell: Cell) -> Iterator[CellKey]:
        for each in self._inputs():
            yield from self._derive(each, product(*self._coordinates(cell, each)), certain=cell.stated)

    def possible(self, cell: Cell) -> Iterator[CellKey]:
        """Every PCI, then every frequency. One input alone may take all the trials for those."""
        inputs = self._inputs()
        for each in inputs[:MAX_BASES]:
            yield from self._derive(each, self._cells.on_frequencies(self._coordinates(cell, each)[1]))
        is_single_step = self._change.ncc is not None and self._first_ncc is not None
        for each in inputs[: 1 if is_single_step else _SEARCHED_INPUTS]:
            yield from self._derive(each, self._cells.with_pcis(self._coordinates(cell, each)[0]))

    def _inputs(self) -> list[_Input]:
        inputs = [each for base in self._bases for each in self._hops(base)]
        held = (replace(each, certain=False) for each in islice(self._holding("nh"), _MAX_NEXT_HOPS))
        for keys in self._next_hops or held:
            inputs.append(_Input(keys, keys.keys["nh"], keys.keys["nh"], self._change.ncc, keys.certain))
        return inputs

    def _hops(self, base: KeySet) -> Iterator[_Input]:
        key, wanted = base.keys[BASE[self._system]], self._change.ncc
        ncc, sync, parent = self._first_ncc, key, base
        if isinstance(base, CellKey) and base.parent:
            # Hanging each new key on the first keeps the lineage short over any number of handovers.
            ncc, sync, parent = base.ncc, base.sync, base.parent
        if self._change.fresh_root:
            ncc = wanted
        steps = None if ncc is None or wanted is None else (wanted - ncc) % _NCC_VALUES
        if not steps:
            yield _Input(parent, key, sync, ncc if wanted is None else wanted, base.certain and steps == 0)
        if steps == 0:
            return
        next_hop = kdf.lte_next_hop if self._system == "lte" else kdf.nr_next_hop
        for root, is_own in self._roots(base):
            nh = sync
            for step in range(1, _NCC_VALUES if steps is None else steps + 1):
                nh = next_hop(root.keys[ROOT[self._system]], nh)
                if steps in (None, step):
                    reached = wanted if ncc is None else (ncc + step) % _NCC_VALUES
                    certain = base.certain and is_own and steps is not None
                    yield _Input(root.child("next hop", nh=nh), nh, nh, reached, certain)

    def _roots(self, base: KeySet) -> list[tuple[KeySet, bool]]:
        """The KASME or KAMF that `base` came from, or else those held."""
        name = ROOT[self._system]
        own = [(each, True) for each in base.lineage() if name in each.keys][-1:]
        return own or [(each, False) for each in islice(self._holding(name), MAX_BASES)]

    def _holding(self, name: str) -> Iterator[KeySet]:
        return self._handset.ring.holding(self._handset.ids, name)

    def _coordinates(self, cell: Cell, source: _Input) -> tuple[list[int], list[int]]:
        """The likely PCIs and frequencies."""
        cells = [cell]
        if not cell.stated:
            handset = self._handset
            hinted = handset.hints, handset.ring.hints(handset.ids, source.parent.entry)
            cells += [Cell(hints.pci, hints.arfcn) for hints in hinted]
            cells += [each.cell for each in self._bases if isinstance(each, CellKey)]
            cells += [Cell(None, arfcn) for arfcn in self._cells.arfcns]
        pcis = dict.fromkeys(each.pci for each in cells if each.pci is not None)
        return list(pcis), list(dict.fromkeys(each.arfcn for each in cells if each.arfcn is not None))

    def _derive(
        self, source: _Input, cells: Iterable[tuple[int, int]], *, certain: bool = False
    ) -> Iterator[CellKey]:
        star, name = kdf.kenb_star if self._system == "lte" else kdf.kgnb_star, BASE[self._system]
        for pci, arfcn in cells:
            yield CellKey(
                source.parent.entry,
                {name: star(source.key, pci, arfcn)},
                certain=certain and source.certain,
                one_secret=True,
                parent=source.parent,
                how=f"PCI {pci}, ARFCN {arfcn}",
                cell=Cell(pci, arfcn),
                ncc=source.ncc,
                sync=source.sync,
            )


class CellSearch:
    """Tries the key of each possible cell on an SRB's MAC-I.

    One MAC-I is too little evidence among so many keys, so the message must also be
    one that follows a change of keys, or else a second PDU must agree.
    """

    def __init__(
        self, cells: Cells, keys: KeySource, candidates: Callable[[], Iterable[CellKey]], *, first_only: bool
    ) -> None:
        self._first_only = first_only  # nothing shows a change of cell, so only SN 0 may follow one
        self._cells, self._keys, self._candidates = cells, keys, candidates
        self._searches = 0
        self._lead: list[CellKey] = []

    def serve(self, keys: KeySource) -> "CellSearch":
        """What it finds goes to `keys` from now on."""
        self._keys = keys
        return self

    def wants(self, sn: int) -> bool:
        may_begin = self._searches < _SEARCHES_PER_KEY and not (self._first_only and sn)
        return self._keys.chosen is None and (may_begin or bool(self._lead))

    def run(self, context: SecurityContext, scheme: PdcpScheme, pdu: bytes, count: int) -> None:
        lead, self._lead = self._lead, []
        self._searches += 1
        for keys in chain(lead, self._candidates()):
            if self._cells.budget.left <= 0:
                return
            self._cells.budget.spend(1)
            options = (context.keyings(role, keys) if scheme.needs & role else [Keying()] for role in ROLES)
            for cipher, integrity in product(*options):
                opened = scheme.open(pdu, count, Suite(cipher, integrity))
                if opened.mac_ok and opened.plaintext is not None:
                    kind = rrc.apparent_kind(context.handset.system, scheme.direction, opened.plaintext)
                    if keys in lead or kind in _FIRST_KINDS:
                        self._take(keys, context.handset)
                    else:
                        self._lead = [keys]
                    return

    def _take(self, keys: CellKey, handset: Handset) -> None:
        self._keys.favourite = keys
        self._cells.remember(keys.cell.arfcn)
        handset.found |= {("", "pci"): keys.cell.pci, ("", "arfcn"): keys.cell.arfcn}
