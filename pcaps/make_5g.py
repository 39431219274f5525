"""Write 5g.pcap and 5g.toml: a constructed 5G registration and some pings, under all three families.

NAS uses ZUC. PDCP ciphers with SNOW 3G and signs with AES, on the data bearer too.
Run `python pcaps/make_5g.py [FOLDER]`.
"""

import sys
from collections import Counter
from pathlib import Path

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from scapy_snow3g import (
    DOWNLINK,
    UPLINK,
    NrMacDownlink,
    NrMacFraming,
    NrMacSubheader,
    NrMacUplink,
    NrNasSecurity,
    NrPdcpDrb18Mac,
    NrPdcpSrb,
    NrRlcAM12,
    NrRlcAM18,
    NrSdapDownlink,
    NrSdapUplink,
    SecurityContext,
)

KEY_FILE = """\
# For 5g.pcap, which is constructed. The SIM is test set 1 of TS 35.208.
[[ue]]
name = "sample phone"
k = "465b5ce8b199b49faa5f0a2ee238a6bc"
opc = "cd63cb71954a9f4e48a5994e37a02baf"
"""

# What that SIM derives from the challenge below, as IMSI 001010123456789 in PLMN 001 01
# at uplink NAS COUNT 0. Each key is for the algorithm that it is used with.
NAS_ENC, NAS_INT = "ad15fec5b82a763bfc51baf8e60de64e", "c26f7fd537d5302bf15d3875cd0cca97"
RRC_ENC, RRC_INT = "61571c560fb00388065c6fb6fb30bdcb", "14a5a58e3c3e07fd6ff24e0dc33ce65c"
UP_ENC, UP_INT = "ed40c5980d0de713d974be5e26dde509", "38c0fbddffb206512e93cb08876baf58"

# RRC messages (TS 38.331).
SETUP_REQUEST = bytes.fromhex("12468acf1200")
SETUP = bytes.fromhex("2040004a000500080000200000")
# With the Registration Request, whose SUCI has the null scheme.
SETUP_COMPLETE = bytes.fromhex("100005df80105e400340403c443c3fc000040c951da60b80bc3c00")
SECURITY_MODE_COMMAND = bytes.fromhex("200890")  # NEA1, NIA2
SECURITY_MODE_COMPLETE = bytes.fromhex("2800")
# Adds SRB2, and DRB1 on LCID 4: RLC AM, 18-bit SNs, a MAC-I, and SDAP headers both ways.
RECONFIGURATION = bytes.fromhex("008a80409800004731001e800541220000080028700c00003000")
RECONFIGURATION_COMPLETE = bytes.fromhex("0800")
# These have an empty NAS container, whose length octet starts at the given bit.
DL_TRANSFER = bytes.fromhex("288000"), 11
UL_TRANSFER = bytes.fromhex("3a0000"), 9

# NAS messages (TS 24.501). RAND and AUTN are those of the test set.
AUTHENTICATION_REQUEST = bytes.fromhex(
    "7e005600020000 21 23553cbe9637a89d218ae64dae47bf35 2010 55f328b43577b9b94a9ffac354dfafb3"
)
AUTHENTICATION_RESPONSE = bytes.fromhex("7e0057 2d10 f236a7417272bfb2d66d4d670733b527")
NAS_SECURITY_MODE_COMMAND = bytes.fromhex("7e005d330002f0f0e1360102")  # NEA3, NIA3
NAS_SECURITY_MODE_COMPLETE = bytes.fromhex("7e005e7100177e004179000d0100f110f0ff000010325476982e02f0f0")
REGISTRATION_ACCEPT = bytes.fromhex("7e0042010177000bf200f110020040c000000121020100")
REGISTRATION_COMPLETE = bytes.fromhex("7e0043")
SIGNED_NEW_CONTEXT, CIPHERED_NEW_CONTEXT = 3, 4  # security header types

DOWNLINK_CCCH, UPLINK_CCCH, SRB1, DRB1 = 0, 52, 1, 4  # LCIDs
PHONE, SERVER = "10.45.0.2", "10.45.0.1"


