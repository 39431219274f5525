"""YAML. It is built from the parser's events, so no value is ever taken for a number."""

import re
import sys
from collections.abc import Iterator
from itertools import islice
from typing import Any

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Unquoted, Value, ValueCount, too_deep
from scapy_snow3g.keys.text import KeyText

_UE_LIST = re.compile(r"""^["']?ues?["']? *:[ \t]*(\[.*|#.*)?$""", re.MULTILINE | re.IGNORECASE)
UE_ITEMS = re.compile(r"^ue:\s*+[-\[]", re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(
    r"""---$|\.\.\.$|%YAML |- |-$|[][{}][][{},\d\s]*$|["']?[A-Za-z][\w./-]*+( \w++)*+["']?:(\s|$)"""
)
_START = re.compile(r"""---|%YAML|(- )?["']?[\w.-]+["']? *:(\s|$)""")
_NULLS = ("~", "null", "Null", "NULL")


def recognises(text: KeyText) -> bool:
    # Logs have lines like "name: value" too, but not those alone.
    return bool(_UE_LIST.search(text.head)) or all(_LINE.match(line) for _, line in islice(text.lines(), 200))


def may_be(text: KeyText) -> bool:
    return bool(_START.match(text.first_line))


def documents(text: KeyText) -> list[Value]:
    import yaml

    events = yaml.parse(text.content, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        return list(_Builder(text, events).values(until="StreamEndEvent", depth=0))
    except yaml.MarkedYAMLError as error:
        where = text.where(error.problem_mark.line + 1) if error.problem_mark else text.filename
        # Anything longer than a punctuation mark in quotes is a piece of the input.
        problem = re.sub(r"'[^' ]{3,}'", "...", error.problem or "")
        if "cannot start any token" in problem and "\t" in text.content:
            problem += "; indent with spaces, not tabs"
        raise KeyFileError(f"{where}: not valid YAML: {problem}") from None
    except yaml.YAMLError:
        raise KeyFileError(f"{text.filename}: not valid YAML: it holds control characters") from None


class _Builder:
    def __init__(self, text: KeyText, events: Iterator[Any]) -> None:
        self._text = text
        self._events = events
        self._count = ValueCount()
        # Each with the number of values in it, since aliases let a tiny file stand for a huge one.
        self._anchors: dict[str, tuple[Value, int]] = {}

    def values(self, until: str, depth: int) -> Iterator[Value]:
        for event in self._events:
            kind = type(event).__name__
            if kind == until:
                return
            if not kind.startswith(("Stream", "Document")):
                yield self._value(event, depth)

    def _value(self, event: Any, depth: int) -> Value:
        where, before = self._where(event), self._count.total
        if depth > MAX_NESTING:
            raise too_deep(where)
        self._count.add(1, where)
        value: Value
        match type(event).__name__:
            case "SequenceStartEvent":
                value = list(self.values(until="SequenceEndEvent", depth=depth + 1))
            case "MappingStartEvent":
                value = Table(_merged(list(self._fields(depth + 1))), where)
            case "AliasEvent":
                if event.anchor not in self._anchors:
                    raise KeyFileError(f"{where}: an alias must stand for an earlier value")
                value, size = self._anchors[event.anchor]
                self._count.add(size, where)
                return value
            case _:
                value = (
                    event.value if event.style else None if event.value in _NULLS else Unquoted(event.value)
                )
        if event.anchor:
            self._anchors[event.anchor] = value, self._count.total - before
        return value

    def _fields(self, depth: int) -> Iterator[Field]:
        for event in self._events:
            if type(event).__name__ == "MappingEndEvent":
                return
            # A Helm template's {{ ... }} reads as a table whose name is a table.
            name = event.value if type(event).__name__ == "ScalarEvent" else self._value(event, depth)
            yield Field(
                sys.intern(str(name)) if isinstance(name, str) else "",
                self._value(next(self._events), depth),
                self._where(event),
            )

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
