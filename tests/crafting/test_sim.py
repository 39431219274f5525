"""`Sim`, against the 3GPP test sets and libosmocore."""

import ctypes
import ctypes.util
import hashlib
import hmac
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.running import ROOT

from scapy_snow3g import ArgumentError, AuthenticationError, Sim

SETS = json.loads((ROOT / "tests/keys/milenage.json").read_text())
FIRST = SETS[0]
SIM = Sim(k=FIRST["k"], opc=FIRST["opc"])
AUTH = SIM.challenge(FIRST["rand"], sqn=int(FIRST["sqn"], 16), amf=int(FIRST["amf"], 16))
LIBRARY = ctypes.util.find_library("osmogsm")
OSMO = ctypes.CDLL(LIBRARY) if LIBRARY else None
needs_osmocom = pytest.mark.skipif(not hasattr(OSMO, "osmo_kdf_nh"), reason="needs libosmocore 1.6 or later")
blocks = st.binary(min_size=16, max_size=16)


@pytest.mark.parametrize("operator_key", ["op", "opc"])
@pytest.mark.parametrize("vector", SETS, ids=lambda vector: vector["source"])
def test_the_official_sets_from_both_sides(vector, operator_key):
    sim, sqn, amf = Sim(k=vector["k"], **{operator_key: vector[operator_key]}), vector["sqn"], vector["amf"]
    autn = f"{int(sqn, 16) ^ int(vector['ak'], 16):012x}{amf}{vector['mac_a']}"
    auth = sim.answer(vector["rand"], autn)
    assert (auth.sqn, auth.amf, auth.autn.hex()) == (int(sqn, 16), int(amf, 16), autn)
    assert [each.hex() for each in (auth.res, auth.ck, auth.ik)] == [vector[n] for n in ("res", "ck", "ik")]
    assert sim.challenge(bytes.fromhex(vector["rand"]), sqn=int(sqn, 16), amf=int(amf, 16)) == auth


def subscriber(algorithm, k, opc, amf=0, sqn=0):
    """struct osmo_sub_auth_data, with an IND of no bits."""
    number = {"xor": 4, "milenage": 5}[algorithm]
    return ctypes.create_string_buffer(
        struct.pack("ii16s16s2sQ", 2, number, opc, k, amf.to_bytes(2), sqn), 128
    )


def osmo(function, size, *inputs):
    output = ctypes.create_string_buffer(32)
    getattr(OSMO, function)(*inputs, output)
    return output.raw[:size]


@needs_osmocom
@given(blocks, blocks, blocks, st.integers(0, 0xFFFF), st.integers(0, 2**47), st.integers(0, 2**24 - 1))
def test_libosmocore_makes_the_same_vector_and_keys(k, opc, rand, amf, last_sqn, nas_count):
    vector = ctypes.create_string_buffer(128)
    assert OSMO.osmo_auth_gen_vec(vector, subscriber("milenage", k, opc, amf, last_sqn), rand) == 0
    _, autn, ck, ik, res, _, kc, sres = struct.unpack_from("16s16s16s16s16sB8s4s", vector)
    auth = Sim(k=k, opc=opc).challenge(rand, sqn=last_sqn + 1, amf=amf)
    assert (auth.autn, auth.ck, auth.ik, auth.res, auth.kc, auth.sres) == (autn, ck, ik, res[:8], kc, sres)
    assert auth.kc128 == osmo("osmo_kdf_kc128", 16, ck, ik)
    kasme = osmo("osmo_kdf_kasme", 32, ck, ik, bytes.fromhex("130014"), autn[:6], bytes(6))
    assert auth.kasme(plmn="310410") == kasme
    assert auth.kenb("310410", nas_count) == osmo("osmo_kdf_enb", 32, kasme, nas_count)


@needs_osmocom
@given(blocks, blocks, st.integers(0, 2**47))
def test_the_test_sim_answers_libosmocore(k, rand, sqn):
    vector = ctypes.create_string_buffer(128)
    assert OSMO.osmo_auth_gen_vec(vector, subscriber("xor", k, bytes(16), 0x8000, sqn), rand) == 0
    _, autn, ck, ik, res = struct.unpack_from("16s16s16s16s16s", vector)
    auth = Sim(k=k, auth="xor").answer(rand, autn)
    assert (auth.ck, auth.ik, auth.res) == (ck, ik, res)


