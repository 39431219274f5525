"""`snow3g keys` without a capture, on test set 1 of TS 35.208."""

import pytest
from support.running import PCAPS, run

from scapy_snow3g.cli import main

RAND, AUTN = "23553cbe9637a89d218ae64dae47bf35", "55f328b43577b9b94a9ffac354dfafb3"
SIM = f"-k {PCAPS}/lte.toml --rand {RAND}"
ALL = f"{SIM} --autn {AUTN} --key plmn=00101 --key imsi=001010123456789"


@pytest.fixture
def keys(capsys):
    def call(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["keys", *arguments.split()])
        return ended.value.code, *capsys.readouterr()

    return call


def named(tree):
    return {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}


def test_without_a_plmn_it_stops_at_ck_and_ik_and_says_so(keys):
    status, tree, said = keys(f"{SIM} --autn {AUTN}")
    assert {("res", "a54211d5e3ba50bf"), ("ck", "b40ba9a3c58b2a05bbf0d987b21bf8cb")} < named(tree)
    assert (status, "kasme" in tree, "plmn=" in said, f"SQN {0xFF9BB4D0B607}" in tree) == (
        0,
        False,
        True,
        True,
    )


@pytest.mark.parametrize("sample", ["lte", "5g"])
def test_it_has_every_key_that_the_capture_gives(keys, sample):
    status, tree, said = keys(ALL)
    assert (status, said) == (0, "")
    assert named(keys(f"{PCAPS}/{sample}.pcap -k {PCAPS}/{sample}.toml")[1]) < named(tree)
    assert ("res*", "f236a7417272bfb2d66d4d670733b527") in named(tree)


@pytest.mark.parametrize("sample", ["lte", "5g"])
def test_its_key_file_opens_the_capture_and_holds_no_sim(keys, sample, tmp_path):
    assert keys(f"{ALL} --format toml -o {tmp_path}/keys.toml")[0] == 0
    assert "465b5ce8" not in (tmp_path / "keys.toml").read_text()
    assert len(run(PCAPS / f"{sample}.pcap", tmp_path / "keys.toml").packets) == 8


def test_a_nid_changes_the_keys_of_5g_alone(keys):
    changed = {name for name, _ in named(keys(f"{ALL} --key nid=000007ed9d5")[1]) - named(keys(ALL)[1])}
    assert {"res*", "kausf", "kamf", "kgnb"} < changed
    assert not {"ck", "kasme", "kenb"} & changed


def test_autn_and_auts_are_made_and_auts_is_read(keys):
    made = dict(named(keys(f"{SIM} --sqn 0xff9bb4d0b607 --amf 0xb9b9")[1]))
    assert (made["autn"], made["auts"][:12]) == (AUTN, f"{0xFF9BB4D0B607 ^ 0x451E8BECA43B:012x}")
    status, text, _ = keys(f"{SIM} --auts {made['auts']}")
    assert (status, "0xff9bb4d0b607" in text) == (0, True)
    assert keys(f"{SIM} --auts {'00' * 14}")[:2] == (3, "")


def test_a_wrong_autn_shows_no_key_and_names_a_known_mistake(keys):
    op_as_opc = "--key k=465b5ce8b199b49faa5f0a2ee238a6bc --key opc=cdc202d5123e20f62b6d676ac72cb318"
    status, tree, said = keys(f"{op_as_opc} --rand {RAND} --autn {AUTN}")
    assert (status, tree, "OPc is used as OP" in said) == (3, "", True)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (f"-k {PCAPS}/lte.toml", "give CAPTURE, or --rand"),
        (f"{PCAPS}/lte.pcap {SIM}", "--rand does not go with CAPTURE"),
        (f"{PCAPS}/lte.pcap --autn {AUTN}", "CAPTURE does not go with --autn"),
        (f"{ALL} --sqn 1", "--autn does not go with --sqn"),
        (f"{ALL} --format wireshark-lte", "does not go with --format"),
        (f"{SIM} --autn 1234", "--autn must be 16 octets"),
        (f"{SIM} --amf 0x10000", "amf must be"),
        (f"-k {PCAPS}/umts.toml --rand {RAND}", "needs a SIM"),
    ],
)
def test_misuse(keys, arguments, text):
    status, out, said = keys(arguments)
    assert (status, out, text in said) == (2, "", True), said
