"""The 3GPP test data, and cases from other projects' bug reports, on the twin and on every fast path."""

import hashlib
from itertools import islice

import pytest
from support.algorithms import all_paths, vectors

from scapy_snow3g import crypto
from scapy_snow3g.crypto import kasumi, snow3g, zuc
from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
from scapy_snow3g.errors import ArgumentError

REPORTED = vectors("reported-algorithm-cases")["cases"]
unhex = bytes.fromhex


def cases(*files):
    return [
        pytest.param(file[:4].upper(), case, id=f"{file}-{number}")
        for file in files
        for number, case in enumerate(vectors(file), 1)
    ]


def assert_on_every_path(name, expected, key, data, count, context, direction, bits=None):
    for path, implementation in all_paths(name).items():
        assert implementation.run(key, data, count, context, direction, bits) == expected, path
        assert implementation.keyed(key)(data, count, context, direction, bits) == expected, path
        if bits in (None, 8 * len(data)):
            columns = ([value] * 4 for value in (key, data, count, context, direction))  # enough to use lanes
            assert implementation.batch(*columns) == [expected] * 4, path


def words_at(keystream, case):
    words = list(islice(keystream, max(map(int, case["keystream_words"]))))
    return {number: f"{words[int(number) - 1]:08x}" for number in case["keystream_words"]}


@pytest.mark.parametrize("case", vectors("snow3g"))
def test_snow3g_generator(case):
    key, iv = (unhex("".join(case[f"{part}{n}"] for n in (3, 2, 1, 0))) for part in ("k", "iv"))
    assert words_at(snow3g.keystream(key, iv), case) == case["keystream_words"]


@pytest.mark.parametrize("case", vectors("zuc"))
def test_zuc_generator(case):
    assert words_at(zuc.keystream(unhex(case["key"]), unhex(case["iv"])), case) == case["keystream_words"]


@pytest.mark.parametrize("case", vectors("kasumi"))
def test_kasumi_block(case):
    cipher, block = kasumi.Kasumi(unhex(case["key"])), int(case["input"], 16)
    for _ in range(case["iterations"]):
        block = cipher.encrypt(block)
    assert block == int(case["output"], 16)


@pytest.mark.parametrize(("name", "case"), cases("uea1", "uea2", "eea2", "eea3"))
def test_cipher(name, case):
    key, clear, ciphered = (unhex(case[field]) for field in ("key", "plaintext", "ciphertext"))
    inputs = {"count": int(case["count"], 16)} | {f: case[f] for f in ("bearer", "direction", "bits")}
    assert_on_every_path(name, ciphered, key, clear, *inputs.values())
    for public in {name, name.replace("EEA", "NEA"), *(["EEA1", "NEA1"] if name == "UEA2" else [])}:
        assert CIPHERS[public].keyed(key)(ciphered, *inputs.values()) == clear
        assert getattr(crypto, public.lower())(key, ciphered, **inputs) == clear


@pytest.mark.parametrize(("name", "case"), cases("uia1", "uia2", "eia1", "eia2", "eia3"))
def test_mac(name, case):
    key, message, mac = (unhex(case[field]) for field in ("key", "message", "mac"))
    context = {"fresh": int(case["fresh"], 16)} if "fresh" in case else {"bearer": case["bearer"]}
    inputs = {
        "count": int(case["count"], 16),
        **context,
        "direction": case["direction"],
        "bits": case["bits"],
    }
    assert_on_every_path(name, mac, key, message, *inputs.values())
    for public in name, name.replace("EIA", "NIA"):
        assert getattr(crypto, public.lower())(key, message, **inputs) == mac
        assert MACS[public].keyed(key)(message, *inputs.values()) == mac


@pytest.mark.parametrize(("name", "case"), cases("gea3", "gea3-ui-input", "gea4", "gea5-unofficial"))
def test_gprs_cipher(name, case):
    key, zeros, keystream = unhex(case["key"]), bytes(case["length"]), unhex(case["keystream"])
    count, direction = int(case["input"], 16), case["direction"]
    assert_on_every_path(name, keystream, key, zeros, count, case.get("frametype", 0), direction)
    extra = {"frametype": case["frametype"]} if name == "GEA5" else {}
    assert getattr(crypto, name.lower())(key, zeros, input=count, direction=direction, **extra) == keystream
    if name == "GEA5":
        assert CIPHERS[name].iv(count, case["frametype"], direction).hex() == "".join(case["iv3_to_iv0"])


