"""What core network nodes send one another over TCP."""

import json
import struct

from support.running import ipv4

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
IPA_PING = b"\0\1\xfe\0"


def segment(payload, sequence=1000, port=7777):
    return struct.pack(">HHIIBBHI", port, 50000, sequence % 2**32, 1, 0x50, 0x18, 0xFFFF, 0) + payload


def segments(stream, size=1400, first=1000, port=7777):
    return [segment(stream[at : at + size], first + at, port) for at in range(0, len(stream), size)]


def frames(stream, size=1400, port=7777):
    return [bytes(12) + b"\x08\0" + ipv4(each, 6) for each in segments(stream, size, port=port)]


def body(**members):
    return json.dumps(members, default=bytes.hex, separators=(",", ":")).encode()


def http1(content, start=b"HTTP/1.1 200 OK"):
    return b"%b\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%b" % (
        start,
        len(content),
        content,
    )


def http1_chunked(content, size=30):
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    chunks = b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in (*pieces, b""))
    return b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks


def http2_frame(kind, flags, stream, payload):
    return len(payload).to_bytes(3) + struct.pack(">BBI", kind, flags, stream) + payload


def http2(content, stream=1, size=16384, padding=0):
    """HEADERS with status 200 and a Content-Type, DATA, and an empty DATA that ends the stream."""
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    pieces = [bytes([padding]) + each + bytes(padding) for each in pieces] if padding else pieces
    data = b"".join(http2_frame(0, 8 * bool(padding), stream, each) for each in pieces)
    return http2_frame(1, 4, stream, b"\x88\x5f\x10application/json") + data + http2_frame(0, 1, stream, b"")


def gsup_result(*tuples, imsi="001010000000007"):
    """A SendAuthInfo result in IPA. A tuple is a dict of `rand`, `kc`, `ck` and so on."""
    tags = {"rand": 0x20, "sres": 0x21, "kc": 0x22, "ik": 0x23, "ck": 0x24, "autn": 0x25}
    message = b"\x05\x0a" + _element(1, bytes.fromhex((imsi + "f" * (len(imsi) % 2))[::-1])[::-1])
    for each in tuples:
        message += _element(3, b"".join(_element(tags[name], value) for name, value in each.items()))
    return len(message).to_bytes(2) + b"\xee" + message


def _element(tag, value):
    return bytes([tag, len(value)]) + value
