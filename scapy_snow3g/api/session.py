"""`DecryptSession`, for Scapy's `sniff`."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from scapy.packet import Packet
from scapy.sessions import DefaultSession
from scapy.supersocket import IterSocket
from scapy.utils import PcapNgReader, PcapReader, RawPcapReader

from scapy_snow3g.api.inputs import Keys, make_engine
from scapy_snow3g.api.packets import SECOND, Framer
from scapy_snow3g.api.result import exported, messages
from scapy_snow3g.api.warning import about_capture, about_pdus, warn
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.crafting.arguments import NoNewAttributes
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.verdict import Message, Verdict

_WARN_AFTER = 8  # PDUs in trouble before a warning: in mid-stream, the first few wait for their COUNT


class DecryptSession(NoNewAttributes, DefaultSession):
    """Makes `sniff` yield the clear messages in place of the frames.

    Each is an `ExportedPdu` packet, with its verdict in `result` and, as text, in `comment`.
    PDUs that do not decipher or verify give a `RuntimeWarning`.
    """

    _instead = "make a new DecryptSession"
    supersession = None

    def __init__(
        self,
        keys: Keys = None,
        *,
        carriers: Iterable[str] = (),
        supersession: DefaultSession | type[DefaultSession] | None = None,
    ) -> None:
        super().__init__(supersession)  # type: ignore[arg-type]
        self._engine = make_engine(keys, carriers)
        self._framer = Framer()
        self._said: set[str] = set()
        self._warned_early = False
        self._ready: deque[tuple[Frame, Verdict, Message]] = deque()  # outlasts a `count` that ends `sniff`

    def recv(self, sock: Any) -> Iterator[Packet]:
        """An input that is sure to end is read ahead, since later frames may explain earlier ones."""
        try:
            frame = self._next_frame(sock)
        except EOFError:
            self._collect(self._engine.drain())
            yield from self._messages()
            self._warn_of_all()
            raise
        if frame:
            self._collect(self._engine.feed([frame]))
        if not _will_end(sock):
            self._collect(self._engine.drain())
        yield from self._messages()

    def feed(self, packet: Packet, link_type: int | None = None) -> list[Packet]:
        """The messages that one frame completes. `link_type` is needed only if Scapy has no class for it."""
        self._collect(self._engine.feed([self._framer.of_packet(packet, link_type)]))
        self._collect(self._engine.drain())
        return list(self._messages())

    def flush(self) -> list[Packet]:
        """The messages of frames that were read, but that `sniff` stopped before taking."""
        self._collect(self._engine.drain())
        self._warn_of_all()
        return list(self._messages())

    def process(self, pkt: Packet) -> Packet | None:
        raise ArgumentError(
            "DecryptSession cannot be a supersession, since a frame may hold several messages: "
            "give it the other session as its own supersession, or call feed"
        )

    def _next_frame(self, sock: Any) -> Frame | None:
        if type(sock) in (PcapReader, PcapNgReader):
            return self._record_of(sock)
        if isinstance(sock, IterSocket):  # its own `recv` would lose the packet's time
            packet = next(sock.iter, None)
            if packet is None:
                raise EOFError
        else:
            packet = sock.recv()
        return None if packet is None else self._framer.of_packet(packet)

    def _record_of(self, reader: Any) -> Frame:
        """Undissected, which is far quicker, and keeps a link type that Scapy has no class for."""
        try:
            record: tuple[bytes, Any] = RawPcapReader.__next__(reader)
        except StopIteration:
            raise EOFError from None
        data, about = record
        if isinstance(reader, PcapNgReader):
            ticks = ((about.tshigh or 0) << 32 | (about.tslow or 0)) * SECOND // about.tsresol
            return self._framer.of_record(about.linktype, ticks, data, about.wirelen)
        ticks = about.sec * SECOND + about.usec * (1 if reader.nano else 1000)
        return self._framer.of_record(reader.linktype & 0xFFFF, ticks, data, about.wirelen)

    def _collect(self, batches: Iterable[list[Frame]]) -> None:
        for frames in batches:
            self._ready.extend(messages(frames))
        if not self._warned_early:  # an input may never end
            for text in about_pdus(self._engine.summary, _WARN_AFTER):
                self._warned_early = True
                self._said.add(text)
                warn(text)

    def _warn_of_all(self) -> None:
        summary = self._engine.summary
        earlier, current = (
            self._said,
            [*about_pdus(summary), *about_capture(summary), *self._framer.doubts(self._engine)],
        )
        self._said = set(current)
        for text in current:
            if text not in earlier:
                warn(text)

    def _messages(self) -> Iterator[Packet]:
        while self._ready:
            packet = super().process(exported(*self._ready.popleft()))
            if packet is not None:
                yield packet


def _will_end(sock: Any) -> bool:
    """A list of packets or a file; not a pipe or an interface."""
    return isinstance(sock, IterSocket) or (isinstance(sock, RawPcapReader) and sock.f.seekable())
