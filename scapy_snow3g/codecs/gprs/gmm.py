"""The GMM and MM messages that bear on security (TS 24.008 9.2, 9.4)."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.aka import Refusal

ATTACH_REQUEST, ATTACH_ACCEPT, RAU_REQUEST, RAU_ACCEPT = b"\x08\x01", b"\x08\x02", b"\x08\x08", b"\x08\x09"
REALLOCATION, CHALLENGE, RESPONSE = b"\x08\x10", b"\x08\x12", b"\x08\x13"
REJECT, FAILURE = b"\x08\x14", b"\x08\x1c"
_ATTACH_REJECT, _RAU_REJECT, _IDENTITY_REQUEST = b"\x08\x04", b"\x08\x0b", b"\x08\x15"
IDENTIFICATION, _DETACH = {_IDENTITY_REQUEST, b"\x08\x16"}, {b"\x08\x05", b"\x08\x06"}
_REJECTS, _ACCEPTS = {_ATTACH_REJECT, _RAU_REJECT, REJECT}, {ATTACH_ACCEPT, RAU_ACCEPT}
# 4.7.1.2: these go clear whatever is in force.
NEVER_CIPHERED = {ATTACH_REQUEST, RAU_REQUEST, CHALLENGE, RESPONSE, FAILURE} | _REJECTS | IDENTIFICATION
# These may come from a side that has lost its keys, so a receiver does not always demand a MAC.
MAY_BE_UNSIGNED = NEVER_CIPHERED | _DETACH
FROM_NETWORK = {REALLOCATION, CHALLENGE, _IDENTITY_REQUEST} | _ACCEPTS | _REJECTS

# 10.4
GMM = {
    0x01: "Attach Request",
    0x02: "Attach Accept",
    0x03: "Attach Complete",
    0x04: "Attach Reject",
    0x05: "Detach Request",
    0x06: "Detach Accept",
    0x08: "Routing Area Update Request",
    0x09: "Routing Area Update Accept",
    0x0A: "Routing Area Update Complete",
    0x0B: "Routing Area Update Reject",
    0x0C: "Service Request",
    0x0D: "Service Accept",
    0x0E: "Service Reject",
    0x10: "P-TMSI Reallocation Command",
    0x11: "P-TMSI Reallocation Complete",
    0x12: "Authentication and Ciphering Request",
    0x13: "Authentication and Ciphering Response",
    0x14: "Authentication and Ciphering Reject",
    0x15: "Identity Request",
    0x16: "Identity Response",
    0x1C: "Authentication and Ciphering Failure",
    0x20: "GMM Status",
    0x21: "GMM Information",
}
SM = {
    0x41: "Activate PDP Context Request",
    0x42: "Activate PDP Context Accept",
    0x43: "Activate PDP Context Reject",
    0x44: "Request PDP Context Activation",
    0x45: "Request PDP Context Activation Reject",
    0x46: "Deactivate PDP Context Request",
    0x47: "Deactivate PDP Context Accept",
    0x48: "Modify PDP Context Request",
    0x49: "Modify PDP Context Accept",
    0x4A: "Modify PDP Context Request",
    0x4B: "Modify PDP Context Accept",
    0x4C: "Modify PDP Context Reject",
    0x4D: "Activate Secondary PDP Context Request",
    0x4E: "Activate Secondary PDP Context Accept",
    0x4F: "Activate Secondary PDP Context Reject",
    0x55: "SM Status",
}
_SMS = {0x01: "SMS CP-DATA", 0x04: "SMS CP-ACK", 0x10: "SMS CP-ERROR"}  # TS 24.011 8.1.3

# Information elements. Those from 0x80 on take half an octet.
_P_TMSI, _MM_AUTN, _RAND, _RES, _AUTN, _MAC, _UP_INTEGRITY = 0x18, 0x20, 0x21, 0x22, 0x28, 0x43, 0xC0
_INTEGRITY_ALGORITHM = 0x42, 0x90  # implementations disagree
# Where a message's optional elements begin, and the sizes of those that have no length octet.
_OF_ACCEPTS = {0x17: 1, 0x19: 3, 0x25: 1}
_LAYOUTS: Mapping[bytes, tuple[int, Mapping[int, int]]] = {
    CHALLENGE: (4, {_RAND: 16}),
    RESPONSE: (3, {_RES: 4}),
    FAILURE: (3, {}),
    ATTACH_ACCEPT: (11, _OF_ACCEPTS),
    RAU_ACCEPT: (10, _OF_ACCEPTS),
}
_MM_AFTER_RAND = 19
_MM, _GMM, _SM = 5, 8, 10  # protocol discriminators
_NAMES = {_GMM: GMM, 9: _SMS, _SM: SM}
_MM_REJECT, _MM_CHALLENGE, _MM_RESPONSE, _MM_FAILURE = 0x11, 0x12, 0x14, 0x1C
_MM_MORE_RES, _MM_AUTS, _MORE_RES, _AUTS = 0x21, 0x22, 0x29, 0x30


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


def _optional(message: bytes, mm_start: int | None = None) -> dict[int, bytes]:
    """Of a GMM message, or of an MM message whose optional elements begin at `mm_start`."""
    start, fixed = (mm_start, {}) if mm_start else _LAYOUTS[message[:2]]
    return {iei: bytes(value) for iei, _, value in _elements(message, start, fixed)}


def _sixteen(value: bytes | None) -> bytes | None:
    return bytes(value) if value and len(value) == 16 else None


def challenge(message: bytes) -> Challenge | None:
    """From a GMM Authentication and Ciphering Request, or an MM Authentication Request."""
    if message[:2] == CHALLENGE and len(message) >= 4:
        found = _optional(message)
        integrity = next(filter(None, map(found.get, _INTEGRITY_ALGORITHM)), None)
        return Challenge(
            _sixteen(found.get(_RAND)),
            _sixteen(found.get(_AUTN)),
            f"GEA{message[2] & 7}",
            f"GIA{4 + (integrity[0] & 7)}" if integrity else None,
        )
    if len(message) >= _MM_AFTER_RAND and _mm_type(message) == _MM_CHALLENGE:
        autn = _optional(message, _MM_AFTER_RAND).get(_MM_AUTN)
        return Challenge(bytes(message[3:_MM_AFTER_RAND]), _sixteen(autn))
    return None


def answer(message: bytes) -> bytes | Refusal | None:
    """The RES or the refusal in the handset's answer to a challenge, of GMM or MM."""
    if message[:2] == RESPONSE:
        found = _optional(message)
        return found[_RES] + found.get(_MORE_RES, b"") if _RES in found else None
    if message[:2] == FAILURE and len(message) > 2:
        return Refusal.read(message[2], _optional(message).get(_AUTS))
    if _mm_type(message) == _MM_RESPONSE and len(message) >= 6:
        return bytes(message[2:6]) + _optional(message, 6).get(_MM_MORE_RES, b"")
    if _mm_type(message) == _MM_FAILURE and len(message) > 2:
        return Refusal.read(message[2], _optional(message, 3).get(_MM_AUTS))
    return None


