"""A PDU whose verdict later evidence may change."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from scapy_snow3g.inference.journal import SNAPPED, Slot
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.protection.scheme import PROOF, UNOPENED, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY

if TYPE_CHECKING:
    from scapy_snow3g.inference.receiver import Receiver

# Says why a failure of this PDU would prove nothing, if there is such a cause.
Doubt = Callable[[], str | None]


class PendingPdu:
    __slots__ = (
        *("channel", "count", "doubt", "frame", "jumped", "late", "opened", "pdu", "tag", "scheme"),
        *("produced", "undo", "verdict", "warning"),
    )

    def __init__(
        self,
        channel: "Receiver[Any, Any]",
        frame: Slot,
        scheme: Scheme,
        pdu: bytes,
        count: int,
        doubt: Doubt | None,
        tag: Any,
    ) -> None:
        self.channel, self.frame, self.scheme, self.pdu = channel, frame, scheme, pdu
        self.count, self.doubt, self.tag = count, doubt, tag
        self.jumped = False  # its SN does not follow the one before
        self.late = False  # its SN lies behind
        self.opened: Opened = UNOPENED
        self.verdict: Verdict | None = None
        self.warning: str | None = None  # of a replay, or a reused COUNT
        self.produced: list[Any] = []  # the events that delivering it added to its frame
        self.undo: Callable[[], None] | None = None  # takes back its rewriting

    @property
    def doubted(self) -> str | None:
        return self.doubt() if self.doubt else None

    @property
    def cut(self) -> bool:
        return self.doubted == SNAPPED

    @property
    def objects(self) -> bool:
        """Something in it speaks against the keys, COUNT or settings in use."""
        plaintext, mac_ok, evidence = self.opened
        if plaintext is None or mac_ok is False:
            return True
        context = self.channel.context
        beyond_question = context.proven & CIPHER and (mac_ok or context.suite.cipher.null)
        return evidence < 0 and not (beyond_question or (mac_ok and self.scheme.mac_proves_plaintext))

    @property
    def shown(self) -> bool:
        """Something in it speaks for them, and nothing against."""
        _, mac_ok, evidence = self.opened
        # Among many that fail, one will have a few bits of evidence by luck.
        enough = PROOF if self.channel.search.under_way and not self.channel.verified else 1
        return bool(mac_ok or evidence >= enough) and not self.objects

    @property
    def wanting(self) -> bool:
        """It objects, or has a MAC that no key was at hand for."""
        signed = self.channel.context.suite.real(self.scheme.needs) & INTEGRITY
        return self.objects or bool(signed and self.opened.mac_ok is None)
