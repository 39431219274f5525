"""One context for all layers, and `replace`. The derived keys are those of srsRAN's test_security_kdf.cc."""

import pytest
from support.running import ping

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SecurityContext, crypto

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KASME = "6144c681d1bea9dae1b8cf6cd10a686341db8046a1e7a9ab4d1ea0e33c994ac0"
KENB = "c4c7bc798ab94e3d354cd6608e79aa92f5569df46519507850051e36f018ca5f"  # at uplink NAS COUNT 0
KGNB = "45cbc3f8a81193fd5c5229300d59edf812e998a115ec4e0ce903ba89367e2628"
KEY, OTHER = bytes(range(16)), bytes(range(16, 32))
SRB, DRB, NAS = s3g.LtePdcpSrb() / b"\x28\0", s3g.LtePdcpDrb12() / ping(1), s3g.LteNasSecurity() / b"\x07\x5e"
SRB1, DRB1 = {"bearer": "SRB1", "direction": UPLINK}, {"bearer": "DRB1", "direction": UPLINK}
FIRST = {"count": 0, "bearer": 0, "direction": UPLINK}


@pytest.mark.parametrize("parent", [{"kenb": KENB}, {"kasme": KASME, "ul_nas_count": 0}])
def test_an_lte_srb_gets_its_key(parent):
    sent = SecurityContext(cipher="EEA0", integrity="EIA2", **parent).protect(SRB, **SRB1)
    assert sent.mac == crypto.eia2("fa1d6d1940f1d879cf0189342a8d73c2", b"\0\x28\0", **FIRST)


def test_nas_gets_its_key_and_its_own_algorithm():
    kasme = "d5ef4d8f33266902295d42f322a2f2cf11fb2ccc124c09b4d88d361597037990"
    context = SecurityContext(
        cipher="EEA2", integrity="EIA2", nas_cipher="EEA0", nas_integrity="EIA1", kasme=kasme
    )
    sent = context.protect(NAS, direction="ul")
    assert sent.mac == crypto.eia1("b79408e243dd367dc8c6392295b3b451", b"\0\x07\x5e", **FIRST)


def test_nr_signalling_and_user_data_get_a_key_each():
    context = SecurityContext(cipher="NEA2", integrity="NIA0", kgnb=KGNB)
    srb = bytes(context.protect(s3g.NrPdcpSrb() / bytes(8), **SRB1))
    drb = bytes(context.protect(s3g.NrPdcpDrb12() / bytes(12), **DRB1))
    assert srb[2:] == crypto.eea2("66a09e992386c8d1df7892964c6fb522", bytes(12), **FIRST)
    assert drb[2:] == crypto.eea2("152052d3dfbc3f05869b7f920095be68", bytes(12), **FIRST)


def test_replace_keeps_the_counters_and_leaves_the_first_context_alone():
    old = SecurityContext(cipher="EEA1", cipher_key=KEY)
    old.protect_sdu(DRB, **DRB1, pdu_size=30)
    new = old.replace(cipher="EEA3", cipher_key=OTHER)
    (pdu,) = new.protect_sdu(DRB, **DRB1, pdu_size=99)
    assert (pdu.sn, bytes(pdu.payload)[2:]) == (2, crypto.eea3(OTHER, ping(1), **FIRST | {"count": 1}))
    assert (old["DRB1", "ul"].count, old["DRB1", "ul"].rlc_sn, new["DRB1", "ul"].count) == (1, 2, 2)
    assert bytes(old.protect(DRB, **DRB1))[2:] == crypto.eea1(KEY, ping(1), **FIRST | {"count": 1})


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ({"cipher_key": KEY, "integrity_key": KEY}, {"kenb": KENB}),
        ({"kasme": KGNB, "ul_nas_count": 3}, {"kenb": KENB}),
        ({"kasme": KASME, "ul_nas_count": 3}, {"ul_nas_count": 0}),
        ({"kasme": KASME, "kenb": KGNB}, {"ul_nas_count": 0}),
        ({"kasme": KGNB, "ul_nas_count": 0}, {"kasme": KASME}),
        ({"kasme": KASME, "kenb": KENB}, {"kasme": KGNB}),
        ({"kenb": KENB, "cipher": "EEA3"}, {"cipher": "EEA1"}),
    ],
)
def test_replace_lets_no_earlier_key_overrule_a_new_one(before, change):
    names = {"cipher": "EEA1", "integrity": "EIA2"}
    replaced = SecurityContext(**names | before).replace(**change)
    assert replaced.protect(SRB, **SRB1) == SecurityContext(**names, kenb=KENB).protect(SRB, **SRB1)


def test_replace_changes_the_iov_in_mid_stream():
    frame, names = s3g.GprsLlcUI(sapi=1) / b"\x08\x03", {"cipher": "GEA4", "cipher_key": KEY}
    context = SecurityContext(**names)
    context.protect(frame, direction=DOWNLINK)
    wanted = SecurityContext(**names, iov_ui=5 << 20).protect(frame, direction=DOWNLINK, count=1)
    assert context.replace(iov_ui=5 << 20).protect(frame, direction=DOWNLINK) == wanted
    assert context.protect(frame, direction=DOWNLINK) != wanted


def lte(**arguments):
    return SecurityContext(**{"cipher": "EEA1", "integrity": "EIA1"} | arguments)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: lte(kasme=KEY), "kasme must be 32"),
        (lambda: lte(kasme=KASME, kamf=KASME), "kasme or kamf, not both"),
        (lambda: lte(kasme=KASME, ul_nas_count=-1), "ul_nas_count must"),
        (lambda: lte(kasme=KASME).protect(SRB, **SRB1), "ul_nas_count is needed"),
        (lambda: lte(kenb=KENB).protect(NAS, direction="ul"), "kasme or kamf is needed"),
        (lambda: lte(kamf=KASME).protect(NAS, direction="ul"), "needs kasme"),
        (lambda: lte(kenb=KENB, nas_cipher="EEA7"), "nas_cipher EEA7"),
        (lambda: SecurityContext(cipher="UEA2", kenb=KENB), "kenb goes with"),
        (lambda: lte(kenb=KENB).replace(key=KEY), "key is no argument"),
        (lambda: lte(kenb=KENB).replace(cipher="NEA1", integrity="NIA1"), "cipher and integrity must stay"),
    ],
)
def test_a_bad_argument_is_named(call, text):
    with pytest.raises(ArgumentError, match=text) as caught:
        call()
    assert KASME not in str(caught.value)


def test_an_unused_nas_count_warns():
    with pytest.warns(RuntimeWarning, match="ul_nas_count is not used"):
        assert repr(lte(kenb=KENB, ul_nas_count=1)) == "<SecurityContext EEA1 EIA1>"
