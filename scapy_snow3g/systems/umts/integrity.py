"""The MAC-I of RRC messages: one COUNT-I for each signalling bearer and direction (TS 25.331 8.5.10)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Handset, Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.protection.umts import WINDOWS, RrcScheme
from scapy_snow3g.systems.umts.bearer import RRC_RB
from scapy_snow3g.systems.umts.configuration import START_SHIFT, Epoch

# Uplink CCCH transport blocks in use, less the two bits of the MAC header.
_CCCH_BITS = (166, 238, 246, 358)
_NEAR_HFNS = range(-1, 32)
_SNS = 1 << umts_rrc.SN_BITS


class Signed(UpperLayer[Any, Any]):
    """One signalling bearer and direction under one epoch."""

    def __init__(
        self, journal: Journal, stream: Stream, rb: int, epoch: Epoch, sn: int, older: "Signed | None"
    ) -> None:
        self.rb, self.epoch, self.older = rb, epoch, older
        self._carried_on = older.channel.counter.next if older and older.channel.counter.anchored else None
        first = epoch.start.first_count
        if first is None:
            first = next(iter(self._hinted(stream, stream.handset.hints)), None)
        counter = Counter(umts_rrc.SN_BITS, None if first is None else first | sn, WINDOWS["RRC"])
        self.channel: Receiver[Any, Any] = epoch.start.used_by(
            Receiver(journal, stream, epoch.context, counter, self)
        )
        self._scheme = RrcScheme(bearer=rb, direction=stream.direction, fresh=epoch.fresh)

    def scheme(self, message: bytes, bits: int | None) -> RrcScheme:
        if self.rb or self._scheme.direction == DOWNLINK:
            return self._scheme
        size = 8 * len(message)
        usual = tuple(each for each in (*_CCCH_BITS, size, size - 2) if each > size - 8)
        return replace(self._scheme, bit_lengths=(bits,) if bits else usual)

    def fits(self, message: bytes, bits: int | None) -> bool:
        return self.channel.fits(self.scheme(message, bits), message)

    def is_near(self, message: bytes) -> bool:
        """Whether a message verifies a few HFNs off, as after a gap or behind a retransmission."""
        scheme, suite = self.scheme(message, None), self.epoch.context.suite
        count = self.channel.counter.estimate(scheme.sn(message))
        trials = ((count + hfns * _SNS) % COUNT_LIMIT for hfns in _NEAR_HFNS)
        return any(scheme.open(message, each, suite).mac_ok for each in trials)

    def receive(
        self, message: bytes, bits: int | None, doubt: Doubt | None, take: Callable[[Verdict], None]
    ) -> None:
        self.channel.receive(self.scheme(message, bits), message, doubt, take)

    def deliver(
        self, verdict: Verdict, scheme: Any, pdu: bytes, tag: Any, repeat: bool, evidence: int
    ) -> None:
        tag(verdict)

    def may_repeat(self, scheme: Any, count: int, tag: Any) -> bool:
        """Without acknowledgements, RRC repeats a message under its SN to be sure that it arrives."""
        return self.rb < RRC_RB

    def adopt(self, changes: Changes, count: int) -> None:
        self.epoch.start.learn(count)

    def origins(self, hints: Hints) -> Iterable[int]:
        carried_on = () if self._carried_on is None else (self._carried_on, self._carried_on + _SNS)
        return *self.epoch.start.origins, *self._hinted(self.channel.stream, hints), *carried_on, 0

    @staticmethod
    def _hinted(stream: Stream, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(stream.bearer)
        if bearer and (hfn := (bearer.rrc_hfn_ul, bearer.rrc_hfn_dl)[stream.direction]) is not None:
            return (hfn << umts_rrc.SN_BITS,)
        return () if hints.start is None else (hints.start << START_SHIFT,)


class Integrity:
    def __init__(self, journal: Journal, handset: Handset, epoch: Epoch) -> None:
        self._journal, self._handset = journal, handset
        self.epoch = epoch
        self._earlier = epoch
        self._activation: list[Sequence[int]] = [(), ()]  # RRC SNs, by direction and from RB0
        self._signed: dict[tuple[int, int], Signed] = {}

    def begin(self, epoch: Epoch, downlink_sns: Sequence[int]) -> None:
        self._earlier, self.epoch, self._activation = self.epoch, epoch, [(), downlink_sns]

    def activate_uplink(self, sns: Sequence[int]) -> None:
        self._activation[UPLINK] = sns

    def cancel(self, epoch: Epoch) -> None:
        if self.epoch is epoch:
            self.epoch, self._activation = self._earlier, [(), ()]
        kept = {key: each.older if each.epoch is epoch else each for key, each in self._signed.items()}
        self._signed = {key: each for key, each in kept.items() if each}

    def choose(
        self, rbs: Sequence[int], direction: int, message: bytes, bits: int | None, *, newest: bool
    ) -> Signed:
        """The bearer, of those possible, and the epoch that a message is under.

        Each bearer changes over at its own time, so until the new keys have been seen on one, both are tried.
        """
        sn = umts_rrc.parse(message)[1]
        options = [self._newest(rb, direction) for rb in rbs]
        first = options[0]
        if not newest:
            options += [each.older for each in options if each.older and not each.channel.verified]
        if len(options) > 1 and (
            fitting := next((each for each in options if each.fits(message, bits)), None)
        ):
            return fitting
        if self._journal.sealing:
            return (
                first.older if first.older and not newest and self._is_early(first, direction, sn) else first
            )
        # If nothing fits, a key that is missing is likelier than a forgery.
        own = (each for each in options if each.rb == first.rb)
        return next((each for each in own if not each.epoch.context.proven & INTEGRITY), first)

    def _is_early(self, signed: Signed, direction: int, sn: int) -> bool:
        """Whether a message comes before its bearer's activation time, as far as signalling tells."""
        sns = self._activation[direction]
        if signed.channel.counter.started:
            return False
        if not sns:  # the uplink's are in the Complete
            return direction == UPLINK and bool(self._activation[DOWNLINK])
        return signed.rb < len(sns) and 0 < (sns[signed.rb] - sn) % _SNS < _SNS // 2

    def _newest(self, rb: int, direction: int) -> Signed:
        signed = self._signed.get((rb, direction))
        if signed and signed.epoch is self.epoch:
            return signed
        stream = self._handset.stream("umts-rrc", f"RB{rb}", direction)
        older = signed if signed is None or signed.channel.counter.started else signed.older
        if older:
            older.older = None
        elif self._earlier is not self.epoch and self._earlier.context.signalled[INTEGRITY]:
            older = Signed(self._journal, stream, rb, self._earlier, 0, None)
        # On RB2 the command and its answer are themselves the first under the new keys.
        sns = self._activation[direction]
        sn = sns[rb] if rb < len(sns) and rb != RRC_RB else 0
        signed = self._signed[rb, direction] = Signed(self._journal, stream, rb, self.epoch, sn, older)
        return signed
