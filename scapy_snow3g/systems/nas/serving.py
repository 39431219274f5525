"""The serving network that a root key is bound to: as the capture states it, or else as guessed."""

from collections.abc import Iterator
from typing import NamedTuple

from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry

_TEST_NETWORKS = ("00101", "99970", "90170")
_MAX_MENTIONED = 4


class Network(NamedTuple):
    plmn: str
    nid: str | None = None  # of an SNPN

    @property
    def name(self) -> str:
        return kdf.serving_network_name(self.plmn, self.nid)

    def __str__(self) -> str:
        return f"PLMN {self.plmn}" + (f" with NID {self.nid}" if self.nid else "")


class Serving:
    """What the capture has shown of the network and the subscriber."""

    def __init__(self, system: str, *, trusts_guess: bool) -> None:
        self._has_snpns = system == "nr"
        self._trusts_guess = trusts_guess  # in a capture that is yet to be protected, no MAC can tell
        self.stated: tuple[str, ...] = ()  # the serving PLMN, by S1AP, NGAP, F1AP or SIB1
        self.nid: str | None = None  # by NGAP
        self.imsi: str | None = None  # or a SUPI that is an NAI
        self._mentioned: tuple[str, ...] = ()  # in identities

    def state(self, plmns: tuple[str, ...], nid: str | None) -> None:
        """The radio side may name the same PLMN as NGAP did, without its NID."""
        self.nid = nid or (self.nid if set(plmns) & set(self.stated) else None)
        self.stated = plmns

    def mention(self, plmns: tuple[str, ...]) -> None:
        self._mentioned = tuple(dict.fromkeys((*plmns, *self._mentioned)))[:_MAX_MENTIONED]

    def networks(self, entry: KeyEntry) -> list[Network]:
        """Those that the keys may rightly be derived for, likeliest first."""
        plmns = filter(None, (*self.stated, entry.plmn)) if self.stated else self._guesses(entry)
        nids = (self.nid,) if self.nid else (entry.nid, None) if self._has_snpns else (None,)
        return list(dict.fromkeys(Network(plmn, nid) for plmn in plmns for nid in nids))

    def is_sure(self, network: Network, entry: KeyEntry) -> bool:
        shown = bool(self.stated) and network.nid == self.nid
        return (shown or self._trusts_guess) and network == self.networks(entry)[0]

    def contradicts(self, network: Network) -> bool:
        return bool(self.stated) and (network.plmn not in self.stated or self.nid not in (None, network.nid))

    def others(self, entry: KeyEntry) -> list[Network]:
        """Those that a sender may take by mistake, or that no guess has reached."""
        right = self.networks(entry)
        (plmn, nid), mcc, mnc = right[0], right[0].plmn[:3], right[0].plmn[3:]
        resized = ("0" + mnc, mnc + "0") if len(mnc) == 2 else (mnc[1:], mnc[:2])
        same_country = (mcc + each for each in (*resized, *(f"{number:02}" for number in range(100))))
        other_nids = (Network(plmn), Network(plmn, entry.nid)) if nid else ()
        networks = (*other_nids, *(Network(each, nid) for each in (*self._guesses(entry), *same_country)))
        return [each for each in dict.fromkeys(networks) if each not in right]

    def _guesses(self, entry: KeyEntry) -> Iterator[str]:
        imsi = self.imsi or entry.imsi or ""
        home = (imsi[:5], imsi[:6]) if imsi.isdigit() else ()
        return filter(None, (entry.plmn, *self._mentioned, *home, *_TEST_NETWORKS))
