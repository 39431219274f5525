"""The 3GPP ciphers and MACs: bytes in, bytes out, no state. See docs/algorithms.md.

Keys are bytes or hex text. `bits` cuts the data to its first bits; a cipher then returns just the octets that
hold them, with the spare bits zero. A MAC is 4 octets. A wrong argument raises `ArgumentError`.
"""

from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
from scapy_snow3g.crypto.batch import uea2_batch
from scapy_snow3g.crypto.mode import Data, Key
from scapy_snow3g.crypto.native import backend

__all__ = [
    "backend",
    "eea0",
    "eea1",
    "eea2",
    "eea3",
    "eia0",
    "eia1",
    "eia2",
    "eia3",
    "gea3",
    "gea4",
    "gea5",
    "gia5",
    "nea0",
    "nea1",
    "nea2",
    "nea3",
    "nia0",
    "nia1",
    "nia2",
    "nia3",
    "uea1",
    "uea2",
    "uea2_batch",
    "uia1",
    "uia2",
]

# Looked up once, since a look-up would be a fair part of the time of a call.
_uea1 = CIPHERS["UEA1"].implementation.run
_uea2 = CIPHERS["UEA2"].implementation.run
_uia1 = MACS["UIA1"].implementation.run
_uia2 = MACS["UIA2"].implementation.run
_eea0 = CIPHERS["EEA0"].implementation.run
_eea1 = CIPHERS["EEA1"].implementation.run
_eea2 = CIPHERS["EEA2"].implementation.run
_eea3 = CIPHERS["EEA3"].implementation.run
_eia0 = MACS["EIA0"].implementation.run
_eia1 = MACS["EIA1"].implementation.run
_eia2 = MACS["EIA2"].implementation.run
_eia3 = MACS["EIA3"].implementation.run
_gea3 = CIPHERS["GEA3"].implementation.run
_gea4 = CIPHERS["GEA4"].implementation.run
_gea5 = CIPHERS["GEA5"].implementation.run
_gia5 = MACS["GIA5"].implementation.run


def uea1(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """UMTS f8 with KASUMI (TS 35.201)."""
    return _uea1(key, data, count, bearer, direction, bits)


def uea2(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """UMTS f8 with SNOW 3G (TS 35.215)."""
    return _uea2(key, data, count, bearer, direction, bits)


def uia1(key: Key, data: Data, *, count: int, fresh: int, direction: int, bits: int | None = None) -> bytes:
    """UMTS f9 with KASUMI (TS 35.201)."""
    return _uia1(key, data, count, fresh, direction, bits)


def uia2(key: Key, data: Data, *, count: int, fresh: int, direction: int, bits: int | None = None) -> bytes:
    """UMTS f9 with SNOW 3G (TS 35.215)."""
    return _uia2(key, data, count, fresh, direction, bits)


def eea0(
    key: Key | None, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None
) -> bytes:
    """The null cipher of LTE and NR: the data as it is. The key is ignored."""
    return _eea0(key, data, count, bearer, direction, bits)


def eea1(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EEA1 and 128-NEA1: SNOW 3G, the same as UEA2."""
    return _eea1(key, data, count, bearer, direction, bits)


def eea2(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EEA2 and 128-NEA2: AES in counter mode."""
    return _eea2(key, data, count, bearer, direction, bits)


def eea3(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EEA3 and 128-NEA3: ZUC (TS 35.221)."""
    return _eea3(key, data, count, bearer, direction, bits)


def eia0(
    key: Key | None, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None
) -> bytes:
    """The null MAC of LTE and NR: four zero octets. The key is ignored."""
    return _eia0(key, data, count, bearer, direction, bits)


def eia1(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EIA1 and 128-NIA1: UIA2 with BEARER in place of FRESH."""
    return _eia1(key, data, count, bearer, direction, bits)


def eia2(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EIA2 and 128-NIA2: AES-CMAC."""
    return _eia2(key, data, count, bearer, direction, bits)


def eia3(key: Key, data: Data, *, count: int, bearer: int, direction: int, bits: int | None = None) -> bytes:
    """128-EIA3 and 128-NIA3: ZUC (TS 35.221)."""
    return _eia3(key, data, count, bearer, direction, bits)


def gea3(key: Key, data: Data, *, input: int, direction: int) -> bytes:
    """GPRS ciphering with KASUMI under the 8-octet Kc (TS 55.216)."""
    return _gea3(key, data, input, 0, direction)


def gea4(key: Key, data: Data, *, input: int, direction: int) -> bytes:
    """GPRS ciphering with KASUMI under Kc128 (TS 55.226)."""
    return _gea4(key, data, input, 0, direction)


def gea5(key: Key, data: Data, *, input: int, direction: int, frametype: int) -> bytes:
    """GPRS ciphering with SNOW 3G under Kc128, after a draft of TS 55.251."""
    return _gea5(key, data, input, frametype, direction)


def gia5(key: Key, data: Data, *, input: int, direction: int, frametype: int) -> bytes:
    """GPRS integrity with SNOW 3G under Ki128, after a draft of TS 55.251. `input` is INPUT-I."""
    return _gia5(key, data, input, frametype, direction)


# NR took over the algorithms of LTE under new names (TS 33.501 D).
nea0, nea1, nea2, nea3 = eea0, eea1, eea2, eea3
nia0, nia1, nia2, nia3 = eia0, eia1, eia2, eia3
