"""Any message under a MAC algorithm, with no protocol around it."""

from collections.abc import Iterator
from dataclasses import dataclass

from scapy_snow3g.protection.scheme import Changes, Opened, Scheme
from scapy_snow3g.protection.suite import Suite


@dataclass(frozen=True, kw_only=True)
class RawScheme(Scheme):
    """`bearer` holds whichever input `context` names: "bearer", "fresh" or "frametype"."""

    context: str
    mac: bytes
    bits: int | None

    def sn(self, pdu: bytes) -> int:
        return 0

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        mac = suite.sign and suite.sign(pdu, count, self.bearer, self.direction, self.bits)
        return Opened(pdu, mac == self.mac if mac else None, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        return clear  # the MAC is kept apart

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        if self.context == "bearer":
            yield from self._bearer_mistakes()
        elif self.context == "frametype":
            yield from (
                (f"FRAMETYPE {each} instead of {self.bearer}", {"bearer": each}) for each in range(256)
            )
        else:
            swapped = int.from_bytes(self.bearer.to_bytes(4), "little")
            yield "the octets of FRESH reversed", {"bearer": swapped}
