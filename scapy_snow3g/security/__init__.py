"""COUNT per bearer and direction, the order of signing and ciphering, and verdicts."""
