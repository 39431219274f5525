"""From transport blocks to the RLC PDUs of each logical channel."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from scapy_snow3g.codecs.traced import bit_slice
from scapy_snow3g.codecs.umts.fp import BlockSet
from scapy_snow3g.codecs.umts.umts_mac import MacHeader

Transport = tuple[str, int | None]
HeaderReader = Callable[[bytes, int], MacHeader | None]


class Blocks(NamedTuple):
    """The RLC PDUs of one logical channel in one TTI. PDUs of another size get a `Blocks` of their own."""

    ue: Hashable  # the same on every transport bearer of a handset; None on RACH and FACH
    direction: int
    cfn: int | None  # None on HS-DSCH
    # ("dch", id or None), ("rach", None), ("fach", None), ("edch", MAC-d flow),
    # or ("hsdsch", MAC-d flow), where MAC-ehs has its queue in place of the flow
    transport: Transport
    channel: str  # "ccch" or "dedicated"
    logical_channel: int | None
    pdus: tuple[bytes, ...]  # left-aligned, spare bits zero
    bits: int  # in each PDU
    # False where the Node B's CRC failed. Such a PDU is here only to hold its place in a TM keystream.
    good: tuple[bool, ...]
    rb: int | None = None  # from a hint
    c_rnti: int | None = None
    u_rnti: int | None = None
    scrambling_code: int | None = None


class Origin(NamedTuple):
    """What the blocks of one transport channel in one frame have in common."""

    ue: Hashable
    direction: int
    cfn: int | None
    transport: Transport
    scrambling_code: int | None = None
    bearers: tuple[int, ...] = ()  # hinted RB ids, by logical channel

    def blocks(self, header: MacHeader, bits: int, pdus: tuple[bytes, ...], good: tuple[bool, ...]) -> Blocks:
        index = (header.logical_channel or 1) - 1
        rb = self.bearers[index] if index < len(self.bearers) else None
        return Blocks(
            self.ue,
            self.direction,
            self.cfn,
            self.transport,
            header.channel,
            header.logical_channel,
            pdus,
            bits,
            good,
            rb,
            header.c_rnti,
            header.u_rnti,
            self.scrambling_code,
        )


def without_header(origin: Origin, found: BlockSet, logical_channel: int | None = None) -> Iterator[Blocks]:
    """Blocks that are RLC PDUs as they stand."""
    bits, pdus, good = found
    if bits and any(good):
        if bits % 8:
            pdus = tuple(bit_slice(pdu, 0, bits) for pdu in pdus)
        yield origin.blocks(MacHeader(0, logical_channel=logical_channel), bits, pdus, good)


def demultiplex(origin: Origin, found: BlockSet, read_header: HeaderReader) -> Iterator[Blocks]:
    """Sort blocks by their MAC header. That of a bad block cannot be trusted, so it is left out."""
    channels: dict[MacHeader, list[bytes]] = {}
    for block, good in zip(found.blocks, found.good, strict=True):
        if good and (header := read_header(block, found.bits)):
            channels.setdefault(header, []).append(bit_slice(block, header.bits, found.bits - header.bits))
    for header, pdus in channels.items():
        yield origin.blocks(header, found.bits - header.bits, tuple(pdus), (True,) * len(pdus))
