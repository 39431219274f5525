"""Write gprs.pcap and gprs.toml: a constructed GPRS session on Gb under GEA5 and GIA5."""

from pathlib import Path

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from scapy_snow3g import (
    DOWNLINK,
    UPLINK,
    GprsBssgpDownlink,
    GprsBssgpUplink,
    GprsLlcU,
    GprsLlcUI,
    GprsLlcXid,
    GprsNs,
    GprsSndcp,
    SecurityContext,
    crypto,
)

KC128, KI128 = "202122232425262728292a2b2c2d2e2f", "303132333435363738393a3b3c3d3e3f"
RANDOM_TLLI, LOCAL_TLLI, IOV_UI = 0x78123456, 0xC0BADBEE, 0x11223344
BSS, SGSN = "192.0.2.1", "192.0.2.2"
KEY_FILE = f"""\
# Made-up keys for gprs.pcap, which make_gprs.py constructs.
[[ue]]
name = "sample modem"
kc128 = "{KC128}"
ki128 = "{KI128}"
"""

# GMM and SM messages (TS 24.008). IMSI 001010123456789.
ATTACH_REQUEST = "0801 02e5e0 71 0000 080910101032547698 00f110000101 051273020000"
# Authentication and Ciphering Request: GEA5, RAND, key sequence number 0, GIA5. MAC-GMM follows.
CHALLENGE = "0812050021 23553cbe9637a89d218ae64dae47bf35 80 420101"
# Its response, with RES. MAC-GMM follows.
RESPONSE = "081300 22a54211d5"
# Assigns the P-TMSI that LOCAL_TLLI comes from.
ATTACH_ACCEPT = "0802014944 00f110000101 1805f4c0badbee"
ATTACH_COMPLETE = "0803"
# Activate PDP Context Request, and the Accept, for 10.45.0.2.
PDP_REQUEST = "0a41050303000000020121280908696e7465726e6574"
PDP_ACCEPT = "8a42030323921f042b0601210a2d0002"


def with_mac_gmm(message, direction):
    """TS 43.020 H.8: the MAC covers the whole message, with zeros in its own place."""
    start = bytes.fromhex(message + "4304")
    return start + crypto.gia5(KI128, start + bytes(4), input=0, direction=direction, frametype=255)


def session():
    context = SecurityContext(
        cipher="GEA5", cipher_key=KC128, integrity="GIA5", integrity_key=KI128, iov_ui=IOV_UI
    )
    frames = []

    def send(llc, direction, tlli=LOCAL_TLLI):
        if direction == UPLINK:
            hosts, unitdata = IP(src=BSS, dst=SGSN), GprsBssgpUplink(tlli=tlli)
        else:
            hosts, unitdata = IP(src=SGSN, dst=BSS), GprsBssgpDownlink(tlli=tlli)
        frame = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / hosts / UDP()
        frame /= GprsNs() / unitdata / llc
        frame.time = 1_700_000_000 + len(frames) / 50
        frames.append(frame)

    def protected(information, direction, sapi=1, tlli=LOCAL_TLLI):
        llc = GprsLlcUI(sapi=sapi, cr=direction) / information
        send(context.protect(llc, direction=direction), direction, tlli)

    send(GprsLlcUI(sapi=1, nu=0) / bytes.fromhex(ATTACH_REQUEST), UPLINK, RANDOM_TLLI)
    parameters = [GprsLlcXid(type="Reset"), GprsLlcXid(type="IOV-UI", value=IOV_UI)]
    send(GprsLlcU(sapi=1, cr=1, pf=1, xid=parameters), DOWNLINK, RANDOM_TLLI)
    send(GprsLlcU(sapi=1, cr=1, pf=1), UPLINK, RANDOM_TLLI)
    for message, direction in ((CHALLENGE, DOWNLINK), (RESPONSE, UPLINK)):
        llc = GprsLlcUI(sapi=1, cr=direction, nu=0) / with_mac_gmm(message, direction)
        send(llc, direction, RANDOM_TLLI)
        context[1, direction].count = 1

    protected(bytes.fromhex(ATTACH_ACCEPT), DOWNLINK, tlli=RANDOM_TLLI)
    protected(bytes.fromhex(ATTACH_COMPLETE), UPLINK)
    protected(bytes.fromhex(PDP_REQUEST), UPLINK)
    protected(bytes.fromhex(PDP_ACCEPT), DOWNLINK)
    for number in range(1, 5):
        request = IP(src="10.45.0.2", dst="198.51.100.1", id=number) / ICMP(id=1, seq=number)
        reply = IP(src="198.51.100.1", dst="10.45.0.2", id=number) / ICMP(type="echo-reply", id=1, seq=number)
        for ping, direction in ((request, UPLINK), (reply, DOWNLINK)):
            protected(GprsSndcp(npdu=number) / ping / bytes(range(32)), direction, sapi=3)
    return frames


def main(folder=Path(__file__).parent):
    folder = Path(folder)
    wrpcap(str(folder / "gprs.pcap"), session())
    (folder / "gprs.toml").write_text(KEY_FILE)


if __name__ == "__main__":
    main()
