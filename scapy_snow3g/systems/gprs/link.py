"""One SAPI, direction and mode of an LLC link: its counter, its receivers, and what it delivers."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.gprs import gmm, llc, sndcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import BAD, Handset, Message, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.llc import LlcScheme
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.gprs.authentication import Authentication
from scapy_snow3g.systems.gprs.parameters import LinkId, Parameters
from scapy_snow3g.systems.gprs.reassembly import Reassembler
from scapy_snow3g.systems.user_data import user_message


class Tag(NamedTuple):
    missing_mac: str | None  # the GIA under which the frame should have been signed
    provisional: bool  # the frame may yet be read again, as another handset's
    copy: bool = False  # it was seen on another leg, and its signalling has been followed there


class Link(UpperLayer[LlcScheme, Tag]):
    """`share` is told of the settings that the search finds here."""

    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        handset: Handset,
        keys: Authentication,
        parameters: Parameters,
        share: Callable[[LinkId, Changes], None],
        link_id: LinkId,
        first_count: int | None,
    ) -> None:
        self._journal, self._receivers, self._keys = journal, receivers, keys
        self._parameters, self._share, self._id = parameters, share, link_id
        self._stream = handset.stream("llc", f"SAPI{link_id.sapi}", link_id.direction)
        self._is_data = link_id.sapi in llc.SNDCP_SAPIS
        if first_count is None:
            first_count = next(iter(self._hinted(handset.hints)), None)
        self.counter = Counter(llc.NUMBER_BITS, first_count)
        self.count_before_reset = 0  # osmo-sgsn may carry on from it
        self.receivers: dict[SecurityContext, Receiver[LlcScheme, Tag]] = {}
        self._reassembler = Reassembler()
        self._clear_page = receivers.ledger.page(id(self), journal.frame.number)

    def reader(self, frame: bytes, header: llc.Header, needs: int) -> Callable[[bytes, Tag], None]:
        """What takes this frame, and any copy of it, under the keys and IOVs that hold now."""
        if not needs:
            return partial(self._receive_clear, header)
        scheme = self._parameters.scheme(self._id, needs, header.size)
        receiver = self._choose(scheme, frame)
        return lambda pdu, tag: receiver.receive(scheme, pdu, self._journal.cut, tag)

    def fits(self, frame: bytes, header: llc.Header, needs: int) -> bool:
        scheme = self._parameters.scheme(self._id, needs, header.size)
        return any(self._receiver(each).fits(scheme, frame) for each in self._keys.in_use)

    def deliver(
        self, verdict: Verdict, scheme: LlcScheme, pdu: bytes, tag: Tag, repeat: bool, evidence: int
    ) -> None:
        if scheme.rules_open and evidence >= 0:
            self._parameters.confirm(scheme, verdict.outcome)
        frame = pdu if self._is_data else scheme.clear_frame(pdu, verdict.plaintext or b"")
        self._take(verdict, frame, verdict.count or 0, tag, repeat)

    def adopt(self, changes: Changes, count: int) -> None:
        if changes:
            self._share(self._id, changes)

    def origins(self, hints: Hints) -> Iterable[int]:
        return self.count_before_reset, self.count_before_reset + self.counter.mask, *self._hinted(hints)

    def may_repeat(self, scheme: LlcScheme, count: int, tag: Tag) -> bool:
        """LLC itself repeats I frames; and a copy of unsigned user data is only a duplicate."""
        return scheme.acknowledged or (self._is_data and not scheme.needs & INTEGRITY)

    def may_lend(self, tag: Tag) -> bool:
        receiver = self.receivers.get(self._keys.context)
        settled = self._keys.retiring is None or (receiver is not None and receiver.verified)
        return settled and self._is_data and not (self._id.acknowledged or any(tag))

    def _receiver(self, context: SecurityContext) -> Receiver[LlcScheme, Tag]:
        if context not in self.receivers:
            self.receivers = {each: its for each, its in self.receivers.items() if each in self._keys.in_use}
            self.receivers[context] = self._receivers.new(self._stream, context, self.counter, self)
        return self.receivers[context]

    def _choose(self, scheme: LlcScheme, frame: bytes) -> Receiver[LlcScheme, Tag]:
        """The old keys last until the handset's answer, and longer for data that it had queued."""
        keys = self._keys
        new, retiring = self._receiver(keys.context), keys.retiring
        if retiring is None or new.verified:
            return new
        if self._receivers.protecting:
            return new if keys.answered else self._receiver(retiring)
        if keys.answered and not (self._is_data and scheme.direction == UPLINK):
            return new
        opened = scheme.open(frame, self.counter.estimate(scheme.sn(frame)), keys.context.suite)
        if opened.mac_ok or (opened.mac_ok is None and opened.evidence > 0):
            return new
        old = self._receiver(retiring)
        if retiring.verified:
            return old if old.fits(scheme, frame) else new
        return new if keys.answered or new.fits(scheme, frame) else old

    def _receive_clear(self, header: llc.Header, frame: bytes, tag: Tag) -> None:
        count, information = self.counter.estimate(header.number), frame[header.size : -llc.FCS_SIZE]
        late = count < self.counter.next
        self.counter.advance(count)
        earlier = self._is_data and self._receivers.ledger.enter(self._clear_page + count, information, 0, 0)
        verdict = self._journal.pass_on(self._stream, information)
        self._take(verdict, frame, count, tag, repeat=bool(earlier and earlier.same and late))

    def _take(self, verdict: Verdict, clear_frame: bytes, count: int, tag: Tag, repeat: bool) -> None:
        information, is_gmm = verdict.plaintext or b"", self._id.sapi == llc.SAPI_GMM
        if tag.missing_mac and not (is_gmm and information[:2] in gmm.MAY_BE_UNSIGNED):
            self._journal.lacks_mac(verdict, tag.missing_mac)
        if not self._is_data:
            verdict.messages = (Message("llcgprs", clear_frame),)
            if is_gmm and verdict.outcome.integrity != BAD:
                if not tag.copy:
                    self._keys.follow(information, self._id.direction)
                self._keys.check_mac_gmm(information, self._id.direction)
        elif not repeat:
            self._reassemble(verdict, information, count)

    def _reassemble(self, verdict: Verdict, information: bytes, count: int) -> None:
        evicted = self._reassembler.evicted
        try:
            whole = self._reassembler.feed(sndcp.parse(information), count)
        except MalformedPduError as error:
            self._journal.unread(str(error))
            return
        if whole:
            verdict.messages = (user_message(whole.data, "compressed" if whole.compressed else ""),)
        elif self._reassembler.evicted > evicted:
            self._journal.note("an SNDCP segment was given up, since the rest of its packet never came")

    def _hinted(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(self._stream.bearer)
        wraps = (bearer.hfn_ul, bearer.hfn_dl)[self._id.direction] if bearer else None
        return () if wraps is None else (wraps << llc.NUMBER_BITS,)
