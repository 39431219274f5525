"""Frame Relay, and the carriers that give no TLLI or no direction."""

from itertools import zip_longest

import pytest
from support.gprs_traffic import BOTH, KEYS, OTHER_KEYS, Session, assert_opened, gsmtap, key_set, ns
from support.running import ipv4, pcap, run

from scapy_snow3g import UPLINK

DLCI = b"\x04\x01"
CARRIERS = {
    "frame relay": (107, lambda frame, llc: DLCI + ns(frame, llc)),
    "frame relay with direction": (206, lambda frame, llc: b"\0" + DLCI + ns(frame, llc)),
    "frame relay in GRE": (
        1,
        lambda frame, llc: bytes(12) + b"\x08\0" + ipv4(b"\0\0\x65\x59" + DLCI + ns(frame, llc), 47),
    ),
    "GSMTAP": (1, gsmtap),
    "bare LLC": (169, lambda _, llc: llc),
}


@pytest.mark.parametrize("downlink_cr", [1, 0], ids=["standard", "osmo-sgsn"])
@pytest.mark.parametrize(("cipher", "integrity"), [("GEA3", None), ("GEA5", "GIA5")])
@pytest.mark.parametrize("name", CARRIERS)
def test_a_session(name, cipher, integrity, downlink_cr):
    session, (link_type, carrier) = Session(), CARRIERS[name]
    session.downlink_cr = downlink_cr
    session.reset(0x11223344).attach(KEYS, cipher, integrity).ping(3, size=600)
    session.establish(5, iov_i=0x500).ping(2, sapi=5, acknowledged=True)
    session.authenticate(KEYS, cipher, integrity).ping()
    outcome = run(pcap(session.frames(carrier), link_type), KEYS)
    assert_opened(outcome, session)
    assert len(set(outcome.column("ue"))) == 1


def test_bare_llc_in_mid_stream():
    session = Session().use(KEYS, "GEA3", None)
    session.downlink_cr = 0
    session.counts.update({(3, direction, "UI"): 100 + 30 * direction for direction in BOTH})
    assert_opened(run(pcap(session.ping(6).frames(lambda _, llc: llc), 169), KEYS), session)


def interleaved(sessions):
    return [
        frame for turn in zip_longest(*(each.frames(gsmtap) for each in sessions)) for frame in turn if frame
    ]


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(("cipher", "integrity"), [("GEA3", None), ("GEA5", "GIA5")])
def test_several_handsets_in_gsmtap(cipher, integrity, late):
    keys = [key_set(number) for number in range(3)]
    sessions = [Session(number).attach(its, cipher, integrity) for number, its in enumerate(keys)]
    for session in sessions:
        (session.begin_capture() if late else session).ping(4, size=600)
    outcome = run(interleaved(sessions), keys[::-1])
    assert_opened(outcome, *sessions)
    assert len(set(outcome.column("ue"))) == 3


def test_a_stranger_in_gsmtap_is_no_forger():
    ours, stranger = Session(1).attach().ping(3), Session(2).use(OTHER_KEYS).ping(3)
    outcome = run(ours.frames(gsmtap) + stranger.frames(gsmtap), KEYS)
    assert outcome.column("integrity") == ["ok"] * 10 + ["unchecked"] * 6


def test_a_forgery_in_gsmtap_is_bad():
    session = Session().attach().ping()
    session.send(UPLINK, session.packet(), forged=True)
    assert run(session.frames(gsmtap), KEYS).column("integrity") == ["ok"] * 6 + ["bad"]
