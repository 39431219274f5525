"""What the RLC PDUs that carried an SDU say about it, and it about them."""

from collections.abc import Iterable
from typing import Any

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.protection.suite import CIPHER

Part = tuple[Verdict, Receiver[Any, Any] | None]  # one PDU; no channel if it was clear


def confirm(parts: Iterable[Part]) -> None:
    """A MAC-I or checksum has shown that these PDUs were deciphered rightly."""
    by_channel: dict[Receiver[Any, Any] | None, list[Verdict]] = {}
    for verdict, channel in parts:
        by_channel.setdefault(channel, []).append(verdict)
    for channel, verdicts in by_channel.items():
        if channel:
            channel.confirm(verdicts)


class Carriage:
    """`padded`: the last PDU's LIs came out well. `suspect`: the SDU may be cut, or under other ciphering."""

    def __init__(self, parts: list[Part], *, padded: bool, suspect: bool, overtaken: bool) -> None:
        self._parts, self._overtaken = parts, overtaken
        self._channels = {channel for _, channel in parts if channel}
        self._sure = not suspect and all(
            each.sure or each.context.suite.cipher.null for each in self._channels
        )
        self.plausible = padded and self._sure

    def confirm(self) -> None:
        confirm(self._parts)

    def may_precede(self, frame: int) -> bool:
        """Whether the SDU may have been sent before that frame, and only completed by a retransmission."""
        return self._overtaken or any(verdict.frame < frame for verdict, _ in self._parts)

    def doubt(self) -> str | None:
        """A MAC-I that fails says nothing of the sender if we may have deciphered the message wrongly."""
        if not all(_deciphers(channel.context) for channel in self._channels):
            return (
                "it may have been deciphered wrongly, since nothing has confirmed the cipher key: check `ck`"
            )
        return (
            None if self._sure else "it may have been put together or deciphered wrongly, after a gap in RLC"
        )


def _deciphers(context: SecurityContext) -> bool:
    """A CK that is only pinned may be mistyped; one that came with a proven IK from one secret cannot be."""
    cipher = context.suite.cipher
    derived = cipher.origin is not None and cipher.origin.one_secret and context.proven & CIPHER
    return bool(cipher.null or derived or context.verified & CIPHER)
