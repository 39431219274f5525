"""A captured frame, and the interface that gives its link type and clock."""

from dataclasses import dataclass
from typing import Any

from scapy_snow3g.codecs.traced import Canvas

MAX_FRAME_SIZE = 1 << 20


@dataclass(frozen=True, eq=False)
class Interface:
    link_type: int
    resolution: int = 6  # pcapng's if_tsresol: 10^-n seconds, or 2^-n with the top bit set
    offset: int = 0  # seconds
    options: bytes = b""  # its other pcapng options, little-endian
    section_comments: tuple[bytes, ...] = ()

    @property
    def ticks_per_second(self) -> int:
        return 1 << (self.resolution & 0x7F) if self.resolution & 0x80 else int(10**self.resolution)


class Frame:
    __slots__ = (
        *("canvas", "data", "events", "interface", "length", "number", "options", "path", "ticks", "wrapper"),
    )

    canvas: Canvas  # only while a capture is being rewritten

    def __init__(
        self, number: int, interface: Interface, ticks: int, data: bytes, length: int, options: bytes = b""
    ) -> None:
        self.number = number
        self.interface = interface
        self.ticks = ticks
        self.data = data
        self.length = length  # on the wire: more than len(data) if the snap length cut it
        self.options = options  # pcapng, little-endian
        self.wrapper = b""  # an exported-PDU header that makes a private link type open anywhere
        self.path = 0  # tells apart the carriers and receivers that one message may pass on its way
        self.events: list[Any] = []  # what the layers above found in it

    @property
    def time(self) -> float:
        return self.interface.offset + self.ticks / self.interface.ticks_per_second
