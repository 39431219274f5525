"""The lines follow the format strings of each program; the keys are made up."""

import pytest
from support.key_files import CK, IK, OPC, K, hex_keys, load, refusal

STAMP = "2025-01-01T10:00:00.000000"
LONG = K + CK


def spaced(key):
    return bytes.fromhex(key).hex(" ")


def unpadded(key):
    return "".join(f"{octet:x} " for octet in bytes.fromhex(key))


def srsran_4g(label, key):
    rows = "".join(f"    {i // 2:04x}: {spaced(key[i : i + 32])} \n" for i in range(0, len(key), 32))
    return f"{STAMP} [RRC    ] [I] {label}\n{rows}"


def srsran_project(label, key):
    rows = "".join(f"\t{spaced(key[i : i + 32])}\n" for i in range(0, len(key), 32))
    return f"{STAMP} [SEC     ] [I] {label} \n{rows}"


# Other dumps and other words that must not be taken for keys.
NOISE = (
    srsran_4g("Tx SRB1 PDU, check ack", IK + OPC)
    + f"{STAMP} [NAS] Generating K_eNB with COUNT 0, nack: {IK}\n"
)
SRSRAN_4G_LABELS = {
    "kenb": ["K_eNB (k_enb)", "Key eNodeB (k_enb)", "Old K_eNB (k_enb)", "HO K_eNB"],
    "kgnb": ["K_gnb", "K_gNB"],
    "kasme": ["User k_asme : ", "Generated k_asme:"],
    "kamf": ["Generated k_amf:", "K AMF"],
    "kseaf": ["K SEAF"],
    "kausf": ["K AUSF"],
    "nh": ["NH:"],
    "nas_enc": ["Key NAS Encryption (k_nas_enc)", "NAS encryption key - k_nas_enc"],
    "nas_int": ["Key NAS Integrity (k_nas_int)", "NAS integrity key - k_nas_int"],
    "rrc_enc": ["RRC Encryption Key (k_rrc_enc)", "RRC encryption key - k_rrc_enc", "K_rrc_enc"],
    "rrc_int": ["RRC integrity key  - k_rrc_int", "NR K_RRC_int", "HO K_RRC_int", "RRC Integrity Key"],
    "up_enc": ["UP Encryption Key (k_up_enc)", "UP encryption key  - k_up_enc"],
    "up_int": ["K_up_int"],
}
CASES = [
    *(
        (srsran_4g(label, LONG), {name: LONG})
        for name, labels in SRSRAN_4G_LABELS.items()
        for label in labels
    ),
    (srsran_4g("User CK: ", CK) + srsran_4g("User IK: ", IK), {"ck": CK, "ik": IK}),
    (srsran_4g("ue=0 SRB1 DL: 128 K_enc", CK), {"rrc_enc": CK}),
    (srsran_project("K_gNB:", LONG), {"kgnb": LONG}),
    (srsran_project("Old K_gNB:", LONG), {"kgnb": LONG}),
    (srsran_project("RRC Integrity Key:", LONG), {"rrc_int": LONG}),
    (srsran_project("UP Encryption Key:", LONG), {"up_enc": LONG}),
    (srsran_project("ue=0 SRB1 DL: 128 K_int:", CK), {"rrc_int": CK}),
    (srsran_project("ue=0 psi=1 DRB1 UL: 128 K_enc:", CK), {"up_enc": CK}),
    (f"kamf:{unpadded(LONG)}\n", {"kamf": LONG}),
    (f"knas_int:\n{unpadded(CK)}\n", {"nas_int": CK}),
    (f"kgnb : {spaced(LONG)} \n", {"kgnb": LONG}),
    (f"[NR_RRC]   KRRCenc:{spaced(CK)} added\n", {"rrc_enc": CK}),
    (f"\x1b[32m[NR_RRC]   [gNB 0][UE 4601] Saved security key {LONG.upper()}\x1b[0m\n", {"kgnb": LONG}),
    (f"[RRC]   [eNB 0][UE c4a1] Saved security key {LONG.upper()}\n", {"kenb": LONG}),
    (f"ck - 0000: {bytes.fromhex(CK).hex(' ', 4)}   0123456789abcdef\n", {"ck": CK}),
    (f"[nas] [debug] Derived NAS keys integrity[{IK}] ciphering[{CK}]\n", {"nas_int": IK, "nas_enc": CK}),
    (
        f"    A3A8 tuple (used 1 times):      CKSN: 0, RAND: {K}, SRES: 01020304, Kc: {OPC[:16]}\n"
        f"     AUTN: {spaced(K)} , RES: 0102030405060708, IK: {IK}, CK: {CK}, \n",
        {"kc": OPC[:16], "ik": IK, "ck": CK},
    ),
]


