"""IPv4, IPv6 and UDP, with fragments; and their lengths and checksums after a rewrite."""

import struct
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.codecs.traced import Traced, concat, mirror, when_written

TCP, UDP, GRE, SCTP = 6, 17, 47, 132
MAX_PARTIAL_DATAGRAMS = 256
_MAX_FRAGMENTS = 256
_IPV4 = struct.Struct(">BxHHHxB2x4s4s").unpack_from
_IPV6 = struct.Struct(">4xHBx16s16s").unpack_from
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44


class Datagram(NamedTuple):
    protocol: int
    source: bytes
    destination: bytes
    payload: bytes
    cut: bool


@dataclass
class _Partial:
    pieces: dict[int, bytes] = field(default_factory=dict)  # by offset
    size: int | None = None


class Network:
    def __init__(self) -> None:
        self._partial: dict[Hashable, _Partial] = {}
        self.evicted = 0

    def datagram(self, packet: bytes) -> Datagram | None:
        """None for a fragment that completes nothing, and for what is not IP."""
        size = len(packet)
        if size < 20:
            return None
        first, length, identity, fragment, protocol, source, destination = _IPV4(packet)
        if first >> 4 == 4:
            start, end = 4 * (first & 15), length or size  # 0 under segmentation offload
            offset, more = 8 * (fragment & 0x1FFF), fragment & 0x2000
        elif first >> 4 == 6 and size >= 40:
            length, protocol, source, destination = _IPV6(packet)
            start, end, offset, more = 40, 40 + length if length else size, 0, 0
            while protocol in _IPV6_OPTIONS and start + 8 <= size:
                protocol, start = packet[start], start + 8 + 8 * packet[start + 1]
            if protocol == _IPV6_FRAGMENT and start + 8 <= size:
                protocol, fragment, identity = struct.unpack_from(">BxHI", packet, start)
                start, offset, more = start + 8, fragment & 0xFFF8, fragment & 1
        else:
            return None
        if type(packet) is Traced:
            when_written(packet[:end], _repair_ip)
        payload, cut = packet[start:end], end > size
        if cut and offset:
            return None
        if (offset or more) and not cut:
            whole = self._reassemble((source, destination, identity, protocol), offset, more, payload)
            return None if whole is None else Datagram(protocol, source, destination, whole, False)
        return Datagram(protocol, source, destination, payload, cut)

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


def _repair_ip(packet: Traced) -> None:
    grown = len(packet.final()) - len(packet)
    at = 2 if packet[0] >> 4 == 4 else 4
    length = int.from_bytes(packet[at : at + 2])
    if grown and length:
        packet.put(at, ((length + grown) & 0xFFFF).to_bytes(2))
        if at == 2:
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
