"""One run of AKA (TS 33.102 6.3): the keys that it gives, and what is right or wrong in each message."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from scapy_snow3g.codecs.aka import MAC_FAILURE, NOT_FOR_THIS_SYSTEM, Refusal
from scapy_snow3g.codecs.gprs import gmm
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Grade, Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.sim import Aka, Misreading, Sim, amf_of
from scapy_snow3g.keys.tree import KeySet

REFUSED = "the key of an earlier challenge, which the handset refused: the sender has kept it"
OTHER_KEYS = "the handset holds other keys, or has a fault"
REJECTED = "the network rejects the authentication"
_SEPARATION_BIT = 0x8000  # of AMF, in EPS and 5GS
_SHORTEST_RES = 4


class Response(NamedTuple):
    """What a handset has answered to a RAND, and what the SIM of `entry` computes from that."""

    res: bytes
    rand: bytes
    entry: KeyEntry
    aka: Aka


ResponseCheck = Callable[[Response], tuple[Grade, str]]


def check_res(response: Response) -> tuple[Grade, str]:
    """A card may send a shorter RES."""
    if len(response.res) >= _SHORTEST_RES and response.aka.res.startswith(response.res):
        return "right", "the RES is right"
    return "fault", f"the RES is wrong for {response.entry.label}: {OTHER_KEYS}"


def _check_res_or_sres(response: Response) -> tuple[Grade, str]:
    """In MM and GMM, a handset without UMTS AKA answers with SRES."""
    is_sres = response.res == kdf.sres(response.aka.res)
    return ("right", "the SRES is right") if is_sres else check_res(response)


class Challenge:
    def __init__(
        self, journal: Journal, handset: Handset, rand: bytes, autn: bytes | None, before: "Challenge | None"
    ) -> None:
        self._journal, self._handset, self.rand, self.autn = journal, handset, rand, autn
        self._sims = handset.ring.answer(handset.ids, rand, autn, handset.imsi)
        self._answers = [self._keys(entry, sim, certain=autn is not None) for entry, sim in self._sims]
        self._refused_answers = before.answers() if before and before.refused else []
        self._vector: KeySet | None = None
        self._ring_version = handset.ring.version
        self._frame = journal.frame.number
        self._heard: bytes | Refusal | None = None  # the latest answer
        # The one before, whose answer may cross this one on the way.
        self._unanswered: Challenge | None = before if before and before._heard is None else None
        if before:
            before._unanswered = None
        self.refused: bool = False
        handset.challenged = True
        if self.verified:
            handset.ring.learn(replace(self._answers[0]))
        elif not self.answers():
            journal.first_unanswered = journal.first_unanswered or journal.frame.number

    @property
    def verified(self) -> bool:
        """A SIM at hand gives the AUTN."""
        return self.autn is not None and bool(self._sims)

    def answers(self) -> list[KeySet]:
        """From a vector that the capture carried, and from the SIMs."""
        ring = self._handset.ring
        self._vector = self._vector or ring.vector(self.rand)
        if self.autn and not self._sims and self._ring_version != ring.version:  # its SIM may come late
            self._sims, self._ring_version = ring.carried_answer(self.rand, self.autn), ring.version
            self._answers = [self._keys(entry, sim, certain=True) for entry, sim in self._sims]
        return [self._vector, *self._answers] if self._vector else self._answers

    def misread_answers(self) -> Iterator[tuple[str, KeySet]]:
        for entry, misreading in self._misreadings:
            keys = self._keys(entry, misreading.sim, certain=False)
            yield f"another reading of {entry.label}, where {misreading.remedy}", keys

    def suspects(self) -> Iterator[tuple[str, KeySet]]:
        """The keys that known mistakes lead to, each with its explanation."""
        yield from ((REFUSED, keys) for keys in self._refused_answers)
        yield from self.misread_answers()

    def judge_autn(self, derive: Callable[[KeySet], KeySet] = lambda keys: keys) -> None:
        """`derive` leads from CK and IK to the lowest keys that are sure to follow."""
        ring, handset = self._handset.ring, self._handset
        own = ring.own_sim(handset.ids, handset.imsi)
        if self.verified:
            self._find("right", "the AUTN is right", lambda: derive(self._answers[0]))
            entry = self._sims[0][0]
            if own and entry is not own and not entry.ids:
                other = f"the AUTN is that of the SIM from {entry.source}"
                self._find("remark", f"{other}, and wrong for this handset's own from {own.source}")
        elif self.autn is None or not ring.has_sims:
            return
        elif self._misreadings:
            entry, misreading = self._misreadings[0]
            self._find("fault", f"the AUTN is wrong for {entry.label}, but right {misreading.condition}")
        elif own:
            cause = "the network holds another K or OPc, or runs another algorithm"
            self._find("fault", f"the AUTN is wrong for {own.label}: {cause}")
        else:
            self._find("remark", "no SIM at hand gives the AUTN")

    def judge_response(self, res: bytes, check: ResponseCheck) -> None:
        earlier, self._heard = self._heard, res
        if res == earlier:  # sent again, or logged both protected and plain
            return
        if self.autn is None:  # a GSM SIM may run an algorithm of its own, so only a match says anything
            for (_, sim), keys in zip(self._sims, self._answers, strict=True):
                if res == kdf.sres(sim.run(self.rand).res):
                    self._find("right", "the SRES is right", partial(replace, keys))
                    return
            if self._sims:
                self._find("remark", "no SIM at hand gives the SRES")
        elif self.verified:
            grade, text = self._check(res, check)
            crossed = self._unanswered
            if grade != "right" and crossed and crossed.verified and crossed._check(res, check)[0] == "right":
                grade, text = (
                    "remark",
                    f"the response answers the earlier challenge of frame {crossed._frame}",
                )
                self._heard = earlier
            elif grade != "right" and earlier is not None:
                second = f"a second answer does not fit the challenge of frame {self._frame}"
                grade, text = "remark", f"{second}: its own may be missing from the capture"
            self._find(grade, text)
        elif self._misreadings:
            entry, misreading = self._misreadings[0]
            if check(Response(res, self.rand, entry, misreading.sim.run(self.rand)))[0] == "right":
                agreed = f"handset and network agree on another reading of {entry.label}"
                self._find("remark", f"{agreed}, where {misreading.remedy}")

    def judge_refusal(self, refusal: Refusal) -> None:
        if refusal == self._heard:
            return
        self.refused, self._heard = True, refusal
        for keys in self.answers():
            self._handset.ring.forget(keys)
        text = f"the handset refuses the challenge ({refusal.name})"
        if refusal.auts and self.verified:
            self._judge_auts(text, refusal.auts)
        elif refusal.auts:
            self._find("remark", f"{text}; without its SIM, the AUTS cannot be read")
        elif refusal.cause == MAC_FAILURE and self.verified:
            self._find("fault", f"{text} although its AUTN is right: {OTHER_KEYS}")
        elif refusal.cause == NOT_FOR_THIS_SYSTEM and self._lacks_separation_bit:
            self._find("fault", f"{text}: the network must set the first bit of AMF, as in 8000")
        else:
            self._find("fault", text)

    @property
    def _lacks_separation_bit(self) -> bool:
        return self._handset.system in ("lte", "nr") and not amf_of(self.autn or b"") & _SEPARATION_BIT

    def _check(self, res: bytes, check: ResponseCheck) -> tuple[Grade, str]:
        entry, sim = self._sims[0]
        return check(Response(res, self.rand, entry, sim.run(self.rand)))

    def _judge_auts(self, text: str, auts: bytes) -> None:
        (_, sim), autn = self._sims[0], self.autn or b""
        own, right = sim.read_auts(self.rand, auts)
        sqns = f"the AUTS holds SQN {own} ({own:#x}), and the network sent {sim.sqn(self.rand, autn)}"
        if right:
            self._find("remark", f"{text}: {sqns}; MAC-S is right")
        elif sim.read_auts(self.rand, auts, amf_of(autn))[1]:
            cause = "the handset did not take AMF as zeros"
            self._find("fault", f"{text}: {sqns}; MAC-S is wrong, since {cause}")
        else:
            self._find("fault", f"{text}: MAC-S is wrong, so nothing vouches that {sqns}")

    @cached_property
    def _misreadings(self) -> list[tuple[KeyEntry, Misreading]]:
        """Those that give the AUTN; without one, all."""
        handset, rand, autn = self._handset, self.rand, self.autn
        possible = () if self.verified else handset.ring.misreadings(handset.ids, handset.imsi)
        return [(entry, each) for entry, each in possible if autn is None or each.sim.accepts(rand, autn)]

    def _keys(self, entry: KeyEntry, sim: Sim, *, certain: bool) -> KeySet:
        aka, how = sim.run(self.rand), f"RAND {self.rand.hex()}" + ", AUTN verified" * certain
        return KeySet(entry, {"ck": aka.ck, "ik": aka.ik}, certain, True, how=how, fitted=certain)

    def _find(self, grade: Grade, text: str, keys: Callable[[], KeySet] | None = None) -> None:
        self._journal.find(self._handset, grade, text, keys)


def judge_refusal(journal: Journal, handset: Handset, challenge: Challenge | None, refusal: Refusal) -> None:
    if challenge:
        challenge.judge_refusal(refusal)
    else:
        text = f"the handset refuses a challenge that was not read ({refusal.name})"
        journal.find(handset, "remark" if refusal.auts else "fault", text)


def follow_gmm(journal: Journal, handset: Handset, challenge: Challenge | None, message: bytes) -> None:
    """Any GMM or MM message, with the latest challenge before it."""
    answer = gmm.answer(message)
    if isinstance(answer, Refusal):
        judge_refusal(journal, handset, challenge, answer)
    elif answer and challenge:
        challenge.judge_response(answer, _check_res_or_sres)
    elif gmm.rejects_authentication(message):
        journal.find(handset, "fault", REJECTED)
