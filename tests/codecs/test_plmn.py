import pytest

from scapy_snow3g.codecs import plmn


@pytest.mark.parametrize(
    ("digits", "octets"), [("00101", "00f110"), ("20895", "02f859"), ("310410", "130014")]
)
def test_nas_order(digits, octets):
    assert plmn.decode(bytes.fromhex(octets)) == (digits,)


def test_a_three_digit_mnc_has_two_readings():
    assert plmn.readings(bytes.fromhex("134001")) == ("310410", "310104")
    assert plmn.readings(bytes.fromhex("00f110")) == ("00101",)


@pytest.mark.parametrize("octets", ["ffffff", "0af110", "00f1", "00f11000", "00a110", "00f1f0"])
def test_octets_that_are_no_plmn(octets):
    assert plmn.readings(bytes.fromhex(octets)) == ()
    assert plmn.decode(bytes.fromhex(octets)) == ()
