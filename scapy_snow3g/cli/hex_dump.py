"""Hex as it is pasted: plain, or a dump with offsets and perhaps an ASCII column.

A dump is held to its own offsets and ASCII column. Text that can be read in two ways is refused.
"""

import re

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.hextext import parse_hex

MAX_OCTETS = 1 << 20
_ROW = re.compile(r"(?:0x)?([0-9a-f]{4,16})(:?\s+|:|$)(.*)", re.IGNORECASE)
_GROUP = re.compile(r"(\s*)((?:[0-9a-f]{2})+)(?!\S)", re.IGNORECASE)
_HEX_ONLY = re.compile(r"[0-9a-f\s:,x_-]*", re.IGNORECASE)
_LOST_LINE_BREAK = re.compile(r"\s(?=(?:0x)?0[0-9a-f]{2,6}0:\s)", re.IGNORECASE)
_LONGEST_ROW = 256  # octets, as in xxd


def pasted_octets(argument: str, text: str) -> bytes:
    try:
        return parse_pasted(text)
    except ValueError as error:
        raise ArgumentError(f"{argument} {error}") from None


def parse_pasted(text: str) -> bytes:
    """Raises ValueError with words that follow the argument's name, and never repeat the text."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if len(lines) == 1:
        lines = [line.strip() for line in _LOST_LINE_BREAK.split(lines[0])]
    rows = [_ROW.fullmatch(line) for line in lines]
    if any(row and _marked(row) for row in rows) or (rows and rows[0] and _starts_dump(rows[0], len(rows))):
        return _dump(lines)
    return parse_hex(text)


def _marked(row: re.Match[str]) -> bool:
    return row[2].startswith(":") and row[2] != ":"


def _starts_dump(row: re.Match[str], lines: int) -> bool:
    """Without a colon and a space behind it, an offset may as well be the first octets."""
    offset, gap, rest = row.groups()
    if not (offset.startswith("0") and offset.endswith("0") and len(offset) <= 8 and rest):
        return False
    width = len(rest.split()[0])
    if width != 2:
        if len(offset) == 7 or (len(offset) == 6 and width == 4 and lines > 1):
            raise ValueError("is a dump of words, whose order of octets is unknown: use hexdump -C or xxd")
        return False
    if lines > 1 or not _HEX_ONLY.fullmatch(rest) or (len(gap) > 1 and not int(offset, 16)):
        return True
    raise ValueError(
        "starts with what may be an offset or data: put a colon and a space behind an offset, "
        "or write the data without spaces"
    )


def _dump(lines: list[str]) -> bytes:
    octets, last, start, repeats = bytearray(), b"", None, False
    for number, line in enumerate(lines, 1):
        if line == "*" and last and number < len(lines):
            repeats = True
            continue
        row = _ROW.fullmatch(line)
        if row is None:
            raise ValueError(f"is a dump, but line {number} does not start with an offset: leave it out")
        offset = int(row[1], 16)
        start = offset if start is None else start
        if offset - start > MAX_OCTETS:
            raise ValueError(f"is a dump of more than {MAX_OCTETS:,} octets")
        if repeats and last:
            octets += last * ((offset - start - len(octets)) // len(last))
        if offset != start + len(octets):
            raise ValueError(
                f"is a dump, but the offset of line {number} does not follow from the lines before"
            )
        last, repeats = _row(row[3], number), False
        octets += last
    return bytes(octets)


def _row(text: str, number: int) -> bytes:
    readings, octets, at, width = [], b"", 0, 0
    while (group := _GROUP.match(text, at)) and len(octets) < _LONGEST_ROW:
        width = width or len(group[2])
        if len(group[1]) > 2 or len(group[2]) > width:
            break
        octets, at = octets + bytes.fromhex(group[2]), group.end()
        if _is_ascii_column(text[at:], octets):
            if text[at : at + 2].isspace():
                return octets
            readings.append(octets)
        if len(group[2]) < width:
            break
    if at == len(text):
        readings.append(octets)
    if len(readings) > 1:
        raise ValueError(f"is a dump, and the end of line {number} may be octets or an ASCII column")
    if not readings:
        raise ValueError(f"is a dump, but line {number} has more than octets and their ASCII column")
    return readings[0]


def _is_ascii_column(text: str, octets: bytes) -> bool:
    """Tools differ in how they show a space, and hexdump and od put the column in brackets."""
    shown = "".join(text.split()).replace("\u00b7", ".")
    columns = (
        "".join(chr(each) if 32 < each < 127 else space if each == 32 else "." for each in octets)
        for space in ("", ".")
    )
    return bool(shown) and any(shown in (each, f"|{each}|", f">{each}<") for each in columns)
