"""From a challenge down to KASME or KAMF (TS 33.401 6.2, TS 33.501 6.2.2)."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from itertools import chain

from scapy_snow3g.codecs.nas.nas_message import NasMessage
from scapy_snow3g.inference.challenge import OTHER_KEYS, REFUSED, Challenge, Response, check_res
from scapy_snow3g.inference.context import Derivation
from scapy_snow3g.inference.verdict import Grade, Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.systems.nas.serving import Network, Serving

ROOT = {"lte": "kasme", "nr": "kamf"}
BASE = {"lte": "kenb", "nr": "kgnb"}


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
        self._answered_for: Network | None = None  # what RES* was made for
        self._answer_fits_none = False

    @property
    def refused(self) -> bool:
        return self.challenge is not None and self.challenge.refused

    def begin(self, before: "Authentication | None") -> None:
        if before and before.refused:
            self._after_refusal, before._after_refusal = before, None
        if self.challenge:
            self.challenge.judge_autn(self._lowest_sure)

    def judge_response(self, res: bytes, *, eap: bool) -> None:
        if self.challenge:
            is_star = self._root == "kamf" and not eap
            self.challenge.judge_response(res, self._check_res_star if is_star else check_res)

    def derivation(self) -> Derivation:
        upper = next((keys for keys in self._upper_keys() if self._root not in keys.keys), None)
        if upper is None:
            return Derivation(self.challenge)
        no_supi = self._root == "kamf" and not self._serving.imsi
        if no_supi and not upper.entry.imsi:
            lacks = "5G keys need the SUPI, which no message that was read gives: give `imsi`"
            return Derivation(self.challenge, lacks)
        guessed = ["no message that was read gives the SUPI, so check `imsi`"] * no_supi
        if not (self._answered_for or self.request.network_name or "kseaf" in upper.keys):
            if not self._network.stated:
                guessed.append("no message that was read names the serving network, so check `plmn`")
            if self._root == "kamf" and not self._network.nid:
                guessed.append("if the network is an SNPN, check `nid`")
        return Derivation(self.challenge, None, "; ".join(guessed) or None)

    def _networks(self, entry: KeyEntry) -> list[Network]:
        networks, answered = self._network.networks(entry), self._answered_for
        if answered and not self._network.stated:
            return list(dict.fromkeys((answered, *networks)))
        return networks

    def _lowest_sure(self, keys: KeySet) -> KeySet:
        """What follows from CK and IK with no input guessed."""
        network = self._networks(keys.entry)[0]
        if not (self._network.stated or self._answered_for or self.request.network_name):
            return keys
        # Without the SUPI, 5G AKA still leads as far as KSEAF.
        anchors = self._anchors(keys, network, None, certain=True) if self._root == "kamf" else ()
        return next(chain(self._derive(keys, network, certain=True), anchors), keys)

    def _check_res_star(self, response: Response) -> tuple[Grade, str]:
        (res_star, rand, entry, aka), serving = response, self._network

        def fits(name: str, half: slice = slice(16, None)) -> bool:
            # The XOR test algorithm leaves the length of RES to the card.
            sizes = range(len(aka.res), 3, -1) if len(aka.res) == 16 else (len(aka.res),)
            results = (kdf.res_star(aka.ck, aka.ik, name, rand, aka.res[:n], whole=True) for n in sizes)
            return any(each[half] == res_star for each in results)

        likely, wrong = serving.networks(entry), f"the RES* is wrong for {entry.label}"
        right = likely[0].name
        if network := next((each for each in (*likely, *serving.others(entry)) if fits(each.name)), None):
            self._answered_for, self._answer_fits_none, name = network, False, network.name
            if serving.contradicts(network) and name != right:
                return "fault", f"{wrong}: it is made for the serving network {name} instead of {right}"
            if serving.stated:
                return "right", "the RES* is right"
            unnamed = f"if the serving network is {name}, which no message that was read names"
            return "right" if network in likely else "remark", f"the RES* is right {unnamed}"
        for each in likely:
            if len(each.plmn) == 5 and fits(name := each.name.replace("mnc0", "mnc")):
                return "fault", f"{wrong}: it is made for the name {name}, whose MNC must have three digits"
            if fits(each.name, slice(16)):
                return "fault", f"{wrong}: it is the first 16 octets of what the KDF gives, and not the last"
        if len(unpadded := res_star.rstrip(b"\0")) >= 3 and aka.res.startswith(unpadded):
            return "fault", f"{wrong}: it is RES itself"
        self._answer_fits_none = True
        if not serving.stated:
            advice = "give `plmn`, and `nid` in an SNPN"
            return "remark", f"the RES* fits no serving network that was tried: {advice}"
        snpn = "" if serving.nid else "; or the network is an SNPN, and needs its `nid`"
        return "fault", f"{wrong}: {OTHER_KEYS}{snpn}"

    def candidates(self) -> Iterator[KeySet]:
        yield from self._roots(self._upper_keys())
        yield from chain(self._held(self._root), self._held("nas_enc", "nas_int"))

    def _roots(self, upper_keys: Iterable[KeySet]) -> Iterator[KeySet]:
        for keys in upper_keys:
            if self._root in keys.keys:
                yield keys
            elif "kasme" not in keys.keys:
                for network in self._networks(keys.entry):
                    yield from self._derive(keys, network, certain=self._is_sure(network, keys.entry))
                    if self._root == "kamf" and not (self._serving.imsi or keys.entry.imsi):
                        for supi in self.handset.ring.latest_supis:
                            yield from self._kamfs(keys, network, supi, certain=False)

    def _is_sure(self, network: Network, entry: KeyEntry) -> bool:
        """A RES* that nothing explains may be made for an SNPN that the capture does not name."""
        may_be_snpn = self._answer_fits_none and not self._network.nid
        return self._network.is_sure(network, entry) and not may_be_snpn

    def suspects(self) -> Iterator[tuple[str, KeySet]]:
        """The keys that known mistakes lead to, each with its explanation."""
        if self.challenge is None:
            return
        if refused := self._after_refusal:
            yield from ((REFUSED, keys) for keys in refused._roots(refused._answers))
        for text, keys in self.challenge.misread_answers():
            for network in self._networks(keys.entry):
                yield from ((text, each) for each in self._derive(keys, network, certain=False))
        for keys in self._answers if not self.request.network_name else ():
            for network in self._network.others(keys.entry) if "ck" in keys.keys else ():
                text = self._wrong_network(network, keys.entry)
                yield from ((text, each) for each in self._derive(keys, network, certain=False))

    def _wrong_network(self, network: Network, entry: KeyEntry) -> str:
        right, derived = self._networks(entry)[0], f"keys derived for {network}"
        if not self._network.stated:
            return f'{derived}, which no message that was read names: set plmn = "{network.plmn}"'
        what, instead = ("NID", str(right)) if network.plmn == right.plmn else ("PLMN", right.plmn)
        return f"{derived} instead of {instead}: the sender has the wrong {what}"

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

    def _derive(self, keys: KeySet, network: Network, *, certain: bool) -> Iterator[KeySet]:
        if self._root == "kasme":
            kasme = kdf.kasme(keys.keys["ck"], keys.keys["ik"], network.plmn, self._concealed_sqn)
            yield keys.child(str(network), certain=certain, kasme=kasme)
        elif supi := self._serving.imsi or keys.entry.imsi:
            yield from self._kamfs(keys, network, supi, certain=certain)

    def _kamfs(self, keys: KeySet, network: Network, supi: str, *, certain: bool) -> Iterator[KeySet]:
        for anchor in self._anchors(keys, network, supi, certain=certain):
            kamf = kdf.kamf(anchor.keys["kseaf"], supi, self.request.abba or kdf.DEFAULT_ABBA)
            yield anchor.child(f"SUPI {supi}", certain=supi == self._serving.imsi, kamf=kamf)

    def _anchors(
        self, keys: KeySet, network: Network, supi: str | None, *, certain: bool
    ) -> Iterator[KeySet]:
        """KSEAF, from whatever stands above it."""
        name = self.request.network_name or network.name
        for above in self._kausfs(keys, name, supi, certain=certain) if "ck" in keys.keys else (keys,):
            if "kausf" in above.keys:
                yield above.child(name, certain=certain, kseaf=kdf.kseaf(above.keys["kausf"], name))
            else:
                yield above

    def _kausfs(self, keys: KeySet, name: str, supi: str | None, *, certain: bool) -> Iterator[KeySet]:
        inputs = keys.keys["ck"], keys.keys["ik"], name, self._concealed_sqn
        if not self.request.eap:
            yield keys.child(name, certain=certain, kausf=kdf.kausf(*inputs))
        elif supi:
            prefix = "imsi" if supi.isdigit() else "nai"
            for identity in (supi, f"{prefix}-{supi}"):  # cores differ on how it is spelled
                kausf = kdf.eap_aka_prime_kausf(*kdf.ck_ik_prime(*inputs), identity)
                yield keys.child(f"EAP-AKA', {name}", certain=False, kausf=kausf)
