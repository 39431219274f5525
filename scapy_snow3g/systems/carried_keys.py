"""The keys that the core network sends along."""

from scapy_snow3g.capture.units import CarriedKeysInfo
from scapy_snow3g.codecs.lte_nr import diameter
from scapy_snow3g.codecs.umts import ranap
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet


class CarriedKeys:
    def __init__(self, journal: Journal, ring: KeyRing) -> None:
        self._journal, self._ring = journal, ring

    def receive(self, info: CarriedKeysInfo, data: bytes) -> None:
        if info.protocol == "diameter":
            for vector in diameter.vectors(data):
                self.learn("S6a", vector.rand, kasme=vector.kasme, ck=vector.ck, ik=vector.ik)
        elif keys := ranap.security_keys(data):
            self.learn("RANAP", ck=keys.ck, ik=keys.ik)

    def learn(self, where: str, rand: bytes | None = None, **keys: bytes | None) -> None:
        found = {name: key for name, key in keys.items() if key}
        entry = KeyEntry(f"{where} in frame {self._journal.frame.number}", keys=found)
        self._ring.learn(KeySet(entry, found, one_secret=True), rand)
