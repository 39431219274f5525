"""Iub frame protocol: data frames of DCH (TS 25.427 6.2.2), RACH and FACH (TS 25.435 6.2.1, 6.2.2).

A frame does not state its own layout. The caller gives it, and the header CRC and the length test it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from scapy_snow3g.codecs.crc import fp_crc7, fp_crc16
from scapy_snow3g.codecs.traced import Traced, when_written, xor
from scapy_snow3g.errors import MalformedPduError

Formats = Sequence[tuple[int, int]]  # by TFI: the number of blocks, and the bits in each


class BlockSet(NamedTuple):
    """What one transport channel carried in one TTI."""

    bits: int
    blocks: tuple[bytes, ...]  # left-aligned; the spare bits of the last octet are as captured
    good: tuple[bool, ...]  # by the CRC indicators; all true in the downlink


class DataFrame(NamedTuple):
    cfn: int
    sets: tuple[BlockSet, ...]  # one for each transport channel of the bearer
    header_size: int
    spare: int  # octets that the layout does not account for: a spare extension, or a wrong layout


def is_control(frame: bytes) -> bool:
    """Whether this is a control frame, whose CRC covers all of it."""
    return len(frame) > 1 and frame[0] == fp_crc7(b"\x01" + frame[1:]) << 1 | 1


def check_header(frame: bytes, size: int) -> None:
    # FT is 0, and leading zeros do not count.
    if len(frame) < size or frame[0] != fp_crc7(frame[1:size]) << 1:
        raise MalformedPduError("not an FP data frame: the header CRC is wrong")


def spare_octets(frame: bytes, end: int, payload_crc: bool) -> int:
    """How much lies between `end` and the payload CRC."""
    spare = len(frame) - end - 2 * payload_crc
    if spare < 0:
        raise MalformedPduError("the FP frame is shorter than its header says")
    return spare


def payload_is_intact(frame: bytes, header_size: int) -> bool:
    return fp_crc16(frame[header_size:]) == 0


def keep_payload_crc(frame: bytes, header_size: int) -> None:
    """If the frame is rewritten, keep its payload CRC right. A wrong one stays as it was."""
    when_written(frame[header_size:], _mend_crc)


def _mend_crc(payload: Traced) -> None:
    now = payload.current()
    if now != payload and fp_crc16(payload) == 0:
        payload.flip(xor(now, now[:-2] + fp_crc16(now[:-2]).to_bytes(2)))


def dch_frame(frame: bytes, channels: Sequence[Formats], *, uplink: bool, payload_crc: bool) -> DataFrame:
    """`channels` are the coordinated DCHs of the transport bearer, lowest DCH id first."""
    return _data_frame(
        frame, channels, 2 + len(channels), quality=uplink, indicators=uplink, payload_crc=payload_crc
    )


def rach_frame(frame: bytes, formats: Formats) -> DataFrame:
    return _data_frame(frame, [formats], 4, indicators=True)


def fach_frame(frame: bytes, formats: Formats) -> DataFrame:
    return _data_frame(frame, [formats], 4)


def _data_frame(
    frame: bytes,
    channels: Sequence[Formats],
    header_size: int,
    *,
    quality: bool = False,
    indicators: bool = False,
    payload_crc: bool = True,
) -> DataFrame:
    """The blocks may be followed by a `quality` estimate, and by CRC `indicators`."""
    check_header(frame, header_size)
    try:
        chosen = [formats[frame[2 + index] & 0x1F] for index, formats in enumerate(channels)]
    except IndexError:
        raise MalformedPduError("the FP frame has a TFI that is not configured") from None
    total = sum(count for count, _ in chosen)
    indicators_at = header_size + sum(count * ((bits + 7) // 8) for count, bits in chosen) + quality
    end = indicators_at + indicators * ((total + 7) // 8)
    spare = spare_octets(frame, end, payload_crc)

    bad, bit = int.from_bytes(frame[indicators_at:end]), 8 * (end - indicators_at)
    sets, at = [], header_size
    for count, bits in chosen:
        size = (bits + 7) // 8
        blocks = tuple(frame[at + size * index : at + size * (index + 1)] for index in range(count))
        good = tuple(not bad >> bit - 1 - index & 1 for index in range(count)) if bad else (True,) * count
        sets.append(BlockSet(bits, blocks, good))
        at, bit = at + size * count, bit - count
    return DataFrame(frame[1], tuple(sets), header_size, spare)
