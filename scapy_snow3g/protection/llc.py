"""GPRS LLC: MAC, then FCS, then cipher information, MAC and FCS as one string (TS 44.064 annex A)."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import product
from typing import ClassVar

from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.direction import DOWNLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.fcs import fcs
from scapy_snow3g.protection.scheme import IMPOSSIBLE, UNOPENED, Changes, Opened, Scheme, Sweep
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite, leave_clear

FRAMETYPE_MAC_GMM = 255  # TS 43.020 H.8
MAC_COVERS = ("frame", "information", "ciphertext")
MAC_ORDERS = ("big", "little")
FRAMETYPES = range(256)
_FCS_BITS, _TRAILER = 8 * llc.FCS_SIZE, llc.MAC_SIZE + llc.FCS_SIZE
_OC_STEP = 1 << llc.NUMBER_BITS
_KNOWN_MESSAGE_BITS = 7  # of the 65,536 pairs of first octets, fewer than 512 begin a GMM or SM message
_LONGEST_IP_HEADER = 60
_SNDCP_HEADER = 4  # octets, at most


@dataclass(frozen=True)
class Rules:
    """The rules of GEA5 and GIA5 that no text at hand confirms. Each has a hint of the same name."""

    frametype: int = 0
    frametype_i: int = 1
    frametype_mac_iov: int = 254
    i_iov_ui: int = 0
    mac_covers: str = "frame"  # address, control as sent, and the clear information field
    mac_order: str = "big"

    @classmethod
    def from_hints(cls, hints: Hints) -> "Rules":
        given = {each.name: getattr(hints, each.name) for each in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True, kw_only=True)
class LlcScheme(Scheme):
    """UI and I frames. `bearer` is the SAPI, and COUNT is OC plus the frame number."""

    sn_bits: int = llc.NUMBER_BITS
    header_size: int = 3
    acknowledged: bool = False
    iov: int = 0
    i_iov_ui: int = Rules.i_iov_ui
    frametype: int = Rules.frametype
    mac_covers: str = Rules.mac_covers
    mac_order: str = Rules.mac_order
    other_iovs: tuple[int, ...] = ()
    rules_open: bool = False  # no frame has yet shown that the unconfirmed rules hold

    damage: ClassVar[str | None] = "the MAC is right but the FCS is wrong, so a receiver drops this frame"

    def sn(self, pdu: bytes) -> int:
        return (pdu[1] & 31) << 4 | pdu[2] >> 4 if self.acknowledged else (pdu[1] & 7) << 6 | pdu[2] >> 2

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        crypt = suite.crypt if self.needs & CIPHER else leave_clear
        if crypt is None:
            return UNOPENED
        header, sent = pdu[: self.header_size], pdu[self.header_size :]
        body = crypt(sent, self._input(self.iov, count), self.frametype, self.direction)
        if self._has_right_fcs(header, body):
            evidence = 0 if crypt is leave_clear else _FCS_BITS + self._of_information(body)
        else:
            evidence = IMPOSSIBLE
            if count % _OC_STEP == _OC_STEP - 1 and not self.acknowledged:
                # osmo-sgsn raises OC one frame early.
                early = crypt(sent, self._input(self.iov, count + _OC_STEP), self.frametype, self.direction)
                if self._has_right_fcs(header, early):
                    body, evidence = early, _FCS_BITS - 1
        if not self.needs & INTEGRITY:
            return Opened(body[: -llc.FCS_SIZE], None, evidence)
        information, mac = body[:-_TRAILER], body[-_TRAILER : -llc.FCS_SIZE]
        if suite.sign is None:
            return Opened(information, None, evidence)
        right = self._mac(header, information, sent[:-_TRAILER], count, suite)
        return Opened(information, right == mac, evidence)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        """Sets E and IP as `needs` says, whatever `clear` has."""
        information = bytes(self.plaintext(clear))
        crypt = suite.crypt if self.needs & CIPHER and suite.crypt else leave_clear
        header = clear[: self.header_size]
        if not self.acknowledged:
            header = llc.ui_header(
                header, ciphered=crypt is not leave_clear, has_mac=self.needs & INTEGRITY > 0
            )
        inputs = self._input(self.iov, count), self.frametype, self.direction
        body = information
        if self.needs & INTEGRITY:
            body += self._mac(header, information, crypt(information, *inputs), count, suite)
        return header + crypt(body + fcs(header, body, self._protected(header)), *inputs)

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return self.clear_frame(pdu, self.open(pdu, count, suite).plaintext or b"")

    @property
    def plaintext_offset(self) -> int:
        return self.header_size

    def plaintext(self, clear: bytes) -> bytes:
        return clear[self.header_size : -llc.FCS_SIZE - llc.MAC_SIZE * llc.parse_header(clear).has_mac]

    def clear_frame(self, pdu: bytes, information: bytes) -> bytes:
        """With neither E nor IP, since Wireshark takes a MAC for payload; and with the FCS for that."""
        header = pdu[: self.header_size]
        if not self.acknowledged:
            header = llc.ui_header(header, ciphered=False, has_mac=False)
        return b"".join((header, information, fcs(header, information, self._protected(header))))

    def _of_information(self, body: bytes) -> int:
        """An FCS alone is too little evidence to choose among many keys."""
        if self.bearer == llc.SAPI_GMM:
            return _KNOWN_MESSAGE_BITS * gmm.is_known(body)
        if self.bearer in llc.SNDCP_SAPIS:
            return ip.evidence(
                body[_SNDCP_HEADER - self.acknowledged : -llc.FCS_SIZE][:_LONGEST_IP_HEADER], False
            )
        return 0

    def _protected(self, header: bytes) -> bool:
        return self.acknowledged or header[2] & 1 > 0

    def _has_right_fcs(self, header: bytes, body: bytes) -> bool:
        return fcs(header, body[: -llc.FCS_SIZE], self._protected(header)) == body[-llc.FCS_SIZE :]

    def _input(self, iov: int, count: int) -> int:
        return llc.frame_input(iov, self.bearer, count, self.acknowledged)

    def _mac(self, header: bytes, information: bytes, ciphertext: bytes, count: int, suite: Suite) -> bytes:
        if self.mac_covers == "information":
            signed = information
        else:
            signed = header + (information if self.mac_covers == "frame" else ciphertext)
        if suite.sign is None or not signed:
            return bytes(llc.MAC_SIZE)
        mac = suite.sign(signed, self._input(self.i_iov_ui, count), self.frametype, self.direction)
        return mac if self.mac_order == "big" else mac[::-1]

    @property
    def keystream(self) -> tuple[object, ...]:
        return *super().keystream, self.acknowledged, self.iov

    def sweep(self, pdu: bytes, suite: Suite) -> Sweep | None:
        if not self.needs & CIPHER or self.bearer not in llc.SNDCP_SAPIS:
            return None
        start = pdu[self.header_size : self.header_size + _SNDCP_HEADER + ip.PATTERN_SIZE]
        return Sweep(CIPHER, start, self.frametype, offset=self._input(self.iov, 0))

    def may_be_ciphered(self, pdu: bytes) -> bool:
        return not self._has_right_fcs(pdu[: self.header_size], pdu[self.header_size :]) and self.acknowledged

    def variants(self) -> Iterator[Changes]:
        return ({"iov": iov} for iov in self.other_iovs if iov != self.iov)

    def alternatives(self) -> Iterator[Changes]:
        if not self.rules_open:
            return
        mac_rules: list[Changes] = []
        if self.needs & INTEGRITY:
            for covers, order, i_iov_ui in product(
                MAC_COVERS, MAC_ORDERS, dict.fromkeys((self.i_iov_ui, self.iov))
            ):
                rules = {"mac_covers": covers, "mac_order": order, "i_iov_ui": i_iov_ui}
                mac_rules.append(
                    {name: value for name, value in rules.items() if value != getattr(self, name)}
                )
        yield from filter(None, mac_rules)
        yield from ({"frametype": frametype} for frametype in FRAMETYPES if frametype != self.frametype)

    def mistakes(self) -> Iterator[tuple[str, Changes]]:
        yield from super().mistakes()
        if self.needs == CIPHER | INTEGRITY and self.mac_covers == "frame":
            text = "the MAC computed over the ciphertext: the sender must sign first, then cipher"
            yield text, {"mac_covers": "ciphertext"}


@dataclass(frozen=True, kw_only=True)
class SingleMacScheme(Scheme):
    """MAC-GMM and MAC-IOV (TS 43.020 H.8, H.9): INPUT-I is a small number that the message itself gives."""

    frametype: int
    mac_at: int
    number: int = 0
    signed: bytes | None = None  # None: the whole message, with its MAC zeroed
    needs: int = INTEGRITY
    bearer: int = llc.SAPI_GMM
    sn_bits: int = 8

    @classmethod
    def for_gmm(cls, message: bytes, direction: int) -> "SingleMacScheme | None":
        at = gmm.mac_offset(message)
        return None if at is None else cls(frametype=FRAMETYPE_MAC_GMM, mac_at=at, direction=direction)

    @classmethod
    def for_xid(cls, information: bytes, frametype: int) -> "SingleMacScheme | None":
        """MAC-IOV signs the values of the new IOVs, under the count of their updates."""
        mac_at, number, signed = None, 0, b""
        for kind, at, value in llc.parse_xid(information):
            if kind == llc.XID_MAC_IOV and len(value) == llc.MAC_SIZE:
                mac_at = at
            elif kind == llc.XID_IOV_UPDATES and len(value) == 1:
                number = value[0]
            elif kind in (llc.XID_IOV_UI, llc.XID_I_IOV_UI):
                signed += value
        if mac_at is None:
            return None
        return cls(frametype=frametype, mac_at=mac_at, number=number, signed=signed, direction=DOWNLINK)

    def sn(self, pdu: bytes) -> int:
        return self.number

    def open(self, pdu: bytes, count: int, suite: Suite) -> Opened:
        return Opened(pdu, self.seal(pdu, count, suite) == pdu if suite.sign else None, 0)

    def seal(self, clear: bytes, count: int, suite: Suite) -> bytes:
        before, after = clear[: self.mac_at], clear[self.mac_at + llc.MAC_SIZE :]
        if suite.sign is None:
            return clear
        signed = self.signed or before + bytes(llc.MAC_SIZE) + after
        return before + suite.sign(signed, count, self.frametype, self.direction) + after

    def unseal(self, pdu: bytes, count: int, suite: Suite) -> bytes:
        return pdu

    @property
    def keystream(self) -> tuple[object, ...]:
        return ()  # a repeated request may differ, under the same input
