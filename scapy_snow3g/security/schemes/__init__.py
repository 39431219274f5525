"""How each kind of PDU is signed and ciphered."""
