"""`calc` with a key file, a parent key and standard input. The PDUs are those of the LTE and 5G samples."""

import io
import json

import pytest
from support.running import PCAPS, snow3g

from scapy_snow3g import crypto
from scapy_snow3g.cli import main

KASME = "48579af8781c742d5120e6ed8ccac13193f38c53ab7aa69396f49ca6e1b0562d"
KENB = "8214c68f2c779346814e4095c5b38cae9f5485c38006d711c0a379c0ec58796b"
RRC_ENC, RRC_INT = "512327997a6722859138d22a9849468b", "f9c81fce3123422e68b5348bd17efc61"
UP_ENC, NAS_INT = "b783235f8d4050791d1d7fe54a68ade8", "8a882867a02f0cac58a00ae499b83f86"
WRONG = bytes(range(32)).hex()
INPUTS = {"count": 4, "bearer": 0, "direction": 0}
CLEAR = bytes.fromhex("041000")
SEALED = "04" + crypto.eea1(RRC_ENC, CLEAR[1:] + crypto.eia1(RRC_INT, CLEAR, **INPUTS), **INPUTS).hex()
SRB = "--format lte-srb --bearer SRB1 --count 4 --direction ul"
CHECK, RAW = f"EEA1+EIA1 {SEALED} {SRB}", "--bearer 0 --count 4 --direction ul"


@pytest.fixture
def calc(capsys):
    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["calc", *arguments.split(), "--json"])
        out, err = capsys.readouterr()
        assert not any(key in out + err for key in (KASME, KENB, RRC_ENC, RRC_INT, UP_ENC, NAS_INT))
        return ended.value.code, json.loads(out) if out else None, err

    return run


@pytest.mark.parametrize(
    ("keys", "origin"),
    [
        (f"--key kenb={KENB}", "rrc_enc and rrc_int, derived from kenb"),
        (f"--key kasme={KASME} --ul-nas-count 0", "derived at uplink NAS COUNT 0 from kasme"),
        (f"--key rrc_enc={RRC_ENC} --key rrc_int={RRC_INT}", "rrc_enc and rrc_int of"),
        (f"--key {KENB}", "the 256-bit key, taken as kenb"),
        (f"--key {KENB} --integrity-key {KENB}", "the 256-bit key, taken as kenb"),
        (f"--key {KASME} --ul-nas-count 0", "the 256-bit key, taken as kasme"),
    ],
)
def test_a_parent_serves_a_whole_pdu(calc, keys, origin):
    status, shown, said = calc(f"{CHECK} {keys}")
    assert (status, shown["plaintext"], shown["integrity"], said) == (0, "1000", "ok", "")
    assert origin in shown["key"]


def test_a_parent_protects(calc):
    assert calc(f"EEA1+EIA1 04100000000000 {SRB} --protect --key kenb={KENB}")[1]["output"] == SEALED


@pytest.mark.parametrize(("key", "parent", "name"), [(RRC_INT, KENB, "rrc_int"), (NAS_INT, KASME, "nas_int")])
def test_a_long_key_that_does_not_fit_is_tried_as_each_parent(calc, key, parent, name):
    sign = f"EIA1 041000 {RAW} --mac {crypto.eia1(key, CLEAR, **INPUTS).hex()} --key"
    status, shown, _ = calc(f"{sign} {parent}")
    assert (status, shown["integrity"], shown["key"].split(",")[0]) == (0, "ok", name)
    status, shown, _ = calc(f"{sign} {bytes(16).hex()}{key}")
    assert (status, shown["key"]) == (0, None)
    status, shown, _ = calc(f"{sign} {WRONG}")
    assert (status, shown["key"], shown["mac"]) == (1, None, crypto.eia1(WRONG[32:], CLEAR, **INPUTS).hex())


def test_a_mistake_under_the_parent_is_explained(calc):
    status, shown, _ = calc(f"{CHECK.replace('SRB1', 'SRB2')} --key {KENB}")
    assert (status, "BEARER 0 instead of 1" in shown["reason"], "kenb" in shown["key"]) == (1, True, True)


