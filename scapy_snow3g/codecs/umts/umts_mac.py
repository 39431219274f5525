"""The MAC header of a transport block in FDD (TS 25.321 9.2.1)."""

from typing import NamedTuple

_FACH_CCCH = 0x40
_RESERVED_CT = 15


class MacHeader(NamedTuple):
    bits: int
    channel: str = "dedicated"  # or "ccch"
    logical_channel: int | None = None
    c_rnti: int | None = None
    u_rnti: int | None = None


# Each reader returns None for a block that is too short, reserved, or for a broadcast channel.


def multiplexed_header(block: bytes, bits: int) -> MacHeader | None:
    """The C/T field alone, as on DCH and HS-DSCH."""
    if bits <= 4 or block[0] >> 4 == _RESERVED_CT:
        return None
    return MacHeader(4, logical_channel=(block[0] >> 4) + 1)


def rach_header(block: bytes, bits: int) -> MacHeader | None:
    if bits <= 8:
        return None
    if block[0] >> 6 == 0:
        return MacHeader(2, "ccch")
    return _addressed_header(block, bits) if block[0] >> 6 == 1 else None


def fach_header(block: bytes, bits: int) -> MacHeader | None:
    if bits <= 8:
        return None
    if block[0] == _FACH_CCCH:
        return MacHeader(8, "ccch")
    return _addressed_header(block, bits) if block[0] >> 6 == 3 else None


def _addressed_header(block: bytes, bits: int) -> MacHeader | None:
    """TCTF (2 bits), UE-Id type (2), U-RNTI or C-RNTI, C/T."""
    id_type = block[0] >> 4 & 3
    size = 24 if id_type else 40
    if id_type > 1 or bits <= size:
        return None
    rnti, ct = divmod(int.from_bytes(block[: size // 8]) & (1 << size - 4) - 1, 16)
    if ct == _RESERVED_CT:
        return None
    return MacHeader(size, "dedicated", ct + 1, rnti if id_type else None, None if id_type else rnti)


HEADER_READERS = {"dch": multiplexed_header, "rach": rach_header, "fach": fach_header}
