"""The COUNTs that a context keeps for one bearer and direction."""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass, field

from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.arguments import NoNewAttributes
from scapy_snow3g.crafting.formats import Pdu
from scapy_snow3g.crypto.mode import COUNT, Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.protection.clock import Clock
from scapy_snow3g.protection.counter import COUNT_LIMIT, Counter

_REMEMBERED = 256
_RLC_SN = Field("rlc_sn", (1 << 18) - 1)


@dataclass
class Count:
    """One COUNT of a bearer. The sender's state is kept under True, and the receiver's under False."""

    first: int | None
    set_by_hand: bool = False
    signed: deque[bytes] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))  # RRC messages sent
    _counters: dict[bool, Counter] = field(default_factory=dict)
    _clocks: dict[bool, Clock] = field(default_factory=dict)
    _resets: dict[bool, umts_rlc.Reset] = field(default_factory=dict)

    @property
    def begun(self) -> bool:
        return self.set_by_hand or bool(self._counters or self.signed)

    @property
    def next(self) -> int:
        if True in self._counters:
            return self._counters[True].next
        if self.first is None:
            raise ArgumentError("start is needed, since UMTS counts from it; or set the bearer's count")
        return self.first

    def counter(self, pdu: Pdu, *, sending: bool) -> Counter:
        counter, sn_bits = self._counters.get(sending), pdu.kind.sn_bits
        if counter is None:
            first = self.next if self.first is None else self.first
            counter = self._counters[sending] = Counter(sn_bits, first, pdu.kind.window)
            if first & counter.mask and pdu.format != "umts-tm":
                counter.move_to(first)
        elif counter.sn_bits != sn_bits:
            raise ArgumentError(
                f"bearer has a {counter.sn_bits}-bit SN so far; set its count to change to {sn_bits}"
            )
        return counter

    def restart(self, reset: umts_rlc.Reset, *, sending: bool) -> None:
        """After an RLC RESET or RESET ACK, unless it is a repeat (TS 25.322 11.4)."""
        if self._resets.get(sending) != reset:
            self._resets[sending] = reset
            self._counters[sending] = Counter(12, (reset.hfni + 1 << 12) % COUNT_LIMIT)

    def at_time(self, counter: Counter, cfn: int, time: float, *, sending: bool) -> int:
        clock = self._clocks.get(sending)
        if clock is None:
            clock = self._clocks[sending] = Clock()
            clock.now = counter.estimate(cfn)
        return clock.tick(cfn, time)


class BearerState(NoNewAttributes):
    """The counters of one bearer and direction. Each reads as the next COUNT to send.

    Setting one starts both the sender and the receiver from there.
    """

    _instead = "a bearer's counters are count, rrc_count, i_count and rlc_sn"

    def __init__(self, system: str, first: int | None, main: str) -> None:
        self._system, self._first, self._main = system, first, main
        self._counts: dict[str, Count] = {}
        self._rlc_sn = 0

    def carried_over(self, first: int | None, main: str) -> "BearerState":
        """For a context with other arguments. `first` holds for the COUNTs that have not begun."""
        other = BearerState(self._system, first, main)
        other._counts = {name: deepcopy(each) for name, each in self._counts.items() if each.begun}
        other._rlc_sn = self._rlc_sn
        return other

    def __getitem__(self, name: str) -> Count:
        return self._counts.setdefault(name, Count(self._first))

    def _set(self, name: str, value: int, system: str) -> None:
        if system != self._system:
            raise ArgumentError(f"{name} is for {system.upper()} only: set count")
        self._counts[name] = Count(COUNT.check(value), set_by_hand=True)

    @property
    def count(self) -> int:
        """COUNT; in UMTS COUNT-C, unless the context has no cipher; in LLC, OC + N(U)."""
        return self[self._main].next

    @count.setter
    def count(self, value: int) -> None:
        self._set(self._main, value, self._system)

    @property
    def rrc_count(self) -> int:
        """UMTS: COUNT-I."""
        return self["rrc_count"].next

    @rrc_count.setter
    def rrc_count(self, value: int) -> None:
        self._set("rrc_count", value, "umts")

    @property
    def i_count(self) -> int:
        """LLC I frames: OC + N(S)."""
        return self["i_count"].next

    @i_count.setter
    def i_count(self, value: int) -> None:
        self._set("i_count", value, "gprs")

    @property
    def rlc_sn(self) -> int:
        """LTE and NR: the SN of the next RLC PDU."""
        return self._rlc_sn

    @rlc_sn.setter
    def rlc_sn(self, value: int) -> None:
        if self._system not in ("lte", "nr"):
            raise ArgumentError("rlc_sn is for LTE and NR only: set count")
        self._rlc_sn = _RLC_SN.check(value)
