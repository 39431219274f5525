"""LTE and NR PDCP: sign header and data, then cipher data and MAC-I (TS 36.323 5.6-5.7, 38.323 5.8-5.9)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.lte_nr import ethernet, pdcp
from scapy_snow3g.protection.scheme import UNEXPECTED, UNOPENED, Changes, Opened, Scheme, Sweep
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite, leave_clear

_BEARERS, _USUAL_BEARERS = 32, 8
_MAC_SIZE = pdcp.MAC_SIZE
ETHERNET: Changes = {"carries_ip": False, "carries_ethernet": True}


@dataclass(frozen=True, kw_only=True)
class PdcpScheme(Scheme):
    """A PDU has a MAC-I field if `needs` has INTEGRITY, under the null algorithm too."""

    sdap: bool = False
    carries_ip: bool = False
    carries_ethernet: bool = False
    mac_over_ciphertext: bool = False
    # What neither signalling, framing nor hints have said.
    other_sn_bits: tuple[int, ...] = ()
    sdap_unknown: bool = False
    mac_unknown: bool = False
    bearer_unknown: bool = False
    ethernet_unknown: bool = False

    sn_mask: int = field(init=False)
    header_size: int = field(init=False)
    clear_size: int = field(init=False)  # the SDAP header is signed, but not ciphered

    def __post_init__(self) -> None:
        object.__setattr__(self, "sn_mask", (1 << self.sn_bits) - 1)
        object.__setattr__(self, "header_size", pdcp.header_size(self.sn_bits))
        object.__setattr__(self, "clear_size", self.header_size + self.sdap)

    @property
    def carries(self) -> str:  # type: ignore[override]
        return "an Ethernet frame" if self.carries_ethernet else Scheme.carries

    def sn(self, pdu: bytes) -> int:
        return int.from_bytes(pdu[: self.header_size]) & self.sn_mask

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        needs, size = self.needs, self.clear_size
        crypt = suite.crypt if needs & CIPHER else leave_clear
        if crypt is None:
            return UNOPENED
        data, mac_ok = crypt(pdu[size:], count, self.bearer, self.direction), None
        if needs & INTEGRITY:
            data, mac = data[:-_MAC_SIZE], data[-_MAC_SIZE:]
            if sign := suite.sign:
                if self.mac_over_ciphertext and data:  # such a sender may leave the MAC-I clear
                    right = sign(pdu[:-_MAC_SIZE], count, self.bearer, self.direction)
                    mac_ok = right in (mac, pdu[-_MAC_SIZE:])
                else:
                    mac_ok = sign(pdu[:size] + data, count, self.bearer, self.direction) == mac
        evidence = (ip.evidence(data) or UNEXPECTED) if self.carries_ip and data else 0
        if self.carries_ethernet and data:
            evidence = ethernet.evidence(data) if ethernet.is_possible(data) else UNEXPECTED
        return Opened(pdu[self.header_size : size] + data if self.sdap else data, mac_ok, evidence)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        if self.needs & INTEGRITY and len(clear) > _MAC_SIZE:
            signed = clear[:-_MAC_SIZE]
            clear = signed + (
                suite.sign(signed, count, self.bearer, self.direction) if suite.sign else bytes(_MAC_SIZE)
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
        return clear[self.header_size : -_MAC_SIZE if self.needs & INTEGRITY else None]

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        start = pdu[self.clear_size : self.clear_size + ip.PATTERN_SIZE]
        return (
            Sweep(CIPHER, start, self.bearer) if self.carries_ip and len(start) == ip.PATTERN_SIZE else None
        )

    def alternatives(self) -> Iterator[Changes]:
        """The fewer the changes, the sooner they come."""
        options: dict[str, Sequence[int]] = {
            "direction": () if self.direction_known else (1 - self.direction,),
            "sn_bits": self.other_sn_bits,
            "sdap": (not self.sdap,) if self.sdap_unknown else (),
            "needs": (self.needs ^ INTEGRITY,) if self.mac_unknown else (),
        }
        formats: list[Changes] = [{}]
        for name, values in options.items():
            others = [value for value in values if value != getattr(self, name)]
            formats += [{**changes, name: value} for value in others for changes in formats]
        formats.sort(key=len)
        yield from formats[1:]
        if self.ethernet_unknown and self.carries_ip:
            yield from ({**changes, **ETHERNET} for changes in formats)
        for changes in formats if self.bearer_unknown else ():
            bearers = range(_USUAL_BEARERS if changes else _BEARERS)
            yield from ({**changes, "bearer": bearer} for bearer in bearers if bearer != self.bearer)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        yield from self._bearer_mistakes()
        if self.needs & CIPHER:
            text = "the MAC-I computed over the ciphertext: the sender must sign first, then cipher"
            yield text, {"mac_over_ciphertext": True}
            yield "no ciphering: the sender has not switched it on", {"needs": self.needs & ~CIPHER}
        elif self.needs:
            yield "ciphering: the sender switches it on too early", {"needs": self.needs | CIPHER}
