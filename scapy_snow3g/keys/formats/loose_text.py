"""Names with their values in any text: `.env` and INI files, commands, and what a console printed."""

import re
from collections.abc import Iterator

from scapy_snow3g.keys.document import Field, Table, Value
from scapy_snow3g.keys.spellings import meaning
from scapy_snow3g.keys.text import KeyText

_KEY = r"[0-9a-f]{32}|(?:[0-9a-f]{8} ){3}[0-9a-f]{8}|(?:[0-9a-f]{2}[ :-]){15}[0-9a-f]{2}"
KEY = re.compile(_KEY, re.IGNORECASE)
# The value is only looked at, since in "aud3g milenage k ..." it may be the next name.
_PAIR = re.compile(
    rf"""(?<!\w)((?:operator )?[a-z][\w.-]{{0,80}}+)"""
    rf"""(?:[ \t"'`)=>]|:-?){{1,80}}+(?=((?:{_KEY})\b|[\w@.+-]+))""",
    re.IGNORECASE,
)
# open5gs-dbctl takes the IMSI, perhaps an address, K and OPc by their position.
_ADD_COMMAND = re.compile(
    rf"""\b(add\w{{0,40}}[ "']+)([0-9]{{6,15}})[ "']+(?:[0-9]+\.[0-9.]+[ "']+)?({_KEY})[ "']+({_KEY})""",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"(?:^|\s)(?:#|//|;|-- ).*")
# A section of an INI file, or a command to osmo-hlr.
_NEXT_TABLE = re.compile(r"^\[[^\]]*\]$|\bsubscriber (?:imsi|id|msisdn|imei) ")


def recognises(text: KeyText) -> bool:
    return any(KEY.search(piece) for piece in text.pieces())


def documents(text: KeyText) -> Iterator[Value]:
    tables = [Table([], text.filename)]
    for number, line in text.lines():
        where = text.where(number)
        if _NEXT_TABLE.search(line):
            tables.append(Table([], where))
        tables[-1].fields.extend(fields_in(line, where))
    yield [table for table in tables if table.fields]


def holds_named_key(value: Value) -> bool:
    """Whether this is a command or a whole file, as the values of a Helm chart may be."""
    return isinstance(value, str) and len(value) > 32 and bool(KEY.search(value) and _PAIR.search(value))


def fields_in(text: str, where: str) -> list[Field]:
    """Only those that may be part of a SIM."""
    lines = (_COMMENT.sub("", line) for line in text.split("\n"))
    return [
        Field(name, value, where)
        for line in lines
        for name, value in _PAIR.findall(_ADD_COMMAND.sub(r"\1 imsi \2 k \3 opc \4", line))
        if meaning(name).part or KEY.fullmatch(value)
    ]
