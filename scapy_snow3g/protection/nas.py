"""EPS and 5GS NAS: cipher the message, then sign SN and ciphertext (TS 24.301 4.4, TS 24.501 4.4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from scapy_snow3g.codecs.nas import nas_5gs, nas_eps
from scapy_snow3g.protection.scheme import UNEXPECTED, Changes, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, Suite, leave_clear

BEARERS = {"lte": 0, "nr": 1}  # in 5GS, that of 3GPP access
NON_3GPP_BEARER = 2
SN_BITS = 8
WINDOW = 16
_MAC_SIZE = 4
_HEADER_SIZES = {"lte": 6, "nr": 7}  # each ends in the MAC and the SN
# A test of a plain message, and the bits of evidence that passing it gives.
_PLAUSIBLE: dict[str, tuple[Callable[[bytes, int], bool], int]] = {
    "lte": (nas_eps.plausible, 10),
    "nr": (nas_5gs.plausible, 17),
}


@dataclass(frozen=True, kw_only=True)
class NasScheme(Scheme):
    system: str
    sn_bits: int = SN_BITS
    container: tuple[int, int] | None = None  # offset and size in the message, if only that is ciphered
    mac_over_plaintext: bool = False

    mac_proves_plaintext: ClassVar[bool] = False
    carries: ClassVar[str] = "a known NAS message"

    @property
    def keystream(self) -> tuple[object, ...]:
        return "NAS", self.bearer, self.direction

    @property
    def plaintext_offset(self) -> int:
        return _HEADER_SIZES[self.system]

    @property
    def _sn_at(self) -> int:
        return self.plaintext_offset - 1

    def sn(self, pdu: bytes) -> int:
        return int.from_bytes(pdu[self._sn_at : self._sn_at + 1])

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        sn_at, mac_ok = self._sn_at, None
        readable = suite.crypt is not None or not self.needs & CIPHER
        clear = self.unseal(pdu, count, suite)
        if suite.sign:
            signed = (clear if self.mac_over_plaintext else pdu)[sn_at:]
            mac = pdu[sn_at - _MAC_SIZE : sn_at]
            mac_ok = bool(signed) and suite.sign(signed, count, self.bearer, self.direction) == mac
        if not readable:
            return Opened(None, mac_ok, 0)
        evidence = 0
        is_any_data = self.container and self.system == "lte"  # an EPS container may hold an SMS
        if self.needs & CIPHER and not is_any_data:
            plausible, bits = _PLAUSIBLE[self.system]
            evidence = bits if plausible(clear[self._ciphered(pdu)], self.direction) else UNEXPECTED
        return Opened(self.plaintext(clear), mac_ok, evidence)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        pdu, sn_at = self.unseal(clear, count, suite), self._sn_at
        if suite.sign is None:  # null, or a context from before the capture: the field stays as it is
            return pdu
        mac = suite.sign(pdu[sn_at:], count, self.bearer, self.direction)
        return pdu[: sn_at - _MAC_SIZE] + mac + pdu[sn_at:]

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

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        causes = {
            0: "counts 3GPP access as 0" if self.bearer == BEARERS["nr"] else "uses 0, as in EPS",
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

    @property
    def keystream(self) -> tuple[object, ...]:
        return "NAS", self.bearer, self.direction

    def sn(self, pdu: bytes) -> int:
        return pdu[1] & (1 << self.sn_bits) - 1

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        mac_ok = self.seal(pdu, count, suite) == pdu if suite.sign else None
        return Opened(pdu, mac_ok, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        if suite.sign is None:
            return clear
        mac = suite.sign(clear[:2], count, self.bearer, self.direction)
        return clear[:2] + mac[2:] + clear[4:]

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu
