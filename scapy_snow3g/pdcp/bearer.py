"""One direction of an LTE or NR bearer: its RLC reassembly, its PDCP format and its COUNT."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs import pdcp
from scapy_snow3g.codecs.asn1.radio import Bearer
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.errors import ArgumentError, MalformedPduError
from scapy_snow3g.keys.entry import BearerHints, Hints
from scapy_snow3g.pdcp.rlc import Reassembler, guess_format, make_reassembler
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import COUNT_LIMIT, Counter
from scapy_snow3g.security.journal import Slot, snapped
from scapy_snow3g.security.schemes.base import PROOF, Changes
from scapy_snow3g.security.schemes.pdcp import PdcpScheme
from scapy_snow3g.security.suite import CIPHER, INTEGRITY
from scapy_snow3g.security.user_data import ip_message, user_message
from scapy_snow3g.security.verdict import Verdict

if TYPE_CHECKING:
    from scapy_snow3g.pdcp.connection import Connection

_SRB_RLC = {"lte": 10, "nr": 12}
_PDUS_TO_GUESS_FROM = 64


@dataclass(frozen=True)
class Format:
    """None where nothing has said."""

    rlc_mode: str | None = None
    rlc_sn_bits: int | None = None
    extended_li: bool | None = None
    sn_bits: int | None = None
    mac_i: bool | None = None
    sdap: bool | None = None
    rohc: bool | None = None
    ciphering_disabled: bool | None = None
    nr_pdcp: bool | None = None
    key: str | None = None

    def updated(self, other: "Format") -> "Format":
        return replace(self, **{name: value for name, value in vars(other).items() if value is not None})

    @classmethod
    def hinted(cls, hints: BearerHints, direction: int) -> "Format":
        sdap = (hints.sdap_ul, hints.sdap_dl)[direction]
        return cls(hints.mode, hints.rlc_sn_bits, None, hints.sn_bits, hints.mac_i, sdap, hints.rohc)

    @classmethod
    def signalled(cls, config: Bearer, direction: int) -> "Format":
        return cls(
            config.rlc_mode,
            config.rlc_sn_bits[direction],
            config.extended_li[direction],
            config.pdcp_sn_bits[direction],
            config.integrity,
            config.sdap_header[direction],
            config.rohc,
            config.ciphering_disabled,
            config.nr_pdcp,
            config.key,
        )


class Leg(Receiver):
    def __init__(
        self, connection: "Connection", name: str, direction: int, format: Format, counter: Counter | None
    ) -> None:
        self.connection, self.name, self.direction, self.format = connection, name, direction, format
        self.journal = connection.journal
        self.signalling = name.startswith("SRB")
        self.guessed_identity = False
        self.direction_known = True
        self.earlier: Leg | None = (
            None  # the same bearer under the keys before, whose last PDUs may still come
        )
        self.rlc: Reassembler | None = None
        self._counter = counter
        self._channel: Channel | None = None
        self._schemes: dict[int, PdcpScheme] = {}
        self._changes: Changes = {}
        self._unsorted: list[tuple[Slot, bytes]] = []
        self._cut_at = 0

    @property
    def system(self) -> str:
        return "nr" if self.format.nr_pdcp else self.connection.handset.system

    @property
    def sn_bits(self) -> int:
        return (
            pdcp.SRB_SN_BITS[self.system]
            if self.signalling
            else self.format.sn_bits or pdcp.DRB_SN_BITS[self.system][0]
        )

    @property
    def counter(self) -> Counter:
        if self._counter is None:
            self._counter = Counter(
                self.sn_bits, next(iter(self.origins(self.connection.handset.hints)), None)
            )
        return self._counter

    def configure(self, format: Format) -> None:
        old, self.format = self.format, self.format.updated(format)
        if self.format != old:
            self._schemes.clear()
            if self._counter and self._counter.sn_bits != self.sn_bits:
                self._counter.resize(self.sn_bits)
            if (old.rlc_mode, old.rlc_sn_bits) != (self.format.rlc_mode, self.format.rlc_sn_bits):
                self.rlc = None

    def successor(self, connection: "Connection", *, restart_count: bool, restart_rlc: bool) -> "Leg":
        counter = Counter(self.sn_bits, 0) if restart_count else self._counter
        leg = Leg(connection, self.name, self.direction, self.format, counter)
        leg.guessed_identity, leg._changes = self.guessed_identity, self._changes
        leg.rlc, leg.earlier, self.earlier = None if restart_rlc else self.rlc, self, None
        return leg

    def receive_rlc(self, pdu: bytes) -> None:
        rlc = self.rlc or self._start_rlc(pdu)
        if rlc is None:
            return
        if self.journal.cut:
            self._cut_at = self.journal.frame.number
        evicted = rlc.evicted
        for sdu in rlc.feed(pdu):
            self.receive(sdu)
        if rlc.evicted > evicted:
            self.journal.note("part of an RLC SDU was given up, since the rest never came")

    def _start_rlc(self, pdu: bytes) -> Reassembler | None:
        system, format = self.connection.handset.system, self.format
        mode, bits = format.rlc_mode, format.rlc_sn_bits
        if self.signalling:
            mode, bits = mode or "AM", bits or _SRB_RLC[system]
        elif mode and not bits and system == "lte":
            bits = 10
        if not (mode and bits):
            self._unsorted.append((self.journal.frame, pdu))
            guess = guess_format(system, [each for _, each in self._unsorted])
            if guess is None:
                if len(self._unsorted) == _PDUS_TO_GUESS_FROM:
                    del self._unsorted[: _PDUS_TO_GUESS_FROM // 2]
                    self.journal.note(
                        f"the RLC format of {self.name} is unknown: give `mode` and `rlc_sn_bits`"
                    )
                return None
            mode, bits = guess
            self.format = self.format.updated(Format(mode, bits))
            self.connection.handset.found |= {(self.name, "mode"): mode, (self.name, "rlc_sn_bits"): bits}
        try:
            self.rlc = make_reassembler(system, mode, bits, bool(format.extended_li))
        except ArgumentError:
            raise MalformedPduError(
                f"{system.upper()} RLC has no {mode} format with a {bits}-bit SN"
            ) from None
        waiting, self._unsorted = self._unsorted[:-1], []
        for frame, earlier in waiting:
            with self.journal.at(frame):
                try:
                    self.receive_rlc(earlier)
                except MalformedPduError as error:
                    self.journal.note(str(error))
        return self.rlc

    def receive(self, pdu: bytes) -> None:
        """A PDCP PDU."""
        if self.signalling:
            self.connection.receive_signalling(self, pdu)
        elif pdu and not pdcp.is_control(pdu):
            channel, scheme = self._channel, self._schemes.get(0)
            if (
                channel is None
                or scheme is None
                or self.earlier
                or self._cut_at
                or len(pdu) <= scheme.header_size
            ):
                self.open(pdu, self.connection.user_association(self), 0)
            else:
                channel.receive(scheme, pdu, self.journal.cut)

    def open(self, pdu: bytes, association: Association, needs: int, take: Any = None) -> None:
        """`needs` is 0 for a DRB, whose format decides."""
        scheme, channel = self.scheme(needs), self.channel(association)
        if len(pdu) < scheme.header_size:
            raise MalformedPduError("a PDCP header is cut short")
        earlier = self.earlier
        if earlier and earlier._channel and not self.journal.sealing and not channel.verified:
            old_scheme = earlier.scheme(needs)
            # Only what the source cell may still be sending; anything else under the old key is a mistake.
            if earlier._channel.fits(old_scheme, pdu) and not channel.fits(scheme, pdu):
                in_flight = (
                    earlier.counter is self.counter or scheme.sn(pdu) != self.counter.next & self.counter.mask
                )
                if in_flight and not self.connection.settled:
                    earlier._channel.receive(old_scheme, pdu, self.journal.cut, take)
                    return
        elif earlier:
            self.earlier = None
        # An SDU may hold a segment from a frame that was cut.
        if self._cut_at and self.journal.frame.number - self._cut_at > 256:
            self._cut_at = 0
        doubt = self.journal.cut or (snapped if self._cut_at and not channel.fits(scheme, pdu) else None)
        channel.receive(scheme, pdu, doubt, take)

    def fits(self, pdu: bytes) -> bool:
        return self.channel(self.connection.user_association(self)).fits(self.scheme(0), pdu)

    def channel(self, association: Association) -> Channel:
        if self._channel is None or self._channel.association is not association:
            stream = self.connection.handset.stream(f"pdcp-{self.system}", self.name, self.direction)
            self._channel = Channel(self.journal, stream, association, self.counter, self)
        return self._channel

    def rekey(self) -> None:
        self._channel = None

    def scheme(self, needs: int) -> PdcpScheme:
        if needs not in self._schemes:
            format, user, nr = self.format, not self.signalling, self.system == "nr"
            mac_i = format.mac_i
            if mac_i is None and user and nr and self.connection.handset.hints.integrity:
                mac_i = self.journal.sealing and self.connection.security is None
            scheme = PdcpScheme(
                needs=needs or CIPHER * (not format.ciphering_disabled) | INTEGRITY * bool(mac_i),
                bearer=int(self.name[3:]) - 1,
                direction=self.direction,
                direction_known=self.direction_known,
                sn_bits=self.sn_bits,
                sdap=bool(format.sdap),
                carries_ip=user and not format.rohc,
                other_sn_bits=pdcp.DRB_SN_BITS[self.system][1:] if user and not format.sn_bits else (),
                sdap_unknown=user and nr and format.sdap is None,
                mac_unknown=user and nr and format.mac_i is None,
                bearer_unknown=self.guessed_identity,
            )
            self._schemes[needs] = replace(scheme, **self._changes)
        return self._schemes[needs]

    def deliver(
        self, verdict: Verdict, scheme: PdcpScheme, pdu: bytes, place: Any, repeat: bool, evidence: int
    ) -> None:
        if place:
            place(verdict, repeat)
        elif not repeat and (data := (verdict.plaintext or b"")[scheme.sdap :]):
            known_ip = evidence >= PROOF
            verdict.messages = (
                ip_message(data) if known_ip else user_message(data, "ROHC" if self.format.rohc else ""),
            )

    def adopt(self, changes: Changes, count: int) -> None:
        found = self.connection.handset.found
        if "sn_bits" in changes:
            found[self.name, "sn_bits"] = changes["sn_bits"]
        if "sdap" in changes:
            found[self.name, f"sdap_{DIRECTION_NAMES[self.direction]}"] = changes["sdap"]
        if "needs" in changes:
            found[self.name, "mac_i"] = bool(changes["needs"] & INTEGRITY)
        if "bearer" in changes:
            found[f"DRB{changes['bearer'] + 1}", "lcid"] = self.connection.lcid_of(self.name)
        self._changes = {**self._changes, **changes}
        self._schemes.clear()

    def origins(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(self.name)
        hfn = bearer and (bearer.hfn_ul, bearer.hfn_dl)[self.direction]
        return () if hfn is None else ((hfn << self.sn_bits) % COUNT_LIMIT,)
