"""GSMTAP version 2, as Osmocom, QCSuper and SCAT write it, and SCAT's version 3."""

from typing import NamedTuple

from scapy_snow3g.capture.units import LlcInfo, NasInfo, RrcInfo, UmtsRrcInfo, Unit
from scapy_snow3g.codecs import framings, gsmtap
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import rlcmac
from scapy_snow3g.errors import MalformedPduError

PORT = gsmtap.PORT
_CUT_SHORT = "a GSMTAP header is cut short"
_CHANNELS = (DOWNLINK, "dcch"), (UPLINK, "dcch"), (DOWNLINK, "ccch"), (UPLINK, "ccch"), (DOWNLINK, "bcch")
# By type and subtype. The direction of RRC comes from the subtype, since not every tool sets the uplink flag.
_RRC = {
    (kind, subtype): UmtsRrcInfo(*channel) if system == "umts" else RrcInfo(system, *channel)
    for kind, system, subtypes in (
        (gsmtap.UMTS_RRC, "umts", (0, 1, 2, 3)),
        (gsmtap.LTE_RRC, "lte", (1, 3, 0, 2, 5)),
        (gsmtap.V3_UMTS_RRC, "umts", (1, 2, 3, 4)),
        (gsmtap.V3_LTE_RRC, "lte", (9, 11, 8, 10, 3)),
        (gsmtap.V3_NR_RRC, "nr", (4, 9, 3, 7, 2)),
    )
    for subtype, channel in zip(subtypes, _CHANNELS, strict=False)
}
_V3_WITHOUT_DIRECTION = {
    gsmtap.V3_LLC: LlcInfo(None),
    gsmtap.V3_LTE_NAS: NasInfo("lte", None),
    gsmtap.V3_NR_NAS: NasInfo("nr", None),
}
# Logs, SIM traffic and other radio systems; GSM; and the other channels of RRC.
_V3_UNPROTECTED = {*range(0x11), 0x0200, 0x0201, 0x0204, 0x0205, 0x0206, *(kind for kind, _ in _RRC)}


class RlcMacInfo(NamedTuple):
    """A GPRS RLC/MAC block or, `on_ccch`, the Immediate Assignment of a TBF."""

    direction: int
    arfcn: int
    timeslot: int
    tdma_frame: int
    on_ccch: bool


def peel(data: bytes) -> list[Unit]:
    if data[:1] == b"\x03":
        return _version_3(data)
    if data[:1] != b"\x02":
        raise MalformedPduError(f"GSMTAP version {int.from_bytes(data[:1])} is not supported")
    if len(data) < 16 or not 16 <= 4 * data[1] <= len(data):
        raise MalformedPduError(_CUT_SHORT)
    kind, subtype, payload = data[2], data[12], data[4 * data[1] :]
    direction = UPLINK if data[4] & 0x40 else DOWNLINK
    if kind == gsmtap.UM:
        on_ccch = subtype in gsmtap.COMMON_CHANNELS and rlcmac.is_immediate_assignment(payload)
        # PACCH also carries access bursts.
        sized = len(payload) in rlcmac.USED_OCTETS or len(payload) in rlcmac.EGPRS_SIZES
        if on_ccch or subtype == gsmtap.PDTCH or (subtype == gsmtap.PACCH and sized):
            arfcn, tdma_frame = int.from_bytes(data[4:6]) & 0x3FFF, int.from_bytes(data[8:12])
            return [(RlcMacInfo(direction, arfcn, data[3], tdma_frame, on_ccch), payload)]
    if kind == gsmtap.LLC:
        return [(LlcInfo(direction), payload)]
    if kind == gsmtap.LTE_NAS:
        # A clear flag may only mean that the tool never sets it.
        return [(NasInfo("lte", UPLINK if direction == UPLINK else None), payload)]
    if kind == gsmtap.LTE_MAC_FRAMED:
        info, start = framings.parse(b"mac-lte", payload, 0)
        return [(info, payload[start:])]
    if kind > gsmtap.LAST_TYPE:
        raise MalformedPduError(f"GSMTAP type {kind:#04x} is not supported")
    rrc = _RRC.get((kind, subtype))
    return [(rrc, payload)] if rrc else []


def _version_3(data: bytes) -> list[Unit]:
    """The tags end with one of their own, and the message follows at once. Or else the header is padded."""
    end = 4 * int.from_bytes(data[2:4])
    at = gsmtap.V3_FIXED_SIZE
    while at + 4 <= min(end, len(data)) and int.from_bytes(data[at : at + 2]) != gsmtap.V3_END_TAG:
        at += 4 + int.from_bytes(data[at + 2 : at + 4])
    closed = at < end and int.from_bytes(data[at : at + 2]) == gsmtap.V3_END_TAG
    start = at + 2 if closed else end
    if not at <= start <= len(data):
        raise MalformedPduError(_CUT_SHORT)
    kind, subtype = int.from_bytes(data[4:6]), int.from_bytes(data[6:8])
    if info := _V3_WITHOUT_DIRECTION.get(kind) or _RRC.get((kind, subtype)):
        return [(info, data[start:])]
    if kind not in _V3_UNPROTECTED or (kind, subtype) == (gsmtap.V3_UM, gsmtap.PDTCH):
        raise MalformedPduError(f"GSMTAP version 3 type {kind:#06x} is not supported")
    return []
