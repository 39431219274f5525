"""Errors give file, line and name. `refusal` also checks that none shows a key."""

import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.key_files import CK, IK, OPC, K, load, refusal

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.load import entries_from_assignments, entries_from_mapping, load_keys
from scapy_snow3g.keys.text import MAX_FILE_SIZE, MAX_TABLE_SIZE, MAX_TREE_SIZE

# The name and the value under test are on line 3 of each.
FORMS = {
    "toml": f'[[ue]]\nik = "{IK}"\nNAME = "VALUE"\n',
    "json": f'{{"ue": [{{\n"ik": "{IK}",\n"NAME": "VALUE"}}]}}',
    "yaml": f'ue:\n- ik: {IK}\n  NAME: "VALUE"\n',
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ck", CK[:-2], "ck has 30 hex digits, but needs 32"),
        ("KRRCenc", CK + "00", "rrc_enc has 34 hex digits, but needs 32 or 64"),
        ("k", K[2:], "k has 30 hex digits, but needs 32; were leading zeros lost?"),
        ("ck", CK[:-1] + "O", "ck is not hex: digit 32"),
        ("k", "1.23E+31", "k was turned into a rounded number"),
        ("imsi", "1,01012E+12", "imsi was turned into a rounded number"),
        ("imsi", "1010123456789", "imsi has lost its leading zeros"),
        ("IK", CK, "ik has two different values; the other is at"),
        ("ik", CK, "ik has two different values; the other is at"),
        ("kasmee", CK, "unknown name 'kasmee'; did you mean 'kasme'?"),
        ("K_RRCinc", CK, "unknown name 'K_RRCinc'; did you mean 'rrc_"),
        (CK, "ck", "unknown name (not shown, as it may be a key)"),
        ("opc", OPC, "opc needs the SIM's k"),
        ("cipher", CK, "cipher must be UEA0, UEA1"),
        ("nas_integrity", "UIA2", "nas_integrity must be EIA0"),
        ("start", "0x100000", "start must be a whole number from 0 to 1048575"),
        ("start", "1.000", "start must be a whole number"),
        ("fresh", CK, "fresh must be 32 bits"),
        ("id", CK, "id must be a whole number"),
        ("nid", "7ed9d5", "nid has 6 hex digits, but needs 11"),
        ("supi", "some one@lab", "imsi must be 6 to 15 decimal digits, or an NAI"),
        ("nh", CK, "nh has 32 hex digits, but needs 64"),
        ("plmn", "101", "plmn must be the MCC and the MNC"),
        ("sn_bits", "12", "sn_bits belongs to a bearer; write it like DRB1.sn_bits"),
        ("DRB1.sn_bits", "13", "DRB1.sn_bits must be 5, 7, 12, 15 or 18"),
        ("DRB1.rohc", "maybe", "DRB1.rohc must be true or false"),
        ("DRB33.sn_bits", "12", "unknown bearer 'DRB33'"),
        ("SAPI3.oc_ul", "500", "SAPI3.oc_ul must be a multiple of 512"),
        ("SAPI3.hfn_ul", "1", "unknown name 'hfn_ul'"),
        ("dch.ul", "[1]", "dch.ul must list [blocks, bits]"),
        ("dch.ul_port", "5000", "this dch lacks dl_port, ul, dl, bearers"),
    ],
)
def test_a_wrong_line(tmp_path, form, name, value, message):
    assert refusal(tmp_path, form.replace("NAME", name).replace("VALUE", value)).startswith(
        f"keys:3: {message}"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"Bench\nck,ikk\n{CK},{IK}", "keys:2: unknown name 'ikk'; did you mean 'ik'?"),
        (f"ck,ik\n\n{CK},{IK[1:]}", "keys:3: ik has 31 hex digits"),
        (f"ck,CK\n{CK},{IK}", "keys:2: ck has two different values"),
        (f"name,ck\na,{CK},{IK}", "keys:2: has 3 cells, but the table has 2 columns"),
        (f"name,,ck\na,{IK},{CK}", "keys:2: column 2 has no name"),
        (f'name,ck\n"a,{CK}\nb,{IK}', "keys:2: a quote in column 1 is not closed"),
        ("name;k\na;1,12233E+29", "keys:2: k was turned into a rounded number"),
        ("name,k\na,12345678901234500000000000000000", "keys:2: k was rounded to 15 digits"),
        (
            f"name,ck\ncaf\xe9,{CK}".encode("cp1252"),
            "keys:2: is in an unknown encoding; save the file as UTF-8",
        ),
        (f'[[ue]]\nck = "{CK}', "keys:2: not valid TOML: a value or its closing quote is missing"),
        (f"[[ue]]\n{CK}", "keys:2: not valid TOML: expected name ="),
        (f"[[ue]]\n[{CK}]\n[{CK}]", "keys:3: not valid TOML: cannot declare"),
        (f'[[eu]]\nck = "{CK}"', "keys:2: unknown name 'eu'"),
        (f'ik = "{IK}"\n[[ue]]\nck = "{CK}"', "keys:1: the name 'ik' is outside every ue"),
        (f'[[ue]]\nck = ["{CK}"]', "keys:2: ck must be a single value"),
        (f'[[ue]]\nk = "{K}"\nauth = "milenage"', "keys:3: auth is milenage, which needs op or opc"),
        (f'{{"ck": "{CK}",\n', "keys:2: not valid JSON: the file ends before a closing }"),
        (
            f'{{"ue": [{{"k": "{K}",\n"opc" "{OPC}"}}]}}',
            "keys:2: not valid JSON: expected a name and a colon",
        ),
        (f'Bench\n{{"ue": [{{"ck": "{CK}"}}]}}', "keys:1: not valid JSON: text outside the brackets"),
        (f'{{"ue": ["{CK}"]}}', "keys:1: each ue must be a table"),
        (f"ue:\n\t- ck: {CK}", "indent with spaces, not tabs"),
        (f"ue:\n- ck: !{CK}!x 1", "keys:2: not valid YAML"),
        (f"ue:\n- ck: {CK}\n- *a", "keys:3: an alias must stand for an earlier value"),
        (CK, "keys:1: nothing says which key this is"),
        (f"001010123456789,{K},{OPC}", "keys:1: nothing says which key this is"),
        ("", "keys: is empty"),
        ("# to do\n", "keys: is empty"),
        ('[[ue]]\nid = 70\nck = ""', "keys: holds no keys"),
        ("ck,ik\n", "keys: holds no keys"),
        ("10:00:00.000000 [RRC    ] [I] Connected\n", "keys: holds no keys that can be recognised"),
        (bytes.fromhex("d4c3b2a1 02000400") + bytes(16), "keys: is a capture, not a key file"),
        (bytes.fromhex("0a0d0d0a 1c000000 4d3c2b1a") + bytes(16), "keys: is a capture, not a key file"),
        (gzip.compress(b"ck", mtime=0), "keys: is compressed"),
        (b"PK\x03\x04" + bytes(26), "save the keys as CSV"),
        (bytes(range(256)), "keys: is not text"),
    ],
)
def test_a_wrong_file(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("start", "step"), [("ck = ", "["), ("ck = ", "{a="), ('{"ck":', "["), ("ue: ", "["), ("[[ue]]\n", "a.")]
)
def test_deep_nesting_is_refused(tmp_path, start, step):
    # libyaml may reach its own limit before it reports the first bracket.
    message = refusal(tmp_path, start + step * 100_000 + "a = 1")
    assert "nested more than 64 levels" in message or "maximum nesting depth" in message


