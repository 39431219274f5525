"""Header bits, CRCs and the few ASN.1 fields we need: bytes in, plain values out, no keys."""
