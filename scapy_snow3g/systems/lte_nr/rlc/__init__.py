"""LTE and NR RLC as a bystander sees it: PDUs in, PDCP PDUs out."""

from scapy_snow3g.systems.lte_nr.rlc.guess import guess_format
from scapy_snow3g.systems.lte_nr.rlc.reassembler import Reassembler, make_reassembler

__all__ = ["Reassembler", "guess_format", "make_reassembler"]
