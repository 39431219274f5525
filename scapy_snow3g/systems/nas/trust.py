"""Which messages may change what we know. RRC goes by the same rule as NAS."""

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.verdict import BAD, Verdict
from scapy_snow3g.protection.suite import INTEGRITY


def is_believed(verdict: Verdict, security: SecurityContext) -> bool:
    """A message with a bad MAC is not, unless its sender has the key and has never used it rightly.

    Such a sender is followed, so that the mistake can be shown on its later messages too.
    """
    if verdict.outcome.integrity != BAD:
        return True
    return verdict.explained and not security.verified & INTEGRITY
