"""What a capture shows of its cells. A MAC capture has their SIB1, but neither PCI nor frequency."""

from collections.abc import Iterator
from itertools import chain, product
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr import radio, rrc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Budget, Journal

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
_REMEMBERED_ARFCNS = 4
_MAX_PLMNS = 12
_MAX_BROADCASTS = 16  # different SIB1s


class Cell(NamedTuple):
    """As far as the capture shows it."""

    pci: int | None = None
    arfcn: int | None = None
    # By the very message that changes the key.
    pci_stated: bool = False
    stated: bool = False  # both
    cell_id: int | None = None  # from F1


class Cells:
    """Those of one system, which all its handsets share."""

    def __init__(self, journal: Journal, system: str) -> None:
        self._system = system
        self.budget = Budget(journal, _TRIALS_AT_START, _TRIALS_PER_FRAME)
        self.arfcns: list[int] = []
        self._sib1s: dict[bytes, radio.Broadcast | None] = {}  # the latest last

    def remember(self, arfcn: int | None) -> None:
        if arfcn is not None:
            self.arfcns = list(dict.fromkeys((arfcn, *self.arfcns)))[:_REMEMBERED_ARFCNS]

    def hear(self, broadcast: bytes) -> None:
        if radio.is_sib1(broadcast):
            sib1 = bytes(broadcast)
            self._sib1s[sib1] = self._sib1s.pop(sib1, None)
            if len(self._sib1s) > _MAX_BROADCASTS:
                del self._sib1s[next(iter(self._sib1s))]

    def plmns(self) -> tuple[str, ...]:
        """The latest cell's come first."""
        return tuple(dict.fromkeys(plmn for each in self._broadcasts() for plmn in each.plmns))[:_MAX_PLMNS]

    def identities(self, cell: Cell) -> tuple[int, ...]:
        """Those that `cell` may have."""
        heard = (each.cell_id for each in self._broadcasts())
        return tuple(dict.fromkeys(heard)) if cell.cell_id is None else (cell.cell_id,)

    def on_frequencies(self, arfcns: list[int]) -> Iterator[tuple[int, int]]:
        return product(_PCIS[self._system], arfcns)

    def with_pcis(self, pcis: list[int]) -> Iterator[tuple[int, int]]:
        arfcns = chain.from_iterable(_ARFCNS[self._system]) if pcis else ()
        return ((pci, arfcn) for arfcn in arfcns for pci in pcis)

    def _broadcasts(self) -> Iterator[radio.Broadcast]:
        """Decoded only when asked for, since that loads the RRC schema."""
        for sib1, known in reversed(list(self._sib1s.items())):
            try:
                self._sib1s[sib1] = broadcast = known or rrc.broadcast(self._system, sib1)
            except MalformedPduError:
                del self._sib1s[sib1]
            else:
                yield broadcast
