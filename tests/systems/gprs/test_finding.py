"""What the capture leaves out is found by trial, and the hints offered for it work."""

import pytest
from support.gprs_traffic import BOTH, KEYS, Session, assert_opened
from support.running import run
from support.umts_traffic import with_found_hints


def assert_found(session, expected, folder):
    outcome = run(session.frames(), KEYS)
    assert_opened(outcome, session)
    assert outcome.found == expected
    again = run(session.frames(), with_found_hints(KEYS, outcome, folder))
    assert_opened(again, session)
    assert again.found == {}


@pytest.mark.parametrize("oc", [512, 5000 * 512])
@pytest.mark.parametrize(("cipher", "integrity"), [("GEA3", None), ("GEA4", None), ("GEA5", "GIA5")])
def test_algorithm_and_oc(cipher, integrity, oc, tmp_path):
    session = Session(0xC0000001).use(KEYS, cipher, integrity)
    session.counts.update({(3, direction, "UI"): oc + 505 for direction in BOTH})
    expected = {("", "cipher"): cipher, ("SAPI3", "oc_ul"): oc, ("SAPI3", "oc_dl"): oc}
    assert_found(session.ping(12), expected | ({("", "integrity"): integrity} if integrity else {}), tmp_path)


@pytest.mark.parametrize(
    "rules",
    [
        {"frametype": 77},
        {"frametype_i": 9},
        {"frametype_mac_iov": 3},
        {"mac_covers": "information"},
        {"mac_covers": "ciphertext"},
        {"mac_order": "little"},
        {"frametype": 200, "mac_covers": "information", "mac_order": "little"},
    ],
    ids=str,
)
def test_unconfirmed_rules(rules, tmp_path):
    # Under one TLLI, since an FCS alone in the accept is too little evidence to link two.
    session = Session(0xC0000001, **rules).attach().ping(6).establish(5).ping(4, sapi=5, acknowledged=True)
    session.update_iovs(0x1000, 0x7700)
    assert_found(session.ping(), {("", name): value for name, value in rules.items()}, tmp_path)


def test_a_sender_that_signs_under_iov_ui(tmp_path):
    session = Session(0xC0000001).reset(0x11223344)
    session.i_iov_ui = 0x11223344
    assert_found(session.authenticate().ping(6), {("", "i_iov_ui"): 0x11223344}, tmp_path)


@pytest.mark.parametrize("gap", [300, 512, 20_000])
def test_a_long_gap(gap):
    session = Session().attach().ping(3)
    session.counts.update({(3, direction, "UI"): gap for direction in BOTH})
    assert_opened(run(session.ping(6).frames(), KEYS), session)
