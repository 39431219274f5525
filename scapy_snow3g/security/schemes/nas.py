"""EPS and 5GS NAS: cipher the message, then sign SN and ciphertext (TS 24.301 4.4, TS 24.501 4.4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from scapy_snow3g.codecs import nas_5gs, nas_eps
from scapy_snow3g.security.schemes.base import UNEXPECTED, Changes, Opened, Scheme
from scapy_snow3g.security.suite import CIPHER, Suite, leave_clear

BEARERS = {"lte": 0, "nr": 1}
WINDOW = 16
_PLAUSIBLE: dict[str, tuple[Callable[[bytes, int], bool], int]] = {
    "lte": (nas_eps.plausible, 10),
    "nr": (nas_5gs.plausible, 17),
}


@dataclass(frozen=True, kw_only=True)
class NasScheme(Scheme):
    system: str
    sn_bits: int = 8
    container: tuple[int, int] | None = None  # offset and size in the message, if only that is ciphered
    mac_over_plaintext: bool = False

    mac_proves_plaintext: ClassVar[bool] = False

    @property
    def plaintext_offset(self) -> int:
        return 6 if self.system == "lte" else 7

    def sn(self, pdu: bytes) -> int:
        return int.from_bytes(pdu[self.plaintext_offset - 1 : self.plaintext_offset])

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        size, mac_ok = self.plaintext_offset, None
        readable = suite.crypt is not None or not self.needs & CIPHER
        clear = self.unseal(pdu, count, suite)
        if suite.sign:
            signed = (clear if self.mac_over_plaintext else pdu)[size - 1 :]
            mac_ok = bool(signed) and self._mac(signed, count, suite) == pdu[size - 5 : size - 1]
        if not readable:
            return None, mac_ok, 0
        evidence = 0
        if self.needs & CIPHER and not (self.container and self.system == "lte"):
            plausible, bits = _PLAUSIBLE[self.system]
            evidence = bits if plausible(clear[self._ciphered(pdu)], self.direction) else UNEXPECTED
        return clear[size:], mac_ok, evidence

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        pdu, size = self.unseal(clear, count, suite), self.plaintext_offset
        return pdu[: size - 5] + self._mac(pdu[size - 1 :], count, suite) + pdu[size - 1 :]

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        if not self.needs & CIPHER or suite.crypt is None or suite.crypt is leave_clear:
            return pdu
        part = self._ciphered(pdu)
        return (
            pdu[: part.start] + suite.crypt(pdu[part], count, self.bearer, self.direction) + pdu[part.stop :]
        )

    def _ciphered(self, pdu: bytes) -> slice:
        offset, size = self.container or (0, len(pdu))
        return slice(self.plaintext_offset + offset, self.plaintext_offset + offset + size)

    def _mac(self, signed: bytes, count: int, suite: Suite) -> bytes:
        return suite.sign(signed, count, self.bearer, self.direction) if suite.sign else bytes(4)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        causes = {
            0: "counts 3GPP access as 0",
            1: "counts this as 3GPP access",
            2: "counts this as non-3GPP access",
        }
        for bearer, cause in causes.items():
            if bearer != self.bearer:
                fault = cause if self.system == "nr" else "must use 0 for EPS"
                yield f"BEARER {bearer} instead of {self.bearer}: the sender {fault}", {"bearer": bearer}
        if self.needs & CIPHER:
            text = "the MAC computed over the plaintext: in NAS the sender must cipher first, then sign"
            yield text, {"mac_over_plaintext": True}


@dataclass(frozen=True, kw_only=True)
class ServiceRequestScheme(Scheme):
    """The EPS SERVICE REQUEST: 5 bits of SN and 16 bits of MAC (TS 24.301 9.9.3.28)."""

    sn_bits: int = 5

    mac_bits: ClassVar[int] = 16

    def sn(self, pdu: bytes) -> int:
        return pdu[1] & 31

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        return pdu, self.seal(pdu, count, suite)[:4] == pdu[:4] if suite.sign else None, 0

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        mac = suite.sign(clear[:2], count, self.bearer, self.direction) if suite.sign else bytes(4)
        return clear[:2] + mac[2:] + clear[4:]

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu
