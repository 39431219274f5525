"""From a challenge down to KASME or KAMF, and from there to KeNB or KgNB."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache

from scapy_snow3g.codecs.nas_message import NasMessage
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.security.verdict import Handset

ROOT = {"lte": "kasme", "nr": "kamf"}
BASE = {"lte": "kenb", "nr": "kgnb"}
_TEST_NETWORKS = ("00101", "99970", "90170")


class Serving:
    """What the capture has shown of the network and the subscriber."""

    def __init__(self) -> None:
        self.stated: tuple[str, ...] = ()  # the serving PLMN, by S1AP, NGAP, F1AP or SIB1
        self.mentioned: tuple[str, ...] = ()  # PLMNs in identities
        self.imsi: str | None = None

    def likely(self, entry: KeyEntry, hinted: str | None) -> list[str]:
        imsi = self.imsi or entry.imsi
        guesses = (hinted, *self.mentioned, *((imsi[:5], imsi[:6]) if imsi else ()), *_TEST_NETWORKS)
        return list(dict.fromkeys(filter(None, guesses)))


def held_keys(system: str, handset: Handset) -> Iterator[KeySet]:
    yield from handset.ring.holding(handset.ids, ROOT[system])
    yield from handset.ring.holding(handset.ids, "nas_enc", "nas_int")


class Authentication:
    """The root keys that one Authentication Request may have led to. Without a request: those held."""

    def __init__(self, system: str, handset: Handset, serving: Serving, request: NasMessage | None) -> None:
        self._system, self._handset, self._serving = system, handset, serving
        self._request = request or NasMessage("other", "")
        self.lacks_supi = False
        self._answers: Callable[[], list[KeySet]] = cache(self._ask_sims)

    def candidates(self) -> Iterator[KeySet]:
        for keys in self._upper_keys():
            if ROOT[self._system] in keys.keys:
                yield keys
            else:
                stated = self._serving.stated
                for plmn in stated or self._serving.likely(keys.entry, keys.entry.plmn):
                    yield from self._derive(keys, plmn, certain=plmn in stated[:1])
        yield from held_keys(self._system, self._handset)

    def suspects(self) -> Iterator[tuple[str, KeySet]]:
        request, stated = self._request, self._serving.stated
        if request.rand:
            for text, keys in self._handset.ring.mistaken_answers(
                self._handset.ids, request.rand, request.autn
            ):
                for plmn in stated or self._serving.likely(keys.entry, keys.entry.plmn):
                    yield from ((text, each) for each in self._derive(keys, plmn, certain=False))
        for keys in self._answers()[:2]:
            right = stated or self._serving.likely(keys.entry, keys.entry.plmn)
            mcc, mnc = right[0][:3], right[0][3:]
            padded = (mcc + "0" + mnc, mcc + mnc + "0") if len(mnc) == 2 else (mcc + mnc[1:], mcc + mnc[:2])
            others = (
                *self._serving.likely(keys.entry, keys.entry.plmn),
                *padded,
                *(f"{mcc}{n:02}" for n in range(100)),
            )
            for plmn in dict.fromkeys(others):
                if plmn not in right and "ck" in keys.keys:
                    text = (
                        f"keys derived for PLMN {plmn} instead of {right[0]}: the sender has the wrong PLMN"
                    )
                    if not stated:
                        text = f'keys derived for PLMN {plmn}, which the capture does not show: set plmn = "{plmn}"'
                    yield from ((text, each) for each in self._derive(keys, plmn, certain=False))

    def _ask_sims(self) -> list[KeySet]:
        request = self._request
        if request.rand is None or request.autn is None:
            return []
        return self._handset.ring.answer(self._handset.ids, request.rand, request.autn, self._serving.imsi)

    def _upper_keys(self) -> Iterator[KeySet]:
        ring, ids = self._handset.ring, self._handset.ids
        yield from self._answers()
        if self._request.autn and not any(keys.certain for keys in self._answers()):
            yield from (keys for keys in ring.holding(ids, "ck", "ik") if len(keys.keys) == 2)
        if self._system == "nr":
            yield from ring.holding(ids, "kausf")
            yield from ring.holding(ids, "kseaf")

    def _derive(self, keys: KeySet, plmn: str, *, certain: bool) -> Iterable[KeySet]:
        request, concealed = self._request, (self._request.autn or b"")[:6]
        if self._system == "lte":
            kasme = kdf.kasme(keys.keys["ck"], keys.keys["ik"], plmn, concealed)
            return [keys.child(f"PLMN {plmn}", certain=certain, kasme=kasme)]
        supi = self._serving.imsi or keys.entry.imsi
        if supi is None:
            self.lacks_supi = True
            return []
        name = request.network_name or kdf.serving_network_name(plmn)
        levels = [keys]
        if "ck" in keys.keys and request.eap:
            primes = kdf.ck_ik_prime(keys.keys["ck"], keys.keys["ik"], name, concealed)
            # Cores differ on how the identity is spelled.
            kausfs = [kdf.eap_aka_prime_kausf(*primes, each) for each in (supi, f"imsi-{supi}")]
            levels = [keys.child(f"EAP-AKA', {name}", certain=False, kausf=each) for each in kausfs]
        elif "ck" in keys.keys:
            kausf = kdf.kausf(keys.keys["ck"], keys.keys["ik"], name, concealed)
            levels = [keys.child(name, certain=certain, kausf=kausf)]
        found = []
        for level in levels:
            above = level
            if "kausf" in level.keys:
                above = level.child(name, certain=certain, kseaf=kdf.kseaf(level.keys["kausf"], name))
            kamf = kdf.kamf(above.keys["kseaf"], supi, request.abba or kdf.DEFAULT_ABBA)
            found.append(above.child(f"SUPI {supi}", certain=supi == self._serving.imsi, kamf=kamf))
        return found


def base_key(system: str, root: KeySet, count: int, *, certain: bool) -> Iterator[KeySet]:
    """KeNB or KgNB, if `root` has the key above it."""
    if key := root.keys.get(ROOT[system]):
        with suppress(ArgumentError):
            derived = (kdf.kenb if system == "lte" else kdf.kgnb)(key, count)
            yield root.child(f"uplink NAS COUNT {count}", certain=certain, **{BASE[system]: derived})
