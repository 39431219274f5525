"""From a challenge down to KASME or KAMF (TS 33.401 6.2, TS 33.501 6.2.2)."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from itertools import chain

from scapy_snow3g.codecs.nas.nas_message import NasMessage
from scapy_snow3g.inference.challenge import REFUSED, Challenge, check_res
from scapy_snow3g.inference.context import Derivation
from scapy_snow3g.inference.verdict import Grade, Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.sim import Aka
from scapy_snow3g.keys.tree import KeySet

ROOT = {"lte": "kasme", "nr": "kamf"}
BASE = {"lte": "kenb", "nr": "kgnb"}
_TEST_NETWORKS = ("00101", "99970", "90170")
_MAX_MENTIONED = 4


class Serving:
    """What the capture has shown of the network and the subscriber."""

    def __init__(self, *, trusts_guess: bool) -> None:
        self._trusts_guess = trusts_guess  # in a capture that is yet to be protected, no MAC can tell
        self.stated: tuple[str, ...] = ()  # the serving PLMN, by S1AP, NGAP, F1AP or SIB1
        self.nid: str | None = None  # of an SNPN, by NGAP
        self.imsi: str | None = None
        self._mentioned: tuple[str, ...] = ()  # in identities

    def mention(self, plmns: tuple[str, ...]) -> None:
        self._mentioned = tuple(dict.fromkeys((*plmns, *self._mentioned)))[:_MAX_MENTIONED]

    def plmns(self, entry: KeyEntry) -> list[str]:
        """Those that the keys may rightly be derived for, likeliest first."""
        known = filter(None, (*self.stated, entry.plmn)) if self.stated else self.guesses(entry)
        return list(dict.fromkeys(known))

    def is_sure(self, plmn: str, entry: KeyEntry) -> bool:
        return (bool(self.stated) or self._trusts_guess) and plmn == self.plmns(entry)[0]

    def guesses(self, entry: KeyEntry) -> Iterator[str]:
        imsi = self.imsi or entry.imsi or ""
        return filter(None, (entry.plmn, *self._mentioned, imsi[:5], imsi[:6], *_TEST_NETWORKS))


class Authentication:
    """The root keys that one Authentication Request may have led to. Without a request: those held."""

    def __init__(
        self,
        handset: Handset,
        serving: Serving,
        request: NasMessage | None,
        challenge: Challenge | None,
        *,
        is_first: bool,
    ) -> None:
        self.handset, self._serving, self._is_first = handset, serving, is_first
        self._root = ROOT[handset.system]
        # A key stays bound to the network that it was agreed in, wherever the handset goes next.
        self._network = copy(serving) if serving.stated else serving
        self.request, self.challenge = request or NasMessage("other", ""), challenge
        self._concealed_sqn = (self.request.autn or b"")[:6]  # SQN xor AK
        self._after_refusal: Authentication | None = None  # the one before, if the handset refused it

    @property
    def refused(self) -> bool:
        return self.challenge is not None and self.challenge.refused

    def begin(self, before: "Authentication | None") -> None:
        if before and before.refused:
            self._after_refusal, before._after_refusal = before, None
        if self.challenge:
            self.challenge.judge_autn(self._lowest_sure)

    def judge_answer(self, message: NasMessage) -> None:
        """What the handset, or then the network, says to the challenge."""
        if self.challenge and message.refusal:
            self.challenge.judge_refusal(message.refusal)
        elif self.challenge and message.res is not None:
            is_star = self._root == "kamf" and not message.eap
            self.challenge.judge_response(message.res, self._check_res_star if is_star else check_res)
        elif self.challenge and message.kind == "authentication_reject":
            self.challenge.rejected()

    def derivation(self) -> Derivation:
        lacks = assumes = None
        if upper := next((keys for keys in self._upper_keys() if self._root not in keys.keys), None):
            no_supi = self._root == "kamf" and not self._serving.imsi
            if no_supi and not upper.entry.imsi:
                lacks = "5G keys need the SUPI, which no message that was read gives: give `imsi`"
            elif not self._network.stated:
                assumes = "no message that was read names the serving network, so check `plmn`"
            elif no_supi:
                assumes = "no message that was read gives the SUPI, so check `imsi`"
        return Derivation(self.challenge, lacks, assumes)

    def _lowest_sure(self, keys: KeySet) -> KeySet:
        """What follows from CK and IK with no input guessed."""
        stated = self._network.stated
        return next(self._derive(keys, stated[0], certain=True), keys) if stated else keys

    def _check_res_star(self, res_star: bytes, entry: KeyEntry, aka: Aka) -> tuple[Grade, str]:
        rand, plmns = self.request.rand or b"", self._network.plmns(entry)

        def fits(network: str, half: slice = slice(16, None)) -> bool:
            # The XOR test algorithm leaves the length of RES to the card.
            sizes = range(len(aka.res), 3, -1) if len(aka.res) == 16 else (len(aka.res),)
            results = (kdf.res_star(aka.ck, aka.ik, network, rand, aka.res[:n], whole=True) for n in sizes)
            return any(each[half] == res_star for each in results)

        if any(fits(kdf.serving_network_name(plmn)) for plmn in plmns):
            return "right", "the RES* is right"
        right = kdf.serving_network_name(plmns[0])
        wrong = f"the RES* is wrong for {entry.label}"
        for plmn in plmns:
            if len(plmn) == 5 and fits(name := f"5G:mnc{plmn[3:]}.mcc{plmn[:3]}.3gppnetwork.org"):
                return "fault", f"{wrong}: it is made for the name {name}, whose MNC must have three digits"
        for _, plmn in self._other_plmns(entry):
            if fits(name := kdf.serving_network_name(plmn)):
                if not self._network.stated:
                    advice = f'set plmn = "{plmn}"'
                    return "remark", f"the RES* is right if the serving network is {name}: {advice}"
                return "fault", f"{wrong}: it is made for the serving network {name} instead of {right}"
        if fits(right, slice(16)):
            return "fault", f"{wrong}: it is the first 16 octets of what the KDF gives, and not the last"
        if res_star.rstrip(b"\0") and aka.res.startswith(res_star.rstrip(b"\0")):
            return "fault", f"{wrong}: it is RES itself"
        if not self._network.stated:
            return "remark", "the RES* fits no serving network that was tried: give `plmn`"
        return "fault", f"{wrong}: the handset holds other keys, or has a fault"

    def candidates(self) -> Iterator[KeySet]:
        yield from self._roots(self._upper_keys())
        yield from chain(self._held(self._root), self._held("nas_enc", "nas_int"))

    def _roots(self, upper_keys: Iterable[KeySet]) -> Iterator[KeySet]:
        for keys in upper_keys:
            if self._root in keys.keys:
                yield keys
            elif "kasme" not in keys.keys:
                for plmn in self._network.plmns(keys.entry):
                    yield from self._derive(keys, plmn, certain=self._network.is_sure(plmn, keys.entry))

    def suspects(self) -> Iterator[tuple[str, KeySet]]:
        """The keys that known mistakes lead to, each with its explanation."""
        if self.challenge is None:
            return
        if refused := self._after_refusal:
            yield from ((REFUSED, keys) for keys in refused._roots(refused._answers))
        for text, keys in self.challenge.misread_answers():
            for plmn in self._network.plmns(keys.entry):
                yield from ((text, each) for each in self._derive(keys, plmn, certain=False))
        for keys in self._answers:
            for text, plmn in self._other_plmns(keys.entry) if "ck" in keys.keys else ():
                yield from ((text, each) for each in self._derive(keys, plmn, certain=False))

    def _other_plmns(self, entry: KeyEntry) -> Iterator[tuple[str, str]]:
        right = self._network.plmns(entry)
        mcc, mnc = right[0][:3], right[0][3:]
        resized = ("0" + mnc, mnc + "0") if len(mnc) == 2 else (mnc[1:], mnc[:2])
        same_country = (mcc + each for each in (*resized, *(f"{number:02}" for number in range(100))))
        for plmn in dict.fromkeys((*self._network.guesses(entry), *same_country)):
            if plmn in right:
                continue
            if self._network.stated:
                cause = f" instead of {right[0]}: the sender has the wrong PLMN"
            else:
                cause = f', which no message that was read names: set plmn = "{plmn}"'
            yield f"keys derived for PLMN {plmn}{cause}", plmn

    @property
    def _answers(self) -> list[KeySet]:
        return self.challenge.answers() if self.challenge else []

    def _upper_keys(self) -> Iterator[KeySet]:
        yield from self._answers
        if self.request.autn and not any(keys.certain for keys in self._answers):
            yield from (keys for keys in self._held("ck", "ik") if len(keys.keys) == 2)
        if self._root == "kamf":
            yield from chain(self._held("kausf"), self._held("kseaf"))

    def _held(self, *names: str) -> Iterator[KeySet]:
        """An `id` says whose a key is, but not that it outlasts a new authentication."""
        for keys in self.handset.ring.holding(self.handset.ids, *names):
            yield keys if self._is_first else replace(keys, certain=False)

    def _derive(self, keys: KeySet, plmn: str, *, certain: bool) -> Iterator[KeySet]:
        if self._root == "kasme":
            kasme = kdf.kasme(keys.keys["ck"], keys.keys["ik"], plmn, self._concealed_sqn)
            yield keys.child(f"PLMN {plmn}", certain=certain, kasme=kasme)
            return
        supi = self._serving.imsi or keys.entry.imsi
        if supi is None:
            return
        network = self.request.network_name or kdf.serving_network_name(plmn)
        for above in self._kausfs(keys, network, supi, certain=certain) if "ck" in keys.keys else (keys,):
            anchor = above
            if "kausf" in above.keys:
                anchor = above.child(network, certain=certain, kseaf=kdf.kseaf(above.keys["kausf"], network))
            kamf = kdf.kamf(anchor.keys["kseaf"], supi, self.request.abba or kdf.DEFAULT_ABBA)
            yield anchor.child(f"SUPI {supi}", certain=supi == self._serving.imsi, kamf=kamf)

    def _kausfs(self, keys: KeySet, network: str, supi: str, *, certain: bool) -> Iterator[KeySet]:
        inputs = keys.keys["ck"], keys.keys["ik"], network, self._concealed_sqn
        if not self.request.eap:
            yield keys.child(network, certain=certain, kausf=kdf.kausf(*inputs))
            return
        for identity in (supi, f"imsi-{supi}"):  # cores differ on how it is spelled
            kausf = kdf.eap_aka_prime_kausf(*kdf.ck_ik_prime(*inputs), identity)
            yield keys.child(f"EAP-AKA', {network}", certain=False, kausf=kausf)
