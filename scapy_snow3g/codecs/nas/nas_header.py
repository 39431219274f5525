"""The security header of EPS and 5GS NAS (TS 24.301 9.1, TS 24.501 9.1.1)."""

from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError

PLAIN, SIGNED, CIPHERED, SIGNED_NEW, CIPHERED_NEW, PARTLY_CIPHERED, SERVICE_REQUEST = 0, 1, 2, 3, 4, 5, 12
EMM, MM_5GS = 7, 0x7E  # protocol discriminators
_MAC_SIZE = 4
_SHORT_SN_MASK = 0x1F


class Header(NamedTuple):
    type: int
    mac_at: int = 0
    sn: int = 0

    @property
    def ciphered(self) -> bool:
        return self.type in (CIPHERED, CIPHERED_NEW)

    @property
    def size(self) -> int:
        return self.mac_at + _MAC_SIZE + 1


def parse(system: str, pdu: bytes) -> Header:
    if len(pdu) < 2:
        raise MalformedPduError("a NAS message is cut short")
    if system == "lte":
        kind, mac_at = pdu[0] >> 4 if pdu[0] & 15 == EMM else PLAIN, 1
    else:
        kind, mac_at = pdu[1] & 15 if pdu[0] == MM_5GS else PLAIN, 2
    if kind == PLAIN:
        return Header(PLAIN)
    if system == "lte" and kind >= SERVICE_REQUEST:
        return Header(SERVICE_REQUEST, 2, pdu[1] & _SHORT_SN_MASK)
    if kind > PARTLY_CIPHERED:
        raise MalformedPduError(f"the NAS security header type {kind} is reserved")
    sn_at = mac_at + _MAC_SIZE
    return Header(kind, mac_at, int.from_bytes(pdu[sn_at : sn_at + 1]))
