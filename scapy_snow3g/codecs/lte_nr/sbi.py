"""The keys in the JSON of 5G service interfaces (TS 29.503, 29.505, 29.509 and 29.518).

Members are found by name at any depth, since cores nest them differently. The text is scanned and
not parsed, so that JSON in a multipart body, or with its start or end not captured, gives its keys too.
"""

import re
from collections.abc import Iterator

from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.codecs.http import SUPI_PATH

MAX_DEPTH = 64
# A member's name in lower case: ours, and the size in octets.
_SPELLINGS = {
    b"encpermanentkey": ("k", 16),  # in clear in the open cores, whatever the name says
    b"permanentkeyvalue": ("k", 16),  # free5GC and its offspring
    b"encopckey": ("opc", 16),
    b"opcvalue": ("opc", 16),
    b"opvalue": ("op", 16),
    b"rand": ("rand", 16),
    b"kausf": ("kausf", 32),
    b"ckprime": ("ck_prime", 16),
    b"ikprime": ("ik_prime", 16),
    b"kasme": ("kasme", 32),
    b"ck": ("ck", 16),
    b"ik": ("ik", 16),
    b"kseaf": ("kseaf", 32),
    b"keyval": ("kamf", 32),  # in seafData.keyAmf
    b"kamf": ("kamf", 32),
    b"nh": ("nh", 32),
}
_SUPI_SPELLINGS = (b"supi", b"ueid")
# The service that hands them out, the keys that make a set, and those that may come with them.
_SETS = (
    ("Nudr", ("k",), ("opc", "op")),
    ("Nudm", ("kausf",), ()),
    ("Nudm", ("ck_prime", "ik_prime"), ()),
    ("Nudm", ("kasme",), ()),
    ("Nudm", ("ck", "ik"), ()),
    ("Nausf", ("kseaf",), ()),
    ("Namf", ("kamf",), ()),
    ("Namf", ("nh",), ()),
)

_has_hex = re.compile(rb'"[0-9a-fA-F]{32}').search
_hex_members = re.compile(rb'"(\w+)"\s*:\s*"[0-9a-fA-F]{32}').findall
_tokens = re.compile(rb'"(\w+)"\s*:\s*(?:"([^"]*)"|\{)|[{}]').finditer
_is_hex = re.compile(rb"[0-9a-fA-F]+").fullmatch
_supi = re.compile(rb"(?:imsi-)?(\d{5,15})|nai-([\w.+=-]{1,128}@[\w.-]{1,128})").fullmatch


def has_keys(body: bytes) -> bool:
    """The cheapest test comes first, since most JSON has none."""
    named = _has_hex(body) and any(name.lower() in _SPELLINGS for name in _hex_members(body))
    return bool(named or SUPI_PATH.fullmatch(body)) and any(keys(body))


def keys(body: bytes) -> Iterator[Carried]:
    if path := SUPI_PATH.fullmatch(body):
        yield Carried("Nudr", {}, imsi=path[1].decode())
    for members in _records(body):
        imsi, rand = members.get("imsi", b"").decode() or None, members.get("rand")
        for service, needed, optional in _SETS:
            if all(name in members for name in needed):
                found = {name: members[name] for name in (*needed, *optional) if name in members}
                yield Carried(service, found, rand, imsi)


def _records(body: bytes) -> Iterator[dict[str, bytes]]:
    """The known members of each object that is no member itself, with those of the objects in it."""
    nesting: list[dict[str, bytes]] = [{}]  # the first is for an object whose start is missing
    for token in _tokens(body):
        name, value = token.groups()
        if value is not None:
            nesting[-1].update(_member(name.lower(), value))
        elif token[0] != b"}":
            if len(nesting) > MAX_DEPTH:
                break
            nesting.append(nesting[-1] if name else {})
        elif len(nesting) > 1 and (members := nesting.pop()) is not nesting[-1]:
            yield members
    yield from {id(members): members for members in nesting}.values()


def _member(spelling: bytes, value: bytes) -> dict[str, bytes]:
    """Nothing for one that is empty, as free5GC leaves those that do not apply, or is not of its form."""
    if spelling in _SUPI_SPELLINGS and (supi := _supi(value)):
        return {"imsi": supi[1] or supi[2]}
    name, size = _SPELLINGS.get(spelling, ("", 0))
    return {name: bytes.fromhex(value.decode())} if len(value) == 2 * size and _is_hex(value) else {}
