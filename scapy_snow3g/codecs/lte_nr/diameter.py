"""The authentication vectors that an HSS sends on S6a and S6d (TS 29.272 7.2.6), in Diameter (RFC 6733)."""

from collections.abc import Iterator
from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError

_HEADER_SIZE = 20
_REQUEST_FLAG = _VENDOR_FLAG = 0x80
_AUTHENTICATION_INFORMATION = (318).to_bytes(3)
_3GPP = (10415).to_bytes(4)

_AUTHENTICATION_INFO, _EUTRAN_VECTOR, _UTRAN_VECTOR = 1413, 1414, 1415
_RAND, _AUTN, _KASME, _CK, _IK = 1447, 1449, 1450, 625, 626


class Vector(NamedTuple):
    """An E-UTRAN vector has `kasme`; a UTRAN vector has `ck` and `ik`."""

    rand: bytes
    autn: bytes
    kasme: bytes | None = None
    ck: bytes | None = None
    ik: bytes | None = None

    def __repr__(self) -> str:
        return f"Vector(rand={self.rand.hex()}, autn={self.autn.hex()})"


def looks_like(data: bytes) -> bool:
    """Whether `data` starts with a whole Diameter message. A TCP segment may hold several."""
    if len(data) < _HEADER_SIZE or data[0] != 1 or data[4] & 0x0F:
        return False
    size = int.from_bytes(data[1:4])
    return _HEADER_SIZE <= size <= len(data) and size % 4 == 0


def vectors(message: bytes) -> list[Vector]:
    """Those of an Authentication-Information-Answer, or of several messages in a row. Others have none."""
    if not looks_like(message):
        raise MalformedPduError("not a whole Diameter message")
    found: list[Vector] = []
    while looks_like(message):
        size = int.from_bytes(message[1:4])
        if message[5:8] == _AUTHENTICATION_INFORMATION and not message[4] & _REQUEST_FLAG:
            for code, group in _3gpp_avps(message[_HEADER_SIZE:size]):
                if code == _AUTHENTICATION_INFO:
                    found += _vectors(group)
        message = message[size:]
    return found


def _vectors(authentication_info: bytes) -> Iterator[Vector]:
    for code, group in _3gpp_avps(authentication_info):
        if code in (_EUTRAN_VECTOR, _UTRAN_VECTOR):
            avps = dict(_3gpp_avps(group))
            rand, autn = _sized(avps, _RAND, "RAND", 16), _sized(avps, _AUTN, "AUTN", 16)
            if code == _EUTRAN_VECTOR:
                yield Vector(rand, autn, _sized(avps, _KASME, "KASME", 32))
            else:
                yield Vector(rand, autn, None, _sized(avps, _CK, "CK", 16), _sized(avps, _IK, "IK", 16))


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
