"""A PDCP entity (TS 36.323, TS 38.323), for one direction of a bearer: its format, keys and COUNT."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.lte_nr import ethernet, pdcp
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Receiver, Repeatable
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.pdcp import ETHERNET, PdcpScheme
from scapy_snow3g.protection.received import Received
from scapy_snow3g.protection.scheme import PROOF, Changes
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.lte_nr.rlc.entity import RlcFormat
from scapy_snow3g.systems.lte_nr.security import AsSecurity
from scapy_snow3g.systems.user_data import ethernet_message, ip_message, user_message

BOTH = CIPHER | INTEGRITY  # what a PDU needs, unless `Activation` or a DRB's format says less


@dataclass(frozen=True, kw_only=True)
class PdcpFormat:
    """None where nothing has said."""

    rlc_mode: str | None = None
    sn_bits: int | None = None
    mac_i: bool | None = None
    sdap: bool | None = None
    rohc: bool | None = None
    session: int | None = None
    ethernet: bool | None = None
    ciphering_disabled: bool | None = None
    nr_pdcp: bool | None = None
    key: str | None = None  # "master" or "secondary"

    def updated(self, other: "PdcpFormat") -> "PdcpFormat":
        return replace(self, **{name: value for name, value in vars(other).items() if value is not None})


class Tag(NamedTuple):
    overtaken: bool = False  # RLC has had a later PDU
    to_rrc: Callable[[Verdict, bool], None] | None = None  # takes an SRB's verdict, and whether it repeats


_DATA_TAGS = Tag(overtaken=False), Tag(overtaken=True)


class PdcpEntity(UpperLayer[PdcpScheme, Tag]):
    def __init__(
        self, receivers: Receivers, security: AsSecurity, radio: str, name: str, direction: int
    ) -> None:
        self._receivers, self._handset, self._radio = receivers, security.handset, radio
        self.security, self.name, self.direction = security, name, direction
        self.format = PdcpFormat()
        self.signalling = name.startswith("SRB")
        self.counts_from_zero = False  # the capture shows where the bearer began
        self.guessed_from: int | None = None  # the LCID, if that is all that `name` rests on
        self.direction_known = True
        self.tunnelled = False  # over F1-U, where the CU retransmits PDUs
        self.split = False  # over several RLC entities, so that a PDU may be duplicated
        self.earlier: PdcpEntity | None = None  # under the key before, until the handset answers the change
        self.shares_identity = False  # the carrier does not tell its PDUs from those of `earlier`
        self._resent_below = 0  # PDCP may send those again that an earlier RLC entity had
        self._found: Changes = {}
        self._counter: Counter | None = None
        self._receiver: Receiver[PdcpScheme, Tag] | None = None
        self._schemes: dict[int, PdcpScheme] = {}
        # Of a DRB with nothing left to decide.
        self._routine: tuple[Receiver[PdcpScheme, Tag], PdcpScheme] | None = None

    @property
    def system(self) -> str:
        return "nr" if self.format.nr_pdcp else self._radio

    @property
    def on_secondary_key(self) -> bool:
        return self.format.key == "secondary" or self.name == "SRB3"

    @property
    def sn_bits(self) -> int:
        if self.signalling:
            return pdcp.SRB_SN_BITS[self.system]
        return self._found.get("sn_bits") or self.format.sn_bits or pdcp.DRB_SN_BITS[self.system][0]

    @property
    def counter(self) -> Counter:
        if self._counter is None:
            hinted = next(iter(self.origins(self._handset.hints)), None)
            self._counter = Counter(self.sn_bits, 0 if self.counts_from_zero else hinted)
            self._counter.received = Received(0 if self.counts_from_zero else None)
        return self._counter

    @property
    def started(self) -> bool:
        return self._counter is not None and self._counter.started

    @property
    def stream(self) -> Stream:
        return self._handset.stream(f"pdcp-{self.system}", self.name, self.direction)

    @property
    def context(self) -> SecurityContext:
        return self.security.signalling if self.signalling else self.security.user

    @property
    def receiver(self) -> Receiver[PdcpScheme, Tag]:
        if self._receiver is None or self._receiver.context is not self.context:
            self._receiver = self._receivers.new(self.stream, self.context, self.counter, self)
        return self._receiver

    def configure(self, format: PdcpFormat) -> None:
        old, self.format = self.format, self.format.updated(format)
        if self.format == old:
            return
        if format.sn_bits:  # what is said overrules what was found
            self._found = {name: value for name, value in self._found.items() if name != "sn_bits"}
        self.reconsider()
        if self._counter is None or not (self.started or self._counter.anchored):
            self._counter = self._receiver = None
        elif self._counter.sn_bits != self.sn_bits:
            self._counter.resize(self.sn_bits)

    def reconsider(self) -> None:
        """Its keys or its format may have changed."""
        self._schemes, self._routine = {}, None

    def count_from_zero(self) -> None:
        self.counts_from_zero = True
        self._counter = self._receiver = self._routine = None

    def expect_retransmissions(self) -> None:
        """As after a re-establishment, or a data recovery (TS 38.323 5.5)."""
        self._resent_below = self._counter.next if self._counter else 0

    def successor(self, *, restart_count: bool) -> "PdcpEntity":
        """This entity in another cell or under other keys. All its configuration stays."""
        new = copy(self)
        new.earlier, new.shares_identity, new._receiver, self.earlier = self, False, None, None
        if restart_count:
            new.count_from_zero()
        new.reconsider()
        new.expect_retransmissions()
        return new

    def receive_data(self, pdu: bytes, doubt: Doubt | None, overtaken: bool = False) -> None:
        """A DRB's PDU. `doubt` is for one that may have been cut, or be another bearer's."""
        routine = self._routine
        if routine and doubt is None and len(pdu) > pdcp.LONGEST_HEADER and pdu[0] >= pdcp.DATA_BIT:
            routine[0].receive(routine[1], pdu, None, _DATA_TAGS[overtaken])
        elif pdu and not pdcp.is_control(pdu):
            if self._is_unacknowledged and self.system == "nr":  # so a long gap is not taken for reordering
                self.counter.window = 1 << self.sn_bits - 3
            self.owner(pdu, BOTH).open(pdu, BOTH, doubt, _DATA_TAGS[overtaken])
            if self.earlier is None:
                self._routine = self.receiver, self._scheme(BOTH)

    @property
    def routine(self) -> Repeatable | None:
        """Where `receive_data` gives data PDUs without more ado."""
        return Repeatable(*self._routine, _DATA_TAGS[self.tunnelled]) if self._routine else None

    def owner(self, pdu: bytes, needs: int) -> "PdcpEntity":
        """This entity; or `earlier`, if the PDU is one of the last from before the change of keys."""
        sn, earlier = self.sn(pdu), self.earlier
        if earlier is None:
            return self
        if self._receivers.protecting and not self.signalling:
            return earlier if self.shares_identity else self
        # The old key with the new COUNT is a sender's mistake.
        if earlier.counter is not self.counter and earlier.counter.estimate(sn) == self.counter.next:
            return self
        return earlier if earlier.fits(pdu, needs) and not self.fits(pdu, needs) else self

    def open(self, pdu: bytes, needs: int, doubt: Doubt | None, tag: Tag) -> None:
        search = self.security.cell_search if self.signalling and doubt is None else None
        if search and search.wants(self.sn(pdu)) and not self.recognises(pdu, needs):
            search.run(self.context, self._checkable(needs), pdu, self.counter.estimate(self.sn(pdu)))
        if doubt and self.fits(pdu, needs):
            doubt = None
        self.receiver.receive(self._scheme(needs), pdu, doubt, tag)

    def sn(self, pdu: bytes) -> int:
        return pdcp.parse_sn(pdu, self.sn_bits)

    def steps_to(self, pdu: bytes) -> int:
        return self.sn(pdu) - self.counter.next & self.counter.mask

    def fits(self, pdu: bytes, needs: int = BOTH) -> bool:
        """Whether a MAC-I or an IP header shows the PDU to be this entity's. Changes nothing."""
        return self.receiver.fits(self._checkable(needs), pdu)

    def recognises(self, pdu: bytes, needs: int = BOTH) -> bool:
        """Under its present key or the one before."""
        entities = filter(None, (self, self.earlier))
        return len(pdu) > pdcp.LONGEST_HEADER and any(each.fits(pdu, needs) for each in entities)

    @property
    def _is_unacknowledged(self) -> bool:
        return self.format.rlc_mode == "UM" or self.sn_bits == 7

    def _checkable(self, needs: int) -> PdcpScheme:
        """A capture that is yet to be protected has no ciphertext, but its MAC-Is may be right."""
        return self._scheme(INTEGRITY if self.signalling and self._receivers.protecting else needs)

    def _scheme(self, needs: int) -> PdcpScheme:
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
            carries_ip=not format.rohc and not format.ethernet,
            carries_ethernet=not format.rohc and bool(format.ethernet),
            ethernet_unknown=is_nr and format.ethernet is None,
            other_sn_bits=() if format.sn_bits else pdcp.DRB_SN_BITS[self.system][1:],
            sdap_unknown=is_nr and format.sdap is None,
            mac_unknown=is_nr and format.mac_i is None,
            bearer_unknown=self.guessed_from is not None,
        )
        return replace(scheme, **self._found)

    def deliver(
        self, verdict: Verdict, scheme: PdcpScheme, pdu: bytes, tag: Tag, repeat: bool, evidence: int
    ) -> None:
        if tag.to_rrc:
            tag.to_rrc(verdict, repeat)
            return
        data = (verdict.plaintext or b"")[scheme.sdap :]
        if repeat or not data:
            return
        # Under a right MAC-I or a null cipher no search runs, so the frame itself must tell.
        if evidence < 0 and scheme.ethernet_unknown and ethernet.evidence(data):
            self.adopt(ETHERNET, 0)
            scheme = self._scheme(BOTH)
        if scheme.carries_ethernet and ethernet.is_possible(data):
            verdict.messages = (ethernet_message(data),)
        elif evidence >= PROOF:
            verdict.messages = (ip_message(data),)
        else:
            verdict.messages = (user_message(data, "ROHC" if self.format.rohc else ""),)

    def may_repeat(self, scheme: PdcpScheme, count: int, tag: Tag) -> bool:
        """A copy of unsigned user data is only a duplicate."""
        resent = self.tunnelled or count < self._resent_below or not scheme.needs & INTEGRITY
        return self.split or (resent and not self.signalling)

    def may_be_late(self, tag: Tag) -> bool:
        """LTE's PDCP has no window over RLC UM (TS 36.323 5.1.2.1.3)."""
        return (
            tag.overtaken
            or self.split
            or self.signalling
            or self.system == "nr"
            or not self._is_unacknowledged
        )

    def may_lend(self, tag: Tag) -> bool:
        return not self.signalling and self.earlier is None and self.direction_known

    def adopt(self, changes: Changes, count: int) -> None:
        if "bearer" in changes or "direction" in changes:
            self._rename(changes)
        if "sn_bits" in changes:
            self._record(sn_bits=changes["sn_bits"])
        if "sdap" in changes:
            self._record(**{f"sdap{self._suffix}": changes["sdap"]})
        if "needs" in changes:
            self._record(mac_i=bool(changes["needs"] & INTEGRITY))
        self._found = {**self._found, **changes}
        self.reconsider()

    def adopt_rlc(self, found: RlcFormat) -> None:
        self.format = replace(self.format, rlc_mode=found.mode)
        self._record(mode=found.mode, rlc_sn_bits=found.sn_bits)

    def _rename(self, changes: Changes) -> None:
        """The search has shown that this is another bearer or direction. What was found moves along."""
        found, old_name, old_suffix = self._handset.found, self.name, self._suffix
        if "bearer" in changes:
            self.name = f"DRB{changes['bearer'] + 1}"
            if self.guessed_from is not None:  # or signalling has named it meanwhile
                self._record(lcid=self.guessed_from)
        self.direction = changes.get("direction", self.direction)
        for hint in ("mode", "rlc_sn_bits", "sn_bits", "mac_i", f"sdap{old_suffix}", f"hfn{old_suffix}"):
            if (old_name, hint) in found:
                self._record(**{hint.replace(old_suffix, self._suffix): found.pop((old_name, hint))})
        if self._receiver:
            self._receiver.stream = self.stream

    @property
    def _suffix(self) -> str:
        return f"_{DIRECTION_NAMES[self.direction]}"

    def _record(self, **hints: object) -> None:
        """What was found by trial, under its name in a key file."""
        self._handset.found |= {(self.name, name): value for name, value in hints.items()}

    def origins(self, hints: Hints) -> Iterable[int]:
        given = hints.bearers.get(self.name)
        hfn = (given.hfn_ul, given.hfn_dl)[self.direction] if given else None
        return () if hfn is None else ((hfn << self.sn_bits) % COUNT_LIMIT,)
