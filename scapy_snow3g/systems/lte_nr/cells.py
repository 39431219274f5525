"""The cell that goes into KeNB* or KgNB*. A MAC capture shows neither its PCI nor its frequency."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, product
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_rrc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import ROLES, KeySource, SecurityContext
from scapy_snow3g.inference.journal import Budget, Journal
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.pdcp import PdcpScheme
from scapy_snow3g.protection.suite import Keying, Suite

_PCIS = {"lte": range(504), "nr": range(1008)}
_ARFCNS = {
    # Downlink EARFCNs (TS 36.101 5.7.3): FDD, TDD, and the bands above 64.
    "lte": (range(10360), range(36000, 60305), range(65536, 70706)),
    # The synchronisation raster (TS 38.104 5.4.3.1): below 3 GHz, up to 7.125 GHz, and FR2.
    "nr": (
        *(range(first, 600000, 240) for first in (250, 270, 290)),
        range(600000, 875000, 96),
        range(2016667, 3279165, 288),
    ),
}
_TRIALS_AT_START, _TRIALS_PER_FRAME = 100_000, 0.1
_SEARCHES_PER_KEY = 2
_REMEMBERED_ARFCNS = 4
_FIRST_KINDS = ("reconfiguration_complete", "reestablishment", "reestablishment_complete", "resume")


class Cell(NamedTuple):
    """As far as the capture shows it."""

    pci: int | None = None
    arfcn: int | None = None
    stated: bool = False  # by the very message that changes the key


@dataclass(eq=False)
class CellKey(KeySet):
    """A base key that was derived for a cell, with its place in the chain of next-hop keys."""

    cell: Cell = field(default_factory=Cell)
    ncc: int | None = None
    sync: bytes = field(default=b"", repr=False)  # what the next NH is derived from


class Cells:
    """What all handsets of a run share: the frequencies met so far, and a limit on searching."""

    def __init__(self, journal: Journal) -> None:
        self.budget = Budget(journal, _TRIALS_AT_START, _TRIALS_PER_FRAME)
        self.arfcns: dict[str, list[int]] = {"lte": [], "nr": []}

    def remember(self, system: str, arfcn: int | None) -> None:
        if arfcn is not None:
            self.arfcns[system] = list(dict.fromkeys((arfcn, *self.arfcns[system])))[:_REMEMBERED_ARFCNS]


def every_cell(system: str, pcis: list[int], arfcns: list[int]) -> Iterator[tuple[int, int]]:
    """Those that share their frequency or their PCI with a likely one."""
    yield from product(_PCIS[system], arfcns)
    for arfcn in chain.from_iterable(_ARFCNS[system]) if pcis else ():
        yield from ((pci, arfcn) for pci in pcis)


class CellSearch:
    """Tries the key of each possible cell on an SRB's MAC-I.

    One MAC-I is too little evidence among so many keys, so the message must also be
    one that follows a change of keys, or else a second PDU must agree.
    """

    def __init__(self, cells: Cells, keys: KeySource, candidates: Callable[[], Iterable[CellKey]]) -> None:
        self._cells, self._keys, self._candidates = cells, keys, candidates
        self._searches = 0
        self._lead: list[CellKey] = []

    @property
    def wanted(self) -> bool:
        return self._keys.chosen is None and (self._searches < _SEARCHES_PER_KEY or bool(self._lead))

    def run(self, context: SecurityContext, scheme: PdcpScheme, pdu: bytes, count: int) -> None:
        lead, self._lead = self._lead, []
        self._searches += 1
        for keys in chain(lead, self._candidates()):
            if self._cells.budget.left <= 0:
                return
            self._cells.budget.spend(1)
            options = (context.keyings(role, keys) if scheme.needs & role else [Keying()] for role in ROLES)
            for cipher, integrity in product(*options):
                plaintext, mac_ok, _ = scheme.open(pdu, count, Suite(cipher, integrity))
                if mac_ok and plaintext is not None:
                    if keys in lead or _follows_change(context.handset.system, scheme.direction, plaintext):
                        self._take(keys, context.handset)
                    else:
                        self._lead = [keys]
                    return

    def _take(self, keys: CellKey, handset: Handset) -> None:
        self._keys.favourite = keys
        self._cells.remember(handset.system, keys.cell.arfcn)
        handset.found |= {("", "pci"): keys.cell.pci, ("", "arfcn"): keys.cell.arfcn}


def _follows_change(system: str, direction: int, message: bytes) -> bool:
    rrc = lte_rrc if system == "lte" else nr_rrc
    try:
        return rrc.KINDS.get(rrc.message_name("dcch", direction, message)) in _FIRST_KINDS
    except MalformedPduError:
        return False
