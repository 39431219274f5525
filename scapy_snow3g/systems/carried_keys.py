"""The keys that the core network sends along."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from scapy_snow3g.capture.units import CarriedKeysInfo
from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.codecs.gprs import gsup
from scapy_snow3g.codecs.lte_nr import diameter, sbi
from scapy_snow3g.codecs.umts import ranap
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.keys.tree import KeySet


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CarriedEntry(KeyEntry):
    """Keys that the capture gave, and not the user."""

    interface: str
    frame: int

    @property
    def kind(self) -> tuple[tuple[str, ...], str]:
        return tuple(self.keys), self.interface


def _ranap_keys(message: bytes) -> list[Carried]:
    keys = ranap.security_keys(message)
    return [Carried("RANAP", _present(ck=keys.ck, ik=keys.ik))] if keys else []


def _present(**keys: bytes | None) -> dict[str, bytes]:
    return {name: key for name, key in keys.items() if key}


_KEYS_IN: dict[str, Callable[[bytes], Iterable[Carried]]] = {
    "diameter": diameter.keys,
    "gsup": gsup.keys,
    "ranap": _ranap_keys,
    "sbi": sbi.keys,
}


class CarriedKeys:
    def __init__(self, journal: Journal, ring: KeyRing) -> None:
        self._journal, self._ring = journal, ring

    def receive(self, info: CarriedKeysInfo, data: bytes) -> None:
        for carried in _KEYS_IN[info.protocol](data):
            self._keep(carried)

    def learn(self, where: str, rand: bytes | None = None, **keys: bytes | None) -> None:
        self._keep(Carried(where, _present(**keys), rand))

    def _keep(self, carried: Carried) -> None:
        where, frame = carried.interface, self._journal.frame.number
        source = f"{where} in frame {frame}"
        entry = CarriedEntry(source, keys=carried.keys, imsi=carried.imsi, interface=where, frame=frame)
        if carried.imsi and not carried.keys:
            self._ring.learn_supi(carried.imsi)
        elif "k" in carried.keys:
            self._ring.learn_sim(entry)
        else:
            self._ring.learn(KeySet(entry, carried.keys, one_secret=True), carried.rand)
