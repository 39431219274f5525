"""A channel that has long been getting nowhere takes a rest, so that a wrong key costs little time.

Its PDUs are still opened. One that opens as those before it did gets their verdict, and no search.
"""

from collections.abc import Sequence

from scapy_snow3g.inference.context import ROLES
from scapy_snow3g.inference.journal import Budget
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.verdict import FAILED, Outcome
from scapy_snow3g.protection.scheme import IMPOSSIBLE, PROOF, UNEXPECTED, Opened

_FIRST_AFTER, _AGAIN_AFTER, _KEYLESS_AFTER = 1024, 64, 4  # PDUs in a row that had to wait
_SHORTEST, _LONGEST = 1 << 14, 1 << 17  # PDUs
_Look = tuple[bool, bool | None, int]


def _look(opened: Opened) -> _Look:
    plaintext, mac_ok, evidence = opened
    return plaintext is None, mac_ok, evidence if evidence < 0 else evidence >= PROOF


class Rest:
    def __init__(self, pdus: int, entries: Sequence[PendingPdu]) -> None:
        self.left = pdus
        context = entries[-1].channel.context
        self._keys, self._chosen = context.keys, context.keys.chosen
        self._verdicts: dict[_Look, tuple[Outcome, str | None]] = {}
        self.hopeless = True  # every one of them objected, or had nothing to say
        for entry in entries:
            # A plaintext that took a known mistake to find would be lost.
            if (
                (verdict := entry.verdict)
                and verdict.plaintext in (None, entry.opened.plaintext)
                and not entry.doubted
            ):
                self._verdicts[_look(entry.opened)] = verdict.outcome, verdict.reason
                self.hopeless &= not (entry.opened.mac_ok or entry.opened.evidence >= PROOF)
        # Once the key has failed that often, a plaintext that looks better is noise too.
        for worst in (IMPOSSIBLE, UNEXPECTED) if self.hopeless else ():
            if refuted := self._verdicts.get((False, None, worst)):
                self._verdicts = {(False, None, evidence): refuted for evidence in range(worst, 1)}
                break

    def verdict_for(self, opened: Opened) -> tuple[Outcome, str | None] | None:
        """None ends the rest, as does a key that another channel has found."""
        if self.left <= 0 or self._keys.chosen is not self._chosen:
            return None
        return self._verdicts.get(_look(opened))

    @property
    def only_verdict(self) -> tuple[Outcome, str | None] | None:
        """If every PDU gets the same one, and that is not good."""
        verdicts = set(self._verdicts.values())
        if len(verdicts) != 1 or not self.hopeless:
            return None
        outcome, reason = verdicts.pop()
        return (
            (outcome, reason)
            if outcome.deciphered == FAILED or outcome.odd or outcome.integrity == "bad"
            else None
        )


class Patience:
    """When a channel rests: sooner if it has rested before, or if many in the run have waited in vain."""

    def __init__(self, vain_waits: Budget) -> None:
        self._vain_waits = vain_waits
        self.renew()

    def renew(self) -> None:
        self._waits = self._last_rest = 0

    def rest_after(self, waiting: Sequence[PendingPdu]) -> Rest | None:
        """One more PDU has to wait. Each rest is twice as long as the one before."""
        self._waits += 1
        if self._waits < self._limit(waiting[-1]):
            return None
        self._waits, self._last_rest = 0, min(2 * self._last_rest or _SHORTEST, _LONGEST)
        return Rest(self._last_rest, list(waiting)[-_AGAIN_AFTER:])

    def _limit(self, latest: PendingPdu) -> int:
        if not self._last_rest and self._vain_waits.left > 0:
            return _FIRST_AFTER
        has_key = any(latest.channel.context.offers(role) for role in ROLES if latest.scheme.needs & role)
        return _AGAIN_AFTER if has_key else _KEYLESS_AFTER
