"""Our own format as CSV: a header of names, then one row for each handset."""

from collections.abc import Sequence

from scapy_snow3g.keys import names
from scapy_snow3g.keys.build import entry_from_table
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats.rows import Row, entries_from_rows, find_layout, is_key_like, rows
from scapy_snow3g.keys.text import KeyText


def recognises(text: KeyText) -> bool:
    return find_layout(text, _header_score) is not None


def read(text: KeyText) -> list[KeyEntry]:
    layout = find_layout(text, _header_score)
    if layout is None:
        return []
    header, *body = rows(text, layout.delimiter, layout.first.line)
    # Check the names by themselves, so that a wrong one is reported on the header's line.
    where = text.where(header.line)
    entry_from_table(Table([Field(name, None, where) for name in header.cells if name], where))
    return entries_from_rows(text, header.cells, (row for row in body if row.cells != header.cells))


def _header_score(from_here: Sequence[Row]) -> int:
    """A header has two of our names, or one with a key in the row below."""
    cells = from_here[0].cells
    known = sum(1 for cell in cells if names.ue_name(cell) and not any(mark in cell for mark in ":=,;\t|"))
    if any(map(is_key_like, cells)):
        return 0
    has_key_below = len(from_here) > 1 and any(map(is_key_like, from_here[1].cells))
    return known if known > 1 or has_key_below else 0
