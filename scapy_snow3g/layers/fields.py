"""The fields of our layers. Unlike Scapy's they refuse a value that does not fit, instead of cutting it."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from scapy.fields import BitField, Field
from scapy.volatile import RandBin, RandNum

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.bitstream import Stream, align, bits_left, put, put_octets, take, take_octets

Rule = Callable[[Any], Any]  # works something out from the layer that holds the field


def checked(name: str, value: Any, bits: int) -> int:
    if not isinstance(value, int) or not 0 <= value < 1 << bits:
        raise ArgumentError(f"{name} must be an integer from 0 to {(1 << bits) - 1}, not {value!r}")
    return value


class NotFuzzed:
    """For a field that `fuzz` must leave alone."""

    def randval(self) -> Any:
        return None


class Bits(BitField):
    """An unsigned number. If it is None, `fill` works it out. `names` may stand in for values."""

    __slots__ = ["fill", "names"]

    def __init__(
        self,
        name: str,
        default: int | None,
        size: int,
        names: Mapping[int, str] | None = None,
        fill: Rule | None = None,
    ) -> None:
        self.names = names or {}
        self.fill = fill
        super().__init__(name, default, size)

    def width(self, pkt: Any) -> int:
        return int(self.size)

    def any2i(self, pkt: Any, x: Any) -> Any:
        if isinstance(x, list):
            return [self.any2i(pkt, each) for each in x]
        if not isinstance(x, str) or not self.names:
            return x
        for value, name in self.names.items():
            if name.lower() == x.lower():
                return value
        raise ArgumentError(f"{self.name} must be a number or one of {', '.join(self.names.values())}")

    def i2m(self, pkt: Any, x: Any) -> Any:
        if x is None and self.fill:
            x = self.any2i(pkt, self.fill(pkt))
        return 0 if x is None else x

    def i2repr(self, pkt: Any, x: Any) -> str:
        return self.names[x] if isinstance(x, int) and x in self.names else repr(x)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        bits = self.width(pkt)
        return take(s, bits) if bits else (s, None)

    def addfield(self, pkt: Any, s: Stream, ival: Any) -> Stream:
        bits = self.width(pkt)
        return put(s, checked(self.name, self.i2m(pkt, ival), bits), bits) if bits else s


class HexBits(Bits):
    def i2repr(self, pkt: Any, x: Any) -> str:
        return hex(x) if isinstance(x, int) else repr(x)


class Fixed(NotFuzzed, Bits):
    """Bits that make a layer what it is."""


class VarBits(Bits):
    """A number whose width other fields decide: 0 if it is absent, else `size` bits or more."""

    __slots__ = ["width_from"]

    def __init__(
        self, name: str, default: int | None, size: int, width_from: Rule, fill: Rule | None = None
    ) -> None:
        self.width_from = width_from
        super().__init__(name, default, size, fill=fill)

    def width(self, pkt: Any) -> int:
        return int(self.width_from(pkt))


class Octets(Field[Any, Any]):
    """Bytes, at any bit offset. `size` is a number, or a rule that gives it when dissecting."""

    __slots__ = ["size"]
    byte_order: Literal["big", "little"] = "big"  # of an integer given in place of bytes

    def __init__(self, name: str, default: bytes | None, size: int | Rule) -> None:
        self.size = size
        super().__init__(name, default)
        self.sz = size if isinstance(size, int) else 0

    def any2i(self, pkt: Any, x: Any) -> Any:
        if isinstance(x, int):
            size = self.size if isinstance(self.size, int) else max(1, (x.bit_length() + 7) // 8)
            return checked(self.name, x, 8 * size).to_bytes(size, self.byte_order)
        if isinstance(x, str):
            return x.encode()
        return bytes(x) if isinstance(x, bytearray | memoryview) else x

    def i2m(self, pkt: Any, x: Any) -> bytes:
        if x is None:
            return bytes(self.sz)
        if self.sz and len(x) != self.sz:
            raise ArgumentError(f"{self.name} must be {self.sz} octets long, not {len(x)}")
        return bytes(x)

    def i2repr(self, pkt: Any, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) and x else repr(x)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return take_octets(s, self.size if isinstance(self.size, int) else self.size(pkt))

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return put_octets(s, self.i2m(pkt, val))

    def randval(self) -> Any:
        return RandBin(self.sz or RandNum(1, 16))


class Rest(Octets):
    """All the octets that are left, if `present` says that they belong here."""

    __slots__ = ["present"]

    def __init__(self, name: str, default: bytes | None = b"", present: Rule | None = None) -> None:
        self.present = present
        super().__init__(name, default, lambda pkt: 0)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return (s, None) if self.present and not self.present(pkt) else (b"", s)


class Trailer(Octets):
    """Octets behind the payload, which the layer's `post_build` appends.

    `before` octets follow them. In a frame too short to hold them they are b"", and stay left out.
    """

    __slots__ = ["before", "present"]

    def __init__(
        self, name: str, default: bytes | None, size: int, present: Rule | None = None, before: int = 0
    ) -> None:
        self.present = present
        self.before = before
        super().__init__(name, default, size)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        if self.present and not self.present(pkt):
            return s, None
        end = len(s) - self.before
        if end < self.sz:
            return s, b""
        return s[: end - self.sz] + s[end:], s[end - self.sz : end]

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s


class Behind(NotFuzzed, Octets):
    """Any number of octets behind the payload. The layer itself reads and writes them."""

    def __init__(self, name: str, default: bytes | None = b"") -> None:
        super().__init__(name, default, lambda pkt: 0)

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return s, None

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s


class Align(Field[Any, Any]):
    """The bits up to the next octet boundary."""

    def __init__(self, name: str) -> None:
        super().__init__(name, 0, "B")
        self.sz = 0

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return take(s, bits_left(s) % 8)

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return align(s, val)


class Note(NotFuzzed, Field[Any, Any]):
    """A value with no place of its own on the wire. As a field, it survives `copy()`.

    Given beside bytes, as in `Layer(data, note=value)`, it is known before they are dissected.
    """

    def __init__(self, name: str, default: Any = None) -> None:
        super().__init__(name, default)
        self.sz = 0

    def getfield(self, pkt: Any, s: Stream) -> Any:
        return s, pkt.fields.get(self.name)

    def addfield(self, pkt: Any, s: Stream, val: Any) -> Stream:
        return s


class NoteList(Note):
    islist = 1  # or Scapy would make one packet of each entry
