"""The null algorithms: the data as it is, and a MAC of zeros (TS 33.401 5.1.3.2, 5.1.4.2)."""

from dataclasses import replace

from scapy_snow3g.crypto.mode import INPUT, MAC_SIZE, Mode


def _no_iv(count: int, context: int, direction: int) -> bytes:
    return b""


def _unchanged(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    return data


def _zeros(key: bytes, iv: bytes, data: bytes, bits: int, direction: int) -> bytes:
    return bytes(MAC_SIZE)


EEA0 = Mode("EEA0", _no_iv, _unchanged, key_size=0)
GEA0 = replace(EEA0, name="GEA0", count=INPUT, context=None)
EIA0 = Mode("EIA0", _no_iv, _zeros, is_mac=True, key_size=0)
