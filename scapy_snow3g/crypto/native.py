"""Runs a mode in the C core, if that was built and is wanted."""

import os
import warnings
from array import array
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Literal

from scapy_snow3g.crypto.mode import WORD, Mode
from scapy_snow3g.crypto.twin import Keyed, Twin

_USE_CORE = os.environ.get("SNOW3G_BACKEND", "").lower() != "python"
try:
    from scapy_snow3g.crypto import _core
except ImportError:
    if _USE_CORE:
        warnings.warn(
            "scapy-snow3g has no C core and falls back on Python, which is about 1000 times slower; "
            "install a C compiler and the Python headers, then reinstall the package",
            RuntimeWarning,
            stacklevel=1,
        )
    _USE_CORE = False


def backend() -> Literal["c", "python"]:
    """What runs SNOW 3G, KASUMI and ZUC. SNOW3G_BACKEND=python in the environment selects the Python twin."""
    return "c" if _USE_CORE else "python"


def reflected_crc(table: Sequence[int]) -> Callable[[int, bytes], int] | None:
    """A table-driven CRC in C, from a start value and data; None on the Python backend."""
    return partial(_core.crc_reflected, array("I", table).tobytes()) if _USE_CORE else None


class Native(Twin):
    """`cpu` holds the bits of `_core.CPU` that may be used, which lets tests take each path in turn."""

    def __init__(self, mode: Mode, cpu: int) -> None:
        super().__init__(mode)
        self._cpu = cpu

    @cached_property
    def run(self) -> Callable[..., bytes]:
        return _core.bind(self.mode.name, self._cpu, self.mode.check, None)

    def keyed(self, key: bytes) -> Keyed:
        return _core.bind(self.mode.name, self._cpu, self.mode.check, key)

    def sweep(self, key: bytes, data: bytes, counts: range, context: int, direction: int) -> bytes:
        inputs = counts[0], context, direction
        return _core.sweep(self.mode.name, self._cpu, key, data, *inputs, counts.step & WORD, len(counts))

    def batch(self, *columns: Sequence[object]) -> list[bytes]:
        results = self.try_batch(*columns)
        assert results is not None
        return results

    def try_batch(self, *columns: object) -> list[bytes] | None:
        """As `batch`, unchecked; one value may stand for a column. None if an argument needs checking."""
        return _core.batch(self.mode.name, self._cpu, *columns)


def fastest(mode: Mode) -> Twin:
    return Native(mode, _core.CPU) if _USE_CORE and mode.name in _core.MODES else Twin(mode)
