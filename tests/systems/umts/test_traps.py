"""Twelve things that implementations of UMTS security get wrong, and worked examples."""

import pytest
from support import umts_messages as rrc
from support.iub_frames import dch_frame, with_ct
from support.running import ipv4, run, udp
from support.umts_traffic import (
    FRESH,
    KEYS,
    NAS,
    OTHER_KEYS,
    Call,
    assert_opened,
    data_call,
    indicators,
    signed,
)

from scapy_snow3g import DOWNLINK, UPLINK, SecurityContext, UmtsRlcAM, UmtsRlcTM, UmtsRlcUM, UmtsRrc, crypto
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.codecs.umts.umts_rrc import decode

# Bearer, direction, what f9 signs, and the message as sent. COUNT-I is 0xA001.
COMMAND = (
    2,
    1,
    "800000010420c000e000cc30000040084000300084488cd130",
    "dced1b4e8c20c000e000cc30000040084000300084488cd130",
)
COMPLETE = 2, 0, "800000010510300000400840003000", "ae1eab2d0d10300000400840003000"
TRANSFER = 3, 1, "800000018142004102a040", "92c425068942004102a040"
AMD = "800517fe92c425068942004102a040000000", "8005e778930eda17473c1815a16706743489"
UMD = "0bf917fe92c425068942004102a0400000", "0bf1818608392246fc85104c52cd218513"


def context():
    return SecurityContext(
        cipher="UEA2",
        cipher_key=KEYS["ck"],
        integrity="UIA2",
        integrity_key=KEYS["ik"],
        fresh=FRESH,
        start=10,
    )


@pytest.mark.parametrize(("rb", "direction", "blank", "sent"), [COMMAND, COMPLETE, TRANSFER])
def test_worked_mac_is(rb, direction, blank, sent):
    made = context().protect(UmtsRrc(bytes.fromhex(blank)), bearer=rb, direction=direction, count=0xA001)
    assert bytes(made).hex() == sent


@pytest.mark.parametrize(("layer", "rb", "example"), [(UmtsRlcAM, 3, AMD), (UmtsRlcUM, 1, UMD)])
def test_worked_pdus(layer, rb, example):
    assert (
        bytes(context().protect(layer(bytes.fromhex(example[0])), bearer=rb, direction=DOWNLINK)).hex()
        == example[1]
    )


def test_worked_control_pdus():
    parsed = [umts_rlc.parse_reset(bytes.fromhex(text)) for text in ("020020", "18123450", "28abcde0")]
    assert parsed == [None, (False, 1, 0x12345), (True, 1, 0xABCDE)]


def test_worked_exchange_in_a_capture():
    call = Call().connect()
    call.send(2, DOWNLINK, bytes.fromhex(COMMAND[3]))
    call.send(2, UPLINK, bytes.fromhex(COMPLETE[3]))
    call.unciphered(3, DOWNLINK, "AM", bytes.fromhex(AMD[1]))
    outcome = run(call.frames(), KEYS)
    assert [(each["count"], each["integrity"]) for each in outcome.of("umts-rrc")] == [(0xA001, "ok")] * 3
    assert outcome.of("umts-rlc")[-1]["plaintext"] == AMD[0][4:]


def test_1_the_pdcp_header_is_ciphered_by_rlc_and_counts_nothing():
    call = Call().connect().secure().set_up(pdcp_header=True).ping(2, header=b"\x20\x12\x34")
    assert_opened(run(call.frames(), KEYS), call)


def test_2_bearer_is_the_rb_identity_less_one_but_the_mac_takes_it_whole():
    call = data_call().chat(3)
    call.send(3, DOWNLINK, signed(rrc.direct_transfer(DOWNLINK, NAS), 2, 0xA004, DOWNLINK, KEYS["ik"]))
    *good, last = run(call.frames(), KEYS).of("umts-rrc")
    assert {each["integrity"] for each in good} == {"ok"}
    assert last["integrity"] == "bad"
    assert "RB identity 2 instead of 3" in last["reason"]


def test_3_length_indicators_are_read_after_deciphering():
    call = Call().connect().secure().set_up(size=120)
    call.send(5, UPLINK, *(call.packet(size) for size in (1, 2, 3)))
    assert call.pdus[-1].sent[2:5] != call.pdus[-1].clear[2:5]
    assert_opened(run(call.frames(), KEYS), call)


