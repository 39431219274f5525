"""Security Mode procedures: domains, keys, activation times, and what the capture loses of them."""

import pytest
from support import umts_messages as rrc
from support.running import run
from support.umts_traffic import (
    FRESH,
    KEYS,
    NAS,
    OTHER_KEYS,
    WRONG_KEYS,
    Call,
    assert_opened,
    data_call,
    sim_vector,
)

from scapy_snow3g import DOWNLINK, UPLINK


def two_domains(second=OTHER_KEYS):
    return data_call().chat(2).ping(2).secure(second, "cs").chat(3).ping(2)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("ccch", [True, False])
def test_a_whole_connection(version, ccch):
    call = Call(version=version).connect(ccch=ccch).secure().chat(2).set_up().ping(3)
    call.signal(1, DOWNLINK, rrc.release())
    outcome = run(call.frames(), KEYS)
    assert_opened(outcome, call)
    assert set(outcome.column("deciphered", "umts-rlc")) == {"confirmed"}
    assert outcome.found == {}


@pytest.mark.parametrize("keys", [[KEYS, OTHER_KEYS], [OTHER_KEYS, WRONG_KEYS, KEYS]])
def test_two_domains_with_unlabelled_keys(keys):
    call = two_domains().secure(KEYS, "ps").chat(2).ping(2)
    assert_opened(run(call.frames(), keys), call)


def test_the_second_domains_keys_are_missing():
    call = two_domains()
    outcome = run(call.frames(), KEYS)
    good = [each["plaintext"] for each in outcome.of("umts-rrc") if each["integrity"] == "ok"]
    assert good == [each.message.hex() for each in call.signed[:10]]
    assert "bad" not in outcome.column("integrity")
    assert outcome.packets == call.packets


def test_the_first_domains_keys_are_missing():
    outcome = run(two_domains().frames(), OTHER_KEYS)
    assert not {"ok", "bad"} & set(outcome.column("integrity"))
    assert outcome.packets == []


def test_both_domains_from_the_sim():
    (first_sim, *ps), (second_sim, *cs) = sim_vector(0), sim_vector(1)
    call = Call().connect()
    call.challenge("ps", *ps[:2])
    call.secure(ps[2]).set_up().ping()
    call.challenge("cs", *cs[:2])
    call.secure(cs[2], "cs").chat(2).ping()
    assert_opened(run(call.frames(), [second_sim, first_sim]), call)


def test_new_keys_for_a_running_bearer():
    call = data_call().ping(2)
    call.challenge("ps", bytes(16), bytes(16))
    call.secure(OTHER_KEYS, lag=3).ping(4)
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


@pytest.mark.parametrize(("sn", "lag"), [(126, 1), (126, 2), (126, 3), (0, 0)])
def test_activation_around_the_wrap(sn, lag):
    call = Call().connect().secure().set_up(mode="UM", size=100).ping(sn)
    call.secure(OTHER_KEYS, lag=lag).ping(5)
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


def test_a_retransmission_from_before_the_activation_time_keeps_the_old_key():
    call = data_call().ping(2)
    old = call.pdus[-2:]
    call.secure(OTHER_KEYS).ping(2)
    call.pdus += old
    assert_opened(run(call.ping().frames(), [KEYS, OTHER_KEYS]), call)


def test_a_message_between_command_and_complete_keeps_the_old_keys():
    call = Call().connect().secure()
    call.secure(
        OTHER_KEYS, "cs", between=lambda: call.signal(3, UPLINK, rrc.direct_transfer(UPLINK, NAS))
    ).chat(2)
    pinned = [keys | {"id": rrc.U_RNTI} for keys in (KEYS, OTHER_KEYS)]
    assert_opened(run(call.frames(), pinned), call)


def test_the_first_command_is_refused():
    call = Call().connect().secure(OTHER_KEYS, refused=True).chat(2).secure().chat(2)
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


@pytest.mark.parametrize("domain", ["cs", "ps"])
def test_a_second_command_is_refused(domain):
    call = data_call().secure(OTHER_KEYS, domain, refused=True).chat(2).ping(2)
    call.signal(4, DOWNLINK, rrc.direct_transfer(DOWNLINK, NAS))
    call.signal(2, DOWNLINK, rrc.release())
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


@pytest.mark.parametrize("second", [False, True])
def test_the_complete_is_lost(second):
    call = data_call().chat().ping().secure(OTHER_KEYS) if second else Call().connect().secure()
    call.lose(call.complete)
    call.signed.pop()
    call.chat(3).set_up(6).ping(2, 5 if second else 6)
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


def test_a_second_command_is_lost():
    call = data_call().chat().secure(OTHER_KEYS)
    call.lose(call.command)
    del call.signed[-2]
    assert_opened(run(call.chat(3).ping(2).frames(), [KEYS, OTHER_KEYS]), call)


def test_the_first_command_is_lost_and_hints_stand_in():
    call = Call().connect().secure()
    call.lose(call.command)
    del call.signed[0]
    hints = {"fresh": FRESH, "start": 10, "cipher": "UEA2"}
    assert_opened(run(call.chat(3).frames(), KEYS | hints), call)


def test_a_forged_mac_is_bad_and_is_not_followed():
    call = data_call().ping()
    call.signal(2, DOWNLINK, rrc.bearer_release(5), forged=True)
    outcome = run(call.chat().ping(2).frames(), KEYS)
    assert outcome.column("integrity", "umts-rrc") == ["ok"] * 4 + ["bad"] + ["ok"] * 3
    assert outcome.packets == call.packets


@pytest.mark.parametrize("pin", [{}, {"id": rrc.U_RNTI}])
def test_a_wrong_ck_beside_the_right_ik_blames_no_mac(pin):
    outcome = run(data_call().chat(150).ping(5).frames(), KEYS | {"ck": WRONG_KEYS["ck"]} | pin)
    verdicts = outcome.column("integrity", "umts-rrc")
    assert verdicts[:2] == ["ok", "ok"]
    assert set(verdicts[2:]) <= {"unchecked"}
    assert "confirmed" not in outcome.column("deciphered")


@pytest.mark.parametrize("keys", [None, WRONG_KEYS])
def test_wrong_keys_prove_nothing(keys):
    outcome = run(two_domains().chat(20).ping(20).frames(), keys)
    assert set(outcome.column("integrity")) == {"none", "unchecked"}
    assert "confirmed" not in outcome.column("deciphered")
    assert outcome.packets == []


def test_ck_alone_opens_the_user_data():
    call = data_call().ping(3)
    outcome = run(call.frames(), {"ck": KEYS["ck"]})
    assert set(outcome.column("integrity", "umts-rrc")) == {"unchecked"}
    assert outcome.packets == call.packets
