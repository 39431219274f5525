"""Recognise the channels that nearly every network sets up alike (TS 34.108 6.10), without NBAP.

Length, header CRC and payload CRC must all agree, which random octets do once in 2^23 times.
"""

from collections.abc import Hashable
from typing import NamedTuple

from scapy_snow3g.capture.iub.blocks import Blocks, Origin, demultiplex
from scapy_snow3g.capture.iub.signalling import Flow
from scapy_snow3g.capture.table import Table
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import fp, umts_mac
from scapy_snow3g.errors import MalformedPduError


class _Layout(NamedTuple):
    kind: str
    direction: int
    blocks: int
    bits: int


_BY_LENGTH = {
    24: _Layout("dch", DOWNLINK, 1, 148),
    26: _Layout("dch", UPLINK, 1, 148),
    27: _Layout("fach", DOWNLINK, 1, 168),
    48: _Layout("fach", DOWNLINK, 2, 168),
    51: _Layout("fach", DOWNLINK, 1, 360),
    28: _Layout("rach", UPLINK, 1, 168),
    52: _Layout("rach", UPLINK, 1, 360),
}
_LONGEST_EMPTY = 7  # an uplink DCH frame with one block of no bits
_LONGEST_CONTROL = 16


class Recognition:
    def __init__(self) -> None:
        self._flows: Table[Flow, str] = Table()
        self._handsets: Table[frozenset[bytes], set[Hashable]] = Table()  # by pair of hosts; two are enough

    def only_handset(self, flow: Flow) -> Hashable:
        """The handset of the one signalling DCH between these hosts. None if there are more, or none."""
        handsets = self._handsets.get(frozenset(flow[::2])) or set()
        return next(iter(handsets)) if len(handsets) == 1 else None

    def peel(self, payload: bytes, flow: Flow) -> list[Blocks] | None:
        layout = _BY_LENGTH.get(len(payload))
        if layout is None:
            small = len(payload) <= _LONGEST_CONTROL
            return [] if small and self._flows.get(flow) and _carries_nothing(payload) else None
        frame = _parse(payload, layout)
        if frame is None:
            return None
        back = flow[2:] + flow[:2]
        ue = ("flow", *(flow if layout.direction == UPLINK else back)) if layout.kind == "dch" else None
        if self._flows.get(flow) != layout.kind:
            # Zeros pass any CRC that starts from zero.
            if not (fp.payload_is_intact(payload, frame.header_size) and any(payload[frame.header_size :])):
                return None
            self._remember(flow, back, layout.kind, ue)
        fp.keep_payload_crc(payload, frame.header_size)
        origin = Origin(ue, layout.direction, frame.cfn, (layout.kind, None))
        return list(demultiplex(origin, frame.sets[0], umts_mac.HEADER_READERS[layout.kind]))

    def _remember(self, flow: Flow, back: Flow, kind: str, ue: Hashable) -> None:
        self._flows.put(flow, kind)
        self._flows.put(back, kind)
        if ue is not None:
            hosts = frozenset(flow[::2])
            handsets = self._handsets.get(hosts) or self._handsets.put(hosts, set())
            if len(handsets) < 2:
                handsets.add(ue)


def _parse(payload: bytes, layout: _Layout) -> fp.DataFrame | None:
    formats = [(layout.blocks, layout.bits)] * 32  # whatever the TFI
    try:
        if layout.kind == "dch":
            return fp.dch_frame(payload, [formats], uplink=layout.direction == UPLINK, payload_crc=True)
        return (fp.rach_frame if layout.kind == "rach" else fp.fach_frame)(payload, formats)
    except MalformedPduError:
        return None


def _carries_nothing(payload: bytes) -> bool:
    if payload[0] & 1 or len(payload) > _LONGEST_EMPTY:
        return fp.is_control(payload)
    try:
        fp.check_header(payload, 3)
    except MalformedPduError:
        return False
    return True
