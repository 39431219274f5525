"""The verdict on a single PDU under given keys, and its reason.

That the caller gave a key proves nothing: only `proven`, the roles that PDUs have borne out, speaks for it.
"""

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.mistakes import find_mistake
from scapy_snow3g.inference.outcomes import outcome_of, proven_roles
from scapy_snow3g.inference.verdict import BAD, CLEAR, CONFIRMED, FAILED, UNCHECKED, UNCONFIRMED, Outcome
from scapy_snow3g.protection.llc import LlcScheme
from scapy_snow3g.protection.scheme import IMPOSSIBLE, Opened, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Suite

_ARGUMENTS = {CIPHER: "cipher", INTEGRITY: "integrity"}


def lacking(suite: Suite, scheme: Scheme) -> str | None:
    """The algorithm that this PDU needs, and that was not given."""
    absent = (role for role in _ARGUMENTS if scheme.needs & role and suite.keying(role).name is None)
    return _ARGUMENTS.get(next(absent, 0))


def judge(
    security: SecurityContext, scheme: Scheme, pdu: bytes, count: int, opened: Opened, proven: int
) -> tuple[Outcome, str | None]:
    suite, mac_ok, evidence = security.suite, opened.mac_ok, opened.evidence
    outcome = outcome_of(security, scheme, opened, key_known=True)._replace(odd=False)
    has_e_bit = isinstance(scheme, LlcScheme) and not scheme.acknowledged
    if has_e_bit and scheme.needs & CIPHER and suite.cipher.null:
        return _marked_as_ciphered(outcome, evidence)
    if outcome.deciphered == CONFIRMED and not proven_roles(scheme, opened) & CIPHER:
        outcome = outcome._replace(deciphered=UNCONFIRMED)  # a NAS MAC is over the ciphertext
    if absent := lacking(suite, scheme):
        reasons = [f"no {absent} algorithm was given"]
    elif outcome.integrity == BAD or outcome.deciphered == FAILED:
        if mistake := find_mistake(security, scheme, pdu, count):
            return outcome, mistake.text
        roles = suite.real(scheme.needs)
        if outcome.integrity == BAD and not scheme.mac_proves_plaintext:
            roles = INTEGRITY
        what = "the MAC is wrong" if outcome.integrity == BAD else "it does not decipher"
        reasons = [f"{what}, {_doubts(roles & ~proven)}"]
    elif mac_ok and evidence < 0 and scheme.damage:
        return outcome, scheme.damage
    elif mac_ok and evidence < 0 and not scheme.mac_proves_plaintext:
        reasons = ["the MAC is right, but the result is no known NAS message: check the cipher and its key"]
    else:
        reasons = []
    if evidence == IMPOSSIBLE:
        reasons.append(_broken_rule(scheme, deciphered=outcome.deciphered != CLEAR))
    return outcome, "; ".join(reasons) or None


def _marked_as_ciphered(outcome: Outcome, evidence: int) -> tuple[Outcome, str]:
    reason = f"E is 1, but the cipher is {outcome.cipher}"
    if evidence != IMPOSSIBLE:
        return outcome._replace(deciphered=FAILED), f"{reason}; the FCS fits, so ciphered=False reads it"
    integrity = UNCHECKED if outcome.integrity == BAD else outcome.integrity
    outcome = outcome._replace(integrity=integrity, deciphered=FAILED)
    return outcome, f"{reason}, and the FCS is wrong as the frame stands: give its cipher and key"


def _doubts(unproven: int) -> str:
    if not unproven:
        return "although other PDUs verified with these keys: it was altered, or sent with other inputs"
    keys = " or the ".join(f"{name} key" for role, name in _ARGUMENTS.items() if unproven & role)
    return f"and no PDU has borne out the {keys}: a key or another input may be wrong, or the PDU altered"


def _broken_rule(scheme: Scheme, *, deciphered: bool) -> str:
    rule = "the FCS is wrong" if isinstance(scheme, LlcScheme) else "the length indicators are impossible"
    return f"{rule} after deciphering" if deciphered else f"{rule}, so it is damaged or still ciphered"
