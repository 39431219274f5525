"""Why a MAC fails: the known mistakes of senders and of key files, tried one at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, product, starmap
from typing import NamedTuple

from scapy_snow3g.crypto.algorithms import Keyed
from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.evidence import changed
from scapy_snow3g.protection.counter import COUNT_LIMIT
from scapy_snow3g.protection.scheme import Changes, Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, Keying, Suite

_MAX_SUITES = 12
_HFN_SHIFTS = 16
_EARLIER_COUNTS = 16
_STALE = "the previous key: the sender has not taken the new one into use"
_ENOUGH = 23  # bits of evidence: an FCS, or an IP header


class Trial(NamedTuple):
    text: str  # follows "verifies with"
    base: Suite  # without the mistake
    suite: Suite
    changes: Changes
    shift: int = 0  # of COUNT


class Mistake(NamedTuple):
    text: str
    scheme: Scheme
    at: int  # the COUNT
    suite: Suite
    plaintext: bytes | None
    trial: Trial


def _words_reversed(key: bytes) -> bytes:
    return b"".join(key[at : at + 4] for at in range(len(key) - 4, -1, -4))


_KEY_ORDERS: dict[str, Callable[[bytes], bytes]] = {
    "the key's octets reversed": lambda key: key[::-1],
    "the key's 32-bit words reversed": _words_reversed,
    "the octets reversed within each 32-bit word of the key": lambda key: _words_reversed(key)[::-1],
}


def find_mistake(context: SecurityContext, scheme: Scheme, pdu: bytes, count: int) -> Mistake | None:
    """The first known mistake under which `pdu` opens."""
    settled = not scheme.needs & ~context.proven
    suites = [context.suite] if settled else list(islice(context.trials(scheme.needs), _MAX_SUITES))
    trials = _all_trials(context, scheme, count, suites)
    return next(filter(None, (try_mistake(trial, scheme, pdu, count) for trial in trials)), None)


def try_mistake(trial: Trial, scheme: Scheme, pdu: bytes, count: int) -> Mistake | None:
    mistaken, other = changed(scheme, trial.changes), count + trial.shift
    found = None
    for suite in _mixes(trial, scheme, pdu, count) if 0 <= other < COUNT_LIMIT else ():
        plaintext, mac_ok, evidence = mistaken.open(pdu, other, suite)
        if mac_ok is False or not (mac_ok or evidence >= _ENOUGH):
            continue
        plain_before, mac_before, _ = scheme.open(pdu, count, trial.base)
        # A MAC that was right without the mistake says nothing for it.
        by_mac = mac_ok and not mac_before and scheme.mac_bits == 32
        if by_mac or (evidence >= _ENOUGH and plaintext != plain_before):
            text = f"{'verifies' if by_mac else 'deciphers'} with {trial.text}"
            mistake = Mistake(text, mistaken, other, suite, plaintext, trial)
            if evidence >= 0:
                return mistake
            found = found or mistake  # in NAS, the cipher may be free of the mistake in the MAC
    return found


def _all_trials(context: SecurityContext, scheme: Scheme, count: int, suites: list[Suite]) -> Iterator[Trial]:
    for suite in suites:
        if suite.real(scheme.needs) and (suite.sign or suite.cipher.key):
            yield from (Trial(text, suite, suite, changes) for text, changes in scheme.mistakes())
            for text, shift in _shifts(count, scheme.sn_bits):
                yield Trial(text, suite, suite, {}, shift)
            for text, other in _suite_mistakes(context, suite, scheme.needs):
                yield Trial(text, suite, other, {})
    previous = context.keys.previous
    for text, keys in chain([(_STALE, previous)] if previous else [], context.keys.suspects()):
        for pair in product(*(context.keyings(role, keys) or [Keying()] for role in ROLES)):
            yield Trial(text, context.suite, Suite(*pair), {})


def _shifts(count: int, sn_bits: int) -> Iterator[tuple[str, int]]:
    hfns = [hfn for size in range(1, _HFN_SHIFTS + 1) for hfn in (size, -size)]
    for hfn in filter(None, dict.fromkeys([*hfns, -(count >> sn_bits)])):
        cause = "is ahead" if hfn > 0 else "is behind: it missed a wrap, or this is a replay"
        yield f"COUNT off by {hfn:+} HFN{'s' * (abs(hfn) > 1)}: the sender {cause}", hfn << sn_bits
    for back in range(1, _EARLIER_COUNTS + 1):
        yield f"a COUNT lower by {back}: the sender reused an earlier COUNT, or counts behind its SN", -back
    yield "a COUNT higher by 1: the sender raises COUNT before it uses it", 1


def _suite_mistakes(context: SecurityContext, suite: Suite, needs: int) -> Iterator[tuple[str, Suite]]:
    def whole(role: int, of: int) -> bytes:
        """The key of role `of`, as the KDF gives it, from the keys that `role` has."""
        origin, name = suite.keying(role).origin, suite.keying(of).name or suite.keying(role).name
        return (origin and name and origin.whole_key(context.family.key_name(of, name), int(name[-1]))) or b""

    def rekeyed(keys: Iterable[bytes]) -> Suite:
        pairs = zip(map(suite.keying, ROLES), keys, strict=True)
        return Suite(*(replace(each, key=each.key and (key or each.key)) for each, key in pairs))

    yield (
        "the cipher and integrity keys swapped",
        rekeyed(whole(*roles)[-16:] for roles in (ROLES, ROLES[::-1])),
    )
    first_halves = rekeyed(whole(role, role)[:16] for role in ROLES)
    yield "the first half of the 256-bit key: an algorithm key is the last 16 octets", first_halves
    for text, reorder in _KEY_ORDERS.items():
        yield text, rekeyed(reorder(suite.keying(role).key or b"") for role in ROLES)
    drafts = [_draft(suite.keying(role)) for role in ROLES]
    if any(drafts):
        text = "IV1 and IV0 set to zero: the sender follows an early draft of the SNOW 3G specification"
        yield text, suite.running(drafts[0] or suite.crypt, drafts[1] or suite.sign)
    yield from _other_algorithms(context, suite, needs)


def _draft(keying: Keying) -> Keyed | None:
    draft = keying.algorithm and keying.algorithm.zero_iv
    return draft.keyed(keying.key) if draft and keying.key else None


def _other_algorithms(context: SecurityContext, suite: Suite, needs: int) -> Iterator[tuple[str, Suite]]:
    options: list[list[Keying]] = []
    for role in ROLES:
        right = suite.keying(role)
        names = context.family.names(role) if needs & role and right.name else ()
        others = [name for name in names if name != right.name]
        # With the key that goes with the other algorithm, or with the one that goes with the right one.
        keyings = context.keyings(role, right.origin or context.keys.chosen, others)
        keyings += [replace(right, name=name) for name in others]
        options.append(list(dict.fromkeys([right, *keyings])))
    for other in starmap(Suite, product(*options)):
        roles = [role for role in ROLES if other.keying(role).name != suite.keying(role).name]
        changes = (f"{other.keying(role).name} instead of {suite.keying(role).name}" for role in roles)
        hinted = [role for role in roles if context.named(role) and not context.signalled[role]]
        hints = [f"`{context.hint_name(role)}`" for role in hinted if not context.verified & role]
        cause = f"check the hint {' and '.join(hints)}" if hints else "the sender uses another algorithm"
        if roles:
            yield f"{' and '.join(changes)}: {cause}", other


def _mixes(trial: Trial, scheme: Scheme, pdu: bytes, count: int) -> Iterator[Suite]:
    """A sender may make the mistake in both roles, or in one alone."""
    yield trial.suite
    base = trial.base
    if base.real(scheme.needs) == CIPHER | INTEGRITY and base.crypt and base.sign:
        crypt, sign = _pinned(base.crypt), _pinned(base.sign)
        scheme.open(pdu, count, base.running(crypt, sign))
        yield trial.suite.running(crypt, trial.suite.sign)
        yield trial.suite.running(trial.suite.crypt, sign)


def _pinned(function: Keyed) -> Keyed:
    """A function that keeps the inputs of its first call, whatever later calls give."""
    first: dict[None, tuple[int, ...]] = {}

    def call(data: bytes, *inputs: int) -> bytes:
        return function(data, *first.setdefault(None, inputs))

    return call
