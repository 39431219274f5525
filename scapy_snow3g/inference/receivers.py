"""What the receivers of one run share."""

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.judging import catch_up
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import Stream
from scapy_snow3g.protection.counter import Counter


class Receivers:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.ring, self.ledger = journal.ring, journal.ledger
        self.protecting = journal.sealing  # the capture is clear, and is being protected

    def new(
        self,
        stream: Stream,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
    ) -> Receiver[SchemeT, TagT]:
        return Receiver(self._journal, stream, context, counter, upper_layer)

    def review(self, context: SecurityContext) -> None:
        """Judge again, now, the PDUs that are pending under a context that has changed."""
        self._journal.stir(context)
        catch_up(self._journal)

    def count_clear(self, reads_as_clear: bool) -> None:
        """Of a PDU in a capture that is being protected."""
        self._journal.like_clear += reads_as_clear
        self._journal.unlike_clear += not reads_as_clear
