"""SNDCP in both modes, I frames, and disorder."""

import random

import pytest
from support.gprs_traffic import BOTH, KEYS, Session, assert_opened
from support.running import run
from support.umts_traffic import shaken

from scapy_snow3g import DOWNLINK, UPLINK


@pytest.mark.parametrize("cipher", ["GEA3", "GEA5"])
@pytest.mark.parametrize("iov_i", [None, 0xFFFFFFF0])
@pytest.mark.parametrize("direction", BOTH)
def test_i_frames_count_apart_from_ui_frames(direction, iov_i, cipher):
    session = Session().reset(0x11223344).attach(KEYS, cipher, None).ping(3).establish(3, direction, iov_i)
    session.ping(10, size=200, most=100, acknowledged=True).ping(2).ping(
        acknowledged=True, bitmap=b"\xa0\x01"
    )
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == {}


def test_sabm_restarts_the_i_frames_of_its_sapi_only():
    session = Session().attach(KEYS, "GEA4", None).establish(3).establish(5, iov_i=0x500)
    session.ping(520, size=0, acknowledged=True).ping(2, sapi=5, acknowledged=True).establish(
        3, DOWNLINK, 0x12345678
    )
    session.ping(2, acknowledged=True).ping(2, sapi=5, acknowledged=True)
    assert_opened(run(session.frames(), KEYS), session)


def test_sixteen_segments_in_reverse():
    session = Session().attach().ping()
    assert len(session.send(UPLINK, session.packet(1500), most=100)) == 16
    session.sent[-16:] = session.sent[:-17:-1]
    assert_opened(run(session.frames(), KEYS), session)


def test_a_compressed_packet_comes_out_as_data():
    session = Session().attach()
    session.ui(3, UPLINK, b"\x65\x01\0\0squeezed")
    assert run(session.frames(), KEYS).messages[-1] == ("data", b"squeezed")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("cipher", "acknowledged"), [("GEA5", False), ("GEA5", True), (None, False)])
def test_each_packet_that_arrives_whole_comes_out_once(cipher, acknowledged, seed):
    rng, session = random.Random(seed), (Session().attach() if cipher else Session()).establish(3)
    opening, session.sent = session.sent, []
    options = {"most": 40, "acknowledged": acknowledged}
    needed = [session.send(UPLINK, session.packet(rng.randrange(120)), **options) for _ in range(220)]
    assert len(session.sent) > 512
    session.sent = opening + shaken(session.sent, rng, reach=30)
    outcome, arrived = run(session.frames(), KEYS), set(session.sent)
    whole = [
        packet for packet, frames in zip(session.packets, needed, strict=True) if arrived.issuperset(frames)
    ]
    assert sorted(outcome.packets) == sorted(whole)
    assert outcome.column("count", "llc") == [
        frame.count for frame in session.sent if frame.count is not None
    ]
    assert set(outcome.column("integrity")) <= {"ok", "none"}
