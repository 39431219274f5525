"""The LTE MAC PDU of DL-SCH and UL-SCH (36.321 6.1.2, 6.2.1)."""

from functools import cache

from scapy_snow3g.errors import MalformedPduError

CCCH = 0
C_RNTI = -1  # the control element that says whose PDU it is, reported as a channel that cannot exist
# Kinds of subheader. ELEMENT is a control element with a length field; one without has its size for a kind.
ELEMENT, CHANNEL, END, OTHER = range(0xFC, 0x100)

_EXTENDED = 16
_FIRST_EXTENDED_CHANNEL = 32

# Each pair of tables is uplink, downlink. These subheaders have no length field.
FIXED_SIZES = (
    {14: 1, 15: 2, 17: 1, 18: 4, 19: 1, 20: 2, 21: 0, 26: 1, 27: 2, 28: 1, 29: 1, 30: 3, 31: 0},
    {15: 1, 17: 0, 18: 1, 19: 1, 20: 4, 22: 2, 23: 0, 24: 4, 26: 0, 27: 1, 28: 6, 29: 1, 30: 0, 31: 0},
)
_CHANNELS = {lcid: lcid for lcid in (*range(11), *range(32, 39))}
_REPORTED = (_CHANNELS | {11: CCCH, 12: CCCH, 27: C_RNTI}, _CHANNELS)


def demultiplex(pdu: bytes, direction: int, cut: bool = False) -> list[tuple[int, bytes]]:
    """The (LCID, SDU) pairs of a PDU, after any `C_RNTI` element. If it is `cut`, as far as it goes."""
    subheaders, at = _subheaders(pdu, FIXED_SIZES[direction])
    reported = _REPORTED[direction]
    found: list[tuple[int, bytes]] = []
    for lcid, size in subheaders:
        end = len(pdu) if size is None else at + size
        if end > len(pdu) and not cut:
            raise MalformedPduError(f"the LTE MAC PDU ends inside the data of LCID {lcid}")
        if lcid in reported and min(end, len(pdu)) > at:
            channel = reported[lcid]
            found.insert(0 if channel < 0 else len(found), (channel, pdu[at:end]))
        at = end
    return found


@cache
def subheader_kinds(direction: int) -> bytes:
    """For the fast path: what a subheader is, by its first octet."""
    return bytes(
        OTHER if lcid == _EXTENDED else kind_of(lcid, _REPORTED[direction], FIXED_SIZES[direction])
        for lcid in (first & 0x1F for first in range(256))
    )


def kind_of(lcid: int, reported: dict[int, int], fixed_sizes: dict[int, int]) -> int:
    if lcid in reported:
        return CHANNEL if reported[lcid] > CCCH else OTHER
    return fixed_sizes.get(lcid, ELEMENT)


def _subheaders(pdu: bytes, fixed_sizes: dict[int, int]) -> tuple[list[tuple[int, int | None]], int]:
    """Each LCID with its size (None: all that is left), and where the header ends."""
    subheaders = []
    at, more = 0, True
    try:
        while more:
            first = pdu[at]
            at += 1
            lcid, more = first & 0x1F, bool(first & 0x20)
            size = fixed_sizes.get(lcid)
            if lcid == _EXTENDED:
                lcid = _FIRST_EXTENDED_CHANNEL + (pdu[at] & 0x3F)
                at += 1
            if size is None and more:
                size = pdu[at]
                at += 1
                if first & 0x40 or size & 0x80:  # F2 gives 16 bits, F gives 15
                    size = (size if first & 0x40 else size & 0x7F) << 8 | pdu[at]
                    at += 1
            subheaders.append((lcid, size))
    except IndexError:
        raise MalformedPduError("the LTE MAC PDU ends inside its header") from None
    return subheaders, at