def test_user_data_shows_which_reading_of_a_long_key_fits(calc):
    ip = bytes.fromhex("45000014000100004000" + "66e7" + "0a0000010a000002")
    pdu = "8004" + crypto.eea1(UP_ENC, ip, **INPUTS).hex()
    _, shown, _ = calc(f"EEA1 {pdu} --format lte-drb12 --bearer DRB1 --count 4 --direction ul --key {KENB}")
    assert (shown["plaintext"], shown["deciphered"]) == (ip.hex(), "confirmed")


def test_the_mac_chooses_among_the_keys_of_a_file(calc, tmp_path):
    def entries(*rows):
        (tmp_path / "keys.toml").write_text(
            "".join(f'[[ue]]\nname = "{n}"\n{k} = "{v}"\n' for n, k, v in rows)
        )
        return calc(f"{CHECK} -k {tmp_path}/keys.toml")

    status, shown, _ = entries(("a", "kenb", WRONG), ("b", "kenb", KENB))
    assert (status, shown["key"].endswith("kenb of b")) == (0, True)
    status, shown, _ = entries(("a", "rrc_enc", WRONG), ("b", "rrc_enc", RRC_ENC), ("c", "rrc_int", RRC_INT))
    assert (status, shown["key"]) == (0, "rrc_enc of b, rrc_int of c")
    status, shown, _ = entries(("a", "kenb", WRONG), ("b", "kenb", KASME))
    assert (status, "first of 2" in shown["key"]) == (1, True)


def test_without_a_mac_the_layer_is_named(calc):
    cipher = f"EEA1 0000 {RAW} --key kenb={KENB}"
    assert "give --layer" in calc(cipher)[2]
    assert calc(f"{cipher} --layer up")[1]["output"] == crypto.eea1(UP_ENC, bytes(2), **INPUTS).hex()


def test_umts_and_gprs_keys_come_from_a_file(calc):
    _, shown, _ = calc(f"UEA2 0000 {RAW} -k {PCAPS}/umts.toml")
    assert shown["output"] == crypto.uea2(bytes(range(16)), bytes(2), **INPUTS).hex()
    gea = "GEA4 0000 --count 4 --direction ul"
    assert calc(f"{gea} -k {PCAPS}/umts.toml")[1]["key"] == "kc128 of sample phone"


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        (f"--key kasme={KASME}", "--ul-nas-count"),
        (f"--key kasme={KASME} --ul-nas-count -1", "--ul-nas-count must"),
        (f"-k {PCAPS}/lte.toml", "snow3g keys --rand"),
        (f"--key nas_int={NAS_INT}", "give rrc_enc and rrc_int, or kenb"),
        (f"--key kenb={KENB} --key {RRC_ENC}", "do not go with"),
        (f"--key kenb={RRC_ENC}", "kenb"),
        (f"--key {KENB} --protect", "--integrity-key is needed"),
    ],
)
def test_keys_that_cannot_serve(calc, keys, text):
    status, _, said = calc(f"{CHECK} {keys}")
    assert (status, text in said) == (2, True), said


def test_a_dump_on_standard_input():
    dump = f"0000: {bytes.fromhex(SEALED).hex(' ')}\n".encode()
    done = snow3g("calc", "EEA1+EIA1", "-", *SRB.split(), "--key", f"kenb={KENB}", "--json", input=dump)
    assert (done.returncode, json.loads(done.stdout)["plaintext"]) == (0, "1000")


@pytest.mark.parametrize("piped", [b"\n", b"\xff\xfe\0", b"00" * (5 << 20)], ids=["empty", "binary", "long"])
def test_standard_input_that_is_no_hex(calc, monkeypatch, piped):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    status, _, said = calc(f"EEA1 - {RAW} --key {UP_ENC}")
    assert (status, "hex" in said.lower()) == (2, True)
