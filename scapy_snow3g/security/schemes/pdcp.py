"""LTE and NR PDCP: sign header and data, then cipher data and MAC-I (TS 36.323 5.6-5.7, 38.323 5.8-5.9)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from scapy_snow3g.codecs import ip, pdcp
from scapy_snow3g.security.schemes.base import UNEXPECTED, UNOPENED, Changes, Opened, Scheme, Sweep
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, Suite, leave_clear


@dataclass(frozen=True, kw_only=True)
class PdcpScheme(Scheme):
    """A PDU has a MAC-I field if `needs` has INTEGRITY, under the null algorithm too."""

    sdap: bool = False
    carries_ip: bool = False
    mac_over_ciphertext: bool = False
    # What neither signalling, framing nor hints have said.
    other_sn_bits: tuple[int, ...] = ()
    sdap_unknown: bool = False
    mac_unknown: bool = False
    bearer_unknown: bool = False

    header_size: int = field(init=False)
    clear_size: int = field(init=False)  # the SDAP header is signed, but not ciphered

    def __post_init__(self) -> None:
        object.__setattr__(self, "header_size", pdcp.header_size(self.sn_bits))
        object.__setattr__(self, "clear_size", self.header_size + self.sdap)

    def sn(self, pdu: bytes) -> int:
        return int.from_bytes(pdu[: self.header_size]) & (1 << self.sn_bits) - 1

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        needs, size = self.needs, self.clear_size
        crypt = suite.crypt if needs & CIPHER else leave_clear
        if crypt is None:
            return UNOPENED
        data, mac_ok = crypt(pdu[size:], count, self.bearer, self.direction), None
        if needs & INTEGRITY:
            data, mac = data[:-4], data[-4:]
            if suite.sign:
                signed = pdu[:-4] if self.mac_over_ciphertext else pdu[:size] + data
                mac_ok = len(mac) == 4 and suite.sign(signed, count, self.bearer, self.direction) == mac
                if self.mac_over_ciphertext and not mac_ok:  # such a sender may leave the MAC-I clear
                    mac_ok = suite.sign(signed, count, self.bearer, self.direction) == pdu[-4:]
        evidence = (ip.evidence(data) or UNEXPECTED) if self.carries_ip and data else 0
        return pdu[self.header_size : size] + data if self.sdap else data, mac_ok, evidence

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        if self.needs & INTEGRITY:
            signed = clear[:-4]
            clear = signed + (
                suite.sign(signed, count, self.bearer, self.direction) if suite.sign else bytes(4)
            )
        return self.unseal(clear, count, suite)

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        if not self.needs & CIPHER or suite.crypt is None:
            return pdu
        return pdu[: self.clear_size] + suite.crypt(
            pdu[self.clear_size :], count, self.bearer, self.direction
        )

    @property
    def plaintext_offset(self) -> int:
        return self.header_size

    def plaintext(self, clear: bytes) -> bytes:
        return clear[self.header_size : -pdcp.MAC_SIZE if self.needs & INTEGRITY else None]

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        start = pdu[self.clear_size : self.clear_size + ip.PATTERN_SIZE]
        return (
            Sweep(CIPHER, start, self.bearer) if self.carries_ip and len(start) == ip.PATTERN_SIZE else None
        )

    def alternatives(self) -> Iterator[Changes]:
        yield from super().alternatives()
        options = product(
            (self.sn_bits, *self.other_sn_bits),
            (self.sdap, not self.sdap)[: 1 + self.sdap_unknown],
            (self.needs, self.needs ^ INTEGRITY)[: 1 + self.mac_unknown],
        )
        for values in list(options)[1:]:
            yield {
                name: value
                for name, value in zip(("sn_bits", "sdap", "needs"), values, strict=True)
                if value != getattr(self, name)
            }
        if self.bearer_unknown:
            yield from ({"bearer": bearer} for bearer in range(32) if bearer != self.bearer)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        yield from self._bearer_mistakes()
        if self.needs & CIPHER:
            text = "the MAC-I computed over the ciphertext: the sender must sign first, then cipher"
            yield text, {"mac_over_ciphertext": True}
            yield "no ciphering: the sender has not switched it on", {"needs": self.needs & ~CIPHER}
        elif self.needs:
            yield "ciphering: the sender switches it on too early", {"needs": self.needs | CIPHER}
