"""ZUC (TS 35.222) with 128-EEA3 and 128-EIA3 (TS 35.221)."""

import struct
from collections.abc import Iterator
from itertools import count as count_from

from scapy_snow3g.crypto.bitstrings import first_words, rotate_left, xor
from scapy_snow3g.crypto.mode import WORD, Mode, count_block
from scapy_snow3g.crypto.sboxes import ZUC_S0, ZUC_S1

_MODULUS = 2**31 - 1
_LOADING_CONSTANTS = (
    *(0x44D7, 0x26BC, 0x626B, 0x135E, 0x5789, 0x35E2, 0x7135, 0x09AF),
    *(0x4D78, 0x2F13, 0x6BC4, 0x1AF1, 0x5E26, 0x3C4D, 0x789A, 0x47AC),
)
_L1, _L2 = (2, 10, 18, 24), (8, 14, 22, 30)
_WORDS = struct.Struct(">4I")


def _substitute(word: int, rotations: tuple[int, ...]) -> int:
    """S after L1 or L2 (TS 35.222 3.4)."""
    mixed = word
    for by in rotations:
        mixed ^= rotate_left(word, by, 32)
    a, b, c, d = mixed.to_bytes(4)
    return ZUC_S0[a] << 24 | ZUC_S1[b] << 16 | ZUC_S0[c] << 8 | ZUC_S1[d]


def keystream(key: bytes, iv: bytes) -> Iterator[int]:
    """The words z1, z2, ... (TS 35.222 3.6)."""
    s = [k << 23 | d << 8 | v for k, d, v in zip(key, _LOADING_CONSTANTS, iv, strict=True)]
    r1 = r2 = 0
    for clock in count_from():
        x0 = s[15] >> 15 << 16 | s[14] & 0xFFFF
        x1, x2, x3 = ((s[high] & 0xFFFF) << 16 | s[low] >> 15 for high, low in ((11, 9), (7, 5), (2, 0)))
        w = (x0 ^ r1) + r2 & WORD
        w1, w2 = r1 + x1 & WORD, r2 ^ x2
        r1 = _substitute((w1 << 16 | w2 >> 16) & WORD, _L1)
        r2 = _substitute((w2 << 16 | w1 >> 16) & WORD, _L2)
        feedback = (s[15] << 15) + (s[13] << 17) + (s[10] << 21) + (s[4] << 20) + (s[0] << 8) + s[0]
        if clock < 32:
            feedback += w >> 1
        elif clock > 32:
            yield w ^ x3
        s = [*s[1:], feedback % _MODULUS or _MODULUS]  # 3.2: a cell is never 0


def _cipher(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.221 3."""
    return xor(data, first_words(keystream(key, iv), bits))


def _mac(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.221 4."""
    stream = first_words(keystream(key, iv), bits + 64)

    def word_at(bit: int) -> int:
        return int.from_bytes(stream[bit // 8 : bit // 8 + 5]) >> 8 - bit % 8 & WORD

    tag = word_at(bits)
    for bit in range(bits):
        if data[bit // 8] & 0x80 >> bit % 8:
            tag ^= word_at(bit)
    return xor(tag.to_bytes(4), stream[-4:])


def _eia3_iv(count: int, bearer: int, direction: int) -> bytes:
    return _WORDS.pack(count, bearer << 27, count ^ direction << 31, bearer << 27 | direction << 15)


EEA3 = Mode("EEA3", lambda *inputs: 2 * count_block(*inputs), _cipher)
EIA3 = Mode("EIA3", _eia3_iv, _mac, is_mac=True)
