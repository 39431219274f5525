"""The authentication tuples that osmo-hlr sends to an SGSN or MSC: Osmocom's GSUP, in IPA."""

from collections.abc import Iterator
from typing import ClassVar

from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.errors import MalformedPduError

_IPA_HEADER_SIZE = 3
_IPA_OSMOCOM, _IPA_CONTROL = 0xEE, 0xFE
_IPA_GSUP = b"\xee\x05"
_IMSI, _TUPLE, _RAND = 0x01, 0x03, 0x20
_SEND_AUTH_INFO_RESULT = bytes((0x0A, _IMSI))  # every message begins with the IMSI
_RAND_SIZE = 16
# By tag: name and size. Kc stands alone, since the HLR may hold a 2G key besides the 3G one.
_SETS = ({0x22: ("kc", 8)}, {0x24: ("ck", 16), 0x23: ("ik", 16)})


class IpaReader:
    # Pings and their like, then GSUP or the exchange of identities.
    START: ClassVar[bytes] = rb"(?:\x00\x01\xfe[\x00\x01\x06])*[\x00-\x0f].(?:\xee\x05|\xfe[\x04\x05])"
    held = 0

    def read(self, data: bytes, at: int) -> tuple[int, bytes]:
        if len(data) < at + _IPA_HEADER_SIZE:
            return 0, b""
        if data[at + 2] not in (_IPA_OSMOCOM, _IPA_CONTROL):
            raise MalformedPduError("not an IPA message of Osmocom's")
        size = _IPA_HEADER_SIZE + int.from_bytes(data[at : at + 2])
        if len(data) < at + size:
            return 0, b""
        return size, data[at + 4 : at + size] if data.startswith(_IPA_GSUP, at + 2) else b""


def has_keys(message: bytes) -> bool:
    return message.startswith(_SEND_AUTH_INFO_RESULT)


def keys(message: bytes) -> Iterator[Carried]:
    """Of a SendAuthInfo result: for each tuple its Kc, then its CK and IK."""
    imsi = None
    for tag, value in _elements(message[1:]):
        if tag == _IMSI:
            digits = value[::-1].hex()[::-1].rstrip("f")
            imsi = digits if digits.isdecimal() else None
        elif tag == _TUPLE:
            parts = dict(_elements(value))
            for wanted in (each for each in _SETS if each.keys() & parts.keys()):
                found = {name: _sized(parts, tag, name, size) for tag, (name, size) in wanted.items()}
                yield Carried("GSUP", found, _sized(parts, _RAND, "rand", _RAND_SIZE), imsi)


def _sized(parts: dict[int, bytes], tag: int, name: str, size: int) -> bytes:
    if len(parts.get(tag, b"")) != size:
        raise MalformedPduError(f"a GSUP authentication tuple has no {name.upper()} of {size} octets")
    return parts[tag]


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        end = at + 2 + int.from_bytes(data[at + 1 : at + 2])
        if end > len(data):
            raise MalformedPduError("a GSUP element is longer than what holds it")
        yield data[at], data[at + 2 : end]
        at = end
