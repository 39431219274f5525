"""The TLLIs that BSSGP gives one IMSI are one handset."""

import pytest
from support.gprs_traffic import ATTACH_REQUEST, KEYS, OTHER_KEYS, Session, assert_opened
from support.running import run, udp

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.pipeline.engine import WINDOW_FRAMES

SUITES = pytest.mark.parametrize("suite", [("GEA3", None), ("GEA5", "GIA5")], ids=str)
FIRST, SECOND = "0x78000001", "0x78000002"


def attached(tlli=0x78000001, keys=KEYS, suite=("GEA3", None)):
    session = Session(tlli)
    session.imsi = f"00101{tlli & 0xFF:010}"
    return session.attach(keys, *suite).ping()


def other_traffic():
    return [udp(number.to_bytes(400)) for number in range(3 * WINDOW_FRAMES)]


def moved(suite, uplink_frames=2):
    """It goes on under a TLLI whose assignment is not in the capture."""
    session = attached(suite=suite)
    session.tlli = 0xC0ABCDEF
    for _ in range(uplink_frames):
        session.send(UPLINK, session.packet())
    return session.ping(2)


@SUITES
def test_an_attach_under_a_new_tlli_goes_on_with_the_old_key(suite):
    session = attached(suite=suite).authenticate(OTHER_KEYS, *suite)
    session.tlli = 0x78123456
    session.counts.clear()
    session.iov_ui = 0
    session.ui(1, UPLINK, ATTACH_REQUEST, protected=False)
    outcome = run(session.assign(0xC0000009).ping().frames(), [KEYS, OTHER_KEYS])
    assert_opened(outcome, session)
    assert set(outcome.column("ue")) == {FIRST}


@SUITES
@pytest.mark.parametrize("uplink_frames", [0, 2, 40])
def test_frames_before_the_imsi_is_known_are_the_same_handsets(suite, uplink_frames):
    session = moved(suite, uplink_frames)
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert (set(outcome.column("ue")), len(outcome.summary.handsets)) == ({FIRST}, 1)


@SUITES
def test_rewrite_and_encrypt_change_those_frames_once(suite):
    session = moved(suite)
    assert run(session.frames(), KEYS, mode="rewrite").frames == session.frames(clear=True)
    assert run(session.frames(clear=True), KEYS, mode="seal").frames == session.frames()


@SUITES
def test_frames_that_have_left_the_window_keep_their_name_and_the_rest_goes_on(suite):
    session = moved(suite)
    frames = session.frames()
    outcome = run(frames[:-3] + other_traffic() + frames[-3:], KEYS)
    assert_opened(outcome, session)
    assert outcome.column("ue")[-4:] == ["0xc0abcdef", FIRST, FIRST, FIRST]


@SUITES
@pytest.mark.parametrize("first", [DOWNLINK, UPLINK], ids=["downlink first", "uplink first"])
def test_a_tlli_passes_to_another_handset(suite, first):
    old, new = attached(suite=suite), attached(0x78000002, OTHER_KEYS, suite)
    new.tlli = old.tlli
    new.send(first, new.packet())
    new.send(DOWNLINK, new.packet())
    outcome = run(old.frames() + new.ping().frames(), [KEYS, OTHER_KEYS])
    assert_opened(outcome, old, new)
    assert outcome.column("ue")[-3:] == [SECOND] * 3


def test_the_new_holder_of_a_tlli_is_no_forger_for_lack_of_its_key():
    suite = "GEA5", "GIA5"
    old, new = attached(suite=suite), attached(0x78000002, OTHER_KEYS, suite)
    new.tlli = old.tlli
    outcome = run(old.frames() + new.ping().frames(), [KEYS | {"id": 0x78000001}])
    assert "bad" not in outcome.column("integrity")
    assert outcome.column("ue")[-2:] == [SECOND] * 2


def test_encrypt_says_when_the_imsi_came_too_late():
    session = moved(("GEA3", None))
    clear = session.frames(clear=True)
    outcome = run(clear[:-3] + other_traffic() + clear[-3:], KEYS, mode="seal")
    assert outcome.frames[-3:] == session.frames()[-3:]
    assert outcome.notes == ["frames under a new TLLI were written before BSSGP said whose it is"]
