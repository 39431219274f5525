"""Decrypt, verify and craft GPRS, UMTS, LTE and 5G traffic with keys you hold."""
