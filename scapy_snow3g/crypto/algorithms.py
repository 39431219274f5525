"""Every algorithm by name, behind one interface.

`count` is COUNT, or INPUT or INPUT-I in GPRS. `context` is the raw BEARER; FRESH for UIA1 and UIA2; FRAMETYPE
for GEA5 and GIA5. The other GPRS ciphers ignore it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from scapy_snow3g.crypto import aes, kasumi, snow3g, zuc
from scapy_snow3g.crypto.mode import INPUT, MAC_SIZE, Key, Mode
from scapy_snow3g.crypto.native import fastest
from scapy_snow3g.crypto.twin import Keyed, Twin

__all__ = ["CIPHERS", "MACS", "Algorithm", "Keyed"]


@dataclass(frozen=True)
class Algorithm:
    name: str
    key_size: int
    """In octets. The null algorithms have 0, and ignore any key."""
    null: bool
    implementation: Twin = field(repr=False)
    zero_iv: "Algorithm | None" = field(default=None, repr=False)
    """The wrong variant of an early SNOW 3G draft, with IV1 = IV0 = 0."""

    def keyed(self, key: Key) -> Keyed:
        """The quickest way to handle many PDUs under one key. With AES, the result serves one thread only."""
        return self.implementation.keyed(self.implementation.mode.check_key(key))

    def iv(self, count: int, context: int, direction: int) -> bytes:
        """The IV or first block, for display. SNOW 3G's begins with IV3."""
        mode = self.implementation.mode
        return mode.iv(*mode.check_inputs(count, context, direction))

    def sweep(self, key: Key, data: bytes, counts: range, context: int, direction: int) -> bytes:
        """The result under each of `counts`, one after the other."""
        mode = self.implementation.mode
        key, data, _, context, direction, _ = mode.check(key, data, 0, context, direction)
        if not counts or not data:
            return b""
        mode.count.check(counts[0])
        mode.count.check(counts[-1])
        return self.implementation.sweep(key, data, counts, context, direction)

    def __deepcopy__(self, memo: object) -> "Algorithm":
        return self


def _row(mode: Mode, *names: str, using: Callable[[Mode], Twin] = fastest) -> dict[str, Algorithm]:
    implementation = using(mode)
    return {name: Algorithm(name, mode.key_size, not mode.key_size, implementation) for name in names}


def _row_with_draft(mode: Mode, *names: str) -> dict[str, Algorithm]:
    drafts = _row(snow3g.with_zero_iv(mode), *names)
    return {name: replace(algorithm, zero_iv=drafts[name]) for name, algorithm in _row(mode, *names).items()}


# The null algorithms: the data as it is, and a MAC of zeros (TS 33.401 5.1.3.2, 5.1.4.2).
_EEA0 = Mode("EEA0", lambda *_: b"", lambda key, iv, data, *_: data, key_size=0)
_GEA0 = replace(_EEA0, name="GEA0", count=INPUT, context=None)
_EIA0 = replace(_EEA0, name="EIA0", compute=lambda *_: bytes(MAC_SIZE), is_mac=True)

CIPHERS: Mapping[str, Algorithm] = MappingProxyType(
    _row(_EEA0, "UEA0", "EEA0", "NEA0")
    | _row(_GEA0, "GEA0")
    | _row_with_draft(snow3g.UEA2, "UEA2", "EEA1", "NEA1")
    | _row(snow3g.GEA5, "GEA5")
    | _row(kasumi.UEA1, "UEA1")
    | _row(kasumi.GEA3, "GEA3")
    | _row(kasumi.GEA4, "GEA4")
    | _row(aes.EEA2, "EEA2", "NEA2", using=aes.Ctr)
    | _row(zuc.EEA3, "EEA3", "NEA3")
)

MACS: Mapping[str, Algorithm] = MappingProxyType(
    _row(_EIA0, "EIA0", "NIA0")
    | _row_with_draft(snow3g.UIA2, "UIA2")
    | _row_with_draft(snow3g.EIA1, "EIA1", "NIA1")
    | _row(snow3g.GIA5, "GIA5")
    | _row(kasumi.UIA1, "UIA1")
    | _row(aes.EIA2, "EIA2", "NIA2", using=aes.Cmac)
    | _row(zuc.EIA3, "EIA3", "NIA3")
)
