"""The express lane: C takes a bearer's routine user data from input record to output block.

Python needs some 50 microseconds for a frame. So once a receiver has found a PDU routine, it is lent to a
lane, with its keys and next COUNT. The lane takes a frame only if it is the next in order and opens as the
last did, and writes exactly what the engine would. Anything else comes to the engine, which first recalls the
lanes that it could touch, and feeds their unfinished SDUs to their systems.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from scapy_snow3g.capture.duplicates import DUPLICATE_SECONDS
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.parser import Parser
from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs import framings
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.crypto import _core
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.ledger import Ledger
from scapy_snow3g.inference.receiver import AnyReceiver, Repeatable
from scapy_snow3g.inference.state import BACKED_OFF
from scapy_snow3g.inference.verdict import UNCONFIRMED, Verdict
from scapy_snow3g.pipeline.lane_terms import Offer, offer_for
from scapy_snow3g.pipeline.output import CaptureOutput, Passage
from scapy_snow3g.pipeline.summary import Summary

MAX_LANES = 4096
_LONGEST_PAUSE = 4096  # PDUs of a receiver, before it is offered a lane again
_MEMORY_SIZE = 2048


class _Lane(NamedTuple):
    key: bytes
    info: object
    receiver: AnyReceiver
    offer: Offer


@dataclass
class _Pause:
    """Opening a lane costs as much as a frame, so a bearer that makes no use of them gets them rarely."""

    pdus: int = 0  # until the next offer
    unused: int = 0  # lanes in a row


class Express:
    def __init__(
        self,
        journal: Journal,
        ledger: Ledger,
        peeler: Peeler,
        summary: Summary,
        output: CaptureOutput,
        receive: Callable[[object, bytes], None],
    ) -> None:
        self._journal, self._ledger, self._peeler, self._summary = journal, ledger, peeler, summary
        self._output, self._receive = output, receive
        self._pauses = WeakKeyDictionary[AnyReceiver, _Pause]()
        self._lanes: dict[Hashable, dict[Hashable, _Lane]] = {}  # by handset, then by bearer and direction
        self._capsules: dict[bytes, object] = {}
        self._header_sizes = b""
        self._buffer, self._memory = bytearray(), bytearray(_MEMORY_SIZE)
        self._source: list[Interface] = []
        self._interfaces: list[tuple[int, int, int, float] | None] = []

    def shortcut(self, parser: Parser, data: bytes) -> Frame | None:
        if not self._capsules or self._peeler.tunnelled:  # a lane would hide originals from their copies
            return None
        if parser.interfaces is not self._source:
            self._source, self._interfaces = parser.interfaces, []
        before = parser.number
        parser.used, parser.number, written, duplicates, index, ticks = _core.run_lanes(
            *(data, parser.used, before, parser.layout, self._interfaces, self._capsules, self._header_sizes),
            *(self._buffer, self._memory, self._ledger.table, DUPLICATE_SECONDS),
        )
        if parser.number == before:
            return None
        self._peeler.duplicates += duplicates
        return Passage(
            parser.number, parser.interfaces[index], ticks, bytes(memoryview(self._buffer)[:written]), 0
        )

    def receive(self, frame: Frame, info: object, pdu: bytes) -> None:
        """Give a unit to its system: first recalling the lanes in its way, and then perhaps opening one."""
        handset, bearer = _whose(info, pdu)
        if lanes := self._lanes.get(handset):
            for each in list(lanes) if bearer is None else [bearer] * (bearer in lanes):
                self._recall(lanes.pop(each))
            if not lanes:
                del self._lanes[handset]
        earlier = len(frame.events)
        self._receive(info, pdu)
        verdict = frame.events[-1] if bearer and len(frame.events) > earlier else None
        if (
            type(verdict) is Verdict
            and len(self._capsules) < MAX_LANES
            and (lane := self._open(frame, info, pdu, verdict))
        ):
            self._lanes.setdefault(handset, {})[bearer] = lane

    def recall_all(self) -> None:
        lanes, self._lanes = self._lanes, {}
        for lane in (lane for each in lanes.values() for lane in each.values()):
            self._recall(lane)

    def _open(self, frame: Frame, info: object, pdu: bytes, verdict: Verdict) -> _Lane | None:
        if not isinstance(verdict.source, Repeatable) or frame.cut:
            return None
        receiver, scheme, tag = verdict.source
        pause = self._pauses.get(receiver) or self._pauses.setdefault(receiver, _Pause())
        if pause.pdus:
            pause.pdus -= 1
            return None
        proved = verdict.messages and verdict.outcome.deciphered != UNCONFIRMED
        if not (proved or receiver.state in BACKED_OFF) or not receiver.may_lend(tag):
            return None
        offer, key = offer_for(receiver, scheme, pdu, verdict, frame.path), self._peeler.header
        if type(info) is LlcInfo:
            key = bytes([0, info.direction == UPLINK]) + (info.tlli or 0).to_bytes(4) + pdu[:1]
        if offer is None or len(key) > 255:
            pause.pdus = _LONGEST_PAUSE // 64
            return None
        if type(info) is not LlcInfo and len(key) not in self._header_sizes:
            self._header_sizes += bytes([len(key)])
        self._enable(frame.interface)
        self._capsules[key] = _core.open_lane(*offer.terms)
        return _Lane(key, info, receiver, offer)

    def _enable(self, interface: Interface) -> None:
        """An interface gets its place in the output when the engine has first met routine traffic on it."""
        if interface in self._source:
            index = self._source.index(interface)
            self._interfaces += [None] * (index + 1 - len(self._interfaces))
            if self._interfaces[index] is None:
                self._interfaces[index] = (
                    interface.link_type,
                    *self._output.indices(interface),
                    interface.ticks_per_second,
                )

    def _recall(self, lane: _Lane) -> None:
        key, info, receiver, (terms, outcome, reason) = lane
        count, boundary, pending = _core.lane_state(self._capsules.pop(key))
        done, pause, journal = count - len(pending) - terms.first, self._pauses[receiver], self._journal
        pause.unused = 0 if done > 1 else min(pause.unused + 1, _LONGEST_PAUSE.bit_length() - 1)
        pause.pdus = (1 << pause.unused) - 1
        if done:
            self._summary.add(receiver.stream, outcome, done, reason)
            self._summary.cover(receiver.stream, receiver.counter.received, outcome, terms.first, done)
            receiver.skip(done - (boundary is not None))
        cut, journal.frame.cut = journal.frame.cut, False  # these PDUs are of earlier frames
        if boundary is not None:  # it has had its verdict, and only shows where the next SDU starts
            events, journal.events = journal.events, []
            self._receive(info, boundary)
            journal.events = events
        for pdu in pending:
            self._receive(info, pdu)
        journal.frame.cut = cut


def _whose(info: object, pdu: bytes) -> tuple[Hashable, Hashable]:
    """The handset; and the bearer and direction, unless the PDU may change its other bearers too."""
    if type(info) is framings.PdcpInfo:
        user_data = (info.bearer or "").startswith("DRB")
        return (info.system, info.ue), (info.bearer, info.direction) if user_data else None
    if type(info) is framings.RlcInfo:
        return (info.system, info.ue), None
    if type(info) is framings.UmtsRlcInfo:
        first = pdu[0] if pdu and info.mode != "UM" else 0x80
        if first < 0x10:  # a STATUS changes nothing
            return None, None
        return ("umts", info.ue), (info.rb, info.direction) if (info.rb or 0) > 4 and first >= 0x80 else None
    if type(info) is LlcInfo and info.tlli is not None:
        user_data = len(pdu) > 1 and pdu[0] & 15 in llc.SNDCP_SAPIS and pdu[1] < 0xE0
        return ("gprs", info.tlli), (pdu[0] & 15, info.direction) if user_data else None
    return None, None
