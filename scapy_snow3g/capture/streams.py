"""The messages with keys that TCP carries, on any port.

A capture may begin anywhere in a connection, and may lose, repeat or reorder segments. So any segment
that begins like a message starts a cursor, which follows the sequence numbers for as long as its reader
makes sense of them. Nothing here is an error: most TCP is none of our business.
"""

import re
import struct
from collections import deque
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from scapy_snow3g.capture.units import CarriedKeysInfo, Flow, Unit
from scapy_snow3g.codecs import http
from scapy_snow3g.codecs.gprs import gsup
from scapy_snow3g.codecs.lte_nr import diameter, sbi
from scapy_snow3g.errors import MalformedPduError

MAX_FLOWS = 4096
MAX_REORDERING = 64  # segments of one flow
MAX_HELD_OCTETS = 16 << 20  # over all flows; enforced each time that as much again has come
_MAX_CURSORS = 16  # of one flow
_START_SIZE = 10  # enough to tell the protocols apart
_SEQUENCE_MASK = 0xFFFFFFFF
_SEQUENCE_AND_OFFSET = struct.Struct(">4xI4xB").unpack_from


class Reader(Protocol):
    START: ClassVar[bytes]  # a pattern for where it can begin to read

    @property
    def held(self) -> int:
        """Octets that it has read and keeps."""

    def read(self, data: bytes, at: int) -> tuple[int, bytes]:
        """How far to go on, and the message that this completes, if any.

        0 asks for more data, and a size beyond the data skips. Raises `MalformedPduError` if it is lost.
        """


class _Carrier(NamedTuple):
    name: str
    reader: type[Reader]
    is_wanted: Callable[[bytes], bool]


_CARRIERS = (
    _Carrier("gsup", gsup.IpaReader, gsup.has_keys),
    _Carrier("diameter", diameter.DiameterReader, diameter.looks_like),
    _Carrier("sbi", http.Http2Reader, sbi.has_keys),
    _Carrier("sbi", http.Http1Reader, sbi.has_keys),
)
_start = re.compile(b"|".join(b"(%b)" % each.reader.START for each in _CARRIERS), re.DOTALL).match
_Message = tuple[str, bytes]  # with the name of its carrier


def _recognise(data: bytes, at: int = 0) -> _Carrier | None:
    match = _start(data, at)
    return _CARRIERS[match.lastindex - 1] if match and match.lastindex else None


class _Cursor:
    def __init__(self, sequence: int) -> None:
        self.expected, self.taken = sequence, 0
        self.unread = b""
        self.carrier: _Carrier | None = None
        self._reader: Reader | None = None
        self.lost = False

    @property
    def held(self) -> int:
        return len(self.unread) + (self._reader.held if self._reader else 0)

    def take(self, sequence: int, payload: bytes, found: list[_Message]) -> bool:
        """False if the segment does not have the octet that comes next."""
        offset = self.expected - sequence & _SEQUENCE_MASK
        if offset >= len(payload) or self.lost:
            return False
        data = self.unread + payload[offset:]
        at = self._read(data, found)
        step = len(payload) - offset + max(at - len(data), 0)
        self.unread, self.expected = data[at:], self.expected + step & _SEQUENCE_MASK
        self.taken += step
        return True

    def _read(self, data: bytes, found: list[_Message]) -> int:
        at, failed_at = 0, -1
        while at < len(data):
            if not (self.carrier and self._reader):
                if len(data) - at < _START_SIZE:
                    break
                self.carrier = _recognise(data, at)
                if not self.carrier:
                    self.lost = True
                    break
                self._reader = self.carrier.reader()
            try:
                size, message = self._reader.read(data, at)
            except MalformedPduError:  # another protocol may go on from here, as after an upgrade to HTTP/2
                self.carrier, self.lost, failed_at = None, at == failed_at, at
                if self.lost:
                    break
                continue
            if not size:
                break
            if message and self.carrier.is_wanted(message):
                found.append((self.carrier.name, message))
            at += size
        return at


