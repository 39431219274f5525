"""The MAC-I of RRC messages: one COUNT-I for each signalling bearer and direction (TS 25.331 8.5.10)."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from scapy_snow3g.codecs import umts_rrc
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import Counter
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.schemes.base import Changes
from scapy_snow3g.security.schemes.umts import WINDOWS, RrcScheme
from scapy_snow3g.security.suite import INTEGRITY
from scapy_snow3g.security.verdict import Stream, Verdict
from scapy_snow3g.security.waiting import Doubt
from scapy_snow3g.umts.epoch import START_SHIFT, Epoch

# Uplink CCCH transport blocks in use, less the two bits of the MAC header.
_CCCH_BITS = (166, 238, 246, 358)


class Signed(Receiver):
    """One signalling bearer and direction under one epoch."""

    def __init__(
        self, journal: Journal, stream: Stream, rb: int, epoch: Epoch, sn: int, older: "Signed | None"
    ) -> None:
        self.rb, self.epoch, self.older = rb, epoch, older
        self._carried_on = older.channel.counter.next if older and older.channel.verified else None
        first = epoch.start.first_count
        if first is None:
            first = next(iter(self._hinted(stream, stream.handset.hints)), None)
        counter = Counter(4, None if first is None else first | sn, WINDOWS["RRC"])
        self.channel = epoch.start.used_by(Channel(journal, stream, epoch.association, counter, self))
        self._scheme = RrcScheme(bearer=rb, direction=stream.direction, fresh=epoch.fresh)

    def scheme(self, message: bytes, bits: int | None) -> RrcScheme:
        if self.rb or self._scheme.direction:
            return self._scheme
        size = 8 * len(message)
        lengths = (
            (bits,) if bits else tuple(each for each in (*_CCCH_BITS, size, size - 2) if each > size - 8)
        )
        return RrcScheme(bearer=0, direction=0, fresh=self.epoch.fresh, bit_lengths=lengths)

    def fits(self, message: bytes, bits: int | None) -> bool:
        return self.channel.fits(self.scheme(message, bits), message)

    def receive(
        self, message: bytes, bits: int | None, doubt: Doubt | None, take: Callable[[Verdict], None]
    ) -> None:
        self.channel.receive(self.scheme(message, bits), message, doubt, take)

    def deliver(
        self, verdict: Verdict, scheme: Any, pdu: bytes, place: Any, repeat: bool, evidence: int
    ) -> None:
        place(verdict)

    def adopt(self, changes: Changes, count: int) -> None:
        self.epoch.start.learn(count)

    def origins(self, hints: Hints) -> Iterable[int]:
        carried_on = () if self._carried_on is None else (self._carried_on, self._carried_on + 16)
        return *self.epoch.start.origins, *self._hinted(self.channel.stream, hints), *carried_on, 0

    @staticmethod
    def _hinted(stream: Stream, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get(stream.bearer)
        if bearer and (hfn := (bearer.rrc_hfn_ul, bearer.rrc_hfn_dl)[stream.direction]) is not None:
            return (hfn << 4,)
        return () if hints.start is None else (hints.start << START_SHIFT,)


class Integrity:
    def __init__(self, journal: Journal, stream_of: Callable[[int, int], Stream], epoch: Epoch) -> None:
        self._journal, self._stream_of = journal, stream_of
        self.epoch = epoch
        self._activation: list[Sequence[int]] = [(), ()]
        self._signed: dict[tuple[int, int], Signed] = {}

    def begin(self, epoch: Epoch, downlink_sns: Sequence[int]) -> None:
        self.epoch, self._activation = epoch, [(), downlink_sns]

    def activate_uplink(self, sns: Sequence[int]) -> None:
        self._activation[0] = sns

    def cancel(self, epoch: Epoch, earlier: Epoch) -> None:
        self.epoch = earlier
        kept = {key: each.older if each.epoch is epoch else each for key, each in self._signed.items()}
        self._signed = {key: each for key, each in kept.items() if each}

    def choose(
        self, rbs: Sequence[int], direction: int, message: bytes, bits: int | None, newest: bool
    ) -> Signed:
        """The bearer, of those possible, and the epoch that a message is under.

        Each bearer changes over at its own time, so until the new keys have been seen on one, both are tried.
        """
        umts_rrc.parse(message)
        options = [self._newest(rb, direction) for rb in rbs]
        first = options[0]
        if self._journal.sealing:
            sns = self._activation[direction]
            early = first.older and not newest and first.rb < len(sns) and not first.channel.counter.started
            sn = umts_rrc.parse(message)[1]
            return first.older if first.older and early and 0 < (sns[first.rb] - sn) % 16 < 8 else first
        if not newest:
            options += [each.older for each in options if each.older and not each.channel.verified]
        if len(options) == 1:
            return first
        fitting = next((each for each in options if each.fits(message, bits)), None)
        # If nothing fits, a key that is missing is likelier than a forgery.
        unknown = (
            each for each in options if each.rb == first.rb and not each.epoch.association.proven & INTEGRITY
        )
        return fitting or next(unknown, first)

    def _newest(self, rb: int, direction: int) -> Signed:
        signed = self._signed.get((rb, direction))
        if signed is None or signed.epoch is not self.epoch:
            sns = self._activation[direction]
            older = signed.older if signed and not signed.channel.counter.started else signed
            if older:
                older.older = None
            stream, sn = self._stream_of(rb, direction), sns[rb] if rb < len(sns) and rb != 2 else 0
            signed = self._signed[rb, direction] = Signed(self._journal, stream, rb, self.epoch, sn, older)
        return signed
