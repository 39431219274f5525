"""Iub frame protocol: data frames of HS-DSCH (TS 25.435 6.2.6A) and E-DCH (TS 25.427 6.2.2.4)."""

from collections.abc import Mapping
from typing import NamedTuple

from scapy_snow3g.codecs.crc import fp_crc11
from scapy_snow3g.codecs.traced import bit_slice
from scapy_snow3g.codecs.umts.fp import check_header, spare_octets
from scapy_snow3g.errors import MalformedPduError

_NO_DATA_DDI = 63
_NO_CHANNEL = 16  # the field is the logical channel id less one, and all ones is reserved


class PduRun(NamedTuple):
    """MAC-d PDUs of one size, left-aligned."""

    logical_channel: int | None  # None if the frame does not say; the PDUs may then have a C/T field
    bits: int
    pdus: tuple[bytes, ...]


class HsdschFrame(NamedTuple):
    priority: int
    runs: tuple[PduRun, ...]
    header_size: int
    spare: int


class MacIsPdu(NamedTuple):
    """TS 25.321 9.1.5. Its first and last SDU may be segments of MAC-d PDUs."""

    logical_channel: int
    tsn: int
    continues: bool  # the first SDU does not start a MAC-d PDU
    unfinished: bool  # the last SDU does not end one
    sdus: tuple[bytes, ...]


class EdchFrame(NamedTuple):
    cfn: int
    pdus: tuple[PduRun | MacIsPdu, ...]  # one for each MAC-es or MAC-is PDU
    header_size: int
    spare: int


def _field(frame: bytes, start: int, width: int) -> int:
    end = start + width
    if end > 8 * len(frame):
        raise MalformedPduError("the FP frame ends inside its header")
    return int.from_bytes(memoryview(frame)[start // 8 : (end + 7) // 8]) >> -end % 8 & (1 << width) - 1


def hsdsch_type1(frame: bytes) -> HsdschFrame:
    """MAC-hs: PDUs of one size, each behind four spare bits and padded to an octet."""
    check_header(frame, 7)
    bits, count = _field(frame, 16, 13), frame[4]
    step = (4 + bits + 7) // 8
    spare = spare_octets(frame, 7 + count * step, payload_crc=True)
    pdus = tuple(bit_slice(frame, 8 * (7 + index * step) + 4, bits) for index in range(count))
    return HsdschFrame(frame[1] & 15, (PduRun(None, bits, pdus),), 7, spare)


def hsdsch_type2(frame: bytes) -> HsdschFrame:
    """MAC-ehs: blocks of whole-octet PDUs, each block with its size and logical channel."""
    blocks, has_drt, has_rnti = _field(frame, 16, 5), _field(frame, 23, 1), _field(frame, 24, 1)
    described = 6 + (20 * blocks + 7) // 8
    at = header_size = described + 2 * has_drt + 3 * has_rnti
    try:
        check_header(frame, header_size)
    except MalformedPduError:
        # Wireshark counts the optional fields as payload, and so may a sender that was tested against it.
        check_header(frame, described)
        header_size = described
    runs = []
    for start in range(48, 48 + 20 * blocks, 20):
        size, count = _field(frame, start, 11), _field(frame, start + 12, 4)
        channel = _field(frame, start + 16, 4) + 1
        pdus = tuple(frame[at + size * index : at + size * (index + 1)] for index in range(count))
        at += size * count
        if channel != _NO_CHANNEL:
            runs.append(PduRun(channel, 8 * size, pdus))
    return HsdschFrame(frame[1] & 15, tuple(runs), header_size, spare_octets(frame, at, payload_crc=True))


def _check_edch_header(frame: bytes, size: int) -> None:
    """The 11-bit CRC lies on both sides of FT, and covers FT and all from the FSN on."""
    crc = frame[0] >> 1 << 4 | frame[1] >> 4
    if len(frame) < size or frame[0] & 1 or crc != fp_crc11(bytes([frame[1] & 15]) + frame[2:size]):
        raise MalformedPduError("not an E-DCH data frame: the header CRC is wrong")


def edch_type1(frame: bytes, ddis: Mapping[int, tuple[int, int]], *, payload_crc: bool) -> EdchFrame:
    """MAC-es. `ddis` gives the logical channel and the PDU size in bits that each DDI stands for."""
    at, described = 4, []
    for _ in range(_field(frame, 20, 4) + 1):
        count = _field(frame, 8 * at + 8, 4)
        described += [divmod(_field(frame, 8 * at + 12 + 12 * index, 12), 64) for index in range(count)]
        at += (12 + 12 * count + 7) // 8
    header_size = at
    _check_edch_header(frame, header_size)
    runs = []
    for ddi, count in described:
        if ddi == _NO_DATA_DDI:
            continue
        if ddi not in ddis:
            raise MalformedPduError("the E-DCH frame has a DDI that is not configured")
        channel, bits = ddis[ddi]
        start = 8 * (at + 1)  # after the TSN
        at += 1 + (bits * count + 7) // 8
        spare_octets(frame, at, payload_crc)
        runs.append(
            PduRun(channel, bits, tuple(bit_slice(frame, start + bits * n, bits) for n in range(count)))
        )
    return EdchFrame(frame[3], tuple(runs), header_size, spare_octets(frame, at, payload_crc))


def edch_type2(frame: bytes, *, payload_crc: bool) -> EdchFrame:
    """MAC-is, with a 6-bit TSN."""
    subframes = _field(frame, 20, 4) + 1
    count = sum(_field(frame, 8 * (9 + 2 * index), 4) for index in range(subframes))
    at, described = 8 + 2 * subframes, []
    for _ in range(count):
        channel, last = _field(frame, 8 * at, 4) + 1, 0
        sizes = []
        while not last:
            size, last = divmod(_field(frame, 8 * at + 4, 12), 2)
            sizes.append(size)
            at += 2
        described.append((channel, sizes))
    header_size = at
    _check_edch_header(frame, header_size)
    spare = spare_octets(frame, at + sum(1 + sum(sizes) for _, sizes in described), payload_crc)
    pdus = []
    for channel, sizes in described:
        status, tsn = divmod(frame[at], 64)
        at += 1
        sdus = []
        for size in sizes:
            sdus.append(frame[at : at + size])
            at += size
        if channel != _NO_CHANNEL:
            pdus.append(MacIsPdu(channel, tsn, bool(status & 1), bool(status & 2), tuple(sdus)))
    return EdchFrame(frame[3], tuple(pdus), header_size, spare)