def with_nas(template, nas):
    """An RRC message with `nas`, of under 128 octets, in its container. RRC is not aligned to octets."""
    message, at = template
    bits, container = ("".join(f"{octet:08b}" for octet in each) for each in (message, bytes(nas)))
    bits = f"{bits[:at]}{len(nas):08b}{container}{bits[at + 8 :]}"
    return int(bits, 2).to_bytes(len(bits) // 8)


class Air:
    """Takes PDCP PDUs down through RLC and MAC, and collects the frames."""

    def __init__(self):
        self.frames = []
        self._rlc_sns = Counter()

    def send_mac(self, direction, lcid, sdu):
        mac = NrMacUplink if direction == UPLINK else NrMacDownlink
        below = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="192.0.2.1", dst="192.0.2.2")
        frame = below / UDP() / NrMacFraming(rnti=0x4601) / mac(subpdus=[NrMacSubheader(lcid=lcid) / sdu])
        frame.time = 1_700_000_000 + len(self.frames) / 50
        self.frames.append(frame)

    def send(self, direction, lcid, pdcp):
        rlc = NrRlcAM18 if lcid == DRB1 else NrRlcAM12
        self.send_mac(direction, lcid, rlc(sn=self._rlc_sns[lcid, direction]) / pdcp)
        self._rlc_sns[lcid, direction] += 1


def frames():
    nas = SecurityContext(cipher="NEA3", cipher_key=NAS_ENC, integrity="NIA3", integrity_key=NAS_INT)
    rrc = SecurityContext(cipher="NEA1", cipher_key=RRC_ENC, integrity="NIA2", integrity_key=RRC_INT)
    user = SecurityContext(cipher="NEA1", cipher_key=UP_ENC, integrity="NIA2", integrity_key=UP_INT)
    air = Air()

    def before_security(direction, message):
        """Its MAC-I is zeros, but it uses up a COUNT."""
        state = rrc["SRB1", direction]
        air.send(direction, SRB1, NrPdcpSrb(sn=state.count) / message)
        state.count += 1

    def signal(direction, message, **options):
        pdu = rrc.protect(NrPdcpSrb() / message, bearer="SRB1", direction=direction, **options)
        air.send(direction, SRB1, pdu)

    def secured(direction, message, **header):
        return nas.protect(NrNasSecurity(**header) / message, direction=direction)

    air.send_mac(UPLINK, UPLINK_CCCH, SETUP_REQUEST)
    air.send_mac(DOWNLINK, DOWNLINK_CCCH, SETUP)
    before_security(UPLINK, SETUP_COMPLETE)
    before_security(DOWNLINK, with_nas(DL_TRANSFER, AUTHENTICATION_REQUEST))
    before_security(UPLINK, with_nas(UL_TRANSFER, AUTHENTICATION_RESPONSE))

    command = secured(DOWNLINK, NAS_SECURITY_MODE_COMMAND, header_type=SIGNED_NEW_CONTEXT)
    before_security(DOWNLINK, with_nas(DL_TRANSFER, command))
    complete = secured(UPLINK, NAS_SECURITY_MODE_COMPLETE, header_type=CIPHERED_NEW_CONTEXT)
    before_security(UPLINK, with_nas(UL_TRANSFER, complete))

    signal(DOWNLINK, SECURITY_MODE_COMMAND, ciphered=False)
    signal(UPLINK, SECURITY_MODE_COMPLETE, ciphered=False)
    signal(DOWNLINK, with_nas(DL_TRANSFER, secured(DOWNLINK, REGISTRATION_ACCEPT)))
    signal(UPLINK, with_nas(UL_TRANSFER, secured(UPLINK, REGISTRATION_COMPLETE)))
    signal(DOWNLINK, RECONFIGURATION)
    signal(UPLINK, RECONFIGURATION_COMPLETE)

    for number in range(1, 5):
        request = NrSdapUplink(qfi=1) / IP(src=PHONE, dst=SERVER) / ICMP(type="echo-request", seq=number)
        reply = NrSdapDownlink(qfi=1) / IP(src=SERVER, dst=PHONE) / ICMP(type="echo-reply", seq=number)
        for direction, packet in ((UPLINK, request), (DOWNLINK, reply)):
            pdu = NrPdcpDrb18Mac() / packet / bytes(range(56))
            air.send(direction, DRB1, user.protect(pdu, bearer="DRB1", direction=direction))
    return air.frames


def main(folder=Path(__file__).parent):
    wrpcap(str(Path(folder, "5g.pcap")), frames())
    Path(folder, "5g.toml").write_text(KEY_FILE)


if __name__ == "__main__":
    main(*sys.argv[1:2])
