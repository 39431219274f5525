"""Layouts follow each program's own files; the keys are made up."""

import base64
import json

import pytest
from support.key_files import CK, IK, OPC, K, hex_keys, load, refusal

from scapy_snow3g.keys.load import load_keys

pytestmark = pytest.mark.filterwarnings("error")

IMSI, NEXT = "001010000000031", "001010000000032"
SIM = {"k": K, "opc": OPC}
EITHER = {"k": K, "op": OPC, "opc": OPC}
SECOND = {"k": CK, "opc": IK}
ONE, TWO = [(IMSI, SIM)], [(IMSI, SIM), (NEXT, SECOND)]


def sims(folder, content):
    entries = load(folder, content)
    return list(zip((entry.imsi for entry in entries), hex_keys(entries), strict=True))


def open5gs(imsi, k, opc):
    security = {"k": bytes.fromhex(k).hex(" ", 4), "op": None, "opc": opc, "sqn": {"$numberLong": "9"}}
    return {"_id": {"$oid": "ab" * 12}, "imsi": imsi, "security": security, "slice": [{"sst": 1}]}


SUBSCRIBERS = [open5gs(IMSI, K, OPC), open5gs(NEXT, CK, IK)]
FILES = {
    "oai nr": (
        f'uicc0 = {{\nimsi = "{IMSI}";\n#key = "{IK}";\nkey = "{K}";\nopc= "{OPC}";\n}}\n'
        f'uicc1 : {{ imsi = "{NEXT}"; key = "{CK}"; opc = "{IK}"; s = ({{ sd = 0x7bL; }}); }};\n'
        '@include "/absent.conf"',
        TWO,
    ),
    "oai lte": (
        'PLMN: { PLMN0: { MNC="93"; MCC="208"; }; };\n'
        f'UE0:\n{{\nSIM: {{ MSIN="0000000031"; USIM_API_K="{K}"; OPC="{OPC}"; }};\n'
        'HPLMN= "00101"; L = ();\n};',
        ONE,
    ),
    "amarisoft": (
        f'/* db */\nue_db: [{{\n#if A\nimsi: "{IMSI}", opc: "{OPC}", // c\nK: "{K}",\n#endif\n}},'
        f'{{sim_algo: "xor", imsi: "{NEXT}", K: "{CK}", n: 2 * N}}],',
        [(IMSI, SIM), (NEXT, {"k": CK})],
    ),
    "amarisoft range": (
        f'{{ include "a.cfg", ue_db: [{{imsi: "{IMSI}", K: "{K}", opc: "{OPC}", count: 2}}] }}',
        [(IMSI, SIM), (NEXT, SIM | {"k": K[:-1] + "6"})],
    ),
    "amarisoft macros": (
        f'#define KEY "{K}"\n{{ n: (1 << 3) - 1, m: A ? "a" : "b", /* {{K: "{CK}"}} */\n'
        f'ue_list: [{{ue_id: 1, imsi: "{IMSI}", K: KEY, opc: "{OPC}"}}] }}',
        ONE,
    ),
    "mongoexport": ("\n".join(map(json.dumps, SUBSCRIBERS)), TWO),
    "mongoexport array": (json.dumps(SUBSCRIBERS, indent=1), TWO),
    "mongoexport csv": (f"imsi,security.k,security.op,security.opc\n{IMSI},{K},,{OPC}", ONE),
    "mongosh": (
        f"[\n{{ _id: ObjectId('{'ab' * 12}'), security: {{ k: '{K}', opc: '{OPC}', sqn: Long('9') }},\n"
        f"imsi: '{IMSI}' }}\n]",
        ONE,
    ),
    "mongo script": (
        "".join(
            f'db.s.insertOne({{\nimsi: "{i}",\nsecurity: {{k: "{s["k"]}", opc: "{s["opc"]}"}}}})\n'
            for i, s in TWO
        ),
        TWO,
    ),
    "free5gc": (
        json.dumps(
            {
                "plmnID": "00101",
                "ueId": f"imsi-{IMSI}",
                "AuthenticationSubscription": {
                    "milenage": {"op": {"opValue": "", "encryptionKey": 0}},
                    "opc": {"opcValue": OPC, "encryptionKey": 0},
                    "permanentKey": {"permanentKeyValue": K, "encryptionKey": 0},
                },
            }
        ),
        ONE,
    ),
    "packetrusher": (
        "gnodeb:\n  plmnlist: {mcc: '208', mnc: '93'}\n"
        f"ue:\n  hplmn: {{mcc: '001', mnc: '01'}}\n  msin: 0000000031\n  key: {K}\n  opc: {OPC}\n"
        f"  homeNetworkPublicKey: {CK}{IK}\n  integrity: {{nia2: true}}",
        ONE,
    ),
    "n3iwue": (
        "N3UE:\n  IMSI:\n    PLMNID: {MCC: 001, MNC: 1}\n    MSIN: 0000000031\n"
        f"  Security:\n    K: {K}\n    RAND: {CK}\n    OP:\n    OPC: {OPC}",
        ONE,
    ),
    "gnbsim": (
        f"profiles:\n- {{startImsi: {IMSI}, ueCount: 5, key: {K}, opc: {OPC}}}\n"
        f"- {{startImsi: {NEXT}, ueCount: 1, key: {CK}, opc: {IK}}}",
        [(None, SIM), (NEXT, SECOND)],
    ),
    "qcore": (f'[imsi-{IMSI}]\nki = "{K}"\nopc = "{OPC}"\n[imsi-{NEXT}]\nki = "{CK}"\nopc = "{IK}"', TWO),
    "env": (
        f"MCC=001\nUE1_IMSI={IMSI}\nUE2_IMSI={NEXT}\nUE1_KI={K} # a\nUE2_KI={CK}\nUE1_OP={OPC}\nUE2_OPC={IK}",
        [(IMSI, EITHER), (NEXT, SECOND)],
    ),
    "shell": (
        f'#!/bin/sh\nset -e\nexport IMSI={IMSI}\nKEY="${{KEY:-{K}}}"\nAPI_KEY={CK}\nOPC=\'{OPC}\'\nrun "$@"',
        ONE,
    ),
    "ini": (f"[usim]\n;k = {CK}\nk = {K} ; card\nopc = {OPC}\nimsi = {IMSI}", ONE),
    "helm": (f"simulator:\n  ue1:\n    imsi: '{IMSI}'\n    op: {OPC}\n    secKey: {K}", [(IMSI, EITHER)]),
    "helm commands": (
        f"populate:\n  initCommands:\n  - open5gs-dbctl add {IMSI} {K} {OPC}\n"
        f"  - open5gs-dbctl add_ue_with_slice {NEXT} {CK} {IK} internet 1 111111",
        TWO,
    ),
    "config map": (
        f"kind: Service\n---\nkind: ConfigMap\ndata:\n  ue.yaml: |\n"
        f"    supi: 'imsi-{IMSI}'\n    # key: {CK}\n"
        f"    key: '{K}'\n    op: '{OPC}'\n    opType: 'OPC'\n",
        ONE,
    ),
    "compose": (
        f"x-sim: &sim\n  OPC: {OPC}\nservices:\n  a:\n    environment:\n      <<: *sim\n"
        f"      FULL_IMSI: '{IMSI}'\n"
        f"      FULL_KEY: {K}\n"
        f"  b:\n    command: nr-ue --uicc0.imsi {NEXT} --uicc0.key {CK} --uicc0.opc {IK}",
        TWO,
    ),
    "pod": (
        f"env:\n- {{name: IMSI, value: '{IMSI}'}}\n- {{name: KEY, value: {K}}}\n"
        f"- {{name: OPC, value: {OPC}}}\n"
        "tolerations:\n- key: dedicated-node",
        ONE,
    ),
    "a shared opc": (
        f"network:\n  opc: {OPC}\nsims:\n- {{imsi: {IMSI}, ki: {K}}}\n- {{ki: {CK}}}",
        [(IMSI, SIM), (None, {"k": CK, "opc": OPC})],
    ),
    "an unknown name for k": (f"card:\n  supi: {IMSI}\n  geheim: {K}\n  opc: {OPC}", ONE),
    "an unknown name for op": (f"card:\n  ki: {K}\n  variant: {OPC}", [(None, {"k": K}), (None, EITHER)]),
    "xml": (f"<ue>\n<imsi>{IMSI}</imsi>\n<key>{K}</key>\n<opc>{OPC}</opc>\n</ue>", ONE),
    "vendor": (f"IMSI,ICCID,Ki,OPC,KIC,KID,KIK,Batch\n{IMSI},8988,{K},{OPC},{CK},{IK},{CK},7", ONE),
    "exported table": (f"id;imsi;ki;opc;apn\n1;{IMSI};{K};{OPC};ims", ONE),
    "srsran project": (
        f"# Name,IMSI\nue1,{IMSI},{K},opc,{OPC},8000,9,10.0.0.2\n"
        f"ue2,{NEXT},{CK},opc,{IK},8000,9,10.0.0.3,1,111111",
        TWO,
    ),
    "hlr commands": (
        f"subscriber imsi {IMSI} create\nsubscriber imsi {IMSI} update aud2g comp128v1 ki {IK}\n"
        f"subscriber imsi {IMSI} update aud3g milenage k {K} opc {OPC} ind-bitlen 5\n"
        f"subscriber imsi {NEXT} create\nsubscriber id 1 update aud3g milenage k {CK} opc {IK}",
        [(IMSI, SIM), (None, SECOND)],
    ),
    "hlr show": (
        f"OsmoHLR# subscriber id 1 show\r\n    ID: 1\r\n    IMSI: {IMSI}\r\n    2G auth: COMP128v1\r\n"
        f"             KI={IK}\r\n    3G auth: MILENAGE\r\n             K={K}\r\n             OPC={OPC}\r\n",
        ONE,
    ),
    "hlr show without a prompt": (
        "".join(
            f"    IMSI: {i}\n    2G auth: XOR-2G\n        KI={IK}\n"
            f"    3G auth: MILENAGE\n        K={s['k']}\n        OPC={s['opc']}\n"
            for i, s in TWO
        ),
        TWO,
    ),
    "srsran project env": (f"DEBUG=false\nA=1\nSUBSCRIBER_DB={IMSI},{K},opc,{OPC},8000,9,10.45.1.2", ONE),
    "env by owner": (
        f"A_IMSI={IMSI}\nB_IMSI={NEXT}\nA_KI={K}\nB_KI={CK}\nA_OPC={OPC}\nB_OPC={IK}",
        TWO,
    ),
    "a key for 2G": (f"IMSI (dec);KI_3G;KI_2G;OPC\n{IMSI};{K};{CK};{OPC}", [*ONE, (None, {"k": CK})]),
    "vendor's output file": (f"Quantity: 1\nvar_out: ICCID/IMSI/KI/OPC\n8988 {IMSI} {K} {OPC}", ONE),
    "pg_dump": (f"CREATE TABLE a (b int);\nCOPY a (ki, opc, imsi) FROM stdin;\n{K}\t{OPC}\t{IMSI}\n\\.", ONE),
    "markdown": (f"| IMSI | Ki | OPc |\n|---|---|---|\n| {IMSI} | `{K}` | `{OPC}` |", ONE),
    "helm template": (
        f"{{{{- if .Values.on }}}}\nsupi: imsi-{IMSI}\nkey: {K}\nopc: {OPC}\n{{{{- end }}}}",
        ONE,
    ),
    "base64": (
        json.dumps(
            {"lte": {f"auth_{n}": base64.b64encode(bytes.fromhex(v)).decode() for n, v in SIM.items()}}
        ),
        [(None, SIM)],
    ),
    "another list called ue": (
        f"ue:\n- imsi: {IMSI}\n  key: {K}\n  opc: {OPC}\n  apn: ims\n  slices: [{{sst: 1}}]\n  gnb: a",
        ONE,
    ),
    "notes in markdown": (f"**IMSI**: {IMSI}\n**K**: `{K}`\n**OPc**: `{OPC}`", ONE),
    "a name in each row": (
        f"| Field | Value |\n|---|---|\n| IMSI | {IMSI} |\n| K | {K} |\n| OPc | {OPC} |",
        ONE,
    ),
    "a header in a comment": (f"# IMSI,Ki,OPC\n#{NEXT},{CK},{IK}\n{IMSI},{K},{OPC}", ONE),
    "a comment that is no header": (f"# IMSI, K, OPc\nset imsi {IMSI}\nset k {K}\nset opc {OPC}", ONE),
    "c header": (f'#define K "{K}"\n#define OPc "{OPC}"\nint a;', [(None, SIM)]),
    "groups of four": (f"SIM 1\nK = {bytes.fromhex(K).hex(' ', 2)}\nOPC = {OPC}", [(None, SIM)]),
    "a command over several lines": (f"open5gs-dbctl add {IMSI} \\\n  {K} \\\n  {OPC}", ONE),
    "lists of octets": (
        json.dumps({"sim": {n: list(bytes.fromhex(v)) for n, v in SIM.items()}}),
        [(None, SIM)],
    ),
    "kubernetes secret": (
        "kind: Secret\ndata:\n"
        + "".join(f"  {n}: {base64.b64encode(v.encode()).decode()}\n" for n, v in SIM.items()),
        [(None, SIM)],
    ),
    "psql": (f" imsi | ki | opc\n-----+---+---\n {IMSI} | {K} | {OPC}\n(1 row)", ONE),
    "postgresql": (
        f"INSERT INTO a (imsi, ki, opc) VALUES ('{IMSI}', '\\x{K}'::bytea, decode('{OPC}', 'hex'));",
        ONE,
    ),
    "sql assignments": (
        f"INSERT INTO users (imsi, `key`, OPc) VALUES ('{IMSI}', 0x{K}, 0x{OPC});\n"
        f"UPDATE users SET `key` = UNHEX('{CK}'),\n OPc = 0x{IK} WHERE imsi = '{NEXT}';",
        TWO,
    ),
    "notes": ("".join(f"IMSI: {i}\nKey: {s['k']}\nOPC: {s['opc']}\nAPN: ims\n\n" for i, s in TWO), TWO),
}


