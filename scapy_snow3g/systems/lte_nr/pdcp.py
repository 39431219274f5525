"""One direction of an LTE or NR bearer under one key: its PDCP format and its COUNT."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.pdcp import PdcpScheme
from scapy_snow3g.protection.received import Received
from scapy_snow3g.protection.scheme import PROOF, Changes
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.lte_nr.format import Format
from scapy_snow3g.systems.lte_nr.rlc.entity import RlcLink
from scapy_snow3g.systems.user_data import ip_message, user_message

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.connection import Connection

AS_CONFIGURED = 0  # in tag of the roles that a PDU needs: a DRB's format decides


class Leg(UpperLayer[Any, Any]):
    def __init__(self, connection: "Connection", name: str, direction: int, format: Format) -> None:
        self.connection, self.name, self.direction, self.format = connection, name, direction, format
        self.signalling = name.startswith("SRB")
        self.rlc = RlcLink(connection.journal, connection.radio)
        self.counts_from_zero = False  # the capture shows where the bearer began
        self.guessed_from: int | None = None  # the LCID, if that is all that `name` rests on
        self.direction_known = True
        self.earlier: Leg | None = None  # under the key before, whose last PDUs may still come
        self.tunnelled = False  # over F1-U, where the CU retransmits PDUs
        self._resent_below = 0  # PDCP may send those again that an earlier RLC entity had
        self._counter: Counter | None = None
        self._channel: Receiver[Any, Any] | None = None
        self._schemes: dict[int, PdcpScheme] = {}
        self._found: Changes = {}
        self._routine: tuple[Receiver[Any, Any], PdcpScheme] | None = (
            None  # of a DRB with nothing left to decide
        )

    @property
    def system(self) -> str:
        return "nr" if self.format.nr_pdcp else self.connection.radio

    @property
    def sn_bits(self) -> int:
        if self.signalling:
            return pdcp.SRB_SN_BITS[self.system]
        return self._found.get("sn_bits") or self.format.sn_bits or pdcp.DRB_SN_BITS[self.system][0]

    @property
    def counter(self) -> Counter:
        if self._counter is None:
            hinted = next(iter(self.origins(self.connection.handset.hints)), None)
            self._counter = Counter(self.sn_bits, 0 if self.counts_from_zero else hinted)
            self._counter.received = Received(0 if self.counts_from_zero else None)
        return self._counter

    @property
    def started(self) -> bool:
        return self._counter is not None and self._counter.started

    @property
    def stream(self) -> Stream:
        return self.connection.handset.stream(f"pdcp-{self.system}", self.name, self.direction)

    @property
    def channel(self) -> Receiver[Any, Any]:
        context = self.connection.context(self)
        if self._channel is None or self._channel.context is not context:
            self._channel = Receiver(self.connection.journal, self.stream, context, self.counter, self)
        return self._channel

    def configure(self, format: Format) -> None:
        old, self.format = self.format, self.format.updated(format)
        if self.format == old:
            return
        self.reconsider()
        if self._counter is None or not (self.started or self._counter.anchored):
            self.forget_count()
        elif self.counter.sn_bits != self.sn_bits:
            self.counter.resize(self.sn_bits)
        if self.rlc.started and _rlc_differs(old, self.format):
            self.restart_rlc()

    def signalled(self, format: Format) -> None:
        """RRC has named the bearer, which it also does for a PDCP data recovery (TS 38.323 5.5)."""
        self._resent_below = self._counter.next if self._counter else 0
        shown = {"sn_bits": format.sn_bits, "mode": format.rlc_mode, "rlc_sn_bits": format.rlc_sn_bits}
        self.connection.handset.show(self.name, **shown, mac_i=format.mac_i, rohc=format.rohc)

    def forget_count(self) -> None:
        self._counter = self._channel = self._routine = None

    def restart_rlc(self) -> None:
        self.rlc = RlcLink(self.connection.journal, self.connection.radio)

    def reconsider(self) -> None:
        """Its keys or its format may have changed."""
        self._schemes, self._routine = {}, None

    def successor(self, connection: "Connection", *, restart_count: bool, restart_rlc: bool) -> "Leg":
        leg = Leg(connection, self.name, self.direction, self.format)
        leg.guessed_from, leg.direction_known, leg._found = (
            self.guessed_from,
            self.direction_known,
            self._found,
        )
        leg.counts_from_zero = restart_count or self.counts_from_zero
        leg._counter = None if restart_count else self._counter
        leg._resent_below = leg._counter.next if leg._counter else 0
        leg.rlc = leg.rlc if restart_rlc else self.rlc
        leg.earlier, self.earlier = self, None
        return leg

    def receive(self, pdu: bytes, doubt: Doubt | None, *, overtaken: bool = False) -> None:
        """A PDCP PDU. `doubt` is for one that may have been cut. `overtaken`: RLC has had a later one."""
        routine = self._routine
        if routine and doubt is None and len(pdu) > pdcp.LONGEST_HEADER and pdu[0] >= pdcp.DATA_BIT:
            routine[0].receive(routine[1], pdu, None, overtaken)
        elif self.signalling:
            self.connection.activation.receive(self, pdu, doubt)
        elif pdu and not pdcp.is_control(pdu):
            if self._is_unacknowledged and self.system == "nr":  # so a long gap is not taken for reordering
                self.counter.window = 1 << self.sn_bits - 3
            self.open(pdu, AS_CONFIGURED, doubt, overtaken)
            if self.earlier is None:
                self._routine = self.channel, self.scheme(AS_CONFIGURED)

    def receive_unnumbered(self, pdu: bytes, doubt: Doubt | None, *, overtaken: bool = False) -> None:
        """A PDU whose framing gives no RB identity, so that it may be of another bearer."""
        activation, security = self.connection.activation, self.connection.security
        is_alone = self.signalling and (
            activation.awaited or (self.connection.from_start and not security.commanded)
        )
        self.receive(pdu, doubt or (None if is_alone else _bearer_unknown), overtaken=overtaken)

    def recognises(self, pdu: bytes) -> bool:
        needs = CIPHER | INTEGRITY if self.signalling else AS_CONFIGURED
        return any(
            leg and len(pdu) > pdcp.LONGEST_HEADER and leg.fits(pdu, needs) for leg in (self, self.earlier)
        )

    def steps_to(self, pdu: bytes) -> int:
        return pdcp.parse_sn(pdu, self.sn_bits) - self.counter.next & self.counter.mask

    @property
    def _is_unacknowledged(self) -> bool:
        return self.format.rlc_mode == "UM" or self.sn_bits == 7

    def open(self, pdu: bytes, needs: int, doubt: Doubt | None, overtaken: bool = False) -> None:
        pdcp.parse_sn(pdu, self.sn_bits)
        if self.connection.source is None:
            self.earlier = None
        leg = self.earlier if self.earlier and self._is_in_flight(self.earlier, pdu, needs) else self
        if leg.signalling and doubt is None:
            leg._seek_cell(pdu, needs)
        if doubt and leg.fits(pdu, needs):
            doubt = None
        leg.channel.receive(leg.scheme(needs), pdu, doubt, overtaken)

    def fits(self, pdu: bytes, needs: int = AS_CONFIGURED) -> bool:
        """Whether a MAC-I or an IP header shows the PDU to be of this leg. Changes nothing."""
        return self.channel.fits(self.scheme(self._checkable(needs)), pdu)

    def _checkable(self, needs: int) -> int:
        """A capture that is yet to be protected has no ciphertext, but its MAC-Is may be right."""
        return INTEGRITY if self.signalling and self.connection.journal.sealing else needs

    def _is_in_flight(self, earlier: "Leg", pdu: bytes, needs: int) -> bool:
        """Whether the PDU is one of the last from before a change of keys, which is not yet answered."""
        if self.connection.journal.sealing and not self.signalling:
            return self.connection.keeps_identity
        sn = pdcp.parse_sn(pdu, self.sn_bits)
        # The old key with the new COUNT is a sender's mistake.
        if earlier.counter is not self.counter and earlier.counter.estimate(sn) == self.counter.next:
            return False
        return earlier.fits(pdu, needs) and not self.fits(pdu, needs)

    def _seek_cell(self, pdu: bytes, needs: int) -> None:
        search = self.connection.security.cell_search
        if search and search.wanted and not any(leg and leg.fits(pdu, needs) for leg in (self, self.earlier)):
            scheme = self.scheme(self._checkable(needs))
            search.run(self.channel.context, scheme, pdu, self.counter.estimate(scheme.sn(pdu)))

    def scheme(self, needs: int) -> PdcpScheme:
        if needs not in self._schemes:
            scheme = PdcpScheme(
                needs=needs,
                bearer=int(self.name[3:]) - 1,
                direction=self.direction,
                direction_known=self.direction_known,
                sn_bits=self.sn_bits,
            )
            self._schemes[needs] = scheme if self.signalling else self._for_user_data(scheme)
        return self._schemes[needs]

    def _for_user_data(self, scheme: PdcpScheme) -> PdcpScheme:
        format, is_nr = self.format, self.system == "nr"
        scheme = replace(
            scheme,
            needs=(0 if format.ciphering_disabled else CIPHER) | (INTEGRITY if format.mac_i else 0),
            sdap=bool(format.sdap),
            carries_ip=not format.rohc,
            other_sn_bits=() if format.sn_bits else pdcp.DRB_SN_BITS[self.system][1:],
            sdap_unknown=is_nr and format.sdap is None,
            mac_unknown=is_nr and format.mac_i is None,
            bearer_unknown=self.guessed_from is not None,
        )
        return replace(scheme, **self._found)

    def deliver(
        self, verdict: Verdict, scheme: PdcpScheme, pdu: bytes, tag: Any, repeat: bool, evidence: int
    ) -> None:
        if self.signalling:
            self.connection.take(self, verdict, repeat)
            return
        data = verdict.plaintext or b""
        if scheme.sdap:
            data = data[1:]
        if repeat or not data:
            return
        if evidence >= PROOF:
            verdict.messages = (ip_message(data),)
        else:
            verdict.messages = (user_message(data, "ROHC" if self.format.rohc else ""),)

    def may_repeat(self, scheme: PdcpScheme, count: int, tag: Any) -> bool:
        """A copy of unsigned user data is only a duplicate."""
        return not self.signalling and (
            self.tunnelled or count < self._resent_below or not scheme.needs & INTEGRITY
        )

    def may_be_late(self, tag: Any) -> bool:
        """LTE's PDCP has no window over RLC UM (TS 36.323 5.1.2.1.3)."""
        return bool(tag) or self.signalling or self.system == "nr" or not self._is_unacknowledged

    def may_lend(self, tag: Any) -> bool:
        return not self.signalling and self.earlier is None and self.direction_known

    def adopt(self, changes: Changes, count: int) -> None:
        if "bearer" in changes or "direction" in changes:
            self._rename(changes)
        if "sn_bits" in changes:
            self.record(sn_bits=changes["sn_bits"])
        if "sdap" in changes:
            self.record(**{f"sdap_{DIRECTION_NAMES[self.direction]}": changes["sdap"]})
        if "needs" in changes:
            self.record(mac_i=bool(changes["needs"] & INTEGRITY))
        self._found = {**self._found, **changes}
        self.reconsider()

    def _rename(self, changes: Changes) -> None:
        """The search has shown that this is another bearer or direction. What was found moves along."""
        found, old_name, old_suffix = self.connection.handset.found, self.name, self._suffix
        if "bearer" in changes:
            self.name = f"DRB{changes['bearer'] + 1}"
            self.record(lcid=self.guessed_from)
        self.direction = changes.get("direction", self.direction)
        for hint in ("mode", "rlc_sn_bits", "sn_bits", "mac_i", f"sdap{old_suffix}", f"hfn{old_suffix}"):
            if (old_name, hint) in found:
                self.record(**{hint.replace(old_suffix, self._suffix): found.pop((old_name, hint))})
        if self._channel:
            self._channel.stream = self.stream

    @property
    def _suffix(self) -> str:
        return f"_{DIRECTION_NAMES[self.direction]}"

    def record(self, **hints: object) -> None:
        """What was found by trial, under its name in a key file."""
        self.connection.handset.found |= {(self.name, name): value for name, value in hints.items()}

    def origins(self, hints: Hints) -> Iterable[int]:
        given = hints.bearers.get(self.name)
        hfn = (given.hfn_ul, given.hfn_dl)[self.direction] if given else None
        return () if hfn is None else ((hfn << self.sn_bits) % COUNT_LIMIT,)


def _bearer_unknown() -> str:
    return "the framing gives no RB identity, and it opens under none that was tried"


def _rlc_differs(old: Format, new: Format) -> bool:
    """A value that was only assumed until now is no change."""
    pairs = (old.rlc_mode, new.rlc_mode), (old.rlc_sn_bits, new.rlc_sn_bits)
    changed = any(before not in (None, after) for before, after in pairs)
    return changed or bool(old.extended_li) != bool(new.extended_li)