def rejects_authentication(message: bytes) -> bool:
    return message[:2] == REJECT or _mm_type(message) == _MM_REJECT


def _mm_type(message: bytes) -> int | None:
    return message[1] & 0x3F if len(message) >= 2 and message[0] == _MM else None


def message_name(message: bytes) -> str | None:
    """Of a GMM, SM or SMS message."""
    extended = message[:1] in (b"\x7a", b"\xfa")  # TS 24.007 11.2.3.1.3: TI 7 takes another octet
    if len(message) < 2 + extended:
        return None
    return _NAMES.get(message[0] & 15, {}).get(message[1 + extended])


def is_known(message: bytes) -> bool:
    """Whether its first two octets are among the 500 or so that begin a GMM or SM message, named or not."""
    first, kind = message[:2] if len(message) > 1 else (0, 0)
    return (first == _GMM and 1 <= kind <= 0x21) or (first & 15 == _SM and 0x41 <= kind <= 0x5D)


def imsi(identity: bytes) -> str | None:
    """From a mobile identity (10.5.1.4)."""
    return plmn.checked_imsi(plmn.digits(identity)[1:]) if identity and identity[0] & 7 == 1 else None


def mac_offset(message: bytes) -> int | None:
    """Where MAC-GMM stands in an Authentication and Ciphering Request or Response."""
    kind = bytes(message[:2])
    if kind not in (CHALLENGE, RESPONSE):
        return None
    elements = _elements(message, *_LAYOUTS[kind])
    return next((at for iei, at, value in elements if iei == _MAC and len(value) == 4), None)


def assigned_tlli(message: bytes) -> int | None:
    """The local TLLI (TS 23.003 2.6) of the P-TMSI that this message assigns."""
    if message[:2] == REALLOCATION:
        identity = message[3:8]
    elif message[:2] in _ACCEPTS:
        identity = _optional(message).get(_P_TMSI, b"")
    else:
        return None
    return int.from_bytes(identity[1:]) | 0xC0000000 if len(identity) == 5 and identity[0] & 7 == 4 else None


def user_plane_integrity(message: bytes) -> bool | None:
    """Whether an accept message turns it on or off. None if it does not say."""
    indicator = _optional(message).get(_UP_INTEGRITY) if message[:2] in _ACCEPTS else None
    return bool(indicator[0] & 1) if indicator else None
