"""What the readers of pcap and pcapng have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import IntEnum

from scapy_snow3g.capture.frame import Frame, Interface

# Asked before each record. It may deal with some itself, move the parser on, and give one frame for them all.
Shortcut = Callable[["Parser", bytes], Frame | None]
# Takes a block that belongs to no frame, such as TLS secrets: its pcapng type, and its body in little-endian.
Keeper = Callable[[int, bytes], None]


class Layout(IntEnum):
    PCAPNG = 0
    PCAP = 1
    PCAP_BIG_ENDIAN = 2


class Parser(ABC):
    def __init__(self, number: int, shortcut: Shortcut | None, keep: Keeper | None) -> None:
        self.number = number  # of the latest frame
        self.used = 0  # octets of the latest `data`
        self.shortcut, self.keep = shortcut, keep
        self.layout = Layout.PCAPNG
        self.interfaces: list[Interface] = []  # a new list for each section

    @abstractmethod
    def frames(self, data: bytes) -> Iterator[Frame]:
        """The whole frames at the start of `data`."""
