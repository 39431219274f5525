"""Each tunnel as Scapy builds it: a function from an IP packet to an Ethernet frame."""

from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.contrib.geneve import GENEVE, GeneveOptions
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import GRE, Dot1Q, Ether
from scapy.layers.ppp import PPPoE
from scapy.layers.vxlan import VXLAN

# With every address given, Scapy looks none up.
V4, V6 = IP(src="198.51.100.1", dst="198.51.100.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")


def ether(**fields):
    return Ether(src="02:00:00:00:00:01", dst="42:00:00:00:00:02", **fields)


def over_udp(port, ip=V4):
    return ether() / ip / UDP(sport=50000, dport=port)


def in_gre(protocol, **fields):
    return ether() / V4 / GRE(proto=protocol, **fields)


BRIDGED = bytes(ether(type=0x0800))
_OPTION = GeneveOptions(classid=0x102, type=0x80, length=1, data=b"abcd")
# What stands before the packet. Scapy works out the lengths and checksums once that is added.
HEADERS = {
    "vxlan": over_udp(4789) / VXLAN(flags=8, vni=7) / BRIDGED,
    "vxlan of Linux, on IPv6": over_udp(8472, V6) / VXLAN(flags=8, vni=7) / BRIDGED,
    "vxlan with a policy and a VLAN": over_udp(4789)
    / VXLAN(flags=0x88, gpid=9)
    / ether()
    / Dot1Q(type=0x800),
    "vxlan-gpe": over_udp(4790) / VXLAN(flags=0x0C, NextProtocol=1),
    "geneve": over_udp(6081) / GENEVE(proto=0x6558) / BRIDGED,
    "geneve with an option": over_udp(6081) / GENEVE(proto=0x800, optionlen=2, options=[_OPTION]),
    "gre": in_gre(0x800),
    "gre with every field": in_gre(0x6558, chksum_present=1, key_present=1, seqnum_present=1) / BRIDGED,
    "gre as ERSPAN I": in_gre(0x88BE) / BRIDGED,
    "gre-in-udp": over_udp(4754) / GRE(proto=0x800, chksum_present=1),
    "erspan II": in_gre(0x88BE, seqnum_present=1) / ERSPAN_II() / BRIDGED,
    "erspan III": in_gre(0x22EB, seqnum_present=1) / ERSPAN_III() / BRIDGED,
    "erspan III with a subheader": in_gre(0x22EB) / ERSPAN_III(o=1) / ERSPAN_PlatformSpecific() / BRIDGED,
    "erspan III of IP": in_gre(0x22EB) / ERSPAN_III(ft=2),
    "ip-in-ip": ether() / IP(src=V4.src, dst=V4.dst, proto=4),
    "ip-in-ip on IPv6": ether() / IPv6(src=V6.src, dst=V6.dst, nh=4),
    "mpls": ether() / MPLS(label=20, s=0) / MPLS(label=21, s=1),
    "mpls in GRE": in_gre(0x8847, chksum_present=1) / MPLS(label=20, s=1),
    "mpls pseudowire": ether() / MPLS(label=20, s=1) / (bytes(4) + BRIDGED),
    "mpls pseudowire with no control word": ether() / MPLS(label=20, s=1) / BRIDGED,
    "mpls-in-udp": over_udp(6635) / MPLS(label=20, s=1),
    "pppoe": ether() / Dot1Q() / PPPoE(sessionid=1) / b"\0\x21",
    "pppoe with a short protocol": ether() / PPPoE(sessionid=1) / b"\x21",
}


def tunnelled(packet, *names):
    """The innermost tunnel is named first. All but the last must run over IPv4."""
    for name in names:
        frame = bytes(HEADERS[name] / packet)
        packet = frame[14:]
    return frame
