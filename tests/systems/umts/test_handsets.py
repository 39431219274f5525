"""Several handsets, identities used again, and logs that name no bearer."""

from itertools import zip_longest

import pytest
from scapy.layers.sctp import SCTP, SCTPChunkData
from support import core_messages
from support import umts_messages as rrc
from support.running import ipv4, run
from support.umts_traffic import KEYS, NAS, OTHER_KEYS, Call, assert_opened, data_call, key_pair, modem_log

from scapy_snow3g import DOWNLINK, UPLINK


def test_handsets_at_once_with_unlabelled_keys():
    keys = [key_pair(40 * number) for number in range(4)]
    calls = [
        Call(0x100 + number, ps=number).connect().secure(its).set_up().chat(2).ping(3)
        for number, its in enumerate(keys)
    ]
    frames = [frame for turn in zip_longest(*(call.frames() for call in calls)) for frame in turn if frame]
    outcome = run(frames, keys[::-1])
    assert_opened(outcome, *calls)
    assert len(set(outcome.column("ue"))) == 4


@pytest.mark.parametrize("ccch", [True, False])
@pytest.mark.parametrize(("keys", "start"), [(KEYS, 0x30), (OTHER_KEYS, 10)])
def test_a_u_rnti_used_again(ccch, keys, start):
    first = Call().connect(ccch=ccch).secure().set_up().ping(2)
    first.signal(1, DOWNLINK, rrc.release())
    second = Call(ps=start).connect(ccch=ccch).secure(keys).set_up(start=0x40).chat().ping(2)
    assert_opened(run(first.frames() + second.frames(), [KEYS, OTHER_KEYS]), first, second)


def test_a_repeated_connection_setup_opens_no_new_connection():
    call = Call(ps=0x4321).connect()
    call.signal(0, DOWNLINK, rrc.connection_setup())
    outcome = run(call.secure().chat().frames(), KEYS)
    assert_opened(outcome, call)
    assert outcome.found == {}


def test_a_modem_log_names_no_bearer():
    first, second = Call().connect().secure().chat(20), Call(ps=0x30).connect(ccch=False).secure().chat(2)
    for rb, message in ((1, rrc.release()), (4, rrc.direct_transfer(DOWNLINK, NAS))) * 20:
        first.signal(rb, DOWNLINK, message)
    first.signal(0, UPLINK, rrc.cell_update(ps=12), bits=166)
    first.secure(OTHER_KEYS, "cs").chat(20)
    records = run(modem_log(first) + modem_log(second), [KEYS, OTHER_KEYS]).records
    assert [(each["bearer"], each["count"], each["integrity"]) for each in records] == [
        (f"RB{one.rb}", one.count, "ok") for one in first.signed + second.signed
    ]


def test_a_forgery_in_a_modem_log():
    call = Call().connect().secure().chat()
    call.signal(3, DOWNLINK, rrc.direct_transfer(DOWNLINK, NAS), forged=True)
    assert run(modem_log(call.chat()), KEYS).column("integrity") == ["ok"] * 5 + ["bad"] + ["ok"] * 3


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("carrier", ["m3ua", "rua"])
def test_keys_from_ranap(carrier, late):
    ranap = core_messages.ranap_security_command(**KEYS)
    protocol, data = (
        (19, core_messages.rua(ranap))
        if carrier == "rua"
        else (3, core_messages.m3ua(core_messages.sccp(ranap)))
    )
    sctp = SCTP(sport=1, dport=1) / SCTPChunkData(beginning=1, ending=1, proto_id=protocol, data=data)
    call = data_call().chat().ping(2)
    frames = call.frames()
    frames.insert(
        call.pdus.index(call.complete[0]) if late else 0, bytes(12) + b"\x08\0" + ipv4(bytes(sctp), 132)
    )
    assert_opened(run(frames), call)
