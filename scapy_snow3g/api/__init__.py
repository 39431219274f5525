"""The package as a Python program, Scapy or pyshark meets it."""
