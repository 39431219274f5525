"""ShortMAC-I and resumeMAC-I: the last 16 bits of a MAC-I over the handset's old identity and its new cell.

COUNT, BEARER and DIRECTION are all ones (TS 38.331 5.3.7.4, 5.3.13.3). LTE does the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from scapy_snow3g.protection.scheme import Changes, Opened, Scheme
from scapy_snow3g.protection.suite import INTEGRITY, Suite

COUNT = 0xFFFFFFFF


@dataclass(frozen=True, kw_only=True)
class ShortMacScheme(Scheme):
    """A PDU is the whole RRC request."""

    system: str
    mac_at: int  # in bits
    pci: int  # of the source cell
    rnti: int  # in the source cell
    cell_id: int  # of the target cell
    discriminated: bool = False  # VarShortResumeMAC-Input of LTE ends in one more bit, a 1
    needs: int = INTEGRITY
    bearer: int = 31
    direction: int = 1
    sn_bits: int = 0
    # Only a sender's mistake changes these.
    count_mask: int = COUNT
    takes_first_half: bool = False
    swaps_octets: bool = False

    mac_bits: ClassVar[int] = 16

    @property
    def mac_input(self) -> bytes:
        """VarShortMAC-Input and its kin, in unaligned PER."""
        if self.system == "nr":
            return ((self.pci << 52 | self.cell_id << 16 | self.rnti) << 2).to_bytes(8)
        return ((self.cell_id << 25 | self.pci << 16 | self.rnti) << 3 | self.discriminated << 2).to_bytes(7)

    def sn(self, pdu: bytes) -> int:
        return 0

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        return Opened(pdu, self.seal(pdu, count, suite) == pdu if suite.sign else None, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        inputs = self.mac_input, count & self.count_mask, self.bearer, self.direction
        mac = suite.sign(*inputs) if suite.sign else bytes(4)
        short = int.from_bytes(
            mac[:2] if self.takes_first_half else mac[2:], "little" if self.swaps_octets else "big"
        )
        shift = 8 * len(clear) - self.mac_at - self.mac_bits
        return (int.from_bytes(clear) & ~(0xFFFF << shift) | short << shift).to_bytes(len(clear))

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        """Few, since each fits one wrong MAC in 65536 by chance."""
        yield "the first 16 bits of the MAC-I: the sender must take the last", {"takes_first_half": True}
        yield "its two octets swapped", {"swaps_octets": True}
        yield "DIRECTION 0: the sender must set it to 1, although this is the uplink", {"direction": 0}
        zeros = {"count_mask": 0, "bearer": 0, "direction": 0}
        yield "COUNT, BEARER and DIRECTION all zeros: the sender must set all their bits", zeros
        yield "COUNT and BEARER 1: the sender must set all their bits", {"count_mask": 1, "bearer": 1}
        if self.discriminated:
            yield "resumeDiscriminator 0: the sender must set it to 1", {"discriminated": False}
