"""Each cipher and MAC of LLC, from each kind of key."""

import json
from pathlib import Path

import pytest
from support.gprs_traffic import KEYS, OTHER_KEYS, WRONG_KEYS, Frame, Session, assert_opened, gb, keys_from
from support.running import run
from support.umts_traffic import sim_vector

from scapy_snow3g import DOWNLINK, UPLINK

SUITES = [
    ("GEA3", None),
    ("GEA4", None),
    ("GEA5", None),
    ("GEA5", "GIA5"),
    ("GEA4", "GIA5"),
    ("GEA0", "GIA5"),
]
VECTORS = json.loads(Path(__file__).with_name("llc-ciphered-unofficial.json").read_text())


@pytest.mark.parametrize("pm", [0, 1])
@pytest.mark.parametrize(("cipher", "integrity"), SUITES)
def test_a_session(cipher, integrity, pm):
    session = Session().attach(KEYS, cipher, integrity).ping(3, pm=pm)
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert (outcome.records[-1]["cipher"], outcome.records[-1]["integrity_algorithm"]) == (cipher, integrity)
    assert len(outcome.of("gmm")) == (2 if integrity else 0)
    assert outcome.found == {}


@pytest.mark.parametrize("from_sim", [True, False])
@pytest.mark.parametrize(("cipher", "integrity"), SUITES[::3])
def test_keys_are_derived(cipher, integrity, from_sim):
    sim, rand, autn, pair = sim_vector(0)
    session = Session().attach(keys_from(**pair), cipher, integrity, rand=rand, autn=autn).ping()
    assert_opened(run(session.frames(), [sim_vector(1)[0], sim] if from_sim else pair), session)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["input"])
def test_frames_ciphered_by_libosmocore(vector):
    link, direction = ("ul", "dl")[vector["direction"]], vector["direction"]
    keys = {"kc" if vector["algorithm"] == "GEA3" else "kc128": vector["key"], "cipher": vector["algorithm"]}
    keys |= {"iov_ui": vector["iov_ui"], "bearer": {f"SAPI{vector['sapi']}": {f"oc_{link}": vector["oc"]}}}
    frame = gb(Frame(direction, 0xC0000001, b"", b"", b""), bytes.fromhex(vector["frame"]))
    (record,) = run([frame], keys).records
    assert (record["count"], record["deciphered"]) == (vector["oc"] + vector["n_u"], "confirmed")
    assert record["plaintext"] == vector["deciphered_frame"][6:-6]


def test_gea0_needs_no_key_and_its_fcs_is_still_checked():
    session = Session().attach(KEYS, "GEA0", None).ping(2)
    assert_opened(run(session.frames()), session)
    session.sent[-1] = session.sent[-1]._replace(sent=session.sent[-1].sent[:-3] + bytes(3))
    outcome = run(session.frames())
    assert (outcome.packets, outcome.notes) == (
        session.packets[:-1],
        ["an unciphered LLC frame has a wrong FCS"],
    )


@pytest.mark.parametrize("cipher", ["GEA1", "GEA2"])
def test_an_unsupported_cipher_is_named(cipher):
    session = Session().authenticate(OTHER_KEYS, cipher, None).ping(2)
    records = run(session.frames(), KEYS).records
    assert [each["deciphered"] for each in records] == ["failed"] * 4
    assert all(f"{cipher} is not supported" in each["reason"] for each in records)


def test_under_gia4_frames_open_and_their_macs_stay_unchecked():
    session = Session().attach(KEYS, "GEA4", "GIA4").ping(2)
    outcome = run(session.frames(), KEYS)
    assert outcome.packets == session.packets
    assert set(outcome.column("integrity")) == {"unchecked"}
    assert all("GIA4 is not supported" in reason for reason in outcome.column("reason"))


def test_the_integrity_algorithm_in_half_an_octet():
    session = Session().attach(iei=b"").ping()
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == {}


def test_a_forged_mac_is_bad():
    session = Session().attach().ping()
    session.send(UPLINK, session.packet(), forged=True)
    outcome = run(session.ping().frames(), KEYS)
    assert outcome.column("integrity") == ["ok"] * 6 + ["bad"] + ["ok"] * 2
    assert outcome.packets == session.packets


def test_a_forged_mac_gmm_is_bad():
    session = Session().attach().ping()
    response = session.sent[2].information
    session.ui(1, UPLINK, response[:-1] + bytes([response[-1] ^ 1]), protected=False)
    assert run(session.frames(), KEYS).column("integrity", "gmm") == ["ok", "ok", "bad"]


@pytest.mark.parametrize("keys", [None, WRONG_KEYS])
@pytest.mark.parametrize(("cipher", "integrity"), SUITES[::3])
def test_wrong_keys_prove_nothing(cipher, integrity, keys):
    outcome = run(Session().attach(KEYS, cipher, integrity).ping(4).frames(), keys)
    assert set(outcome.column("integrity")) <= {"none", "unchecked"}
    assert set(outcome.column("deciphered", "llc")) == {"failed"}
    assert outcome.packets == []


def test_the_dummy_command_is_filler():
    frame = gb(Frame(DOWNLINK, 0xC0000001, b"", b"", b""), bytes.fromhex("43c0012b2b2b"))
    outcome = run([frame], KEYS)
    assert (outcome.records, outcome.messages, outcome.notes) == ([], [], [])
