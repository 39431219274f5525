"""One set of keys as TOML, JSON, YAML, CSV, assignments and Python values, saved in many ways."""

import codecs
import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.key_files import CK, IK, OPC, K, contents, hex_keys, load

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import Table
from scapy_snow3g.keys.entry import BearerHints, DchHints, Hints, KeyEntry
from scapy_snow3g.keys.formats import toml_file
from scapy_snow3g.keys.load import entries_from_assignments, entries_from_mapping
from scapy_snow3g.keys.text import KeyText
from scapy_snow3g.keys.write import to_toml

h = bytes.fromhex
SPEECH = ((0, 81), (1, 81))
EXPECTED = contents(
    [
        KeyEntry("", name="café", imsi="001010123456789", keys={"k": h(K), "opc": h(OPC)}),
        KeyEntry(
            "",
            ids=(70, 0xC0001234),
            keys={"ck": h(CK)},
            hints=Hints(
                cipher="UEA2",
                fresh=0x11223344,
                bearers={"RB5": BearerHints(hfn_ul=4096, rohc=True), "SAPI3": BearerHints(hfn_dl=2)},
                dchs=(DchHints(5000, 5002, SPEECH, SPEECH, (6,)),),
            ),
        ),
    ]
)
TOML = f"""# The bench
[[ue]]
name = "café"
imsi = "001010123456789"
k = "{K}"
opc = '{OPC}'  # "quoted" [in a comment]

[[ue]]
id = [70, 0xC0001234]
ck = "{CK}"
cipher = "UEA2"
fresh = "11223344"
bearer.SAPI3 = {{ oc_dl = 1024 }}

[ue.bearer.RB5]
hfn_ul = 4_096
rohc = true

[[ue.dch]]
ul_port = 5000
dl_port = 5002
ul = [[0, 81], [1, 81]]
dl = [
    [0, 81],  # silence
    [1, 81],
]
bearers = [6]
"""
YAML = f"""ue:
  - name: café
    imsi: 001010123456789
    k: {K}
    opc: {OPC}
  - id: [70, c0001234]
    ck: 0x{CK}
    cipher: uea2
    fresh: "11223344"
    bearer:
      rb5: {{hfn_ul: 4096, rohc: yes}}
      SAPI3:
        oc_dl: 1024
    dch:
      - {{ul_port: 5000, dl_port: 5002, ul: [[0, 81], [1, 81]], dl: [[0, 81], [1, 81]], bearers: 6}}
"""
CSV = (
    "Name,IMSI,K,OPC,id,CK,cipher,FRESH,RB5.hfn_ul,RB5.rohc,bearer.SAPI3.oc_dl,"
    "dch1.ul_port,dch1.dl_port,dch1.ul,dch1.dl,dch1.bearers\n"
    f"café,001010123456789,{K},{OPC}\n"
    f",,,,70 0xc0001234,{CK},UEA2,11223344,4096,TRUE,1024,5000,5002,[0 81] [1 81],[0 81] [1 81],6\n"
)
JSON = json.dumps(tomllib.loads(TOML), indent=1, ensure_ascii=False)
FORMATS = {"toml": TOML, "json": JSON, "yaml": YAML, "csv": CSV}
SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "no last line end": str.rstrip,
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "code fence": lambda text: f"```text\n{text}\n```\n",
    "comment in a code page": lambda text: b"# cl\xe9s\n" + text.encode(),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
def test_every_format_saved_in_every_way(tmp_path, text, save):
    assert contents(load(tmp_path, save(text))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", ", "),
        "sep=;\n" + CSV.replace(",", ";"),
        'Keys of the "bench, 3 March\n,,,\n' + CSV,
        CSV.replace("\n", ",,\n,,,,\n"),
        CSV + "Total,,,,70\nAsk before changing these\n",
        CSV + CSV.splitlines()[0],
        CSV.replace(K, f'="{K}"').replace(",0010", ",'0010"),
    ],
)
def test_tables_from_spreadsheets(tmp_path, text):
    assert contents(load(tmp_path, text)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        f"[[ue]]\nk = {K}",
        f"[[UE]]\nK = 0x{K} # bench",
        f"[ue]\nKi = {h(K).hex(' ')}",
        f'k = "{K}"\nk = "0x{K}"\nopc = ""',
        f'ue = [{{k = """\n{K}"""}}]',
        f'{{"k": {K}, "opc": null}}',
        f'// bench\n[{{"k": "{K}"}}]',
        f"k: {K}\nopc: ~",
        f"---\n- k: {h(K).hex(':')}",
        f"k\n{K}",
        f"ICCID;Ki;PIN1;Remarks\n8988211000000000001;{K};1234;spare",
    ],
)
def test_a_key_of_digits_is_never_a_number(tmp_path, text):
    assert hex_keys(load(tmp_path, text)) == [{"k": K}]


