"""The rules for a verdict."""

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.verdict import (
    BAD,
    CLEAR,
    CONFIRMED,
    FAILED,
    NONE,
    OK,
    UNCHECKED,
    UNCONFIRMED,
    Outcome,
)
from scapy_snow3g.protection.scheme import IMPOSSIBLE, PROOF, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY


def proven_roles(scheme: Scheme, opened: Opened) -> int:
    """The roles whose algorithm and key this one PDU proves."""
    _, mac_ok, evidence = opened
    deciphers = evidence >= PROOF or (mac_ok and (scheme.mac_proves_plaintext or evidence > 0))
    return scheme.needs & (INTEGRITY * bool(mac_ok) | CIPHER * bool(deciphers))


def good_outcome(context: SecurityContext, scheme: Scheme, evidence: int) -> Outcome:
    signed = context.suite.real(scheme.needs) & INTEGRITY
    return outcome_of(context, scheme, Opened(b"", True if signed else None, evidence), key_known=True)


def outcome_of(context: SecurityContext, scheme: Scheme, opened: Opened, *, key_known: bool) -> Outcome:
    plaintext, mac_ok, evidence = opened
    suite, proven = context.suite, context.proven
    real = suite.real(scheme.needs)
    if not real & INTEGRITY:
        integrity = NONE
    else:
        integrity = OK if mac_ok else BAD if mac_ok is False and key_known else UNCHECKED
    vouched = mac_ok and (scheme.mac_proves_plaintext or (proven & CIPHER and evidence >= 0))
    if not scheme.needs & CIPHER or (suite.cipher.null and (evidence >= 0 or proven & CIPHER)):
        deciphered = CLEAR
    elif vouched or proven_roles(scheme, opened) & CIPHER:
        deciphered = CONFIRMED
    elif plaintext is None or (evidence == IMPOSSIBLE and integrity != BAD):
        deciphered = FAILED
    elif scheme.mac_proves_plaintext:
        deciphered = FAILED if mac_ok is False and integrity != BAD else UNCONFIRMED
    else:
        deciphered = FAILED if evidence < 0 and not proven & CIPHER else UNCONFIRMED
    if suite.cipher.null and deciphered != FAILED:
        deciphered = CLEAR
    return Outcome(
        suite.cipher.name if scheme.needs & CIPHER else None,
        suite.integrity.name if scheme.needs & INTEGRITY else None,
        integrity,
        deciphered,
        protected=bool(real or context.signalled[CIPHER] or not scheme.optional or deciphered != CLEAR),
        odd=deciphered == UNCONFIRMED and evidence < 0,
    )
