"""UMTS RLC headers and length indicators (TS 25.322 9.2)."""

from typing import NamedTuple

from scapy_snow3g.errors import MalformedPduError

HEADER_SIZE = {"TM": 0, "UM": 1, "AM": 2}
SN_BITS = {"TM": 8, "UM": 7, "AM": 12}  # TM counts with the CFN

# The header extension of an AMD PDU (9.2.2.7). A UMD PDU's E bit gives the first two.
DATA_FOLLOWS, LI_FOLLOWS, ENDS_SDU = 0, 1, 2

# 9.2.2.8, in their 15-bit form.
LI_PREVIOUS_ENDED = 0x0000
LI_WHOLE_BUT_ONE = 0x7FFA
LI_PREVIOUS_ONE_SHORT = 0x7FFB
LI_FIRST = 0x7FFC
LI_WHOLE = 0x7FFD
LI_MIDDLE_OR_STATUS = 0x7FFE
LI_PADDING = 0x7FFF

RESET, RESET_ACK = 1, 2


class Reset(NamedTuple):
    acknowledges: bool
    rsn: int
    hfni: int


class Contents(NamedTuple):
    """The data of a PDU, cut at the ends of SDUs."""

    ended: list[bytes]  # each ends an SDU; the first may be the last part of one begun earlier
    rest: bytes | None  # goes on in the next PDU
    starts: bool = False  # the first data octet is known to start an SDU
    closes_previous: int | None = None  # the previous PDU ended an SDU, this many octets before its end
    padded: bool = False
    has_status: bool = False  # piggybacked


def is_control(am_pdu: bytes) -> bool:
    return not am_pdu[0] & 0x80


def parse_header(mode: str, pdu: bytes) -> tuple[int, int]:
    """The SN and header extension of a UMD or AMD PDU."""
    if len(pdu) <= HEADER_SIZE[mode]:
        raise MalformedPduError(f"an RLC {mode} PDU of {len(pdu)} octets holds no data")
    if mode == "UM":
        return pdu[0] >> 1, pdu[0] & 1
    return (pdu[0] << 5 | pdu[1] >> 3) & 0xFFF, pdu[1] & 3


def build_header(mode: str, sn: int, extension: int, poll: bool = False) -> bytes:
    if mode == "UM":
        return bytes([sn << 1 | extension])
    return (0x8000 | sn << 3 | poll << 2 | extension).to_bytes(2)


def parse_reset(pdu: bytes) -> Reset | None:
    """None for any other control PDU."""
    kind = pdu[0] >> 4
    if kind not in (RESET, RESET_ACK):
        return None
    if len(pdu) < 4:
        raise MalformedPduError("an RLC RESET is cut short")
    return Reset(kind == RESET_ACK, pdu[0] >> 3 & 1, int.from_bytes(pdu[1:4]) >> 4)


def usual_li_bits(mode: str, pdu_size: int) -> int:
    """Right for a fixed PDU size; otherwise only the configuration can tell."""
    return 7 if pdu_size <= (126 if mode == "AM" else 125) else 15


def parse_lis(body: bytes, li_bits: int) -> tuple[list[int], int]:
    """The LIs at the start of `body`, special ones in their 15-bit form, and their size in octets."""
    size = 1 if li_bits == 7 else 2
    lis = []
    for at in range(0, len(body) - size + 1, size):
        field = body[at] if size == 1 else body[at] << 8 | body[at + 1]
        li = field >> 1
        lis.append(li | 0x7F80 if size == 1 and li >= 0x7C else li)
        if not field & 1:
            return lis, at + size
    raise MalformedPduError("the RLC length indicators run past the PDU")


def build_lis(lis: list[int], li_bits: int) -> bytes:
    return b"".join(
        ((li & (1 << li_bits) - 1) << 1 | (number < len(lis))).to_bytes((li_bits + 1) // 8)
        for number, li in enumerate(lis, 1)
    )


def split(mode: str, extension: int, body: bytes, li_bits: int, alternative_e: bool = False) -> Contents:
    """Cut what follows the header, once deciphered, into parts of SDUs."""
    if extension == DATA_FOLLOWS:
        return Contents([body], None, True) if alternative_e and mode == "UM" else Contents([], body)
    if extension == ENDS_SDU:
        return Contents([body], None)
    if extension != LI_FOLLOWS:
        raise MalformedPduError("the RLC header extension 3 is reserved")
    lis, size = parse_lis(body, li_bits)
    data = body[size:]
    closes_previous = {LI_PREVIOUS_ENDED: 0, LI_PREVIOUS_ONE_SHORT: 1}.get(lis[0])
    if closes_previous is not None:
        del lis[0]
    starts = closes_previous is not None
    if mode == "UM" and lis:
        if lis == [LI_WHOLE] or lis == [LI_WHOLE_BUT_ONE]:
            return Contents([data if lis == [LI_WHOLE] else data[:-1]], None, True, closes_previous)
        if lis == [LI_MIDDLE_OR_STATUS]:
            return Contents([], data)
        if lis[0] == LI_FIRST:
            starts = True
            del lis[0]
    padded = bool(lis) and (lis[-1] == LI_PADDING or (mode == "AM" and lis[-1] == LI_MIDDLE_OR_STATUS))
    ended, at = [], 0
    for li in lis[:-1] if padded else lis:
        if not at < li <= len(data):
            raise MalformedPduError("an RLC length indicator is reserved or points outside its PDU")
        ended.append(data[at:li])
        at = li
    # One octet cannot hold a 15-bit padding LI, so it is padding without one.
    if padded or at == len(data) or (ended and li_bits == 15 and at == len(data) - 1):
        return Contents(ended, None, starts, closes_previous, padded, padded and lis[-1] != LI_PADDING)
    return Contents(ended, data[at:], starts, closes_previous)


def segment(mode: str, sdu: bytes, pdu_size: int, li_bits: int) -> list[tuple[int, bytes]]:
    """The header extension and body of each PDU that carries `sdu` alone."""
    room, li_size = pdu_size - HEADER_SIZE[mode], (li_bits + 1) // 8
    pdus: list[tuple[int, bytes]] = []

    def add(lis: list[int], data: bytes) -> None:
        pdus.append(
            (LI_FOLLOWS if lis else DATA_FOLLOWS, (build_lis(lis, li_bits) + data).ljust(room, b"\0"))
        )

    lis = [LI_FIRST] if mode == "UM" else []
    while len(sdu) + li_size * (len(lis) + 1) > room:
        space = room - li_size * len(lis)
        add(lis, sdu[:space])
        if len(sdu) <= space:  # no room for the LI of its end, so the next PDU says where that was
            add([LI_PREVIOUS_ENDED if len(sdu) == space else LI_PREVIOUS_ONE_SHORT, LI_PADDING], b"")
            return pdus
        sdu, lis = sdu[space:], []
    lis.append(len(sdu))
    add([*lis, LI_PADDING] if room - len(sdu) - li_size * len(lis) >= li_size else lis, sdu)
    return pdus
