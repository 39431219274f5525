"""Read PER (X.691) field by field, for layouts that are not worth the seconds pycrate takes to load."""

from collections.abc import Iterator
from contextlib import contextmanager

from scapy_snow3g.codecs.traced import bit_slice, concat
from scapy_snow3g.errors import MalformedPduError

_FRAGMENT_UNIT = 16384


class Reader:
    """Unaligned PER, as in RRC. Octets that it returns keep their origin."""

    cut_short = "the ASN.1 message ends inside a field"

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0  # in bits

    @property
    def position(self) -> int:
        return self._at

    @property
    def finished(self) -> bool:
        return 8 * len(self._data) - self._at < 8

    def _advance(self, bits: int) -> int:
        start = self._at
        self._at += bits
        if self._at > 8 * len(self._data):
            raise MalformedPduError(self.cut_short)
        return start

    def bits(self, count: int) -> int:
        start = self._advance(count)
        octets = memoryview(self._data)[start // 8 : (self._at + 7) // 8]
        return int.from_bytes(octets) >> -self._at % 8 & (1 << count) - 1

    def octets(self, count: int) -> bytes:
        return bit_slice(self._data, self._advance(8 * count), 8 * count)

    def string(self) -> bytes:
        """An OCTET STRING of any size, or an open type (11.9)."""
        parts = []
        while (size := self._length_octet()) >= 0xC0:
            if not 0xC1 <= size <= 0xC4:
                raise MalformedPduError("the ASN.1 message has an invalid length")
            parts.append(self.octets((size & 7) * _FRAGMENT_UNIT))
        rest = self.octets((size & 0x3F) << 8 | self._length_octet() if size & 0x80 else size)
        return concat([*parts, rest]) if parts else rest

    def _length_octet(self) -> int:
        return self.bits(8)


class AlignedReader(Reader):
    """Aligned PER, with the conventions that S1AP, NGAP and F1AP share."""

    def align(self) -> None:
        self._at += -self._at % 8

    def octets(self, count: int) -> bytes:
        self.align()
        start = self._advance(8 * count) // 8
        return self._data[start : start + count]

    def aligned_bits(self, count: int) -> int:
        self.align()
        return self.bits(count)

    def _length_octet(self) -> int:
        return self.aligned_bits(8)

    def integer(self, lowest: int, highest: int, *, extensible: bool = False) -> int:
        """A constrained whole number (11.5.7): also the size of a list, or the index of a choice."""
        if extensible and self.bits(1):
            return int.from_bytes(self.string(), signed=True)
        span = highest - lowest
        size = (span.bit_length() + 7) // 8
        if span < 255:
            return lowest + self.bits(span.bit_length())
        if size > 2:
            size = self.integer(1, size)
        return lowest + self.aligned_bits(8 * size)

    def enumerated(self, root_values: int) -> int:
        """The index of a value of an extensible ENUMERATED."""
        return root_values + self.bits(7) if self.bits(1) else self.integer(0, root_values - 1)

    def field(self) -> tuple[int, bytes]:
        """The id and the encoded value of a protocol IE or extension."""
        identifier = self.aligned_bits(16)
        if self.bits(2) == 3:
            raise MalformedPduError("a protocol IE has an invalid criticality")
        return identifier, self.string()

    def items(self, most: int) -> Iterator["AlignedReader"]:
        """A reader for each item of a list of single containers."""
        for _ in range(self.integer(1, most)):
            yield AlignedReader(self.field()[1])

    @contextmanager
    def sequence(self, optionals: int = 0, extensions: dict[int, bytes] | None = None) -> Iterator[list[int]]:
        """An extensible SEQUENCE that ends in an optional `iE-Extensions`, which go into `extensions`.

        Yields the presence bits of its other optional fields. The caller reads all the fields.
        """
        extended = self.bits(1)
        *present, has_extensions = (self.bits(1) for _ in range(optionals + 1))
        yield present
        fields = [self.field() for _ in range(self.integer(1, 65535))] if has_extensions else []
        if extensions is not None:
            extensions.update(fields)
        if extended:
            for _ in range(self.bits(self.bits(7) + 1).bit_count()):
                self.string()
