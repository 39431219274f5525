"""Names with their values in any text: `.env` and INI files, commands, and what a console printed."""

import re
from collections.abc import Iterator

from scapy_snow3g.keys import names, schema
from scapy_snow3g.keys.document import Budget, Field, Table, Value
from scapy_snow3g.keys.hextext import parse_hex
from scapy_snow3g.keys.spellings import meaning
from scapy_snow3g.keys.text import KeyText

_KEY = r"[0-9a-f]{32}|" + "|".join(
    rf"(?:[0-9a-f]{{{digits}}}[ :-]){{{32 // digits - 1}}}[0-9a-f]{{{digits}}}" for digits in (8, 4, 2)
)
KEY = re.compile(_KEY, re.IGNORECASE)
# The value is only looked at, since in "aud3g milenage k ..." it may be the next name.
_PAIR = re.compile(
    rf"""(?<!\w)((?:operator )?[a-z][\w.-]{{0,80}}+)"""
    rf"""(?:[ \t"'`)=>*|,]|unhex\(|:-?){{1,80}}+(?=((?:{_KEY})\b|[\w@.+-]+))""",
    re.IGNORECASE,
)
# open5gs-dbctl takes the IMSI, perhaps an address, K and OPc by their position.
_ADD_COMMAND = re.compile(
    rf"""\b(add\w{{0,40}}[ "']+)([0-9]{{6,15}})[ "']+(?:[0-9]+\.[0-9.]+[ "']+)?({_KEY})[ "']+({_KEY})""",
    re.IGNORECASE,
)
# A row of srsRAN Project's list, which its `.env` file may hold in place of a path.
_SRSRAN_ROW = re.compile(rf"\b([0-9]{{6,15}}),({_KEY}),(opc?),({_KEY})", re.IGNORECASE)
# Column names: alone on a line, after "#" or a vendor's "var_out:", or in the brackets of PostgreSQL's COPY.
_HEADER = re.compile(r"(?:#|\w++ *+:|COPY [^(]*+\()?([\w\s,;/\"]*+)(?:\) FROM stdin;)?")
_COMMENT = re.compile(r"(?:^|\s)(?:#(?!define )|//|;|-- ).*")
_SPACES, _PUNCTUATION = re.compile(r" *\t *| +"), re.compile(r" *[,;\t] *| +")
# A section of an INI file, or a command to osmo-hlr.
_NEXT_TABLE = re.compile(r"^\[[^\]]*\]$|\bsubscriber (?:imsi|id|msisdn|imei) ")
_LONGEST_COMMAND = 400
_LARGEST_CONFIGURATION = 1 << 16


def recognises(text: KeyText) -> bool:
    return any(KEY.search(piece) for piece in text.pieces())


def documents(text: KeyText) -> Iterator[Value]:
    table, budget = Table([], text.filename), Budget()
    tables: list[Value] = []
    columns, between_cells = list[str](), _SPACES
    for number, line in _whole_lines(text):
        where, cells = text.where(number), between_cells.split(line)
        fields = fields_in(line, where)
        if (
            len(cells) == len(columns)
            and any(map(KEY.fullmatch, cells))
            and not (line.startswith("#") or any(meaning(each.name).part for each in fields))
        ):
            yield Table([Field(*each, where) for each in zip(columns, cells, strict=True)], where)
            continue
        if named := _columns(line):
            # Any other table with commas is CSV, whose faults must not be passed over here.
            columns, between_cells = named, _PUNCTUATION if line[0] == "#" else _SPACES
        if _NEXT_TABLE.search(line) and table.fields:
            budget.append(tables, table)
            table = Table([], where)
        budget.spend(len(fields), where)
        table.fields += fields
    tables.append(table)
    yield from budget.in_parts(tables)


def _whole_lines(text: KeyText) -> Iterator[tuple[int, str]]:
    """A shell joins a line that ends in a backslash to the next. Only a command to add a SIM needs that."""
    start = ""
    for number, line in text.lines(comments=True):
        line, start = start + line, ""
        if line.endswith("\\") and " add" in line and len(line) < _LONGEST_COMMAND and line[0] != "#":
            start = line[:-1]
        else:
            yield number, line


def lone_op(text: KeyText) -> bytes | None:
    """Of a file that holds no other key, as the configuration of OAI's HSS does."""
    if text.size > _LARGEST_CONFIGURATION:
        return None
    lines = [_COMMENT.sub("", line) for _, line in text.lines()]
    keys = {parse_hex(key) for line in lines for key in KEY.findall(line)}
    if len(keys) != 1:
        return None
    pairs = [pair for line in lines for pair in _PAIR.findall(line)]
    if any(meaning(name).part == "k" or names.ue_name(name) in schema.HINTS for name, _ in pairs):
        return None
    parts = {meaning(name).part for name, value in pairs if KEY.fullmatch(value)}
    return keys.pop() if parts and parts <= {"op", "opc"} else None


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
