"""Missing MACs, replays, authentication and advice: each is said when it is true, and only then."""

import pytest
from support.gprs_traffic import (
    ATTACH_REQUEST,
    BOTH,
    GMM_INFORMATION,
    KEYS,
    Session,
    assert_opened,
    gb,
    gsmtap,
    key_set,
    keys_from,
    ns,
)
from support.running import run, udp

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.keys.sim import milenage_sim

SIM = {"k": bytes(range(16)), "opc": bytes(range(16, 32))}
CARD = milenage_sim(**SIM)
SM_REQUEST, RAU_REQUEST = bytes.fromhex("0a410503"), bytes.fromhex("08080000f110000101")
DATA_SIGNED, DATA_UNSIGNED = b"\xc1", b"\xc0"
# TS 24.008 4.7.1.2
NEVER_CIPHERED = [0x01, 0x04, 0x08, 0x0B, 0x12, 0x13, 0x14, 0x15, 0x16, 0x1C]


def vector(number, sqn=32, card=CARD):
    """The arguments of `Session.authenticate`."""
    rand = bytes([number]) * 16
    aka, concealed = card.run(rand), sqn ^ card.sqn(rand, bytes(16))
    autn = concealed.to_bytes(6) + bytes(2) + card.macs(rand, sqn, 0)[0]
    return {"keys": keys_from(aka.ck, aka.ik), "rand": rand, "autn": autn, "res": aka.res[:4]}


def bad(outcome):
    return [(each["frame"], each["reason"]) for each in outcome.records if each["integrity"] == "bad"]


def findings(outcome):
    return [(grade, text) for grade, text in outcome.summary.findings]


def without_mac(session, *frame, **options):
    integrity, session.integrity = session.integrity, None
    session.ui(*frame, **options)
    session.integrity = integrity
    return len(session.sent)


def refused(session, challenge, failure, cipher="GEA3"):
    session.authenticate(**challenge, cipher=cipher, integrity=None).sent.pop()
    session.counts[1, UPLINK, "UI"] -= 1
    session.ui(1, UPLINK, b"\x08\x1c" + failure, protected=False)
    return session


@pytest.mark.parametrize("carrier", [gb, gsmtap])
@pytest.mark.parametrize("cipher", ["GEA5", "GEA0"])
@pytest.mark.parametrize("ciphered", [True, False])
@pytest.mark.parametrize(("direction", "message"), [(DOWNLINK, GMM_INFORMATION), (UPLINK, SM_REQUEST)])
def test_signalling_without_a_mac_is_bad(carrier, cipher, ciphered, direction, message):
    session = Session().attach(KEYS, cipher)
    number = without_mac(session, 1, direction, message, ciphered=ciphered)
    outcome = run(session.ping().frames(carrier), KEYS)
    assert [(frame, "no MAC" in reason) for frame, reason in bad(outcome)] == [(number, True)]
    assert (outcome.summary.status(), outcome.packets) == (1, session.packets)


def test_a_missing_mac_needs_no_key_to_be_seen():
    session = Session().authenticate()
    number = without_mac(session, 1, DOWNLINK, GMM_INFORMATION, ciphered=False)
    assert [frame for frame, _ in bad(run(session.frames()))] == [number]


def test_an_unsigned_accept_is_not_obeyed():
    session = Session().attach()
    accept = bytes.fromhex("080201494400f110000101") + DATA_SIGNED
    number, session.signs_data = without_mac(session, 1, DOWNLINK, accept), False
    assert [frame for frame, _ in bad(run(session.ping().frames(), KEYS))] == [number]


@pytest.mark.parametrize("kind", [0x04, 0x05, 0x06, 0x08, 0x0B, 0x14, 0x15, 0x16, 0x1C])
def test_messages_that_a_side_without_keys_may_send_need_no_mac(kind):
    session = Session().attach()
    without_mac(session, 1, int(kind in (0x04, 0x0B, 0x14, 0x15)), bytes([8, kind, 1]), ciphered=False)
    assert bad(run(session.frames(), KEYS)) == []


def test_no_mac_is_demanded_where_the_capture_does_not_show_integrity_protection():
    before_answer = Session()
    before_answer.authenticate(between=lambda: before_answer.ui(1, DOWNLINK, GMM_INFORMATION))
    given_up = Session().attach().authenticate(KEYS, "GEA4", None).assign(0xC0000007).ping()
    hinted = Session().use(KEYS, "GEA5", None).assign(0xC0000007)
    for session in before_answer, given_up, hinted:
        assert bad(run(session.frames(), KEYS | {"integrity": "GIA5"})) == []


