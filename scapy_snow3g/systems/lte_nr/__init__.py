"""LTE and NR: MAC and RLC down to PDCP, and the RRC signalling that governs its security."""
