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
def open_lane(*terms: object) -> object: ...
def lane_state(lane: object, /) -> tuple[int, bytes | None, list[bytes]]: ...
def run_lanes(
    data: bytes,
    at: int,
    number: int,
    layout: int,
    interfaces: list[tuple[int, int, int, float] | None],
    lanes: dict[bytes, object],
    header_sizes: bytes,
    output: bytearray,
    memory: bytearray,
    ledger: bytearray,
    duplicate_seconds: float,
    /,
) -> tuple[int, int, int, int, int, int]: ...
