"""TOML. Quotes around a value may be left out, and a name may come twice, so that the error can be ours.

`tomllib` allows neither and keeps no lines, so it is given only the headers and strings.
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from scapy_snow3g.keys import names
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Unquoted, Value, too_deep
from scapy_snow3g.keys.formats.scanner import Scanner
from scapy_snow3g.keys.text import KeyText

UE_HEADER = re.compile(r"^[ \t]*+\[\[? *ues?(\.[\w.]+)? *\]+[ \t]*(#.*)?$", re.MULTILINE | re.IGNORECASE)
_USIM = re.compile(r"^[ \t]*+\[ *usim *\]", re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(r"""\[\[?[A-Za-z][\w. -]*\]\]?\s*(#.*)?$|[\w"'][\w."' \t/-]{0,200}=""")
_HEADER = re.compile(r"\[[^\n]*")
_NAME = re.compile(r"([^=\n#,{}\[\]]++)=[ \t]*")
_PLAIN_STRING = re.compile(r'"(?!"")([^"\\\n]*+)"')
_STRING = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\[^\n]|[^"\\\n])*+"|'[^'\n]*+\'''', re.DOTALL
)
_BARE = re.compile(r"""[^"'\n#][^\n#]*|(?=[\n#]|\Z)""")
_BARE_IN_BRACKETS = re.compile(r"""[^"'\n#,\]}][^\n#,\]}]*""")
_LINE_END = re.compile(r"[ \t]*+(?=[\n#]|\Z)")


def recognises(text: KeyText) -> bool:
    if UE_HEADER.search(text.head):
        return True
    # srsUE's file is INI, where a semicolon begins a comment.
    if _USIM.search(text.head):
        return False
    name, equals, _ = text.first_line.partition("=")
    if equals and (names.ue_name(name) or names.squeeze(name) == "ue"):
        return True
    return all(_LINE.match(line) for _, line in islice(text.lines(), 5))


def documents(text: KeyText) -> Iterator[Value]:
    return _Parser(text, "TOML").documents()


@dataclass(slots=True)
class _Section:
    """A table that a header has named. Of a list of tables, the latest."""

    table: Table
    items: list[Value] | None = None
    declared: bool = False
    inner: dict[str, "_Section"] = field(default_factory=dict)


class _Parser(Scanner):
    SPACE = re.compile(r"(?:\s+|#[^\n]*)*+")

    def documents(self) -> Iterator[Value]:
        self._next_after_space()
        root = section = _Section(Table([], self._where()))
        while self._next_after_space():
            if header := self._take(_HEADER):
                section = self._section(root, header[0])
                continue
            section.table.fields.append(self._field(depth=0))
            if not self._take(_LINE_END):
                raise self._error("expected the end of the line after a value")
        return self._in_parts(root.table)

    def _section(self, section: _Section, header: str) -> _Section:
        if header.partition("#")[0].count(".") > MAX_NESTING:
            raise too_deep(self._where())
        rest, twice = self._parsed(header), self._error("cannot declare a table twice")
        self._next_after_space()
        where = self._where()  # a table is where its first name is
        while rest and isinstance(rest, dict):
            ((name, rest),) = rest.items()
            known, new = section.inner.get(name), _Section(Table([], where))
            if isinstance(rest, list):
                if known and known.items is None:
                    raise twice
                new.items = known.items if known and known.items else []
                self._budget.append(new.items, new.table)
            self._budget.spend(bool(new.items or not known), where)
            if not known:
                section.table.fields.append(Field(name, new.items or new.table, where))
            section.inner[name] = known if known and not new.items else new
            section = section.inner[name]
        if section.declared:
            raise twice
        section.declared = True
        return section

    def _field(self, depth: int) -> Field:
        where, name = self._where(), self._take(_NAME)
        if name is None:
            raise self._error('expected name = "value"')
        return Field(sys.intern(re.sub("[\"']", "", name[1]).strip()), self._value(depth), where)

    def _value(self, depth: int) -> Value:
        self._budget.spend(1, self._line_name)
        if self._next() == "[":
            return self._budget.list_of(self._value(depth + 1) for _ in self._items("]", depth + 1))
        if self._next() == "{":
            fields = [self._field(depth + 1) for _ in self._items("}", depth + 1)]
            return Table(fields, fields[0].where if fields else self._where())
        if string := self._take(_PLAIN_STRING):
            return string[1]
        if string := self._take(_STRING):
            return str(self._parsed(f"string = {string[0]}")["string"])
        if bare := self._take(_BARE_IN_BRACKETS if depth else _BARE):
            return Unquoted(bare[0].strip())
        raise self._error("a value or its closing quote is missing")

    def _items(self, closing: str, depth: int) -> Iterator[None]:
        """Stops before each item, for the caller to read it."""
        self._position += 1
        while self._goes_on(closing, depth):
            yield
            if self._next_after_space() == ",":
                self._position += 1
            elif self._next() != closing:
                raise self._error(f"expected a comma or {closing}")

    def _parsed(self, statement: str) -> Any:
        try:
            return tomllib.loads(statement)
        except tomllib.TOMLDecodeError as error:
            # Its messages quote the input, so keep only their opening words.
            raise self._error(re.split(r"""['"(]""", str(error))[0].strip().lower()) from None
