"""Takes each frame to its system, and holds frames back while their verdicts may still change."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal

from scapy_snow3g.capture import units
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.iub import Blocks
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.capture.reader import read_batches
from scapy_snow3g.capture.source import Source
from scapy_snow3g.codecs import framings
from scapy_snow3g.codecs.traced import Canvas, Traced
from scapy_snow3g.errors import CaptureError, KeyFileError, MalformedPduError
from scapy_snow3g.gprs.system import Gprs
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.nas.system import Nas
from scapy_snow3g.pdcp.system import Pdcp
from scapy_snow3g.pipeline.summary import Summary
from scapy_snow3g.security.journal import Journal, snapped
from scapy_snow3g.security.judging import catch_up, last_chance
from scapy_snow3g.umts.system import Umts

WINDOW_FRAMES = 4096
WINDOW_OCTETS = 8 << 20
FAULT = "a frame met a fault in this program, and was passed on unread"
Mode = Literal["read", "rewrite", "seal"]


class Engine:
    def __init__(
        self, keys: Iterable[KeyEntry], carriers: Mapping[str, str] | None = None, mode: Mode = "read"
    ) -> None:
        self.journal = journal = Journal(KeyRing(keys), sealing=mode == "seal")
        journal.frame = journal.latest = self._latest = Frame(0, Interface(0), 0, b"", 0)
        self.peeler = Peeler(carriers or {})
        self.summary = Summary(journal, self.peeler)
        self._tracing = mode != "read"
        self._held: deque[tuple[list[Frame], int]] = deque()
        self._held_frames = self._held_octets = 0
        nas, umts = Nas(journal), Umts(journal, self.peeler.iub, lambda: self._latest.time)
        pdcp = Pdcp(journal, nas)

        def application(info: units.ApplicationInfo, data: bytes) -> None:
            (pdcp.receive_f1ap if info.protocol == "f1ap" else nas.receive_application)(info, data)

        self._systems: Mapping[type, Callable[[Any, bytes], None]] = {
            units.LlcInfo: Gprs(journal).receive,
            framings.UmtsRlcInfo: umts.receive_framed,
            units.UmtsRrcInfo: umts.receive_rrc,
            Blocks: umts.receive_blocks,
            framings.MacInfo: pdcp.receive_mac,
            framings.RlcInfo: pdcp.receive_rlc,
            framings.PdcpInfo: pdcp.receive_pdcp,
            units.RrcInfo: pdcp.receive_rrc,
            units.TunnelInfo: pdcp.receive_tunnel,
            units.ApplicationInfo: application,
            units.NasInfo: nas.receive,
            units.CarriedKeysInfo: nas.receive_keys,
        }

    def run(self, sources: Iterable[Source]) -> Iterator[list[Frame]]:
        """The frames of captures that continue one another, in order, each with its final events."""
        for batch in read_batches(sources, self.summary.warnings.append):
            if batch:
                yield from self.feed(batch)
            elif batch is None and not self._tracing:  # a rewritten frame must wait for the rest of its SDU
                yield from self.drain()
        unknown = self.peeler.unknown_links
        if unknown and unknown.total() == self._latest.number:
            kinds = ", ".join(map(str, unknown))
            raise CaptureError(
                f"link type {kinds} is not supported; if it holds a known carrier, name that with --carrier"
            )
        yield from self.drain()

    def feed(self, frames: list[Frame]) -> Iterator[list[Frame]]:
        """Read some frames, and give back those that have left the window."""
        self._read(frames)
        octets = sum([len(frame.data) for frame in frames])
        self._held.append((frames, octets))
        self._held_frames += len(frames)
        self._held_octets += octets
        while self._held_frames - len(self._held[0][0]) >= WINDOW_FRAMES or self._held_octets > WINDOW_OCTETS:
            yield self._release()
            waiting = self.journal.waiting
            while waiting and waiting[0].frame.number <= self.journal.released:
                self.journal.expire_oldest()

    def drain(self) -> Iterator[list[Frame]]:
        """Give back all frames. PDUs that wait go on waiting, and may be corrected later."""
        while self._held:
            yield self._release()

    def _read(self, frames: list[Frame]) -> None:
        journal, peeler, systems, tracing = self.journal, self.peeler, self._systems, self._tracing
        for frame in frames:
            journal.frame = journal.latest = self._latest = frame
            journal.events = frame.events
            data = frame.data
            if tracing:
                frame.canvas = Canvas(data)
                data = Traced.whole(frame.canvas)
            try:
                for info, pdu in peeler.peel(frame, data):
                    journal.cut = snapped if peeler.cut else None
                    try:
                        systems[type(info)](info, pdu)
                    except MalformedPduError as error:
                        self._survive(error)
                    if journal.stirred:
                        catch_up(journal)
            except Exception as error:
                self._survive(error)
            if peeler.cut:
                self.summary.cut += 1
                peeler.cut, journal.cut = False, None

    def _survive(self, error: Exception) -> None:
        """One frame never ends the run; but a capture cannot be protected without its keys."""
        if isinstance(error, KeyFileError):
            raise error
        if not isinstance(error, MalformedPduError):
            self.journal.note(f"{FAULT} ({type(error).__name__}: {error})")
        else:
            self.journal.note(
                "a frame cut by the snap length could not be parsed" if self.peeler.cut else str(error)
            )

    def _release(self) -> list[Frame]:
        frames, octets = self._held.popleft()
        self._held_frames -= len(frames)
        self._held_octets -= octets
        try:
            last_chance(self.journal, frames[-1].number)
        except Exception as error:
            self._survive(error)
        self.journal.released = frames[-1].number
        self.summary.count(frames)
        return frames
