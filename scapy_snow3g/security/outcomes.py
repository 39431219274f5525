"""The rules for a verdict, and its reason in plain words."""

from scapy_snow3g.security.association import ROLES, Association
from scapy_snow3g.security.schemes.base import IMPOSSIBLE, PROOF, Opened, Scheme
from scapy_snow3g.security.suite import ALGORITHMS, CIPHER, INTEGRITY
from scapy_snow3g.security.verdict import (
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


def shown_roles(scheme: Scheme, opened: Opened) -> int:
    """The roles whose algorithm and key this one PDU proves."""
    _, mac_ok, evidence = opened
    deciphers = evidence >= PROOF or (mac_ok and (scheme.mac_proves_plaintext or evidence > 0))
    return scheme.needs & (INTEGRITY * bool(mac_ok) | CIPHER * bool(deciphers))


def good_outcome(association: Association, scheme: Scheme, evidence: int) -> Outcome:
    signed = association.suite.real(scheme.needs) & INTEGRITY
    return outcome_of(association, scheme, (b"", True if signed else None, evidence), key_known=True)


def outcome_of(association: Association, scheme: Scheme, opened: Opened, *, key_known: bool) -> Outcome:
    plaintext, mac_ok, evidence = opened
    suite, proven = association.suite, association.proven
    real = suite.real(scheme.needs)
    if not real & INTEGRITY:
        integrity = NONE
    else:
        integrity = OK if mac_ok else BAD if mac_ok is False and key_known else UNCHECKED
    vouched = mac_ok and (scheme.mac_proves_plaintext or proven & CIPHER)
    if not scheme.needs & CIPHER or (suite.cipher.null and (evidence >= 0 or proven & CIPHER)):
        deciphered = CLEAR
    elif vouched or shown_roles(scheme, opened) & CIPHER:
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
        protected=bool(real or association.signalled[CIPHER] or not scheme.optional or deciphered != CLEAR),
        odd=deciphered == UNCONFIRMED and evidence < 0,
    )


def plain_reason(association: Association, scheme: Scheme, outcome: Outcome, anchored: bool) -> str | None:
    """What to tell the user when no known mistake fits."""
    if outcome.integrity == BAD:
        return "the MAC is wrong although the key is right: the PDU was altered, or its sender has a fault"
    trouble = INTEGRITY * (outcome.integrity == UNCHECKED) | CIPHER * (
        outcome.deciphered == FAILED or outcome.odd
    )
    if not trouble:
        return None
    suite, family = association.suite, association.family
    roles = [role for role in ROLES if trouble & ~association.proven & role]
    for role in roles:
        name = suite.keying(role).name
        if name and name not in ALGORITHMS:
            return f"{name} is not supported: have the network choose another algorithm"
    missing = [role for role in roles if not association.offers(role)]
    names = " and ".join(f"`{family.key_name(role, suite.keying(role).name)}`" for role in missing or roles)
    if suite.cipher.name is None:
        names = names.replace("`kc128`", "`kc` or `kc128`")
    if roles and not any(association.signalled.values()) and (missing or association.handset.ring.has_sims):
        return f"its keys were agreed before the capture began: give that context's {names}, or a key above"
    if missing and association.handset.ring.has_sims:
        return f"no SIM at hand answers a challenge for these keys: check `k` and `opc`, or give {names}"
    if missing:
        return f"there is no {names} for this handset: give that, a key above it, or the SIM's `k` and `opc`"
    if outcome.odd and not roles and anchored:
        return "it does not decipher to an IP packet: if it should, check the bearer's hints"
    if not roles and anchored:
        return "it does not decipher although the key fits other PDUs: it was damaged, or its COUNT was lost"
    if not roles:
        return (
            "the key fits other PDUs, but this bearer's COUNT was not found: give its `hfn_ul` and `hfn_dl`"
        )
    further = "" if anchored else ", or give the algorithm and counters, which the capture does not show"
    return f"no {names} at hand fits: check that the keys are this handset's current ones{further}"
