"""UM and AM PDUs to SDUs, for a bystander: each SDU once, as soon as all its parts are there."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from scapy_snow3g.codecs.traced import concat
from scapy_snow3g.codecs.umts_rlc import Contents

MAX_SDU_PDUS = 1024
FIRST_POSITION = 1 << 20  # leaves room for PDUs from before the first one seen
Tag = TypeVar("Tag")


class Sdu(NamedTuple, Generic[Tag]):
    data: bytes
    tags: list[Tag]  # of the PDUs that it lay in


class _Held(Generic[Tag]):
    __slots__ = ("contents", "head_done", "tag")

    def __init__(self, contents: Contents, tag: Tag) -> None:
        self.contents, self.tag = contents, tag
        self.head_done = False  # the SDU that reaches into this PDU from before has been dealt with


class Reassembler(Generic[Tag]):
    """A position is an SN that never wraps.

    `is_whole` is asked about an SDU whose start follows a gap, and so may be only a tail.
    """

    def __init__(self, window: int, first: int | None, is_whole: Callable[[bytes], bool]) -> None:
        self._window, self._first, self._is_whole = window, first, is_whole
        self._held: dict[int, _Held[Tag]] = {}
        self._done = range(0)  # positions that are used up and no longer held

    def ended_before(self, position: int) -> bool:
        """Whether an SDU is known to start with this PDU."""
        before = self._held.get(position - 1)
        return position == self._first if before is None else before.contents.rest is None

    def feed(self, position: int, contents: Contents, tag: Tag) -> list[Sdu[Tag]]:
        held = self._held
        if position in held or position in self._done:
            return []
        held[position] = _Held(contents, tag)
        sdus: list[Sdu[Tag]] = []
        if contents.ended or contents.closes_previous is not None:
            self._close(position, sdus)
            sdus += [Sdu(data, [tag]) for data in contents.ended[contents.closes_previous is None :]]
        if position + 1 in held:  # it fills a gap
            end = position + 1
            while (
                (later := held.get(end))
                and not later.contents.ended
                and later.contents.closes_previous is None
            ):
                end += 1
            if later:
                self._close(end, sdus)
        self._prune(position, bool(sdus))
        return sdus

    def forget(self, position: int) -> None:
        """The PDU at `position` was deciphered wrongly, and will come again."""
        self._held.pop(position, None)
        if position in self._done:
            self._done = range(self._done.start, position)

    def _close(self, position: int, sdus: list[Sdu[Tag]]) -> None:
        """Collect the SDU whose end is first signalled in the PDU at `position`."""
        last = self._held[position]
        if last.head_done:
            return
        dropped = last.contents.closes_previous
        parts, tags = ([last.contents.ended[0]], [last.tag]) if dropped is None else ([], [])
        at, certain = position, dropped is None and last.contents.starts
        while not certain and position - at < MAX_SDU_PDUS and (before := self._held.get(at - 1)):
            if before.contents.rest is not None:
                parts.append(before.contents.rest)
                tags.append(before.tag)
            certain = before.contents.rest is None or before.contents.starts or bool(before.contents.ended)
            at -= 1
        data = concat(parts[::-1])
        data = data[: len(data) - dropped] if dropped else data
        if certain or at == self._first or (data and self._is_whole(data)):
            last.head_done = True
            if data:
                sdus.append(Sdu(data, tags[::-1]))

    def _prune(self, position: int, delivered: bool) -> None:
        held = self._held
        if delivered and held[position].head_done:
            # All back to the previous SDU's end is used up, if that end was dealt with too.
            start = position
            while (before := held.get(start - 1)) and not before.contents.ended and not before.head_done:
                start -= 1
            if before and before.head_done:
                start -= 1
            if not self._done or start == self._done.stop:
                self._done = range(self._done.start if self._done else start, position)
                for used in range(start, position):
                    del held[used]
        if len(held) > self._window + MAX_SDU_PDUS:
            keep = max(held) - self._window
            self._held = {at: each for at, each in held.items() if at >= keep}
            self._done = range(0)