@pytest.mark.parametrize("request_", [ATTACH_REQUEST, RAU_REQUEST], ids=["attach", "update"])
def test_an_accept_without_new_keys_needs_a_mac_under_the_old(request_):
    session = Session().attach()
    session.ui(1, UPLINK, request_, ciphered=False)
    number = without_mac(session, 1, DOWNLINK, GMM_INFORMATION)
    assert [frame for frame, _ in bad(run(session.frames(), KEYS))] == [number]


@pytest.mark.parametrize(("indicator", "faults"), [(DATA_SIGNED, 6), (DATA_UNSIGNED, 0), (b"", 0)])
def test_user_data_needs_a_mac_once_an_accept_says_so(indicator, faults):
    session = Session().authenticate().assign(0xC0000001, indicator)
    session.signs_data = False
    outcome = run(session.ping(3).establish(5).ping(sapi=5, acknowledged=True).frames(), KEYS)
    assert (len(bad(outcome)), outcome.packets) == (faults, session.packets)


def test_the_accept_of_an_earlier_attach_demands_nothing():
    session = Session().authenticate().assign(0xC0000001, DATA_SIGNED).ping()
    session.counts.clear()
    session.signs_data = False
    assert bad(run(session.attach(key_set(2)).ping().frames(), [KEYS, key_set(2)])) == []


@pytest.mark.parametrize("direction", BOTH)
def test_an_authentication_under_a_gia_needs_mac_gmm(direction):
    outcome = run(Session().attach(**vector(1), unsigned=[direction]).frames(), SIM)
    assert [(frame, "no MAC-GMM" in reason) for frame, reason in bad(outcome)] == [(3 - direction, True)]


def test_a_mere_change_of_algorithm_needs_no_mac_gmm():
    session = Session().attach(**vector(1))
    session.ui(1, DOWNLINK, bytes.fromhex("08120400420101"), ciphered=False)
    session.ui(1, UPLINK, b"\x08\x13\0", ciphered=False)
    session.cipher = "GEA4"
    assert_opened(run(session.ping().frames(), SIM), session)


@pytest.mark.parametrize(
    ("integrity", "which", "is_replay"),
    [("GIA5", 3, True), (None, 3, True), ("GIA5", 5, True), (None, 5, False), ("GIA5", 10, False)],
    ids=["signed GMM", "ciphered GMM", "signed data", "a duplicate of data", "an I frame again"],
)
def test_a_replay_is_named_and_a_retransmission_is_none(integrity, which, is_replay):
    session = Session().attach(KEYS, "GEA5", integrity).ping().establish(5).ping(2, sapi=5, acknowledged=True)
    frames = session.ping().frames()
    outcome = run([*frames, frames[which]], KEYS)
    reason = outcome.records[-1]["reason"] or ""
    assert (f"replay of frame {which + 1}" in reason, outcome.summary.status(strict=True)) == (is_replay,) * 2
    assert (bad(outcome), outcome.packets) == ([], session.packets)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_both_legs_of_a_gb_proxy_are_no_replay(lag):
    session = Session().reset(0x1234).attach(**vector(1)).ping(2).authenticate(**vector(2)).ping(2)
    session.update_iovs(0x1000, 0x7700)
    session.ping().establish(5).ping(2, sapi=5, acknowledged=True)
    second = session.frames(lambda frame, llc: udp(ns(frame, llc), 23002, 23003))
    timed = [*enumerate(session.frames()), *((at + lag + 0.5, frame) for at, frame in enumerate(second))]
    frames = [frame for _, frame in sorted(timed)]
    outcome = run(frames, SIM)
    assert (outcome.summary.shortcomings(), outcome.packets) == ([], session.packets)
    assert len(outcome.records) == 2 * len(run(session.frames(), SIM).records)
    assert [note.times for note in outcome.summary.findings.values()] == [2, 2]
    assert run(run(frames, SIM, mode="rewrite").frames, SIM, mode="seal").frames == frames


@pytest.mark.parametrize("carrier", [gb, gsmtap])
@pytest.mark.parametrize("suite", [("GEA3", None), ("GEA5", "GIA5")], ids=str)
def test_a_key_late_in_a_long_list_opens_what_the_first_does(carrier, suite):
    session = Session().attach(KEYS, *suite).ping(2)
    others = [key_set(seed) for seed in range(10, 2009)]
    assert_opened(run(session.frames(carrier), [*others, KEYS]), session)