@pytest.mark.parametrize(("name", "case"), cases("gia5-unofficial"))
def test_gia5(name, case):
    key, message, mac = (unhex(case[field]) for field in ("key", "message", "mac"))
    inputs = {
        "input": int(case["input_i"], 16),
        "frametype": case["frametype"],
        "direction": case["direction"],
    }
    assert_on_every_path(name, mac, key, message, *inputs.values())
    assert crypto.gia5(key, message, **inputs) == mac
    assert MACS[name].iv(*inputs.values()).hex() == "".join(case["iv3_to_iv0"])


def test_the_zero_iv_variant_gives_the_keystream_of_the_early_draft():
    case = vectors("uea2")[1]
    inputs = unhex(case["plaintext"]), int(case["count"], 16), case["bearer"], case["direction"]
    draft = CIPHERS["UEA2"].zero_iv
    first_word = int.from_bytes(draft.keyed(case["key"])(*inputs)[:4]) ^ int.from_bytes(inputs[0][:4])
    assert first_word == 0x724725D1
    assert draft.iv(*inputs[1:]) == CIPHERS["UEA2"].iv(*inputs[1:])[:8] + bytes(8)


def test_only_the_modes_of_that_draft_have_the_variant():
    names = {name for name, algorithm in (CIPHERS | MACS).items() if algorithm.zero_iv}
    assert names == {"UEA2", "EEA1", "NEA1", "UIA2", "EIA1", "NIA1"}


def test_a_real_pdcp_pdu():
    key, pdu = "ca1a056ef96ec3421bb882f7c4dc594a", unhex("a89a4de337857f")
    assert crypto.uea2(key, pdu, count=4, bearer=0, direction=1).hex() == "3800002ec65b91"


def test_a_real_gea3_frame():
    case = REPORTED["llc-gea3-lab"]
    frame, clear = unhex(case["frame"]), unhex(case["plain_frame"])
    assert_on_every_path("GEA3", clear[3:], unhex(case["kc"]), frame[3:], int(case["input"], 16), 0, 1)


def test_zuc_feedback_of_zero_becomes_the_modulus():
    case = REPORTED["zuc-lfsr-zero"]
    inputs = case["count"], case["bearer"], case["direction"]
    keystream = CIPHERS["EEA3"].keyed(case["key"])(bytes(1500), *inputs)
    assert keystream[:64].hex() == case["keystream_first_64"]
    assert hashlib.sha256(keystream).hexdigest() == case["keystream_1500_sha256"]
    assert_on_every_path("EEA3", keystream, unhex(case["key"]), bytes(1500), *inputs)


@pytest.mark.parametrize(
    ("name", "report"), [("EEA3", "eea3-tail-bits"), ("UEA2", "nea1-length-multiple-of-32")]
)
def test_the_last_word_is_right(name, report):
    case = REPORTED[report]
    inputs = case["count"], case["bearer"], case["direction"], case.get("length_bits")
    assert_on_every_path(name, unhex(case["cipher"]), unhex(case["key"]), unhex(case["plain"]), *inputs)


def test_bearer_changes_the_nia1_mac():
    case = REPORTED["5gs-nas-bearer"]
    for bearer, mac in case["mac_by_bearer"].items():
        assert_on_every_path(
            "EIA1", unhex(mac), unhex(case["key"]), unhex(case["message"]), 0, int(bearer), 0
        )


def test_eia1_of_an_empty_message_is_an_error():
    case = REPORTED["eia1-empty-message"]
    with pytest.raises(ArgumentError, match="data is empty"):
        crypto.eia1(case["key"], unhex(case["message"]), count=0, bearer=0, direction=0)


@pytest.mark.parametrize("frame", REPORTED["lte-srb1-in-tshark"]["frames"])
def test_a_signed_and_ciphered_srb_pdu(frame):
    case = REPORTED["lte-srb1-in-tshark"]
    inputs, pdu = (case["count"], case["bearer"], case["direction"]), unhex(frame["pdu"])
    mac = MACS[f"EIA{frame['eia']}"].keyed(case["krrcint"])(pdu[:1] + unhex(case["rrc"]), *inputs)
    assert mac.hex() == frame["mac_i"]
    assert CIPHERS[f"EEA{frame['eea']}"].keyed(case["krrcenc"])(pdu[1:], *inputs) == unhex(case["rrc"]) + mac


def test_null_algorithms():
    assert crypto.eea0(None, b"\xff\xff", count=1, bearer=2, direction=1) == b"\xff\xff"
    assert crypto.nea0(bytes(16), b"\xff\xff", count=1, bearer=2, direction=1, bits=9) == b"\xff\x80"
    assert crypto.eia0(None, b"\xff", count=1, bearer=2, direction=1) == bytes(4)
    assert crypto.nia0(b"", b"\xff", count=1, bearer=2, direction=1) == bytes(4)
    for name, algorithm in (CIPHERS | MACS).items():
        assert (algorithm.name, algorithm.null) == (name, name.endswith("0"))
