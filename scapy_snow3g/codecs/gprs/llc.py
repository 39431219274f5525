"""GPRS LLC frames (TS 44.064 clauses 5 and 6)."""

from collections.abc import Callable
from typing import NamedTuple

from scapy_snow3g.codecs.crc import llc_fcs
from scapy_snow3g.codecs.gprs import gmm
from scapy_snow3g.errors import MalformedPduError

SAPI_GMM = 1
SNDCP_SAPIS = frozenset({3, 5, 9, 11})
U_DM, U_DISC, U_UA, U_SABM, U_XID = 1, 4, 6, 7, 11
XID_IOV_UI, XID_IOV_I, XID_RESET, XID_I_IOV_UI, XID_IOV_UPDATES, XID_MAC_IOV = 1, 2, 12, 13, 14, 15
FCS_SIZE, MAC_SIZE, IOV_SIZE = 3, 4, 4
NUMBER_BITS = 9
_IP_BIT, _E_BIT = 0x1000, 0x0002  # of a UI frame's control field
_N202 = 4
# 6.4.1 and 6.4.3
_UNNUMBERED = {0: "NULL", 1: "DM", 4: "DISC", 6: "UA", 7: "SABM", 8: "FRMR", 11: "XID"}
_SUPERVISORY = ("RR", "ACK", "RNR", "SACK")


class Header(NamedTuple):
    format: str  # "UI", "I", "S" or "U"
    size: int
    sapi: int
    number: int = 0  # N(U), N(S), or the M bits of a U frame
    ciphered: bool = False
    has_mac: bool = False
    protected_mode: bool = True

    @property
    def may_carry_xid(self) -> bool:
        return self.format == "U" and self.number in (U_XID, U_SABM, U_UA)


def parse_header(frame: bytes) -> Header:
    if len(frame) < 2 + FCS_SIZE or frame[0] & 0x80:
        raise MalformedPduError("not an LLC frame: too short, or the protocol discriminator is set")
    sapi, first, second = frame[0] & 15, frame[1], frame[2]
    if first >= 0xE0:
        header = Header("U", 2, sapi, first & 15)
    elif first >= 0xC0:
        number = (first & 7) << 6 | second >> 2
        header = Header("UI", 3, sapi, number, second & 2 > 0, first & 0x10 > 0, second & 1 > 0)
    elif first >= 0x80:
        header = Header("S", 3, sapi)
    else:
        size = 6 + (frame[4] & 31) if frame[3] & 3 == 3 else 4  # SACK brings a bitmap
        header = Header("I", size, sapi, (first & 31) << 4 | second >> 4)
    if len(frame) < header.size + MAC_SIZE * header.has_mac + FCS_SIZE:
        raise MalformedPduError(f"an LLC {header.format} frame is cut short")
    return header


def frame_name(frame: bytes) -> str | None:
    """Of a U or S frame; else that of the message in a clear frame."""
    try:
        header = parse_header(frame)
    except MalformedPduError:
        return None
    if header.format == "U":
        return f"LLC {_UNNUMBERED.get(header.number, 'U frame')}"
    if header.format == "S":
        return f"LLC {_SUPERVISORY[frame[2] & 3]}"
    return gmm.message_name(frame[header.size : -FCS_SIZE])


def clear_gmm(frame: bytes, header: Header) -> bytes:
    """The GMM message of a frame that is not ciphered; else nothing."""
    if header.format != "UI" or header.sapi != SAPI_GMM or header.ciphered:
        return b""
    return frame[header.size : -FCS_SIZE - MAC_SIZE * header.has_mac]


def command_response_bit(frame: bytes) -> bool:
    return bool(frame[0] & 0x40)


def ui_header(frame: bytes, *, ciphered: bool, has_mac: bool) -> bytes:
    """The address and control fields of a UI frame, with other flags."""
    control = int.from_bytes(frame[1:3]) & ~(_IP_BIT | _E_BIT) | _IP_BIT * has_mac | _E_BIT * ciphered
    return bytes([frame[0]]) + control.to_bytes(2)


def fcs(header: bytes, rest: bytes, protected_mode: bool, crc: Callable[[bytes], bytes] = llc_fcs) -> bytes:
    """5.5: in unprotected mode only the first N202 octets after the header count."""
    return crc(header + (rest if protected_mode else rest[:_N202]))


def with_empty_mac(frame: bytes) -> bytes:
    """A clear UI frame with zeros in the place of a MAC."""
    header, body = ui_header(frame, ciphered=False, has_mac=True), frame[3:-FCS_SIZE] + bytes(MAC_SIZE)
    return header + body + fcs(header, body, parse_header(frame).protected_mode)


def is_dummy(frame: bytes) -> bool:
    """6.4.2.2: the UI dummy command, whose FCS is wrong on purpose."""
    return frame.startswith(b"\x43\xc0\x01\x2b\x2b\x2b") and not frame[3:].strip(b"\x2b")


def frame_input(iov: int, sapi: int, count: int, acknowledged: bool = False) -> int:
    """Annex A.2.1: INPUT, from an IOV and `count` = OC + the frame number."""
    return ((iov if acknowledged else iov ^ (1 << 31 | sapi << 27)) + count) & 0xFFFFFFFF


def parse_xid(information: bytes) -> list[tuple[int, int, bytes]]:
    """6.4.1.6: the type, offset and value of each parameter, in order."""
    parameters, at = [], 0
    while at < len(information):
        first = information[at]
        size, start = first & 3, at + 1
        if first & 0x80:
            size, start = size << 6 | int.from_bytes(information[start : start + 1]) >> 2, at + 2
        at = start + size
        if at > len(information):
            raise MalformedPduError("an XID parameter runs past its frame")
        parameters.append((first >> 2 & 31, start, information[start:at]))
    return parameters
