"""JSON bodies in HTTP/1.1 (RFC 9112) and HTTP/2 (RFC 9113), from one direction of a connection.

No header says reliably that a body is JSON: OAI sends no Content-Type, and HPACK cannot be read
on a connection that began before the capture. So a body is JSON if it is text in braces.
"""

import re
import struct
from typing import ClassVar

from scapy_snow3g.errors import MalformedPduError

MAX_BODY = 256 << 10
MAX_HEADERS = 16 << 10
MAX_OPEN_BODIES = 64  # of one HTTP/2 connection
_TEXT_SAMPLE = 16
_MORE = 0, b""

_START_LINE = rb"HTTP/1\.[01] |(?:GET|PUT|POST|PATCH|DELETE) [/h]"
_BARE_BODY = rb'\[?\s*\{\s*["\s]'  # its headers were not captured
_is_start_line, _is_bare_body = re.compile(_START_LINE).match, re.compile(_BARE_BODY).match
_content_length = re.compile(rb"\ncontent-length:[ \t]*(\d{1,18})").search
_is_chunked = re.compile(rb"\ntransfer-encoding:[ \t]*chunked").search
_chunk_size = re.compile(rb"(?:\r\n)?([0-9a-fA-F]{1,8})(?:;.*)?\r\n").match
_MAX_CHUNK_LINE = 256

_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_FRAME_HEADER = struct.Struct(">BHBBI")
_DATA, _HEADERS, _CONTINUATION, _LAST_FRAME_TYPE = 0, 1, 9, 0x10
_END_STREAM, _PADDED = 0x01, 0x08

# Of a request for a subscriber's authentication data (TS 29.505), whose answer need not name it.
SUPI_PATH = re.compile(rb"/imsi-(\d{5,15})/auth")
# The same in the Huffman code of RFC 7541 appendix B, as a string of bits.
_CODED_DIGITS = (
    "00000",
    "00001",
    "00010",
    "011001",
    "011010",
    "011011",
    "011100",
    "011101",
    "011110",
    "011111",
)
_coded_digits = re.compile("|".join(_CODED_DIGITS))
_coded_supi_path = re.compile(
    f"011000001101010010100000110010110((?:{_coded_digits.pattern}){{5,15}})0110000001110110101001100111"
).search


class _Body:
    """It is complete when its braces close, which may be long before its sender says so."""

    def __init__(self) -> None:
        self.text, self._depth = bytearray(), 0

    def add(self, piece: bytes, *, last: bool) -> bytes:
        """The body, if `piece` completes it."""
        self.text += piece
        self._depth += piece.count(b"{") - piece.count(b"}")
        if self._depth > 0 and not last and len(self.text) < MAX_BODY:
            return b""
        whole, self.text, self._depth = bytes(self.text), bytearray(), 0
        return whole

    def may_go_on_with(self, sample: bytes) -> bool:
        return bool(self.text) or sample.isascii()


