"""Whole calls on Iub: speech in transparent mode, the common channels, and HSPA."""

import pytest
from support.iub_traffic import SPEECH, TRANSPORTS, Iub, common_call, packet_call, speech_call
from support.running import needs_tshark, pcap, stock_tshark
from support.umts_traffic import KEYS, OTHER_KEYS, Call, assert_opened


def dch_hints():
    return {
        "dch": [
            {"ul_port": 9001, "dl_port": 8001, "ul": each, "dl": each, "bearers": [dch - 3]}
            for dch, each in SPEECH.items()
        ]
    }


def speech_of(outcome):
    return [
        (each["bearer"], each["count"], each["plaintext"])
        for each in outcome.records
        if each["bearer"] > "RB4"
    ]


@pytest.mark.parametrize("with_nbap", [True, False])
def test_speech_with_silence(with_nbap):
    iub = speech_call(with_nbap=with_nbap)
    outcome = iub.run(KEYS if with_nbap else KEYS | dch_hints())
    assert speech_of(outcome) == iub.speech
    assert {each["deciphered"] for each in outcome.records if each["bearer"] > "RB4"} == {"unconfirmed"}
    assert outcome.notes == []


def test_speech_changes_key_at_the_commands_cfn():
    iub = speech_call()
    last_count, then = iub.speech[-1][1], iub.moment
    activation = then + 60
    iub.call.starts["cs"] = 0
    iub.call.secure(OTHER_KEYS, "cs", activation_cfn=activation % 256)
    iub.carry()
    while iub.moment + 2 < activation:
        iub.talk(lambda moment: last_count + moment - then >> 8)
    iub.converse(lambda moment: moment // 256 - activation // 256, ck=OTHER_KEYS["ck"])
    assert speech_of(iub.run([KEYS, OTHER_KEYS])) == iub.speech


def test_speech_by_hints_alone():
    iub = Iub(Call())
    iub.converse(lambda moment: 0x777 + moment // 256)
    keys = KEYS | dch_hints() | {"cipher": "UEA2"}
    assert speech_of(iub.run(keys | {"bearer": {"RB5": {"hfn_ul": 0x777}}})) == iub.speech
    records = iub.run(keys).records
    assert {each["deciphered"] for each in records} == {"failed"}
    assert "`hfn_ul`" in records[0]["reason"]


def test_rach_and_fach_with_a_cell_update():
    iub = common_call()
    outcome = iub.run()
    assert_opened(outcome, iub.call)
    assert len(set(outcome.column("ue"))) == 1


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_packets(transport):
    iub = packet_call(transport)
    assert_opened(iub.run(), iub.call)


@pytest.mark.parametrize("name", ["speech", "common", *TRANSPORTS])
def test_encrypt_and_rewrite_are_inverse_with_every_crc(name):
    build = {"speech": speech_call, "common": common_call}.get(name) or (
        lambda **options: packet_call(name, **options)
    )
    iub = build()
    assert iub.run(mode="rewrite").frames == iub.clear
    assert build(blank_macs=True).run(clear=True, mode="seal").frames == iub.sent


@needs_tshark
def test_tshark_accepts_the_crcs_of_a_rewritten_call(tmp_path):
    iub, path = packet_call("dch"), tmp_path / "clear.pcap"
    path.write_bytes(pcap(iub.run(mode="rewrite").frames, times=iub.times))
    assert len(stock_tshark(path, "fp.payload-crc && !fp.payload-crc.bad")) == len(iub.call.pdus)
