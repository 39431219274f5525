"""The express lane: C takes a bearer's routine user data from input record to output block.

Python needs some 50 microseconds for a frame. So once a channel has found a PDU routine, it is lent to a
lane, with its keys and next COUNT. The lane takes a frame only if it is the next in order and opens as the
last did, and writes exactly what the engine would. Anything else comes to the engine, which first recalls the
lanes that it could touch, and feeds their unfinished SDUs to their systems.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.parser import Parser
from scapy_snow3g.capture.peeler import DUPLICATE_SECONDS, Peeler
from scapy_snow3g.capture.units import LlcInfo
from scapy_snow3g.codecs import framings
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.crypto import _core
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.verdict import UNCONFIRMED, Outcome, Verdict
from scapy_snow3g.pipeline.lane_terms import Terms, terms_for
from scapy_snow3g.pipeline.output import CaptureOutput, Passage
from scapy_snow3g.pipeline.summary import Summary

MAX_LANES = 4096
_LONGEST_PAUSE = 4096  # PDUs of a channel, before it is offered a lane again
_MEMORY_SIZE = 2048


@dataclass
class _Lane:
    key: bytes
    info: Any
    channel: Receiver[Any, Any]
    terms: Terms
    outcome: Outcome
    reason: str | None


class Express:
    def __init__(
        self,
        journal: Journal,
        peeler: Peeler,
        summary: Summary,
        output: CaptureOutput,
        receive: Callable[[Any, bytes], None],
    ) -> None:
        self._journal, self._peeler, self._summary = journal, peeler, summary
        self._output, self._receive = output, receive
        self._lanes: dict[Hashable, dict[Hashable, _Lane]] = {}  # by handset, then by bearer and direction
        self._capsules: dict[bytes, object] = {}
        self._header_sizes = b""
        self._buffer, self._memory = bytearray(), bytearray(_MEMORY_SIZE)
        self._source: list[Interface] = []
        self._interfaces: list[tuple[int, int, int, float] | None] = []

    def shortcut(self, parser: Parser, data: bytes) -> Frame | None:
        if not self._capsules:
            return None
        if parser.interfaces is not self._source:
            self._source, self._interfaces = parser.interfaces, []
        ledger, before = self._journal.ledger, parser.number
        parser.used, parser.number, written, duplicates, index, ticks = _core.run_lanes(
            *(data, parser.used, before, parser.layout, self._interfaces, self._capsules, self._header_sizes),
            *(self._buffer, self._memory, ledger.table, DUPLICATE_SECONDS),
        )
        if parser.number == before:
            return None
        self._peeler.duplicates += duplicates
        return Passage(
            parser.number, parser.interfaces[index], ticks, bytes(memoryview(self._buffer)[:written]), 0
        )

    def receive(self, frame: Frame, info: Any, pdu: bytes) -> None:
        """Give a unit to its system: first recalling the lanes in its way, and then perhaps opening one."""
        handset, bearer = _whose(info, pdu)
        if lanes := self._lanes.get(handset):
            for each in list(lanes) if bearer is None else [bearer] * (bearer in lanes):
                self._recall(lanes.pop(each))
            if not lanes:
                del self._lanes[handset]
        journal = self._journal
        journal.routine = None
        self._receive(info, pdu)
        if bearer and journal.routine and len(self._capsules) < MAX_LANES:
            self._offer(frame, handset, bearer, info, pdu, *journal.routine)

    def recall_all(self) -> None:
        lanes, self._lanes = self._lanes, {}
        for lane in (lane for each in lanes.values() for lane in each.values()):
            self._recall(lane)

    def _offer(
        self,
        frame: Frame,
        handset: Hashable,
        bearer: Hashable,
        info: Any,
        pdu: bytes,
        channel: Receiver[Any, Any],
        scheme: Any,
        tag: Any,
        verdict: Verdict,
    ) -> None:
        if channel.unlent:
            channel.unlent -= 1
            return
        proved = verdict.messages and verdict.outcome.deciphered != UNCONFIRMED
        if not (proved or channel.rest) or self._journal.cut or not channel.upper_layer.may_lend(tag):
            return
        found = terms_for(channel, scheme, pdu, verdict)
        if found is None:
            channel.unlent = _LONGEST_PAUSE // 64
            return
        key = self._peeler.header
        if type(info) is LlcInfo:
            key = bytes([0, info.direction == UPLINK]) + (info.tlli or 0).to_bytes(4) + pdu[:1]
        elif len(key) > 255:
            return
        elif len(key) not in self._header_sizes:
            self._header_sizes += bytes([len(key)])
        self._enable(frame.interface)
        self._capsules[key] = _core.open_lane(*found.terms)
        self._lanes.setdefault(handset, {})[bearer] = _Lane(key, info, channel, *found)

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
        channel, journal = lane.channel, self._journal
        count, boundary, pending = _core.lane_state(self._capsules.pop(lane.key))
        done = count - len(pending) - lane.terms.first
        # Opening a lane costs as much as a frame, so a bearer that makes no use of them gets them rarely.
        channel.lane_misses = 0 if done > 1 else channel.lane_misses + 1
        channel.unlent = min((1 << channel.lane_misses) - 1, _LONGEST_PAUSE)
        channel.lane_misses = min(channel.lane_misses, _LONGEST_PAUSE.bit_length())
        if done:
            self._summary.add(channel.stream, lane.outcome, done, lane.reason)
            self._summary.cover(
                channel.stream, channel.counter.received, lane.outcome, lane.terms.first, done
            )
            channel.skip(done - (boundary is not None))
        cut, journal.cut = journal.cut, None
        if boundary is not None:
            events, journal.events = journal.events, []
            self._receive(lane.info, boundary)
            journal.events = events
        for pdu in pending:
            self._receive(lane.info, pdu)
        journal.cut = cut


def _whose(info: Any, pdu: bytes) -> tuple[Hashable, Hashable]:
    """The handset; and the bearer and direction, unless the PDU may change its other bearers too."""
    kind = type(info)
    if kind is framings.PdcpInfo or kind is framings.RlcInfo:
        user_data = kind is framings.PdcpInfo and (info.bearer or "").startswith("DRB")
        return (info.system, info.ue), (info.bearer, info.direction) if user_data else None
    if kind is framings.UmtsRlcInfo:
        first = pdu[0] if pdu and info.mode != "UM" else 0x80
        if first < 0x10:  # a STATUS changes nothing
            return None, None
        return ("umts", info.ue), (info.rb, info.direction) if (info.rb or 0) > 4 and first >= 0x80 else None
    if kind is LlcInfo and info.tlli is not None:
        user_data = len(pdu) > 1 and pdu[0] & 15 in llc.SNDCP_SAPIS and pdu[1] < 0xE0
        return ("gprs", info.tlli), (pdu[0] & 15, info.direction) if user_data else None
    return None, None
