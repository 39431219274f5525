"""The LLC FCS, at the speed of the C core: it is what shows that a frame was deciphered."""

from functools import partial

from scapy_snow3g.codecs import crc
from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.crypto.native import reflected_crc

_native = reflected_crc(crc.reflected_table(crc.LLC_POLYNOMIAL))


def _crc(data: bytes) -> bytes:
    return (_native(0xFFFFFF, data) ^ 0xFFFFFF).to_bytes(3, "little") if _native else crc.llc_fcs(data)


fcs = partial(llc.fcs, crc=_crc)


def fcs_is_right(frame: bytes, header: llc.Header) -> bool:
    """For a frame that is not ciphered."""
    return fcs(frame[: header.size], frame[header.size : -3], header.protected_mode) == frame[-3:]
