"""The `ue.conf` of srsUE. Only its [usim] section is read."""

import re

from scapy_snow3g.keys import names
from scapy_snow3g.keys.build import entries_from_document
from scapy_snow3g.keys.document import Field, Table
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.text import KeyText

_USIM = re.compile(r"^[ \t]*+\[ *usim *\]", re.MULTILINE | re.IGNORECASE)
_COMMENT = re.compile(r"[#;].*")
_CARD_READER = ("mode", "reader")


def recognises(text: KeyText) -> bool:
    return bool(_USIM.search(text.head))


def read(text: KeyText) -> list[KeyEntry]:
    sims: list[Table] = []
    in_usim = False
    for number, line in text.lines():
        if line.startswith("["):
            in_usim = bool(_USIM.match(line))
            if in_usim:
                sims.append(Table([], text.where(number)))
        elif in_usim:
            name, _, value = _COMMENT.sub("", line).partition("=")
            if name and names.squeeze(name) not in _CARD_READER:
                sims[-1].fields.append(Field(name, value.strip(" \t\"'"), text.where(number)))
    return entries_from_document(list(sims), text.filename)
