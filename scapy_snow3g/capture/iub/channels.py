"""Take the frames of a known transport bearer apart."""

from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import NamedTuple

from scapy_snow3g.capture.iub.blocks import Blocks, Origin, Transport, demultiplex, without_header
from scapy_snow3g.capture.iub.configuration import Configuration
from scapy_snow3g.capture.iub.segments import Segments
from scapy_snow3g.capture.iub.signalling import Route
from scapy_snow3g.capture.table import Table
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import fp, fp_hspa, umts_mac
from scapy_snow3g.codecs.umts.fp import BlockSet, DataFrame
from scapy_snow3g.codecs.umts.fp_hspa import EdchFrame, HsdschFrame, PduRun
from scapy_snow3g.errors import MalformedPduError

_CFN_OFFSET = {"dch": 1, "edch": 3}


class _Fit(NamedTuple):
    frame: DataFrame | HsdschFrame | EdchFrame
    payload_crc: bool  # it ends in one
    configuration: Configuration


class Channels:
    def __init__(self) -> None:
        self.multiplexed: Table[tuple[Hashable, Transport, int], bool] = Table()
        self._segments: Table[tuple[Hashable, int], Segments] = Table(1 << 10)

    def peel(self, payload: bytes, route: Route, *, exact: bool = False) -> list[Blocks] | None:
        """None if the frame fits no layout of this bearer. With `exact` it must have no spare extension."""
        if payload[0] & 1:
            return [] if fp.is_control(payload) else None
        fit = _best_fit(payload, route)
        if fit is None or (exact and fit.frame.spare):
            return None
        frame, payload_crc, configuration = fit
        if payload_crc:
            fp.keep_payload_crc(payload, frame.header_size)
        if isinstance(frame, HsdschFrame):
            return list(self._hsdsch(frame, route, configuration))
        if isinstance(frame, EdchFrame):
            return list(self._edch(frame, route))
        if route.channel[0] == "dch":
            return list(self._dch(frame, route, configuration))
        kind = configuration.common[route.channel[1]].kind
        origin = Origin(None, route.direction, frame.cfn, (kind, None))
        return list(demultiplex(origin, frame.sets[0], umts_mac.HEADER_READERS[kind]))

    def _dch(self, frame: DataFrame, route: Route, configuration: Configuration) -> Iterator[Blocks]:
        context = route.context
        for dch, found in zip(configuration.coordinated(route.channel[1]), frame.sets, strict=True):
            bearers = context.hinted_bearers.get(dch.id)
            # Only NBAP knows the real DCH id.
            transport = "dch", dch.id if bearers is None else None
            origin = Origin(
                context.ue, route.direction, frame.cfn, transport, context.scrambling_code, bearers or ()
            )
            multiplexed = (
                len(bearers) > 1 if bearers else self._has_ct(origin, found, alone=len(frame.sets) == 1)
            )
            yield from _dedicated(origin, found, multiplexed)

    def _hsdsch(self, frame: HsdschFrame, route: Route, configuration: Configuration) -> Iterator[Blocks]:
        context, flow = route.context, route.channel[1]
        number = configuration.queue(flow, frame.priority) if configuration.hsdsch_type == 2 else flow
        origin = Origin(context.ue, DOWNLINK, None, ("hsdsch", number), context.scrambling_code)
        for run in frame.runs:
            found = _all_good(run.bits, run.pdus)
            if run.logical_channel is None:
                yield from _dedicated(origin, found, self._has_ct(origin, found, alone=True))
            else:
                yield from without_header(origin, found, run.logical_channel)

    def _edch(self, frame: EdchFrame, route: Route) -> Iterator[Blocks]:
        context = route.context
        origin = Origin(context.ue, UPLINK, frame.cfn, route.channel, context.scrambling_code)
        for pdu in frame.pdus:
            if isinstance(pdu, PduRun):
                yield from without_header(origin, _all_good(pdu.bits, pdu.pdus), pdu.logical_channel)
                continue
            key = context.ue, pdu.logical_channel
            segments = self._segments.get(key) or self._segments.put(key, Segments())
            for size, pdus in groupby(segments.add(pdu), len):
                yield from without_header(origin, _all_good(8 * size, tuple(pdus)), pdu.logical_channel)

    def _has_ct(self, origin: Origin, found: BlockSet, *, alone: bool) -> bool:
        told = self.multiplexed.get((origin.ue, origin.transport, origin.direction))
        # UM and AM PDUs are whole octets. Speech has odd sizes too, but comes on coordinated DCHs.
        return alone and found.bits % 8 == 4 if told is None else told


def _all_good(bits: int, pdus: tuple[bytes, ...]) -> BlockSet:
    return BlockSet(bits, pdus, (True,) * len(pdus))


def _dedicated(origin: Origin, found: BlockSet, multiplexed: bool) -> Iterator[Blocks]:
    if multiplexed:
        return demultiplex(origin, found, umts_mac.multiplexed_header)
    return without_header(origin, found)


def _best_fit(payload: bytes, route: Route) -> _Fit | None:
    """The first configuration that accounts for every octet, or else the first that leaves some over."""
    offset = _CFN_OFFSET.get(route.channel[0])
    cfn = payload[offset] if offset and offset < len(payload) else None
    loose = None
    for configuration in route.context.candidates(route.direction, cfn):
        try:
            fit = _parse(payload, route, configuration)
        except MalformedPduError:
            continue
        if not fit.frame.spare:
            return fit
        loose = loose or fit
    return loose


def _parse(payload: bytes, route: Route, configuration: Configuration) -> _Fit:
    (kind, number), uplink = route.channel, route.direction == UPLINK
    if kind == "dch" and (dchs := configuration.coordinated(number)):
        formats = [(dch.uplink if uplink else dch.downlink) or () for dch in dchs]
        crc = dchs[0].payload_crc is not False
        return _Fit(fp.dch_frame(payload, formats, uplink=uplink, payload_crc=crc), crc, configuration)
    if kind == "hsdsch" and not uplink:
        parse = fp_hspa.hsdsch_type2 if configuration.hsdsch_type == 2 else fp_hspa.hsdsch_type1
        return _Fit(parse(payload), True, configuration)
    if kind == "edch" and uplink and (edch := configuration.edchs.get(number)):
        crc = edch.payload_crc
        if configuration.edch_type == 2:
            return _Fit(fp_hspa.edch_type2(payload, payload_crc=crc), crc, configuration)
        return _Fit(fp_hspa.edch_type1(payload, edch.ddis, payload_crc=crc), crc, configuration)
    common = configuration.common.get(number) if kind == "common" else None
    if common and uplink == (common.kind == "rach"):
        return _Fit(
            (fp.rach_frame if uplink else fp.fach_frame)(payload, common.formats), True, configuration
        )
    raise MalformedPduError("the transport channel is not configured")
