"""What a SIM makes of a challenge: Milenage (TS 35.206) and the XOR test algorithm (TS 34.108 8.1.2)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry

SQN_SIZE = 6
_BLOCK = 16
_BLOCK_MASK = (1 << 128) - 1


@dataclass(frozen=True)
class Aka:
    """What a SIM computes from RAND: f2 to f5 and f5* (TS 33.102 6.3.3)."""

    res: bytes = field(repr=False)
    ck: bytes = field(repr=False)
    ik: bytes = field(repr=False)
    ak: int = field(repr=False)
    resynchronisation_ak: int = field(repr=False)


class Sim(ABC):
    """Build one for each entry and keep it: the key schedule costs more than a challenge."""

    algorithm: str

    @abstractmethod
    def run(self, rand: bytes) -> Aka: ...

    @abstractmethod
    def macs(self, rand: bytes, sqn: int, amf: int) -> tuple[bytes, bytes]:
        """MAC-A and MAC-S: f1 and f1*."""

    def _ak(self, rand: bytes) -> int:
        return self.run(rand).ak

    def sqn(self, rand: bytes, autn: bytes) -> int:
        """AUTN is SQN xor AK (6 octets), AMF (2) and MAC-A (8): TS 33.102 6.3.2."""
        return int.from_bytes(autn[:SQN_SIZE]) ^ self._ak(rand)

    def accepts(self, rand: bytes, autn: bytes) -> bool:
        return self.macs(rand, self.sqn(rand, autn), amf_of(autn))[0] == autn[8:]

    def auts(self, rand: bytes, sqn: int) -> bytes:
        """The SIM's SQN xor AK of f5*, and MAC-S: TS 33.102 6.3.3."""
        return (sqn ^ self.run(rand).resynchronisation_ak).to_bytes(SQN_SIZE) + self.macs(rand, sqn, 0)[1]

    def read_auts(self, rand: bytes, auts: bytes, amf: int = 0) -> tuple[int, bool]:
        """The SIM's own SQN, and whether MAC-S is right. That is computed with an AMF of zeros."""
        sqn = int.from_bytes(auts[:SQN_SIZE]) ^ self.run(rand).resynchronisation_ak
        return sqn, self.macs(rand, sqn, amf)[1] == auts[SQN_SIZE:]


class _MilenageSim(Sim):
    """TS 35.206 4.1, with the standard rotations and constants."""

    algorithm = "milenage"

    def __init__(self, k: bytes, opc: bytes) -> None:
        self._aes, self._opc = _aes(k), int.from_bytes(opc)

    def run(self, rand: bytes) -> Aka:
        masked = self._temp(rand) ^ self._opc
        out2, out3, out4, out5 = (self._out(_rotate(masked, 32 * n) ^ 1 << n) for n in range(4))
        return Aka(out2[8:], out3, out4, int.from_bytes(out2[:SQN_SIZE]), int.from_bytes(out5[:SQN_SIZE]))

    def macs(self, rand: bytes, sqn: int, amf: int) -> tuple[bytes, bytes]:
        half = sqn << 16 | amf
        out1 = self._out(self._temp(rand) ^ _rotate((half << 64 | half) ^ self._opc, 64))
        return out1[:8], out1[8:]

    def _ak(self, rand: bytes) -> int:
        """Alone, since a challenge may be tried on many SIMs."""
        return int.from_bytes(self._out(self._temp(rand) ^ self._opc ^ 1)[:SQN_SIZE])

    def _temp(self, rand: bytes) -> int:
        return int.from_bytes(self._aes((int.from_bytes(rand) ^ self._opc).to_bytes(_BLOCK)))

    def _out(self, block: int) -> bytes:
        return (int.from_bytes(self._aes(block.to_bytes(_BLOCK))) ^ self._opc).to_bytes(_BLOCK)


class _XorSim(Sim):
    algorithm = "xor"

    def __init__(self, k: bytes) -> None:
        self._k = int.from_bytes(k)

    def run(self, rand: bytes) -> Aka:
        # RES is the whole of XDOUT; a real card may send only its first 4 or more octets.
        xdout = (self._k ^ int.from_bytes(rand)).to_bytes(_BLOCK)
        ak = int.from_bytes(xdout[3:9])
        return Aka(xdout, xdout[1:] + xdout[:1], xdout[2:] + xdout[:2], ak, ak)

    def macs(self, rand: bytes, sqn: int, amf: int) -> tuple[bytes, bytes]:
        mac = ((self._k ^ int.from_bytes(rand)) >> 64 ^ sqn << 16 ^ amf).to_bytes(8)
        return mac, mac


class Misreading(NamedTuple):
    """The SIM that an entry would be, if a known mistake was made in it or in the network's copy."""

    condition: str  # follows "the AUTN is right"
    remedy: str  # if the key file is at fault
    sim: Sim


def amf_of(autn: bytes) -> int:
    return int.from_bytes(autn[SQN_SIZE:8])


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


def misreadings(entry: KeyEntry) -> list[Misreading]:
    k, op, opc = map(entry.keys.get, ("k", "op", "opc"))
    found: list[Misreading] = []
    if k and opc:
        remedy = "OP was given as OPc: rename `opc` to `op`"
        found.append(Misreading("if its OPc is used as OP", remedy, milenage_sim(k, opc_from_op(k, opc))))
        remedy = "K and OPc change places: swap `k` and `opc`"
        found.append(Misreading("if its K and OPc change places", remedy, milenage_sim(opc, k)))
    if k and op:
        remedy = "OPc was given as OP: rename `op` to `opc`"
        found.append(Misreading("if its OP is used as OPc", remedy, milenage_sim(k, op)))
    if k and (op or opc) and entry.auth == "xor":
        remedy = 'the SIM runs Milenage: set auth = "milenage"'
        found.append(Misreading("under Milenage", remedy, milenage_sim(k, opc or opc_from_op(k, op or b""))))
    elif k and (op or opc):
        remedy = 'the SIM runs the XOR test algorithm: set auth = "xor"'
        found.append(Misreading("under the XOR test algorithm", remedy, xor_sim(k)))
    return found


def _aes(key: bytes) -> Callable[[bytes], bytes]:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    # ECB carries nothing from one block to the next, so one context serves every challenge.
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


def _rotate(block: int, bits: int) -> int:
    return (block << bits | block >> 128 - bits) & _BLOCK_MASK


def _require_block(name: str, value: bytes) -> None:
    if len(value) != _BLOCK:
        raise ArgumentError(f"{name} must be {_BLOCK} octets, not {len(value)}")
