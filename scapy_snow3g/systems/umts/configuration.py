"""What RRC configures: a radio bearer's settings, a security configuration, and START."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.codecs.umts.umts_rrc import Bearer, Rlc
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.verdict import Handset, Stream, Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.protection.umts import RlcScheme, RrcScheme

_UmtsReceiver = Receiver[RlcScheme, int] | Receiver[RrcScheme, Callable[[Verdict], None]]
START_SHIFT = 12  # START fills the top 20 bits of every COUNT (TS 25.331 8.5.8)
_MAX_USERS = 128  # more than all bearers have counters
RRC_RB, LAST_SIGNALLING_RB = 2, 4
# Uplink and downlink (TS 25.331 6.3).
_SIGNALLING_MODES = {0: ("TM", "UM"), 1: ("UM", "UM"), 2: ("AM", "AM"), 3: ("AM", "AM"), 4: ("AM", "AM")}


class BearerSettings:
    """As hinted or signalled. `start` is the bearer's own, if it was set up after Security Mode."""

    def __init__(self, handset: Handset, rb: int, start: "Start | None") -> None:
        hints = handset.bearer_hints(f"RB{rb}")
        self.rb, self.start = rb, start
        self.domain: str | None = hints.domain
        self.signalling = rb <= LAST_SIGNALLING_RB and start is None
        self.identified = True  # False if the carrier gave no RB identity, and `rb` is a guess
        modes = (hints.mode, hints.mode) if hints.mode else _SIGNALLING_MODES.get(rb, (None, None))
        self.rlc: list[Rlc | None] = [Rlc(mode) if mode else None for mode in modes]
        self.alternative_e, self.pdcp_header = bool(hints.alt_e_bit), hints.pdcp_header
        self._compressed, self._li_bits = bool(hints.rohc), hints.li_bits

    @property
    def carries_ip(self) -> bool:
        return not self.signalling and self.domain != "cs" and not self._compressed

    @property
    def is_transparent(self) -> bool:
        return self.rb > 0 and any(rlc and rlc.mode == "TM" for rlc in self.rlc)

    def li_bits(self, direction: int, mode: str, pdu_size: int) -> int:
        rlc = self.rlc[direction]
        return (rlc.li_bits if rlc else None) or self._li_bits or umts_rlc.usual_li_bits(mode, pdu_size)

    def configure(self, config: Bearer, like: "BearerSettings | None") -> None:
        if like:
            self.rlc, self.alternative_e = list(like.rlc), like.alternative_e
        for direction, rlc in ((UPLINK, config.uplink), (DOWNLINK, config.downlink)):
            if rlc:
                old = self.rlc[direction]
                self.rlc[direction] = Rlc(rlc.mode, rlc.li_bits or (old.li_bits if old else None))
        self.domain = config.domain or self.domain
        if config.alt_e_bit is not None:
            self.alternative_e = config.alt_e_bit
        if config.pdcp_header is not None:
            self.pdcp_header = config.pdcp_header
        if config.header_compression is not None:
            self._compressed = config.header_compression


class Start:
    """A START value that several counters share. The capture may leave a few open, or give none."""

    def __init__(self, options: Iterable[int | None] = (), *, awaited: bool = False) -> None:
        self._awaited = awaited  # a message is yet to say which it is
        self.options = [each for each in dict.fromkeys(options) if each is not None]
        self._users: list[_UmtsReceiver] = []

    @property
    def first_count(self) -> int | None:
        return self.options[0] << START_SHIFT if self.options else None

    @property
    def origins(self) -> list[int]:
        return [each << START_SHIFT for each in self.options]

    def used_by(self, receiver: _UmtsReceiver) -> None:
        self._users = [*self._users, receiver][-_MAX_USERS:]
        if self._awaited:
            receiver.doubt_count()

    def settle(self, value: int) -> None:
        """Move the counters that have no proof of their own."""
        was_open = not self.options
        shift = (value << START_SHIFT) - (self.first_count or 0)
        self.options, self._awaited = [value], False
        for receiver in self._users:
            hinted = was_open and receiver.counter.anchored
            if not (receiver.verified or hinted):
                receiver.anchor(shift)

    def learn(self, count: int) -> None:
        """One of its counters has proved to be at `count`."""
        value = count >> START_SHIFT
        if value in self.options or not self.options:
            self.settle(value)


@dataclass(eq=False)
class SecurityConfiguration:
    """What one Security Mode procedure sets up."""

    context: SecurityContext
    start: Start
    fresh: int | None
    domain: str | None = None

    @property
    def cipher(self) -> str | None:
        """The algorithm that signalling has named."""
        return self.context.signalled[CIPHER]


def hinted_counts(hints: Hints, stream: Stream, sn_bits: int) -> list[int]:
    """The first COUNT, if the key file gives one: by the bearer's HFN, or else by START."""
    if own := hints.bearers.get(stream.bearer):
        hfns = (own.rrc_hfn_ul, own.rrc_hfn_dl) if stream.protocol == "umts-rrc" else (own.hfn_ul, own.hfn_dl)
        if (hfn := hfns[stream.direction]) is not None:
            return [(hfn << sn_bits) % COUNT_LIMIT]
    return [] if hints.start is None else [hints.start << START_SHIFT]
