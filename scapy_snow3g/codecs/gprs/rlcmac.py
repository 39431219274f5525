"""GPRS RLC/MAC blocks of CS-1 to CS-4 (TS 44.060), and the messages that assign a TBF."""

import json
from importlib import import_module
from typing import Any, NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import bit_slice
from scapy_snow3g.errors import MalformedPduError

# Only its size tells a block's coding. The last octet of CS-2 to CS-4 holds spare bits.
USED_OCTETS = {23: 23, 34: 33, 40: 39, 54: 53}
_FROM_MCS_1 = (27,), (33,), (42,), (49,), (60, 61), (78, 79), (118, 119), (142, 143), (154, 155)  # octets
EGPRS_SIZES = {size: mcs for mcs, sizes in enumerate(_FROM_MCS_1, 1) for size in sizes}
DATA, CONTROL, EXTENDED_CONTROL = 0, 1, 2  # payload types
BSN_MODULUS, TIMESLOTS = 128, range(8)
_ASSIGNMENTS = {  # by message type: pycrate's name, and the directions that it assigns
    2: ("packet_downlink_assignment_message_content", (DOWNLINK,)),  # 11.2.7
    7: ("packet_timeslot_reconfigure_message_content", (DOWNLINK, UPLINK)),  # 11.2.31
    10: ("packet_uplink_assignment_message_content", (UPLINK,)),  # 11.2.29
}
_LINKS = {UPLINK: "uplink", DOWNLINK: "downlink"}
_TYPE_BITS = 6


class Part(NamedTuple):
    """Some octets of an LLC frame."""

    data: bytes
    ends: bool


class DataBlock(NamedTuple):
    tfi: int
    bsn: int
    final: bool
    tlli: int | None
    parts: list[Part]


class GlobalTfi(NamedTuple):
    direction: int
    tfi: int


class Assignment(NamedTuple):
    direction: int
    tfi: int | None  # None: a running TBF keeps its own
    timeslots: set[int]
    arfcn: int | None
    handset: int | GlobalTfi | None  # its TLLI, or a TBF that it has


def parse_data(block: bytes, direction: int) -> DataBlock:
    end, at, uplink = USED_OCTETS[len(block)], 3, direction == UPLINK
    while at < end and not block[at - 1] & 1:  # E
        at += 1
    indicators, tlli = bytes(block[3:at]), None
    if uplink and block[1] & 1:  # TI
        tlli, at = int.from_bytes(block[at : at + 4]), at + 4
    if uplink and block[1] & 0x40:  # PI
        at += 1
    final = not block[0] & 0x3C if uplink else block[1] & 1 > 0  # CV, or FBI
    parts, more = [], True
    for octet in indicators:
        if more and octet >> 2:  # an LI of 0 ends no frame
            parts.append(Part(block[at : at + (octet >> 2)], True))
            at, more = at + (octet >> 2), octet & 2 > 0
    if at > end or (at == end and not parts):
        raise MalformedPduError("the length indicators of an RLC/MAC block run past its end")
    if more and at < end:
        parts.append(Part(block[at:end], final))
    return DataBlock(block[1] >> 1 & 31, block[2] >> 1, final, tlli, parts)


def is_immediate_assignment(message: bytes) -> bool:
    """Of a TBF, and not of a dedicated channel."""
    return len(message) > 12 and message[1:3] == b"\x06\x3f" and message[3] & 0x10 > 0


class AssignmentReader:
    def __init__(self) -> None:
        self._messages: dict[str, Any] = {}  # pycrate decodes in place, and a copy costs milliseconds

    def on_pacch(self, block: bytes) -> list[Assignment]:
        """Those in a downlink control block. A message that takes two blocks is not read."""
        start = 1
        if block[0] >> 6 == EXTENDED_CONTROL:
            if block[1] & 0x82 != 0x02:  # RBSN and FS
                return []
            start = 2 + (block[1] & 1)  # AC
        if block[start] >> 2 not in _ASSIGNMENTS:
            return []
        name, directions = _ASSIGNMENTS[block[start] >> 2]
        fields = self._decode(
            name, bit_slice(block, 8 * start + _TYPE_BITS, 8 * (len(block) - start) - _TYPE_BITS)
        )
        tbfs = (
            GlobalTfi(way, fields[f"{link}_tfi"]) for way, link in _LINKS.items() if f"{link}_tfi" in fields
        )
        handset = next(tbfs, fields.get("tlli_g_rnti"))
        bitmap = fields.get("timeslot_allocation", fields.get("downlink_timeslot_allocation", 0))
        timeslots = {
            DOWNLINK: {each for each in TIMESLOTS if bitmap << each & 0x80},
            UPLINK: {each for each in TIMESLOTS if f"usf_tn{each}" in fields},
        }
        return [
            Assignment(
                way, fields.get(f"{_LINKS[way]}_tfi_assignment"), timeslots[way], fields.get("arfcn"), handset
            )
            for way in directions
            if timeslots[way]  # else it grants a single block
        ]

    def on_ccch(self, message: bytes) -> list[Assignment]:
        """From an Immediate Assignment's Packet Channel Description and rest octets (TS 44.018 10.5.2.16)."""
        fields = self._decode("ia_rest_octets", message[1 + (message[0] >> 2) :])
        if "tfi_assignment" not in fields:
            return []
        direction, hops = DOWNLINK if "tlli" in fields else UPLINK, message[5] & 0x18
        arfcn = None if hops else int.from_bytes(message[5:7]) & 0x3FF
        return [Assignment(direction, fields["tfi_assignment"], {message[4] & 7}, arfcn, fields.get("tlli"))]

    def _decode(self, name: str, data: bytes) -> dict[str, int]:
        """The named bit fields of a CSN.1 message, from any depth."""
        message = (
            self._messages.pop(name, None) or getattr(import_module(f"pycrate_csn1dir.{name}"), name).clone()
        )
        fields: dict[str, object] = {}
        try:
            message.from_bytes(bytes(data))
            json.loads(message.to_json(), object_hook=fields.update)
        except Exception as error:  # pycrate raises errors of many kinds
            raise MalformedPduError("a TBF assignment could not be decoded") from error
        self._messages[name] = message
        return {key: int(bits, 2) for key, bits in fields.items() if isinstance(bits, str) and bits.isdigit()}
