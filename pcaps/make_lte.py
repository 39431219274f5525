"""Write lte.pcap and lte.toml: a constructed LTE attach and some pings, all under SNOW 3G.

The SIM gives KASME. From that, one context protects NAS, RRC and user data, and keeps every counter.
"""

import common
from common import BEFORE_SECURITY, CIPHERED_NEW_CONTEXT, SIGNED_NEW_CONTEXT, with_nas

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
    SecurityContext,
    Sim,
)

auth = Sim(k=common.K, opc=common.OPC).challenge(common.RAND, sqn=common.SQN, amf=common.AMF)
context = SecurityContext(cipher="EEA1", integrity="EIA1", kasme=auth.kasme(common.PLMN), ul_nas_count=0)
capture = common.Capture()

# RRC messages (TS 36.331).
CONNECTION_REQUEST = bytes.fromhex("512345678900")
CONNECTION_SETUP = bytes.fromhex("601000")
# With the Attach Request of IMSI 001010123456789.
SETUP_COMPLETE = bytes.fromhex("2000300e82e2101220202064a8ed3005e0e000080403a022b81400")
SECURITY_MODE_COMMAND = bytes.fromhex("300110")  # EEA1, EIA1
SECURITY_MODE_COMPLETE = bytes.fromhex("2800")
RECONFIGURATION_COMPLETE = bytes.fromhex("1000")
# These are for `with_nas`.
DL_TRANSFER, UL_TRANSFER = ("080000", 13), ("480000", 11)
RECONFIGURATION = "200600030083ca020000000000", 21  # adds SRB2, and DRB1 on LCID 3

# NAS messages (TS 24.301).
AUTHENTICATION_REQUEST = bytes.fromhex(f"075200 {auth.rand.hex()} 10 {auth.autn.hex()}")
AUTHENTICATION_RESPONSE = bytes.fromhex(f"0753 08 {auth.res.hex()}")
NAS_SECURITY_MODE_COMMAND = bytes.fromhex("075d110002f070")  # EEA1, EIA1
NAS_SECURITY_MODE_COMPLETE = bytes.fromhex("075e")
ATTACH_ACCEPT = bytes.fromhex(
    "07420149060000f110000100155201c101090908696e7465726e657405010a2d0002500bf600f110800101c0000001"
)
ATTACH_COMPLETE = bytes.fromhex("074300035200c2")

LCIDS = {"CCCH": 0, "SRB1": 1, "SRB2": 2, "DRB1": 3}
RLC_PDU_SIZE = 66  # small enough to cut each ping in two


def transmit(direction, channel, pdu):
    mac = LteMacUplink if direction == UPLINK else LteMacDownlink
    capture.add(LteMacFraming(rnti=70) / mac(subpdus=[LteMacSubheader(lcid=LCIDS[channel]) / pdu]))


def send(direction, bearer, pdcp, **options):
    for pdu in context.protect_sdu(
        pdcp, bearer=bearer, direction=direction, pdu_size=RLC_PDU_SIZE, **options
    ):
        transmit(direction, bearer, pdu)


def signal(direction, message, bearer="SRB1", **options):
    send(direction, bearer, LtePdcpSrb() / message, **options)


def secured(direction, message, **header):
    return context.protect(LteNasSecurity(**header) / message, direction=direction)


transmit(UPLINK, "CCCH", CONNECTION_REQUEST)
transmit(DOWNLINK, "CCCH", CONNECTION_SETUP)
signal(UPLINK, SETUP_COMPLETE, **BEFORE_SECURITY)
signal(DOWNLINK, with_nas(DL_TRANSFER, AUTHENTICATION_REQUEST), **BEFORE_SECURITY)
signal(UPLINK, with_nas(UL_TRANSFER, AUTHENTICATION_RESPONSE), **BEFORE_SECURITY)

command = secured(DOWNLINK, NAS_SECURITY_MODE_COMMAND, header_type=SIGNED_NEW_CONTEXT)
signal(DOWNLINK, with_nas(DL_TRANSFER, command), **BEFORE_SECURITY)
complete = secured(UPLINK, NAS_SECURITY_MODE_COMPLETE, header_type=CIPHERED_NEW_CONTEXT)
signal(UPLINK, with_nas(UL_TRANSFER, complete), **BEFORE_SECURITY)

signal(DOWNLINK, SECURITY_MODE_COMMAND, ciphered=False)
signal(UPLINK, SECURITY_MODE_COMPLETE, ciphered=False)
signal(DOWNLINK, with_nas(RECONFIGURATION, secured(DOWNLINK, ATTACH_ACCEPT)))
signal(UPLINK, RECONFIGURATION_COMPLETE)
signal(UPLINK, with_nas(UL_TRANSFER, secured(UPLINK, ATTACH_COMPLETE)), "SRB2")

for direction, ping in common.pings("10.45.0.1", 56):
    send(direction, "DRB1", LtePdcpDrb12() / ping)

capture.write("lte")
common.write_sim("lte")
