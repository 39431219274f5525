"""One SAPI, direction and mode of an LLC link: its counter, its schemes, and what it delivers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs import llc, sndcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.gprs.reassembly import Reassembler
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import Counter
from scapy_snow3g.security.schemes.base import Changes
from scapy_snow3g.security.schemes.llc import LlcScheme
from scapy_snow3g.security.suite import INTEGRITY
from scapy_snow3g.security.user_data import user_message
from scapy_snow3g.security.verdict import BAD, Message, Verdict

if TYPE_CHECKING:
    from scapy_snow3g.gprs.mobile import Mobile


class Link(Receiver):
    def __init__(
        self,
        mobile: "Mobile",
        sapi: int,
        direction: int,
        acknowledged: bool,
        first: int | None,
        earlier: int = 0,
    ) -> None:
        self.mobile, self.sapi, self.direction, self.acknowledged = mobile, sapi, direction, acknowledged
        self.stream = mobile.handset.stream("llc", f"SAPI{sapi}", direction)
        self.counter = Counter(
            9, next(iter(self._hinted(mobile.handset.hints)), None) if first is None else first
        )
        self.channels: dict[Association, Channel] = {}
        self.schemes: dict[tuple[int, int], LlcScheme] = {}
        self._earlier = earlier  # COUNT before a Reset, which osmo-sgsn may not have obeyed itself
        self._reassembler = Reassembler()

    def channel(self, association: Association) -> Channel:
        channel = self.channels.get(association)
        if channel is None:
            self.channels = {
                key: value for key, value in self.channels.items() if key is self.mobile.retiring
            }
            channel = Channel(self.mobile.journal, self.stream, association, self.counter, self)
            self.channels[association] = channel
        return channel

    def scheme(self, needs: int, header_size: int) -> LlcScheme:
        scheme = self.schemes.get((needs, header_size))
        if scheme is None or (scheme.rules_open and self._rules_shown(needs)):
            mobile, rules = self.mobile, self.mobile.rules
            scheme = self.schemes[needs, header_size] = LlcScheme(
                needs=needs,
                bearer=self.sapi,
                direction=self.direction,
                header_size=header_size,
                acknowledged=self.acknowledged,
                iov=mobile.iov(self.sapi, self.acknowledged),
                other_iovs=mobile.other_iovs(self.sapi, self.acknowledged),
                i_iov_ui=rules.i_iov_ui,
                frametype=rules.frametype_i if self.acknowledged else rules.frametype,
                mac_covers=rules.mac_covers,
                mac_order=rules.mac_order,
                rules_open=not self._rules_shown(needs),
            )
        return scheme

    def _rules_shown(self, needs: int) -> bool:
        return not needs & ~self.mobile.rules_shown[self.acknowledged]

    def deliver(
        self, verdict: Verdict, scheme: LlcScheme, pdu: bytes, place: Any, repeat: bool, evidence: int
    ) -> None:
        if scheme.rules_open and evidence >= 0:
            unsigned = INTEGRITY if verdict.outcome.integrity != "ok" else 0
            self.mobile.rules_shown[self.acknowledged] |= scheme.needs & ~unsigned
        information = verdict.plaintext or b""
        if self.sapi not in llc.SNDCP_SAPIS:
            self.take_signalling(verdict, scheme.clear_frame(pdu, information), information)
        elif not repeat:
            self.take_data(verdict, information, verdict.count or 0)

    def take_signalling(self, verdict: Verdict, clear_frame: bytes, information: bytes) -> None:
        verdict.messages = (Message("llcgprs", clear_frame),)
        if self.sapi == llc.SAPI_GMM and verdict.outcome.integrity != BAD:
            self.mobile.follow_gmm(information, self.direction)

    def take_data(self, verdict: Verdict, information: bytes, count: int) -> None:
        evicted = self._reassembler.evicted
        try:
            whole = self._reassembler.feed(sndcp.parse(information), count)
        except MalformedPduError as error:
            self.mobile.journal.note(str(error))
            return
        if whole:
            verdict.messages = (user_message(whole.data, "compressed" if whole.compressed else ""),)
        elif self._reassembler.evicted > evicted:
            self.mobile.journal.note("an SNDCP segment was given up, since the rest of its packet never came")

    def adopt(self, changes: Changes, count: int) -> None:
        if changes:
            self.mobile.adopt(self, changes)

    def origins(self, hints: Hints) -> Iterable[int]:
        return self._earlier, *self._hinted(hints)

    def _hinted(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(self.stream.bearer)
        hfn = bearer and (bearer.hfn_ul, bearer.hfn_dl)[self.direction]
        return () if hfn is None else (hfn << 9,)
