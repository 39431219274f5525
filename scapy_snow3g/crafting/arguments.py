"""Checking what a caller gives. An error names the argument, and never repeats what may be a key."""

from typing import ClassVar

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.crypto.mode import DIRECTION, WORD, Field
from scapy_snow3g.errors import ArgumentError, SettingError
from scapy_snow3g.keys.hextext import parse_hex

Key = bytes | bytearray | memoryview | str
Direction = int | str
UL_NAS_COUNT = Field("ul_nas_count", WORD)


def octets(name: str, value: object, *sizes: int, use: str = "") -> bytes:
    """Bytes or hex text, of one of the `sizes` if any are given."""
    if not isinstance(value, Key):
        raise ArgumentError(f"{name} must be bytes or hex text")
    try:
        data = parse_hex(value) if isinstance(value, str) else bytes(value)
    except ValueError as error:
        raise ArgumentError(f"{name} {error}") from None
    if sizes and len(data) not in sizes:
        raise ArgumentError(f"{name} must be {' or '.join(map(str, sizes))} octets{use}, not {len(data)}")
    return data


def link_of(direction: Direction) -> int:
    if not isinstance(direction, str):
        return DIRECTION.check(direction)
    if direction.lower() not in DIRECTION_NAMES:
        raise ArgumentError('direction must be UPLINK, DOWNLINK, "ul" or "dl"')
    return DIRECTION_NAMES.index(direction.lower())


class NoNewAttributes:
    """Only private attributes, and those that the class declares, can be set. A user's subclass is free."""

    _instead: ClassVar[str]

    def __setattr__(self, name: str, value: object) -> None:
        kind = type(self)
        if "_instead" in vars(kind) and not name.startswith("_") and not hasattr(kind, name):
            raise SettingError(f"{name} cannot be set: {self._instead}")
        super().__setattr__(name, value)
