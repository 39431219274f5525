"""Our own format. Quotes around a value may be left out."""

import json
import re
import tomllib
from collections.abc import Iterator
from itertools import islice

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys import names
from scapy_snow3g.keys.document import MAX_NESTING, Value, too_deep
from scapy_snow3g.keys.formats.numbered import numbered, to_document, unquoted
from scapy_snow3g.keys.text import KeyText

_UE_HEADER = re.compile(r"^[ \t]*+\[\[? *ues?(\.[\w.]+)? *\]+[ \t]*(#.*)?$", re.MULTILINE | re.IGNORECASE)
_LINE = re.compile(r"""\[\[?[A-Za-z][\w. -]*\]\]?\s*(#.*)?$|[\w"'][\w."' \t/-]{0,200}=""")
_STRING = r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\[^\n]|[^"\\\n])*+"|'[^'\n]*+\''''
_BETWEEN = re.compile(r"(?:\s+|#[^\n]*)*+")
_HEADER = re.compile(r"\[[^\n]*")
_NAME = re.compile(r"([^=\n#,{}\[\]]++)=[ \t]*")
_QUOTED = re.compile(_STRING, re.DOTALL)
_BARE = re.compile(r"""[^"'\n#][^\n#]*|(?=[\n#]|\Z)""")
_BARE_IN_BRACKETS = re.compile(r"""[^"'\n#,\]}][^\n#,\]}]*""")


def recognises(text: KeyText) -> bool:
    if _UE_HEADER.search(text.head):
        return True
    name, equals, _ = text.first_line.partition("=")
    if equals and (names.ue_name(name) or names.squeeze(name) == "ue"):
        return True
    return all(_LINE.match(line) for _, line in islice(text.lines(), 5))


def documents(text: KeyText) -> list[Value]:
    try:
        parsed = tomllib.loads("".join(_Marker(text).pieces()))
    except tomllib.TOMLDecodeError as error:
        # Its messages quote the input, so keep only their opening words.
        problem = re.split(r"""['"(]""", str(error))[0].strip().lower()
        line = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        raise _not_toml(text.where(int(line[1])) if line else text.filename, problem) from None
    return [to_document(parsed, text.filename, text.filename)]


def _not_toml(where: str, problem: str) -> KeyFileError:
    return KeyFileError(f"{where}: not valid TOML: {problem}")


class _Marker:
    """Rewrites the text line for line, with each name numbered and each value a string."""

    def __init__(self, text: KeyText) -> None:
        self._text = text
        self._position = 0
        self._line = 1

    def pieces(self) -> Iterator[str]:
        while True:
            yield self._space()
            if not self._next():
                return
            if header := self._take(_HEADER):
                yield header[0]
            else:
                yield from self._pair(depth=0)

    def _pair(self, depth: int) -> Iterator[str]:
        name = self._take(_NAME)
        if name is None:
            raise self._error('expected name = "value"')
        plain = re.sub("[\"']", "", name[1]).strip()
        yield _string(numbered(plain, self._line, self._position)) + "="
        yield from self._value(depth)

    def _value(self, depth: int) -> Iterator[str]:
        if self._next() in ("[", "{"):
            yield from self._brackets(depth + 1)
        elif quoted := self._take(_QUOTED):
            yield quoted[0]
        elif bare := self._take(_BARE_IN_BRACKETS if depth else _BARE):
            yield _string(unquoted(bare[0].strip()))
        else:
            raise self._error("a value or its closing quote is missing")

    def _brackets(self, depth: int) -> Iterator[str]:
        if depth > MAX_NESTING:
            raise too_deep(self._text.where(self._line))
        is_list = self._next() == "["
        closing = "]" if is_list else "}"
        yield self._step()
        yield self._space()
        while self._next() != closing:
            yield from self._value(depth) if is_list else self._pair(depth)
            yield self._space()
            if self._next() not in (",", closing):
                raise self._error(f"expected a comma or {closing}")
            if self._next() == ",":
                yield self._step()
                yield self._space()
        yield self._step()

    def _next(self) -> str:
        return self._text.content[self._position : self._position + 1]

    def _step(self) -> str:
        self._position += 1
        return self._text.content[self._position - 1]

    def _space(self) -> str:
        space = self._take(_BETWEEN)
        return "\n" * space[0].count("\n") if space else ""

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text.content, self._position)
        if match:
            self._position = match.end()
            self._line += match[0].count("\n")
        return match

    def _error(self, problem: str) -> KeyFileError:
        return _not_toml(self._text.where(self._line), problem)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
