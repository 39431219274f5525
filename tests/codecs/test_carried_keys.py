"""Keys in the JSON of each 5G core, and in GSUP."""

import json

import pytest
from support.tcp_traffic import body, gsup_result

from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.codecs.gprs import gsup
from scapy_snow3g.codecs.lte_nr import sbi
from scapy_snow3g.errors import MalformedPduError

A, B, C, RAND = (bytes(range(start, start + 16)) for start in (0xA0, 0xB0, 0xC0, 0xD0))
KEY, IMSI, SUPI = A + B, "2089300007487", "imsi-2089300007487"


def free5gc_sim(opc, op):
    return body(
        milenage={"op": {"encryptionKey": 0, "opValue": op}},
        opc={"encryptionKey": 0, "opcValue": opc},
        permanentKey={"encryptionKey": 0, "permanentKeyValue": A},
        ueId=SUPI,
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (free5gc_sim(B, C), [Carried("Nudr", {"k": A, "opc": B, "op": C}, None, IMSI)]),
        (free5gc_sim("", C), [Carried("Nudr", {"k": A, "op": C}, None, IMSI)]),
        (
            body(encPermanentKey=A.hex().upper(), sequenceNumber={"sqn": "20"}, encOpcKey=B, encTopcKey=C),
            [Carried("Nudr", {"k": A, "opc": B})],
        ),
        (
            body(authenticationVector={"rand": RAND, "ckPrime": "", "ikPrime": "", "kausf": KEY}, supi=SUPI),
            [Carried("Nudm", {"kausf": KEY}, RAND, IMSI)],
        ),
        (
            body(authenticationVector={"rand": RAND, "ckPrime": A, "ikPrime": B, "kausf": ""}),
            [Carried("Nudm", {"ck_prime": A, "ik_prime": B}, RAND)],
        ),
        (
            body(hssAuthenticationVectors=[{"kasme": KEY, "rand": RAND}, {"rand": C, "ck": A, "ik": B}]),
            [Carried("Nudm", {"kasme": KEY}, RAND), Carried("Nudm", {"ck": A, "ik": B}, C)],
        ),
        (body(authResult=True, kseaf=KEY, supi=IMSI), [Carried("Nausf", {"kseaf": KEY}, None, IMSI)]),
        (body(eapPayload="A/w=", kSeaf=KEY, supi="nai-a@b"), [Carried("Nausf", {"kseaf": KEY}, None, "a@b")]),
        (body(kseaf=KEY, supi="suci-0-001-01-0-0-0-1"), [Carried("Nausf", {"kseaf": KEY})]),
        (
            body(ueContext={"supi": SUPI, "seafData": {"keyAmf": {"keyVal": KEY}, "nh": B + A}}),
            [Carried("Namf", {"kamf": KEY}, None, IMSI), Carried("Namf", {"nh": B + A}, None, IMSI)],
        ),
        (body(authData={"rand": RAND, "hxresStar": A, "autn": B}), []),
        (body(kseaf=A, kausf="g" * 64, encPermanentKey=KEY, encOpcKey=B, ck=A, kamf=None), []),
    ],
    ids=lambda value: "",
)
def test_each_spelling(text, expected):
    laid_out = json.dumps(json.loads(text), indent="\t", separators=(",", ":\t")).encode()
    for each in (text, laid_out):
        assert list(sbi.keys(each)) == expected
        assert sbi.has_keys(each) == bool(expected)


def test_each_subscriber_of_a_list_keeps_its_own_keys():
    sims = [{"ueId": f"imsi-0010{n}", "encPermanentKey": k, "encOpcKey": C} for n, k in enumerate((A, B))]
    assert [(each.imsi, each.keys["k"]) for each in sbi.keys(body(all=sims))] == [("00100", A), ("00101", B)]


def test_a_cut_key_is_no_key():
    text = body(kseaf=KEY)
    assert [size for size in range(len(text)) if sbi.has_keys(text[:size])] == [len(text) - 1]


def test_nesting_is_limited():
    assert sbi.has_keys(b"{" * (sbi.MAX_DEPTH - 1) + body(kseaf=KEY))
    assert not sbi.has_keys(b"{" * sbi.MAX_DEPTH + body(kseaf=KEY))


def test_gsup_triplets_and_quintuplets():
    result = gsup_result({"rand": C, "kc": A[:8]}, {"rand": RAND, "kc": B[:8], "ik": B, "ck": A}, imsi=IMSI)
    assert list(gsup.keys(result[4:])) == [
        Carried("GSUP", {"kc": A[:8]}, C, IMSI),
        Carried("GSUP", {"kc": B[:8]}, RAND, IMSI),
        Carried("GSUP", {"ck": A, "ik": B}, RAND, IMSI),
    ]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (gsup_result({"rand": RAND, "ck": A}), "no IK of 16"),
        (gsup_result({"kc": A[:8]}), "no RAND"),
        (gsup_result({"rand": RAND, "kc": A[:8]})[:-1], "longer than"),
    ],
    ids=lambda value: "",
)
def test_a_damaged_gsup_result_names_its_fault(message, cause):
    with pytest.raises(MalformedPduError, match=cause):
        list(gsup.keys(message[4:]))
