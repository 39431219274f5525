"""Names with their values in any text: `.env` and INI files, commands, and what a console printed."""

import re
from collections.abc import Iterator

from scapy_snow3g.keys.document import Field, Table, Value, ValueCount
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
# A row of srsRAN Project's list, which its `.env` file may hold in place of a path.
_SRSRAN_ROW = re.compile(rf"\b([0-9]{{6,15}}),({_KEY}),(opc?),({_KEY})", re.IGNORECASE)
# Column names: alone on a line, after a vendor's "var_out:", or in the brackets of PostgreSQL's COPY.
_HEADER = re.compile(r"(?:\w++ *+:|COPY [^(]*+\()?([\w\s,/\"]*+)(?:\) FROM stdin;)?")
_COMMENT = re.compile(r"(?:^|\s)(?:#|//|;|-- ).*")
# A section of an INI file, or a command to osmo-hlr.
_NEXT_TABLE = re.compile(r"^\[[^\]]*\]$|\bsubscriber (?:imsi|id|msisdn|imei) ")


def recognises(text: KeyText) -> bool:
    return any(KEY.search(piece) for piece in text.pieces())


def documents(text: KeyText) -> Iterator[Value]:
    tables = [Table([], text.filename)]
    columns: list[str] = []
    count = ValueCount()
    for number, line in text.lines():
        where, cells = text.where(number), line.split("\t" if "\t" in line else None)
        if len(cells) == len(columns) and any(map(KEY.fullmatch, cells)):
            yield Table([Field(*each, where) for each in zip(columns, cells, strict=True)], where)
            continue
        columns = _columns(line) or columns
        if _NEXT_TABLE.search(line) and tables[-1].fields:
            tables.append(Table([], where))
        fields = fields_in(line, where)
        count.add(len(fields), where)
        tables[-1].fields.extend(fields)
    yield list(tables)


def _columns(line: str) -> list[str]:
    """Of a line that names a K and an IMSI or OP, and gives none."""
    header = _HEADER.fullmatch(line)
    words = re.findall(r"\w+", header[1]) if header and not KEY.search(line) else []
    parts = {meaning(word).part for word in words}
    return words if "k" in parts and not parts.isdisjoint(("imsi", "op", "opc")) else []


def holds_named_key(value: Value) -> bool:
    """Whether this is a command or a whole file, as the values of a Helm chart may be."""
    return isinstance(value, str) and len(value) > 32 and bool(KEY.search(value) and fields_in(value, ""))


def fields_in(text: str, where: str) -> list[Field]:
    """Only those that may be part of a SIM."""
    return [
        Field(name, value, where)
        for line in text.split("\n")
        for name, value in _PAIR.findall(_with_names(_COMMENT.sub("", line)))
        if meaning(name).part or KEY.fullmatch(value)
    ]


def _with_names(line: str) -> str:
    line = _ADD_COMMAND.sub(r"\1 imsi \2 k \3 opc \4", line)
    return _SRSRAN_ROW.sub(r" imsi \1 k \2 op_type \3 op \4", line)
