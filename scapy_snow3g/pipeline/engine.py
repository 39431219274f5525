"""Takes each frame to its system, and holds frames back while their verdicts may still change."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Literal, cast

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.parser import Keeper
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.capture.reader import read_batches
from scapy_snow3g.capture.source import Source
from scapy_snow3g.codecs.traced import Canvas, Traced
from scapy_snow3g.crypto.native import backend
from scapy_snow3g.errors import CaptureError, KeyFileError, MalformedPduError
from scapy_snow3g.inference.journal import Journal, Slot
from scapy_snow3g.inference.ledger import PATH_BITS
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.pipeline.output import Output, Passage
from scapy_snow3g.pipeline.summary import Summary
from scapy_snow3g.pipeline.systems import Systems

if TYPE_CHECKING:
    from scapy_snow3g.pipeline.fast_path import FastPath

WINDOW_FRAMES = 4096
WINDOW_OCTETS = 8 << 20
FAULT = "a frame met a fault in this program, and was passed on unread"
Mode = Literal["read", "rewrite", "seal"]


class Engine:
    def __init__(
        self, keys: Iterable[KeyEntry], carriers: Mapping[str, str] | None = None, mode: Mode = "read"
    ) -> None:
        self._latest = Frame(0, Interface(0), 0, b"", 0)
        self.journal = journal = Journal(cast(Slot, self._latest), judges=mode != "seal")
        self.receivers = Receivers(journal, KeyRing(keys), protecting=mode == "seal")
        self.peeler, self.carriers_named = Peeler(carriers or {}), bool(carriers)
        self.summary = Summary(journal, self.peeler)
        self._systems = Systems(journal, self.receivers, self.peeler, lambda: self._latest.time)
        self.keeper: Keeper | None = None
        self._tracing = mode != "read"
        self._fast_path: FastPath | None = None
        self._held: deque[tuple[list[Frame], int]] = deque()
        self._held_octets = 0
        if any(entry.hints.dchs for entry in self.receivers.ring.entries):
            _ = self._systems.umts  # it tells Iub of the hinted channels

    def hurry_to(self, output: Output) -> None:
        """No one asks for single verdicts, so routine frames may go to `output` as a `Passage`."""
        if backend() == "c":
            from scapy_snow3g.pipeline.fast_path import FastPath  # it needs the C core

            self._fast_path = FastPath(self.journal, self.receivers, self.peeler, self._systems, output)

    def run(self, sources: Iterable[Source]) -> Iterator[list[Frame]]:
        """The frames of captures that continue one another, in order, each with its final events."""
        shortcut = self._fast_path.shortcut if self._fast_path else None
        for batch in read_batches(sources, self.summary.warnings.append, shortcut, self.keeper):
            if batch:
                yield from self.feed(batch)
            elif not self._tracing:  # a rewritten frame must wait for the rest of its SDU
                yield from self.drain()
        last, unknown = self._latest, self.peeler.unknown_links
        if unknown and unknown.total() == last.number:
            kinds = ", ".join(map(str, unknown))
            raise CaptureError(
                f"link type {kinds} is not supported; name its carrier, if any, with --carrier or `carriers`"
            )
        self._stop_fast_path()
        yield from self.drain()

    def feed(self, frames: Iterable[Frame]) -> Iterator[list[Frame]]:
        """Read some frames, and give back those that have left the window."""
        read = [self._read(frame) for frame in frames]
        if read:
            octets = sum([frame.length if type(frame) is Passage else len(frame.data) for frame in read])
            self._held.append((read, octets))
            self._held_octets += octets
        while self._held and self._may_leave(self._held[0][0]):
            yield self._release()
            self.receivers.expire(self.journal.released)
        if self._systems.registries.are_full(self.receivers.made):
            self._stop_fast_path()  # it may be serving handsets that seem silent
            self.summary.count_forgotten(*self._systems.registries.forget_idlest())

    def drain(self) -> Iterator[list[Frame]]:
        """Give back all frames. Pending PDUs stay pending, and may be corrected later."""
        while self._held:
            yield self._release()

    def _stop_fast_path(self) -> None:
        if self._fast_path:
            last = self._latest
            end = self._read(Passage(last.number, last.interface, last.ticks, b"", 0))
            self._held.append(([end], 0))
            self._fast_path.stop(end)

    def _may_leave(self, frames: list[Frame]) -> bool:
        if not self._tracing and all(type(frame) is Passage for frame in frames):  # nothing in it can change
            return True
        return self._latest.number - frames[-1].number >= WINDOW_FRAMES or self._held_octets > WINDOW_OCTETS

    def _read(self, frame: Frame) -> Frame:
        peeler, self._latest = self.peeler, frame
        self.journal.turn_to(cast(Slot, frame))
        if type(frame) is Passage:
            return frame
        data = frame.data
        if self._tracing:
            frame.canvas = self._fast_path.canvas(data) if self._fast_path else Canvas(data)
            data = Traced.whole(frame.canvas)
        try:
            for info, pdu in peeler.peel(frame, data):
                frame.cut = peeler.cut
                frame.path = hash((getattr(info, "protocol", type(info)), peeler.destination)) % (
                    1 << PATH_BITS
                )
                try:
                    if self._fast_path:
                        self._fast_path.receive(frame, info, pdu)
                    else:
                        self._systems.receive(info, pdu)
                except MalformedPduError as error:
                    self._survive(error)
                self.receivers.catch_up()
        except Exception as error:
            self._survive(error)
        if self._fast_path:
            self._fast_path.enter_tallies(frame)
        if peeler.cut:
            self.summary.cut += 1
            peeler.cut = False
        return frame

    def _survive(self, error: Exception) -> None:
        """One frame never ends the run; but a capture cannot be protected without its keys, or twice."""
        if isinstance(error, KeyFileError | CaptureError):
            raise error
        if not isinstance(error, MalformedPduError):
            self.journal.unread(f"{FAULT} ({type(error).__name__}: {error})")
        elif self.peeler.cut:
            self.journal.unread("a frame cut by the snap length could not be parsed")
        else:
            self.journal.unread(str(error))

    def _release(self) -> list[Frame]:
        frames, octets = self._held.popleft()
        self._held_octets -= octets
        try:
            self.receivers.search_finally(frames[-1].number)
        except Exception as error:
            self._survive(error)
        self.journal.released = frames[-1].number
        self.summary.count(frames)
        return frames
