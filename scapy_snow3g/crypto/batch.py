"""Many packets in one call, so that the C core can run them side by side."""

from collections.abc import Callable, Collection, Iterable

from scapy_snow3g.crypto.algorithms import CIPHERS
from scapy_snow3g.crypto.mode import BEARER, COUNT, DIRECTION, Data, Field, Key, check_data
from scapy_snow3g.crypto.native import Native
from scapy_snow3g.errors import ArgumentError

_UEA2 = CIPHERS["UEA2"].implementation
_Check = Callable[[object, str], object]


def uea2_batch(
    key: Key | Iterable[Key],
    packets: Iterable[Data],
    *,
    counts: Iterable[int],
    bearer: int | Iterable[int],
    direction: int | Iterable[int],
) -> list[bytes]:
    """`uea2` on each packet under its own count. Key, bearer and direction are single, or one for each."""
    if isinstance(_UEA2, Native):
        results = _UEA2.try_batch(key, packets, counts, bearer, direction)
        if results is not None:
            return results
    checked = _each(packets, "packets", check_data)
    size = len(checked)
    columns = (
        _one_or_each(key, "key", _UEA2.mode.check_key, size),
        checked,
        _each(counts, "counts", _within(COUNT), size),
        _one_or_each(bearer, "bearer", _within(BEARER), size),
        _one_or_each(direction, "direction", _within(DIRECTION), size),
    )
    return _UEA2.batch(*columns) if size else []


def _within(field: Field) -> _Check:
    return lambda value, name: Field(name, field.largest).check(value)


def _each(values: object, name: str, check: _Check, size: int | None = None) -> list[object]:
    if not isinstance(values, Iterable) or isinstance(values, Key):
        raise ArgumentError(
            f"{name} must be a list with an entry for each packet, not {type(values).__name__}"
        )
    entries = values if isinstance(values, Collection) else list(values)
    if size is not None and len(entries) != size:
        raise ArgumentError(f"{name} has {len(entries)} entries for {size} packets")
    return [check(value, f"{name}[{index}]") for index, value in enumerate(entries)]


def _one_or_each(values: object, name: str, check: _Check, size: int) -> list[object]:
    if isinstance(values, Iterable) and not isinstance(values, Key):
        return _each(values, name, check, size)
    return [check(values, name)] * size
