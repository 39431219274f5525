"""Writing pcapng, little-endian, in one section."""

import struct
from collections.abc import Callable

from scapy_snow3g.capture import pcapng
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.codecs import exported_pdu

_PACKET_HEAD = struct.Struct("<IIIIIII").pack
_SIZE = struct.Struct("<I").pack
_PADDING = (b"", bytes(3), bytes(2), bytes(1))
_END_OF_OPTIONS = bytes(4)
_MAX_EARLY_OCTETS = 1 << 20


def _block(kind: int, fixed: bytes, options: bytes) -> bytes:
    body = fixed + options + (_END_OF_OPTIONS if options else b"")
    return struct.pack("<II", kind, len(body) + 12) + body + _SIZE(len(body) + 12)


class PcapngWriter:
    """Collects blocks, and hands them to `write` on `flush`."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write
        self._parts: list[bytes] = []
        self._native: dict[Interface, int] = {}
        self._exported: dict[Interface, int] = {}
        self._declared: dict[bytes, int] = {}
        self._comments: set[bytes] | None = None  # None until the section has begun
        self._early = bytearray()  # blocks that wait for that

    def add_frame(self, frame: Frame, data: bytes) -> None:
        """An input frame, perhaps with other contents."""
        index = (self.export_index if frame.wrapper else self.native_index)(frame.interface)
        lost = max(frame.length - len(frame.data), 0)
        self._add_packet(index, frame.ticks, frame.wrapper + data, lost, frame.options)

    def add_message(self, frame: Frame, dissector: str, data: bytes, comment: str) -> None:
        """An exported PDU, at the time of `frame`."""
        options = pcapng.option(pcapng.COMMENT, comment.encode(errors="replace")[:0xFFF0])
        pdu = exported_pdu.header(dissector) + data
        self._add_packet(self.export_index(frame.interface), frame.ticks, pdu, 0, options)

    def _add_packet(self, index: int, ticks: int, data: bytes, lost: int, options: bytes) -> None:
        captured = len(data)
        tail = _PADDING[captured & 3] + (options and options + _END_OF_OPTIONS)
        size, length = 32 + captured + len(tail), min(captured + lost, 0xFFFFFFFF)
        head = _PACKET_HEAD(pcapng.PACKET, size, index, ticks >> 32, ticks & 0xFFFFFFFF, captured, length)
        self._parts += head, data, tail, _SIZE(size)

    def add_blocks(self, blocks: bytes) -> None:
        """Finished ones, with indices from this writer."""
        self._parts.append(blocks)

    def keep(self, kind: int, body: bytes) -> None:
        """A block that belongs to no frame. It goes before the frames that are still held back."""
        self._early += _block(kind, body, b"")
        if self._comments is not None or len(self._early) > _MAX_EARLY_OCTETS:
            self.start()

    def flush(self) -> None:
        if self._parts:
            self._write(b"".join(self._parts))
            self._parts = []

    def start(self) -> None:
        """Make the output a valid capture, if no frame has done so yet."""
        if self._comments is None:
            self.export_index(Interface(exported_pdu.LINK_TYPE))
        self._add_early_blocks()
        self.flush()

    def _add_early_blocks(self) -> None:
        if self._early:
            self._parts.append(bytes(self._early))
            self._early.clear()

    def native_index(self, interface: Interface) -> int:
        if interface not in self._native:
            self._native[interface] = self._declare(interface, interface.link_type, interface.options)
        return self._native[interface]

    def export_index(self, interface: Interface) -> int:
        if interface not in self._exported:
            self._exported[interface] = self._declare(interface, exported_pdu.LINK_TYPE, b"")
        return self._exported[interface]

    def _declare(self, interface: Interface, link_type: int, options: bytes) -> int:
        # A later section's comments go on its first interface.
        new = [text for text in interface.section_comments if text not in (self._comments or ())]
        comments = b"".join(pcapng.option(pcapng.COMMENT, text) for text in new)
        if self._comments is None:
            self._parts.append(_block(pcapng.SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1), comments))
            self._comments, comments = set(), b""
            self._add_early_blocks()
        self._comments.update(new)
        options += comments + pcapng.option(pcapng.RESOLUTION, bytes([interface.resolution]))
        if interface.offset:
            options += pcapng.option(pcapng.OFFSET, struct.pack("<q", interface.offset))
        block = _block(pcapng.INTERFACE, struct.pack("<HHI", link_type, 0, 0), options)
        if block not in self._declared:
            self._declared[block] = len(self._declared)
            self._parts.append(block)
        return self._declared[block]
