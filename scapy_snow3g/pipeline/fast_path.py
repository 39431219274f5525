"""The fast path: C takes runs of routine frames from input record to output, with no Python for any.

C decides nothing. It remembers how Python peeled a frame (a route), and asks where each logical channel of
it leads (a way). Before Python turns to a handset itself, its ways are forgotten and its receivers are
brought up to date, so nothing that signalling changes goes unnoticed. See docs/architecture.md.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from scapy_snow3g.capture.duplicates import DUPLICATE_SECONDS
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.parser import Parser
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.capture.shape import Shape, shape_of
from scapy_snow3g.capture.units import LlcInfo, TunnelInfo
from scapy_snow3g.codecs import exported_pdu, framings
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.codecs.traced import Canvas, place
from scapy_snow3g.crypto import _core
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Repeatable
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.state import BACKED_OFF
from scapy_snow3g.inference.verdict import UNCONFIRMED, Handset, Verdict
from scapy_snow3g.pipeline.output import Output, Passage
from scapy_snow3g.pipeline.routines import Routines
from scapy_snow3g.pipeline.summary import Tally
from scapy_snow3g.pipeline.systems import Systems
from scapy_snow3g.protection.counter import Counter

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.rlc.native import Reassembled

MAX_SHAPES = 32  # for one interface
MAX_ROUTES = 16384
_LTE_NR = (framings.MacInfo, framings.RlcInfo, framings.PdcpInfo, TunnelInfo)
_MESSAGES, _LINES, _REWRITTEN = range(3)


class Way(NamedTuple):
    routine: object
    reassembler: object = None
    ahead: "list[tuple[bytes, Reassembled]] | None" = None
    whole_only: bool = False  # a segment is unusual


class Route(NamedTuple):
    """For frames that peel alike. C reads the first four."""

    subheader_kinds: bytes | None  # of MAC; empty if its PDUs are not read
    is_nr: bool
    path: int
    ways: dict[int, Way]  # by LCID, or else 0
    info: object
    start: bytes  # of a PDU


@dataclass
class _Shapes:
    """Those of one interface."""

    routes: dict[tuple[Shape, bytes], dict[bytes, Route]] = field(default_factory=dict)  # and by wrapper
    cores: list[object] = field(default_factory=list)


class _Resumed(NamedTuple):
    route: Route
    lcid: int
    counter: Counter


class _Lent(NamedTuple):
    """A routine of UMTS or LLC. It holds the start of an SDU, so only its carrier can take it back."""

    info: object
    routine: object
    counter: Counter
    routes: list[Route]  # that lead to it


class FastPath:
    def __init__(
        self, journal: Journal, receivers: Receivers, peeler: Peeler, systems: Systems, output: Output
    ) -> None:
        self._journal, self._peeler, self._systems, self._output = journal, peeler, systems, output
        self._routines = Routines(output)
        self._form = _REWRITTEN if output.rewrites else _LINES if output.is_text else _MESSAGES
        recent, self._buffer = peeler.recent, bytearray()
        self._fixed = (
            self._form,
            self._ask,
            self._buffer,
            receivers.ledger.table,
            recent.packets,
            recent.times,
        )
        self._interfaces: list[Interface] = []  # the parser's; the next two lists follow it
        self._shapes: list[_Shapes] = []
        self._cores: list[list[object]] = []
        self._routes = 0
        self._has_met_user_data = self._lacks_route = False
        self._resumed: dict[Handset, list[_Resumed]] = {}  # of LTE and NR
        self._lent: dict[Hashable, dict[Hashable, _Lent]] = {}  # by handset, then by bearer and direction
        self._canvas: bytearray | None = None
        receivers.recall = self._recall

    def shortcut(self, parser: Parser, data: bytes) -> Frame | None:
        starts_afresh = parser.interfaces is not self._interfaces or self._routes > MAX_ROUTES
        if starts_afresh or self._routines.are_full:
            self._recall_all()
        if starts_afresh:
            self._interfaces, self._shapes, self._cores, self._routes = parser.interfaces, [], [], 0
        self._lacks_route = not self._peeler.tunnelled  # C would hide originals from their copies
        if not (self._routes and self._lacks_route):
            return None
        before, runs, drafts = parser.number, list[tuple[Tally, int, int]](), list[object]()
        where = data, parser.used, before, parser.layout, self._cores
        result = _core.run(*where, runs, drafts, *self._fixed, DUPLICATE_SECONDS)
        parser.used, parser.number, index, ticks, octets, written = result[:6]
        duplicates, evictions, first_eviction, sightings, self._lacks_route, self._canvas = result[6:]
        if parser.number == before:
            return None
        passage = Passage(parser.number, parser.interfaces[index], ticks, written, octets)
        self.enter_tallies(passage)
        passage.events += (tally.of(first, pdus) for tally, first, pdus in runs)
        passage.finish = partial(_core.finish, drafts, self._buffer) if drafts else None
        self._peeler.duplicates += duplicates
        for packet, time in sightings:
            self._peeler.recent.add(packet if isinstance(packet, bytes) else place(*packet), (), time)
        if evictions:
            self._systems.lte_nr.note_evictions(first_eviction, evictions)
        return passage

    def canvas(self, data: bytes) -> Canvas:
        """For the frame that ended a run. Reassemblers may hold pieces of it already."""
        begun, self._canvas = self._canvas, None
        return Canvas(data if begun is None else begun)

    def receive(self, frame: Frame, info: object, pdu: bytes) -> None:
        """Give a unit to its system, and learn from that."""
        handset, bearer = _whose(info, pdu)
        if lent := self._lent.get(handset):
            for each in list(lent) if bearer is None else [bearer] * (bearer in lent):
                self._take_back(lent.pop(each))
            if not lent:
                del self._lent[handset]
        earlier = len(frame.events)
        self._systems.receive(info, pdu)
        verdict = frame.events[-1] if len(frame.events) > earlier else None
        if type(verdict) is Verdict and not frame.cut:
            self._has_met_user_data |= _is_user_data(verdict)
            if bearer and self._form == _MESSAGES and (new := self._lend(info, pdu, verdict)):
                self._lent.setdefault(handset, {})[bearer] = new
        if self._lacks_route and self._has_met_user_data and (type(info) in _LTE_NR or bearer):
            self._add_route(frame, info, pdu)
        self._lacks_route = False

    def enter_tallies(self, frame: Frame) -> None:
        """Of earlier frames, so they come first."""
        if tallies := self._routines.tallies:
            frame.events[:0] = tallies
            tallies.clear()

    def stop(self, frame: Frame) -> None:
        """Hand everything back. C will ask again if it goes on."""
        self._recall_all()
        lent, self._lent = self._lent, {}
        for each in (each for bearers in lent.values() for each in bearers.values()):
            self._take_back(each)
        self.enter_tallies(frame)

    def _recall_all(self) -> None:
        for handset in list(self._resumed):
            self._recall(handset)

    def _recall(self, handset: Handset) -> None:
        if resumed := self._resumed.pop(handset, None):
            for route, lcid, _ in resumed:
                route.ways.pop(lcid, None)
            for counter in dict.fromkeys(each.counter for each in resumed):
                self._routines.pause(counter)

    def _add_route(self, frame: Frame, info: object, pdu: bytes) -> None:
        shape = None if frame.cut else shape_of(frame, info, pdu)
        if shape is None or frame.interface not in self._interfaces:
            return
        index = self._interfaces.index(frame.interface)
        while len(self._shapes) <= index:
            self._shapes.append(_Shapes())
            self._cores.append(self._shapes[-1].cores)
        shapes, (wrapper, length_at) = self._shapes[index], _wrapper_of_no_data(frame)
        if (shape, wrapper) not in shapes.routes:
            if len(shapes.cores) == MAX_SHAPES:
                return
            wrapping = (b"", 0) if self._output.rewrites else (wrapper, length_at)
            clock = frame.interface.ticks_per_second, frame.interface.offset
            routes = shapes.routes[shape, wrapper] = {}
            shapes.cores.append(_core.shape(*shape, *wrapping, *self._output.indices(frame), *clock, routes))
        route = Route(None, False, frame.path, {}, info, bytes(pdu[:2]))
        if isinstance(info, framings.MacInfo):
            kinds = self._systems.lte_nr.subheader_kinds(info)
            route = route._replace(subheader_kinds=kinds, is_nr=info.system == "nr")
        shapes.routes[shape, wrapper][shape.key(frame.data)] = route
        self._routes += 1

    def _ask(self, route: Route, lcid: int) -> None:
        """Called by C, which finds the answer in the route."""
        way = self._way_to_pdcp(route, lcid) if type(route.info) in _LTE_NR else self._way_to_lent(route)
        if way:
            route.ways[lcid] = way

    def _way_to_pdcp(self, route: Route, lcid: int) -> Way | None:
        found = self._systems.lte_nr.routine_bearer(route.info, lcid)
        if found is None:
            return None
        source, rlc = found
        reassembler, receiver = rlc.routine if rlc else None, source.receiver
        if (rlc and not reassembler) or (routine := self._routines.resume(source)) is None:
            return None
        self._resumed.setdefault(receiver.context.handset, []).append(_Resumed(route, lcid, receiver.counter))
        if rlc and reassembler:
            return Way(routine, reassembler.core, reassembler.ahead, rlc.awaits_segment)
        return Way(routine)

    def _way_to_lent(self, route: Route) -> Way | None:
        handset, bearer = _whose(route.info, route.start)
        lent = self._lent.get(handset, {}).get(bearer)
        if lent is None or lent.info != route.info:
            return None
        lent.routes.append(route)
        return Way(lent.routine)

    def _lend(self, info: object, pdu: bytes, verdict: Verdict) -> _Lent | None:
        """After a PDU that ended an SDU, so that no verdict waits for the next to confirm it."""
        source = verdict.source
        if not isinstance(source, Repeatable):
            return None
        proved = verdict.messages and verdict.outcome.deciphered != UNCONFIRMED
        if not (proved or source.receiver.state in BACKED_OFF):
            return None
        routine = self._routines.resume(source, pdu, verdict.plaintext)
        return None if routine is None else _Lent(info, routine, source.receiver.counter, [])

    def _take_back(self, lent: _Lent) -> None:
        for route in lent.routes:
            route.ways.clear()
        journal, (boundary, pdus) = self._journal, self._routines.pause(lent.counter)
        cut, journal.frame.cut = journal.frame.cut, False  # these PDUs are of earlier frames
        if boundary is not None:
            kept, journal.events = journal.events, []
            self._systems.receive(lent.info, boundary)
            journal.events = kept
        for pdu in pdus:
            self._systems.receive(lent.info, pdu)
        journal.frame.cut = cut


def _is_user_data(verdict: Verdict) -> bool:
    return verdict.source is not None or any(each.dissector in ("ip", "ipv6") for each in verdict.messages)


def _wrapper_of_no_data(frame: Frame) -> tuple[bytes, int]:
    """And the offset of a length in it that grows with the data, or 0."""
    before, ports, after = frame.wrapper.partition(exported_pdu.DUMMY_PORTS)
    if not ports:
        return frame.wrapper, 0
    length = max(int.from_bytes(after[:2]) - len(frame.data), 0)
    return before + ports + length.to_bytes(2) + after[2:], len(before + ports)


def _whose(info: object, pdu: bytes) -> tuple[Hashable, Hashable]:
    """In UMTS and LLC: the handset; and the bearer and direction, unless the PDU may change others too."""
    if type(info) is framings.UmtsRlcInfo:
        first = pdu[0] if pdu and info.mode != "UM" else 0x80
        if first < 0x10:  # a STATUS changes nothing
            return None, None
        return ("umts", info.ue), (info.rb, info.direction) if (info.rb or 0) > 4 and first >= 0x80 else None
    if type(info) is LlcInfo and info.tlli is not None:
        user_data = len(pdu) > 1 and pdu[0] & 15 in llc.SNDCP_SAPIS and pdu[1] < 0xE0
        return ("gprs", info.tlli), (pdu[0] & 15, info.direction) if user_data else None
    return None, None
