"""The classic pcap format."""

import struct

from scapy_snow3g.capture.frame import MAX_FRAME_SIZE, Frame, Interface
from scapy_snow3g.capture.source import DamageError

# Byte order and timestamp resolution.
MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 6),
    b"\xa1\xb2\xc3\xd4": (">", 6),
    b"\x4d\x3c\xb2\xa1": ("<", 9),
    b"\xa1\xb2\x3c\x4d": (">", 9),
}


class PcapParser:
    def __init__(self, number: int) -> None:
        self.number = number
        self.interface: Interface | None = None
        self._record = struct.Struct("")

    def parse(self, data: bytes, frames: list[Frame]) -> int:
        """Add the whole frames at the start of `data`, and return how many octets that took."""
        at, size = 0, len(data)
        if self.interface is None:
            if size < 24:
                return 0
            order, resolution = MAGICS[data[:4]]
            self.interface = Interface(struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF, resolution)
            self._record, at = struct.Struct(order + "IIII"), 24
        interface, number, unpack = self.interface, self.number, self._record.unpack_from
        scale = interface.ticks_per_second
        while at + 16 <= size:
            seconds, fraction, captured, length = unpack(data, at)
            end = at + 16 + captured
            if captured > MAX_FRAME_SIZE:
                self.number = number
                raise DamageError(f"it claims {captured} octets, and the limit is {MAX_FRAME_SIZE}")
            if end > size:
                break
            number += 1
            frames.append(Frame(number, interface, seconds * scale + fraction, data[at + 16 : end], length))
            at = end
        self.number = number
        return at
