"""`Sim`: both sides of AKA (TS 33.102 6.3), and the keys that follow from it."""

from dataclasses import dataclass, field

from scapy_snow3g.crafting.arguments import UL_NAS_COUNT, Key, NoNewAttributes, octets
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError, AuthenticationError
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.sim import SQN_SIZE, amf_of, misreadings, sims
from scapy_snow3g.keys.sim import Sim as Card

USUAL_SQN, USUAL_AMF = 32, 0x8000
SQN, AMF = Field("sqn", (1 << 8 * SQN_SIZE) - 1), Field("amf", 0xFFFF)


@dataclass(frozen=True)
class Authentication:
    """One run of AKA. `plmn` is the serving network's MCC and MNC, as 5 or 6 digits; an SNPN adds `nid`."""

    rand: bytes
    autn: bytes
    sqn: int
    amf: int
    res: bytes = field(repr=False)
    ck: bytes = field(repr=False)
    ik: bytes = field(repr=False)

    @property
    def sres(self) -> bytes:
        return kdf.sres(self.res)

    @property
    def kc(self) -> bytes:
        return kdf.kc(self.ck, self.ik)

    @property
    def kc128(self) -> bytes:
        return kdf.kc128(self.ck, self.ik)

    @property
    def ki128(self) -> bytes:
        return kdf.ki128(self.ck, self.ik)

    def kasme(self, plmn: str) -> bytes:
        return kdf.kasme(self.ck, self.ik, _text("plmn", plmn), self.autn[:SQN_SIZE])

    def kenb(self, plmn: str, ul_nas_count: int) -> bytes:
        return kdf.kenb(self.kasme(plmn), UL_NAS_COUNT.check(ul_nas_count))

    def res_star(self, plmn: str, *, nid: str | None = None) -> bytes:
        return kdf.res_star(self.ck, self.ik, _network(plmn, nid), self.rand, self.res)

    def kausf(self, plmn: str, *, nid: str | None = None) -> bytes:
        """With 5G AKA, as are the keys below it."""
        return kdf.kausf(self.ck, self.ik, _network(plmn, nid), self.autn[:SQN_SIZE])

    def kseaf(self, plmn: str, *, nid: str | None = None) -> bytes:
        return kdf.kseaf(self.kausf(plmn, nid=nid), _network(plmn, nid))

    def kamf(self, plmn: str, supi: str, *, abba: Key = kdf.DEFAULT_ABBA, nid: str | None = None) -> bytes:
        """`supi` is the IMSI's digits, or a NAI."""
        if _text("supi", supi).lower().startswith("suci-"):
            raise ArgumentError("supi must be the IMSI's digits or a NAI, not a SUCI")
        return kdf.kamf(self.kseaf(plmn, nid=nid), supi, octets("abba", abba))

    def kgnb(
        self, plmn: str, supi: str, ul_nas_count: int, *, abba: Key = kdf.DEFAULT_ABBA, nid: str | None = None
    ) -> bytes:
        return kdf.kgnb(self.kamf(plmn, supi, abba=abba, nid=nid), UL_NAS_COUNT.check(ul_nas_count))


class Sim(NoNewAttributes):
    """Milenage with `opc` or `op`, or with `auth="xor"` the test algorithm. It keeps no SQN."""

    _instead = "make a new Sim"

    def __init__(
        self, k: Key, opc: Key | None = None, *, op: Key | None = None, auth: str | None = None
    ) -> None:
        if auth not in (None, "milenage", "xor"):
            raise ArgumentError('auth must be "milenage" or "xor"')
        given = {name: octets(name, key, 16) for name, key in (("opc", opc), ("op", op)) if key is not None}
        if not given and auth != "xor":
            raise ArgumentError('opc or op is needed for Milenage; for the test SIM give auth="xor"')
        self._entry = KeyEntry("the SIM", keys={"k": octets("k", k, 16), **given}, auth=auth)
        if len(sims(self._entry)) > 1:
            raise ArgumentError("opc does not follow from op and k: give one of the two")

    @property
    def _card(self) -> Card:
        """Not kept, since its AES context can be neither pickled nor shared between threads."""
        return sims(self._entry)[0]

    def __repr__(self) -> str:
        return f"<Sim {self._card.algorithm}>"

    def challenge(self, rand: Key, sqn: int = USUAL_SQN, amf: int = USUAL_AMF) -> Authentication:
        """The network's side. LTE and 5G need the first bit of `amf` set."""
        return authenticate(self._card, octets("rand", rand, 16), SQN.check(sqn), AMF.check(amf))

    def answer(self, rand: Key, autn: Key) -> Authentication:
        """The handset's side. Whether `sqn` is fresh is the caller's to judge."""
        rand, autn = octets("rand", rand, 16), octets("autn", autn, 16)
        if not self._card.accepts(rand, autn):
            fitting = (each for each in misreadings(self._entry) if each.sim.accepts(rand, autn))
            hint = next((f", but right {each.condition}" for each in fitting), "")
            raise AuthenticationError(f"the AUTN is wrong for this SIM{hint}")
        return self.challenge(rand, self._card.sqn(rand, autn), amf_of(autn))

    def auts(self, rand: Key, sqn: int) -> bytes:
        """The handset's side of resynchronisation: `sqn` is the highest that it has accepted."""
        return self._card.auts(octets("rand", rand, 16), SQN.check(sqn))

    def read_auts(self, rand: Key, auts: Key) -> int:
        """The network's side: the handset's SQN."""
        sqn, right = self._card.read_auts(octets("rand", rand, 16), octets("auts", auts, 14))
        if not right:
            raise AuthenticationError("the AUTS is wrong for this SIM and RAND")
        return sqn


def authenticate(card: Card, rand: bytes, sqn: int, amf: int) -> Authentication:
    aka = card.run(rand)
    autn = (sqn ^ aka.ak).to_bytes(SQN_SIZE) + amf.to_bytes(2) + card.macs(rand, sqn, amf)[0]
    return Authentication(rand, autn, sqn, amf, aka.res, aka.ck, aka.ik)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ArgumentError(f"{name} must be text, so that it keeps its leading zeros, and not empty")
    return value


def _network(plmn: str, nid: str | None) -> str:
    return kdf.serving_network_name(_text("plmn", plmn), None if nid is None else _text("nid", nid))
