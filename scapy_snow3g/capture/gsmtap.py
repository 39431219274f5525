"""GSMTAP version 2, as Osmocom, QCSuper and SCAT write it."""

from scapy_snow3g.capture.units import LlcInfo, NasInfo, RrcInfo, UmtsRrcInfo, Unit
from scapy_snow3g.codecs import framings
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.errors import MalformedPduError

PORT = 4729
_LLC, _UMTS_RRC, _LTE_RRC, _LTE_MAC_FRAMED, _LTE_NAS, _LAST_TYPE = 0x08, 0x0C, 0x0D, 0x0F, 0x12, 0x13
# The direction of RRC comes from the subtype, since not every tool sets the uplink flag.
_RRC = {
    (_UMTS_RRC, 0): UmtsRrcInfo(DOWNLINK, "dcch"),
    (_UMTS_RRC, 1): UmtsRrcInfo(UPLINK, "dcch"),
    (_UMTS_RRC, 2): UmtsRrcInfo(DOWNLINK, "ccch"),
    (_UMTS_RRC, 3): UmtsRrcInfo(UPLINK, "ccch"),
    (_LTE_RRC, 0): RrcInfo("lte", DOWNLINK, "ccch"),
    (_LTE_RRC, 1): RrcInfo("lte", DOWNLINK, "dcch"),
    (_LTE_RRC, 2): RrcInfo("lte", UPLINK, "ccch"),
    (_LTE_RRC, 3): RrcInfo("lte", UPLINK, "dcch"),
    (_LTE_RRC, 5): RrcInfo("lte", DOWNLINK, "bcch"),
}


def peel(data: bytes) -> list[Unit]:
    if data[:1] != b"\x02":
        raise MalformedPduError(f"GSMTAP version {int.from_bytes(data[:1])} is not supported")
    if len(data) < 16 or not 16 <= 4 * data[1] <= len(data):
        raise MalformedPduError("a GSMTAP header is cut short")
    kind, payload = data[2], data[4 * data[1] :]
    direction = UPLINK if data[4] & 0x40 else DOWNLINK
    if kind == _LLC:
        return [(LlcInfo(direction), payload)]
    if kind == _LTE_NAS:
        # A clear flag may only mean that the tool never sets it.
        return [(NasInfo("lte", UPLINK if direction == UPLINK else None), payload)]
    if kind == _LTE_MAC_FRAMED:
        info, start = framings.parse(b"mac-lte", payload, 0)
        return [(info, payload[start:])]
    if kind > _LAST_TYPE:
        raise MalformedPduError(f"GSMTAP type {kind:#04x} is not supported")
    rrc = _RRC.get((kind, data[12]))
    return [(rrc, payload)] if rrc else []
