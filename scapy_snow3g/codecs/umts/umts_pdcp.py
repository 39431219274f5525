"""The UMTS PDCP header (TS 25.323 8.2), which has no part in security."""

_DATA, _SEQNUM = 0, 1
_SIZES = {_DATA: 1, _SEQNUM: 3}
LONGEST_HEADER = max(_SIZES.values())


def may_have_header(sdu: bytes) -> bool:
    """No IP packet starts like a Data or SeqNum header."""
    return sdu[0] >> 5 in _SIZES


def data(sdu: bytes) -> bytes:
    """What follows a Data or SeqNum header, if `sdu` starts with one."""
    return sdu[_SIZES.get(sdu[0] >> 5, 0) :] if sdu else sdu


def is_compressed(sdu: bytes) -> bool:
    """For an SDU known to have a header: its PID is not 0."""
    return bool(sdu) and sdu[0] >> 5 in _SIZES and sdu[0] & 31 > 0


def may_start_ip(sdu: bytes) -> bool:
    start = data(sdu)
    return bool(start) and (0x45 <= start[0] <= 0x46 or start[0] >> 4 == 6)
