"""The ASN.1 fields we need, one module a protocol. pycrate is loaded on first use."""
