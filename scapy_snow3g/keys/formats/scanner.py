"""A place in the text of a key file, for the parsers that move through it."""

import re
from collections.abc import Iterator
from typing import ClassVar

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import MAX_NESTING, Budget, Value, too_deep
from scapy_snow3g.keys.text import KeyText


class Scanner:
    SPACE: ClassVar[re.Pattern[str]]  # with comments

    def __init__(self, text: KeyText, syntax: str) -> None:
        self._text, self._content, self._syntax = text, text.content(), syntax
        self._position = self._counted = 0
        self._line, self._line_name = 1, text.where(1)
        self._budget = Budget()

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._content, self._position):
            self._position = match.end()
        return match

    def _next(self) -> str:
        return self._content[self._position : self._position + 1]

    def _next_after_space(self) -> str:
        self._take(self.SPACE)
        return self._next()

    def _goes_on(self, closing: str, depth: int) -> bool:
        """Whether another item comes before the closing bracket, which is taken if not."""
        if depth > MAX_NESTING:
            raise too_deep(self._where())
        following = self._next_after_space()
        if following == closing:
            self._position += len(closing)
            return False
        if not following:
            raise self._error(f"the file ends before a closing {closing}")
        return True

    def _in_parts(self, document: Value) -> Iterator[Value]:
        """After the last document the text is dropped, to make room for its entries."""
        if not self._next_after_space():
            self._where()
            self._content = ""
        budget, self._budget = self._budget, Budget()
        return budget.in_parts(document)

    def _where(self) -> str:
        if lines := self._content.count("\n", self._counted, self._position):
            self._line += lines
            self._line_name = self._text.where(self._line)
        self._counted = self._position
        return self._line_name

    def _error(self, problem: str) -> KeyFileError:
        return KeyFileError(f"{self._where()}: not valid {self._syntax}: {problem}")
