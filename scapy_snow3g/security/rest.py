"""A channel that has long been getting nowhere takes a rest, so that a wrong key costs little time.

Its PDUs are still opened. One that opens as those before it did gets their verdict, and no search.
"""

from collections.abc import Iterable

from scapy_snow3g.security.schemes.base import IMPOSSIBLE, PROOF, UNEXPECTED, Opened
from scapy_snow3g.security.verdict import FAILED, Outcome
from scapy_snow3g.security.waiting import Waiting

FIRST_AFTER = 1024  # PDUs in a row that had to wait
AGAIN_AFTER = 64
LONGEST = 16384
_Look = tuple[bool, bool | None, int]


def _look(opened: Opened) -> _Look:
    plaintext, mac_ok, evidence = opened
    return plaintext is None, mac_ok, evidence if evidence < 0 else evidence >= PROOF


class Rest:
    def __init__(self, pdus: int, entries: Iterable[Waiting]) -> None:
        self.left = pdus
        self._verdicts: dict[_Look, tuple[Outcome, str | None]] = {}
        self.hopeless = True  # every one of them objected, or had nothing to say
        for entry in entries:
            # A plaintext that took a known mistake to find would be lost.
            if (
                (verdict := entry.verdict)
                and verdict.plaintext in (None, entry.opened[0])
                and not entry.doubted
            ):
                self._verdicts[_look(entry.opened)] = verdict.outcome, verdict.reason
                self.hopeless &= not (entry.opened[1] or entry.opened[2] >= PROOF)
        # Once the key has broken the protocol's rules that often, what it gives is noise.
        if self.hopeless and (refuted := self._verdicts.get((False, None, IMPOSSIBLE))):
            self._verdicts = {(False, None, evidence): refuted for evidence in (IMPOSSIBLE, UNEXPECTED, 0)}

    def verdict_for(self, opened: Opened) -> tuple[Outcome, str | None] | None:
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
