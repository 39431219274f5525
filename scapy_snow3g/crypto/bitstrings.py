"""Bit strings held in octets, first bit in the most significant place."""

from collections.abc import Iterator
from itertools import islice


def xor(data: bytes, keystream: bytes) -> bytes:
    """As long as `data`; the keystream may be longer."""
    return (int.from_bytes(data) ^ int.from_bytes(keystream[: len(data)])).to_bytes(len(data))


def first_bits(data: bytes, bits: int) -> bytes:
    """The octets that hold the first `bits` bits, with the spare bits zero."""
    whole, rest = divmod(bits, 8)
    return data[:whole] + bytes([data[whole] & 0xFF00 >> rest]) if rest else data[:whole]


def blocks(data: bytes, size: int) -> list[int]:
    """The data as numbers of `size` octets, the last one filled with zeros."""
    return [int.from_bytes(data[at : at + size].ljust(size, b"\0")) for at in range(0, len(data), size)]


def first_words(words: Iterator[int], bits: int) -> bytes:
    """The 32-bit words of a keystream that hold its first `bits` bits."""
    return b"".join(word.to_bytes(4) for word in islice(words, (bits + 31) // 32))


def append_bits(data: bytes, bits: int, tail: int, width: int) -> bytes:
    """A string of `bits` bits, followed by the `width` bits of `tail`."""
    total = bits + width
    value = int.from_bytes(data) >> -bits % 8 << width | tail
    return (value << -total % 8).to_bytes((total + 7) // 8)


def rotate_left(value: int, by: int, width: int) -> int:
    return (value << by | value >> width - by) & (1 << width) - 1
