"""Putting a PDU's other form where it stands in the capture, for `decrypt --rewrite` and `encrypt`."""

from collections.abc import Callable
from functools import partial

from scapy_snow3g.codecs.traced import Traced, xor
from scapy_snow3g.errors import CaptureError, KeyFileError
from scapy_snow3g.inference.context import ROLES
from scapy_snow3g.inference.guesses import starts
from scapy_snow3g.inference.outcomes import good_outcome
from scapy_snow3g.inference.pending import PendingPdu
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.protection.scheme import PROOF, UNEXPECTED, Scheme
from scapy_snow3g.protection.suite import ALGORITHMS, CIPHER, INTEGRITY, Suite, leave_clear


def unseal(entry: PendingPdu, pdu: Traced, clear: bytes, plaintext: bytes) -> bytes:
    """Write the clear PDU, and return the plaintext as traced to its place."""
    entry.undo = _replace(pdu, pdu, clear)
    return _traced(pdu, entry.scheme.plaintext_offset, plaintext)


def seal(entry: PendingPdu) -> None:
    """Deliver a clear PDU, so that what it holds is followed and protected first; then protect it."""
    channel, scheme, pdu = entry.channel, entry.scheme, entry.pdu
    context, journal = channel.context, channel.journal
    if scheme.needs & INTEGRITY & ~context.verified:
        _let_mac_choose(entry)
    suite = context.suite
    for role in ROLES:
        if scheme.needs & role and suite.keying(role).algorithm is None:
            raise KeyFileError(f"cannot protect frame {journal.frame.number}: {_lack(entry, suite, role)}")
    if lack := scheme.lacks(suite):
        raise KeyFileError(f"cannot protect frame {journal.frame.number}: {lack}")
    _require_clear(entry)
    channel.counter.advance(entry.count)
    outcome = good_outcome(context, scheme, PROOF)
    verdict = Verdict(channel.stream, journal.frame.number, entry.count, outcome, scheme.plaintext(pdu))
    journal.events.append(verdict)
    if not isinstance(pdu, Traced):
        return
    before = pdu.current()
    channel.upper_layer.deliver(verdict, scheme, pdu, entry.tag, False, 0)
    clear = xor(pdu, xor(before, pdu.current()))
    _replace(pdu, clear, scheme.seal(clear, entry.count, suite))


def refuse_as_protected(frame: int) -> CaptureError:
    return CaptureError(f"frame {frame} is already ciphered, and encrypt takes only a clear capture")


def _require_clear(entry: PendingPdu) -> None:
    """Under other keys than those at hand, ciphertext shows only by its look, and that is counted."""
    scheme, journal, suite = entry.scheme, entry.channel.journal, entry.channel.context.suite
    if not suite.real(scheme.needs) & CIPHER or not scheme.may_be_ciphered(entry.pdu):
        return
    _, signed_as_it_is, evidence = scheme.open(entry.pdu, entry.count, suite.running(leave_clear, suite.sign))
    if evidence > 0 or (signed_as_it_is and scheme.mac_proves_plaintext):
        journal.like_clear += 1
        return
    _, mac_ok, deciphered = scheme.open(entry.pdu, entry.count, suite)
    if deciphered >= PROOF or (mac_ok and (scheme.mac_proves_plaintext or deciphered > 0)):
        raise refuse_as_protected(journal.frame.number)
    if evidence == UNEXPECTED and scheme.carries == Scheme.carries:
        journal.note(
            "user data that is no IP packet was ciphered; if it was ciphertext already, it is spoilt"
        )
    elif evidence < 0:
        journal.unlike_clear += 1


def _let_mac_choose(entry: PendingPdu) -> None:
    """A clear capture may still have right MACs. They then tell which key and which START are meant."""
    channel, scheme = entry.channel, entry.scheme
    for suite in channel.context.trials(INTEGRITY):
        for count in starts(channel, scheme, entry.pdu, entry.count, suite):
            if scheme.open(entry.pdu, count, suite.running(leave_clear, suite.sign)).mac_ok:
                channel.context.adopt(suite, INTEGRITY)
                if count != entry.count:
                    channel.upper_layer.adopt({}, count)
                    channel.counter.move_to(count)
                    entry.count = count
                return


def _lack(entry: PendingPdu, suite: Suite, role: int) -> str:
    context, name = entry.channel.context, suite.keying(role).name
    where = f"{context.handset.label} {entry.channel.stream.bearer}"
    if name and name not in ALGORITHMS:
        return f"{name} is not supported"
    key = context.family.key_name(role, name)
    if not context.offers(role):
        return f"there is no `{key}` for {where}"
    if name is None:
        return f"the capture names no algorithm for {where}; give the hint `{context.hint_name(role)}`"
    return f"several `{key}` could serve {where}; pin one with `id`"


def _replace(place: Traced, old: bytes, new: bytes) -> Callable[[], None]:
    if len(new) != len(old):
        place.resize(new)
        return partial(place.resize, None)
    mask = xor(old, new)
    place.flip(mask)
    return partial(place.flip, mask)


def _traced(pdu: Traced, offset: int, plaintext: bytes) -> bytes:
    place = pdu[offset : offset + len(plaintext)]
    return place.showing(plaintext) if isinstance(place, Traced) else plaintext
