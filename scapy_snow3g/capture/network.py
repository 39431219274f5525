"""IPv4, IPv6 and UDP, with fragments; and their lengths and checksums after a rewrite."""

import struct
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from scapy_snow3g.capture.units import Flow
from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.codecs.traced import Traced, concat, mirror, when_written
from scapy_snow3g.errors import MalformedPduError

TCP, UDP, SCTP = 6, 17, 132
MAX_PARTIAL_DATAGRAMS = 256
_MAX_FRAGMENTS = 256
_IPV4 = struct.Struct(">2xHHHBB2x4s4s").unpack_from
_IPV6 = struct.Struct(">IHBB16s16s").unpack_from
_PORTS = struct.Struct(">HH").unpack_from
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44


class Crossing(NamedTuple):
    """A tunnel that a packet was found in, and the addresses of its ends, if it has any."""

    tunnel: str
    source: bytes = b""
    destination: bytes = b""


Path = tuple[Crossing, ...]  # outermost first


class Datagram(NamedTuple):
    protocol: int
    flow: Flow  # its ports mean something only in TCP, UDP and SCTP
    payload: bytes  # UDP's is without its header
    cut: bool
    identity: int  # IPv4's identification, or IPv6's flow label
    hop_limit: int


@dataclass
class _Partial:
    pieces: dict[int, bytes] = field(default_factory=dict)  # by offset
    size: int | None = None


class Network:
    def __init__(self) -> None:
        self._partial: dict[Hashable, _Partial] = {}
        self.evicted = 0

    def datagram(self, packet: bytes, path: Path) -> Datagram | None:
        """None for a fragment that completes nothing; and for what is not IP, unless a tunnel said it was."""
        size = len(packet)
        first = packet[0] if size >= 20 else 0
        if first >> 4 == 4:
            length, identity, fragment, hops, protocol, source, destination = _IPV4(packet)
            label = identity
            start, end = 4 * (first & 15), length or size  # 0 under segmentation offload
            offset, more = 8 * (fragment & 0x1FFF), fragment & 0x2000
        elif first >> 4 == 6 and size >= 40:
            word, length, protocol, hops, source, destination = _IPV6(packet)
            label = word & 0xFFFFF
            start, end, offset, more = 40, 40 + length if length else size, 0, 0
            while protocol in _IPV6_OPTIONS and start + 8 <= size:
                protocol, start = packet[start], start + 8 + 8 * packet[start + 1]
            if protocol == _IPV6_FRAGMENT and start + 8 <= size:
                protocol, fragment, identity = struct.unpack_from(">BxHI", packet, start)
                start, offset, more = start + 8, fragment & 0xFFF8, fragment & 1
        elif path:
            raise MalformedPduError(f"the IP header in a tunnel ({path[-1].tunnel}) is broken")
        else:
            return None
        if type(packet) is Traced:
            when_written(packet[:end], _repair_ip)
        payload, cut = packet[start:end], end > size
        if cut and offset:
            return None
        if (offset or more) and not cut:
            whole = self._reassemble((source, destination, identity, protocol, path), offset, more, payload)
            if whole is None:
                return None
            payload = whole
        flow = flow_of(source, destination, payload)
        if protocol == UDP:
            payload = udp_payload(payload, source + destination) if len(payload) > 8 else b""
        return Datagram(protocol, flow, payload, cut, label, hops)

    def _reassemble(self, key: Hashable, offset: int, more: int, payload: bytes) -> bytes | None:
        held = self._partial.get(key)
        # Other octets at a known offset belong to a later datagram with the same identity.
        if held is None or held.pieces.get(offset, payload) != payload or len(held.pieces) >= _MAX_FRAGMENTS:
            held = self._partial[key] = _Partial()
            if len(self._partial) > MAX_PARTIAL_DATAGRAMS:
                del self._partial[next(iter(self._partial))]
                self.evicted += 1
        if held.pieces.setdefault(offset, payload) is not payload:
            mirror(payload, held.pieces[offset])
        if not more:
            held.size = offset + len(payload)
        parts, at = [], 0
        while held.size is not None and at < held.size and (piece := held.pieces.get(at)):
            parts.append(piece)
            at += len(piece)
        if at != held.size:
            return None
        del self._partial[key]
        return concat(parts)


def flow_of(source: bytes, destination: bytes, segment: bytes) -> Flow:
    source_port, port = _PORTS(segment) if len(segment) >= 4 else (0, 0)
    return source, source_port, destination, port


def udp_payload(datagram: bytes, addresses: bytes | None) -> bytes:
    """`addresses` is None where the header is a dummy with no IP under it."""
    if addresses is not None and 8 < (length := datagram[4] << 8 | datagram[5]) < len(datagram):
        datagram = datagram[:length]
    if type(datagram) is Traced:
        when_written(datagram, partial(_repair_udp, addresses))
    return datagram[8:]


def udp_checksum(addresses: bytes, head: bytes, payload: bytes) -> bytes:
    """RFC 768. `head` holds the ports and the length."""
    length = (8 + len(payload) & 0xFFFF).to_bytes(2)
    checksum = internet_checksum(addresses + bytes([0, UDP]) + length + head + payload)
    return checksum if any(checksum) else b"\xff\xff"


def follow_length(at: int, packet: Traced) -> bool:
    """Change the length at this offset by as much as the packet has changed in size, if it has."""
    grown, length = len(packet.final()) - len(packet), int.from_bytes(packet[at : at + 2])
    if grown and length:
        packet.put(at, ((length + grown) & 0xFFFF).to_bytes(2))
    return bool(grown and length)


def _repair_ip(packet: Traced) -> None:
    if packet[0] >> 4 == 6:
        follow_length(4, packet)
    elif follow_length(2, packet):
        packet.put(10, bytes(2))
        packet.put(10, internet_checksum(packet.current()[: 4 * (packet[0] & 15)]))


def _repair_udp(addresses: bytes | None, datagram: Traced) -> None:
    final = datagram.final()
    if final == datagram:
        return
    if len(final) != len(datagram):
        datagram.put(4, (len(final) & 0xFFFF).to_bytes(2))
    if addresses is not None and final[6:8] != bytes(2):  # zero means that none was sent
        datagram.put(6, udp_checksum(addresses, datagram.final()[:6], final[8:]))
