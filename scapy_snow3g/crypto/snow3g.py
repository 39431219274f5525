"""SNOW 3G (TS 35.216) with UEA2 and UIA2 (TS 35.215), 128-EIA1 (TS 33.401), GEA5 and GIA5 (TS 55.251 draft).

An IV is written IV3, IV2, IV1, IV0, as the key is written k3, k2, k1, k0.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import count as count_from
from itertools import islice

from scapy_snow3g.crypto.bitstrings import blocks, first_words, xor
from scapy_snow3g.crypto.mode import FRAMETYPE, FRESH, INPUT, WORD, Mode, count_block
from scapy_snow3g.crypto.sboxes import SNOW3G_SQ, SNOW3G_SR

_WORDS = struct.Struct(">4I")


def _mulx(value: int, constant: int) -> int:
    """TS 35.216 3.1.1."""
    return (value << 1 & 0xFF) ^ (constant if value & 0x80 else 0)


@cache
def _alpha_table(*exponents: int) -> tuple[int, ...]:
    """MULalpha or DIValpha of every octet (TS 35.216 3.4.2, 3.4.3)."""
    table = []
    for octet in range(256):
        powers = [octet]
        for _ in range(max(exponents)):
            powers.append(_mulx(powers[-1], 0xA9))
        table.append(int.from_bytes(bytes(powers[exponent] for exponent in exponents)))
    return tuple(table)


def _substitute(word: int, box: bytes, constant: int) -> int:
    """S1 or S2 (TS 35.216 3.3)."""
    a0, a1, a2, a3 = octets = word.to_bytes(4).translate(box)
    x0, x1, x2, x3 = (_mulx(octet, constant) for octet in octets)
    return (
        (x0 ^ a1 ^ a2 ^ a3 ^ x3) << 24
        | (x1 ^ a2 ^ a3 ^ a0 ^ x0) << 16
        | (x2 ^ a3 ^ a0 ^ a1 ^ x1) << 8
        | (x3 ^ a0 ^ a1 ^ a2 ^ x2)
    )


def keystream(key: bytes, iv: bytes) -> Iterator[int]:
    """The words z1, z2, ... (TS 35.216 4)."""
    mul_alpha, div_alpha = _alpha_table(23, 245, 48, 239), _alpha_table(16, 39, 6, 64)
    k = blocks(key, 4)[::-1]
    s = ([word ^ WORD for word in k] + k) * 2
    for cell, word in zip((9, 10, 12, 15), blocks(iv, 4), strict=True):
        s[cell] ^= word
    r1 = r2 = r3 = 0
    for clock in count_from():
        f = (s[15] + r1 & WORD) ^ r2
        r1, r2, r3 = (
            r2 + (r3 ^ s[5]) & WORD,
            _substitute(r1, SNOW3G_SR, 0x1B),
            _substitute(r2, SNOW3G_SQ, 0x69),
        )
        feedback = (s[0] << 8 & WORD) ^ mul_alpha[s[0] >> 24] ^ s[2] ^ s[11] >> 8 ^ div_alpha[s[11] & 0xFF]
        if clock < 32:
            feedback ^= f
        elif clock > 32:
            yield f ^ s[0]
        s = [*s[1:], feedback]


def _multiply(a: int, b: int) -> int:
    """In GF(2^64) modulo x^64 + x^4 + x^3 + x + 1 (TS 35.215 4.3)."""
    product = 0
    for bit in range(64):
        if b >> bit & 1:
            product ^= a
        a = a << 1 ^ (1 << 64 | 0x1B if a >> 63 else 0)
    return product


def _f8(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.215 3."""
    return xor(data, first_words(keystream(key, iv), bits))


def _f9(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    """TS 35.215 4."""
    z1, z2, z3, z4, z5 = islice(keystream(key, iv), 5)
    value = 0
    for block in blocks(data, 8):
        value = _multiply(value ^ block, z1 << 32 | z2)
    return (_multiply(value ^ bits, z3 << 32 | z4) >> 32 ^ z5).to_bytes(4)


def _uia2_iv(count: int, fresh: int, direction: int) -> bytes:
    return _WORDS.pack(count, fresh, count ^ direction << 31, fresh ^ direction << 15)


def _eia1_iv(count: int, bearer: int, direction: int) -> bytes:
    return _uia2_iv(count, bearer << 27, direction)


def _gea5_iv(count: int, frametype: int, direction: int) -> bytes:
    return _WORDS.pack(count, direction << 26, count ^ frametype, direction << 26 | 5)


def _gia5_iv(count: int, frametype: int, direction: int) -> bytes:
    return _WORDS.pack(0, count, direction << 31 ^ frametype, count ^ direction << 15 ^ 5)


def with_zero_iv(mode: Mode) -> Mode:
    """The mode as an early draft had it, with IV1 = IV0 = 0. It is wrong, but explains mismatches."""
    return replace(mode, name=f"{mode.name} zero IV", iv=lambda *inputs: mode.iv(*inputs)[:8] + bytes(8))


UEA2 = Mode("UEA2", lambda *inputs: 2 * count_block(*inputs), _f8)
UIA2 = Mode("UIA2", _uia2_iv, _f9, is_mac=True, context=FRESH)
EIA1 = Mode("EIA1", _eia1_iv, _f9, is_mac=True)
GEA5 = Mode("GEA5", _gea5_iv, _f8, count=INPUT, context=FRAMETYPE)
GIA5 = Mode("GIA5", _gia5_iv, _f9, is_mac=True, count=INPUT, context=FRAMETYPE)
