"""The reassembler for a format: the C core's, or else its twin."""

from functools import partial

from scapy_snow3g.codecs.lte_nr import lte_rlc, nr_rlc
from scapy_snow3g.crypto.native import backend
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.systems.lte_nr.rlc.native import NativeReassembler
from scapy_snow3g.systems.lte_nr.rlc.reassembler import Parser, Reassembler

AnyReassembler = Reassembler | NativeReassembler


def make_reassembler(system: str, mode: str, sn_bits: int, extended_li: bool = False) -> AnyReassembler:
    """`system` is "lte" or "nr", `mode` "UM" or "AM". Only LTE AM has `extended_li`."""
    if system not in ("lte", "nr"):
        raise ArgumentError(f'system must be "lte" or "nr", not {system!r}')
    formats = lte_rlc.FORMATS if system == "lte" else nr_rlc.FORMATS
    if (mode, sn_bits) not in formats:
        known = ", ".join(f"{name} {bits}" for name, bits in sorted(formats))
        raise ArgumentError(f"mode and sn_bits must be one of {known} in {system.upper()} RLC")
    parse: Parser = partial(nr_rlc.parse, mode=mode, sn_bits=sn_bits)
    if system == "lte":
        parse = partial(lte_rlc.parse, mode=mode, sn_bits=sn_bits, extended_li=extended_li)
    if backend() == "c":
        return NativeReassembler(parse, system, mode, sn_bits, extended_li)
    return Reassembler(parse, sn_bits)