def test_size_limits(tmp_path):
    assert "larger than 64 MiB" in refusal(
        tmp_path, f"ck\n{CK}\n" + f"#{'.' * 1022}\n" * (MAX_TABLE_SIZE >> 10)
    )
    assert "larger than 28 MiB" in refusal(tmp_path, "[" + "{}," * (MAX_TREE_SIZE // 3 + 1))
    assert "larger than 28 MiB" in refusal(tmp_path, f'ck = "{CK}"\n#' + "." * MAX_TREE_SIZE)
    doublings = "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
    assert "more than 150,000 values" in refusal(tmp_path, f"a0: &a0 [1]\n{doublings}")
    with open(tmp_path / "huge.log", "wb") as file:
        file.truncate(MAX_FILE_SIZE + 1)
    with pytest.raises(KeyFileError, match="larger than 256 MiB"):
        load_keys(tmp_path / "huge.log")


def test_paths_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(KeyFileError, match="cannot be read"):
            load_keys(path)
    with pytest.raises(KeyFileError, match=r"^a key was given in place of a key file; use --key NAME=HEX$"):
        load_keys(f"ck={CK}")


def test_wrong_assignments_and_python_values():
    with pytest.raises(KeyFileError, match=r"^--key: expected NAME=VALUE, as in [^0]*$"):
        entries_from_assignments([CK])
    with pytest.raises(KeyFileError, match=r"^--key: ck has two different values$"):
        entries_from_assignments([f"ck={CK}", f"CK={IK}"])
    with pytest.raises(KeyFileError, match=r"^keys\[1\]: ck has 15 octets, but needs 16$"):
        entries_from_mapping([{"ck": CK}, {"ck": bytes(15)}])
    with pytest.raises(KeyFileError, match="ck must be text: a number would lose"):
        entries_from_mapping({"ck": int(CK, 16)})
    with pytest.raises(KeyFileError, match="not float"):
        entries_from_mapping({"start": 1.5})


SAMPLES = [
    *(form.replace("NAME", "DRB1.lcid").replace("VALUE", "3") for form in FORMS.values()),
    f"name,ck,id\na,{CK},1\n",
    f"ue1,mil,001010123456789,{K},opc,{OPC},8000,000000001234,7,dynamic\n",
    f'"1","{CK}","","{IK}"\n',
    f"[usim]\nk = {K}\n",
    f"mcc: '001'\nmnc: '01'\nkey: '{K}'\n",
    f'a: {{ b = ({{ key = "{K}"; n = L(1); }}); }} /* c */',
    f"CREATE TABLE t (`key` a(1));INSERT INTO t VALUES (0x{K}),('\\0');",
    f"a: &a {{key: {K}}}\nb: {{<<: *a, c: [--opc={OPC}]}}\n",
    f"[RRC] [I] User CK:\n  0000: {bytes.fromhex(CK).hex(' ')}\n",
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.sampled_from(SAMPLES), st.text("\"'[]{}=:,;#&*!?.-\\\n\t\0\x7f é0a", max_size=3))
def test_damage_anywhere_gives_entries_or_our_error(tmp_path, sample, damage):
    for position in range(0, len(sample), 3):
        for text in (sample[:position] + damage, sample[:position] + damage + sample[position + 1 :]):
            with contextlib.suppress(KeyFileError):
                assert load(tmp_path, text)
