"""Transparent mode, ciphered in MAC-d: one COUNT-C for all TM bearers of a domain, counted by the CFN."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import Message, Stream, Verdict
from scapy_snow3g.protection.clock import Clock
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter
from scapy_snow3g.protection.umts import TransparentScheme
from scapy_snow3g.systems.umts.bearer import RadioBearer
from scapy_snow3g.systems.umts.configuration import START_SHIFT, Epoch

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection

CFN_BITS, CFNS = 8, 256
_MAX_STAGES = 4


class _Stage:
    """From `moment` on the clock, COUNT-C runs from the HFN of `count`; or stays at it, if not `running`."""

    def __init__(self, moment: int, epoch: Epoch | None, count: int | None, *, running: bool) -> None:
        self.moment, self.epoch, self._count, self._running = moment, epoch, count, running
        self.channels: dict[Stream, Receiver[Any, Any]] = {}

    def count_at(self, moment: int) -> int | None:
        if self._count is None:
            return None
        wraps = moment // CFNS - self.moment // CFNS if self._running else 0
        return ((self._count // CFNS + wraps) * CFNS + moment % CFNS) % COUNT_LIMIT


class Transparent(UpperLayer[Any, Any]):
    """The TM bearers of one connection."""

    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self.clock = Clock()
        self._stages: dict[str | None, list[_Stage]] = {}  # by domain; a later one prevails

    def set_up(self, bearer: RadioBearer) -> None:
        """Under a domain's first bearer the HFN stands still until the handset names a time (8.5.8)."""
        count = bearer.start.first_count if bearer.start else None
        stage = _Stage(self.clock.now, self._connection.ciphering.epoch_for(bearer), count, running=False)
        self._stages.setdefault(bearer.domain, [stage])

    def count_from(self, domain: str | None, cfn: int, epoch: Epoch | None, count: int | None) -> None:
        """Without an `epoch` that ciphers, the one in use stays."""
        if stages := self._stages.get(domain):
            epoch = epoch if epoch and epoch.cipher else stages[-1].epoch
            stages[:] = (
                *stages[1 - _MAX_STAGES :],
                _Stage(self.clock.next_at(cfn), epoch, count, running=True),
            )

    def cancel(self, epoch: Epoch) -> None:
        for stages in self._stages.values():
            stages[1:] = [stage for stage in stages[1:] if stage.epoch is not epoch]

    def keep(self, domains: Collection[str | None]) -> None:
        """The other domains have no TM bearer left."""
        self._stages = {domain: stages for domain, stages in self._stages.items() if domain in domains}

    def receive(
        self, bearer: RadioBearer, direction: int, moment: int | None, blocks: Sequence[bytes], bits: int
    ) -> None:
        """All blocks of one RB in one TTI share one keystream (TS 25.321 11.5)."""
        journal, stage = self._connection.journal, self._stage(bearer, moment)
        stream = self._connection.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
        data = bit_concat(blocks, bits)
        if stage.epoch is None:
            journal.pass_on(stream, data, *_speech(data, bits, len(blocks)))
            return
        count, missing = None if moment is None else stage.count_at(moment), None
        if moment is None:
            missing = "this carrier has no CFN, without which transparent mode cannot be deciphered"
        elif count is None:
            missing = f"the HFN of transparent mode is not in the capture: give `hfn_ul` for RB{bearer.rb}"
        channel = stage.channels.get(stream)
        if channel is None:
            channel = Receiver(journal, stream, stage.epoch.context, Counter(CFN_BITS, 0), self)
            stage.channels[stream] = channel
        channel.counter.move_to(count or 0)
        scheme = TransparentScheme(
            bearer=bearer.rb - 1,
            direction=direction,
            cfn=(count or 0) % CFNS,
            bits=bits * len(blocks),
            missing=missing,
        )
        channel.receive(scheme, data, journal.cut, bits)

    def deliver(
        self, verdict: Verdict, scheme: TransparentScheme, pdu: bytes, tag: int, repeat: bool, evidence: int
    ) -> None:
        if not repeat:
            verdict.messages = _speech(verdict.plaintext or b"", tag, scheme.bits // tag)

    def may_repeat(self, scheme: TransparentScheme, count: int, tag: int) -> bool:
        return True

    def _stage(self, bearer: RadioBearer, moment: int | None) -> _Stage:
        bearer.domain = bearer.domain or "cs"
        if bearer.domain not in self._stages:  # its set-up is not in the capture
            epoch = self._connection.ciphering.epoch_for(bearer)
            self._stages[bearer.domain] = [_Stage(self.clock.now, epoch, self._hinted(bearer), running=True)]
        stages = self._stages[bearer.domain]
        return next((each for each in reversed(stages) if moment is None or each.moment <= moment), stages[0])

    def _hinted(self, bearer: RadioBearer) -> int | None:
        """COUNT-C at the first frame. A hint for any TM bearer, in either direction, holds for all."""
        hints = self._connection.handset.hints
        own = hints.bearers.get(f"RB{bearer.rb}")
        for each in filter(None, (own, *(each for each in hints.bearers.values() if each.mode == "TM"))):
            for hfn in (each.hfn_ul, each.hfn_dl):
                if hfn is not None:
                    return hfn * CFNS
        return None if hints.start is None else hints.start << START_SHIFT


def _speech(data: bytes, bits: int, blocks: int) -> tuple[Message, ...]:
    return tuple(Message("data", bit_slice(data, bits * n, bits), f"{bits} bits") for n in range(blocks))
