"""Link layers: what a frame holds, by its EtherType."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError

IPV4, IPV6, ETHERNET, FRAME_RELAY, MPLS, PPPOE = 0x0800, 0x86DD, 0x6558, 0x6559, 0x8847, 0x8864
VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
MAX_TAGS = 8


class Inner(NamedTuple):
    """What follows a header. Either EtherType of IP stands for both, since the packet says its version."""

    ethertype: int
    data: bytes


def ethernet(data: bytes, type_at: int = 12, start: int = 14) -> Inner:
    for _ in range(MAX_TAGS + 1):
        ethertype = int.from_bytes(data[type_at : type_at + 2])
        if ethertype not in VLAN_TYPES:
            return Inner(ethertype, data[start:])
        type_at, start = start + 2, start + 4
    raise MalformedPduError(f"a frame has more than {MAX_TAGS} VLAN tags")


LINKS: Mapping[int, Callable[[bytes], Inner]] = {
    1: ethernet,
    113: lambda data: ethernet(data, 14, 16),  # Linux cooked
    276: lambda data: ethernet(data, 0, 20),  # Linux cooked v2
    **dict.fromkeys((0, 108), lambda data: Inner(IPV4, data[4:])),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), lambda data: Inner(IPV4, data)),  # raw IP
}
