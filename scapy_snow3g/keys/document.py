"""What every key file is first read into: names with their place in the file, and values still as text."""

from dataclasses import dataclass, field
from typing import TypeAlias

from scapy_snow3g.errors import KeyFileError

# The deepest thing in a key file, a transport format of a DCH, is 7 levels down.
MAX_NESTING = 16


class Unquoted(str):
    """Text without quotes, in a format that has numbers. The name decides whether it is one."""


@dataclass(frozen=True)
class Field:
    name: str = field(repr=False)
    value: "Value" = field(repr=False)
    # "keys.toml:3"
    where: str


@dataclass(frozen=True)
class Table:
    """Unlike a dict, this keeps a name that is given twice."""

    fields: list[Field]
    where: str


Value: TypeAlias = "str | bytes | int | Table | list[Value] | None"


def too_deep(where: str) -> KeyFileError:
    return KeyFileError(f"{where}: nested more than {MAX_NESTING} levels deep, which no key file is")
