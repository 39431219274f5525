"""MAC-is reassembly (TS 25.321 11.9.3): RLC PDUs that a handset cut to fit its E-DCH grant."""

from typing import NamedTuple

from scapy_snow3g.codecs.traced import concat
from scapy_snow3g.codecs.umts.fp_hspa import MacIsPdu

_TSNS = 64
# Segments this far from the newest TSN are from its previous turn, or will be taken for its next.
_STALE = range(24, _TSNS - 23)


class _Segment(NamedTuple):
    data: bytes
    is_first: bool


class Segments:
    """One logical channel. HARQ delivers out of order, so any segment may be the one that completes a PDU."""

    def __init__(self) -> None:
        self._forward: dict[int, _Segment] = {}  # by TSN: those that go on in the next one
        self._last: dict[int, bytes] = {}  # by TSN: those that end a PDU

    def add(self, pdu: MacIsPdu) -> list[bytes]:
        """The MAC-d PDUs that are now whole."""
        tsn, whole = pdu.tsn, list(pdu.sdus)
        for held in (self._forward, self._last):
            for other in [other for other in held if other == tsn or (other - tsn) % _TSNS in _STALE]:
                del held[other]
        if pdu.continues and pdu.unfinished and len(whole) == 1:
            self._forward[tsn] = _Segment(whole[0], is_first=False)
            return self._join(tsn)
        before, after = [], []
        if pdu.continues:
            self._last[tsn] = whole.pop(0)
            before = self._join((tsn - 1) % _TSNS)
        if pdu.unfinished:
            self._forward[tsn] = _Segment(whole.pop(), is_first=True)
            after = self._join(tsn)
        return before + whole + after

    def _join(self, tsn: int) -> list[bytes]:
        """The PDU that runs from this TSN into the next, if all of it is here."""
        # Stale segments are gone, so neither walk can go round in a circle.
        while (segment := self._forward.get(tsn)) and not segment.is_first:
            tsn = (tsn - 1) % _TSNS
        if segment is None:
            return []
        chain, end = [tsn], (tsn + 1) % _TSNS
        while (segment := self._forward.get(end)) and not segment.is_first:
            chain.append(end)
            end = (end + 1) % _TSNS
        if end not in self._last:
            return []
        return [concat([*(self._forward.pop(link).data for link in chain), self._last.pop(end)])]