@pytest.mark.parametrize(("lines", "keys"), CASES, ids=range(len(CASES)))
def test_each_spelling_alone_and_among_other_lines(tmp_path, lines, keys):
    assert hex_keys(load(tmp_path, lines)) == [keys]
    assert hex_keys(load(tmp_path, NOISE + lines + NOISE)) == [keys]


@pytest.mark.parametrize("lines", [srsran_4g("K_gNB", LONG), srsran_project("K_gNB:", LONG)])
def test_a_container_prefix_or_a_missing_timestamp_changes_nothing(tmp_path, lines):
    prefixed = "".join(f"gnb-1  | {line}\n" for line in lines.splitlines())
    assert hex_keys(load(tmp_path, prefixed)) == [{"kgnb": LONG}]
    assert hex_keys(load(tmp_path, lines[lines.index("K_gNB") :])) == [{"kgnb": LONG}]


def test_keys_are_grouped_in_order_without_repeats(tmp_path):
    entries = load(
        tmp_path,
        srsran_4g("K_eNB (k_enb)", LONG)
        + srsran_4g("K_rrc_int", K + IK)
        + srsran_4g("K_up_int", "00" * 32)
        + srsran_project("SRB1 DL: 128 K_int:", IK)
        + srsran_4g("Old K_eNB (k_enb)", LONG)
        + srsran_4g("HO K_eNB", CK + K)
        + srsran_4g("K_rrc_int", K + OPC),
    )
    assert hex_keys(entries) == [{"kenb": LONG, "rrc_int": K + IK}, {"kenb": CK + K, "rrc_int": K + OPC}]
    assert [entry.source.rpartition(":")[2] for entry in entries] == ["1", "15"]


def test_subscribers_keep_the_opc_that_they_share(tmp_path):
    log = "".join(srsran_4g("User Key : ", k) + srsran_4g("User OPc : ", OPC) for k in (K, CK, K))
    assert hex_keys(load(tmp_path, log)) == [{"k": K, "opc": OPC}, {"k": CK, "opc": OPC}]


@pytest.mark.parametrize("shown", ["", K])
def test_a_key_cut_off_by_the_hex_limit_is_not_taken(tmp_path, shown):
    message = refusal(tmp_path, srsran_4g("RRC Integrity Key (k_rrc_int)", shown) + NOISE)
    assert message.startswith("keys:1: names rrc_int but does not show all of it")
    assert "all_hex_limit" in message


def test_a_log_that_names_only_algorithms_has_no_keys(tmp_path):
    message = refusal(tmp_path, "[nas] [debug] Selected integrity[2] ciphering[0]\n")
    assert message.startswith("keys: holds no keys")


@pytest.mark.parametrize("before_the_seam", [10, 70, 130])
def test_a_dump_that_straddles_two_pieces_of_a_long_log(tmp_path, before_the_seam):
    lines, rest = divmod((1 << 20) - before_the_seam, 100)
    log = f"{STAMP} [MAC] idle".ljust(99) + "\n"
    (entry,) = load(tmp_path, log * lines + "\n" * rest + srsran_4g("K_gNB", LONG) + log)
    assert hex_keys([entry]) == [{"kgnb": LONG}]
    assert entry.source.endswith(f":{lines + rest + 1}")
