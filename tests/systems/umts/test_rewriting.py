"""`encrypt` and `decrypt --rewrite` are inverse."""

import pytest
from support import umts_messages as rrc
from support.running import run
from support.umts_traffic import FRESH, KEYS, OTHER_KEYS, Call, data_call

from scapy_snow3g import UPLINK, KeyFileError

# Where a clear capture's MACs are zero, nothing can choose between two key pairs.
SCENARIOS = {
    "plain": lambda call: call.connect().secure(lag=1).chat(20).set_up().ping(3),
    "no CCCH": lambda call: call.connect(ccch=False).secure().chat(2).set_up(mode="UM").ping(70),
    "second procedure": lambda call: (
        call.connect().secure().chat().set_up().ping().secure(domain="cs").chat(2).ping()
    ),
    "reset": lambda call: (call.connect().secure().chat().reset(3), call.chat(2)),
    "retransmissions": lambda call: call.pdus.extend(call.connect().secure().chat(2).pdus[-9:]),
    "cell update": lambda call: call.connect().secure().signal(0, UPLINK, rrc.cell_update(ps=12), bits=166),
}


def play(name, **options):
    SCENARIOS[name](call := Call(**options))
    return call


@pytest.mark.parametrize("blank_macs", [False, True])
@pytest.mark.parametrize("name", SCENARIOS)
def test_encrypt_gives_the_protected_frames(name, blank_macs):
    clear = play(name, blank_macs=blank_macs).frames(clear=True)
    assert run(clear, KEYS, mode="seal").frames == play(name).frames()


@pytest.mark.parametrize("name", SCENARIOS)
def test_rewrite_gives_the_clear_frames(name):
    call = play(name)
    assert run(call.frames(), KEYS, mode="rewrite").frames == call.frames(clear=True)


def test_right_macs_choose_the_keys_of_each_domain():
    call = data_call().ping().secure(OTHER_KEYS, "cs").chat(2).ping()
    assert run(call.frames(clear=True), [OTHER_KEYS, KEYS], mode="seal").frames == call.frames()


def test_rewrite_goes_back_to_pdus_from_before_a_find():
    call = data_call().ping().secure(OTHER_KEYS)
    call.lose(call.complete)
    call.chat(2).ping(2)
    assert run(call.frames(), [KEYS, OTHER_KEYS], mode="rewrite").frames == call.frames(clear=True)


def test_hints_protect_a_capture_without_signalling():
    call, blank = (
        Call(blank_macs=each).connect().secure().set_up(start=10).begin_capture().chat(3).ping(2)
        for each in (False, True)
    )
    hints = {"cipher": "UEA2", "integrity": "UIA2", "fresh": FRESH, "start": 10}
    assert run(blank.frames(clear=True), KEYS | hints, mode="seal").frames == call.frames()


def test_encrypt_names_the_key_that_is_missing():
    with pytest.raises(KeyFileError, match="`ck`"):
        run(data_call().frames(clear=True), {"ik": KEYS["ik"]}, mode="seal")
