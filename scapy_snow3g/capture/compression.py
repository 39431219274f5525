"""Compressed captures, unpacked as a stream: a small file may hold any amount."""

import sys
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from scapy_snow3g.errors import CaptureError

CHUNK = 1 << 18
MAGIC_SIZE = 4
# Frames of other data, alike in zstd and lz4. Either kind of file may begin with one, as pzstd's do.
_SKIPPABLE = tuple((0x184D2A50 + n).to_bytes(4, "little") for n in range(16))
_ZSTD_WINDOW_BITS = 27  # as the zstd program allows, and `zstd --long` needs


class DamageError(CaptureError):
    """The file cannot be read past this point. What came before is good."""


class Decompressor(Protocol):
    """Of one gzip member, or one zstd or lz4 frame."""

    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes | None: ...
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class Compression(NamedTuple):
    name: str
    magics: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    start: Callable[[], tuple[Decompressor, type[Exception]]]  # with what it raises for damage


def _zstd() -> tuple[Decompressor, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS}
    return zstd.ZstdDecompressor(options=options), zstd.ZstdError


def _lz4() -> tuple[Decompressor, type[Exception]]:
    from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

    return LZ4FrameDecompressor(), RuntimeError


COMPRESSIONS = (
    Compression("gzip", (b"\x1f\x8b",), (".gz",), lambda: (zlib.decompressobj(31), zlib.error)),
    Compression("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPABLE), (".zst", ".zstd"), _zstd),
    Compression("lz4", (b"\x04\x22\x4d\x18",), (".lz4",), _lz4),
)
SUFFIXES = tuple(suffix for each in COMPRESSIONS for suffix in each.suffixes)


def compression_of(start: bytes) -> Compression | None:
    return next((each for each in COMPRESSIONS if start.startswith(each.magics)), None)


def unpack(compression: Compression, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """At most `CHUNK` octets at a time; an empty chunk is handed on. EOFError if the end is missing."""
    member, start = None, b""
    for chunk in chunks:
        if not chunk:
            yield b""
        data, start, more = start + chunk, b"", False
        while more or (data := data if member else data.lstrip(b"\0")):  # zeros may pad a member
            if member is None:
                if len(data) < MAGIC_SIZE:
                    start = data
                    break
                compression = compression_of(data) or compression
                member, damage = compression.start()
            try:
                clear = member.decompress(data, CHUNK)
            except damage as error:
                raise DamageError(_cause(compression.name, error)) from None
            if clear:
                yield clear
            # zlib gives back the input that it has no room for; the others keep it.
            data, more = getattr(member, "unconsumed_tail", b""), len(clear) == CHUNK
            if member.eof:
                data, more, member = member.unused_data or b"", False, None
    if member or start:
        raise EOFError


def _cause(name: str, error: Exception) -> str:
    if name == "zstd" and "too much memory" in str(error):
        return f"its zstd window is over the limit of {1 << _ZSTD_WINDOW_BITS - 20} MiB; unpack it first"
    return f"its {name} data is damaged ({error})"
