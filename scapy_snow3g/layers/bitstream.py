"""Reading and writing at any bit offset, on the state that Scapy hands from one field to the next.

On an octet boundary that state is plain bytes. Off it, reading has (bytes, bits used of the first
octet) and writing has (bytes, bits held back, their value).
"""

from typing import Any, TypeAlias

from scapy_snow3g.errors import MalformedPduError

Stream: TypeAlias = Any  # Scapy's signatures say bytes, though its own bit fields pass tuples too


def bits_left(stream: Stream) -> int:
    data, used = stream if isinstance(stream, tuple) else (stream, 0)
    return int(8 * len(data) - used)


def take(stream: Stream, bits: int) -> tuple[Stream, int]:
    data, used = stream if isinstance(stream, tuple) else (stream, 0)
    end = used + bits
    if end > 8 * len(data):
        raise MalformedPduError("the header is cut short")
    value = int.from_bytes(data[: (end + 7) // 8]) >> -end % 8 & (1 << bits) - 1
    rest = data[end // 8 :]
    return ((rest, end % 8) if end % 8 else rest), value


def take_octets(stream: Stream, size: int) -> tuple[Stream, bytes]:
    stream, value = take(stream, 8 * size)
    return stream, value.to_bytes(size)


def peek(stream: Stream, bits: int) -> int | None:
    return take(stream, bits)[1] if bits_left(stream) >= bits else None


def put(stream: Stream, value: int, bits: int) -> Stream:
    data, count, held = stream if isinstance(stream, tuple) else (stream, 0, 0)
    octets, count = divmod(count + bits, 8)
    held = held << bits | value
    data += (held >> count).to_bytes(octets)
    return (data, count, held & (1 << count) - 1) if count else data


def put_octets(stream: Stream, data: bytes) -> Stream:
    return put(stream, int.from_bytes(data), 8 * len(data))


def align(stream: Stream, padding: int = 0) -> bytes:
    """Finish writing: fill the last octet with the low bits of `padding`."""
    bits = 8 - stream[1] if isinstance(stream, tuple) else 0
    return bytes(put(stream, padding & (1 << bits) - 1, bits))
