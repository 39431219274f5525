"""A PDU whose verdict later evidence may change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.journal import SNAPPED, Slot
from scapy_snow3g.inference.upper_layer import TagT
from scapy_snow3g.inference.verdict import Event, Verdict
from scapy_snow3g.protection.scheme import UNOPENED, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY

# Says why a failure of this PDU would prove nothing, if there is such a cause.
Doubt = Callable[[], str | None]


@dataclass(eq=False, slots=True)
class PendingPdu:
    context: SecurityContext
    frame: Slot
    scheme: Scheme
    pdu: bytes
    count: int
    doubt: Doubt | None
    jumped: bool = field(default=False, init=False)  # its SN does not follow the one before
    late: bool = field(default=False, init=False)  # its SN lies behind
    opened: Opened = field(default=UNOPENED, init=False)
    verdict: Verdict | None = field(default=None, init=False)

    @property
    def doubted(self) -> str | None:
        return self.doubt() if self.doubt else None

    @property
    def cut(self) -> bool:
        return self.doubted == SNAPPED

    @property
    def fails(self) -> bool:
        """Something in it speaks against the keys, COUNT or settings in use."""
        plaintext, mac_ok, evidence = self.opened
        if plaintext is None or mac_ok is False:
            return True
        beyond_question = self.context.proven & CIPHER and (mac_ok or self.context.suite.cipher.null)
        return evidence < 0 and not (beyond_question or (mac_ok and self.scheme.mac_proves_plaintext))

    @property
    def unsettled(self) -> bool:
        """It fails, or has a MAC that no key was at hand for."""
        signed = self.context.suite.real(self.scheme.needs) & INTEGRITY
        return self.fails or bool(signed and self.opened.mac_ok is None)


@dataclass(eq=False, slots=True)
class TaggedPdu(PendingPdu, Generic[TagT]):
    """With what it takes to deliver it, and to take that back."""

    tag: TagT
    warning: str | None = None  # of a replay, or a reused COUNT
    produced: list[Event] = field(default_factory=list)  # what delivering it added to its frame
    undo: Callable[[], None] | None = None  # takes back its rewriting
