import hmac

import pytest

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys import kdf

h = bytes.fromhex
KEY = bytes(range(32))
CK, IK = KEY[:16], KEY[16:]
NAME = "5G:mnc093.mcc208.3gppnetwork.org"


def test_eap_aka_prime_case_1_of_rfc_9048():
    ck, ik = h("5349fbe098649f948f5d2e973a81c00f"), h("9744871ad32bf9bbd1dd5ce54e3e2e5a")
    primes = kdf.ck_ik_prime(ck, ik, "WLAN", h("bb52e91c747a"))
    assert primes == (h("0093962d0dd84aa5684b045c9edffa04"), h("ccfc230ca74fcc96c0a5d61164f5a76c"))
    start_of_emsk = h("f861703cd775590e16c7679ea3874ada866311de290764d760cf76df647ea01c")
    assert kdf.eap_aka_prime_kausf(*primes, "0555444333222111") == start_of_emsk


def test_the_values_of_srsran_4g():
    """The figures are those of its test_security_kdf.cc."""
    ck, ik = h("7bc15d69309cf3ec5d324404edd6f0f9"), h("c15d69309cf3ec5d324404edd6f0f97b")
    kasme = kdf.kasme(ck, ik, "00101", h("5d69309ce135"))
    assert kasme == h("d5ef4d8f33266902295d42f322a2f2cf11fb2ccc124c09b4d88d361597037990")
    assert kdf.lte_algorithm_key(kasme, "nas_int", 1) == h("b79408e243dd367dc8c6392295b3b451")

    kenb = kdf.kenb(h("6144c681d1bea9dae1b8cf6cd10a686341db8046a1e7a9ab4d1ea0e33c994ac0"), 0)
    assert kenb == h("c4c7bc798ab94e3d354cd6608e79aa92f5569df46519507850051e36f018ca5f")
    assert kdf.lte_algorithm_key(kenb, "rrc_enc", 0) == h("86a275788b6f36a5b9b810f5d472a24b")
    assert kdf.lte_algorithm_key(kenb, "rrc_int", 2) == h("fa1d6d1940f1d879cf0189342a8d73c2")
    assert kdf.lte_algorithm_key(kenb, "up_enc", 0) == h("9c3c92e1ddc0c8c5706cbb8f955e8263")
    assert kdf.lte_algorithm_key(kenb, "up_int", 2) == h("7716c783a53fd3ee582fc569e9c33ca7")

    s_kgnb = kdf.s_kgnb(h("fe7dee808d7f3b882a082cbdc8390d129e5d28af0e8322eb573ada36f21a5a89"), 0)
    assert s_kgnb == h("45cbc3f8a81193fd5c5229300d59edf812e998a115ec4e0ce903ba89367e2628")
    assert kdf.nr_algorithm_key(s_kgnb, "rrc_enc", 2) == h("66a09e992386c8d1df7892964c6fb522")
    assert kdf.nr_algorithm_key(s_kgnb, "up_enc", 2) == h("152052d3dfbc3f05869b7f920095be68")


# 3GPP publishes no test data for these, so each input string is spelled out: FC, P0, L0, P1, L1.
@pytest.mark.parametrize(
    ("key", "input_string"),
    [
        (kdf.kenb_star(KEY, 301, 3350), "13 012d 0002 0d16 0002"),
        (kdf.kenb_star(KEY, 301, 66786), "13 012d 0002 0104e2 0003"),
        (kdf.kausf(CK, IK, NAME, h("010203040506")), f"6a {NAME.encode().hex()} 0020 010203040506 0006"),
        (kdf.kseaf(KEY, NAME), f"6c {NAME.encode().hex()} 0020"),
        (kdf.kamf(KEY, "imsi-208930000000003"), "6d 323038393330303030303030303033 000f 0000 0002"),
        (kdf.kgnb(KEY, 258), "6e 00000102 0004 01 0001"),
        (kdf.kgnb(KEY, 258, kdf.ACCESS_NON_3GPP), "6e 00000102 0004 02 0001"),
        (kdf.nr_next_hop(KEY, KEY[::-1]), f"6f {KEY[::-1].hex()} 0020"),
        (kdf.kgnb_star(KEY, 1, 3350), "70 0001 0002 000d16 0003"),
        (kdf.horizontal_kamf(KEY, 5, handover=False), "72 00 0001 00000005 0004"),
        (kdf.horizontal_kamf(KEY, 5, handover=True), "72 01 0001 00000005 0004"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_input_strings(key, input_string):
    assert key == hmac.digest(KEY, h(input_string), "sha256")


def test_ki128_is_the_last_half():
    assert kdf.ki128(CK, IK) == hmac.digest(KEY, b"\x38", "sha256")[16:]


def test_ck_and_ik_from_kc():
    ck, ik = kdf.ck_ik_from_kc(h("0102030410203040"))
    assert (ck, ik) == (h("0102030410203040" * 2), h("11223344 0102030410203040 11223344"))


def test_a_three_digit_mnc_differs_from_a_two_digit_one():
    assert (kdf.plmn_octets("00101"), kdf.plmn_octets("310410")) == (h("00f110"), h("130014"))
    assert kdf.serving_network_name("20893") == NAME
    assert kdf.serving_network_name("310410") == "5G:mnc410.mcc310.3gppnetwork.org"


@pytest.mark.parametrize(
    ("function", "arguments", "named"),
    [
        (kdf.kenb, (CK, 0), "kasme"),
        (kdf.kenb, (KEY, 2**32), "uplink_nas_count"),
        (kdf.kgnb, (KEY, -1), "uplink_nas_count"),
        (kdf.kasme, (CK, IK, "0010", bytes(6)), "plmn"),
        (kdf.kasme, (CK, IK, "00101", b""), "sqn_xor_ak"),
        (kdf.kc, (CK, KEY), "ik"),
        (kdf.nr_algorithm_key, (KEY, "rrc", 1), "kind"),
    ],
)
def test_misuse_names_the_argument(function, arguments, named):
    with pytest.raises(ArgumentError, match=f"^{named} must be"):
        function(*arguments)
