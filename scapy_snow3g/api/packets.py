"""Scapy packets as the frames of a capture."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.api.warning import warn
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.recognition import framing_class
from scapy_snow3g.pipeline.engine import Engine

SECOND = 10**9  # ticks
_ANY_PRIVATE_LINK_TYPE = 162  # its carrier is told by content
_DIGITS, _BATCH = 9, 256


class Framer:
    """Numbers the frames that it makes."""

    def __init__(self) -> None:
        self._interfaces: dict[int, Interface] = {}
        self._frames = 0
        self._guessed = False

    def of_packet(self, packet: Packet | bytes, link_type: int | None = None) -> Frame:
        if isinstance(packet, bytes):
            packet = conf.raw_layer(packet)
        if not isinstance(packet, Packet):
            raise ArgumentError(f"packet must be a Scapy packet, not {type(packet).__name__}")
        if link_type is None:
            link_type = conf.l2types.layer2num.get(type(packet), _ANY_PRIVATE_LINK_TYPE)
            self._guessed |= isinstance(packet, conf.raw_layer) and not _has_magic(bytes(packet))
        ticks = int(Decimal(str(packet.time)) * SECOND)
        return self.of_record(
            Field("link_type", 0xFFFF).check(link_type), ticks, bytes(packet), packet.wirelen
        )

    def doubts(self, engine: Engine) -> Iterator[str]:
        if self._guessed and not engine.carriers_named:
            yield (
                f"Raw packets do not say their link type. They were read as {_ANY_PRIVATE_LINK_TYPE}, whose "
                "carrier is guessed, so PDUs may be missing. Give the file's path, or `carriers`; "
                "or for srsRAN's link types, call register_link_types() before rdpcap."
            )

    def of_record(self, link_type: int, ticks: int, data: bytes, length: int | None) -> Frame:
        if link_type not in self._interfaces:
            self._interfaces[link_type] = Interface(link_type, _DIGITS)
        self._frames += 1
        return Frame(self._frames, self._interfaces[link_type], ticks, data, length or len(data))


def run_packets(engine: Engine, packets: Iterable[object]) -> Iterator[list[Frame]]:
    """As `Engine.run` does for files. A list is checked at once."""
    checked = map(_checked, packets)
    return _run(engine, iter(list(checked)) if isinstance(packets, Sequence) else checked)


def _run(engine: Engine, packets: Iterator[Packet]) -> Iterator[list[Frame]]:
    framer = Framer()
    while batch := [framer.of_packet(packet) for packet in islice(packets, _BATCH)]:
        yield from engine.feed(batch)
    yield from engine.drain()
    for text in framer.doubts(engine):
        warn(text)


def _has_magic(data: bytes) -> bool:
    """Bare, or behind srsRAN's UDP header. It leaves nothing to guess."""
    return bool(framing_class(data) or framing_class(data[8:]))


def _checked(packet: object) -> Packet:
    if not isinstance(packet, Packet):
        raise ArgumentError(
            f"capture must be a list of paths, or hold only Scapy packets; it has a {type(packet).__name__}"
        )
    return packet
