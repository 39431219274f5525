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
    ],
)
def test_misuse(calc, arguments, cause):
    status, text = calc(arguments)
    assert (status, cause in text, KEY[2:] in text) == (2, True, False)