def test_several_documents_in_one_file(tmp_path):
    expected = [{"ck": CK, "ik": IK}, {"ik": IK}]
    assert hex_keys(load(tmp_path, f'{{"ck": "{CK}", "ik": "{IK}"}}\n{{"ik": "{IK}"}}')) == expected
    assert hex_keys(load(tmp_path, f"ck: {CK}\nik: {IK}\n---\nik: {IK}")) == expected
    assert hex_keys(load(tmp_path, f"- ck: {CK}\n  ik: &shared {IK}\n- ik: *shared")) == expected


@pytest.mark.parametrize(
    ("written", "name", "octets"),
    [
        ("K_RRCenc", "rrc_enc", 16),
        ("KRRCint", "rrc_int", 32),
        ("RRC Integrity Key", "rrc_int", 16),
        ("k-up-enc", "up_enc", 16),
        ("KNASint", "nas_int", 16),
        ("KeNB", "kenb", 32),
        ("K_gNB", "kgnb", 32),
        ("K ASME", "kasme", 32),
        ("Kc", "kc", 8),
        ("Kc_128", "kc128", 16),
        ("NH", "nh", 32),
    ],
)
def test_usual_names(tmp_path, written, name, octets):
    key = (CK + IK)[: 2 * octets]
    assert hex_keys(load(tmp_path, f'[[ue]]\n{written} = "{key}"')) == [{name: key}]


@pytest.mark.parametrize(
    ("line", "fresh"),
    [('"10000000"', 0x10000000), ("0x10000000", 0x10000000), ("10000000", 10000000), ("00000010", 0x10)],
)
def test_fresh_is_hex_unless_it_is_a_plain_number(tmp_path, line, fresh):
    assert load(tmp_path, f"fresh = {line}")[0].hints.fresh == fresh


def test_assignments_form_one_entry():
    (entry,) = entries_from_assignments(
        [f"K_UPenc={CK}", "cipher=128-NEA1", "drb01.sn_bits=18", "rnti=0x4601"]
    )
    assert hex_keys([entry]) == [{"up_enc": CK}]
    assert entry.hints == Hints(cipher="NEA1", bearers={"DRB1": BearerHints(sn_bits=18)})
    assert entry.ids == (0x4601,)
    assert entries_from_assignments([]) == []


def test_python_values():
    assert contents(entries_from_mapping(tomllib.loads(TOML))) == EXPECTED
    assert hex_keys(entries_from_mapping({"ck": h(CK), "IK": IK})) == [{"ck": CK, "ik": IK}]
    assert hex_keys(entries_from_mapping([{"ck": bytearray(h(CK))}, {"ik": IK}])) == [{"ck": CK}, {"ik": IK}]


def test_a_handset_of_an_snpn(tmp_path):
    text = f'[[ue]]\nsupi = "nai-Robot.7@plant.example"\nplmn = 99970\nnid = 000007ed9d5\nk = "{K}"'
    (entry,) = load(tmp_path, text)
    assert (entry.imsi, entry.plmn, entry.nid) == ("Robot.7@plant.example", "99970", "000007ED9D5")
    assert entry.label == "SUPI Robot.7@plant.example"
    assert contents(load(tmp_path, to_toml([entry]))) == contents([entry])


def test_yaml_merges(tmp_path):
    text = f"ue:\n- &first {{k: {K}, opc: {OPC}}}\n- <<: *first\n  k: {CK}"
    assert hex_keys(load(tmp_path, text)) == [{"k": K, "opc": OPC}, {"k": CK, "opc": OPC}]


def test_labels(tmp_path):
    text = f'[[ue]]\nname = "a\\u001b[2J\\nb"\n[[ue]]\nimsi = "imsi-001010000000001"\n[[ue]]\nck = "{CK}"'
    labels = [entry.label for entry in load(tmp_path, text)]
    assert labels == ["a [2J b", "IMSI 001010000000001", f"{tmp_path / 'keys'}:6"]


def plain(value):
    if isinstance(value, Table):
        return {each.name: plain(each.value) for each in value.fields}
    return [plain(each) for each in value] if isinstance(value, list) else value


HEADERS = ["[a]", "[[a]]", "[a.b]", "[[a.b]]", '[ a . "b.c" ] # d', "[b]", "[[b.a.a]]", "[a", "[]"]
STRINGS = ['""', r'"\u00e9\t\""', r"'\n'", '"""\n a\\\n b"""', r'"\q"', '["a", [], {x = "#"},]', '"a" "b"']


@given(st.lists(st.tuples(st.sampled_from(HEADERS), st.sampled_from(STRINGS)), max_size=5))
def test_toml_gives_the_tree_that_tomllib_gives(sections):
    content = "".join(f"{header}\nv = {value}\n" for header, value in sections)
    text = KeyText("keys", len(content), "utf-8", content.encode())
    try:
        expected = tomllib.loads(content)
    except tomllib.TOMLDecodeError:
        with pytest.raises(KeyFileError, match="not valid TOML"):
            list(toml_file.documents(text))
    else:
        assert list(map(plain, toml_file.documents(text))) == [expected]


def test_a_comment_may_stand_between_a_json_name_and_its_colon(tmp_path):
    assert hex_keys(load(tmp_path, f'{{"ue": [{{"ck" # from the log\n: "{CK}"}}]}}')) == [{"ck": CK}]
