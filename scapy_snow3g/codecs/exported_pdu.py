"""Wireshark's exported PDU (link type 252): tags, then a PDU for the dissector that they name."""

import struct
from functools import cache

from scapy_snow3g.errors import MalformedPduError

LINK_TYPE = 252
DUMMY_PORTS = b"\xbe\xef\xde\xad"  # of a UDP header that we make up; its length follows them
_DISSECTOR, _HEURISTIC = 12, 13


@cache
def header(dissector: str) -> bytes:
    name = dissector.encode() + bytes(4 - len(dissector) % 4)
    return struct.pack(">HH", _DISSECTOR, len(name)) + name + bytes(4)


def parse(data: bytes) -> tuple[str, bytes]:
    """The dissector's name and the PDU."""
    at, name = 0, ""
    while at + 4 <= len(data):
        tag, size = struct.unpack_from(">HH", data, at)
        at += 4 + size
        if tag == 0:
            return name, data[at:]
        if tag in (_DISSECTOR, _HEURISTIC):
            name = data[at - size : at].rstrip(b"\0").decode("latin-1")
    raise MalformedPduError("the tags of an exported PDU have no end")
