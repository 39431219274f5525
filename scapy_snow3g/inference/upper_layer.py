"""What a system does with the PDUs of a receiver."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.protection.scheme import Changes, Scheme

SchemeT = TypeVar("SchemeT", bound=Scheme)
TagT = TypeVar("TagT")


class UpperLayer(Generic[SchemeT, TagT]):
    """A tag is what the system gave the receiver along with a PDU."""

    def deliver(
        self, verdict: Verdict, scheme: SchemeT, pdu: bytes, tag: TagT, repeat: bool, evidence: int
    ) -> None:
        """Take a plaintext. A `repeat` was delivered before."""

    def retract(self, tag: TagT) -> None:
        """Forget a delivery, which will be made again with another plaintext."""

    def adopt(self, changes: Changes, count: int) -> None:
        """Use these settings from now on; `count` is what the earliest pending PDU proved to have."""

    def origins(self, hints: Hints) -> Iterable[int]:
        """Other COUNTs that the bearer may rightly have started from."""
        return ()

    def may_change(self, scheme: SchemeT, pdu: bytes, plaintext: bytes) -> bool:
        """Whether a retransmission may differ from its original."""
        return False

    def may_repeat(self, scheme: SchemeT, count: int, tag: TagT) -> bool:
        """Whether the protocol, or the one below it, may send this PDU again."""
        return False

    def may_be_late(self, tag: TagT) -> bool:
        """False if the layer below has kept the order, so that a lower SN has wrapped."""
        return True

    def may_lend(self, tag: TagT) -> bool:
        """Whether the next PDUs, if in order, need only deciphering and reassembly into IP packets."""
        return False

    def skip(self, pdus: int) -> None:
        """So many of those were dealt with elsewhere."""
