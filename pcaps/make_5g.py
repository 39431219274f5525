"""Write 5g.pcap and 5g.toml: a constructed 5G registration and some pings, under all three families.

NAS uses ZUC. PDCP ciphers with SNOW 3G and signs with AES, on the data bearer too.
Here each PDU fits its transport block, so `protect` takes the whole MAC PDU, and reads the bearer from it.
"""

import common
from common import BEFORE_SECURITY, CIPHERED_NEW_CONTEXT, SIGNED_NEW_CONTEXT, with_nas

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
    Sim,
)

auth = Sim(k=common.K, opc=common.OPC).challenge(common.RAND, sqn=common.SQN, amf=common.AMF)
context = SecurityContext(
    cipher="NEA1",
    integrity="NIA2",
    nas_cipher="NEA3",
    nas_integrity="NIA3",
    kamf=auth.kamf(common.PLMN, common.IMSI),
    ul_nas_count=0,
)
capture = common.Capture()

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
DL_TRANSFER, UL_TRANSFER = ("288000", 11), ("3a0000", 9)  # for `with_nas`

# NAS messages (TS 24.501).
AUTHENTICATION_REQUEST = bytes.fromhex(f"7e005600020000 21 {auth.rand.hex()} 2010 {auth.autn.hex()}")
AUTHENTICATION_RESPONSE = bytes.fromhex(f"7e0057 2d10 {auth.res_star(common.PLMN).hex()}")
NAS_SECURITY_MODE_COMMAND = bytes.fromhex("7e005d330002f0f0e1360102")  # NEA3, NIA3
NAS_SECURITY_MODE_COMPLETE = bytes.fromhex("7e005e7100177e004179000d0100f110f0ff000010325476982e02f0f0")
REGISTRATION_ACCEPT = bytes.fromhex("7e0042010177000bf200f110020040c000000121020100")
REGISTRATION_COMPLETE = bytes.fromhex("7e0043")

DOWNLINK_CCCH, UPLINK_CCCH, SRB1, DRB1 = 0, 52, 1, 4  # LCIDs


def send(direction, lcid, pdu, **options):
    mac = NrMacUplink if direction == UPLINK else NrMacDownlink
    block = NrMacFraming(rnti=0x4601) / mac(subpdus=[NrMacSubheader(lcid=lcid) / pdu])
    capture.add(context.protect(block, **options))


def signal(direction, message, **options):
    send(direction, SRB1, NrRlcAM12() / NrPdcpSrb() / message, **options)


def secured(direction, message, **header):
    return context.protect(NrNasSecurity(**header) / message, direction=direction)


send(UPLINK, UPLINK_CCCH, SETUP_REQUEST)
send(DOWNLINK, DOWNLINK_CCCH, SETUP)
signal(UPLINK, SETUP_COMPLETE, **BEFORE_SECURITY)
signal(DOWNLINK, with_nas(DL_TRANSFER, AUTHENTICATION_REQUEST), **BEFORE_SECURITY)
signal(UPLINK, with_nas(UL_TRANSFER, AUTHENTICATION_RESPONSE), **BEFORE_SECURITY)

command = secured(DOWNLINK, NAS_SECURITY_MODE_COMMAND, header_type=SIGNED_NEW_CONTEXT)
signal(DOWNLINK, with_nas(DL_TRANSFER, command), **BEFORE_SECURITY)
complete = secured(UPLINK, NAS_SECURITY_MODE_COMPLETE, header_type=CIPHERED_NEW_CONTEXT)
signal(UPLINK, with_nas(UL_TRANSFER, complete), **BEFORE_SECURITY)

signal(DOWNLINK, SECURITY_MODE_COMMAND, ciphered=False)
signal(UPLINK, SECURITY_MODE_COMPLETE, ciphered=False)
signal(DOWNLINK, with_nas(DL_TRANSFER, secured(DOWNLINK, REGISTRATION_ACCEPT)))
signal(UPLINK, with_nas(UL_TRANSFER, secured(UPLINK, REGISTRATION_COMPLETE)))
signal(DOWNLINK, RECONFIGURATION)
signal(UPLINK, RECONFIGURATION_COMPLETE)

for direction, ping in common.pings("10.45.0.1", 56):
    sdap = NrSdapUplink if direction == UPLINK else NrSdapDownlink
    send(direction, DRB1, NrRlcAM18() / NrPdcpDrb18Mac() / sdap(qfi=1) / ping)

capture.write("5g")
common.write_sim("5g")
