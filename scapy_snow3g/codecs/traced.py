"""Octets that remember where in which frames they came from.

To rewrite a capture we must put a changed PDU back where it stood, even when it was cut into
segments or lay off octet alignment. The frame is then a `Traced`, and slicing, `concat`, `bit_slice`
and `locate` hand the origin on, so parsers and reassemblers need not know. Changes are XOR masks,
which commute: a MAC can be put right under a layer that has already been ciphered.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, SupportsIndex, overload


class Canvas:
    """The writable copy of one frame."""

    __slots__ = ("data", "finishers", "resized")

    def __init__(self, data: bytes | bytearray) -> None:
        self.data = (
            data if isinstance(data, bytearray) else bytearray(data)
        )  # that of the fast path is shared
        self.finishers: list[Callable[[], object]] = []  # run last first, as the frame is written
        self.resized: tuple[int, int, bytes] | None = None  # start, end, and what goes there

    def final(self, start: int, end: int) -> bytes:
        if self.resized and start <= self.resized[0] and self.resized[1] <= end:
            return bytes(
                self.data[start : self.resized[0]] + self.resized[2] + self.data[self.resized[1] : end]
            )
        return bytes(self.data[start:end])

    def finish(self) -> bytes:
        while self.finishers:
            self.finishers.pop()()
        return self.final(0, len(self.data))


class _Span(NamedTuple):
    canvas: Canvas
    start: int  # in bits
    bits: int

    def window(self) -> tuple[slice, int]:
        end = self.start + self.bits
        return slice(self.start // 8, (end + 7) // 8), -end % 8


class Traced(bytes):
    spans: list[_Span]

    @classmethod
    def whole(cls, canvas: Canvas) -> "Traced":
        return _traced(bytes(canvas.data), [_Span(canvas, 0, 8 * len(canvas.data))])

    @overload
    def __getitem__(self, key: SupportsIndex, /) -> int: ...
    @overload
    def __getitem__(self, key: slice, /) -> bytes: ...
    def __getitem__(self, key: SupportsIndex | slice, /) -> int | bytes:
        if not isinstance(key, slice):
            return super().__getitem__(key)
        start, stop, step = key.indices(len(self))
        data = super().__getitem__(key)
        return _traced(data, self.cut(8 * start, 8 * (stop - start))) if step == 1 else data

    def cut(self, start: int, bits: int) -> list[_Span]:
        found = []
        for span in self.spans:
            first, last = max(start, 0), min(start + bits, span.bits)
            if first < last:
                found.append(_Span(span.canvas, span.start + first, last - first))
            start -= span.bits
        return found

    def current(self) -> bytes:
        """What the frames now hold at this place."""
        value, left = 0, 8 * len(self)
        for span in self.spans:
            octets, spare = span.window()
            left -= span.bits
            value |= (int.from_bytes(span.canvas.data[octets]) >> spare & (1 << span.bits) - 1) << left
        return value.to_bytes(len(self))

    def flip(self, mask: bytes) -> None:
        """XOR a mask of the same length into the frames."""
        value, left = int.from_bytes(mask), 8 * len(self)
        for span in self.spans:
            octets, spare = span.window()
            left -= span.bits
            old = span.canvas.data[octets]
            change = (value >> left & (1 << span.bits) - 1) << spare
            span.canvas.data[octets] = (int.from_bytes(old) ^ change).to_bytes(len(old))

    def showing(self, data: bytes) -> "Traced":
        """Other octets of the same length, at the same place."""
        return _traced(data, self.spans)

    def resize(self, data: bytes | None) -> None:
        """Replace these whole octets by more or fewer; the last frame takes the rest. None undoes it."""
        for span in self.spans:
            start, size = span.start // 8, span.bits // 8
            if data is None:
                span.canvas.resized = None
            else:
                share = data if span is self.spans[-1] else data[:size]
                span.canvas.resized, data = (start, start + size, share), data[size:]

    def final(self) -> bytes:
        """What the frames will hold at this place of whole octets, once resized."""
        return b"".join(canvas.final(start // 8, (start + bits) // 8) for canvas, start, bits in self.spans)

    def put(self, offset: int, data: bytes) -> None:
        """Overwrite some octets."""
        place = _traced(data, self.cut(8 * offset, 8 * len(data)))
        place.flip(xor(place.current(), data))


def _traced(data: bytes, spans: list[_Span]) -> Traced:
    result = Traced(data)
    result.spans = spans
    return result


# As the C core gives traced octets: a `Traced`, or a frame and its canvas; and a start and end in that.
Place = tuple[bytes, bytearray | None, int, int]


def place(owner: bytes, canvas: bytearray | None, start: int, end: int) -> bytes:
    if canvas is None:
        return owner[start:end]
    return _traced(owner[start:end], [_Span(Canvas(canvas), 8 * start, 8 * (end - start))])


def xor(left: bytes, right: bytes) -> bytes:
    return (int.from_bytes(left) ^ int.from_bytes(right)).to_bytes(len(left))


def concat(parts: Sequence[bytes]) -> bytes:
    """`b"".join`, keeping the origin."""
    data = b"".join(parts)
    if parts and type(parts[0]) is Traced and all(type(part) is Traced or not part for part in parts):
        return _traced(data, [span for part in parts if type(part) is Traced for span in part.spans])
    return data


def bit_slice(data: bytes, start: int, bits: int) -> bytes:
    """Some bits of `data`, left-aligned, spare bits zero. The caller checks that they are there."""
    end = start + bits
    value = int.from_bytes(memoryview(data)[start // 8 : (end + 7) // 8]) >> -end % 8 & (1 << bits) - 1
    result = (value << -bits % 8).to_bytes((bits + 7) // 8)
    return _traced(result, data.cut(start, bits)) if type(data) is Traced else result


def bit_concat(parts: Sequence[bytes], bits: int) -> bytes:
    """Join left-aligned strings of `bits` bits each, with nothing between them."""
    value = 0
    for part in parts:
        value = value << bits | int.from_bytes(part) >> -bits % 8
    total = bits * len(parts)
    data = (value << -total % 8).to_bytes((total + 7) // 8)
    if parts and type(parts[0]) is Traced:
        return _traced(data, [span for part in parts if type(part) is Traced for span in part.cut(0, bits)])
    return data


def locate(outer: bytes, inner: bytes) -> bytes:
    """Give `inner`, which an ASN.1 decoder took out of `outer` at any bit offset, its origin."""
    if type(outer) is Traced:
        for shift in range(8):
            at = bytes(bit_slice(outer, shift, 8 * len(outer) - shift)).find(inner) if outer else -1
            if at >= 0:
                return _traced(inner, outer.cut(8 * at + shift, 8 * len(inner)))
    return inner


def when_written(data: bytes, finish: Callable[[Traced], object]) -> None:
    """Have `finish` put a checksum over `data` right, once nothing inside it can change any more."""
    if type(data) is Traced and data.spans:
        data.spans[0].canvas.finishers.append(lambda: finish(data))


def mirror(copy: bytes, original: bytes) -> None:
    """Have a retransmission come out as its original does."""
    if type(original) is Traced and copy == original:
        when_written(copy, lambda place: place.flip(xor(place.current(), original.current())))
