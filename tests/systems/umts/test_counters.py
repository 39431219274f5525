"""What restarts a bearer's COUNT-C: set-up, RESET, re-establishment and relocation; and gaps."""

import pytest
from support import umts_messages as rrc
from support.running import run
from support.umts_traffic import BOTH, KEYS, Call, assert_opened, data_call

from scapy_snow3g import DOWNLINK, UPLINK


def test_each_bearer_counts_from_the_start_of_its_own_set_up():
    call = data_call().ping(2).set_up(6, "UM", start=0x54321).ping(2, 6).ping()
    assert_opened(run(call.frames(), KEYS), call)


def test_data_that_overtakes_the_set_up_complete():
    call = Call().connect().secure().set_up(start=0x54321)
    call.lose(call.complete)
    call.ping().pdus.extend(call.complete)
    assert_opened(run(call.ping().frames(), KEYS), call)


def test_the_set_up_complete_is_lost():
    call = Call().connect().secure().set_up(start=14)
    call.lose(call.complete)
    call.signed.pop()
    assert_opened(run(call.ping(5).frames(), KEYS), call)


def test_a_bearer_that_is_released_and_set_up_again():
    call = data_call().ping(2)
    call.signal(2, DOWNLINK, rrc.bearer_release(5))
    call.signal(2, UPLINK, rrc.complete("radioBearerReleaseComplete"))
    assert_opened(run(call.set_up(start=0x22).ping(2).frames(), KEYS), call)


@pytest.mark.parametrize("direction", BOTH)
@pytest.mark.parametrize("rb", [2, 3, 5])
def test_resets_and_their_repeats(rb, direction):
    call = data_call()
    for rsn in (0, 1, 0):
        call.chat().ping()
        exchange = call.reset(rb, direction, rsn)
        call.chat().ping()
        call.pdus += exchange
    assert_opened(run(call.chat().ping().frames(), KEYS), call)


@pytest.mark.parametrize("lost", [slice(0, 1), slice(1, 2), slice(0, 2)], ids=["reset", "ack", "both"])
def test_a_reset_that_the_capture_lost(lost):
    call = data_call().ping(10)
    call.lose(call.reset(5)[lost])
    assert_opened(run(call.ping(20).frames(), KEYS), call)


def test_a_reset_gives_the_hfns_of_a_capture_that_starts_late():
    call = Call().open_bearer(ck=KEYS["ck"], count=0xABCDE123)
    call.reset(5)
    assert_opened(run(call.ping().frames(), KEYS | {"cipher": "UEA2"}), call)


@pytest.mark.parametrize("on_ccch", [True, False])
@pytest.mark.parametrize(("signalling", "user"), [(True, True), (True, False), (False, True)])
def test_cell_update_confirm_reestablishes(signalling, user, on_ccch):
    call = data_call().chat(2).ping(2)
    call.signal(0, UPLINK, rrc.cell_update(cs=2, ps=0x777), bits=166)
    flags = {"reestablish_signalling": signalling, "reestablish_user": user}
    call.signal(
        0 if on_ccch else 1,
        DOWNLINK,
        rrc.cell_update_confirm(u_rnti=rrc.U_RNTI if on_ccch else None, **flags),
    )
    call.restart([2, 3, 4] * signalling + [5] * user, 0x777)
    assert_opened(run(call.chat(2).ping(2).frames(), KEYS), call)


def test_relocation():
    call = data_call().chat(2).ping(2)
    call.fresh = 0x55667788
    call.signal(1, DOWNLINK, rrc.relocation(new_u_rnti=0x00200002, fresh=call.fresh))
    call.u_rnti = 0x00200002
    call.restart([2], 11)
    call.signal(2, UPLINK, rrc.complete("utranMobilityInformationConfirm", starts={"cs": 2, "ps": 0x400}))
    call.restart([1, 3, 4, 5], 0x400)
    outcome = run(call.chat(20).ping(2).frames(), KEYS)
    assert_opened(outcome, call)
    assert len(set(outcome.column("ue"))) == 1


@pytest.mark.parametrize(
    ("mode", "gap"),
    [("AM", 100), ("AM", 3000), ("AM", 4096), ("AM", 50_000), ("UM", 125), ("UM", 128), ("UM", 9000)],
)
def test_a_long_gap(mode, gap):
    call = Call().connect().secure().set_up(mode=mode).ping(10)
    for direction in BOTH:
        call.senders[5, direction].count += gap
    assert_opened(run(call.ping(40).frames(), KEYS), call)


def test_a_gap_of_many_rrc_messages():
    call = data_call().chat(2)
    kept = list(call.pdus), list(call.signed)
    call.chat(37)
    call.pdus, call.signed = kept
    assert_opened(run(call.chat(4).frames(), KEYS), call)
