"""Iub, Iu, MAC, RLC, PDCP and RRC of UMTS."""
