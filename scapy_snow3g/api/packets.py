"""Scapy packets as the frames of a capture."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.pipeline.engine import Engine

SECOND = 10**9  # ticks
_ANY_PRIVATE_LINK_TYPE = 162  # its carrier is told by content
_DIGITS, _BATCH = 9, 256


class Framer:
    """Numbers the frames that it makes."""

    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._frames = 0

    def of_packet(self, packet: Packet | bytes, link_type: int | None = None) -> Frame:
        if isinstance(packet, bytes):
            packet = conf.raw_layer(packet)
        if link_type is None:
            link_type = conf.l2types.layer2num.get(type(packet), _ANY_PRIVATE_LINK_TYPE)
        return self.of_record(
            link_type, int(Decimal(str(packet.time)) * SECOND), bytes(packet), packet.wirelen
        )

    def of_record(self, link_type: int, ticks: int, data: bytes, length: int | None) -> Frame:
        if link_type not in self._interfaces:
            self._interfaces[link_type] = Interface(link_type, _DIGITS)
        self._frames += 1
        return Frame(self._frames, self._interfaces[link_type], ticks, data, length or len(data))


def run_packets(engine: Engine, packets: Iterable[object]) -> Iterator[list[Frame]]:
    """As `Engine.run` does for files."""
    framer, checked = Framer(), map(checked_packet, packets)
    while batch := [framer.of_packet(packet) for packet in islice(checked, _BATCH)]:
        yield from engine.feed(batch)
    yield from engine.drain()


def checked_packet(packet: object) -> Packet:
    if not isinstance(packet, Packet):
        raise ArgumentError(
            f"capture must be a list of paths, or hold only Scapy packets; it has a {type(packet).__name__}"
        )
    return packet
