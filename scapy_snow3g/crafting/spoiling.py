"""Making one thing wrong in a PDU on purpose, to test a receiver."""

from dataclasses import replace

from scapy_snow3g.crafting.formats import Shape
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import INTEGRITY, Suite

_SPOILS = ("mac", "count", "bearer", "direction", "fcs")


def seal_spoiled(spoil: str, shape: Shape, scheme: Scheme, pdu: bytes, count: int, suite: Suite) -> bytes:
    """For all spoils but "count", which is the counter's business."""
    is_llc = shape.format.startswith("llc")
    if spoil == "bearer":
        return replace(scheme, bearer=(scheme.bearer + 1) % (16 if is_llc else 32)).seal(pdu, count, suite)
    if spoil == "direction":
        return replace(scheme, direction=1 - scheme.direction).seal(pdu, count, suite)
    if spoil == "mac" and scheme.needs & INTEGRITY and (sign := suite.sign):
        return scheme.seal(pdu, count, suite.running(suite.crypt, lambda *inputs: _flipped(sign(*inputs))))
    if spoil == "fcs" and is_llc:
        return _flipped(scheme.seal(pdu, count, suite))
    if spoil in _SPOILS:
        raise ArgumentError(f"this PDU has no {spoil.upper()} to spoil")
    raise ArgumentError(f"spoil must be one of {', '.join(_SPOILS)}")


def _flipped(data: bytes) -> bytes:
    return data[:-1] + bytes([data[-1] ^ 1])
