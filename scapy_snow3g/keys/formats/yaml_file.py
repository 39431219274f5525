"""Our own format as YAML. It is built from the parser's events, so no value is ever taken for a number."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Unquoted, Value, too_deep
from scapy_snow3g.keys.text import KeyText

_UE_LIST = re.compile(r"""^["']?ues?["']? *:[ \t]*(\[.*|#.*)?$""", re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(
    r"""---$|\.\.\.$|%YAML |- |-$|[][{}][][{},\d\s]*$|["']?[A-Za-z][\w./-]*+( \w++)*+["']?:(\s|$)"""
)
_NULLS = ("~", "null", "Null", "NULL")


def recognises(text: KeyText) -> bool:
    # Logs have lines like "name: value" too, but not those alone.
    return bool(_UE_LIST.search(text.head)) or all(_LINE.match(line) for _, line in islice(text.lines(), 200))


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
        self._anchors: dict[str, Value] = {}

    def values(self, until: str, depth: int) -> Iterator[Value]:
        for event in self._events:
            kind = type(event).__name__
            if kind == until:
                return
            if not kind.startswith(("Stream", "Document")):
                yield self._value(event, depth)

    def _value(self, event: Any, depth: int) -> Value:
        if depth > MAX_NESTING:
            raise too_deep(self._where(event))
        match type(event).__name__:
            case "SequenceStartEvent":
                return list(self.values(until="SequenceEndEvent", depth=depth + 1))
            case "MappingStartEvent":
                return Table(list(self._fields(depth + 1)), self._where(event))
            case "AliasEvent":
                # An alias of a list or a table lets a tiny file stand for a huge one.
                if event.anchor not in self._anchors:
                    raise KeyFileError(
                        f"{self._where(event)}: an alias must stand for an earlier single value"
                    )
                return self._anchors[event.anchor]
        value: Value = event.value
        if not event.style:
            value = None if event.value in _NULLS else Unquoted(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _fields(self, depth: int) -> Iterator[Field]:
        for event in self._events:
            if type(event).__name__ == "MappingEndEvent":
                return
            name = self._value(event, depth)
            if not isinstance(name, str):
                raise KeyFileError(f"{self._where(event)}: expected a name before the colon")
            yield Field(name, self._value(next(self._events), depth), self._where(event))

    def _where(self, event: Any) -> str:
        return self._text.where(event.start_mark.line + 1)
