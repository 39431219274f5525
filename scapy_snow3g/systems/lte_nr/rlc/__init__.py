"""LTE and NR RLC as a bystander sees it: PDUs in, PDCP PDUs out."""

from scapy_snow3g.systems.lte_nr.rlc.formats import make_reassembler
from scapy_snow3g.systems.lte_nr.rlc.guess import guess_format

__all__ = ["guess_format", "make_reassembler"]
