"""The GMM and MM messages that bear on security (TS 24.008 9.2, 9.4)."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

ATTACH_REQUEST, ATTACH_ACCEPT, RAU_REQUEST, RAU_ACCEPT = b"\x08\x01", b"\x08\x02", b"\x08\x08", b"\x08\x09"
REALLOCATION, CHALLENGE, RESPONSE = b"\x08\x10", b"\x08\x12", b"\x08\x13"
_MAC = 0x43


class Challenge(NamedTuple):
    rand: bytes | None
    autn: bytes | None
    cipher: str | None = None
    integrity: str | None = None


def _elements(message: bytes, at: int, fixed: Mapping[int, int]) -> Iterator[tuple[int, int, bytes]]:
    """The IEI, offset and value of each optional element. `fixed` sizes those that have no length."""
    while at < len(message):
        iei = message[at]
        if iei & 0x80:
            start, size = at, 1
        elif iei in fixed:
            start, size = at + 1, fixed[iei]
        else:
            start, size = at + 2, int.from_bytes(message[at + 1 : at + 2])
        at = start + size
        if at <= len(message):
            yield iei & 0xF0 if iei & 0x80 else iei, start, message[start:at]


def _values(message: bytes, at: int, fixed: Mapping[int, int]) -> dict[int, bytes]:
    return {iei: bytes(value) for iei, _, value in _elements(message, at, fixed)}


def _sixteen(value: bytes | None) -> bytes | None:
    return value if value and len(value) == 16 else None


def challenge(message: bytes) -> Challenge | None:
    """From a GMM Authentication and Ciphering Request, or an MM Authentication Request."""
    if message[:2] == CHALLENGE and len(message) >= 4:
        found = _values(message, 4, {0x21: 16})
        # Implementations disagree on the IEI of the integrity algorithm.
        integrity = found.get(0x42) or found.get(0x90)
        return Challenge(
            _sixteen(found.get(0x21)),
            _sixteen(found.get(0x28)),
            f"GEA{message[2] & 7}",
            f"GIA{4 + (integrity[0] & 7)}" if integrity else None,
        )
    if len(message) >= 19 and message[0] == 0x05 and message[1] & 0x3F == 0x12:
        return Challenge(bytes(message[3:19]), _sixteen(_values(message, 19, {}).get(0x20)))
    return None


def mac_offset(message: bytes) -> int | None:
    """Where MAC-GMM stands in an Authentication and Ciphering Request or Response."""
    if message[:2] not in (CHALLENGE, RESPONSE):
        return None
    elements = (
        _elements(message, 4, {0x21: 16}) if message[:2] == CHALLENGE else _elements(message, 3, {0x22: 4})
    )
    return next((at for iei, at, value in elements if iei == _MAC and len(value) == 4), None)


def assigned_tlli(message: bytes) -> int | None:
    """The local TLLI (TS 23.003 2.6) of the P-TMSI that this message assigns."""
    kind = bytes(message[:2])
    if kind == REALLOCATION:
        identity = message[3:8]
    elif kind in (ATTACH_ACCEPT, RAU_ACCEPT):
        optional = _values(message, 11 if kind == ATTACH_ACCEPT else 10, {0x19: 3, 0x17: 1, 0x25: 1})
        identity = optional.get(0x18, b"")
    else:
        return None
    return int.from_bytes(identity[1:]) | 0xC0000000 if len(identity) == 5 and identity[0] & 7 == 4 else None
