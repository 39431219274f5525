"""`DecryptSession`, for Scapy's `sniff`."""

from collections.abc import Iterable, Iterator
from typing import Any

from scapy.config import conf
from scapy.packet import Packet
from scapy.sessions import DefaultSession

from scapy_snow3g.api.inputs import Keys, key_entries
from scapy_snow3g.api.packets import exported
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.peeler import parse_overrides
from scapy_snow3g.pipeline.engine import Engine
from scapy_snow3g.security.verdict import Verdict

_ANY_PRIVATE_LINK_TYPE = 162  # its carrier is told by content
_NANOSECONDS = 9


class DecryptSession(DefaultSession):
    """Makes `sniff` yield the clear messages in place of the frames: `ExportedPdu` packets, the verdict in `comment`."""

    def __init__(
        self, keys: Keys = None, *, carriers: Iterable[str] = (), supersession: DefaultSession | None = None
    ) -> None:
        super().__init__(supersession)  # type: ignore[arg-type]
        self._engine = Engine(key_entries(keys), parse_overrides(carriers))
        self._interfaces: dict[int, Interface] = {}
        self._frames = 0

    def recv(self, sock: Any) -> Iterator[Packet]:
        packet = sock.recv()
        if packet is not None:
            yield from self._passed_up(self.feed(packet, getattr(sock, "linktype", None)))

    def feed(self, packet: Packet, link_type: int | None = None) -> list[Packet]:
        """The messages that one frame completes. `link_type` is needed only if Scapy has no class for it."""
        known: Any = conf.l2types.layer2num.get(type(packet))
        link_type = link_type if type(packet) is conf.raw_layer or known is None else known
        link_type = _ANY_PRIVATE_LINK_TYPE if link_type is None else link_type
        interface = self._interfaces.setdefault(link_type, Interface(link_type, _NANOSECONDS))
        data = bytes(packet)
        self._frames += 1
        frame = Frame(
            self._frames, interface, int(packet.time * 10**_NANOSECONDS), data, packet.wirelen or len(data)
        )
        return self._messages([*self._engine.feed([frame]), *self._engine.drain()])

    def _passed_up(self, packets: list[Packet]) -> Iterator[Packet]:
        return filter(None, map(self.supersession.process, packets)) if self.supersession else iter(packets)

    @staticmethod
    def _messages(batches: Iterable[list[Frame]]) -> list[Packet]:
        return [
            exported(frame, event, message)
            for frames in batches
            for frame in frames
            for event in frame.events
            if type(event) is Verdict
            for message in event.messages
        ]
