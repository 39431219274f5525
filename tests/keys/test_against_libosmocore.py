"""The SIM algorithms and the 2G and LTE derivations, against Osmocom's on random input."""

import ctypes
import ctypes.util
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.sim import milenage_sim, xor_sim

LIBRARY = ctypes.util.find_library("osmogsm")
OSMO = ctypes.CDLL(LIBRARY) if LIBRARY else None
pytestmark = pytest.mark.skipif(not hasattr(OSMO, "osmo_kdf_nh"), reason="needs libosmocore 1.6 or later")

UMTS, XOR, MILENAGE = 2, 4, 5
PLMNS = st.sampled_from(["00101", "001001", "20893", "310410"])


def octets(size):
    return st.binary(min_size=size, max_size=size)


def derived(function, size, *inputs):
    output = ctypes.create_string_buffer(32)
    getattr(OSMO, function)(*inputs, output)
    return output.raw[:size]


@given(st.sampled_from([XOR, MILENAGE]), octets(16), octets(16), octets(16), octets(2), st.integers(0, 2**47))
def test_its_authentication_vectors_verify(algorithm, k, opc, rand, amf, sqn):
    # struct osmo_sub_auth_data; struct osmo_auth_vector starts with RAND, AUTN, CK, IK and RES.
    subscriber = ctypes.create_string_buffer(
        struct.pack("ii16s16s2sQ", UMTS, algorithm, opc, k, amf, sqn), 128
    )
    vector = ctypes.create_string_buffer(128)
    assert OSMO.osmo_auth_gen_vec(vector, subscriber, rand) == 0
    _, autn, ck, ik, res = struct.unpack_from("16s16s16s16s8s", vector)

    sim = xor_sim(k) if algorithm == XOR else milenage_sim(k, opc)
    aka = sim.run(rand)
    assert (sim.accepts(rand, autn), aka.ck, aka.ik, aka.res[:8]) == (True, ck, ik, res)
    assert not sim.accepts(rand, autn[:-1] + bytes([autn[-1] ^ 1]))


@given(octets(16), octets(16))
def test_gsm_keys(ck, ik):
    kc, widened = ctypes.create_string_buffer(8), ctypes.create_string_buffer(16)
    OSMO.osmo_auth_c3(kc, ck, ik)
    OSMO.osmo_c4(widened, kc)
    assert kdf.kc(ck, ik) == kc.raw
    assert kdf.ck_ik_from_kc(kc.raw)[0] == widened.raw
    assert kdf.kc128(ck, ik) == derived("osmo_kdf_kc128", 16, ck, ik)


@given(octets(16), octets(16), octets(6), st.integers(0, 2**24 - 1), PLMNS)
def test_lte_keys(ck, ik, sqn_xor_ak, count, plmn):
    plmn_octets = ctypes.create_string_buffer(3)
    OSMO.osmo_plmn_to_bcd(plmn_octets, struct.pack("HH?x", int(plmn[:3]), int(plmn[3:]), len(plmn) == 6))
    assert kdf.plmn_octets(plmn) == plmn_octets.raw

    kasme = kdf.kasme(ck, ik, plmn, sqn_xor_ak)
    assert kasme == derived("osmo_kdf_kasme", 32, ck, ik, plmn_octets, sqn_xor_ak, bytes(6))
    kenb = kdf.kenb(kasme, count)
    assert kenb == derived("osmo_kdf_enb", 32, kasme, count)
    assert kdf.lte_next_hop(kasme, kenb) == derived("osmo_kdf_nh", 32, kasme, kenb)
    assert kdf.lte_algorithm_key(kasme, "nas_enc", 1) == derived("osmo_kdf_nas", 16, 1, 1, kasme)
    assert kdf.lte_algorithm_key(kasme, "nas_int", 3) == derived("osmo_kdf_nas", 16, 2, 3, kasme)
