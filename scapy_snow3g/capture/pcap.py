"""The classic pcap format, and the "modified" one of patched Linux tcpdumps."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from scapy_snow3g.capture.compression import DamageError
from scapy_snow3g.capture.frame import MAX_FRAME_SIZE, Frame, Interface
from scapy_snow3g.capture.parser import Layout, Parser


class _Variant(NamedTuple):
    order: str
    resolution: int
    record_header: int  # its size


MAGICS = {
    struct.pack(order + "I", magic): _Variant(order, resolution, size)
    for magic, resolution, size in ((0xA1B2C3D4, 6, 16), (0xA1B23C4D, 9, 16), (0xA1B2CD34, 6, 24))
    for order in "<>"
}


class PcapParser(Parser):
    _record_header = 16

    def frames(self, data: bytes) -> Iterator[Frame]:
        self.used, size = 0, len(data)
        if not self.interfaces:
            if size < 24:
                return
            order, resolution, self._record_header = MAGICS[data[:4]]
            self.interfaces = [Interface(struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF, resolution)]
            self.layout, self.used = Layout.PCAP if order == "<" else Layout.PCAP_BIG_ENDIAN, 24
        unpack = struct.Struct("<IIII" if self.layout == Layout.PCAP else ">IIII").unpack_from
        interface, header = self.interfaces[0], self._record_header
        shortcut = self.shortcut if header == 16 else None  # it knows no other
        scale = interface.ticks_per_second
        while True:
            if shortcut and (run := shortcut(self, data)):
                yield run
            at = self.used
            if at + header > size:
                return
            seconds, fraction, captured, length = unpack(data, at)
            if captured > MAX_FRAME_SIZE:
                raise DamageError(f"it claims {captured} octets, and the limit is {MAX_FRAME_SIZE}")
            end = at + header + captured
            if end > size:
                return
            self.number += 1
            self.used = end
            yield Frame(self.number, interface, seconds * scale + fraction, data[at + header : end], length)
