"""The NR MAC PDU of DL-SCH and UL-SCH (38.321 6.1.2, 6.2.1)."""

from functools import cache

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.lte_nr.lte_mac import C_RNTI, CCCH, END, OTHER, kind_of
from scapy_snow3g.errors import MalformedPduError

_TWO_OCTET_ELCID = 33
_ONE_OCTET_ELCID = 34
_PADDING = 63
# An extended LCID goes by its index in tables 6.2.1-1a to -2b, which is its codepoint plus one of these.
_ONE_OCTET_BASE = 64
_TWO_OCTET_BASE = 320
# With the LX bit, the first eight uplink LCIDs are CCCHs of 48 and 64 bits in turn (table 6.2.1-2c).
_LX, LX_CCCH_SIZES = 0x80, (6, 8) * 4
# Downlink elements that table 6.2.1-1b reserves, and those of network-controlled repeaters.
_UNKNOWN_SIZES = frozenset((*range(_ONE_OCTET_BASE, 280), 288, 289, 290))

# Each pair of tables is uplink, downlink. These subheaders have no length field.
FIXED_SIZES = (
    {0: 8, 35: 6, 36: 8, 44: 2, 48: 4, 49: 1, 52: 6, 53: 2, 55: 0, 57: 2, 58: 2, 59: 1, 61: 1},
    {47: 2, 48: 2, 49: 3, 51: 2, 52: 2, 56: 1, 57: 4, 58: 1, 59: 0, 60: 0, 61: 1, 62: 6}
    | {
        282: 2,
        285: 1,
        294: 1,
        300: 3,
        301: 1,
        306: 2,
        307: 3,
        308: 3,
        311: 3,
        315: 1,
        316: 2,
        318: 4,
        319: 2,
    },
)
# Each release adds extended elements, whose sizes we cannot know. Uplink SDUs come before them all.
_LAST = ((_PADDING, _ONE_OCTET_ELCID), (_PADDING,))
_CHANNELS = {lcid: lcid for lcid in range(33)}
_REPORTED = (_CHANNELS | {35: CCCH, 36: CCCH, 52: CCCH, 58: C_RNTI}, _CHANNELS)


def demultiplex(pdu: bytes, direction: int, cut: bool = False) -> list[tuple[int, bytes]]:
    """The (LCID, SDU) pairs of a PDU, after any `C_RNTI` element. If it is `cut`, as far as it goes."""
    if not pdu:
        raise MalformedPduError("the NR MAC PDU is empty")
    reported = _REPORTED[direction]
    found: list[tuple[int, bytes]] = []
    at, total = 0, len(pdu)
    while at < total and pdu[at] & 0x3F not in _LAST[direction]:
        try:
            lcid, at, end = _subheader(pdu, at, direction)
        except IndexError:
            if cut:
                break
            raise MalformedPduError("the NR MAC PDU ends inside a subheader") from None
        if end > total and not cut:
            raise MalformedPduError(f"the NR MAC PDU ends inside the subPDU of LCID {lcid}")
        channel = lcid if lcid >= _TWO_OCTET_BASE else reported.get(lcid)
        if channel is not None and min(end, total) > at:
            found.insert(0 if channel < 0 else len(found), (channel, pdu[at:end]))
        at = end
    return found


@cache
def subheader_kinds(direction: int) -> bytes:
    """For the fast path: what a subheader is, by its first octet."""

    def kind(first: int) -> int:
        lcid = first & 0x3F
        if lcid in _LAST[direction]:
            return END
        if first & _LX or lcid in (_ONE_OCTET_ELCID, _TWO_OCTET_ELCID):
            return OTHER
        return kind_of(lcid, _REPORTED[direction], FIXED_SIZES[direction])

    return bytes(map(kind, range(256)))


def _subheader(pdu: bytes, at: int, direction: int) -> tuple[int, int, int]:
    """The LCID, and where its data starts and ends."""
    first = pdu[at]
    lcid = first & 0x3F
    at += 1
    if first & _LX and direction == UPLINK and lcid < len(LX_CCCH_SIZES):
        return CCCH, at, at + LX_CCCH_SIZES[lcid]
    if lcid == _ONE_OCTET_ELCID:
        lcid, at = _ONE_OCTET_BASE + pdu[at], at + 1
    elif lcid == _TWO_OCTET_ELCID:
        lcid, at = _TWO_OCTET_BASE + (pdu[at] << 8 | pdu[at + 1]), at + 2
    if lcid in FIXED_SIZES[direction]:
        return lcid, at, at + FIXED_SIZES[direction][lcid]
    if lcid in _UNKNOWN_SIZES:
        raise MalformedPduError(f"an NR MAC PDU has eLCID {lcid - _ONE_OCTET_BASE}, whose size is not known")
    if first & 0x40:
        return lcid, at + 2, at + 2 + (pdu[at] << 8 | pdu[at + 1])
    return lcid, at + 1, at + 1 + pdu[at]
