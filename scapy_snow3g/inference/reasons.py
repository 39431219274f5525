"""What to tell the user when no known mistake fits. Each sentence rests on what the run has recorded."""

from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.verdict import BAD, FAILED, UNCHECKED, Outcome
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import ALGORITHMS, CIPHER, INTEGRITY

_DAMAGED = "it is damaged, or under another key or COUNT"
_ALTERED = "the PDU was altered, or its sender has a fault"


def plain_reason(
    context: SecurityContext, scheme: Scheme, outcome: Outcome, *, count_known: bool, after_challenge: bool
) -> str | None:
    """`after_challenge`: one that no SIM at hand answers, of any handset, came before this PDU."""
    if outcome.integrity == BAD:
        return _wrong_mac(context, scheme, count_known)
    unread = outcome.deciphered == FAILED or outcome.odd
    trouble = INTEGRITY * (outcome.integrity == UNCHECKED) | CIPHER * unread
    if not trouble:
        return None
    roles = [role for role in ROLES if trouble & ~context.proven & role]
    if roles:
        return _no_key_fits(context, roles, count_known, after_challenge)
    failure = f"it does not decipher to {scheme.carries}" if outcome.odd else "it does not open"
    if doubted := never_fitted(context, trouble):
        return (
            f"{failure} under the {doubted} given for this handset, "
            "which has opened nothing in this security context: it may be wrong"
        )
    if not count_known:
        return (
            f"{failure} under the key in use, and no COUNT was found: give the bearer's `hfn_ul` and `hfn_dl`"
        )
    if outcome.odd:
        return f"{failure}: it carries something else, or is under another key, COUNT or format"
    if context.suite.real(trouble) & ~context.verified:
        return f"{failure} under the key that follows from a right one: {_DAMAGED}"
    return f"{failure} although the key fits other PDUs: {_DAMAGED}"


def _wrong_mac(context: SecurityContext, scheme: Scheme, count_known: bool) -> str:
    used = context.suite.real(scheme.needs if scheme.mac_proves_plaintext else INTEGRITY)
    if doubted := never_fitted(context, used):
        also = "" if count_known else ", and so may the COUNT"
        return (
            f"the MAC is wrong under the {doubted} given for this handset, "
            f"which has verified nothing in this security context: the key may be wrong{also}"
        )
    if used & ~context.verified:
        return f"the MAC is wrong under the key that follows from a right one: {_ALTERED}"
    return f"the MAC is wrong although the key is right: {_ALTERED}"


def never_fitted(context: SecurityContext, roles: int) -> str:
    """The names of those keys for which nothing speaks but the user's word."""
    doubted = []
    for role in ROLES:
        origin = context.suite.keying(role).origin
        if roles & ~context.verified & role and origin and not any(each.fitted for each in origin.lineage()):
            doubted.append(role)
    return _names(context, doubted)


def _no_key_fits(context: SecurityContext, roles: list[int], count_known: bool, after_challenge: bool) -> str:
    for role in roles:
        name = context.suite.keying(role).name
        if name and name not in ALGORITHMS:
            return f"{name} is not supported: have the network choose another algorithm"
    missing = [role for role in roles if not context.offers(role)]
    names, parents = _names(context, missing or roles), context.family.parents
    keys = names + (f", or {' and '.join(f'`{each}`' for each in parents)}" if parents else "")
    challenge, lacks, assumes = context.keys.derivation()
    has_sims = context.handset.ring.has_sims
    if lacks:
        return f"{lacks}; or give {keys}"
    if challenge and challenge.autn and has_sims and not challenge.answers():
        return f"no SIM at hand gives the AUTN that these keys come from: check `k` and `opc`, or give {keys}"
    if missing and challenge:
        sim = "" if challenge.answers() else ", or the SIM's `k` and `opc`"
        return f"there is no {names} for this handset: give {keys}{sim}"
    if missing and after_challenge:
        return (
            f"no authentication is known to give these keys: give {keys}; "
            "or, if they come from an earlier one in the capture, that SIM's `k` and `opc`"
        )
    if missing:
        return f"no authentication that was read leads to these keys, so a SIM is of no help: give {keys}"
    unknown = [f"`{context.hint_name(role)}`" for role in roles if not context.named(role)]
    if challenge and challenge.verified:
        advice = f"{assumes}; or give" if assumes else "give"
        if unknown and context.keys.chosen:  # the key is right, and the algorithm was not signalled
            return f"its algorithm was not read, and too little speaks for any: give {' and '.join(unknown)}"
        return f"the AUTN is right, but no {names} that follows from it fits: {advice} {keys}"
    advice = "check that the keys are this handset's current ones"
    if challenge is None and has_sims and not after_challenge:
        advice += ", since no authentication in the capture is known to give them"
    advice += f"; {assumes}" if assumes else ""
    unknown += [] if count_known else ["the bearer's HFN"]
    return f"no {names} at hand fits: {advice}" + (f"; or give {' and '.join(unknown)}" if unknown else "")


def _names(context: SecurityContext, roles: list[int]) -> str:
    suite, family = context.suite, context.family
    names = " and ".join(f"`{family.key_name(role, suite.keying(role).name)}`" for role in roles)
    return names if suite.cipher.name else names.replace("`kc128`", "`kc` or `kc128`")
