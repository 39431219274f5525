"""JSON and its looser kin: libconfig, Amarisoft's files, and what MongoDB's shell prints.

Libraries for these make numbers of digits, keep no lines, or follow includes. Commas and semicolons count
as space here, so one small grammar serves them all.
"""

import json
import re
import sys
from collections.abc import Iterator

from scapy_snow3g.keys.document import Field, Table, Unquoted, Value
from scapy_snow3g.keys.formats.scanner import Scanner
from scapy_snow3g.keys.text import KeyText

UE_LIST = re.compile(r'^[ \t{]*+"ues?" *:[ \t]*\[\s*\{', re.MULTILINE | re.IGNORECASE)
_SPACE = r"""(?:[\s,;]++|(?:\#|//)[^\n]*+|/\*(?s:.*?)\*/|@?include[ \t]++"[^"\n]*+")*+"""
_STRING = r""""(?:[^"\\\n]++|\\.)*+"|'(?:[^'\\\n]++|\\.)*+'|`[^`\n]*+`"""
_JSON_START = re.compile(rf"{_SPACE}(\{{(?!\{{)|\[{_SPACE}[{{\]])")
# A group of libconfig, or a list of tables as Amarisoft writes it.
_GROUP = re.compile(
    r"^[ \t]*+(?!(?:ue|dch)s?\b)[\w-]++\s*+"
    rf"""(?:[:=]\s*+(?:\(\s*+)?\{{[^{{}};]{{0,400}}+;|:\s*+\[{_SPACE}\{{)""",
    re.MULTILINE | re.IGNORECASE,
)
_NAME = re.compile(rf"({_STRING}|[\w$*.-]++){_SPACE}[:=]{_SPACE}")
# A string, a word, or a call such as NumberLong(1).
_SCALAR = re.compile(rf"({_STRING})|([+!-]?[\w.][\w.+-]*+)(\()?")
# The rest of a value that Amarisoft computes, which is never part of a SIM.
_FORMULA = re.compile(
    rf"[ \t]*+(?:[-+*|&%<>?]|[=!]=|/(?![/*]))(?:[^\n,;()\[\]{{}}\"'`/]++|/(?![/*])|{_STRING}|\([^\n,;]*\))*+"
)
_DEFINE = re.compile(r'#define[ \t]++(\w++)[ \t]++"([^"\n]*+)"')
_CLOSING = {"{": "}", "[": "]", "(": ")"}


def recognises(text: KeyText) -> bool:
    return _is_json(text) or bool(_GROUP.search(text.head))


def documents(text: KeyText) -> Iterator[Value]:
    return _Parser(text).documents()


def _is_json(text: KeyText) -> bool:
    return bool(_JSON_START.match(text.head) or UE_LIST.search(text.head))


class _Parser(Scanner):
    SPACE = re.compile(_SPACE)

    def __init__(self, text: KeyText) -> None:
        super().__init__(text, "JSON" if _is_json(text) else "libconfig")
        self._defined = dict(_DEFINE.findall(text.head))

    def documents(self) -> Iterator[Value]:
        """Each item of an outermost list is a document of its own."""
        if not _is_json(self._text):
            yield from self._in_parts(self._table("", depth=0))
        while opening := self._next_after_space():
            if opening not in "{[":
                raise self._error("text outside the brackets")
            self._position += 1
            for document in self._items("]", depth=1) if opening == "[" else [self._table("}", depth=1)]:
                yield from self._in_parts(document)

    def _value(self, depth: int) -> Value:
        self._budget.spend(1, self._line_name)
        value = self._operand(depth)
        formula = self._take(_FORMULA)
        return formula[0] if formula else value

    def _operand(self, depth: int) -> Value:
        if scalar := self._take(_SCALAR):
            string, word, call = scalar.groups()
            if call:
                return next(iter(self._list(")", depth + 1)), None)
            if string:
                return _unescaped(string)
            return None if word == "null" else Unquoted(self._defined.get(word, word))
        closing = _CLOSING.get(self._next())
        if closing is None:
            raise self._error("a value or its closing quote is missing")
        self._position += 1
        return self._table(closing, depth + 1) if closing == "}" else self._list(closing, depth + 1)

    def _items(self, closing: str, depth: int) -> Iterator[Value]:
        while self._goes_on(closing, depth):
            yield self._value(depth)

    def _list(self, closing: str, depth: int) -> list[Value]:
        return self._budget.list_of(self._items(closing, depth))

    def _table(self, closing: str, depth: int) -> Table:
        fields = []
        while self._goes_on(closing, depth):
            where, name = self._where(), self._take(_NAME)
            if name is None:
                raise self._error("expected a name and a colon")
            written = _unescaped(name[1]) if name[1][0] in "\"'`" else name[1]
            fields.append(Field(sys.intern(written), self._value(depth), where))
        return Table(fields, fields[0].where if fields else self._where())


def _unescaped(string: str) -> str:
    try:
        return str(json.loads(string, strict=False)) if "\\" in string else string[1:-1]
    except ValueError:
        return string[1:-1]
