"""Which of a subscriber's contexts a message is under, while Security Mode procedures replace them."""

from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.systems.nas.context import Context
from scapy_snow3g.systems.nas.envelope import Envelope


class Access:
    """5GS changes the context of 3GPP and of non-3GPP access apart (TS 33.501 6.4.2.2). EPS has one."""

    def __init__(self, current: Context | None = None) -> None:
        self.current = current
        self.pending: Context | None = None  # commanded, and not yet answered
        self._former: Context | None = None

    @property
    def contexts(self) -> list[Context]:
        """The newest first."""
        return [each for each in (self.pending, self.current, self._former) if each]

    def context_for(self, envelope: Envelope, *, sealing: bool) -> Context | None:
        if self.pending and self._takes_into_use(self.pending, envelope, sealing=sealing):
            self._former, self.current, self.pending = self.current, self.pending, None
            return self.current
        # Until a MAC vouches for the change, the messages that made it may have been forged.
        former, current = self._former, self.current
        if former is None or current is None or current.verified or current.fits(envelope):
            return current
        # Under a root of its own, the old key with the new COUNTs is a sender's mistake.
        goes_on = former.fits if former.root is current.root else former.continues_with
        return former if goes_on(envelope) else current

    def _takes_into_use(self, pending: Context, envelope: Envelope, *, sealing: bool) -> bool:
        if self.current is None or envelope.header.type == nas_header.CIPHERED_NEW:
            return True
        # No message announces a handover's context, and it may differ in nothing but the cipher.
        handed_over = pending.command and pending.command.kind == "handover_container"
        if handed_over and (sealing or pending.fits(envelope)):
            return True
        # An unproven context tries every key at hand, the new one too.
        if not sealing and not self.current.verified and pending.fits(envelope):
            return True
        if sealing or self.current.fits(envelope):
            return False
        # The Security Mode Complete may be missing from the capture.
        return pending.fits(envelope) or not (pending.verified or pending.refuted or envelope.opens)
