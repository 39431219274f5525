"""One SAPI, direction and mode of an LLC link: its counter, its schemes, and what it delivers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs.gprs import gmm, llc, sndcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import BAD, OK, Message, Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.llc import LlcScheme
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.gprs.reassembly import Reassembler
from scapy_snow3g.systems.user_data import user_message

if TYPE_CHECKING:
    from scapy_snow3g.systems.gprs.mobile import Mobile


class Link(UpperLayer[Any, Any]):
    """`first` is the COUNT that it starts from, if known. It takes over from `before` at a reset."""

    def __init__(
        self,
        mobile: "Mobile",
        sapi: int,
        direction: int,
        acknowledged: bool,
        first: int | None,
        before: "Link | None" = None,
    ) -> None:
        self._mobile, self.sapi, self.direction, self.acknowledged = mobile, sapi, direction, acknowledged
        self._stream: Stream = mobile.handset.stream("llc", f"SAPI{sapi}", direction)
        if first is None:
            first = next(iter(self._hinted(mobile.handset.hints)), None)
        self.counter: Counter = Counter(llc.NUMBER_BITS, first)
        self.channels: dict[SecurityContext, Receiver[Any, Any]] = {}
        self.schemes: dict[tuple[int, int], LlcScheme] = {}  # by needs and header size
        self._carried_on: int = 0  # where COUNT stands if the sender ignored the reset, as osmo-sgsn may
        if before:
            self._carried_on = before.counter.next if before.counter.started else before._carried_on
        self._reassembler = Reassembler()
        self._clear_page = mobile.journal.ledger.page(id(self), mobile.journal.frame.number)

    def channel(self, context: SecurityContext) -> Receiver[Any, Any]:
        channel = self.channels.get(context)
        if channel is None:
            keys = self._mobile.authentication
            self.channels = {
                each: its for each, its in self.channels.items() if each in (keys.context, keys.retiring)
            }
            channel = Receiver(self._mobile.journal, self._stream, context, self.counter, self)
            self.channels[context] = channel
        return channel

    def scheme(self, needs: int, header_size: int) -> LlcScheme:
        scheme = self.schemes.get((needs, header_size))
        if scheme is None:
            scheme = self._mobile.parameters.scheme(
                self.sapi, self.direction, self.acknowledged, needs, header_size
            )
            self.schemes[needs, header_size] = scheme
        return scheme

    def receive_clear(self, frame: bytes, header: llc.Header, demanded: str | None) -> None:
        journal, information = self._mobile.journal, frame[header.size : -llc.FCS_SIZE]
        count = self.counter.estimate(header.number)
        late = count < self.counter.next
        self.counter.advance(count)
        verdict = journal.pass_on(self._stream, information)
        self._require_mac(verdict, demanded)
        if self.sapi not in llc.SNDCP_SAPIS:
            self._take_signalling(verdict, frame, information)
        elif not (
            (earlier := journal.ledger.enter(self._clear_page + count, information, 0, 0))
            and earlier.same
            and late
        ):
            self._take_data(verdict, information, count)

    def deliver(
        self, verdict: Verdict, scheme: LlcScheme, pdu: bytes, tag: Any, repeat: bool, evidence: int
    ) -> None:
        if scheme.rules_open:
            self._note_rules_shown(verdict, scheme, evidence)
        self._require_mac(verdict, tag)
        information = verdict.plaintext or b""
        if self.sapi not in llc.SNDCP_SAPIS:
            self._take_signalling(verdict, scheme.clear_frame(pdu, information), information)
        elif not repeat:
            self._take_data(verdict, information, verdict.count or 0)

    def adopt(self, changes: Changes, count: int) -> None:
        if changes:
            self._mobile.adopt(self, changes)

    def origins(self, hints: Hints) -> Iterable[int]:
        return self._carried_on, self._carried_on + self.counter.mask, *self._hinted(hints)

    def may_repeat(self, scheme: LlcScheme, count: int, tag: Any) -> bool:
        """LLC itself repeats I frames; and a copy of unsigned user data is only a duplicate."""
        return self.acknowledged or (self.sapi in llc.SNDCP_SAPIS and not scheme.needs & INTEGRITY)

    def may_lend(self, tag: Any) -> bool:
        if tag or self._mobile.unnamed_frames is not None:
            return False
        keys = self._mobile.authentication
        channel = self.channels.get(keys.context)
        settled = keys.retiring is None or (channel is not None and channel.verified)
        return self.sapi in llc.SNDCP_SAPIS and not self.acknowledged and settled

    def _require_mac(self, verdict: Verdict, demanded: str | None) -> None:
        exempt = self.sapi == llc.SAPI_GMM and bytes(verdict.plaintext or b"")[:2] in gmm.MAY_BE_UNSIGNED
        if demanded and not exempt:
            self._mobile.journal.lacks_mac(verdict, demanded)

    def _note_rules_shown(self, verdict: Verdict, scheme: LlcScheme, evidence: int) -> None:
        shown = self._mobile.parameters.shown
        if evidence >= 0:
            shown[self.acknowledged] |= scheme.needs & ~(0 if verdict.outcome.integrity == OK else INTEGRITY)
        if not scheme.needs & ~shown[self.acknowledged]:
            self.schemes.clear()

    def _take_signalling(self, verdict: Verdict, clear_frame: bytes, information: bytes) -> None:
        verdict.messages = (Message("llcgprs", clear_frame),)
        if self.sapi == llc.SAPI_GMM and verdict.outcome.integrity != BAD:
            self._mobile.follow_gmm(information, self.direction)

    def _take_data(self, verdict: Verdict, information: bytes, count: int) -> None:
        journal, evicted = self._mobile.journal, self._reassembler.evicted
        try:
            whole = self._reassembler.feed(sndcp.parse(information), count)
        except MalformedPduError as error:
            journal.unread(str(error))
            return
        if whole:
            verdict.messages = (user_message(whole.data, "compressed" if whole.compressed else ""),)
        elif self._reassembler.evicted > evicted:
            journal.note("an SNDCP segment was given up, since the rest of its packet never came")

    def _hinted(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(self._stream.bearer)
        wraps = (bearer.hfn_ul, bearer.hfn_dl)[self.direction] if bearer else None
        return () if wraps is None else (wraps << llc.NUMBER_BITS,)
