from collections.abc import Callable
from typing import Final

from scapy_snow3g.crypto.mode import Arguments

CLMUL: Final[int]
AVX2: Final[int]
VAES: Final[int]
VBMI: Final[int]
CPU: Final[int]
MODES: Final[tuple[str, ...]]

def bind(
    mode: str, cpu: int, check: Callable[..., Arguments], key: bytes | None, /
) -> Callable[..., bytes]: ...
def sweep(
    mode: str,
    cpu: int,
    key: bytes,
    data: bytes,
    count: int,
    context: int,
    direction: int,
    step: int,
    total: int,
    /,
) -> bytes: ...
def batch(mode: str, cpu: int, /, *columns: object) -> list[bytes] | None: ...
def crc_reflected(table: bytes, start: int, data: bytes | bytearray | memoryview, /) -> int: ...

_Place = tuple[bytes, bytearray | None, int, int]

def reassembler(is_nr: bool, is_am: bool, sn_bits: int, extended_li: bool, /) -> object: ...
def reassemble(
    reassembler: object, pdu: bytes, /
) -> tuple[list[bytes | list[_Place]], list[tuple[int, _Place]], bool, int] | None: ...
def is_idle(reassembler: object, /) -> bool: ...
def shape(*fields: object) -> object: ...
def routine(*terms: object) -> object: ...
def resume(routine: object, next_count: int, left: int, begun: bytes, /) -> None: ...
def pause(routine: object, /) -> tuple[int, int, int, int, bytes | None, tuple[bytes, ...]]: ...
def run(
    *arguments: object,
) -> tuple[
    int, int, int, int, int, bytes, int, int, int, list[tuple[bytes | _Place, float]], bool, bytearray | None
]: ...
def finish(drafts: list[object], buffer: bytearray, /) -> bytes: ...
