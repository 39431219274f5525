"""The receivers of one run: making them, and going back to their pending PDUs."""

from collections import deque
from collections.abc import Callable
from itertools import takewhile

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.journal import Budgets, Journal
from scapy_snow3g.inference.ledger import Ledger
from scapy_snow3g.inference.receiver import Held, Receiver, Shared, review
from scapy_snow3g.inference.rewriting import Clearness, Transmitter
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import Handset, Stream
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.protection.counter import Counter

MAX_PENDING = 8192
MAX_PENDING_OCTETS = 8 << 20


class Receivers:
    """`protecting`: the capture is clear, and is being protected."""

    def __init__(self, journal: Journal, ring: KeyRing, *, protecting: bool = False) -> None:
        self.ring, self.protecting = ring, protecting
        self.ledger, self.budgets, self.clearness = Ledger(), Budgets(journal), Clearness()
        self._shared = Shared(journal, self.ledger, self.budgets, [], {})
        self.made = 0
        # Told before anything of a handset is read or changed, so that the fast path hands it back.
        self.recall: Callable[[Handset], None] = lambda _: None
        self._held: deque[Held] = deque()
        self._held_octets = 0

    def new(
        self,
        stream: Stream,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
    ) -> Receiver[SchemeT, TagT]:
        self.made += 1
        if self.protecting:
            return Transmitter(self._shared, stream, context, counter, upper_layer, self.clearness)
        return Receiver(self._shared, stream, context, counter, upper_layer)

    def count_clear(self, reads_as_clear: bool) -> None:
        """Of a PDU in a capture that is being protected."""
        self.clearness.count(reads_as_clear)

    def review(self, context: SecurityContext) -> None:
        """Judge again, now, the PDUs that are pending under a context that has changed."""
        context.announce()
        self.catch_up()

    def catch_up(self) -> None:
        """Go back to the PDUs that were pending for what has just been learnt."""
        due, arrivals = self._shared.due, self._shared.arrivals
        while due:
            receivers = list(due)
            due.clear()
            for receiver in receivers:
                self.recall(receiver.context.handset)
            held = [Held(receiver, entry) for receiver in receivers for entry in receiver.pending]
            review(sorted(held, key=lambda each: each.entry.frame.number))
            for receiver in receivers:
                receiver.search_again()
        if arrivals:
            self._held += arrivals
            self._held_octets += sum(len(entry.pdu) for _, entry in arrivals)
            arrivals.clear()
            while len(self._held) > MAX_PENDING or self._held_octets > MAX_PENDING_OCTETS:
                self._expire_oldest()

    def search_finally(self, leaving: int) -> None:
        """For the PDUs in frames up to number `leaving`."""
        early = takewhile(lambda each: each.entry.frame.number <= leaving, self._held)
        for receiver in dict.fromkeys(each.receiver for each in early):
            self.recall(receiver.context.handset)
            receiver.search_finally()
            self.catch_up()

    def expire(self, left: int) -> None:
        """PDUs in frames up to number `left` are pending no more."""
        while self._held and self._held[0].entry.frame.number <= left:
            self._expire_oldest()

    def _expire_oldest(self) -> None:
        receiver, entry = self._held.popleft()
        self._held_octets -= len(entry.pdu)
        if receiver.pending and receiver.pending[0] is entry:
            del receiver.pending[0]
            self.budgets.vain_waits.spend(1)
