"""A captured frame, and the interface that gives its link type and clock."""

from dataclasses import dataclass, field
from functools import cached_property

from scapy_snow3g.codecs.traced import Canvas

MAX_FRAME_SIZE = 1 << 20


@dataclass(frozen=True, eq=False)
class Interface:
    link_type: int
    resolution: int = 6  # pcapng's if_tsresol: 10^-n seconds, or 2^-n with the top bit set
    offset: int = 0  # seconds
    options: bytes = b""  # its other pcapng options, little-endian
    section_comments: tuple[bytes, ...] = ()

    @cached_property
    def ticks_per_second(self) -> int:
        return 1 << (self.resolution & 0x7F) if self.resolution & 0x80 else int(10**self.resolution)


@dataclass(eq=False, slots=True)
class Frame:
    number: int
    interface: Interface
    ticks: int
    data: bytes
    length: int  # on the wire: more than len(data) if the snap length cut it
    options: bytes = b""  # pcapng, little-endian
    wrapper: bytes = b""  # an exported-PDU header that makes a private link type open anywhere
    path: int = 0  # tells apart the carriers and receivers that one message may pass on its way
    cut: bool = False  # the snap length has cut what it carries
    events: list[object] = field(default_factory=list)  # what the layers above found in it
    canvas: Canvas = field(init=False, repr=False)  # only while a capture is being rewritten

    @property
    def time(self) -> float:
        return self.interface.offset + self.ticks / self.interface.ticks_per_second
