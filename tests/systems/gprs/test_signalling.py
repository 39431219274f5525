"""XID, TLLIs and authentication, as the standard has them and as osmo-sgsn does."""

from itertools import zip_longest

import pytest
from support.gprs_traffic import (
    BOTH,
    DM,
    GMM_INFORMATION,
    IOV_UI,
    KEYS,
    OTHER_KEYS,
    RESET,
    SABM,
    XID,
    Session,
    assert_opened,
    fcs,
    key_set,
)
from support.running import run

from scapy_snow3g import DOWNLINK, UPLINK


def test_a_reset_restarts_every_sapi_under_its_iov():
    session = Session().attach().ping(520, size=0).reset(0x11223344).ping(2).ping(sapi=9)
    session.u(1, DOWNLINK, XID, (IOV_UI, b"\xff\xff\xff\xff"))
    session.iov_ui = 0xFFFFFFFF
    outcome = run(session.ping(2).frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == {}


def test_iovs_under_a_mac_iov():
    session = Session().attach().ping()
    for updates in (1, 2):
        session.update_iovs(0x1000 * updates, 0x7700 * updates, updates)
        session.ping(2)
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == {}


def test_iovs_under_a_forged_mac_iov_are_not_taken():
    session = Session().attach().ping()
    session.update_iovs(0x1000, 0x7700, forged=True)
    assert run(session.ping().frames(), KEYS).column("integrity", "llc") == ["ok"] * 4 + ["bad"] + ["ok"] * 2


@pytest.mark.parametrize("how", ["accept", "reallocation", "old TLLI", "foreign"])
def test_state_follows_a_change_of_tlli(how):
    session = Session().reset(0x11223344).attach().ping(2)
    old = session.tlli
    if how == "accept":
        session.assign(0xC0000099)
    elif how == "reallocation":
        session.ui(1, DOWNLINK, bytes.fromhex("081005f4c000009900f11000010100"))
    session.tlli = old ^ 0x40000000 if how == "foreign" else 0xC0000099
    frame = session.ui(1, DOWNLINK, GMM_INFORMATION)
    session.sent[-1] = frame._replace(old_tlli=old if how == "old TLLI" else None)
    outcome = run(session.ping(2).frames(), KEYS)
    assert_opened(outcome, session)
    assert set(outcome.column("ue")) == {"0x78000001"}


def test_a_random_tlli_used_again_by_another_handset():
    first, second = Session().reset(0x11223344).attach().ping(), Session()
    second.number = 2
    early = first.frames()
    frames = early + second.attach(OTHER_KEYS).ping().frames() + first.ping(2).frames()[len(early) :]
    assert_opened(run(frames, [KEYS, OTHER_KEYS]), first, second)


@pytest.mark.parametrize(("cipher", "integrity"), [("GEA3", None), ("GEA5", "GIA5")])
def test_reauthentication_keeps_counting(cipher, integrity):
    session = Session().attach(KEYS, cipher, integrity).ping(3)
    session.authenticate(OTHER_KEYS, cipher, integrity, between=session.ping)
    session.use(KEYS, cipher, integrity).send(UPLINK, session.packet())  # queued before the change
    session.use(OTHER_KEYS, cipher, integrity).ping(3)
    assert_opened(run(session.frames(), [KEYS, OTHER_KEYS]), session)


def test_a_challenge_that_the_handset_refuses_changes_nothing():
    session = Session().attach(KEYS, "GEA3", None).ping()
    session.ui(1, DOWNLINK, b"\x08\x12\x04\0\x21" + bytes(16), protected=False)
    session.ui(1, UPLINK, b"\x08\x1c\x15", protected=False)
    assert_opened(run(session.ping(2).frames(), KEYS), session)


@pytest.mark.parametrize("before", ["GEA0", "GEA3"])
def test_an_authentication_that_the_capture_lost(before):
    session = Session().attach(KEYS, before, None).ping(2).authenticate(OTHER_KEYS, "GEA3", None)
    del session.sent[-2:]
    assert_opened(run(session.ping(4).frames(), [KEYS, OTHER_KEYS]), session)


def test_handsets_at_once_with_unlabelled_keys():
    keys = [key_set(number) for number in range(4)]
    sessions = [Session(0x78000010 + n).reset(n << 20).attach(its).ping(3) for n, its in enumerate(keys)]
    frames = [frame for turn in zip_longest(*(each.frames() for each in sessions)) for frame in turn]
    assert_opened(run(frames, keys[::-1]), *sessions)


def test_osmo_sgsn_raises_oc_one_frame_early():
    session = Session().attach(KEYS, "GEA3", None)
    session.early_oc = True
    assert_opened(run(session.ping(515, size=0).frames(), KEYS), session)


def test_the_loss_of_frame_511_leaves_oc_right():
    session = Session().attach(KEYS, "GEA3", None)
    for direction in BOTH:
        session.counts[3, direction, "UI"] = 509
    session.ping(2)
    for direction in BOTH:
        session.counts[3, direction, "UI"] += 1
    assert_opened(run(session.ping(2).frames(), KEYS), session)


def test_osmo_sgsn_sends_iov_ui_in_host_order_and_before_reset():
    session = Session(0xC0000001)
    session.u(1, DOWNLINK, XID, (IOV_UI, bytes.fromhex("44332211")), (RESET, b""))
    session.iov_ui = 0x11223344
    outcome = run(session.attach(KEYS, "GEA3", None).ping(2).frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == {("", "iov_ui"): 0x11223344}


def test_osmo_sgsn_attaches_anew_without_a_reset():
    session = Session().reset(0x11223344).attach(KEYS, "GEA3", None).ping(2)
    session.iov_ui = 0
    session.counts.clear()
    assert_opened(run(session.attach(OTHER_KEYS, "GEA3", None).ping(2).frames(), [KEYS, OTHER_KEYS]), session)


@pytest.mark.parametrize("kept", [(3,), (1, 3)])
def test_osmo_sgsn_does_not_obey_its_own_reset(kept):
    session = Session().attach(KEYS, "GEA3", None).ping(600, size=0)
    counts = {(sapi, DOWNLINK, "UI"): session.counts[sapi, DOWNLINK, "UI"] for sapi in kept}
    session.reset(0x11223344).counts.update(counts)
    session.ui(1, DOWNLINK, GMM_INFORMATION)
    assert_opened(run(session.ping(2).frames(), KEYS), session)


def test_osmo_sgsn_refuses_acknowledged_mode():
    session = Session().attach(KEYS, "GEA3", None).ping()
    session.u(3, UPLINK, SABM)
    session.u(3, DOWNLINK, DM)
    assert_opened(run(session.ping().frames(), KEYS), session)


def test_a_frame_repeated_three_times_gives_one_packet():
    session = Session().attach(KEYS, "GEA3", None).ping(2)
    session.sent += session.sent[-1:] * 3
    assert_opened(run(session.ping().frames(), KEYS), session)


def test_libosmo_gprs_sets_e_without_ciphering():
    session = Session().ping()
    for at, frame in enumerate(session.sent):
        flagged = frame.sent[:2] + bytes([frame.sent[2] | 2]) + frame.information
        session.sent[at] = frame._replace(sent=flagged + fcs(flagged))
    assert_opened(run(session.frames(), KEYS), session)
