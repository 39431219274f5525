"""UMTS: RLC and MAC-d ciphering, RRC integrity, and the signalling that governs them."""