class Http1Reader:
    START: ClassVar[bytes] = _START_LINE + b"|" + _BARE_BODY

    def __init__(self) -> None:
        self._body = _Body()
        self._left = 0  # of the body, or of its chunk
        self._chunked = False

    @property
    def held(self) -> int:
        return len(self._body.text)

    def read(self, data: bytes, at: int) -> tuple[int, bytes]:
        if self._left:
            return self._content(data, at)
        if _is_start_line(data, at):
            return self._headers(data, at)
        if self._chunked:
            return self._chunk_line(data, at)
        if self._body.text or _is_bare_body(data, at):  # no length is known
            return len(data) - at, self._body.add(data[at:], last=False)
        if data[at] in b"\r\n":
            return 1, b""
        return _more(data, at, _TEXT_SAMPLE)

    def _headers(self, data: bytes, at: int) -> tuple[int, bytes]:
        end = data.find(b"\r\n\r\n", at, at + MAX_HEADERS)
        if end < 0:
            return _more(data, at, MAX_HEADERS)
        headers = data[at:end].lower()
        self._body, self._chunked = _Body(), bool(_is_chunked(headers))
        if not self._chunked and (length := _content_length(headers)):
            self._left = int(length[1])
        path = SUPI_PATH.search(headers)
        return end + 4 - at, path[0] if path else b""

    def _chunk_line(self, data: bytes, at: int) -> tuple[int, bytes]:
        line = _chunk_size(data, at, at + _MAX_CHUNK_LINE)
        if not line:
            return _more(data, at, _MAX_CHUNK_LINE)
        self._left = int(line[1], 16)
        self._chunked = self._left > 0
        return line.end() - at, self._body.add(b"", last=not self._chunked)

    def _content(self, data: bytes, at: int) -> tuple[int, bytes]:
        if self._left > MAX_BODY or not self._body.may_go_on_with(
            data[at : at + min(self._left, _TEXT_SAMPLE)]
        ):
            size, self._left = self._left, 0
            return size, b""
        piece = data[at : at + self._left]
        self._left -= len(piece)
        return len(piece), self._body.add(piece, last=not self._left and not self._chunked)


class Http2Reader:
    START: ClassVar[bytes] = (
        rb"PRI \* HTTP"
        rb"|\x00..[\x00-\x03\x09][\x00-\x2d](?!\x00{4})[\x00-\x7f]"  # a frame of a stream
        rb"|\x00\x00.[\x04\x06][\x00\x01]\x00{4}"  # SETTINGS, PING
        rb"|\x00\x00\x04\x08\x00"  # WINDOW_UPDATE
    )

    def __init__(self) -> None:
        self._bodies: dict[int, _Body] = {}

    @property
    def held(self) -> int:
        return sum(len(body.text) for body in self._bodies.values())

    def read(self, data: bytes, at: int) -> tuple[int, bytes]:
        start = at + _FRAME_HEADER.size
        if len(data) < start:
            return _MORE
        if data.startswith(_PREFACE[: _FRAME_HEADER.size], at):
            return len(_PREFACE), b""
        high, low, kind, flags, stream = _FRAME_HEADER.unpack_from(data, at)
        if kind > _LAST_FRAME_TYPE or (kind == _DATA and not stream):
            raise MalformedPduError("not an HTTP/2 frame")
        end, padded = start + (high << 16 | low), bool(flags & _PADDED)
        if kind in (_HEADERS, _CONTINUATION) and end - start <= MAX_HEADERS:
            return _MORE if len(data) < end else (end - at, _supi_path(data[start:end]))
        if kind != _DATA or end - start > MAX_BODY:
            return end - at, b""
        body = self._bodies.get(stream) or _Body()
        if not body.may_go_on_with(data[start + padded : min(end, start + _TEXT_SAMPLE)]):
            return end - at, b""
        if len(data) < end:
            return _MORE
        piece = data[start + 1 : end - data[start]] if padded and end > start else data[start:end]
        whole = body.add(piece, last=bool(flags & _END_STREAM))
        self._bodies.pop(stream, None)
        if body.text:
            self._bodies[stream] = body
            if len(self._bodies) > MAX_OPEN_BODIES:
                del self._bodies[next(iter(self._bodies))]
        return end - at, whole


def _supi_path(block: bytes) -> bytes:
    """It is searched for, so that no HPACK table is needed."""
    if plain := SUPI_PATH.search(block):
        return plain[0]
    coded = _coded_supi_path(f"{int.from_bytes(block):b}")
    codes = _coded_digits.findall(coded[1]) if coded else []
    return (
        f"/imsi-{''.join(str(_CODED_DIGITS.index(each)) for each in codes)}/auth".encode() if codes else b""
    )


def _more(data: bytes, at: int, limit: int) -> tuple[int, bytes]:
    if len(data) - at >= limit:
        raise MalformedPduError("not HTTP/1.1")
    return _MORE