@pytest.mark.parametrize(
    ("change", "keys", "expected"),
    [
        ({}, SIM, [("right", "the AUTN is right"), ("right", "the RES is right")]),
        ({"res": b"RES!"}, SIM, [("right", "the AUTN is right"), ("fault", "the RES is wrong")]),
        ({}, {"k": SIM["k"], "op": SIM["opc"]}, [("fault", "the AUTN is wrong"), ("remark", "agree on")]),
        ({}, SIM | {"k": bytes(16)}, [("remark", "no SIM at hand gives the AUTN")]),
        ({"autn": None, "res": b"RES!"}, SIM, [("remark", "no SIM at hand gives the SRES")]),
        ({}, KEYS, []),
    ],
)
def test_an_authentication_is_judged_with_no_traffic_after_it(change, keys, expected):
    session = Session().authenticate(**vector(1) | change, cipher="GEA3", integrity=None)
    found = findings(run(session.frames(), keys))
    assert [
        (grade, part) for (grade, text), (_, part) in zip(found, expected, strict=True) if part in text
    ] == expected


@pytest.mark.parametrize("forged", [False, True])
def test_an_auts_is_read(forged):
    challenge = vector(1)
    hidden, _ = CARD.read_auts(challenge["rand"], bytes(14))
    auts = (hidden ^ 4711).to_bytes(6) + CARD.macs(challenge["rand"], 4711 + forged, 0)[1]
    session = refused(Session(), challenge, b"\x15\x30\x0e" + auts)
    outcome = run(session.attach(**vector(2, 4800), cipher="GEA3", integrity=None).ping().frames(), SIM)
    assert any("SQN 4711" in text and ("MAC-S is wrong" in text) == forged for _, text in findings(outcome))
    assert (outcome.summary.status(strict=True), outcome.packets) == (forged, session.packets)


def test_the_key_of_a_refused_challenge_is_a_known_mistake():
    session = refused(Session(), vector(1), b"\x14").authenticate(**vector(2), cipher="GEA3", integrity=None)
    session.use(vector(1)["keys"], "GEA3", None).ui(1, DOWNLINK, GMM_INFORMATION)
    outcome = run(session.frames(), SIM)
    assert "which the handset refused" in outcome.records[-1]["reason"]
    assert any("MAC failure" in text and grade == "fault" for grade, text in findings(outcome))


@pytest.mark.parametrize("kind", [*NEVER_CIPHERED, 0x03, 0x05, 0x21])
def test_encrypt_leaves_clear_what_is_never_ciphered(kind):
    session = Session().attach(KEYS, "GEA3", None)
    session.ui(1, UPLINK, bytes([8, kind, 3, 0]), ciphered=kind not in NEVER_CIPHERED)
    assert run(session.frames(clear=True), KEYS, mode="seal").frames == session.frames()


def test_a_broken_unitdata_is_reported_only_where_gb_runs():
    session = Session().attach().ping()
    broken = ns(session.sent[-1], session.sent[-1].sent)[:-1]
    assert run([*session.frames(), udp(broken, 5000, 5001)], KEYS).summary.shortcomings() == []
    outcome = run([*session.frames(), udp(broken, 23000, 23001)], KEYS)
    assert "BSSGP UNITDATA" in outcome.notes[0]
    assert outcome.summary.status(strict=True) == 1


@pytest.mark.parametrize(
    ("hint", "overruled"),
    [
        ({"iov_ui": 7}, True),
        ({"iov_ui": 0x1000}, False),
        ({"iov_ui": 0x1234}, False),
        ({"i_iov_ui": 7}, True),
        ({"i_iov_ui": 0x7700}, False),
        ({"bearer": {"SAPI5": {"iov_i": 7}}}, True),
        ({"bearer": {"SAPI5": {"iov_i": 0x500}}}, False),
    ],
    ids=str,
)
def test_an_iov_hint_that_xid_overrules_is_said(hint, overruled):
    session = Session().reset(0x1234).attach()
    session.update_iovs(0x1000, 0x7700)
    session.ping().establish(5, iov_i=0x500).ping(2, sapi=5, acknowledged=True)
    outcome = run(session.frames(), KEYS | hint)
    assert outcome.packets == session.packets
    assert ["iov_" in text for text in outcome.summary.remarks()] == [True] * overruled


def test_an_iov_hint_that_served_before_the_xid_is_not_called_wrong():
    session = Session().reset(7).attach().begin_capture().ping(2).reset(0x1234).ping(2)
    outcome = run(session.frames(), KEYS | {"iov_ui": 7})
    assert (outcome.packets, list(outcome.summary.remarks())) == (session.packets, [])


@pytest.mark.parametrize(("hint", "found"), [({}, {}), ({"iov_ui": 7}, {("", "iov_ui"): 0})])
def test_the_default_iov_is_advised_only_against_a_hint(hint, found):
    session = Session().reset(0x1234)
    session.iov_ui = 0  # osmo-sgsn drops the entity that it has reset
    outcome = run(session.attach(KEYS, "GEA3", None).ping(2).frames(), KEYS | hint)
    assert (outcome.packets, outcome.found) == (session.packets, found)
