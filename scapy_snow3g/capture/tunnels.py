"""The tunnels: each is a function that takes its header off, and a row of `TUNNELS`.

The function gives None for what is not that tunnel, or holds nothing that we read. It raises
`MalformedPduError` for a header that is surely the tunnel's, and broken. A UDP port alone is not sure.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from scapy_snow3g.capture.link import (
    ETHERNET,
    FRAME_RELAY,
    IPV4,
    IPV6,
    MPLS,
    PPPOE,
    VLAN_TYPES,
    Inner,
    ethernet,
)
from scapy_snow3g.capture.network import follow_length
from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.codecs.traced import Traced, when_written
from scapy_snow3g.errors import MalformedPduError

MAX_DEPTH = 8
MAX_LABELS = 16
SCTP_PACKET = -1  # in place of an EtherType, which it lacks
_ERSPAN_II, _ERSPAN_III, _MPLS_MULTICAST = 0x88BE, 0x22EB, 0x8848
_ON_ETHERNET = (IPV4, IPV6, MPLS, _MPLS_MULTICAST, PPPOE, *VLAN_TYPES)
_GRE_CHECKSUM, _GRE_ROUTING, _GRE_KEY, _GRE_SEQUENCE = 0x80, 0x40, 0x20, 0x10


class Tunnel(NamedTuple):
    open: Callable[[bytes], Inner | None]
    ethertypes: tuple[int, ...] = ()
    ip_protocols: tuple[int, ...] = ()
    udp_ports: tuple[int, ...] = ()
    symmetric: bool = False  # answers come from its port, and may go to any other


def _after(data: bytes, size: int, name: str) -> bytes:
    if len(data) < size:
        raise MalformedPduError(f"a tunnel's {name} header is longer than its packet")
    return data[size:]


def _inner(ethertype: int, data: bytes) -> Inner:
    if ethertype != ETHERNET:
        return Inner(ethertype, data)
    _after(data, 14, "Ethernet")
    return ethernet(data)


def _is_ethernet(data: bytes) -> bool:
    return int.from_bytes(data[12:14]) in _ON_ETHERNET


def _vxlan(data: bytes) -> Inner | None:
    """RFC 7348. Extensions use the reserved bits; then the frame inside must tell."""
    if len(data) < 8 or not data[0] & 0x08 or ((data[0] & 0x77 or data[7]) and not _is_ethernet(data[8:])):
        return None
    return _inner(ETHERNET, data[8:])


def _vxlan_gpe(data: bytes) -> Inner | None:
    if len(data) < 8 or data[0] & 0xFC != 0x0C:  # version 0, with a VNI and a next protocol
        return _vxlan(data)
    ethertype = {1: IPV4, 2: IPV6, 3: ETHERNET, 5: MPLS}.get(data[3])
    return _inner(ethertype, data[8:]) if ethertype else None


def _geneve(data: bytes) -> Inner | None:
    """RFC 8926."""
    ethertype = int.from_bytes(data[2:4])
    if ethertype not in (ETHERNET, IPV4, IPV6, MPLS) or data[0] >> 6:
        return None
    return _inner(ethertype, _after(data, 8 + 4 * data[0], "Geneve"))


def _gre(data: bytes) -> Inner | None:
    """RFC 2784 and 2890."""
    _after(data, 4, "GRE")
    flags, ethertype = data[0], int.from_bytes(data[2:4])
    if ethertype not in (ETHERNET, FRAME_RELAY, IPV4, IPV6, *BY_ETHERTYPE):
        return None
    if flags & _GRE_ROUTING or data[1] & 7:
        raise MalformedPduError("GRE with source routing, or of a version other than 0, is not supported")
    if flags & _GRE_CHECKSUM:
        when_written(data, _repair_gre)
    fields = flags & (_GRE_CHECKSUM | _GRE_KEY | _GRE_SEQUENCE)
    if ethertype == _ERSPAN_II and not flags & _GRE_SEQUENCE:  # type I, which has no header
        ethertype = ETHERNET
    return _inner(ethertype, _after(data, 4 + 4 * fields.bit_count(), "GRE"))


def _repair_gre(packet: Traced) -> None:
    final = packet.final()
    if final != packet:
        packet.put(4, internet_checksum(final[:4] + final[6:]))


def _erspan(data: bytes) -> Inner | None:
    """Types II and III, whose versions are 1 and 2."""
    rest, version = _after(data, 8, "ERSPAN"), data[0] >> 4
    if version == 1:
        return _inner(ETHERNET, rest)
    if version != 2:
        raise MalformedPduError(f"ERSPAN version {version} is not supported")
    rest = _after(data, 12, "ERSPAN")
    if data[11] & 1:  # a subheader of the platform's own
        rest = _after(rest, 8, "ERSPAN")
    frame_type = data[10] >> 2 & 31
    if frame_type not in (0, 2):
        raise MalformedPduError(f"ERSPAN frame type {frame_type} is not supported")
    return _inner(IPV4 if frame_type else ETHERNET, rest)


def _mpls(data: bytes) -> Inner | None:
    """RFC 3032. No label says what follows: IP, or Ethernet with or without a control word (RFC 4448)."""
    for _ in range(MAX_LABELS):
        label, data = data, _after(data, 4, "MPLS")
        if label[2] & 1:
            break
    else:
        raise MalformedPduError(f"a packet has more than {MAX_LABELS} MPLS labels")
    version = int.from_bytes(data[:1]) >> 4
    length = int.from_bytes(data[2:4]) if version == 4 else 40 + int.from_bytes(data[4:6])
    if version in (4, 6) and (length == len(data) or not _is_ethernet(data)):
        return Inner(IPV4, data)
    if version == 0 and _is_ethernet(data[4:]):
        return ethernet(data[4:])
    return ethernet(data) if _is_ethernet(data) else None


def _pppoe(data: bytes) -> Inner | None:
    """The session stage of RFC 2516."""
    _after(data, 8, "PPPoE")
    if data[:2] != b"\x11\0":
        raise MalformedPduError("a PPPoE session header has the wrong version, type or code")
    when_written(data, partial(follow_length, 4))
    start = 7 if data[6] & 1 else 8  # PPP may leave out a first octet of zero
    ethertype = {0x21: IPV4, 0x57: IPV6, 0x281: MPLS}.get(int.from_bytes(data[6:start]))
    return Inner(ethertype, data[start:]) if ethertype else None


def _sctp(data: bytes) -> Inner | None:
    """RFC 6951. It has no header of its own, so the first chunk must be DATA, or fit."""
    size = int.from_bytes(data[14:16])
    if len(data) < 16 or size < 4:
        return None
    is_data, fits = data[12] == 0 and data[13] < 16, 12 + size <= len(data) and not len(data) % 4
    return Inner(SCTP_PACKET, data) if is_data or fits else None


def _in_udp(tunnel: Callable[[bytes], Inner | None], data: bytes) -> Inner | None:
    """RFC 7510 and 8086. Only the port speaks for the tunnel, so a broken header is other traffic."""
    with suppress(MalformedPduError):
        return tunnel(data)
    return None


TUNNELS: Mapping[str, Tunnel] = {
    "vxlan": Tunnel(_vxlan, udp_ports=(4789, 8472)),  # the second is the default of Linux
    "vxlan-gpe": Tunnel(_vxlan_gpe, udp_ports=(4790,)),
    "geneve": Tunnel(_geneve, udp_ports=(6081,)),
    "gre": Tunnel(_gre, ip_protocols=(47,)),
    "gre-in-udp": Tunnel(partial(_in_udp, _gre), udp_ports=(4754,)),
    "erspan": Tunnel(_erspan, ethertypes=(_ERSPAN_II, _ERSPAN_III)),
    "ip-in-ip": Tunnel(partial(Inner, IPV4), ip_protocols=(4, 41)),
    "mpls": Tunnel(_mpls, ethertypes=(MPLS, _MPLS_MULTICAST), ip_protocols=(137,)),
    "mpls-in-udp": Tunnel(partial(_in_udp, _mpls), udp_ports=(6635,)),
    "pppoe": Tunnel(_pppoe, ethertypes=(PPPOE,)),
    "sctp-over-udp": Tunnel(_sctp, udp_ports=(9899,), symmetric=True),
}
BY_ETHERTYPE = {key: name for name, row in TUNNELS.items() for key in row.ethertypes}
BY_IP_PROTOCOL = {key: name for name, row in TUNNELS.items() for key in row.ip_protocols}
BY_PORT = {key: name for name, row in TUNNELS.items() for key in row.udp_ports}
BY_SOURCE_PORT = {key: name for key, name in BY_PORT.items() if TUNNELS[name].symmetric}
