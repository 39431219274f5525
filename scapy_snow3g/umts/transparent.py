"""Transparent mode, ciphered in MAC-d: one COUNT-C for all TM bearers of a domain, counted by the CFN."""

from collections.abc import Sequence
from typing import Any

from scapy_snow3g.codecs.traced import bit_concat, bit_slice
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import COUNT_LIMIT, Counter
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.schemes.umts import TransparentScheme
from scapy_snow3g.security.verdict import Message, Stream, Verdict
from scapy_snow3g.umts.epoch import Epoch


class Stage:
    """From `moment` on the clock, COUNT-C runs from `count`; or stands at its HFN, if not `running`."""

    def __init__(self, moment: int, epoch: Epoch | None, count: int | None, running: bool) -> None:
        self.moment, self.epoch, self._count, self._running = moment, epoch, count, running
        self.channels: dict[Stream, Channel] = {}

    def count_at(self, moment: int) -> int | None:
        if self._count is None:
            return None
        base = self._count & ~255 | self.moment & 255
        return (
            (base + moment - self.moment) % COUNT_LIMIT
            if self._running
            else self._count & ~255 | moment & 255
        )


class TransparentDomain(Receiver):
    def __init__(self, journal: Journal, first: Stage) -> None:
        self._journal = journal
        self._stages = [first]

    def begin(self, stage: Stage) -> None:
        self._stages = [*(each for each in self._stages[-2:] if each.moment < stage.moment), stage]

    def receive(
        self, stream: Stream, rb: int, moment: int | None, blocks: Sequence[bytes], bits: int
    ) -> None:
        """All blocks of one RB in one TTI share one keystream (TS 25.321 11.5)."""
        stage = next(
            (each for each in reversed(self._stages) if moment is None or each.moment <= moment),
            self._stages[0],
        )
        data = bit_concat(blocks, bits)
        if stage.epoch is None:
            self._journal.pass_on(stream, data, *_speech(data, bits, len(blocks)))
            return
        count = None if moment is None else stage.count_at(moment)
        missing = None
        if count is None:
            missing = "this carrier has no CFN, without which transparent mode cannot be deciphered"
            if moment is not None:
                missing = f"the HFN of transparent mode is not in the capture: give `hfn_ul` for RB{rb}"
        channel = stage.channels.get(stream)
        if channel is None:
            channel = Channel(self._journal, stream, stage.epoch.association, Counter(8, 0), self)
            stage.channels[stream] = channel
        channel.counter.move_to(count or 0)
        scheme = TransparentScheme(
            bearer=rb - 1,
            direction=stream.direction,
            cfn=(count or 0) & 255,
            bits=bits * len(blocks),
            missing=missing,
        )
        channel.receive(scheme, data, self._journal.cut, bits)

    def deliver(
        self, verdict: Verdict, scheme: TransparentScheme, pdu: bytes, place: Any, repeat: bool, evidence: int
    ) -> None:
        if not repeat:
            verdict.messages = _speech(verdict.plaintext or b"", place, scheme.bits // place)


def _speech(data: bytes, bits: int, blocks: int) -> tuple[Message, ...]:
    return tuple(Message("data", bit_slice(data, bits * n, bits), f"{bits} bits") for n in range(blocks))