def test_4_status_is_clear_unless_piggybacked():
    call = data_call()
    call.unciphered(5, DOWNLINK, "AM", bytes.fromhex("020020").ljust(42, b"\0"))
    call.pdu(
        5, DOWNLINK, 1, (indicators([30, -2]) + call.packet(2) + bytes.fromhex("020020")).ljust(40, b"\0")
    )
    assert_opened(run(call.ping().frames(), KEYS), call)


def test_5_count_c_and_count_i_start_alike_and_run_apart():
    call = Call().connect().secure().chat(40)
    outcome = run(call.frames(), KEYS)
    assert_opened(outcome, call)
    last = [
        [each["count"] for each in outcome.of(protocol) if each["bearer"] == "RB2"][-1]
        for protocol in ("umts-rlc", "umts-rrc")
    ]
    assert last == [0xA000 + call.senders[2, UPLINK].sn - 1, 0xA000 + 41]


@pytest.mark.parametrize("challenge_seen", [True, False])
def test_6_new_keys_count_from_zero_whatever_start_was_sent(challenge_seen):
    call = Call(ps=0x154).connect()
    if challenge_seen:
        call.challenge("ps", bytes(16), bytes(16))
    call.starts["ps"] = 0
    call.secure().chat(2)
    assert call.signed[0].count == 1
    assert_opened(run(call.frames(), KEYS), call)


def test_7_ciphering_starts_at_an_sn_even_inside_a_message():
    call = Call().connect().secure(lag=1).chat(3)
    assert [pdu.count for pdu in call.pdus if (pdu.rb, pdu.direction) == (3, UPLINK)][2:4] == [None, 0xA003]
    assert_opened(run(call.frames(), KEYS), call)


def test_8_the_mac_covers_the_padding_as_received():
    call = data_call().chat(2)
    call.signal(2, UPLINK, rrc.measurement_report() + b"\x55")  # no encoder would pad like this
    assert_opened(run(call.frames(), KEYS), call)
    message = call.sign(2, UPLINK, rrc.measurement_report())
    call.send(2, UPLINK, message[:-1] + bytes([message[-1] ^ 1]))
    assert run(call.frames(), KEYS).records[-1]["integrity"] == "bad"


def test_9_signalling_follows_the_latest_domain_and_user_data_its_own():
    call = data_call().ping().secure(OTHER_KEYS, "cs").chat(2, "ps").ping(2)
    assert (call.senders[3, UPLINK].ck, call.senders[5, UPLINK].ck) == (OTHER_KEYS["ck"], KEYS["ck"])
    assert_opened(run(call.frames(), [KEYS, OTHER_KEYS]), call)


def test_10_uea2_is_number_two_and_uia2_number_one():
    command = decode("dcch", DOWNLINK, bytes.fromhex(COMMAND[3]))
    assert (command.cipher, command.integrity, command.fresh) == ("UEA2", "UIA2", FRESH)
    outcome = run(Call(version=1).connect().secure().chat().frames(), KEYS)
    assert {*outcome.column("cipher"), *outcome.column("integrity_algorithm")} == {"UEA1", "UIA1", None}


def test_11_the_ct_field_shifts_the_pdu_by_half_an_octet():
    call = Call().connect(ccch=False).secure().chat(3)
    frames = []
    for at, pdu in enumerate(call.pdus):
        frame = dch_frame([with_ct(pdu.rb, pdu.sent)], uplink=not pdu.direction, cfn=4 * at % 256)
        hosts = (b"\xc0\0\2\1", b"\xc0\0\2\2")[:: -1 if pdu.direction else 1]
        frames.append(bytes(12) + b"\x08\0" + ipv4(udp(frame)[34:], 17, *hosts))
    assert_opened(run(frames, KEYS), call)


def test_12_the_blocks_of_one_tti_share_a_keystream():
    stream = int.from_bytes(crypto.uea2(KEYS["ck"], bytes(3), count=0xA007, bearer=4, direction=UPLINK))
    blocks = context().protect([UmtsRlcTM(bytes(2), bits=12)] * 2, bearer=5, direction=UPLINK, cfn=7)
    assert [int.from_bytes(bytes(block)) >> 4 for block in blocks] == [stream >> 12, stream & 0xFFF]
