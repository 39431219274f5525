"""MAC, RLC, PDCP, RRC and the network interfaces of LTE and NR."""
