"""What every key file is first read into: names with their place in the file, and values still as text."""

import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from scapy_snow3g.errors import KeyFileError

# Our own format goes 7 levels down, and a Helm chart about 15.
MAX_NESTING = 64
# Of one document, in memory at a time. Each takes up to 800 octets, with what the walker makes of it.
MAX_VALUES = 150_000
# A list of so many tables is packed whenever the document has grown by so many values.
LONG_LIST, PART_SIZE = 256, 50_000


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


class FinalError(KeyFileError):
    """No other reading of the file is tried after this one."""


def too_deep(where: str) -> KeyFileError:
    return FinalError(f"{where}: nested more than {MAX_NESTING} levels deep, which no key file is")


def size(value: Value, where: str, depth: int = 0) -> int:
    """The number of values in it, with itself."""
    if not isinstance(value, Table | list):
        return 1
    if depth > MAX_NESTING:
        raise too_deep(where)
    inner = value if isinstance(value, list) else [each.value for each in value.fields]
    return 1 + sum(size(each, where, depth + 1) for each in inner)


class Budget:
    """Bounds the memory that one document takes. Its first long list of tables is kept in packed parts."""

    def __init__(self) -> None:
        self._values = self._values_after_packing = 0
        self._long: list[Value] | None = None
        self._packed: list[bytes] = []

    def spend(self, values: int, where: str) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise FinalError(
                f"{where}: holds more than {MAX_VALUES:,} values; cut it down to the SIMs in use"
            )

    def append(self, items: list[Value], item: Value) -> None:
        if (
            isinstance(item, Table)
            and (len(items) >= LONG_LIST if self._long is None else items is self._long)
            and self._values > self._values_after_packing + PART_SIZE
        ):
            self._values = self._values_after_packing = self._values - size(items, item.where)
            self._long = items
            self._packed.append(zlib.compress(pickle.dumps(items), level=1))
            items.clear()
        items.append(item)

    def list_of(self, values: Iterable[Value]) -> list[Value]:
        items: list[Value] = []
        for value in values:
            self.append(items, value)
        return items

    def in_parts(self, document: Value) -> Iterator[Value]:
        """The whole document once for each part of its long list, since the rest may hold a shared OP."""
        if self._long is not None:
            last = self._long.copy()
            while self._packed:
                self._long[:] = pickle.loads(zlib.decompress(self._packed.pop(0)))
                yield document
            self._long[:] = last
        yield document
