"""Key files, SIM algorithms, key derivation and the ring of candidates."""
