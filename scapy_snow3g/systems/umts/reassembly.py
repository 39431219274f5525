"""UM and AM PDUs to SDUs, for a bystander: each SDU once, as soon as all its parts are there."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from scapy_snow3g.codecs.traced import concat
from scapy_snow3g.codecs.umts.umts_rlc import Contents

MAX_SDU_PDUS = 1024
FIRST_POSITION = 1 << 20  # leaves room for PDUs from before the first one seen
Tag = TypeVar("Tag")


class Sdu(NamedTuple, Generic[Tag]):
    data: bytes
    tags: list[Tag]  # of the PDUs that it lay in
    certain: bool = True  # its start was signalled


class Reassembler(Generic[Tag]):
    """A position is an SN that never wraps. `first` is that of a PDU known to start an SDU.

    `is_whole` is asked about an SDU whose start follows a gap, and so may be only a tail.
    """

    def __init__(self, window: int, first: int | None, is_whole: Callable[[bytes], bool]) -> None:
        self._reach, self._first, self._is_whole = window + MAX_SDU_PDUS, first, is_whole
        # All positions from `_lowest` up to `_next` have been fed, but for those in `_missing`.
        self._lowest = self._next = first or 0
        self._missing: dict[int, None] = {}  # an empty set takes three times as much
        self._again: int | None = None  # skipped, but may be fed once, to show where an SDU ended
        # What each PDU leaves to the next: its last part, if unfinished, and whether that starts an SDU.
        self._rests: dict[int, tuple[bytes | None, bool, Tag]] = {}
        # PDUs that end an SDU of which an earlier part is missing.
        self._ends: dict[int, tuple[Contents, Tag]] = {}

    @property
    def has_gaps(self) -> bool:
        return bool(self._missing)

    def ended_before(self, position: int) -> bool:
        """Whether an SDU is known to start with this PDU."""
        before = self._rests.get(position - 1)
        return position == self._first if before is None else before[0] is None

    def feed(self, position: int, contents: Contents, tag: Tag) -> list[Sdu[Tag]]:
        in_order = position == self._next
        if in_order:
            self._next += 1
        elif not self._admit(position):
            return []
        ended, rest, starts, closes_previous, _, _ = contents
        self._rests[position] = rest, starts or bool(ended), tag
        sdus: list[Sdu[Tag]] = []
        if ended or closes_previous is not None:
            if not self._close(position, contents, tag, sdus):
                self._ends[position] = contents, tag
            for data in ended[closes_previous is None :]:
                sdus.append(Sdu(data, [tag]))
        if not in_order:
            self._close_next(position, sdus)
        if len(self._rests) > 2 * self._reach:
            self._prune()
        return sdus

    def forget(self, position: int) -> None:
        """The PDU at `position` was deciphered wrongly, and will come again."""
        self._rests.pop(position, None)
        self._ends.pop(position, None)
        if self._lowest <= position < self._next:
            self._missing[position] = None

    def skip(self, pdus: int) -> None:
        """So many PDUs after the highest were reassembled elsewhere."""
        self._next += pdus
        self._again = self._next - 1 if pdus else None
        if pdus and not self._missing:
            self._rests.clear()
            self._ends.clear()

    def _admit(self, position: int) -> bool:
        """Account for a PDU that is out of order. False for a repeat."""
        if not self._next:
            self._lowest, self._next = position, position + 1
        elif position > self._next:
            self._missing |= dict.fromkeys(range(max(self._next, position - self._reach), position))
            self._next = position + 1
        elif position < self._lowest:
            self._missing |= dict.fromkeys(range(position + 1, min(self._lowest, position + self._reach)))
            self._lowest = position
        elif position in self._missing:
            del self._missing[position]
        elif position == self._again == self._next - 1:
            self._again = None
        else:
            return False
        if len(self._missing) > 2 * self._reach:
            self._prune()
        return True

    def _close(self, position: int, contents: Contents, tag: Tag, sdus: list[Sdu[Tag]]) -> bool:
        """Collect the SDU whose end is first signalled at `position`. False if a part is missing."""
        rests, dropped = self._rests, contents.closes_previous
        parts, tags = [contents.ended[0]] if dropped is None else [], [tag]
        start, certain = position, dropped is None and contents.starts
        while not certain and position - start < MAX_SDU_PDUS and (before := rests.get(start - 1)):
            part, certain, its_tag = before
            start -= 1
            if part is None:
                certain = True
            else:
                parts.append(part)
                tags.append(its_tag)
        certain = certain or start == self._first
        data = parts[0] if len(parts) == 1 else concat(parts[::-1])
        if dropped:
            data = data[:-dropped]
        if not (certain or (data and self._is_whole(data))):
            return False
        for used in range(start, position):
            del rests[used]
        if (before := rests.get(start - 1)) and before[0] is None:
            del rests[start - 1]
        if data:
            sdus.append(Sdu(data, tags, certain))
        return True

    def _close_next(self, position: int, sdus: list[Sdu[Tag]]) -> None:
        """The PDU at `position` may be what a later end was waiting for."""
        end = position + 1
        while end not in self._ends and (later := self._rests.get(end)) and not later[1]:
            end += 1
        if end in self._ends and self._close(end, *self._ends[end], sdus):
            del self._ends[end]

    def _prune(self) -> None:
        oldest = self._next - self._reach
        self._missing = {at: None for at in self._missing if at >= oldest}
        self._rests = {at: each for at, each in self._rests.items() if at >= oldest}
        self._ends = {at: each for at, each in self._ends.items() if at >= oldest}
