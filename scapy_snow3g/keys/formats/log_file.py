"""Whole logs of srsRAN 4G, srsRAN Project, OAI, Open5GS and UERANSIM, and osmo-sgsn's subscriber display."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.kdf import ALGORITHM_KEY_TYPES
from scapy_snow3g.keys.schema import KEY_SIZES
from scapy_snow3g.keys.text import KeyText

_STAR = r"(?:\*|[_ ]?star)?"
# In lower case. A new spelling is one more row here.
_LABELS = (
    *(
        (f"{layer}_{use}", rf"k[_ ]?{layer}[_ ]?{use}|{layer} {word} key")
        for layer in ("nas", "rrc", "up")
        for use, word in (("enc", "(?:encryption|ciphering)"), ("int", "integrity"))
    ),
    *((name, rf"k[_ ]?{name[1:]}") for name in ("kasme", "kausf", "kseaf", "kamf")),
    *((name, name) for name in ("ck", "ik", "kc", "kc128", "ki128", "nh")),
    ("kenb", rf"k[_ ]?enb{_STAR}|enb \d+\]\[ue \w+\] saved security key"),
    ("kgnb", rf"s?k[_ ]?gnb{_STAR}|gnb \d+\]\[ue \w+\] saved security key"),
    # srsRAN Project's PDCP names the bearer, and then the key that it cut to 128 bits.
    ("rrc_enc", r"srb\d[^\n]{0,20}?k_enc"),
    ("rrc_int", r"srb\d[^\n]{0,20}?k_int"),
    ("up_enc", r"drb\d[^\n]{0,20}?k_enc"),
    ("up_int", r"drb\d[^\n]{0,20}?k_int"),
    # UERANSIM before April 2021.
    ("nas_enc", r"ciphering(?=\[[0-9a-f]{32})"),
    ("nas_int", r"integrity(?=\[[0-9a-f]{32})"),
    # srsEPC's HSS.
    ("k", "user key"),
    ("op", "user op"),
    ("opc", "user opc"),
)
_LABEL = re.compile(rf"(?<![a-z0-9])(?:{'|'.join(f'({label})' for _, label in _LABELS)})(?![a-z0-9_])")
# Every label holds one of these. Each starts with a fixed letter, which makes it far quicker to look for.
_CLUES = (
    re.compile(
        r"k(?:ey|[_ ]?(?:rrc|up|nas|asme|ausf|seaf|amf|[eg]nb|enc|int)|c\b|[ci]128|(?<=\b[ci]k)|(?<=_[ci]k))"
    ),
    re.compile(r"nh\b"),
    re.compile("user op"),
)
_CUT_TO_128_BITS = ("k_enc", "k_int")
_LONGEST_DUMP = 1 << 14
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


class _Sighting(NamedTuple):
    name: str
    # None if the log names the key but does not show all of it.
    key: bytes | None
    line: int


def read(text: KeyText) -> Iterator[KeyEntry]:
    """Every key once, in order. A name that comes again with another value starts the next entry."""
    seen = defaultdict[str, set[bytes]](set)
    keys: dict[str, bytes] = {}
    source, last_name, cut = "", None, None
    for name, key, line in _sightings(text):
        if key is None and not cut:
            cut = f"{text.where(line)}: names {name}"
        # srsRAN prints zeros for a key that it has not derived.
        if key is None or not any(key):
            continue
        significant = key[-16:] if name in ALGORITHM_KEY_TYPES else key
        # Subscribers share an OP, so that is no repeat; it belongs to the K just before it.
        is_new = last_name == "k" if name in ("op", "opc") else significant not in seen[name]
        last_name = name if is_new else None
        if is_new:
            seen[name].add(significant)
            if name in keys:
                yield KeyEntry(source, keys=keys)
                keys = {}
            source = source if keys else text.where(line)
            keys[name] = key
    if keys:
        yield KeyEntry(source, keys=keys)
    elif cut:
        raise KeyFileError(
            f"{cut} but does not show all of it, or of any other key; "
            "in srsRAN, set all_hex_limit (4G) or hex_max_size (Project) to 32 or more"
        )


def _sightings(text: KeyText) -> Iterator[_Sighting]:
    line = 1
    for piece, following in pairwise(chain(map(str.lower, text.pieces()), ["\n"])):
        # Labels are looked for in the piece. What follows is there for their rows.
        log, counted = piece + following[:_LONGEST_DUMP], 0
        for start, end in _lines_with_clues(log, len(piece)):
            line, counted = line + log.count("\n", counted, start), start
            for label in _LABEL.finditer(log, start, end):
                name = next(name for (name, _), found in zip(_LABELS, label.groups(), strict=True) if found)
                yield _Sighting(name, _key_after(log, label, KEY_SIZES[name]), line)
        line += piece.count("\n", counted)


def _lines_with_clues(log: str, length: int) -> list[tuple[int, int]]:
    spans = set()
    for clue in _CLUES:
        end = 0
        while found := clue.search(log, end, length):
            end = log.index("\n", found.end())
            spans.add((log.rfind("\n", 0, found.start()) + 1, end))
    return sorted(spans)


def _key_after(log: str, label: re.Match[str], sizes: tuple[int, ...]) -> bytes | None:
    """The octets on the label's line or in rows below it, if they are a whole key."""
    gap = _AFTER_LABEL.match(log, label.end())
    position = (gap or label).end()
    octets, numbered = b"", False
    if inline := _INLINE.match(log, position):
        octets, numbered = _octets(inline[2]), bool(inline[1])
    elif log[position : position + 1] != "\n":
        return None
    while len(octets) < sizes[-1]:
        row = _NUMBERED_ROW.match(log, position) or _BARE_ROW.match(log, position)
        if not row or (row[1] and int(row[1], 16) != len(octets)) or not (more := _octets(row[2])):
            break
        octets, numbered, position = octets + more, bool(row[1]), row.end()
    # srsRAN 4G prints all 32 octets, and the key is the second row: one row is the wrong half.
    if numbered and not label[0].endswith(_CUT_TO_128_BITS):
        sizes = sizes[-1:]
    return octets if len(octets) in sizes else None


def _octets(written: str) -> bytes:
    """Stop at a group of another width: a word such as "added" is hex too."""
    groups = [group.removeprefix("0x") for group in re.split("[ :-]", written)]
    # OAI prints single octets with %x, which drops a leading zero.
    groups = [group.zfill(2) for group in groups]
    width = len(groups[0])
    count = next((i for i, group in enumerate(groups) if len(group) != width), len(groups))
    return b"" if width % 2 else bytes.fromhex("".join(groups[:count]))
