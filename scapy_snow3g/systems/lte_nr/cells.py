"""What a capture shows of its cells. A MAC capture has their SIB1, but neither PCI nor frequency."""

from collections.abc import Iterator
from contextlib import suppress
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


class Cell(NamedTuple):
    """As far as the capture shows it."""

    pci: int | None = None
    arfcn: int | None = None
    stated: bool = False  # by the very message that changes the key


class Cells:
    """Those of one system, which all its handsets share."""

    def __init__(self, journal: Journal, system: str) -> None:
        self._system = system
        self.budget = Budget(journal, _TRIALS_AT_START, _TRIALS_PER_FRAME)
        self.arfcns: list[int] = []
        self._heard = self._decoded = b""
        self._plmns: tuple[str, ...] = ()

    def remember(self, arfcn: int | None) -> None:
        if arfcn is not None:
            self.arfcns = list(dict.fromkeys((arfcn, *self.arfcns)))[:_REMEMBERED_ARFCNS]

    def hear(self, broadcast: bytes) -> None:
        if radio.is_sib1(broadcast):
            self._heard = bytes(broadcast)

    def plmns(self) -> tuple[str, ...]:
        """The latest cell's come first. Decoded only when asked for, since that loads the RRC schema."""
        if self._heard != self._decoded:
            self._decoded = self._heard
            with suppress(MalformedPduError):
                latest = rrc.broadcast_plmns(self._system, self._heard)
                self._plmns = tuple(dict.fromkeys((*latest, *self._plmns)))[:_MAX_PLMNS]
        return self._plmns

    def near(self, pcis: list[int], arfcns: list[int]) -> Iterator[tuple[int, int]]:
        """Every PCI and frequency of which one is among the likely ones."""
        yield from product(_PCIS[self._system], arfcns)
        for arfcn in chain.from_iterable(_ARFCNS[self._system]) if pcis else ():
            yield from ((pci, arfcn) for pci in pcis)
