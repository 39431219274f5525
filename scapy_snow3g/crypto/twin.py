"""Runs a mode from its Python definition. Faster implementations override what they do better."""

from collections.abc import Callable, Sequence
from functools import cached_property

from scapy_snow3g.crypto.bitstrings import first_bits
from scapy_snow3g.crypto.mode import Mode

Keyed = Callable[..., bytes]
"""f(data, count, context, direction, bits=None), with positional arguments."""


class Twin:
    """Only `run` and what `keyed` returns check their arguments. The methods take checked ones."""

    def __init__(self, mode: Mode) -> None:
        self.mode = mode

    @cached_property
    def run(self) -> Callable[..., bytes]:
        """f(key, data, count, context, direction, bits=None), with positional arguments."""
        mode = self.mode

        def run(*arguments: object) -> bytes:
            key, data, count, context, direction, bits = mode.check(*arguments)
            iv = mode.iv(count, context, direction)
            result = mode.compute(key, iv, first_bits(data, bits), bits, direction)
            return result if mode.is_mac else first_bits(result, bits)

        return run

    def keyed(self, key: bytes) -> Keyed:
        # Not functools.partial, whose repr would show the key.
        return lambda *arguments: self.run(key, *arguments)

    def sweep(self, key: bytes, data: bytes, counts: range, context: int, direction: int) -> bytes:
        return b"".join(self.run(key, data, count, context, direction) for count in counts)

    def batch(self, *columns: Sequence[object]) -> list[bytes]:
        """The columns are keys, packets, counts, contexts and directions, all of one length."""
        return [self.run(*row) for row in zip(*columns, strict=True)]
