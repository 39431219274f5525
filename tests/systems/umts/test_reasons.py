"""Each reason and piece of advice: where it holds, and where it would not."""

from support import umts_messages as rrc
from support.iub_traffic import SPEECH, Iub, packet_call
from support.running import run
from support.umts_traffic import FRESH, KEYS, NAS, OTHER_KEYS, WRONG_KEYS, Call, data_call

from scapy_snow3g import DOWNLINK, UPLINK


def said(outcome):
    return " ".join(filter(None, (*outcome.column("reason"), *outcome.notes)))


def test_ck_is_suspected_only_until_it_has_opened_something():
    def forged(chats, keys):
        call = Call().connect().secure().chat(chats)
        call.signal(3, DOWNLINK, rrc.direct_transfer(DOWNLINK, NAS), forged=True)
        return run(call.frames(), keys).of("umts-rrc")[-1]

    assert "check `ck`" in forged(0, KEYS)["reason"]
    assert forged(1, KEYS)["integrity"] == "bad"
    assert "`ck`" not in forged(1, KEYS)["reason"]


def test_no_gap_is_blamed_where_there_is_none():
    call = data_call().chat()
    report = rrc.measurement_report()
    call.secure(OTHER_KEYS, "cs", between=lambda: call.signal(3, UPLINK, report, forged=True))
    call.lose(call.complete)
    record = run(call.frames(), [KEYS, OTHER_KEYS]).of("umts-rrc")[-1]
    assert record["integrity"] == "unchecked"
    assert "activation time" in record["reason"]
    assert "gap" not in record["reason"]


def test_a_complete_whose_command_was_lost():
    call = data_call().chat(domain="cs").secure(OTHER_KEYS, "cs")
    assert "that it answers" not in said(run(call.frames(), KEYS))
    call.lose(call.command)
    assert "that it answers" in said(run(call.frames(), KEYS))
    assert said(run(call.frames(), [KEYS, OTHER_KEYS])) == ""


def test_fresh_is_not_asked_for_when_the_command_gave_it():
    assert "`fresh`" not in said(run(data_call().chat().frames(), WRONG_KEYS))


def test_an_hfn_is_not_asked_for_where_signalling_sets_it():
    call = Call().connect().secure(domain="cs").begin_capture()
    call.signal(2, DOWNLINK, rrc.cell_update_confirm())
    call.signal(2, DOWNLINK, rrc.bearer_setup(rrc.bearer(5, "TM", domain="cs")))
    iub = Iub(call)
    iub.carry()
    iub.talk(lambda moment: 0)
    dchs = [
        {"ul_port": 9001, "dl_port": 8001, "ul": its, "dl": its, "bearers": [dch - 3]}
        for dch, its in SPEECH.items()
    ]
    text = said(iub.run(KEYS | {"cipher": "UEA2", "fresh": FRESH, "start": 2, "dch": dchs}))
    assert "gives the START" in text
    assert "`hfn_ul`" not in text


def test_transparent_mode_in_a_framing_without_cfn():
    call = Call().connect().secure(domain="cs").set_up(mode="TM", domain="cs")
    call.unciphered(5, UPLINK, "TM", bytes(11))
    assert "no CFN" in run(call.frames(), KEYS).records[-1]["reason"]


def test_a_dch_hint_is_advised_only_where_it_would_be_used():
    for transport in ("dch", "hsdsch1"):
        text = said(packet_call(transport).run(WRONG_KEYS))
        assert "that was read maps" in text
        assert "`dch`" not in text
    iub = Iub(Call().open_bearer(9, size=18).ping(rb=9))
    iub.carry()
    assert "describe it under `dch`" in said(iub.run())


def test_impossible_length_indicators_in_clear():
    call = Call().connect().secure()
    call.unciphered(0, DOWNLINK, "UM", b"\x03\x70" + bytes(15))
    assert "impossible length indicators" in said(run(call.frames(), KEYS))
