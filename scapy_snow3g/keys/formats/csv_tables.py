"""Rows of cells, as programs write them and as spreadsheets save them again."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys import names
from scapy_snow3g.keys.build import entry_from_table
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.text import KeyText

_DELIMITERS = ",;\t|"
# How far down the table may begin, under a title.
_OPENING_ROWS = 30
# ="0011" and '0011 are how people keep a spreadsheet from taking digits for a number.
_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?""")
# A spreadsheet keeps 15 digits of a number, and shows zeros in place of the rest.
_ROUNDED_KEY = re.compile(r"[1-9][0-9]{12,13}[1-9]0{15,}")
_KEY_LIKE = re.compile(r"(?!0000: )(0x)?[0-9a-f][0-9a-fx :-]{15,}|[0-9][.,0-9]*e\+[0-9]+", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    delimiter: str
    # The header, or the first row of a table that has none.
    first: Row


def find_layout(text: KeyText, score: Callable[[Sequence[Row]], int]) -> Layout | None:
    """Try each delimiter and each opening row. `score` gets the rows from there on, and says 0 for no."""
    best, best_score = None, 0
    head = KeyText(text.filename, text.head)
    for delimiter in _DELIMITERS:
        opening = list(islice(rows(head, delimiter), _OPENING_ROWS))
        for position, row in enumerate(opening):
            if (points := score(opening[position:])) > best_score:
                best, best_score = Layout(delimiter, row), points
    return best


def rows(text: KeyText, delimiter: str, start: int = 1) -> Iterator[Row]:
    """The rows from line `start` on, without empty ones and comments."""
    # A quote in a comment or a title must not open a cell, so those lines never reach the reader.
    lines = (
        "\n" if number < start or line.lstrip().startswith("#") else line
        for number, line in enumerate(io.StringIO(text.content), 1)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            cells = [_plain(cell) for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise KeyFileError(f"{text.where(line)}: not valid CSV: a cell has no end") from None


def entries_from_rows(text: KeyText, columns: Sequence[str], body: Iterable[Row]) -> list[KeyEntry]:
    entries = (_entry(text, columns, row) for row in body if not _is_total(row))
    # A heading or a note between the rows gives a name and nothing else.
    return [e for e in entries if e and (e.keys or e.imsi or e.plmn or e.ids or e.hints)]


def _is_total(row: Row) -> bool:
    return names.squeeze(row.cells[0]) in ("total", "sum") and not any(map(is_key_like, row.cells))


def _entry(text: KeyText, columns: Sequence[str], row: Row) -> KeyEntry | None:
    where = text.where(row.line)
    if len(row.cells) > len(columns):
        raise KeyFileError(f"{where}: has {len(row.cells)} cells, but the table has {len(columns)} columns")
    fields = []
    for number, (column, cell) in enumerate(zip(columns, row.cells, strict=False), 1):
        if "\n" in cell and any(map(is_key_like, re.split(r"[\n,;\t|]", cell))):
            raise KeyFileError(f"{where}: a quote in column {number} is not closed on this line")
        if _ROUNDED_KEY.fullmatch(cell):
            raise KeyFileError(
                f"{where}: {names.ue_name(column) or f'column {number}'} was rounded to 15 digits, "
                "as spreadsheets do; format it as text and enter it again"
            )
        if column:
            fields.append(Field(column, cell, where))
        elif is_key_like(cell):
            raise KeyFileError(f"{where}: column {number} has no name in the header")
    return entry_from_table(Table(fields, where))


def is_key_like(cell: str) -> bool:
    return bool(_KEY_LIKE.fullmatch(cell))


def _plain(cell: str) -> str:
    cell = cell.strip()
    as_text = _AS_TEXT.fullmatch(cell)
    return (as_text[1] or as_text[2] or "") if as_text else cell
