"""What stands in for a receiver while `encrypt` protects a clear capture."""

from dataclasses import dataclass

from scapy_snow3g.codecs.traced import Traced, xor
from scapy_snow3g.errors import CaptureError, KeyFileError
from scapy_snow3g.inference.context import ROLES, SecurityContext
from scapy_snow3g.inference.delivery import overwrite
from scapy_snow3g.inference.outcomes import good_outcome
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Receiver, Shared
from scapy_snow3g.inference.routine import Expects, Routine
from scapy_snow3g.inference.upper_layer import SchemeT, TagT, UpperLayer
from scapy_snow3g.inference.verdict import Stream, Verdict
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.scheme import PROOF, UNEXPECTED, Scheme
from scapy_snow3g.protection.suite import ALGORITHMS, CIPHER, INTEGRITY, Suite, leave_clear


@dataclass
class Clearness:
    """Under other keys than those at hand, ciphertext shows only by its look."""

    like: int = 0  # PDUs
    unlike: int = 0

    def count(self, reads_as_clear: bool) -> None:
        self.like, self.unlike = self.like + reads_as_clear, self.unlike + (not reads_as_clear)


def refuse_as_protected(frame: int) -> CaptureError:
    return CaptureError(f"frame {frame} is already ciphered, and encrypt takes only a clear capture")


class Transmitter(Receiver[SchemeT, TagT]):
    def __init__(
        self,
        shared: Shared,
        stream: Stream,
        context: SecurityContext,
        counter: Counter,
        upper_layer: UpperLayer[SchemeT, TagT],
        clearness: Clearness,
    ) -> None:
        super().__init__(shared, stream, context, counter, upper_layer)
        self._clearness = clearness
        self._last: tuple[Scheme, Suite] | None = None  # what the latest PDU was protected with

    def routine(self, scheme: SchemeT, tag: TagT, *, rewriting: bool) -> Routine | None:
        context, counter = self.context, self.counter
        if self._last != (scheme, context.suite) or counter.reaches_back != counter.window:
            return None
        # A MAC that is there may yet tell which key is meant.
        expects = Expects.IS_CLEAR if context.verified & INTEGRITY else Expects.IS_UNSIGNED
        return Routine(expects, good_outcome(context, scheme, PROOF), may_leap=True, may_be_late=True)

    def skip(self, pdus: int, next_count: int) -> None:
        super().skip(pdus, next_count)
        if self._last and self._last[1].real(self._last[0].needs) & CIPHER:
            self._clearness.like += pdus

    def receive(self, scheme: SchemeT, pdu: bytes, doubt: Doubt | None, tag: TagT) -> None:
        """Deliver a clear PDU, so that what it holds is followed and protected first; then protect it."""
        context, frame = self.context, self._journal.frame.number
        context.refresh()
        count = self.counter.estimate(scheme.sn(pdu), scheme.sn_bits)
        if scheme.needs & INTEGRITY & ~context.verified:
            count = self._let_mac_choose(scheme, pdu, count)
        suite = context.suite
        keyless = (role for role in ROLES if scheme.needs & role and suite.keying(role).algorithm is None)
        if lack := next(map(self._lack, keyless), None) or scheme.lacks(suite):
            raise KeyFileError(f"cannot protect frame {frame}: {lack}")
        if suite.real(scheme.needs) & CIPHER and scheme.may_be_ciphered(pdu):
            self._require_clear(scheme, pdu, count)
        self.counter.advance(count)
        self._last = scheme, suite
        verdict = Verdict(
            self.stream, frame, count, good_outcome(context, scheme, PROOF), scheme.plaintext(pdu)
        )
        self._journal.events.append(verdict)
        if isinstance(pdu, Traced):
            before = pdu.current()
            self.upper_layer.deliver(verdict, scheme, pdu, tag, False, 0)
            clear = xor(pdu, xor(before, pdu.current()))
            overwrite(pdu, clear, scheme.seal(clear, count, suite))

    def _require_clear(self, scheme: Scheme, pdu: bytes, count: int) -> None:
        suite = self.context.suite
        _, signed_as_it_is, evidence = scheme.open(pdu, count, suite.running(leave_clear, suite.sign))
        if evidence > 0 or (signed_as_it_is and scheme.mac_proves_plaintext):
            self._clearness.count(True)
            return
        _, mac_ok, deciphered = scheme.open(pdu, count, suite)
        if deciphered >= PROOF or (mac_ok and (scheme.mac_proves_plaintext or deciphered > 0)):
            raise refuse_as_protected(self._journal.frame.number)
        if evidence == UNEXPECTED and scheme.carries == Scheme.carries:
            self._journal.note(
                "user data that is no IP packet was ciphered; if it was ciphertext, it is spoilt"
            )
        elif evidence < 0:
            self._clearness.count(False)

    def _let_mac_choose(self, scheme: Scheme, pdu: bytes, expected: int) -> int:
        """A clear capture may still have right MACs. They then tell which key and which START are meant."""
        for suite in self.context.trials(INTEGRITY):
            for count in self._situation().lawful_counts(scheme, pdu, expected, suite):
                if scheme.open(pdu, count, suite.running(leave_clear, suite.sign)).mac_ok:
                    self.context.adopt(suite, INTEGRITY)
                    if count != expected:
                        self.upper_layer.adopt({}, count)
                        self.counter.move_to(count)
                    return count
        return expected

    def _lack(self, role: int) -> str:
        context, name = self.context, self.context.suite.keying(role).name
        if name and name not in ALGORITHMS:
            return f"{name} is not supported"
        key = context.family.key_name(role, name)
        if not context.offers(role):
            return f"there is no `{key}` for {self.stream}"
        if name is None:
            return (
                f"the capture names no algorithm for {self.stream}; give the hint `{context.hint_name(role)}`"
            )
        return f"several `{key}` could serve {self.stream}; pin one with `id`"
