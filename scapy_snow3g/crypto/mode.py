"""What defines an algorithm, and the checks on its arguments.

These checks are the only source of argument errors: the fast paths hand over whatever they do not like.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, SupportsIndex, cast

from scapy_snow3g.errors import ArgumentError

Key = bytes | bytearray | memoryview | str
Data = bytes | bytearray | memoryview
Arguments = tuple[bytes, bytes, int, int, int, int]
"""Key, data, count, context, direction and bits, all checked."""

MAC_SIZE = 4
WORD = 0xFFFFFFFF


class Field(NamedTuple):
    """A whole-number input, under the name that the public functions give it."""

    name: str
    largest: int

    def check(self, value: object) -> int:
        try:
            number = operator.index(cast(SupportsIndex, value))
        except TypeError:
            raise ArgumentError(f"{self.name} must be an integer, not {type(value).__name__}") from None
        if not 0 <= number <= self.largest:
            # A huge number may be a key in the wrong place.
            shown = f", not {number}" if number.bit_length() <= 40 else ""
            raise ArgumentError(f"{self.name} must be from 0 to {self.largest}{shown}")
        return number


COUNT = Field("count", WORD)
INPUT = Field("input", WORD)
BEARER = Field("bearer", 31)
FRESH = Field("fresh", WORD)
FRAMETYPE = Field("frametype", 255)
DIRECTION = Field("direction", 1)


@dataclass(frozen=True)
class Mode:
    """A cipher or a MAC, as its specification gives it."""

    name: str
    """The C core takes over if it has a mode of this name."""
    iv: Callable[[int, int, int], bytes]
    """From count, context and direction."""
    compute: Callable[[bytes, bytes, bytes, int, int], bytes]
    """From key, IV, data, bits and direction. The spare bits of the data are zero."""
    is_mac: bool = False
    key_size: int = 16
    count: Field = COUNT
    context: Field | None = BEARER

    def check(
        self,
        key: object,
        data: object,
        count: object,
        context: object,
        direction: object,
        bits: object = None,
    ) -> Arguments:
        checked_key, octets = self.check_key(key), check_data(data)
        inputs = self.check_inputs(count, context, direction)
        length = 8 * len(octets)
        if self.is_mac and not length:
            raise ArgumentError("data is empty: a MAC needs at least one bit")
        if bits is not None:
            length = Field("bits", length).check(bits)
            if self.is_mac and not length:
                raise ArgumentError("bits is 0: a MAC needs at least one bit")
        return checked_key, octets, *inputs, length

    def check_inputs(self, count: object, context: object, direction: object) -> tuple[int, int, int]:
        return (
            self.count.check(count),
            self.context.check(context) if self.context else 0,
            DIRECTION.check(direction),
        )

    def check_key(self, key: object, name: str = "key") -> bytes:
        if not self.key_size:
            return b""
        if isinstance(key, str):
            key = _from_hex(key, name)
        if not isinstance(key, Data):
            raise ArgumentError(f"{name} must be bytes or hex text, not {type(key).__name__}")
        octets = bytes(key)
        if len(octets) != self.key_size:
            raise ArgumentError(f"{name} must be {self.key_size} octets, not {len(octets)}")
        return octets


def count_block(count: int, bearer: int, direction: int) -> bytes:
    """COUNT, BEARER, DIRECTION and 26 zero bits: how most IVs begin."""
    return (count << 32 | bearer << 27 | direction << 26).to_bytes(8)


def check_data(data: object, name: str = "data") -> bytes:
    if not isinstance(data, Data):
        raise ArgumentError(f"{name} must be bytes, not {type(data).__name__}")
    return bytes(data)


def _from_hex(text: str, name: str) -> bytes:
    digits = "".join(text.lower().split()).removeprefix("0x").replace(":", "").replace("-", "")
    try:
        return bytes.fromhex(digits)
    except ValueError:
        raise ArgumentError(f"{name} is not hex text with two digits for each octet") from None
