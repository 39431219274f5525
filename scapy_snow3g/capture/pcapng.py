"""Reading pcapng: any number of sections and interfaces, in either byte order."""

import struct
from collections.abc import Iterator, Mapping

from scapy_snow3g.capture.compression import DamageError
from scapy_snow3g.capture.frame import MAX_FRAME_SIZE, Frame, Interface
from scapy_snow3g.capture.parser import Parser

MAGIC = b"\x0a\x0d\x0d\x0a"
SECTION, INTERFACE, OBSOLETE_PACKET, SIMPLE_PACKET, PACKET = 0x0A0D0D0A, 1, 2, 3, 6
NAMES, SECRETS = 4, 10
COMMENT, RESOLUTION, OFFSET = 1, 9, 14
_MAX_BLOCK_SIZE = 16 * MAX_FRAME_SIZE
_MAX_INTERFACES = 65536
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
# The options that start with a number, and its size. All others are octets or text.
_CUSTOM_NUMBERS = dict.fromkeys((2988, 2989, 19372, 19373), 4)
_INTERFACE_NUMBERS = {8: 8, 10: 4, OFFSET: 8, 16: 8, 17: 8} | _CUSTOM_NUMBERS
_PACKET_NUMBERS = {2: 4, 4: 8, 5: 8, 6: 4} | _CUSTOM_NUMBERS


def option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)


class PcapngParser(Parser):
    _order = "<"
    _comments: tuple[bytes, ...] = ()

    def frames(self, data: bytes) -> Iterator[Frame]:
        self.used = 0
        while True:
            if self.shortcut and self._order == "<" and (run := self.shortcut(self, data)):
                yield run
            at = self.used
            if at + 12 > len(data):
                return
            if data.startswith(MAGIC, at):
                self._order = _ORDERS.get(data[at + 8 : at + 12], self._order)
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if not 12 <= size <= _MAX_BLOCK_SIZE or size % 4:
                raise DamageError(f"a pcapng block claims {size} octets")
            if at + size > len(data):
                return
            try:
                frame = self._block(kind, data[at + 8 : at + size - 4])
            except (struct.error, IndexError):
                raise DamageError("a pcapng block is too short, or names an undeclared interface") from None
            self.used = at + size
            if frame:
                self.number += 1
                yield frame

    def _block(self, kind: int, body: bytes) -> Frame | None:
        if kind in (PACKET, OBSOLETE_PACKET):
            layout = "IIIII" if kind == PACKET else "HxxIIII"
            index, high, low, captured, length = struct.unpack_from(self._order + layout, body)
            if captured > min(len(body) - 20, MAX_FRAME_SIZE):
                raise DamageError(f"it claims {captured} octets, more than its block or the limit allows")
            rest, options = body[20 + captured + -captured % 4 :], b""
            if rest:
                options = b"".join(option(*each) for each in self._options(rest, _PACKET_NUMBERS))
            interface, data = self.interfaces[index], body[20 : 20 + captured]
            return Frame(self.number + 1, interface, high << 32 | low, data, length, options)
        if kind == SIMPLE_PACKET:
            (length,) = struct.unpack_from(self._order + "I", body)
            return Frame(self.number + 1, self.interfaces[0], 0, body[4 : 4 + length], length)
        if kind == INTERFACE:
            if len(self.interfaces) == _MAX_INTERFACES:
                raise DamageError(f"it declares more than {_MAX_INTERFACES} interfaces")
            self.interfaces.append(self._interface(body))
        elif kind == SECTION:
            self.interfaces = []
            self._comments = tuple(value for code, value in self._options(body[16:], {}) if code == COMMENT)
        elif kind == NAMES and self.keep:  # its records are laid out as options are
            self.keep(kind, b"".join(option(*each) for each in self._options(body, {})) + option(0, b""))
        elif kind == SECRETS and self.keep:
            protocol, size = struct.unpack_from(self._order + "II", body)
            secrets = body[8 : 8 + size]
            self.keep(kind, struct.pack("<II", protocol, len(secrets)) + secrets + bytes(-len(secrets) % 4))
        return None

    def _interface(self, body: bytes) -> Interface:
        options = list(self._options(body[8:], _INTERFACE_NUMBERS))
        clock = dict(options)
        return Interface(
            struct.unpack_from(self._order + "H", body)[0],
            clock.get(RESOLUTION, b"\x06")[0],
            int.from_bytes(clock.get(OFFSET, b"")[:8], "little", signed=True),
            b"".join(option(code, value) for code, value in options if code not in (RESOLUTION, OFFSET)),
            self._comments,
        )

    def _options(self, data: bytes, numbers: Mapping[int, int]) -> Iterator[tuple[int, bytes]]:
        at = 0
        while at + 4 <= len(data):
            code, size = struct.unpack_from(self._order + "HH", data, at)
            if code == 0:
                return
            value, swapped = data[at + 4 : at + 4 + size], numbers.get(code, 0) if self._order == ">" else 0
            yield code, value[:swapped][::-1] + value[swapped:]
            at += 4 + size + -size % 4
