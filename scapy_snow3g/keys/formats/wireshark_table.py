"""Wireshark's PDCP key tables, the files `pdcp_lte_ue_keys` and `pdcp_nr_ue_keys` of a profile."""

import re
from collections.abc import Mapping, Sequence

from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats.rows import Row, entries_from_rows, find_layout, rows
from scapy_snow3g.keys.text import KeyText

# After the UE id. Both cipher keys come before the integrity keys.
KEY_COLUMNS: Mapping[str, tuple[str, ...]] = {
    "lte": ("rrc_enc", "up_enc", "rrc_int"),
    "nr": ("rrc_enc", "up_enc", "rrc_int", "up_int"),
}
_COLUMNS = ("id", *KEY_COLUMNS["nr"])
# Wireshark quotes every cell. Without quotes, a number and some keys could be any list of SIMs.
_ROW = re.compile(r'^[ \t]*"[0-9]{1,10}"[ \t]*([,;\t][ \t]*"[^"\n]*"[ \t]*){3,4}[,;\t]*$', re.MULTILINE)


def recognises(text: KeyText) -> bool:
    return bool(_ROW.search(text.head))


def read(text: KeyText) -> list[KeyEntry]:
    layout = find_layout(text, _is_handset)
    if layout is None:
        return []
    return entries_from_rows(text, _COLUMNS, rows(text, layout.delimiter, layout.first.line))


def _is_handset(from_here: Sequence[Row]) -> bool:
    ue_id, *keys = from_here[0].cells
    return ue_id.isdigit() and bool(keys)
