"""Rows of cells, under a header or in the fixed columns of srsRAN or Wireshark, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys import names, schema
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.spellings import meaning
from scapy_snow3g.keys.text import KeyText

_DELIMITERS = ",;\t|"
_SIM_PARTS = ("imsi", "k", "op", "opc")
# How far down the table may begin, under a title.
_OPENING_ROWS = 30
# ="0011" and '0011 are how people keep a spreadsheet from taking digits for a number.
_AS_TEXT = re.compile(r"""="(.*)"|['`](.*?)['`]?""")
# The line under the header of a table in Markdown or on a console.
_RULE = re.compile(r"[+:]?---[-+:]*")
# A spreadsheet keeps 15 digits of a number, and shows zeros in place of the rest.
_ROUNDED_KEY = re.compile(r"[1-9][0-9]{12,13}[1-9]0{15,}")
# The last line of a spreadsheet, or of what psql or mysql prints.
_TOTAL = re.compile(r"total|sum|\d+rows?(inset\d+sec)?")
_KEY_LIKE = re.compile(r"(?!0000: )(0x)?[0-9a-f][0-9a-fx :-]{15,}|[0-9][.,0-9]*e\+[0-9]+", re.IGNORECASE)
_SRSEPC_COLUMNS = ("name", "auth", "imsi", "k", "op_type", "op", "amf", "sqn", "qci", "ip_alloc")
_SRSRAN_PROJECT_COLUMNS = ("name", "imsi", "k", "op_type", "op", "amf", "qci", "ip_alloc", "note", "note")
# Wireshark quotes every cell. Without quotes, a number and some keys could be any list of SIMs.
_WIRESHARK_ROW = re.compile(
    r'^[ \t]*"[0-9]{1,10}"[ \t]*([,;\t][ \t]*"[^"\n]*"[ \t]*){3,4}[,;\t]*$', re.MULTILINE
)


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Layout(NamedTuple):
    delimiter: str
    # Of the header, or of the first row of a table that has none.
    line: int
    columns: Sequence[str]


def recognises(text: KeyText) -> bool:
    return _layout(text) is not None


def documents(text: KeyText) -> Iterator[Table]:
    if (layout := _layout(text)) is None:
        return
    header = text.where(layout.line)
    for row in _rows(text, text.pieces(), layout.delimiter, layout.line):
        if row.cells != layout.columns and not _is_total(row):
            where = text.where(row.line)
            table = Table(_fields(layout.columns, row, where), where, header)
            if not _is_heading(table):
                yield table


def _layout(text: KeyText) -> _Layout | None:
    """Try each delimiter and each opening row."""
    starts = [
        (delimiter, row, below)
        for delimiter in _DELIMITERS
        for row, below in pairwise([*islice(_rows(text, [text.head], delimiter), _OPENING_ROWS), _Row(0, [])])
    ]
    delimiter, row, below = max(starts, key=lambda s: _header_score(*s[1:]), default=("", None, None))
    if row and below and _header_score(row, below):
        return _Layout(delimiter, row.line, row.cells)
    for delimiter, row, _ in starts:
        # Either word will do, so that a first row with the other one wrong is reported and not passed over.
        cells = [cell.lower() for cell in row.cells]
        if cells[1:2] in (["mil"], ["xor"]) or cells[4:5] in (["op"], ["opc"]):
            return _Layout(delimiter, row.line, _SRSEPC_COLUMNS)
        if cells[3:4] in (["op"], ["opc"]):
            return _Layout(delimiter, row.line, _SRSRAN_PROJECT_COLUMNS)
    for delimiter, row, _ in starts if _WIRESHARK_ROW.search(text.head) else ():
        if row.cells[0].isdigit() and row.cells[1:]:
            return _Layout(delimiter, row.line, ("id", *schema.WIRESHARK_COLUMNS["nr"]))
    return None


def _header_score(row: _Row, below: _Row) -> int:
    """A header has two known names, or one with a key in the row below."""
    words = [cell for cell in row.cells if not any(mark in cell for mark in ":=,;\t|")]
    # A line of a log may end in a word such as "key", but it has many more.
    known = sum(
        1
        for word in words
        if names.ue_name(word) or (word.count(" ") < 3 and meaning(word).part in _SIM_PARTS)
    )
    if any(map(is_key_like, row.cells)):
        return 0
    return known if known > 1 or any(map(is_key_like, below.cells)) else 0


def _rows(text: KeyText, pieces: Iterable[str], delimiter: str, start: int = 1) -> Iterator[_Row]:
    """The rows from line `start` on, without empty ones and comments."""
    # A quote in a comment or a title must not open a cell, so those lines never reach the reader.
    lines = (
        "\n" if number < start or line.lstrip().startswith("#") else line
        for number, line in enumerate(chain.from_iterable(map(io.StringIO, pieces)), 1)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            cells = [_plain(cell) for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#") and not _RULE.fullmatch("".join(cells[:2])):
                yield _Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise KeyFileError(f"{text.where(line)}: not valid CSV: a cell has no end") from None


def _is_heading(table: Table) -> bool:
    """A heading or a note between the rows gives a name and nothing else."""
    return all(
        not f.value or names.ue_name(f.name) == "name" or names.is_irrelevant(f.name) for f in table.fields
    )


def _is_total(row: _Row) -> bool:
    return bool(_TOTAL.fullmatch(names.squeeze(row.cells[0]))) and not any(map(is_key_like, row.cells))


def _fields(columns: Sequence[str], row: _Row, where: str) -> list[Field]:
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
    return fields


def is_key_like(cell: str) -> bool:
    return bool(_KEY_LIKE.fullmatch(cell))


def _plain(cell: str) -> str:
    cell = cell.strip()
    as_text = _AS_TEXT.fullmatch(cell)
    return (as_text[1] or as_text[2] or "") if as_text else cell
