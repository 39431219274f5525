"""Captures that begin after some or all of the signalling: hints, and what is found without them."""

import pytest
from support.running import run
from support.umts_traffic import FRESH, KEYS, WRONG_KEYS, Call, assert_opened, data_call, with_found_hints

from scapy_snow3g import UPLINK


def running(mode="AM", size=42, count=0x123456, **options):
    return Call(**options).open_bearer(5, mode, size=size, ck=KEYS["ck"], count=count)


def test_hints_alone_open_signalling_and_user_data():
    call = Call().connect().secure().set_up(start=10).chat(2).begin_capture().chat(20).ping(3)
    outcome = run(call.frames(), KEYS | {"cipher": "UEA2", "integrity": "UIA2", "fresh": FRESH, "start": 10})
    assert_opened(outcome, call)
    assert outcome.found == {}


def test_hints_for_each_bearer():
    call = data_call().chat(40).begin_capture().chat(2).ping()
    counters = {"hfn_ul": 10, "hfn_dl": 10, "rrc_hfn_ul": 0xA02, "rrc_hfn_dl": 0xA02}
    bearers = {"RB2": counters, "RB3": counters, "RB5": {"hfn_ul": 0x20, "hfn_dl": 0x20}}
    hints = {"cipher": "UEA2", "integrity": "UIA2", "fresh": FRESH, "bearer": bearers}
    assert_opened(run(call.frames(), KEYS | hints), call)


@pytest.mark.parametrize(
    ("mode", "size", "version"), [("AM", 42, 2), ("AM", 42, 1), ("UM", 41, 2), ("AM", 400, 2)]
)
def test_algorithm_and_hfn_are_found_and_can_be_pasted(mode, size, version, tmp_path):
    call = running(mode, size, 0x123456, version=version).ping(30)
    outcome = run(call.frames(), [WRONG_KEYS, KEYS])
    assert_opened(outcome, call)
    hfn = 0x123456 >> (12 if mode == "AM" else 7)
    assert outcome.found == {("", "cipher"): f"UEA{version}", ("RB5", "hfn_ul"): hfn, ("RB5", "hfn_dl"): hfn}
    again = run(call.frames(), with_found_hints(KEYS, outcome, tmp_path))
    assert_opened(again, call)
    assert again.found == {}


@pytest.mark.parametrize("together", [1, 4])
def test_a_start_in_the_middle_of_a_large_packet(together):
    call = running()
    for _ in range(32 // together):
        call.send(5, UPLINK, *(call.packet(400) for _ in range(together)))
    del call.pdus[:5], call.packets[0]
    assert_opened(run(call.frames(), KEYS), call)


@pytest.mark.parametrize("start", [0, 0x4321])
def test_a_capture_that_starts_at_the_security_mode_command(start):
    call = Call(ps=start).connect().begin_capture().secure().chat(3).set_up(start=start + 2).ping(2)
    assert_opened(run(call.frames(), KEYS), call)


def test_without_fresh_the_macs_are_unchecked_and_the_reason_says_so():
    call = data_call().begin_capture().chat(3)
    records = run(call.frames(), KEYS | {"cipher": "UEA2", "start": 10}).of("umts-rrc")
    assert {each["integrity"] for each in records} == {"unchecked"}
    assert "`fresh`" in records[-1]["reason"]
