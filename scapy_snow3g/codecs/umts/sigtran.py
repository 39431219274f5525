"""What carries RANAP over SCTP: M3UA (RFC 4666) with SCCP (ITU-T Q.713) on Iu, RUA (TS 25.468) on Iuh."""

from collections.abc import Iterator

from scapy_snow3g.codecs.umts import ranap
from scapy_snow3g.errors import MalformedPduError

_M3UA_LAST_TYPE = {0: 1, 1: 1, 2: 6, 3: 6, 4: 4, 9: 4}  # by message class
_M3UA_DATA = b"\x01\x01"
_PROTOCOL_DATA = 0x0210
_SERVICE_SCCP = 3

# By SCCP message type: where the pointer to the data is, or else the one to the optional part.
_DT1 = 0x06
_DATA_POINTER = {_DT1: 5, 0x09: 4, 0x11: 5}  # DT1, UDT, XUDT
_OPTIONS_POINTER = {0x01: 6, 0x02: 8, 0x03: 5, 0x04: 8}  # CR, CC, CREF, RLSD
_DATA_OPTION = 0x0F
_MAX_CONNECTIONS, _MAX_MESSAGE = 256, 1 << 14

_RUA_CONNECTIONLESS = 4
_RUA_RANAP_MESSAGE, _RUA_DOMAIN = 4, 7


def _part(data: bytes, start: int, size: int) -> bytes:
    if start + size > len(data):
        raise MalformedPduError("a length in M3UA, SCCP or RUA points past the end of the message")
    return data[start : start + size]


def _counted(data: bytes, at: int) -> bytes:
    return _part(data, at + 1, _part(data, at, 1)[0])


def looks_like_m3ua(data: bytes) -> bool:
    return (
        len(data) >= 8
        and data.startswith(b"\x01\x00")
        and data[3] <= _M3UA_LAST_TYPE.get(data[2], -1)
        and 0 <= len(data) - int.from_bytes(data[4:8]) < 4  # the length may leave out the last padding
    )


def ranap_from_m3ua(data: bytes, segments: dict[bytes, bytes] | None = None) -> list[bytes]:
    """The RANAP PDU in an M3UA message, if it has one.

    SCCP cuts a PDU of over 255 octets, such as most Relocation Requests, into segments. To have them joined,
    pass the same `segments` with each message; it stays small.
    """
    if not looks_like_m3ua(data):
        raise MalformedPduError("not an M3UA message")
    found = []
    at = 8
    while data[2:4] == _M3UA_DATA and at < len(data):
        tag, size = divmod(int.from_bytes(_part(data, at, 4)), 1 << 16)
        if size < 4:
            raise MalformedPduError("an M3UA parameter is shorter than its own header")
        value = _part(data, at + 4, size - 4)
        if tag == _PROTOCOL_DATA and _part(value, 8, 5)[0] == _SERVICE_SCCP:
            found.append(_sccp_data(value[:8], value[12:], {} if segments is None else segments))
        at += size + -size % 4
    return [pdu for pdu in found if ranap.looks_like(pdu)]


def _sccp_data(point_codes: bytes, message: bytes, segments: dict[bytes, bytes]) -> bytes:
    kind = message[0]
    if pointer := _DATA_POINTER.get(kind):
        data = _counted(message, pointer + _part(message, pointer, 1)[0])
        return _joined(point_codes + message[1:4], data, message[4] & 1, segments) if kind == _DT1 else data
    if (pointer := _OPTIONS_POINTER.get(kind)) and (offset := _part(message, pointer, 1)[0]):
        at = pointer + offset
        while at < len(message) and message[at]:
            value = _counted(message, at + 1)
            if message[at] == _DATA_OPTION:
                return value
            at += 2 + len(value)
    return b""


def _joined(connection: bytes, data: bytes, more: int, segments: dict[bytes, bytes]) -> bytes:
    data = segments.pop(connection, b"") + data
    if not more:
        return data
    if len(data) < _MAX_MESSAGE:
        segments[connection] = data
    if len(segments) > _MAX_CONNECTIONS:
        del segments[next(iter(segments))]
    return b""


def _open_type(data: bytes, at: int) -> tuple[bytes, int]:
    """Aligned PER: the octets behind a length of one or two octets, and where they end."""
    size, at = _part(data, at, 1)[0], at + 1
    if size & 0x80:
        size, at = (size & 0x3F) << 8 | _part(data, at, 1)[0], at + 1
    return _part(data, at, size), at + size


def _rua_elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    body, at = _open_type(data, 3)[0], 3
    for _ in range(int.from_bytes(_part(body, 1, 2))):
        identity = int.from_bytes(_part(body, at, 2))
        value, at = _open_type(body, at + 3)
        yield identity, value


def looks_like_rua(data: bytes) -> bool:
    """S1AP, NGAP and HNBAP share the envelope, but do not start these procedures with the same element."""
    if not ranap.looks_like(data) or data[0] or not 1 <= data[1] <= _RUA_CONNECTIONLESS:
        return False
    try:
        if data[1] == _RUA_CONNECTIONLESS:
            return bool(ranap_from_rua(data))
        return next(_rua_elements(data), (0, b""))[0] == _RUA_DOMAIN
    except MalformedPduError:
        return False


def ranap_from_rua(data: bytes) -> list[bytes]:
    """The RANAP PDU in a RUA message, if it has one."""
    if not ranap.looks_like(data):
        raise MalformedPduError("not a RUA message")
    if data[0] or data[1] > _RUA_CONNECTIONLESS:
        return []
    found = [
        _open_type(value, 0)[0] for identity, value in _rua_elements(data) if identity == _RUA_RANAP_MESSAGE
    ]
    return [pdu for pdu in found if ranap.looks_like(pdu)]