class _Stream:
    """One direction of a connection."""

    __slots__ = ("cursors", "end", "recent", "unsettled")

    def __init__(self, sequence: int) -> None:
        self.recent: deque[tuple[int, bytes]] = deque(maxlen=MAX_REORDERING)
        self.cursors: list[_Cursor] = []
        self.end = sequence  # of the latest segment
        self.unsettled = 0  # how many more segments may have been overtaken by one in `recent`

    def read(self, sequence: int, payload: bytes, found: list[_Message]) -> None:
        carrier, cursors = _recognise(payload), self.cursors
        if (carrier or len(payload) < _START_SIZE) and not any(
            each.carrier is carrier is not None and each.expected == sequence and not each.unread
            for each in cursors
        ):
            cursors = [*cursors, _Cursor(sequence)]
        moved = [each for each in cursors if each.take(sequence, payload, found)]
        if not moved:
            return
        for cursor in moved if self.unsettled else ():
            while any(cursor.take(*segment, found) for segment in self.recent):
                pass
        if len(cursors) > 1:
            # Of those that have come to the same place, the one that has read most knows most.
            moved.sort(key=lambda each: -each.taken)
            places: dict[object, _Cursor] = {}
            for each in (*moved, *cursors):
                places.setdefault((each.carrier, each.expected, len(each.unread)), each)
            cursors = list(places.values())
        self.cursors = [each for each in cursors if not each.lost][:_MAX_CURSORS]


class Streams:
    def __init__(self) -> None:
        self._streams: dict[Flow, _Stream] = {}
        self._octets = 0  # since the last sweep

    def feed(self, segment: bytes, flow: Flow, *, cut: bool) -> list[tuple[str, Unit]]:
        """The units that a segment, with its TCP header, completes; each with the name of its carrier."""
        sequence, offset = _SEQUENCE_AND_OFFSET(segment)
        # Nothing here is rewritten, so the octets need not remember their frame.
        payload = (segment if type(segment) is bytes else bytes(segment))[offset >> 4 << 2 :]
        size = len(payload)
        if not size:
            return []
        stream = self._streams.get(flow) or self._open(flow, sequence)
        if sequence != stream.end:
            if (sequence, payload) in stream.recent:
                return []
            stream.unsettled = MAX_REORDERING
        elif stream.unsettled:
            stream.unsettled -= 1
        stream.end = sequence + size & _SEQUENCE_MASK
        stream.recent.append((sequence, payload))
        self._octets += size
        if self._octets > MAX_HELD_OCTETS:
            self._sweep()

        found: list[_Message] = []
        if stream.cursors or size < _START_SIZE or _start(payload):
            stream.read(sequence, payload, found)
        # A body whose framing was not captured, or whose end the snap length took, may still have a key.
        if (payload[-1] in b"}\n" or (cut and stream.cursors)) and not found and sbi.has_keys(payload):
            found.append(("sbi", payload))
        if not found:
            return []
        return [(name, (CarriedKeysInfo(name), message)) for name, message in dict.fromkeys(found)]

    def _open(self, flow: Flow, sequence: int) -> _Stream:
        if len(self._streams) >= MAX_FLOWS:  # the older half goes; a flow that goes on is picked up again
            self._streams = dict(list(self._streams.items())[MAX_FLOWS // 2 :])
        stream = self._streams[flow] = _Stream(sequence)
        return stream

    def _sweep(self) -> None:
        """Keep what fits in the limit. The flows that hold least come first, so bulk costs only itself."""
        self._octets = total = 0
        sizes = {
            flow: sum(each.held for each in stream.cursors) + sum(len(data) for _, data in stream.recent)
            for flow, stream in self._streams.items()
        }
        for flow in sorted(sizes, key=sizes.__getitem__):
            total += sizes[flow]
            if total > MAX_HELD_OCTETS:
                del self._streams[flow]
