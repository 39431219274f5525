"""NS-UNITDATA (TS 48.016 9.2.10) carrying BSSGP UNITDATA (TS 48.018 10.2)."""

from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import Traced, when_written

_IMSI, LLC_PDU, _OLD_TLLI = 0x0D, 0x0E, 0x1F
_FIRST_PTP_BVCI = 2


class Unitdata(NamedTuple):
    direction: int
    tlli: int
    old_tlli: int | None
    imsi: bytes | None  # as a mobile identity (TS 24.008 10.5.1.4)
    llc: bytes


def is_unitdata(pdu: bytes) -> bool:
    """By its headers alone, which is enough where Gb is known to run."""
    return len(pdu) > 4 and pdu[0] == 0 and int.from_bytes(pdu[2:4]) >= _FIRST_PTP_BVCI and pdu[4] <= 1


def parse(pdu: bytes, cut: bool = False) -> Unitdata | None:
    """None unless the elements chain exactly to an LLC PDU, which tells Gb from other traffic."""
    size = len(pdu)
    if size < 16 or pdu[0] or pdu[1] > 3 or pdu[4] > 1:
        return None
    at, old_tlli, imsi, llc = 12, None, None, None
    while at + 2 <= size:
        iei, length, start = pdu[at], pdu[at + 1], at + 2
        if length & 0x80:
            length &= 0x7F
        elif start < size:
            length, start = length << 8 | pdu[start], start + 1
        if iei == LLC_PDU:
            llc = pdu[start : start + length]
            if type(pdu) is Traced:
                when_written(pdu[at + 1 : start + length], _follow_resize)
        elif iei == _OLD_TLLI and length == 4:
            old_tlli = int.from_bytes(pdu[start : start + 4])
        elif iei == _IMSI:
            imsi = bytes(pdu[start : start + length])
        at = start + length
    if llc is None or (at != size and not cut):
        return None
    return Unitdata(UPLINK if pdu[4] else DOWNLINK, int.from_bytes(pdu[5:9]), old_tlli, imsi, llc)


def _follow_resize(element: Traced) -> None:
    final = element.final()
    if len(final) != len(element):
        llc = final[1:] if final[0] & 0x80 else final[2:]
        # The long form is for 128 octets and more, but a sender that always uses it keeps it.
        always_long = not final[0] & 0x80 and len(element) < 130
        short = len(llc) < 128 and not always_long
        element.resize((bytes([0x80 | len(llc)]) if short else len(llc).to_bytes(2)) + llc)
