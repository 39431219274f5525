"""The octets that a log prints after a label: on the same line, or in rows below it."""

import re
from typing import NamedTuple

_AFTER_LABEL = re.compile(r"""[ \t)"']*+(?:\(\d+ ?b(?:ytes)?\))?[ \t]*+[:=\[-]?[ \t"']*+""")
# Groups are one space apart. Open5GS's ASCII column, which can look like hex, is further off.
_GROUPS = r"((?:0x)?[0-9a-f]++(?:[ :-](?:0x)?[0-9a-f]++\b){0,64})\b"
_INLINE = re.compile(rf"(0000: )?{_GROUPS}")
# A container or the journal may put its own prefix before each row.
_NUMBERED_ROW = re.compile(
    rf"[^\n]{{0,200}}+\n\s*+(?:[^\n]{{0,200}}?[ \t])?(00[0-9a-f]{{2}}):[ \t]+{_GROUPS}"
)
_BARE_ROW = re.compile(
    rf"[^\n]{{0,200}}+\n\s*+(?:[^\n]{{0,200}}?[|\t][ \t]*+)?(){_GROUPS}(?=[ \t]*+(?:\n|\Z))"
)


class Dump(NamedTuple):
    octets: bytes
    # Whether the rows begin with offsets, as srsRAN 4G's do.
    numbered: bool


def dump_after(log: str, position: int, longest: int) -> Dump:
    """What follows the label that ends at `position`. The log is in lower case."""
    if gap := _AFTER_LABEL.match(log, position):
        position = gap.end()
    octets, numbered = b"", False
    if inline := _INLINE.match(log, position):
        octets, numbered = _octets(inline[2]), bool(inline[1])
    elif log[position : position + 1] != "\n":
        return Dump(b"", False)
    while len(octets) < longest:
        row = _NUMBERED_ROW.match(log, position) or _BARE_ROW.match(log, position)
        if not row or (row[1] and int(row[1], 16) != len(octets)) or not (more := _octets(row[2])):
            break
        octets, numbered, position = octets + more, bool(row[1]), row.end()
    return Dump(octets, numbered)


def _octets(written: str) -> bytes:
    """Stop at a group of another width: a word such as "added" is hex too."""
    groups = [group.removeprefix("0x") for group in re.split("[ :-]", written)]
    # OAI prints single octets with %x, which drops a leading zero.
    groups = [group.zfill(2) for group in groups]
    width = len(groups[0])
    count = next((i for i, group in enumerate(groups) if len(group) != width), len(groups))
    return b"" if width % 2 else bytes.fromhex("".join(groups[:count]))
