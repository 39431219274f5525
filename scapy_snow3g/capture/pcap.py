"""The classic pcap format."""

import struct
from collections.abc import Iterator

from scapy_snow3g.capture.frame import MAX_FRAME_SIZE, Frame, Interface
from scapy_snow3g.capture.parser import Layout, Parser
from scapy_snow3g.capture.source import DamageError

# Byte order and timestamp resolution.
MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 6),
    b"\xa1\xb2\xc3\xd4": (">", 6),
    b"\x4d\x3c\xb2\xa1": ("<", 9),
    b"\xa1\xb2\x3c\x4d": (">", 9),
}


class PcapParser(Parser):
    def frames(self, data: bytes) -> Iterator[Frame]:
        self.used, size = 0, len(data)
        if not self.interfaces:
            if size < 24:
                return
            order, resolution = MAGICS[data[:4]]
            self.interfaces = [Interface(struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF, resolution)]
            self.layout, self.used = Layout.PCAP if order == "<" else Layout.PCAP_BIG_ENDIAN, 24
        unpack = struct.Struct("<IIII" if self.layout == Layout.PCAP else ">IIII").unpack_from
        interface, shortcut = self.interfaces[0], self.shortcut
        scale = interface.ticks_per_second
        while True:
            if shortcut and (run := shortcut(self, data)):
                yield run
            at = self.used
            if at + 16 > size:
                return
            seconds, fraction, captured, length = unpack(data, at)
            if captured > MAX_FRAME_SIZE:
                raise DamageError(f"it claims {captured} octets, and the limit is {MAX_FRAME_SIZE}")
            end = at + 16 + captured
            if end > size:
                return
            self.number += 1
            self.used = end
            yield Frame(self.number, interface, seconds * scale + fraction, data[at + 16 : end], length)