@needs_osmocom
@given(blocks, blocks, blocks, st.integers(0, 2**47))
def test_libosmocore_resynchronises_on_our_auts(k, opc, rand, sqn):
    sim, vector = Sim(k=k, opc=opc), ctypes.create_string_buffer(128)
    auts = sim.auts(rand, sqn)
    assert OSMO.osmo_auth_gen_vec_auts(vector, subscriber("milenage", k, opc), auts, rand, rand) == 0
    assert sim.answer(rand, vector.raw[16:32]).sqn == sqn + 1
    assert sim.read_auts(rand, auts) == sqn
    wrong = auts[:-1] + bytes([auts[-1] ^ 1])
    assert OSMO.osmo_auth_gen_vec_auts(vector, subscriber("milenage", k, opc), wrong, rand, rand) != 0
    with pytest.raises(AuthenticationError, match="AUTS"):
        sim.read_auts(rand, wrong)


@pytest.mark.parametrize(("nid", "suffix"), [(None, b""), ("000007ed9d5", b":000007ED9D5")])
def test_the_keys_of_5g_follow_their_input_strings(nid, suffix):
    """TS 33.501 annex A has no test data."""

    def kdf(key, code, *parameters):
        text = bytes([code]) + b"".join(each + len(each).to_bytes(2) for each in parameters)
        return hmac.digest(key, text, hashlib.sha256)

    name, key = b"5G:mnc001.mcc001.3gppnetwork.org" + suffix, AUTH.ck + AUTH.ik
    assert AUTH.res_star(plmn="00101", nid=nid) == kdf(key, 0x6B, name, AUTH.rand, AUTH.res)[16:]
    kamf = kdf(kdf(kdf(key, 0x6A, name, AUTH.autn[:6]), 0x6C, name), 0x6D, b"001010123456789", bytes(2))
    assert AUTH.kamf(plmn="00101", supi="001010123456789", nid=nid) == kamf
    assert AUTH.kgnb("00101", "imsi-001010123456789", 7, nid=nid) == kdf(kamf, 0x6E, (7).to_bytes(4), b"\1")


def test_a_wrong_autn_raises_and_names_a_known_mistake():
    with pytest.raises(AuthenticationError, match=r"wrong for this SIM$"):
        SIM.answer(AUTH.rand, bytes(16))
    with pytest.raises(AuthenticationError, match="right if its OPc is used as OP"):
        Sim(k=FIRST["k"], opc=FIRST["op"]).answer(AUTH.rand, AUTH.autn)


def test_no_key_is_in_a_repr():
    shown = f"{SIM!r} {vars(SIM)} {AUTH!r}"
    secrets = [bytes.fromhex(FIRST[name]) for name in ("k", "opc", "ck", "ik", "res")]
    assert not any(each.hex() in shown or repr(each)[2:-1] in shown for each in secrets)


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: Sim(k=FIRST["k"][2:], opc=FIRST["opc"]), "k"),
        (lambda: Sim(k=FIRST["k"]), "opc"),
        (lambda: Sim(k=FIRST["k"], op=7), "op"),
        (lambda: Sim(k=FIRST["k"], op=FIRST["op"], opc=FIRST["op"]), "opc"),
        (lambda: Sim(k=FIRST["k"], auth="tuak"), "auth"),
        (lambda: SIM.challenge(b"short"), "rand"),
        (lambda: SIM.challenge(AUTH.rand, sqn=1 << 48), "sqn"),
        (lambda: SIM.challenge(AUTH.rand, amf="8000"), "amf"),
        (lambda: SIM.answer(AUTH.rand, "xyz"), "autn"),
        (lambda: SIM.auts(AUTH.rand, -1), "sqn"),
        (lambda: SIM.read_auts(AUTH.rand, bytes(16)), "auts"),
        (lambda: AUTH.kasme(plmn=101), "plmn"),
        (lambda: AUTH.res_star(plmn="0010"), "plmn"),
        (lambda: AUTH.kamf(plmn="00101", supi=1010123456789), "supi"),
        (lambda: AUTH.kenb("00101", -1), "ul_nas_count"),
    ],
)
def test_a_bad_argument_is_named(call, argument):
    with pytest.raises(ArgumentError, match=rf"^{argument}\b") as caught:
        call()
    assert FIRST["k"][2:] not in str(caught.value)
