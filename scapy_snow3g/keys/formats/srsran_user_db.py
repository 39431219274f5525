"""The `user_db.csv` of srsEPC, which has no header."""

from collections.abc import Sequence

from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats.rows import Row, entries_from_rows, find_layout, rows
from scapy_snow3g.keys.text import KeyText

_COLUMNS = ("name", "auth", "imsi", "k", "op_type", "op", "amf", "sqn", "qci", "ip_alloc")


def recognises(text: KeyText) -> bool:
    return find_layout(text, _is_subscriber) is not None


def read(text: KeyText) -> list[KeyEntry]:
    layout = find_layout(text, _is_subscriber)
    if layout is None:
        return []
    return entries_from_rows(text, _COLUMNS, rows(text, layout.delimiter, layout.first.line))


def _is_subscriber(from_here: Sequence[Row]) -> bool:
    # Either word will do, so that a first row with the other one wrong is reported and not passed over.
    cells = [cell.lower() for cell in from_here[0].cells]
    return cells[1:2] in (["mil"], ["xor"]) or cells[4:5] in (["op"], ["opc"])
