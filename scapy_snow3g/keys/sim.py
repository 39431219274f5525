"""What a SIM makes of a challenge: Milenage (TS 35.206) and the XOR test algorithm (TS 34.108 8.1.2)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry

_BLOCK = 16
_BLOCK_MASK = (1 << 128) - 1


@dataclass(frozen=True)
class Aka:
    """The outcome of one challenge. Without an AUTN, `sqn_xor_ak` is empty and `autn_ok` is False."""

    ck: bytes = field(repr=False)
    ik: bytes = field(repr=False)
    res: bytes = field(repr=False)
    sqn_xor_ak: bytes
    autn_ok: bool


class Sim(ABC):
    """Build one for each entry and keep it: the key schedule costs more than a challenge."""

    algorithm: str

    def run(self, rand: bytes, autn: bytes | None) -> Aka:
        """Answer a challenge. The keys are computed whether or not AUTN verifies."""
        _require_block("rand", rand)
        if autn is not None:
            _require_block("autn", autn)
        return self._answer(int.from_bytes(rand), autn)

    def accepts(self, rand: bytes, autn: bytes) -> bool:
        """Whether AUTN verifies. For trying many SIMs on one challenge."""
        return self.run(rand, autn).autn_ok

    @abstractmethod
    def _answer(self, rand: int, autn: bytes | None) -> Aka: ...


class _MilenageSim(Sim):
    algorithm = "milenage"

    def __init__(self, k: bytes, opc: bytes) -> None:
        self._aes = _aes(k)
        self._opc = int.from_bytes(opc)
        self._rotated_opc = _rotate(self._opc, 64)

    def _answer(self, rand: int, autn: bytes | None) -> Aka:
        # TS 35.206 4.1, with the standard rotations and constants.
        temp = int.from_bytes(self._aes((rand ^ self._opc).to_bytes(_BLOCK)))
        masked = temp ^ self._opc
        out2 = self._out(masked ^ 1)
        ck = self._out(_rotate(masked, 32) ^ 2)
        ik = self._out(_rotate(masked, 64) ^ 4)
        if autn is None:
            return Aka(ck, ik, out2[8:], b"", False)
        return Aka(ck, ik, out2[8:], autn[:6], self.accepts(rand.to_bytes(_BLOCK), autn))

    def accepts(self, rand: bytes, autn: bytes) -> bool:
        aes, opc, number, token = self._aes, self._opc, int.from_bytes, int.from_bytes(autn)
        temp = number(aes((number(rand) ^ opc).to_bytes(_BLOCK)))
        ak = (number(aes((temp ^ opc ^ 1).to_bytes(_BLOCK))) ^ opc) >> 80
        sqn_amf = token >> 64 ^ ak << 16
        # f1 rotates by 64 bits, which leaves two copies of SQN and AMF as they are.
        out1 = number(aes((temp ^ (sqn_amf << 64 | sqn_amf) ^ self._rotated_opc).to_bytes(_BLOCK))) ^ opc
        return out1 >> 64 == token & _BLOCK_MASK >> 64

    def _out(self, block: int) -> bytes:
        return (int.from_bytes(self._aes(block.to_bytes(_BLOCK))) ^ self._opc).to_bytes(_BLOCK)


class _XorSim(Sim):
    algorithm = "xor"

    def __init__(self, k: bytes) -> None:
        self._k = int.from_bytes(k)

    def _answer(self, rand: int, autn: bytes | None) -> Aka:
        # RES is the whole of XDOUT; a real card may send only its first 4 or more octets.
        xdout = (self._k ^ rand).to_bytes(_BLOCK)
        ck, ik = xdout[1:] + xdout[:1], xdout[2:] + xdout[:2]
        if autn is None:
            return Aka(ck, ik, xdout, b"", False)
        mac = int.from_bytes(xdout[:8]) ^ _sqn_and_amf(autn, ak=xdout[3:9])
        return Aka(ck, ik, xdout, autn[:6], mac == int.from_bytes(autn[8:]))


def milenage_sim(k: bytes, opc: bytes) -> Sim:
    _require_block("k", k)
    _require_block("opc", opc)
    return _MilenageSim(k, opc)


def xor_sim(k: bytes) -> Sim:
    _require_block("k", k)
    return _XorSim(k)


def opc_from_op(k: bytes, op: bytes) -> bytes:
    """TS 35.206 4.1."""
    _require_block("k", k)
    _require_block("op", op)
    return (int.from_bytes(_aes(k)(op)) ^ int.from_bytes(op)).to_bytes(_BLOCK)


def sims(entry: KeyEntry) -> list[Sim]:
    """The SIMs that an entry may describe: none without `k`, and two if its `op` and `opc` disagree."""
    k = entry.keys.get("k")
    if k is None:
        return []
    opcs = [entry.keys["opc"]] if "opc" in entry.keys else []
    if "op" in entry.keys:
        opcs.append(opc_from_op(k, entry.keys["op"]))
    if entry.auth == "xor" or (entry.auth is None and not opcs):
        return [xor_sim(k)]
    return [milenage_sim(k, opc) for opc in dict.fromkeys(opcs)]


def _aes(key: bytes) -> Callable[[bytes], bytes]:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    # ECB carries nothing from one block to the next, so one context serves every challenge.
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


def _sqn_and_amf(autn: bytes, ak: bytes) -> int:
    """AUTN is SQN xor AK (6 octets), AMF (2) and MAC (8): TS 33.102 6.3.2."""
    return int.from_bytes(autn[:8]) ^ int.from_bytes(ak) << 16


def _rotate(block: int, bits: int) -> int:
    return (block << bits | block >> 128 - bits) & _BLOCK_MASK


def _require_block(name: str, value: bytes) -> None:
    if len(value) != _BLOCK:
        raise ArgumentError(f"{name} must be {_BLOCK} octets, not {len(value)}")
