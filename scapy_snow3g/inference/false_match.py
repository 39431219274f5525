"""Under a wrong key, one PDU in a few million passes its FCS or IP checksum by chance.

So once a key has failed n times on a channel that nothing has verified, a proof needs log2(n) bits more.
They may come from several PDUs, if none fails between them.
"""

import math

from scapy_snow3g.protection.scheme import PROOF, Opened, Scheme
from scapy_snow3g.protection.suite import Suite

_SUSPECT_FROM = 16  # failures


class Luck:
    def __init__(self, suite: Suite) -> None:
        self.suite = suite  # the one that has failed
        self._failures = 0
        self._credit: dict[int, int] = {}  # bits, by COUNT

    @property
    def margin(self) -> float:
        return math.log2(self._failures) if self._failures >= _SUSPECT_FROM else 0

    def fail(self, pdus: int = 1) -> None:
        self._failures += pdus
        self._credit.clear()

    def could_explain(self, scheme: Scheme, count: int, opened: Opened) -> bool:
        """For a PDU that has passed its check."""
        _, mac_ok, evidence = opened
        self._credit[count] = scheme.mac_bits * bool(mac_ok) + max(evidence, 0)
        return self.margin > 0 and sum(self._credit.values()) < PROOF + self.margin
