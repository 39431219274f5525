"""SNDCP segments to N-PDUs (TS 44.065 6.7)."""

from collections.abc import Hashable

from scapy_snow3g.codecs.gprs.sndcp import Segment

MAX_SEGMENTS = 256  # held for one SAPI and direction
_LONGEST_SPREAD = 256  # LLC frames; segments further apart only share an N-PDU number


class Reassembler:
    def __init__(self) -> None:
        self._held: dict[tuple[Hashable, int], tuple[Segment, int]] = {}
        self.evicted = 0

    def feed(self, segment: Segment, count: int) -> Segment | None:
        """A whole N-PDU, if this completes one. In acknowledged mode `count` gives the order."""
        if segment.first and not segment.more:
            return segment
        group = None if segment.npdu is None else (segment.nsapi, segment.npdu)
        position = segment.position if group else count
        held = self._held
        held.pop((group, position), None)
        held[group, position] = segment, count
        if len(held) > MAX_SEGMENTS:
            del held[next(iter(held))]
            self.evicted += 1
        first = position
        while (each := self._near(group, first, count)) and not each.first:
            first -= 1
        run: list[Segment] = []
        while (each := self._near(group, first + len(run), count)) and (not run or not each.first):
            run.append(each)
            if not each.more:
                for index in range(len(run)):
                    del held[group, first + index]
                return run[0]._replace(data=b"".join(part.data for part in run))
        return None

    def _near(self, group: Hashable, position: int, count: int) -> Segment | None:
        segment, its_count = self._held.get((group, position), (None, count))
        return segment if abs(its_count - count) <= _LONGEST_SPREAD else None