@pytest.mark.parametrize(("content", "expected"), FILES.values(), ids=FILES)
def test_the_sims_of_other_programs(tmp_path, content, expected):
    assert sims(tmp_path, content) == expected
    assert sims(tmp_path, content.replace("\r", "").replace("\n", "\r\n").encode("utf-16")) == expected
    assert not any(entry.ids or entry.hints for entry in load(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f'[[ue]]\nk = "{K}"\nopc = "{OPC}"\napn = "ims"', "keys:4: unknown name 'apn'"),
        (f'k = "{K}"\nopcc = "{OPC}"', "keys:2: unknown name 'opcc'; did you mean 'opc'?"),
        (f"k: {K}\nopc: {OPC}\nciphre: NEA1", "keys:3: unknown name 'ciphre'; did you mean 'cipher'?"),
        (f"imsy,k,opc\n{IMSI},{K},{OPC}", "keys:1: unknown name 'imsy'; did you mean 'imsi'?"),
        (f'[[eu]]\nk = "{K}"\nopc = "{OPC}"', "unknown name 'eu'"),
        (f'[phone]\nck = "{CK}"', "unknown name 'phone'"),
        (f'{{"v": 1, "ue": [{{"k": "{K}", "cipher": "NEA1"}}]}}', "the name 'v' is outside every ue"),
        (f'[[ue]]\nk = "{K}"\nopc = "{OPC}', "keys:3: not valid TOML"),
        (f"ue:\n- k: {K}\n opc: {OPC}", "keys:3: not valid YAML"),
        (f"sim:\n  algo: tuak\n  key: {K}", "keys:2: TUAK is not supported"),
        (f"[usim]\nalgo = milenage\nk = {K}", "keys:2: auth is milenage, which needs op or opc"),
        (f"sim:\n  key: {K}\n  opc: {OPC[:-1]}x", "keys:3: opc is not hex: digit 32"),
        (f"subscriber id 1 update aud2g comp128v1 ki {K}", "keys:1: this key is for a 2G algorithm"),
        (f"ue:\n- k: {K}\n  opcc: {OPC}\n  apn: a\n  slices: [{{sst: 1}}]", "keys:3: unknown name 'opcc'"),
        (f"sim:\n  key: {K}\n  opc: x{OPC[1:]}", "keys:3: opc is not hex: digit 1"),
        (f"imsi,k,opc\n{IMSI},{K},{OPC}\n{NEXT},{CK},{IK},1", "keys:3: has 4 cells"),
        (f"server:\n  token: {K}", "keys:2: nothing says which key this is"),
        ("gnb:\n  key: ${KEY}\n  tac: 1", "keys: holds no keys"),
    ],
)
def test_a_mistake_gets_its_error(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (
            f"sims:\n- {{key: {CK[1:]}}}\n- {{key: {K}, opc: {OPC}}}\n- {{key: {IK}, algo: tuak}}",
            "keys:2: k has 31 hex digits, but needs 32; this SIM was left out, along with 1 more",
        ),
        *(
            (f"sims:\n- {{key: {K}, opc: {OPC}}}\n- {{imsi: {NEXT}, key: '{k}', opc: {OPC}}}", "keys:3: k ")
            for k in ("O" + CK[1:], CK[:8], "${KEY}")
        ),
        (f"gnodeb]\n  ip: a\nue:\n  key: {K}\n  opc: {OPC}", "keys:2: not valid YAML"),
        (f'{{"sims": [{{"key": "{K}", "opc": "{OPC}"}}, {{"ke', "the SIMs were picked from its text instead"),
        (f'[a]\nk = "{K}"\nopc = "{OPC}"\n[b]\nck = "{CK}"', "so only its SIMs were read"),
    ],
)
def test_what_is_left_out_is_said(tmp_path, content, remark):
    with pytest.warns(UserWarning, match=remark):
        assert hex_keys(load(tmp_path, content)) == [SIM]
    remarks = []
    load_keys(tmp_path / "keys", warn=remarks.append)
    assert [remark in each for each in remarks] == [True]


@pytest.mark.parametrize(
    "configuration",
    [
        f'HSS :\n{{\n#OPERATOR_key = "{CK}";\nOPERATOR_key = "{OPC}"; # OP\nRANDOM = "true";\n}};',
        json.dumps({"hss": {"casssrv": "localhost", "optkey": OPC}}),
    ],
)
def test_an_op_in_a_file_of_its_own_serves_the_sims_of_the_others(tmp_path, configuration):
    assert "needs the SIM's k beside it, or in another key file" in refusal(tmp_path, configuration)
    dump = tmp_path / "dump"
    dump.write_text(
        f"INSERT INTO users (imsi, `key`, OPc, algo) VALUES ('{IMSI}', 0x{K}, NULL, 'milenage'),"
        f"('{NEXT}', 0x{CK}, 0x{IK}, NULL), ('{NEXT}', 0x{IK}, NULL, 'xor');"
    )
    expected = [{"k": K}, EITHER, SECOND, EITHER | {"k": CK}, {"k": IK}]
    assert hex_keys(load_keys(tmp_path / "keys", dump)) == expected
    assert hex_keys(load_keys(dump, tmp_path / "keys")) == expected
