"""JSON and its looser kin: libconfig, Amarisoft's files, and what MongoDB's shell prints.

Libraries for these make numbers of digits, keep no lines, or follow includes. Commas and semicolons count
as space here, so one small grammar serves them all.
"""

import json
import re
import sys
from collections.abc import Iterator
from copy import copy
from itertools import islice

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Unquoted, Value, ValueCount, too_deep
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
_SKIP = re.compile(_SPACE)
_NAME = re.compile(rf"({_STRING}|[\w$*.-]++)\s*+[:=]{_SPACE}")
# A string, a word, or a call such as NumberLong(1).
_SCALAR = re.compile(rf"({_STRING})|([+!-]?[\w.][\w.+-]*+)(\()?")
# The rest of a value that Amarisoft computes, which is never part of a SIM.
_FORMULA = re.compile(
    rf"[ \t]*+(?:[-+*|&%<>?]|[=!]=|/(?![/*]))(?:[^\n,;()\[\]{{}}\"'`/]++|/(?![/*])|{_STRING}|\([^\n,;]*\))*+"
)
_DEFINE = re.compile(r'#define[ \t]++(\w++)[ \t]++"([^"\n]*+)"')
_CLOSING = {"{": "}", "[": "]", "(": ")"}
# How many items of a long list are in memory at a time.
PART_SIZE = 4096


def recognises(text: KeyText) -> bool:
    return bool(_JSON_START.match(text.head) or UE_LIST.search(text.head) or _GROUP.search(text.head))


def documents(text: KeyText) -> Iterator[Value]:
    return _Parser(text).documents()


class _Parser:
    def __init__(self, text: KeyText) -> None:
        self._text, self._content = text, text.content
        self._is_json = bool(_JSON_START.match(text.head) or UE_LIST.search(text.head))
        self._defined = dict(_DEFINE.findall(text.head))
        self._position = self._counted = 0
        self._line, self._line_name = 1, text.where(1)
        self._count = ValueCount()
        # The document's first long list, and the parts of it that are still to come.
        self._long: tuple[list[Value], Iterator[list[Value]]] | None = None

    def documents(self) -> Iterator[Value]:
        """The items of an outermost list come one by one, so that a long one takes little memory."""
        if not self._is_json:
            yield from self._in_parts(self._table("", depth=0))
        while opening := self._peek():
            if opening not in "{[":
                raise self._error("text outside the brackets")
            self._position += 1
            for document in self._items("]", depth=1) if opening == "[" else [self._table("}", depth=1)]:
                yield from self._in_parts(document)

    def _in_parts(self, document: Value) -> Iterator[Value]:
        """The document once for each part of its long list, since the rest may hold a shared OP."""
        yield document
        if self._long:
            items, parts = self._long
            for items[:] in parts:
                yield document
        self._count, self._long = ValueCount(), None

    def _list(self, closing: str, depth: int) -> list[Value]:
        items, counted = self._items(closing, depth), self._count.total
        first = list(islice(items, PART_SIZE))
        if len(first) < PART_SIZE or self._long:
            return first + list(items)
        self._long = first, iter(())  # so that neither parser puts off a list within this one
        self._long = first, copy(self)._parts(closing, depth)
        for _ in items:  # only to find where the list ends
            self._count.total = counted
        return first

    def _parts(self, closing: str, depth: int) -> Iterator[list[Value]]:
        # No smaller than the rest of the document, which is counted by now. That keeps the time linear.
        items, size = self._items(closing, depth), max(PART_SIZE, self._count.total)
        self._count = ValueCount()
        while part := list(islice(items, size)):
            yield part
            self._count = ValueCount()

    def _value(self, depth: int) -> Value:
        self._count.add(1, self._line_name)
        value = self._operand(depth)
        if formula := _FORMULA.match(self._content, self._position):
            value, self._position = formula[0], formula.end()
        return value

    def _operand(self, depth: int) -> Value:
        if scalar := _SCALAR.match(self._content, self._position):
            self._position = scalar.end()
            string, word, call = scalar.groups()
            if call:
                return next(iter(list(self._items(")", depth + 1))), None)
            if string:
                return _unescaped(string)
            return None if word == "null" else Unquoted(self._defined.get(word, word))
        closing = _CLOSING.get(self._content[self._position : self._position + 1])
        if closing is None:
            raise self._error("a value or its closing quote is missing")
        self._position += 1
        return self._table(closing, depth + 1) if closing == "}" else self._list(closing, depth + 1)

    def _items(self, closing: str, depth: int) -> Iterator[Value]:
        while self._goes_on(closing, depth):
            yield self._value(depth)

    def _table(self, closing: str, depth: int) -> Table:
        fields = []
        while self._goes_on(closing, depth):
            name = _NAME.match(self._content, self._position)
            if name is None:
                raise self._error("expected a name and a colon")
            where, self._position = self._where(), name.end()
            written = _unescaped(name[1]) if name[1][0] in "\"'`" else name[1]
            fields.append(Field(sys.intern(written), self._value(depth), where))
        return Table(fields, fields[0].where if fields else self._where())

    def _goes_on(self, closing: str, depth: int) -> bool:
        if depth > MAX_NESTING:
            raise too_deep(self._where())
        following = self._peek()
        if following == closing:
            self._position += len(closing)
            return False
        if not following:
            raise self._error(f"the file ends before a closing {closing}")
        return True

    def _peek(self) -> str:
        if space := _SKIP.match(self._content, self._position):
            self._position = space.end()
        return self._content[self._position : self._position + 1]

    def _where(self) -> str:
        if lines := self._content.count("\n", self._counted, self._position):
            self._line += lines
            self._line_name = self._text.where(self._line)
        self._counted = self._position
        return self._line_name

    def _error(self, problem: str) -> KeyFileError:
        return KeyFileError(
            f"{self._where()}: not valid {'JSON' if self._is_json else 'libconfig'}: {problem}"
        )


def _unescaped(string: str) -> str:
    try:
        return str(json.loads(string, strict=False)) if "\\" in string else string[1:-1]
    except ValueError:
        return string[1:-1]
