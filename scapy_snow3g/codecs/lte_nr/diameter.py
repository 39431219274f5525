"""The authentication vectors that an HSS sends on S6a and S6d (TS 29.272 7.2.6), in Diameter (RFC 6733)."""

from collections.abc import Iterator
from typing import ClassVar

from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.errors import MalformedPduError

MAX_MESSAGE = 64 << 10  # over TCP; a longer one is skipped
_HEADER_SIZE = 20
_REQUEST_FLAG = _VENDOR_FLAG = 0x80
_AUTHENTICATION_INFORMATION = (318).to_bytes(3)
_3GPP = (10415).to_bytes(4)

_AUTHENTICATION_INFO, _EUTRAN_VECTOR, _UTRAN_VECTOR = 1413, 1414, 1415
_RAND, _KASME, _CK, _IK = 1447, 1450, 625, 626


class DiameterReader:
    # Version, a length under 64 KiB, flags with the reserved ones clear, and a command code in use.
    START: ClassVar[bytes] = rb"\x01\x00..[\x00\x10\x20\x30\x40\x50\x60\x70\x80\x90\xc0\xd0][\x00\x80\xff]"
    held = 0

    def read(self, data: bytes, at: int) -> tuple[int, bytes]:
        if len(data) < at + 4:
            return 0, b""
        size = int.from_bytes(data[at + 1 : at + 4])
        if data[at] != 1 or size < _HEADER_SIZE or size % 4:
            raise MalformedPduError("not a Diameter message")
        if size > MAX_MESSAGE:
            return size, b""
        return (size, data[at : at + size]) if at + size <= len(data) else (0, b"")


def looks_like(data: bytes) -> bool:
    """Whether `data` starts with a whole Diameter message."""
    if len(data) < _HEADER_SIZE or data[0] != 1 or data[4] & 0x0F:
        return False
    size = int.from_bytes(data[1:4])
    return _HEADER_SIZE <= size <= len(data) and size % 4 == 0


def keys(message: bytes) -> list[Carried]:
    """The vectors of each Authentication-Information-Answer in a row of messages."""
    if not looks_like(message):
        raise MalformedPduError("not a whole Diameter message")
    found: list[Carried] = []
    while looks_like(message):
        size = int.from_bytes(message[1:4])
        if message[5:8] == _AUTHENTICATION_INFORMATION and not message[4] & _REQUEST_FLAG:
            for code, group in _3gpp_avps(message[_HEADER_SIZE:size]):
                if code == _AUTHENTICATION_INFO:
                    found += _vectors(group)
        message = message[size:]
    return found


def _vectors(authentication_info: bytes) -> Iterator[Carried]:
    for code, group in _3gpp_avps(authentication_info):
        if code in (_EUTRAN_VECTOR, _UTRAN_VECTOR):
            avps = dict(_3gpp_avps(group))
            rand = _sized(avps, _RAND, "RAND", 16)
            if code == _EUTRAN_VECTOR:
                yield Carried("S6a", {"kasme": _sized(avps, _KASME, "KASME", 32)}, rand)
            else:
                ck, ik = _sized(avps, _CK, "CK", 16), _sized(avps, _IK, "IK", 16)
                yield Carried("S6a", {"ck": ck, "ik": ik}, rand)


def _sized(avps: dict[int, bytes], code: int, name: str, size: int) -> bytes:
    if len(avps.get(code, b"")) != size:
        raise MalformedPduError(f"an authentication vector has no {name} of {size} octets")
    return bytes(avps[code])


def _3gpp_avps(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        size = int.from_bytes(data[at + 5 : at + 8])
        if size < 8 or at + size > len(data):
            raise MalformedPduError("a Diameter AVP has an impossible length")
        if data[at + 4] & _VENDOR_FLAG and data[at + 8 : at + 12] == _3GPP:
            yield int.from_bytes(data[at : at + 4]), data[at + 12 : at + size]
        at += size + -size % 4
