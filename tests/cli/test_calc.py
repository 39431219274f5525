import json

import pytest

from scapy_snow3g import crypto
from scapy_snow3g.cli import main

KEY, OTHER = bytes(range(16)).hex(), bytes(range(16, 32)).hex()
SIGN = f"EIA1 380000 --key {KEY} --count 33 --bearer 1 --direction dl"


@pytest.fixture
def calc(capsys):
    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["calc", *arguments.split(), "--json"])
        printed = capsys.readouterr()
        return ended.value.code, json.loads(printed.out) if printed.out else printed.err

    return run


def test_a_real_snow3g_pdu(calc):
    status, shown = calc(
        "UEA2 a89a4de337857f --key ca1a056ef96ec3421bb882f7c4dc594a --count 4 --bearer 0 --direction dl"
    )
    assert (status, shown["output"], shown["keystream"]) == (0, "3800002ec65b91", "909a4dcdf1deee")
    assert shown["cipher_iv"] == "00000004040000000000000404000000"


def test_gia5_example(calc):
    _, shown = calc(f"GIA5 {b'123456789'.hex()} --key {KEY} --input 0x98000014 --frametype 1 --direction 1")
    assert (shown["mac"], shown["integrity_iv"]) == ("fa55e975", "00000000980000148000000198008011")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, None),
        ({"bearer": 2}, "BEARER 2 instead of 1"),
        ({"direction": 0}, "DIRECTION 0"),
        ({"count": 33 + 2 * 4096}, "+2 HFNs: the sender is ahead (with a 12-bit SN)"),
        ({"count": 0xABCDEF}, "no known mistake"),
    ],
)
def test_a_mismatch_is_explained(calc, changes, reason):
    mac = crypto.eia1(KEY, bytes.fromhex("380000"), **{"count": 33, "bearer": 1, "direction": 1} | changes)
    status, shown = calc(f"{SIGN} --mac {mac.hex()}")
    assert (status, shown["integrity"]) == ((1, "bad") if reason else (0, "ok"))
    assert (reason or "None") in str(shown["reason"])


def test_a_whole_pdu_both_ways(calc):
    inputs = f"--format lte-srb --key {KEY} --integrity-key {OTHER} --count 1 --direction dl --bearer"
    assert calc(f"EEA1+EIA1 0038000000000000 --protect {inputs} SRB2")[1]["output"] == "0157bddc5c9ac93e"
    status, shown = calc(f"EEA1+EIA1 0157bddc5c9ac93e {inputs} SRB2")
    assert (status, shown["plaintext"], shown["mac"], shown["signed"]) == (
        0,
        "380000",
        "8a93aa91",
        "01380000",
    )
    status, shown = calc(f"EEA1+EIA1 0157bddc5c9ac93e {inputs} SRB1")
    assert (status, "BEARER 1 instead of 0" in shown["reason"]) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (SIGN.replace("EIA1", "UIA2"), "needs --fresh"),
        (SIGN.replace("EIA1", "EIA9"), "not supported"),
        (SIGN.replace("EIA1", "EEA1+EIA1"), "--format"),
        (SIGN.replace(KEY, KEY[2:]), "--key must be 16"),
        (SIGN.replace("380000", "38x"), "HEX"),
        (SIGN.replace("--bearer 1", "--bearer 32"), "bearer must be from 0 to 31"),
        (SIGN + " --mac 1234", "4 octets"),
        (SIGN + " --format lte", "--format must be"),
        (SIGN + " --format lte-srb --mac 00", "--mac does not go"),
        (SIGN + " --format lte-srb", "--bearer must be a name"),
        (SIGN + " --format lte-srb --bearer SRB1 --protect", "too short for its MAC-I"),
        (SIGN.replace("EIA1", "EIA9"), "choose from EIA0"),
        (SIGN.replace(f"--key {KEY}", ""), "--key is needed for EIA1"),
        (SIGN.replace("33", "x"), "give a decimal number"),
    ],
)
def test_misuse(calc, arguments, cause):
    status, text = calc(arguments)
    assert (status, cause in text, KEY[2:] in text) == (2, True, False)


def test_pasted_dumps(capsys):
    key = f"0000: {bytes(16).hex(' ')}\n0010: {bytes.fromhex(OTHER).hex(' ')}"
    inputs = [
        "--key",
        key,
        "--mac",
        "0000: 8a 93 aa 91",
        "--count",
        "1",
        "--bearer",
        "01",
        "--direction",
        "DL",
    ]
    with pytest.raises(SystemExit) as ended:
        main(["calc", "EIA1", "0000: 01 38 00 00", *inputs, "--json"])
    shown = json.loads(capsys.readouterr().out)
    assert (ended.value.code, shown["signed"], shown["integrity"]) == (0, "01380000", "ok")


def test_an_rrc_message_gets_its_envelope(calc):
    inputs = f"--key {OTHER} --count 0xA001 --fresh 0x11223344 --bearer 3 --direction dl"
    _, shown = calc(f"UIA2 142004102a04 --format umts-rrc --protect {inputs}")
    assert shown["output"] == "92c425068942004102a040"


WHOLE = f"--key {KEY} --count 1 --direction dl --format"


@pytest.mark.parametrize(
    ("arguments", "status", "reason"),
    [
        (f"EIA1 0138000000000000 {WHOLE} lte-srb --bearer SRB1", 1, "no PDU has borne out the integrity key"),
        (f"GEA0 01c007aabbccddee {WHOLE} llc-ui", 1, "E is 1"),
        (f"GIA5 01c007aabbccddee {WHOLE} llc-ui", 1, "no cipher algorithm was given"),
        (f"GEA0 01c005aabbccddee {WHOLE} llc-ui", 0, "the FCS is wrong"),
        ("EIA0 00 --count 0 --direction dl --mac 01020304", 1, "EIA0 always gives a MAC of zeros"),
    ],
)
def test_reasons(calc, arguments, status, reason):
    ended, shown = calc(arguments)
    assert (ended, reason in shown["reason"]) == (status, True)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (SIGN, None),
        (f"EIA1 0138000000000000 {WHOLE} lte-srb --bearer SRB1 --protect", None),
        (f"UIA2 00 --key {KEY} --count 0 --direction dl --fresh 0", None),
        (SIGN + " --fresh 0", "--fresh is not used by EIA1"),
        (SIGN + " --protect", "--protect is not used"),
        (SIGN + f" --integrity-key {OTHER}", "--key is not used"),
        (f"GEA4 00 --key {KEY} --count 0 --direction dl --iov 1", "--iov is not used"),
        (f"EEA1 80010203 {WHOLE} lte-drb12 --bearer DRB1 --bits 9", "--bits is not used by lte-drb12"),
        (f"EEA1 80020203 {WHOLE} lte-drb12 --bearer DRB1", "SN 1, but the PDU has SN 2"),
        (f"EIA1 013801020304 {WHOLE} lte-srb --bearer SRB1 --protect", "taken for the MAC-I"),
        (f"EIA1 075e {WHOLE} nas-eps --protect", "stays plain"),
    ],
)
def test_warnings(capsys, arguments, text):
    with pytest.raises(SystemExit) as ended:
        main(["calc", *arguments.split()])
    said = capsys.readouterr().err
    assert ended.value.code == 0
    assert text in said if text else not said
