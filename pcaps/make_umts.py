"""Write umts.pcap, forged.pcap and umts.toml: a constructed UMTS connection under UEA2 and UIA2."""

import common

from scapy_snow3g import DOWNLINK, UPLINK, SecurityContext, UmtsRlcFraming, UmtsRlcTM, UmtsRrc

CK, IK = "000102030405060708090a0b0c0d0e0f", "101112131415161718191a1b1c1d1e1f"
U_RNTI, FRESH, START, DATA_START = 0x00100001, 0x11223344, 10, 12

# RRC messages in unaligned PER, without integrity check info.
CONNECTION_REQUEST = "210badbeef000000000000"
# The U-RNTI, and RB1 to RB4.
CONNECTION_SETUP = (
    "30002175b7dde000000000000400004181a469e002782160000000000d3c204f0c4c"
    "0000000001a78809e28d800000000034f1813c6000000000000000000000000000"
)
# START is 2 for CS and 10 for PS.
SETUP_COMPLETE = "48080000a00014"
# Initial Direct Transfer with a GMM Service Request.
SERVICE_REQUEST = "15800000604060802fa05d6df77990110002000140"
# PS, UEA2, UIA2 and FRESH. Downlink ciphering starts at SN 2 on RB2, and at SN 0 on the others.
SECURITY_MODE_COMMAND = "420c00000000c30000040084000300084488cd13"
# Uplink ciphering starts at SN 3 on RB2, SN 2 on RB3, and SN 0 on the others.
SECURITY_MODE_COMPLETE = "510300000400c400430000"
# Uplink Direct Transfer with Activate PDP Context Request.
PDP_REQUEST = "6c80a852082818180000001009094048434b73a32b93732ba0"
# RB5: PS, AM, no PDCP header.
BEARER_SETUP = "3a70000000040000004242c000000010800180000000"
# RB5 counts from START 12.
BEARER_SETUP_COMPLETE = "3c80000180"
# Downlink Direct Transfer with Activate PDP Context Accept, for 10.45.0.2.
PDP_ACCEPT = "14201f1484060647243e08560c0242145a0004"
RELEASE, RELEASE_COMPLETE = "3c00", "4400"


def connection(forged):
    """If `forged`, the PDP accept has a wrong MAC-I."""
    context = SecurityContext(
        cipher="UEA2", cipher_key=CK, integrity="UIA2", integrity_key=IK, fresh=FRESH, start=START
    )
    capture = common.Capture()

    def transmit(direction, rb, pdu):
        capture.add(UmtsRlcFraming(urnti=U_RNTI, rb=rb, link=direction) / pdu)

    def send(direction, rb, sdu, pdu_size=18, **options):
        for pdu in context.protect_sdu(sdu, bearer=rb, direction=direction, pdu_size=pdu_size, **options):
            transmit(direction, rb, pdu)

    def signal(direction, rb, message, **options):
        send(direction, rb, UmtsRrc(bytes.fromhex(message)), **options)

    transmit(UPLINK, 0, UmtsRlcTM(bytes.fromhex(CONNECTION_REQUEST)))
    signal(DOWNLINK, 0, CONNECTION_SETUP, mode="UM", pdu_size=20, ciphered=False, signed=False)
    signal(UPLINK, 2, SETUP_COMPLETE, ciphered=False, signed=False)
    signal(UPLINK, 3, SERVICE_REQUEST, ciphered=False, signed=False)
    signal(DOWNLINK, 2, SECURITY_MODE_COMMAND, ciphered=False)
    signal(UPLINK, 2, SECURITY_MODE_COMPLETE, ciphered=False)
    signal(UPLINK, 3, PDP_REQUEST)
    signal(DOWNLINK, 2, BEARER_SETUP)
    signal(UPLINK, 2, BEARER_SETUP_COMPLETE)
    signal(DOWNLINK, 3, PDP_ACCEPT, spoil="mac" if forged else None)

    context = context.replace(start=DATA_START)  # for the bearers that have not begun
    for direction, ping in common.pings("198.51.100.1", 32, with_ids=True):
        send(direction, 5, ping, pdu_size=42)

    signal(DOWNLINK, 2, RELEASE)
    signal(UPLINK, 2, RELEASE_COMPLETE)
    return capture


connection(forged=False).write("umts")
connection(forged=True).write("forged")
remark = "Made-up keys for umts.pcap and forged.pcap, which make_umts.py constructs."
common.write_keys("umts", remark, "sample phone", ck=CK, ik=IK)
