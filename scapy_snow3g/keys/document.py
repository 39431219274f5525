"""What every key file is first read into: names with their place in the file, and values still as text."""

from dataclasses import dataclass, field
from typing import TypeAlias

from scapy_snow3g.errors import KeyFileError

# Our own format goes 7 levels down, and a Helm chart about 15.
MAX_NESTING = 64
# In one document. A list of 100,000 SIMs has about 500,000.
MAX_VALUES = 2_000_000


class Unquoted(str):
    """Text without quotes, in a format that has numbers. The name decides whether it is one."""

    __slots__ = ()


@dataclass(slots=True)
class Field:
    name: str = field(repr=False)
    value: "Value" = field(repr=False)
    # "keys.toml:3"
    where: str


@dataclass(slots=True)
class Table:
    """Unlike a dict, this keeps a name that is given twice."""

    fields: list[Field]
    where: str
    # Where the names are, for a row under a header.
    header: str | None = None


Value: TypeAlias = "str | bytes | int | Table | list[Value] | None"


class TooLargeError(KeyFileError):
    """Past a limit, so that no other reading of the file is tried."""


def too_deep(where: str) -> KeyFileError:
    return TooLargeError(f"{where}: nested more than {MAX_NESTING} levels deep, which no key file is")


class ValueCount:
    """Bounds the memory that one document takes."""

    def __init__(self) -> None:
        self.total = 0

    def add(self, values: int, where: str) -> None:
        self.total += values
        if self.total > MAX_VALUES:
            raise TooLargeError(
                f"{where}: holds more than {MAX_VALUES:,} values; cut it down to the SIMs in use"
            )
