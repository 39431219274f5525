"""One package for each system: it reassembles, follows the signalling, and knows which keys a PDU is under."""
