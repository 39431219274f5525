"""The verdict on the ShortMAC-I or resumeMAC-I with which a handset asks to come back.

Sixteen bits are too few to find a key by, so only the key that is known from before is tried.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr.radio import RadioMessage, ShortMac
from scapy_snow3g.codecs.traced import Traced, xor
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import BAD, OK, UNCHECKED, Outcome, Verdict
from scapy_snow3g.protection.short_mac import COUNT, ShortMacScheme
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.lte_nr.cells import Cell
from scapy_snow3g.systems.lte_nr.security import AsSecurity


class Source(NamedTuple):
    """The connection that the handset is taken to have left."""

    security: AsSecurity
    cell: Cell
    rnti: int | None


class ShortMacCheck:
    """`cell_ids` are those that the request may have come in."""

    def __init__(
        self,
        journal: Journal,
        verdict: Verdict,
        request: RadioMessage,
        mac: ShortMac,
        source: Source,
        cell_ids: tuple[int, ...],
    ) -> None:
        self._journal, self._verdict, self._request, self._mac = journal, verdict, request, mac
        self._source, self._cell_ids = source, cell_ids
        self._context, self._pdu = source.security.signalling, verdict.plaintext or b""
        self._note: str | None = None

    def judge(self, arrival: Cell | None = None) -> None:
        """Once at the request, and again when a key derived from the source's has verified in `arrival`."""
        verdict, suite, name = self._verdict, self._context.suite, self._mac.name
        if verdict.frame <= self._journal.released or suite.integrity.null:
            return
        schemes = list(self._schemes(arrival))
        self._say_unchecked(self._lack(schemes))
        if self._note:
            return
        integrity, reason = OK, None
        if not any(each.open(self._pdu, COUNT, suite).mac_ok for each in schemes):
            doubt, mistake = self._doubt(arrival), next(self._mistakes(schemes), None)
            if mistake:
                integrity, reason = BAD, f"the {name} verifies with {mistake}"
            elif doubt:
                integrity, reason = UNCHECKED, f"the {name} does not verify, but {doubt}"
            else:
                integrity, reason = BAD, f"the {name} is wrong although its key and inputs are known"
        verdict.outcome, verdict.count = Outcome(None, suite.integrity.name, integrity), COUNT
        verdict.reason = reason

    def protect(self) -> None:
        """In a capture that is being protected."""
        schemes, suite = list(self._schemes(None)), self._context.suite
        if len(schemes) == 1 and suite.sign and isinstance(self._pdu, Traced):
            self._pdu.flip(xor(self._pdu, schemes[0].seal(self._pdu, COUNT, suite)))
        elif not suite.integrity.null:
            self._journal.note(f"a {self._mac.name} was left as it is, since its inputs are not all known")

    def _schemes(self, arrival: Cell | None) -> Iterator[ShortMacScheme]:
        request, source = self._request, self._source
        rnti = source.rnti if request.old_rnti is None else request.old_rnti
        known = self._known_pci(arrival)
        guesses = (source.cell.pci, arrival.pci if arrival else None, self._context.handset.hints.pci)
        for cell_id, pci in product(self._cell_ids, dict.fromkeys(guesses if known is None else (known,))):
            if pci is not None and rnti is not None:
                yield ShortMacScheme(
                    system=self._context.handset.system,
                    mac_at=self._mac.at,
                    discriminated=self._mac.discriminated,
                    pci=pci,
                    rnti=rnti,
                    cell_id=cell_id,
                )

    def _known_pci(self, arrival: Cell | None) -> int | None:
        source = self._source
        if self._request.old_pci is not None:
            return self._request.old_pci
        if source.cell.cell_id is not None and source.cell.pci is not None:  # F1 has named both
            return source.cell.pci
        # A capture with one cell shows the handset leave the cell that it comes back to.
        cell = source.security.proven_cell or (arrival if len(self._cell_ids) == 1 else None)
        return cell.pci if cell else None

    def _lack(self, schemes: list[ShortMacScheme]) -> str | None:
        if not self._context.verified & INTEGRITY:
            return "no PDU has verified the key that the handset had before"
        if not self._cell_ids:
            return "the capture has no SIB1 with the cell's identity"
        return None if schemes else "the C-RNTI or the PCI that the handset had before is unknown"

    def _doubt(self, arrival: Cell | None) -> str | None:
        old_pci, source = self._request.old_pci, self._source
        if len(self._cell_ids) > 1:
            return "the capture has several cells, and does not show which one it was sent in"
        if self._known_pci(arrival) is None:
            return "the PCI of the cell that the handset left is only assumed"
        left = source.security.proven_cell or source.cell
        if not arrival and old_pci not in (None, left.pci):
            return "it may be from another cell's handset with the same C-RNTI"
        return None

    def _mistakes(self, schemes: list[ShortMacScheme]) -> Iterator[str]:
        for scheme in schemes:
            for text, changes in scheme.mistakes():
                if replace(scheme, **changes).open(self._pdu, COUNT, self._context.suite).mac_ok:
                    yield text

    def _say_unchecked(self, lack: str | None) -> None:
        if self._note:
            self._journal.note(self._note, -1)
        self._note = lack and f"a {self._mac.name} was not checked, since {lack}"
        if self._note:
            self._journal.note(self._note)
