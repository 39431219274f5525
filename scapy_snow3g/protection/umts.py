"""UMTS: RLC or MAC-d ciphers (TS 25.322 9.7.8, TS 25.321 11.5), and RRC signs (TS 25.331 8.5.10)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.codecs.umts import umts_pdcp, umts_rlc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.protection.scheme import IMPOSSIBLE, UNEXPECTED, UNOPENED, Changes, Opened, Scheme, Sweep
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite, leave_clear

# How far behind an SN may be and still count as late. AM retransmits; UM and RRC only repeat.
WINDOWS = {"AM": 2048, "UM": 8, "TM": 32, "RRC": 1}
_SWEPT_OCTETS = 48
_EACH_START = 1 << 12


def _ip_evidence(part: bytes) -> int:
    """For the start of an SDU, with or without a PDCP header."""
    if part and umts_pdcp.may_have_header(part):
        return max(ip.evidence(umts_pdcp.data(part), False) - 2, 0)  # less the choice of headers
    return ip.evidence(part, False)


class _LastSplit:
    """A receiver asks for the contents of a body again, straight after `open`."""

    body: bytes | None = None
    contents: umts_rlc.Contents


@dataclass(frozen=True, kw_only=True)
class RlcScheme(Scheme):
    """UM and AM. `bearer` is the RB identity less one."""

    mode: str
    needs: int = CIPHER
    li_bits: int = 7
    alternative_e: bool = False
    carries_ip: bool = False
    follows_end: bool = False  # the PDU before this one ended an SDU
    _last: _LastSplit = field(default_factory=_LastSplit, init=False, compare=False, repr=False)

    optional: ClassVar[bool] = True
    probes: ClassVar[int] = 4

    def sn(self, pdu: bytes) -> int:
        return pdu[0] >> 1 if self.mode == "UM" else (pdu[0] << 5 | pdu[1] >> 3) & 0xFFF

    def extension(self, pdu: bytes) -> int:
        return pdu[0] & 1 if self.mode == "UM" else pdu[1] & 3

    def contents(self, pdu: bytes, body: bytes) -> umts_rlc.Contents:
        last = self._last
        if last.body is not body or len(body) == 1:  # equal single octets are one object
            extension = self.extension(pdu)
            last.contents = umts_rlc.split(self.mode, extension, body, self.li_bits, self.alternative_e)
            last.body = body
        return last.contents

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        crypt = suite.crypt if self.needs else leave_clear
        if crypt is None:
            return UNOPENED
        body = crypt(pdu[1:] if self.mode == "UM" else pdu[2:], count, self.bearer, self.direction)
        return Opened(body, None, self.evidence(pdu, body))

    def evidence(self, pdu: bytes, body: bytes) -> int:
        """What speaks for or against `body` being the PDU's clear body."""
        try:
            ended, rest, starts, _, padded, _ = self.contents(pdu, body)
        except MalformedPduError:
            return IMPOSSIBLE
        of_lis = self.li_bits + 2 if padded else 0  # an ordinary LI, then the padding LI
        if not self.carries_ip:
            return of_lis
        starts, odd = starts or self.follows_end, False
        for part in (*ended, rest) if rest else ended:
            if bits := _ip_evidence(part):
                return of_lis + bits
            # A short part may be the start of a header that ends in the next PDU.
            odd |= starts and len(part) > umts_pdcp.LONGEST_HEADER and not umts_pdcp.may_start_ip(part)
            starts = True
        return UNEXPECTED if odd else of_lis

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        if not (self.needs and suite.crypt):
            return clear
        size = umts_rlc.HEADER_SIZE[self.mode]
        return clear[:size] + suite.crypt(clear[size:], count, self.bearer, self.direction)

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return self.seal(pdu, count, suite)

    @property
    def plaintext_offset(self) -> int:
        return umts_rlc.HEADER_SIZE[self.mode]

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        if not self.carries_ip:
            return None
        has_lis = self.extension(pdu) == umts_rlc.LI_FOLLOWS
        size = _SWEPT_OCTETS if has_lis else umts_pdcp.LONGEST_HEADER + ip.PATTERN_SIZE
        return Sweep(CIPHER, self.plaintext(pdu)[:size], self.bearer)

    def may_tell(self, pdu: bytes, previous: bytes | None) -> bool:
        after_end = (
            previous is None or self.alternative_e or self.extension(previous) != umts_rlc.DATA_FOLLOWS
        )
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
        if suite.crypt is None or self.lacks(suite):
            return UNOPENED
        return Opened(self.seal(pdu, count, suite), None, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        return suite.crypt(clear, count, self.bearer, self.direction, self.bits) if suite.crypt else clear

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return self.seal(pdu, count, suite)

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
    # On TM a message is padded to its transport block, which is rarely whole octets. Any of these may fit.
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
        return Opened(pdu, umts_rrc.parse(pdu)[0] in macs if macs else None, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        mac = next(self._macs(clear, count, suite), None)
        return umts_rrc.with_fields(clear, mac, count & 15) if mac else clear

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu

    def lacks(self, suite: Suite) -> str | None:
        if self.fresh_for(suite) is None:
            return "no Security Mode Command that was read gives FRESH: give the hint `fresh`"
        return None

    @property
    def keystream(self) -> tuple[object, ...]:
        return *super().keystream, self.fresh

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        fresh = self.fresh_for(suite)
        if fresh is None or self.bit_lengths:
            return None
        mac = re.compile(re.escape(umts_rrc.parse(pdu)[0]))
        return Sweep(INTEGRITY, umts_rrc.mac_input(pdu, self.bearer), fresh, (mac,), stride=_EACH_START)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        for rb in range(6):
            if rb != self.bearer:
                reduced = rb == self.bearer - 1
                cause = "reduces it by one, as only BEARER is" if reduced else "has the wrong bearer"
                yield f"RB identity {rb} instead of {self.bearer}: the sender {cause}", {"bearer": rb}
