"""SCTP user messages (RFC 9260), from chunks that are bundled, fragmented or sent again."""

import struct
from collections.abc import Hashable, Iterator

from scapy_snow3g.codecs.crc import sctp_checksum
from scapy_snow3g.codecs.traced import Traced, concat, mirror, when_written

MAX_CHUNKS = 16384  # remembered, over all associations
_MAX_HELD_OCTETS = 16 << 20
_MAX_FRAGMENTS = 512
_BEGINS, _ENDS = 2, 1


class Sctp:
    def __init__(self) -> None:
        self._chunks: dict[tuple[Hashable, int], tuple[int, bytes]] = {}
        self._held = 0
        self.broken = 0  # packets with a DATA chunk that does not fit in them
        self.overtaken = False  # the latest message came after the one that was sent next

    def messages(self, packet: bytes, *, cut: bool = False) -> Iterator[tuple[int, bytes]]:
        """The payload protocol identifier and data of each message that `packet` completes."""
        when_written(packet, _repair)
        # Ports and verification tag name one direction of an association, whatever path it takes.
        sender, at = bytes(packet[:8]), 12
        while at + 16 <= len(packet):
            kind, flags, size, tsn, protocol = struct.unpack_from(">BBHI4xI", packet, at)
            if size < 4 or at + size > len(packet):
                self.broken += kind == 0 and not cut
                return
            if kind == 0 and size > 16:
                message = self._add(sender, tsn, flags, packet[at + 16 : at + size])
                if message:
                    yield protocol, message
            at += size + -size % 4

    def _add(self, sender: bytes, tsn: int, flags: int, data: bytes) -> bytes | None:
        chunks = self._chunks
        _, earlier = chunks.get((sender, tsn), (0, b""))
        if earlier == data:
            mirror(data, earlier)
            return None
        chunks[sender, tsn] = flags, data
        self.overtaken = not earlier and (sender, (tsn + 1) & 0xFFFFFFFF) in chunks
        self._held += len(data) - len(earlier)
        while len(chunks) > MAX_CHUNKS or self._held > _MAX_HELD_OCTETS:
            self._held -= len(chunks.pop(next(iter(chunks)))[1])
        before, after = self._run(sender, tsn, -1, _BEGINS), self._run(sender, tsn, 1, _ENDS)
        return concat(before[::-1] + after[1:]) if before and after else None

    def _run(self, sender: bytes, tsn: int, step: int, until: int) -> list[bytes]:
        parts: list[bytes] = []
        while len(parts) < _MAX_FRAGMENTS and (chunk := self._chunks.get((sender, tsn))):
            parts.append(chunk[1])
            if chunk[0] & until:
                return parts
            tsn = (tsn + step) & 0xFFFFFFFF
        return []


def _repair(packet: Traced) -> None:
    now = packet.current()
    if now != packet and any(now[8:12]):  # zero means that the checksum was offloaded
        packet.put(8, sctp_checksum(now[:8] + bytes(4) + now[12:]))
