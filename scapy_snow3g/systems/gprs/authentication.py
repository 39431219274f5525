"""The keys and algorithms that GMM has agreed, and the MACs inside signalling (TS 43.020 H.8, H.9)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from scapy_snow3g.codecs.direction import DOWNLINK
from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.inference.challenge import Challenge, follow_gmm
from scapy_snow3g.inference.context import KeySource, SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.upper_layer import UpperLayer
from scapy_snow3g.inference.verdict import BAD, Handset, Verdict
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.llc import FRAMETYPES, SingleMacScheme
from scapy_snow3g.protection.suite import CIPHER, GPRS, INTEGRITY
from scapy_snow3g.systems.gprs.parameters import Parameters


class Authentication:
    """`assign` is told of each TLLI that the network gives the handset."""

    def __init__(
        self, journal: Journal, receivers: Receivers, handset: Handset, assign: Callable[[int], object]
    ) -> None:
        self._journal, self._receivers, self._handset, self._assign = journal, receivers, handset, assign
        self.context = SecurityContext(handset, GPRS, KeySource(self._held_keys))
        self.retiring: SecurityContext | None = None  # still in use until the handset has answered
        self.challenge: gmm.Challenge | None = None
        self.answered = True
        self.signs_user_data: bool | None = None  # as an accept message says
        self._aka: Challenge | None = None

    @property
    def in_use(self) -> tuple[SecurityContext, ...]:
        return (self.context, self.retiring) if self.retiring else (self.context,)

    def follow(self, message: bytes, direction: int) -> None:
        """A GMM or SM message."""
        if (tlli := gmm.assigned_tlli(message)) is not None:
            self._assign(tlli)
        kind = message[:2]
        challenge = gmm.challenge(message) if kind == gmm.CHALLENGE else None
        follow_gmm(self._journal, self._handset, self._aka, message)
        if challenge and challenge != self.challenge:
            self._begin(challenge)
        elif kind == gmm.RESPONSE:
            self.answered = True
        elif kind in (gmm.FAILURE, gmm.REJECT) and not self.answered and self.retiring:
            self.context, self.retiring, self.answered = self.retiring, None, True
        elif (signed := gmm.user_plane_integrity(message)) is not None or kind == gmm.ATTACH_ACCEPT:
            self.signs_user_data = signed

    def check_mac_gmm(self, message: bytes, direction: int) -> None:
        if scheme := SingleMacScheme.for_gmm(message, direction):
            self._receiver("gmm", llc.SAPI_GMM, direction).receive(scheme, message, self._journal.cut, None)
        elif message[:2] in (gmm.CHALLENGE, gmm.RESPONSE) and not self._journal.cut:
            self._require_mac_gmm(message, direction)

    def _require_mac_gmm(self, message: bytes, direction: int) -> None:
        """TS 43.020 H.8: an exchange that authenticates and names a GIA is signed with it."""
        if self.challenge and self.challenge.autn and (algorithm := self.challenge.integrity):
            stream = self._handset.stream("gmm", f"SAPI{llc.SAPI_GMM}", direction)
            reason = f"it has no MAC-GMM, although the challenge names {algorithm}"
            self._journal.lacks_mac(self._journal.pass_on(stream, message), algorithm, reason)

    def demanded(self, sapi: int) -> str | None:
        """The algorithm that UI frames on a SAPI must be signed with by now (TS 24.008 4.7.1.2a.1)."""
        covered = sapi == llc.SAPI_GMM or (sapi in llc.SNDCP_SAPIS and self.signs_user_data)
        return self.context.signalled[INTEGRITY] if self.answered and covered else None

    def signed(self, message: bytes, direction: int) -> bool:
        """Whether a GMM message has a MAC-GMM that these keys made. Changes nothing."""
        scheme = SingleMacScheme.for_gmm(message, direction)
        return scheme is not None and self._receiver("gmm", llc.SAPI_GMM, direction).fits(scheme, message)

    def lose_track(self) -> None:
        """Ciphering has begun without our seeing the request for it."""
        self.context = SecurityContext(self._handset, GPRS, self.context.keys)

    def check_mac_iov(self, information: bytes, sapi: int, parameters: Parameters) -> bool:
        """False if the XID parameters in `information` have a MAC-IOV that is known to be wrong."""
        scheme = SingleMacScheme.for_xid(information, parameters.rules.frametype_mac_iov)
        if scheme is None:
            return True
        journal, receiver = self._journal, self._receiver("llc", sapi, DOWNLINK)
        # One MAC cannot prove a search; but with the key known, it can pick one FRAMETYPE.
        settled = receiver.fits(scheme, information) or self._receivers.protecting
        if not settled and self.context.proven & INTEGRITY:
            for trial in [replace(scheme, frametype=frametype) for frametype in FRAMETYPES]:
                if trial.open(information, trial.number, self.context.suite).mac_ok:
                    scheme = trial
                    parameters.adopt({"frametype_mac_iov": trial.frametype}, sapi, False)
                    break
        start = len(journal.events)
        receiver.receive(scheme, information, journal.cut, None)
        verdicts = (each for each in journal.events[start:] if type(each) is Verdict)
        return all(each.outcome.integrity != BAD for each in verdicts)

    def _receiver(self, protocol: str, sapi: int, direction: int) -> Receiver[SingleMacScheme, None]:
        """For one message: its MAC's input is no counter."""
        stream = self._handset.stream(protocol, f"SAPI{sapi}", direction)
        return self._receivers.new(stream, self.context, Counter(SingleMacScheme.sn_bits, 0), UpperLayer())

    def _begin(self, challenge: gmm.Challenge) -> None:
        old = self.context
        rand, keys = challenge.rand, old.keys
        if rand is not None:
            self._aka = Challenge(self._journal, self._handset, rand, challenge.autn, self._aka)
            self._aka.judge_autn()
            keys = KeySource.challenged(self._aka, self._held_keys, keys)
        self.context = SecurityContext(self._handset, GPRS, keys, challenge.cipher, challenge.integrity)
        if self.answered:  # else the keys of the last request never came into use
            self.retiring = old if old.signalled[CIPHER] or old.verified or old.has_pending else None
        self.challenge, self.answered = challenge, False
        algorithms = " and ".join(filter(None, (challenge.cipher, challenge.integrity)))
        self._journal.milestone(self._handset, f"{'new keys, ' if rand else ''}{algorithms}")

    def _held_keys(self) -> Iterator[KeySet]:
        ring, ids = self._receivers.ring, self._handset.ids
        yield from ring.holding(ids, "kc", "kc128", "ki128")
        pairs = (keys for keys in ring.holding(ids, "ck", "ik") if len(keys.keys) == 2)
        yield from (replace(keys, one_secret=True) for keys in pairs)
