"""The shape of a peeled frame: which octets of its headers may differ in a frame that peels just the same.

All others must be equal, so the fast path can tell a frame's unit without knowing a single header.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.capture import units
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.link import IPV4, IPV6, LINKS
from scapy_snow3g.capture.network import UDP
from scapy_snow3g.codecs import exported_pdu, framings
from scapy_snow3g.codecs.gprs import gb
from scapy_snow3g.errors import MalformedPduError

LONGEST_HEADERS = 256
_COOKED_ADDRESS = {113: range(6, 14), 276: range(12, 20)}  # its padding may hold anything
_FRAMINGS = {framings.MacInfo: "mac", framings.RlcInfo: "rlc", framings.PdcpInfo: "pdcp"}


class Shape(NamedTuple):
    """Offsets are from the start of the frame, and 0 stands for none."""

    mask: bytes  # of the bits that must be equal
    lengths: bytes  # the offsets of 16-bit fields that grow with the frame
    pdu_at: int
    trailer: int  # octets after the PDU
    packet_at: int  # what a frame captured twice has twice
    udp_at: int  # with a checksum to keep right
    addresses_at: int

    def key(self, data: bytes) -> bytes:
        """Equal for frames that peel alike."""
        size = len(self.mask)
        fixed = (int.from_bytes(data[:size]) & int.from_bytes(self.mask)).to_bytes(size)
        rests = ((len(data) - int.from_bytes(data[at : at + 2])) & 0xFFFF for at in self.lengths)
        return fixed + b"".join(rest.to_bytes(2) for rest in rests)


@dataclass
class _Headers:
    """Those of one frame, as far as they have been gone through."""

    data: bytes
    end: int
    at: int = 0
    packet_at: int = 0
    udp_at: int = 0
    addresses_at: int = 0
    free: list[int] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)

    def word(self, offset: int) -> int:
        return int.from_bytes(self.data[self.at + offset : self.at + offset + 2])

    def step(self, size: int, *free: int, length: int | None = None) -> None:
        """Over a header. The offsets are within it."""
        if length is not None:
            self.lengths.append(self.at + length)
            free += (length, length + 1)
        self.free += (self.at + each for each in free)
        self.at += size


def shape_of(frame: Frame, info: object, pdu: bytes) -> Shape | None:
    """None unless this unit is a framing, F1-U or Gb, whole, and in no tunnel."""
    headers = _Headers(frame.data, len(frame.data))
    try:
        if not (_skip_link(headers, frame.interface.link_type) and _skip_carrier(headers, info)):
            return None
    except (MalformedPduError, IndexError):
        return None
    size = headers.at + (type(info) is units.LlcInfo)  # the LLC address says which link it is
    if size > LONGEST_HEADERS or not pdu or frame.data[headers.at : headers.end] != pdu:
        return None
    mask = bytearray(b"\xff" * size)
    for at in headers.free:
        mask[at] = 0
    if type(info) is units.LlcInfo:  # the first bit tells the two forms of its length apart
        mask[headers.at - 1] = 0x80 * (headers.lengths[-1] not in headers.free)
        mask[headers.lengths[-1]] |= 0x80
    places = headers.packet_at, headers.udp_at, headers.addresses_at
    return Shape(bytes(mask), bytes(headers.lengths), headers.at, len(frame.data) - headers.end, *places)


def _skip_link(headers: _Headers, link_type: int) -> bool:
    data = headers.data
    if link_type in LINKS:
        ethertype, packet = LINKS[link_type](data)
        headers.step(len(data) - len(packet), *_COOKED_ADDRESS.get(link_type, ()))
        headers.packet_at = headers.at
        return ethertype in (IPV4, IPV6) and _skip_ip_and_udp(headers)
    if link_type == exported_pdu.LINK_TYPE:
        headers.at = headers.packet_at = len(data) - len(exported_pdu.parse(data)[1])
    if data.startswith(tuple(framings.FRAMINGS), headers.at + 8):  # after a UDP header that is a dummy
        headers.step(8, *range(4, 8))
    return True


def _skip_ip_and_udp(headers: _Headers) -> bool:
    data, at = headers.data, headers.at
    if data[at] == 0x45 and data[at + 9] == UDP and not headers.word(6) & 0x3FFF:
        headers.end, headers.addresses_at = at + headers.word(2), at + 12
        headers.step(20, 4, 5, 10, 11, length=2)
    elif data[at] >> 4 == 6 and data[at + 6] == UDP:
        headers.end, headers.addresses_at = at + 40 + headers.word(4), at + 8
        headers.step(40, length=4)
    else:
        return False
    headers.udp_at, is_whole = headers.at, headers.at + headers.word(4) == headers.end <= len(data)
    headers.step(8, 6, 7, length=4)
    return is_whole


def _skip_carrier(headers: _Headers, info: object) -> bool:
    payload = headers.data[headers.at : headers.end]
    if isinstance(info, framings.Info):
        name = (
            "umts-rlc" if isinstance(info, framings.UmtsRlcInfo) else f"{_FRAMINGS[type(info)]}-{info.system}"
        )
        magic = name.encode()
        size, unread = framings.unread_octets(magic, payload, len(magic) * payload.startswith(magic))
        headers.step(size, *unread)
        return True
    if type(info) is units.TunnelInfo and payload[0] >> 4 == 3:
        _skip_gtp(headers, payload)
        return True
    if type(info) is units.LlcInfo and info.old_tlli is None and (found := gb.parse(payload)):
        size, is_short = len(payload) - len(found.llc), payload[-len(found.llc) - 1] == 0x80 | len(found.llc)
        if is_short and payload[size - 2] == gb.LLC_PDU:  # one octet, which follows the element's name
            headers.lengths.append(headers.at + size - 2)
            headers.step(size)
        else:
            headers.step(size, length=size - 2)
        return True
    return False


def _skip_gtp(headers: _Headers, packet: bytes) -> None:
    """Only the chain of extension headers counts, not what they hold."""
    headers.step(8, 2, 3)
    if packet[0] & 7:
        headers.step(4, 0, 1, 2)
    while packet[0] & 4 and headers.data[headers.at - 1] and (size := 4 * headers.data[headers.at]):
        headers.step(size, *range(1, size - 1))
