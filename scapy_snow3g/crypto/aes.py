"""128-EEA2 and 128-EIA2 (TS 33.401 B.1.3, B.2.3), on the AES of `cryptography`."""

import struct
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from scapy_snow3g.crypto.bitstrings import append_bits, xor
from scapy_snow3g.crypto.mode import MAC_SIZE, Mode, count_block
from scapy_snow3g.crypto.twin import Keyed, Twin

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers import CipherContext

_BLOCK = 16
_PREFIX = struct.Struct(">IB3x")
_COUNTER_BLOCK = struct.Struct(">IB11x")


def _encryptor(key: bytes, counter: bytes | None = None) -> "CipherContext":
    """Counter mode, or the bare block cipher."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    return Cipher(algorithms.AES(key), modes.CTR(counter) if counter else modes.ECB()).encryptor()


def _cipher(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    return _encryptor(key, iv).update(data)


def _double(block: bytes) -> bytes:
    value = int.from_bytes(block)
    return (value << 1 ^ (1 << 128 | 0x87 if value >> 127 else 0)).to_bytes(_BLOCK)


def _cmac_blocks(aes: "CipherContext", message: bytes, bits: int) -> list[bytes]:
    """What CMAC chains (NIST SP 800-38B 6.2). The library's own CMAC takes whole octets only."""
    subkey = _double(aes.update(bytes(_BLOCK)))
    if bits % 128:
        message, subkey = append_bits(message, bits, 1, 1), _double(subkey)
    *blocks, last = (message[at : at + _BLOCK] for at in range(0, len(message), _BLOCK))
    return [*blocks, xor(last.ljust(_BLOCK, b"\0"), subkey)]


def _mac(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    aes, state = _encryptor(key), bytes(_BLOCK)
    for block in _cmac_blocks(aes, iv + data, 64 + bits):
        state = aes.update(xor(state, block))
    return state[:MAC_SIZE]


def _under_each_count(blocks: bytes, counts: range) -> bytearray:
    """One copy of the blocks for each count, with the count XORed onto the first word of every block."""
    copies = bytearray(blocks * len(counts))
    words = xor(struct.pack(f">{len(counts)}I", *counts), blocks[:4] * len(counts))
    places, values = memoryview(copies).cast("I"), memoryview(words).cast("I")
    for at in range(0, len(blocks) // 4, 4):
        places[at :: len(blocks) // 4] = values
    return copies


@cache
def _xor_table(octet: int) -> bytes:
    return bytes(value ^ octet for value in range(256))


class Ctr(Twin):
    @staticmethod
    def block_cipher(key: bytes) -> Callable[[bytes], bytes]:
        """For a caller that builds the counter blocks of many PDUs itself."""
        return _encryptor(key).update

    def keyed(self, key: bytes) -> Keyed:
        aes = _encryptor(key, bytes(_BLOCK))
        restart, update, pack, run = aes.reset_nonce, aes.update, _COUNTER_BLOCK.pack, self.run

        def cipher(data: bytes, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
            try:
                if bits is None and direction in (0, 1):
                    restart(pack(count, bearer << 3 | direction << 2))  # pack checks the other ranges
                    return update(data)
            except (struct.error, TypeError):
                pass
            return run(key, data, count, bearer, direction, bits)

        return cipher

    def sweep(self, key: bytes, data: bytes, counts: range, context: int, direction: int) -> bytes:
        prefix, size = count_block(0, context, direction), len(data)
        counters = b"".join(prefix + number.to_bytes(8) for number in range(-(-size // _BLOCK)))
        stream = _encryptor(key).update(_under_each_count(counters, counts))
        clear = bytearray(size * len(counts))
        for at, octet in enumerate(data):  # the same octet under every count at once
            clear[at::size] = stream[at :: len(counters)].translate(_xor_table(octet))
        return bytes(clear)


class Cmac(Twin):
    def keyed(self, key: bytes) -> Keyed:
        from cryptography.hazmat.primitives.ciphers.algorithms import AES
        from cryptography.hazmat.primitives.cmac import CMAC

        start, pack, run = CMAC(AES(key)).copy, _PREFIX.pack, self.run

        def mac(data: bytes, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
            try:
                if bits is None and direction in (0, 1) and data:
                    cmac = start()
                    cmac.update(pack(count, bearer << 3 | direction << 2) + data)
                    return cmac.finalize()[:MAC_SIZE]
            except (struct.error, TypeError):
                pass
            return run(key, data, count, bearer, direction, bits)

        return mac

    def sweep(self, key: bytes, data: bytes, counts: range, context: int, direction: int) -> bytes:
        """All the chains advance together, with one call to AES for each block of the message."""
        aes, message = _encryptor(key), count_block(0, context, direction) + data
        first, *others = _cmac_blocks(aes, message, 8 * len(message))
        states = aes.update(_under_each_count(first, counts))
        for block in others:
            states = aes.update(xor(states, block * len(counts)))
        return memoryview(states).cast("I")[:: _BLOCK // MAC_SIZE].tobytes()


EEA2 = Mode("EEA2", lambda *inputs: count_block(*inputs) + bytes(8), _cipher)
EIA2 = Mode("EIA2", count_block, _mac, is_mac=True)
