"""KASUMI (TS 35.202) with UEA1 and UIA1 (TS 35.201), GEA3 (TS 55.216) and GEA4 (TS 55.226)."""

import struct

from scapy_snow3g.crypto.bitstrings import append_bits, blocks, rotate_left, xor
from scapy_snow3g.crypto.mode import FRESH, INPUT, WORD, Mode, count_block
from scapy_snow3g.crypto.sboxes import KASUMI_S7, KASUMI_S9

_KEY_CONSTANTS = (0x0123, 0x4567, 0x89AB, 0xCDEF, 0xFEDC, 0xBA98, 0x7654, 0x3210)
_WORDS = struct.Struct(">2I")


def _fi(value: int, subkey: int) -> int:
    """TS 35.202 4.4."""
    nine, seven = value >> 7, value & 0x7F
    nine = KASUMI_S9[nine] ^ seven
    seven = KASUMI_S7[seven] ^ nine & 0x7F ^ subkey >> 9
    nine = KASUMI_S9[nine ^ subkey & 0x1FF] ^ seven
    return (KASUMI_S7[seven] ^ nine & 0x7F) << 9 | nine


class Kasumi:
    """The block cipher, under a key whose every octet is XORed with `modifier`."""

    def __init__(self, key: bytes, modifier: int = 0) -> None:
        words = blocks(bytes(octet ^ modifier for octet in key), 2)
        # Twice over, which spares taking each index modulo 8 (TS 35.202 4.6).
        self._k = words * 2
        self._k_prime = [word ^ constant for word, constant in zip(words, _KEY_CONSTANTS, strict=True)] * 2

    def encrypt(self, block: int) -> int:
        """TS 35.202 4.1."""
        left, right = block >> 32, block & WORD
        for round_ in range(0, 8, 2):
            right ^= self._fo(self._fl(left, round_), round_)
            left ^= self._fl(self._fo(right, round_ + 1), round_ + 1)
        return left << 32 | right

    def _fl(self, value: int, round_: int) -> int:
        """TS 35.202 4.2."""
        left, right = value >> 16, value & 0xFFFF
        right ^= rotate_left(left & rotate_left(self._k[round_], 1, 16), 1, 16)
        left ^= rotate_left(right | self._k_prime[round_ + 2], 1, 16)
        return left << 16 | right

    def _fo(self, value: int, round_: int) -> int:
        """TS 35.202 4.3."""
        left, right = value >> 16, value & 0xFFFF
        for ko_index, rotation, ki_index in (1, 5, 4), (5, 8, 3), (6, 13, 7):
            ko = rotate_left(self._k[round_ + ko_index], rotation, 16)
            left, right = right, _fi(left ^ ko, self._k_prime[round_ + ki_index]) ^ right
        return left << 16 | right


def _f8(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.201 3, which is also KGCORE."""
    cipher = Kasumi(key)
    start = Kasumi(key, 0x55).encrypt(int.from_bytes(iv))
    block, stream = 0, bytearray()
    for number in range((bits + 63) // 64):
        block = cipher.encrypt(start ^ number ^ block)
        stream += block.to_bytes(8)
    return xor(data, bytes(stream))


def _f9(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.201 4."""
    cipher = Kasumi(key)
    a = b = 0
    for block in blocks(iv + append_bits(data, bits, direction << 1 | 1, 2), 8):
        a = cipher.encrypt(a ^ block)
        b ^= a
    return (Kasumi(key, 0xAA).encrypt(b) >> 32).to_bytes(4)


def _uia1_iv(count: int, fresh: int, direction: int) -> bytes:
    return _WORDS.pack(count, fresh)


def _gea_iv(count: int, context: int, direction: int) -> bytes:
    return _WORDS.pack(count, direction << 26 | 0xFF << 16)


UEA1 = Mode("UEA1", count_block, _f8)
UIA1 = Mode("UIA1", _uia1_iv, _f9, is_mac=True, context=FRESH)
GEA3 = Mode("GEA3", _gea_iv, lambda kc, *rest: _f8(kc + kc, *rest), key_size=8, count=INPUT, context=None)
GEA4 = Mode("GEA4", _gea_iv, _f8, count=INPUT, context=None)
