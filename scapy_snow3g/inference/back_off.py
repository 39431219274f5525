"""A receiver whose PDUs have long been pending in vain backs off, so that a wrong key costs little time.

Its PDUs are still opened. One that opens as those before it did gets their verdict, and no search.
"""

from collections.abc import Sequence
from typing import NamedTuple

from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.journal import Budget
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.verdict import Outcome
from scapy_snow3g.protection.scheme import IMPOSSIBLE, PROOF, UNEXPECTED, Opened

_FIRST_AFTER, _AGAIN_AFTER, _KEYLESS_AFTER = 1024, 64, 4  # pending PDUs in a row
_SHORTEST, _LONGEST = 1 << 14, 1 << 17  # PDUs


class Usual(NamedTuple):
    outcome: Outcome
    reason: str | None


def _look(opened: Opened) -> Opened:
    """What PDUs that open alike have in common."""
    plaintext, mac_ok, evidence = opened
    return Opened(None if plaintext is None else b"", mac_ok, evidence if evidence < 0 else evidence >= PROOF)


class BackOff:
    def __init__(self, context: SecurityContext, vain_waits: Budget) -> None:
        self._context, self._vain_waits = context, vain_waits
        self._waits = self._length = self.left = 0
        self._chosen = context.keys.chosen
        self._verdicts: dict[Opened, Usual] = {}

    def reset(self) -> None:
        self._waits = self._length = 0

    def begins_after(self, pending: Sequence[PendingPdu]) -> bool:
        """One more PDU is pending. Each back-off is twice as long as the one before."""
        self._waits += 1
        if self._waits < self._limit(pending[-1].scheme.needs):
            return False
        self.left = self._length = min(2 * self._length or _SHORTEST, _LONGEST)
        self._waits, self._chosen, self._verdicts = 0, self._context.keys.chosen, {}
        for entry in list(pending)[-_AGAIN_AFTER:]:
            # A plaintext that took a known mistake to find would be lost.
            if (
                entry.verdict
                and entry.verdict.plaintext in (None, entry.opened.plaintext)
                and not entry.doubted
            ):
                self._verdicts[_look(entry.opened)] = Usual(entry.verdict.outcome, entry.verdict.reason)
        # Once the key has failed that often, a plaintext that looks better is noise too.
        for worst in (IMPOSSIBLE, UNEXPECTED) if self._none_verified else ():
            if refuted := self._verdicts.get(Opened(b"", None, worst)):
                self._verdicts = {Opened(b"", None, evidence): refuted for evidence in range(worst, 1)}
                break
        return True

    def verdict_for(self, opened: Opened) -> Usual | None:
        """None ends the back-off, as does a key that another receiver has found."""
        self.left -= 1
        goes_on = self.left >= 0 and self._context.keys.chosen is self._chosen
        return self._verdicts.get(_look(opened)) if goes_on else None

    @property
    def only_verdict(self) -> Usual | None:
        """If every PDU gets the same one, and that is not good."""
        if self._context.keys.chosen is not self._chosen:
            return None
        usual, *others = set(self._verdicts.values()) or (None,)
        return usual if usual and usual.outcome.failed and self._none_verified and not others else None

    @property
    def _none_verified(self) -> bool:
        return not any(look.mac_ok or look.evidence > 0 for look in self._verdicts)

    def _limit(self, needs: int) -> int:
        """Sooner if it has backed off before, or if many PDUs of the run have been pending in vain."""
        if not self._length and self._vain_waits.left > 0:
            return _FIRST_AFTER
        has_key = any(self._context.offers(role) for role in ROLES if needs & role)
        return _AGAIN_AFTER if has_key else _KEYLESS_AFTER
