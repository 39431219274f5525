"""Link layers: where the IP packet starts."""

from collections.abc import Callable, Mapping

_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_MAX_TAGS = 8


def _after_ethertype(data: bytes, type_at: int, start: int) -> int | None:
    for _ in range(_MAX_TAGS + 1):
        kind = data[type_at : type_at + 2]
        if kind in _IP_TYPES:
            return start
        if kind not in _VLAN_TYPES:
            break
        type_at, start = start + 2, start + 4
    return None


def _ethernet(data: bytes) -> int | None:
    return 14 if data[12:14] in _IP_TYPES else _after_ethertype(data, 12, 14)


# Loopback's address family differs between systems; the IP version says the same.
IP_OFFSET: Mapping[int, Callable[[bytes], int | None]] = {
    1: _ethernet,
    113: lambda data: _after_ethertype(data, 14, 16),  # Linux cooked
    276: lambda data: _after_ethertype(data, 0, 20),  # Linux cooked v2
    **dict.fromkeys((0, 108), lambda _: 4),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), lambda _: 0),  # raw IP
}
