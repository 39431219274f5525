"""Write gprs.pcap and gprs.toml: a constructed GPRS session on Gb under GEA5 and GIA5."""

import common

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
)

KC128, KI128 = "202122232425262728292a2b2c2d2e2f", "303132333435363738393a3b3c3d3e3f"
RANDOM_TLLI, LOCAL_TLLI, IOV_UI = 0x78123456, 0xC0BADBEE, 0x11223344

context = SecurityContext(cipher="GEA5", cipher_key=KC128, integrity="GIA5", integrity_key=KI128)
capture = common.Capture()

# GMM and SM messages (TS 24.008). IMSI 001010123456789.
ATTACH_REQUEST = "0801 02e5e0 71 0000 080910101032547698 00f110000101 051273020000"
# Authentication and Ciphering Request: GEA5, RAND, key sequence number 0, GIA5.
CHALLENGE = "0812050021 23553cbe9637a89d218ae64dae47bf35 80 420101"
# Its response, with RES.
RESPONSE = "081300 22a54211d5"
# Assigns the P-TMSI that LOCAL_TLLI comes from.
ATTACH_ACCEPT = "0802014944 00f110000101 1805f4c0badbee"
ATTACH_COMPLETE = "0803"
# Activate PDP Context Request, and the Accept, for 10.45.0.2.
PDP_REQUEST = "0a41050303000000020121280908696e7465726e6574"
PDP_ACCEPT = "8a42030323921f042b0601210a2d0002"


def send(direction, llc, tlli=LOCAL_TLLI):
    if direction == UPLINK:
        capture.add(GprsNs() / GprsBssgpUplink(tlli=tlli) / llc)
    else:
        capture.add(GprsNs() / GprsBssgpDownlink(tlli=tlli) / llc, hosts=common.HOSTS[::-1])


def signal(direction, message, tlli=LOCAL_TLLI, **options):
    llc = GprsLlcUI(sapi=1, cr=direction) / message
    send(direction, context.protect(llc, direction=direction, **options), tlli)


send(UPLINK, GprsLlcUI(sapi=1) / bytes.fromhex(ATTACH_REQUEST), RANDOM_TLLI)

# The SGSN resets LLC, so that both sides count from 0, and sets the IOV.
parameters = [GprsLlcXid(type="Reset"), GprsLlcXid(type="IOV-UI", value=IOV_UI)]
send(DOWNLINK, GprsLlcU(sapi=1, cr=1, pf=1, xid=parameters), RANDOM_TLLI)
send(UPLINK, GprsLlcU(sapi=1, cr=1, pf=1), RANDOM_TLLI)
context = context.replace(iov_ui=IOV_UI)

# These two are signed by MAC-GMM, and not yet by LLC.
signal(DOWNLINK, context.sign_gmm(CHALLENGE), RANDOM_TLLI, ciphered=False, signed=False)
signal(UPLINK, context.sign_gmm(RESPONSE), RANDOM_TLLI, ciphered=False, signed=False)

signal(DOWNLINK, bytes.fromhex(ATTACH_ACCEPT), RANDOM_TLLI)
signal(UPLINK, bytes.fromhex(ATTACH_COMPLETE))
signal(UPLINK, bytes.fromhex(PDP_REQUEST))
signal(DOWNLINK, bytes.fromhex(PDP_ACCEPT))

for direction, ping in common.pings("198.51.100.1", 32, with_ids=True):
    for frame in context.protect_sdu(GprsSndcp(npdu=ping.seq) / ping, direction=direction, pdu_size=500):
        send(direction, frame)

capture.write("gprs")
remark = "Made-up keys for gprs.pcap, which make_gprs.py constructs."
common.write_keys("gprs", remark, "sample modem", kc128=KC128, ki128=KI128)
