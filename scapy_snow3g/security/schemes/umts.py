"""UMTS: RLC or MAC-d ciphers (TS 25.322 9.7.8, TS 25.321 11.5), and RRC signs (TS 25.331 8.5.10)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from scapy_snow3g.codecs import ip, umts_pdcp, umts_rlc, umts_rrc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.security.schemes.base import (
    IMPOSSIBLE,
    UNEXPECTED,
    UNOPENED,
    Changes,
    Opened,
    Scheme,
    Sweep,
)
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Suite

# How far behind an SN may be and still count as late. AM retransmits; UM and RRC only repeat.
WINDOWS = {"AM": 2048, "UM": 8, "TM": 32, "RRC": 1}
_SWEPT_OCTETS = 48


@dataclass(frozen=True, kw_only=True)
class RlcScheme(Scheme):
    """UM and AM. `bearer` is the RB identity less one."""

    mode: str
    needs: int = CIPHER
    li_bits: int = 7
    alternative_e: bool = False
    carries_ip: bool = False
    follows_end: bool = False  # the PDU before this one ended an SDU

    optional: ClassVar[bool] = True
    probes: ClassVar[int] = 4

    def sn(self, pdu: bytes) -> int:
        return pdu[0] >> 1 if self.mode == "UM" else (pdu[0] << 5 | pdu[1] >> 3) & 0xFFF

    def extension(self, pdu: bytes) -> int:
        return pdu[0] & 1 if self.mode == "UM" else pdu[1] & 3

    def contents(self, pdu: bytes, body: bytes) -> umts_rlc.Contents:
        return umts_rlc.split(self.mode, self.extension(pdu), body, self.li_bits, self.alternative_e)

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        if suite.crypt is None:
            return UNOPENED
        body = suite.crypt(pdu[1:] if self.mode == "UM" else pdu[2:], count, self.bearer, self.direction)
        if self.extension(pdu) == umts_rlc.DATA_FOLLOWS:
            return body, None, self._evidence(body, self.follows_end) if self.carries_ip else 0
        try:
            contents = self.contents(pdu, body)
        except MalformedPduError:
            return body, None, IMPOSSIBLE
        # An ordinary LI, then the padding LI.
        evidence = self.li_bits + 2 if contents.padded else 0
        if not self.carries_ip:
            return body, None, evidence
        parts = [*contents.ended, contents.rest or b""]
        found = [
            self._evidence(part, n > 0 or contents.starts or self.follows_end) for n, part in enumerate(parts)
        ]
        return body, None, evidence + max(found) if max(found) > 0 or min(found) == 0 else UNEXPECTED

    @staticmethod
    def _evidence(part: bytes, starts_sdu: bool) -> int:
        bits = ip.evidence(part, False) or max(ip.evidence(umts_pdcp.data(part), False) - 2, 0)
        # A short part may be the start of a header that ends in the next PDU.
        return bits or (
            UNEXPECTED if starts_sdu and len(part) > 3 and not umts_pdcp.may_start_ip(part) else 0
        )

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        if not (self.needs and suite.crypt):
            return clear
        size = umts_rlc.HEADER_SIZE[self.mode]
        return clear[:size] + suite.crypt(clear[size:], count, self.bearer, self.direction)

    unseal = seal

    @property
    def plaintext_offset(self) -> int:
        return umts_rlc.HEADER_SIZE[self.mode]

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        body = pdu[umts_rlc.HEADER_SIZE[self.mode] :]
        has_lis = self.extension(pdu) == umts_rlc.LI_FOLLOWS
        if self.carries_ip:
            return Sweep(CIPHER, body[: _SWEPT_OCTETS if has_lis else ip.PATTERN_SIZE + 3], self.bearer)
        return None

    def may_tell(self, pdu: bytes, previous: bytes | None) -> bool:
        after_end = previous is None or self.extension(previous) != umts_rlc.DATA_FOLLOWS
        return self.extension(pdu) == umts_rlc.LI_FOLLOWS or (self.carries_ip and after_end)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        yield from self._bearer_mistakes()


@dataclass(frozen=True, kw_only=True)
class TransparentScheme(Scheme):
    """All blocks of one RB in one TTI, joined bit by bit. Nothing in them can be checked."""

    cfn: int
    bits: int
    missing: str | None = None  # why COUNT-C is unknown
    needs: int = CIPHER
    sn_bits: int = 8

    def sn(self, pdu: bytes) -> int:
        return self.cfn

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        return (
            (self.seal(pdu, count, suite), None, 0)
            if suite.crypt and (suite.cipher.null or not self.missing)
            else UNOPENED
        )

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        return suite.crypt(clear, count, self.bearer, self.direction, self.bits) if suite.crypt else clear

    unseal = seal

    def may_tell(self, pdu: bytes, previous: bytes | None) -> bool:
        return False

    def lacks(self, suite: Suite) -> str | None:
        return None if suite.cipher.null else self.missing


@dataclass(frozen=True, kw_only=True)
class RrcScheme(Scheme):
    """`bearer` is the RB identity itself. Without `fresh`, the key's own hint is used."""

    fresh: int | None
    needs: int = INTEGRITY
    sn_bits: int = 4
    # On TM the message is padded to its transport block, which is rarely whole octets. The first that fits counts.
    bit_lengths: tuple[int, ...] = ()

    def sn(self, pdu: bytes) -> int:
        return pdu[4] >> 3 & 15

    def fresh_for(self, suite: Suite) -> int | None:
        origin = suite.integrity.origin
        return origin.entry.hints.fresh if self.fresh is None and origin else self.fresh

    def _macs(self, pdu: bytes, count: int, suite: Suite) -> Iterator[bytes]:
        fresh, signed = self.fresh_for(suite), umts_rrc.mac_input(pdu, self.bearer)
        if suite.sign and fresh is not None:
            for bits in self.bit_lengths or (8 * len(pdu),):
                size = (bits + 7) // 8
                yield suite.sign(signed.ljust(size, b"\0")[:size], count, fresh, self.direction, bits)

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        macs = list(self._macs(pdu, count, suite))
        return pdu, umts_rrc.parse(pdu)[0] in macs if macs else None, 0

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        mac = next(self._macs(clear, count, suite), None)
        return umts_rrc.with_fields(clear, mac, count & 15) if mac else clear

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu

    def lacks(self, suite: Suite) -> str | None:
        if self.fresh_for(suite) is None:
            return (
                "the Security Mode Command is not in the capture, so FRESH is unknown: give the hint `fresh`"
            )
        return None

    @property
    def keystream(self) -> tuple[object, ...]:
        return *super().keystream, self.fresh

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        fresh = self.fresh_for(suite)
        if fresh is None or self.bit_lengths:
            return None
        mac = re.compile(re.escape(umts_rrc.parse(pdu)[0]))
        return Sweep(
            INTEGRITY, umts_rrc.mac_input(pdu, self.bearer), fresh, (mac,), stride=1 << 12
        )  # each START

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        for rb in range(6):
            if rb != self.bearer:
                cause = (
                    "reduces it by one, as only BEARER is"
                    if rb == self.bearer - 1
                    else "has the wrong bearer"
                )
                yield f"RB identity {rb} instead of {self.bearer}: the sender {cause}", {"bearer": rb}
