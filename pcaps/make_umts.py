"""Write umts.pcap, forged.pcap and umts.toml: a constructed UMTS connection under UEA2 and UIA2."""

from pathlib import Path

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from scapy_snow3g import DOWNLINK, UPLINK, SecurityContext, UmtsRlcFraming, UmtsRlcTM, UmtsRrc

CK, IK = "000102030405060708090a0b0c0d0e0f", "101112131415161718191a1b1c1d1e1f"
U_RNTI, FRESH, START, DATA_START = 0x00100001, 0x11223344, 10, 12
KEY_FILE = f"""\
# Made-up keys for umts.pcap and forged.pcap, which make_umts.py constructs.
[[ue]]
name = "sample phone"
ck = "{CK}"
ik = "{IK}"
"""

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
    """The frames. If `forged`, the PDP accept has a wrong MAC-I."""
    context = SecurityContext(
        cipher="UEA2", cipher_key=CK, integrity="UIA2", integrity_key=IK, fresh=FRESH, start=START
    )
    frames = []

    def send(pdus, rb, direction):
        for pdu in pdus:
            below = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
            below /= IP(src="192.0.2.1", dst="192.0.2.2") / UDP()
            frame = below / UmtsRlcFraming(urnti=U_RNTI, rb=rb, link=direction) / pdu
            frame.time = 1_700_000_000 + len(frames) / 50
            frames.append(frame)

    def signal(message, rb, direction, *, signed=True, ciphered=True, spoil=None):
        sdu = bytes.fromhex(message)
        sdu = UmtsRrc(sdu) if signed else sdu
        where = {"bearer": rb, "direction": direction}
        send(context.protect_sdu(sdu, **where, pdu_size=18, ciphered=ciphered, spoil=spoil), rb, direction)

    send([UmtsRlcTM(bytes.fromhex(CONNECTION_REQUEST))], 0, UPLINK)
    # RB0 is never ciphered, so any other bearer's counter can number its PDUs.
    setup = context.copy().protect_sdu(
        bytes.fromhex(CONNECTION_SETUP), bearer=1, direction=DOWNLINK, mode="UM", pdu_size=20, ciphered=False
    )
    send(setup, 0, DOWNLINK)
    signal(SETUP_COMPLETE, 2, UPLINK, signed=False, ciphered=False)
    signal(SERVICE_REQUEST, 3, UPLINK, signed=False, ciphered=False)
    signal(SECURITY_MODE_COMMAND, 2, DOWNLINK, ciphered=False)
    signal(SECURITY_MODE_COMPLETE, 2, UPLINK, ciphered=False)
    signal(PDP_REQUEST, 3, UPLINK)
    signal(BEARER_SETUP, 2, DOWNLINK)
    signal(BEARER_SETUP_COMPLETE, 2, UPLINK)
    signal(PDP_ACCEPT, 3, DOWNLINK, spoil="mac" if forged else None)

    context[5, UPLINK].count = context[5, DOWNLINK].count = DATA_START << 12
    for number in range(1, 5):
        request = IP(src="10.45.0.2", dst="198.51.100.1", id=number) / ICMP(id=1, seq=number)
        reply = IP(src="198.51.100.1", dst="10.45.0.2", id=number) / ICMP(type="echo-reply", id=1, seq=number)
        for ping, direction in ((request, UPLINK), (reply, DOWNLINK)):
            pdus = context.protect_sdu(ping / bytes(range(32)), bearer=5, direction=direction, pdu_size=42)
            send(pdus, 5, direction)

    signal(RELEASE, 2, DOWNLINK)
    signal(RELEASE_COMPLETE, 2, UPLINK)
    return frames


def main(folder=Path(__file__).parent):
    folder = Path(folder)
    wrpcap(str(folder / "umts.pcap"), connection(forged=False))
    wrpcap(str(folder / "forged.pcap"), connection(forged=True))
    (folder / "umts.toml").write_text(KEY_FILE)


if __name__ == "__main__":
    main()
