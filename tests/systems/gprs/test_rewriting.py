"""`encrypt` and `decrypt --rewrite` are inverse, although a MAC changes the frame's length."""

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from support.gprs_traffic import KEYS, Session, gsmtap, ns
from support.running import needs_tshark, pcap, run, stock_tshark

from scapy_snow3g import UPLINK

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
NETWORKS = {"IPv4": IP(src="192.0.2.1", dst="192.0.2.2"), "IPv6": IPv6(src="2001:db8::1", dst="2001:db8::2")}


def session_under(cipher="GEA5", integrity="GIA5"):
    session = Session().reset(0x11223344).attach(KEYS, cipher, integrity).ping(pm=0).ping(size=900)
    for size in range(85, 95):  # BSSGP's length takes a second octet from 128 on
        session.ping(size=size)
    if integrity:
        session.update_iovs(0x1000, 0x7700)
    return session.establish(5, iov_i=0x500).ping(2, sapi=5, acknowledged=True).ping()


def over(network):
    return lambda frame, llc: bytes(ETHER / NETWORKS[network] / UDP(sport=2157, dport=2157) / ns(frame, llc))


@pytest.mark.parametrize("carrier", [gsmtap, *map(over, NETWORKS)], ids=["GSMTAP", *NETWORKS])
@pytest.mark.parametrize(("cipher", "integrity"), [("GEA3", None), ("GEA5", "GIA5")])
def test_they_are_inverse(cipher, integrity, carrier):
    session = session_under(cipher, integrity)
    protected, clear = session.frames(carrier), session.frames(carrier, clear=True)
    assert run(protected, KEYS, mode="rewrite").frames == clear
    assert run(clear, KEYS, mode="seal").frames == protected


def test_zero_macs_and_their_fcs_are_put_right_also_in_a_repeat():
    session = session_under()
    session.sent.insert(3, session.sent[2])
    session.sent.append(session.sent[-1])
    protected = session.frames()
    for at, frame in enumerate(session.sent):
        if frame.clear == frame.sent and (
            frame.signed or frame.information[:2] in (b"\x08\x12", b"\x08\x13")
        ):
            session.sent[at] = frame._replace(clear=frame.clear[:-7] + bytes(7))
    assert sum(frame.clear.endswith(bytes(7)) for frame in session.sent) == 4
    assert run(session.frames(clear=True), KEYS, mode="seal").frames == protected


def test_user_data_gets_no_mac_if_the_accept_says_so():
    session = Session().authenticate().assign(0xC0000001, more=b"\xc0")
    session.signs_data = False
    session.ping(2)
    assert run(session.frames(clear=True), KEYS, mode="seal").frames == session.frames()


def test_the_old_algorithm_lasts_until_the_handset_answers():
    session = Session().attach(KEYS, "GEA3", None).ping()
    session.authenticate(between=session.ping).ping()
    assert run(session.frames(clear=True), KEYS, mode="seal").frames == session.frames()


def test_hints_protect_a_capture_without_signalling():
    session = Session(0xC0000001).use()
    session.iov_ui, session.counts[3, UPLINK, "UI"] = 0x1234, 1030
    hints = {"cipher": "GEA5", "integrity": "GIA5", "iov_ui": 0x1234, "bearer": {"SAPI3": {"oc_ul": 1024}}}
    assert run(session.ping(2).frames(clear=True), KEYS | hints, mode="seal").frames == session.frames()


@needs_tshark
@pytest.mark.parametrize("mode", ["seal", "rewrite"])
def test_tshark_accepts_lengths_and_checksums_with_ip_fragments(mode, tmp_path):
    session, frames = session_under(), []
    for number, frame in enumerate(session.frames(over("IPv4"), clear=mode == "seal")):
        packet = Ether(frame)
        packet[IP].id = number
        frames += map(bytes, fragment(packet, 128))
    path = tmp_path / "out.pcap"
    path.write_bytes(pcap(run(frames, KEYS, mode=mode).frames))
    checks = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
    assert (
        stock_tshark(path, "ip.checksum.status == 0 || _ws.malformed && bssgp && !llcgprs", options=checks)
        == []
    )
    payloads = stock_tshark(path, "udp.checksum.status == 1", "udp.payload", options=checks)
    assert payloads == [
        ns(frame, frame.sent if mode == "seal" else frame.clear).hex() for frame in session.sent
    ]
