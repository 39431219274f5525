"""Each system reassembles, follows its signalling, and knows which keys a PDU is under."""
