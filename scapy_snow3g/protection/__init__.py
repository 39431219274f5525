"""How one PDU is signed and ciphered, given everything; and COUNT from SN."""
