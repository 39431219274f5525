"""YAML. It is built from the parser's events, so no value is ever taken for a number."""

import re
import sys
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Any

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import (
    MAX_NESTING,
    Budget,
    Field,
    FinalError,
    Table,
    Unquoted,
    Value,
    size,
    too_deep,
)
from scapy_snow3g.keys.text import KeyText

_UE_LIST = re.compile(r"""^["']?ues?["']? *:[ \t]*(\[.*|#.*)?$""", re.MULTILINE | re.IGNORECASE)
UE_ITEMS = re.compile(r"^ue:\s*+[-\[]", re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(
    r"""---$|\.\.\.$|%YAML |- |-$|[][{}][][{},\d\s]*$|["']?[A-Za-z][\w./-]*+( \w++)*+["']?:(\s|$)"""
)
_START = re.compile(r"""---|%YAML|(- )?["']?[\w.-]+["']? *:(\s|$)""")
_NULLS = ("~", "null", "Null", "NULL")
# Values that aliases stand for, since they let a tiny file stand for a huge one.
_MAX_REPEATED = 4_000_000


def recognises(text: KeyText) -> bool:
    # Logs have lines like "name: value" too, but not those alone.
    return bool(_UE_LIST.search(text.head)) or all(_LINE.match(line) for _, line in islice(text.lines(), 200))


def may_be(text: KeyText) -> bool:
    return bool(_START.match(text.first_line))


def documents(text: KeyText) -> Iterator[Value]:
    import yaml

    events = yaml.parse(text.content().encode(), Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        yield from _Builder(text, events).documents()
    except yaml.MarkedYAMLError as error:
        where = text.where(error.problem_mark.line + 1) if error.problem_mark else text.filename
        # Anything longer than a punctuation mark in quotes is a piece of the input.
        problem = re.sub(r"'[^' ]{3,}'", "...", error.problem or "")
        if "cannot start any token" in problem and any("\t" in piece for piece in text.pieces()):
            problem += "; indent with spaces, not tabs"
        raise KeyFileError(f"{where}: not valid YAML: {problem}") from None
    except yaml.YAMLError:
        raise KeyFileError(f"{text.filename}: not valid YAML: it holds control characters") from None


class _Builder:
    def __init__(self, text: KeyText, events: Iterator[Any]) -> None:
        self._text = text
        self._events = events
        self._budget = Budget()
        self._anchors: dict[str, Value] = {}
        self._repeated = 0

    def documents(self) -> Iterator[Value]:
        starts = (event for event in self._events if type(event).__name__ == "DocumentStartEvent")
        start = next(starts, None)
        while start:
            document = self._value(next(self._events), depth=0)
            start = next(starts, None)  # so that a syntax error is raised before what it cut short is used
            yield from self._budget.in_parts(document)
            self._budget, self._anchors = Budget(), {}

    def _until_end(self) -> Iterator[Any]:
        return takewhile(lambda event: not type(event).__name__.endswith("EndEvent"), self._events)

    def _value(self, event: Any, depth: int) -> Value:
        where = self._where(event)
        if depth > MAX_NESTING:
            raise too_deep(where)
        value: Value
        match type(event).__name__:
            case "AliasEvent":
                return self._alias(event.anchor, where)
            case "SequenceStartEvent":
                value = self._budget.list_of(self._value(each, depth + 1) for each in self._until_end())
            case "MappingStartEvent":
                value = Table(_merged([self._field(each, depth + 1) for each in self._until_end()]), where)
            case _:
                value = (
                    event.value if event.style else None if event.value in _NULLS else Unquoted(event.value)
                )
        # What has an anchor stays in memory when its list is packed.
        self._budget.spend(1 + size(value, where) if event.anchor else 1, where)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _alias(self, anchor: str, where: str) -> Value:
        if anchor not in self._anchors:
            raise KeyFileError(f"{where}: an alias must stand for an earlier value")
        values = size(self._anchors[anchor], where)
        self._budget.spend(values, where)
        self._repeated += values
        if self._repeated > _MAX_REPEATED:
            raise FinalError(f"{where}: its aliases stand for more than {_MAX_REPEATED:,} values")
        return self._anchors[anchor]

    def _field(self, event: Any, depth: int) -> Field:
        # A Helm template's {{ ... }} reads as a table whose name is a table.
        name = event.value if type(event).__name__ == "ScalarEvent" else self._value(event, depth)
        value = self._value(next(self._events), depth)
        return Field(sys.intern(str(name)) if isinstance(name, str) else "", value, self._where(event))

    def _where(self, event: Any) -> str:
        return self._text.where(event.start_mark.line + 1)


def _merged(fields: list[Field]) -> list[Field]:
    """`<<` brings in the fields of other tables, where this one has none of that name."""
    own = [field for field in fields if field.name != "<<"]
    merges = [field.value for field in fields if field.name == "<<"]
    others = [other for value in merges for other in (value if isinstance(value, list) else [value])]
    # Of several with one name, the first counts.
    merged = {f.name: f for other in reversed(others) if isinstance(other, Table) for f in other.fields}
    given = {field.name for field in own}
    return own + [field for name, field in merged.items() if name not in given]
