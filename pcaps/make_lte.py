"""Write lte.pcap and lte.toml: a constructed LTE attach and some pings, all under SNOW 3G.

Run `python pcaps/make_lte.py [FOLDER]`.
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
    LteMacDownlink,
    LteMacFraming,
    LteMacSubheader,
    LteMacUplink,
    LteNasSecurity,
    LtePdcpDrb12,
    LtePdcpSrb,
    LteRlcAM10,
    SecurityContext,
)

KEY_FILE = """\
# For lte.pcap, which is constructed. The SIM is test set 1 of TS 35.208.
[[ue]]
name = "sample phone"
k = "465b5ce8b199b49faa5f0a2ee238a6bc"
opc = "cd63cb71954a9f4e48a5994e37a02baf"
"""

# What that SIM derives for EEA1 and EIA1 from the challenge below, in PLMN 001 01 at uplink NAS COUNT 0.
NAS_ENC, NAS_INT = "19d0d29d65c012d95264356451b17f25", "8a882867a02f0cac58a00ae499b83f86"
RRC_ENC, RRC_INT = "512327997a6722859138d22a9849468b", "f9c81fce3123422e68b5348bd17efc61"
UP_ENC = "b783235f8d4050791d1d7fe54a68ade8"

# RRC messages (TS 36.331).
CONNECTION_REQUEST = bytes.fromhex("512345678900")
CONNECTION_SETUP = bytes.fromhex("601000")
# With the Attach Request of IMSI 001010123456789.
SETUP_COMPLETE = bytes.fromhex("2000300e82e2101220202064a8ed3005e0e000080403a022b81400")
SECURITY_MODE_COMMAND = bytes.fromhex("300110")  # EEA1, EIA1
SECURITY_MODE_COMPLETE = bytes.fromhex("2800")
RECONFIGURATION_COMPLETE = bytes.fromhex("1000")
# These have an empty NAS container, whose length octet starts at the given bit.
DL_TRANSFER = bytes.fromhex("080000"), 13
UL_TRANSFER = bytes.fromhex("480000"), 11
RECONFIGURATION = bytes.fromhex("200600030083ca020000000000"), 21  # adds SRB2, and DRB1 on LCID 3

# NAS messages (TS 24.301). RAND, AUTN and RES are those of the test set.
AUTHENTICATION_REQUEST = bytes.fromhex(
    "075200 23553cbe9637a89d218ae64dae47bf35 10 55f328b43577b9b94a9ffac354dfafb3"
)
AUTHENTICATION_RESPONSE = bytes.fromhex("0753 08 a54211d5e3ba50bf")
NAS_SECURITY_MODE_COMMAND = bytes.fromhex("075d110002f070")  # EEA1, EIA1
NAS_SECURITY_MODE_COMPLETE = bytes.fromhex("075e")
ATTACH_ACCEPT = bytes.fromhex(
    "07420149060000f110000100155201c101090908696e7465726e657405010a2d0002500bf600f110800101c0000001"
)
ATTACH_COMPLETE = bytes.fromhex("074300035200c2")
SIGNED_NEW_CONTEXT, CIPHERED_NEW_CONTEXT = 3, 4  # security header types

CCCH, SRB1, SRB2, DRB1 = 0, 1, 2, 3  # LCIDs
RLC_DATA_SIZE = 64  # small enough to cut each ping in two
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
        mac = LteMacUplink if direction == UPLINK else LteMacDownlink
        below = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="192.0.2.1", dst="192.0.2.2")
        frame = below / UDP() / LteMacFraming(rnti=70) / mac(subpdus=[LteMacSubheader(lcid=lcid) / sdu])
        frame.time = 1_700_000_000 + len(self.frames) / 50
        self.frames.append(frame)

    def send(self, direction, lcid, pdcp):
        data = bytes(pdcp)
        for start in range(0, len(data), RLC_DATA_SIZE):
            end = start + RLC_DATA_SIZE
            framing_info = (start > 0) << 1 | (end < len(data))
            rlc = LteRlcAM10(sn=self._rlc_sns[lcid, direction], fi=framing_info)
            self._rlc_sns[lcid, direction] += 1
            self.send_mac(direction, lcid, rlc / data[start:end])


def frames():
    nas = SecurityContext(cipher="EEA1", cipher_key=NAS_ENC, integrity="EIA1", integrity_key=NAS_INT)
    rrc = SecurityContext(cipher="EEA1", cipher_key=RRC_ENC, integrity="EIA1", integrity_key=RRC_INT)
    user = SecurityContext(cipher="EEA1", cipher_key=UP_ENC)
    air = Air()

    def before_security(direction, message):
        """Its MAC-I is zeros, but it uses up a COUNT."""
        state = rrc["SRB1", direction]
        air.send(direction, SRB1, LtePdcpSrb(sn=state.count) / message)
        state.count += 1

    def signal(direction, message, lcid=SRB1, **options):
        pdu = rrc.protect(LtePdcpSrb() / message, bearer=f"SRB{lcid}", direction=direction, **options)
        air.send(direction, lcid, pdu)

    def secured(direction, message, **header):
        return nas.protect(LteNasSecurity(**header) / message, direction=direction)

    air.send_mac(UPLINK, CCCH, CONNECTION_REQUEST)
    air.send_mac(DOWNLINK, CCCH, CONNECTION_SETUP)
    before_security(UPLINK, SETUP_COMPLETE)
    before_security(DOWNLINK, with_nas(DL_TRANSFER, AUTHENTICATION_REQUEST))
    before_security(UPLINK, with_nas(UL_TRANSFER, AUTHENTICATION_RESPONSE))

    command = secured(DOWNLINK, NAS_SECURITY_MODE_COMMAND, header_type=SIGNED_NEW_CONTEXT)
    before_security(DOWNLINK, with_nas(DL_TRANSFER, command))
    complete = secured(UPLINK, NAS_SECURITY_MODE_COMPLETE, header_type=CIPHERED_NEW_CONTEXT)
    before_security(UPLINK, with_nas(UL_TRANSFER, complete))

    signal(DOWNLINK, SECURITY_MODE_COMMAND, ciphered=False)
    signal(UPLINK, SECURITY_MODE_COMPLETE, ciphered=False)
    signal(DOWNLINK, with_nas(RECONFIGURATION, secured(DOWNLINK, ATTACH_ACCEPT)))
    signal(UPLINK, RECONFIGURATION_COMPLETE)
    signal(UPLINK, with_nas(UL_TRANSFER, secured(UPLINK, ATTACH_COMPLETE)), SRB2)

    for number in range(1, 5):
        request = IP(src=PHONE, dst=SERVER) / ICMP(type="echo-request", seq=number)
        reply = IP(src=SERVER, dst=PHONE) / ICMP(type="echo-reply", seq=number)
        for direction, packet in ((UPLINK, request), (DOWNLINK, reply)):
            pdu = LtePdcpDrb12() / packet / bytes(range(56))
            air.send(direction, DRB1, user.protect(pdu, bearer="DRB1", direction=direction))
    return air.frames


def main(folder=Path(__file__).parent):
    wrpcap(str(Path(folder, "lte.pcap")), frames())
    Path(folder, "lte.toml").write_text(KEY_FILE)


if __name__ == "__main__":
    main(*sys.argv[1:2])
