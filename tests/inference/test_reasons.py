"""Each reason and piece of advice is given where its fact holds, and not where it does not."""

import json

import pytest
from support import lte_messages, nr_messages
from support import user_plane as up
from support.gprs_traffic import WRONG_KEYS, Session, keys_from
from support.radio_traffic import DL, MILENAGE, MILENAGE_VECTOR, UL, Phone
from support.running import pcap, ping, run, snow3g, udp

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.inference.verdict import UNPROTECTED, Verdict

systems = pytest.mark.parametrize("system", ["lte", "nr"])
WRONG = bytes(range(32))


def root(phone, key=WRONG):
    return {"kasme" if phone.lte else "kamf": key}


def first(phone, keys):
    record = phone.capture.read(keys).records[0]
    return record["integrity"], record["reason"]


def assert_says(found, integrity, *words, never=()):
    assert found[0] == integrity, found
    assert [each for each in words if each not in found[1]] == [], found
    assert [each for each in never if each in found[1]] == [], found


def forge(phone):
    phone.nas(DL, phone.protect(DL, bytes.fromhex("07606f" if phone.lte else "7e00646f"), forged=True))


def after_its_challenge(phone):
    phone.attach()
    del phone.capture.items[:3]
    return phone


def concealed(carrier="ap"):
    phone = Phone("nr", carrier)
    phone.connect(nr_messages.nas_registration_request(imsi=phone.imsi, scheme=1))
    phone.authenticate()
    phone.secure_nas()
    return phone


@systems
def test_the_sim_is_advised_only_where_there_is_a_challenge(system):
    phone, other = Phone(system, "ap").attach(), Phone(system, number=1).sim
    assert_says(first(phone, None), "unchecked", "there is no `nas_int`", "or the SIM's `k` and `opc`")
    assert_says(first(phone, other), "unchecked", "no SIM at hand gives the AUTN", "check `k` and `opc`")
    phone = after_its_challenge(Phone(system, "ap"))
    for keys in (None, other, phone.sim):
        assert_says(first(phone, keys), "unchecked", "no authentication", *root(phone), never=["`k`"])


@systems
@pytest.mark.parametrize("answered", [False, True])
def test_an_earlier_challenge_on_another_connection(system, answered):
    earlier = Phone(system, "ap", number=1).attach()
    phone = Phone(system, "ap").attach()
    phone.capture.items[:3] = earlier.capture.items[:3]
    _, reason = first(phone, earlier.sim if answered else None)
    assert ("that SIM's `k` and `opc`" in reason) != answered


@systems
def test_an_unlabelled_key_that_fits_nothing_is_not_bad(system):
    phone = Phone(system, "ap").attach()
    assert_says(
        first(phone, root(phone)), "unchecked", "no `nas_int` at hand fits", never=["give `nas_", "HFN"]
    )


@systems
def test_the_algorithm_and_hfn_are_asked_for_only_where_nothing_gives_them(system):
    phone = Phone(system, "ap").attach()
    del phone.capture.items[:5]
    assert_says(first(phone, root(phone)), "unchecked", "`nas_integrity`", "HFN")
    hints = {"nas_cipher": "EEA1", "nas_integrity": "EIA1", "bearer": {"NAS": {"hfn_ul": 0, "hfn_dl": 0}}}
    assert_says(first(phone, root(phone) | hints), "unchecked", never=["`nas_integrity`", "HFN"])


@systems
def test_a_key_is_called_right_only_once_it_has_verified(system):
    phone = Phone(system, "ap").attach()
    pinned = root(phone) | {"id": phone.ue}
    assert_says(first(phone, pinned), "bad", "has verified nothing", "may be wrong", never=["right", "COUNT"])
    forge(phone)
    last = phone.capture.read(pinned | root(phone, phone.root)).records[-1]
    assert_says((last["integrity"], last["reason"]), "bad", "although the key is right")


@systems
def test_a_key_that_only_an_autn_speaks_for(system):
    phone = Phone(system, "ap")
    request = lte_messages.nas_attach_request if phone.lte else nr_messages.nas_registration_request
    phone.connect(request(imsi=phone.imsi))
    phone.authenticate()
    phone.root = WRONG
    phone.secure_nas()
    assert_says(first(phone, phone.sim), "bad", "follows from a right one", never=["the key is right"])


@systems
def test_a_pinned_key_whose_count_is_unknown(system):
    phone = Phone(system, "ap").attach()
    del phone.capture.items[:5]
    keys = root(phone) | {"id": phone.ue, "nas_cipher": "EEA1", "nas_integrity": "EIA1"}
    assert_says(first(phone, keys), "bad", "the key may be wrong, and so may the COUNT")


@systems
def test_plmn_is_advised_only_where_no_message_names_it(system):
    phone = Phone(system, "nas")
    phone.derives_for = "26201"
    assert_says(first(phone.attach(), phone.sim), "unchecked", "the AUTN is right", "`plmn`", never=["`k`"])
    phone = Phone(system, "ap").attach()
    assert_says(first(phone, {"ck": WRONG[:16], "ik": WRONG[16:]}), "unchecked", "current", never=["`plmn`"])


def test_plmn_is_not_advised_where_it_goes_into_no_key_or_res_star_has_shown_it():
    phone = Phone("nr", "nas").attach()
    assert_says(first(phone, {"kausf": WRONG}), "unchecked", "`plmn`")
    assert_says(first(phone, {"kseaf": WRONG}), "unchecked", never=["`plmn`", "`nid`"])
    phone = concealed("nas")
    keys = phone.sim | {"imsi": "001019999999999"}
    assert_says(first(phone, keys), "unchecked", "check `imsi`", never=["`plmn`", "`nid`"])


def test_the_supi_is_asked_for_only_where_it_would_help():
    phone = concealed()
    assert_says(first(phone, phone.sim), "unchecked", "give `imsi`", never=["`k`"])
    assert_says(first(phone, root(phone)), "unchecked", never=["SUPI"])
    assert first(phone, phone.sim | {"imsi": phone.imsi}) == ("ok", None)


@systems
def test_an_algorithm_that_is_not_supported(system):
    phone = Phone(system, "ap")
    phone.register()
    phone.capture.items[3:] = []
    phone.nas(DL, phone.protect(DL, phone.messages.nas_security_command(cipher=1, integrity=5), 3))
    assert_says(first(phone, phone.sim), "unchecked", "IA5")


@systems
@pytest.mark.parametrize("signalled", [False, True])
def test_another_algorithm_is_the_sender_s_mistake_only_against_signalling(system, signalled):
    phone = Phone(system, "ap").attach()
    if not signalled:
        phone.capture.forget()
    phone.nas_algorithms = 1, 2
    phone.nas(UL, phone.protect(UL, bytes.fromhex("07606f" if phone.lte else "7e00646f")))
    keys = root(phone, phone.root) | {"id": phone.ue, "nas_cipher": "EEA1", "nas_integrity": "EIA1"}
    reason = phone.capture.read(keys).records[-1]["reason"]
    assert "IA2 instead of" in reason
    assert reason.endswith("the sender uses another algorithm" if signalled else "the hint `nas_integrity`")


@pytest.mark.parametrize(
    ("system", "bearer", "words"),
    [("lte", 1, "must use 0 for EPS"), ("nr", 0, "3GPP access as 0"), ("nr", 2, "as non-3GPP access")],
)
def test_the_bearer_of_nas(system, bearer, words):
    phone = Phone(system, "ap")
    phone.nas_bearer = bearer
    assert_says(first(phone.attach(), phone.sim), "bad", f"BEARER {bearer} instead of", words)


@pytest.mark.parametrize("fits_others", [False, True])
def test_a_key_is_said_to_fit_other_pdus_only_if_it_did(fits_others):
    frames = [
        udp(up.lte(ping(n), n, key=up.CIPHER_KEY if fits_others and n < 3 else WRONG[16:])) for n in range(4)
    ]
    reason = run(frames, up.LTE_KEYS | {"id": 1}).records[-1]["reason"]
    assert ("has opened nothing" in reason, "carries something else" in reason) == (
        not fits_others,
        fits_others,
    )


@pytest.mark.parametrize("fits_others", [False, True])
def test_a_frame_that_does_not_open_under_the_key_of_a_right_autn(fits_others):
    rand, autn, ck, ik = map(bytes.fromhex, MILENAGE_VECTOR)
    session = (
        Session()
        .reset()
        .authenticate(keys_from(ck, ik), "GEA3", None, rand=rand, autn=autn)
        .ping(int(fits_others))
    )
    session.use(WRONG_KEYS, "GEA3", None).send(UL, session.packet())
    reason = run(session.frames(), MILENAGE).records[-1]["reason"]
    assert ("fits other PDUs" in reason, "follows from a right one" in reason) == (
        fits_others,
        not fits_others,
    )


@systems
@pytest.mark.parametrize("hinted", [False, True])
def test_a_proven_key_gives_no_bad_where_count_is_unknown(system, hinted):
    phone = Phone(system, "ap").attach()
    phone.capture.forget()
    phone.nas_counts[False, UL] = 60_000 << 8  # beyond the search
    phone.talk(3)
    keys = root(phone, phone.root) | {"id": phone.ue, "nas_cipher": "EEA1", "nas_integrity": "EIA1"}
    outcome = phone.capture.read(keys | {"bearer": {"NAS": {"hfn_ul": 60_000} if hinted else {}}})
    assert outcome.column("integrity") == ["ok", "ok" if hinted else "unchecked"] * 3
    assert hinted or "`hfn_ul`" in outcome.records[-1]["reason"]


@systems
def test_a_command_with_a_wrong_mac_is_not_given_as_the_algorithms_in_use(system, tmp_path):
    phone = Phone(system, "ap").attach()
    command = phone.messages.nas_security_command(cipher=0, integrity=1, ksi=phone.ksi)
    phone.nas(DL, phone.protect(DL, command, 3, forged=True))
    (tmp_path / "in").write_bytes(pcap(phone.capture.frames))
    (tmp_path / "keys.json").write_text(json.dumps({"ue": [phone.sim]}))
    lines = snow3g("inspect", tmp_path / "in", "-k", tmp_path / "keys.json").stdout.splitlines()
    assert ["MAC is wrong" in each for each in lines if "NAS security" in each] == [False, True]


def test_reasons_beyond_those_listed_are_counted():
    summary = run([]).summary
    phone = Phone("lte", "ap").attach()
    (stream,) = {
        each for h in phone.capture.read().summary.handsets for each in h.streams.values() if each.direction
    }
    frame = Frame(1, Interface(1), 0, b"", 0)
    frame.events = [Verdict(stream, 1, None, UNPROTECTED, None, f"reason {number}") for number in range(230)]
    summary.count([frame])
    assert next(summary.advice(1))[0].startswith("30 PDUs")


@systems
@pytest.mark.parametrize(
    ("name", "wrong"), [("plmn", "20893"), ("imsi", "208930000000001"), ("nas_cipher", "EEA2")]
)
def test_a_hint_is_called_overruled_only_if_it_was(system, name, wrong):
    phone = Phone(system, "ap").attach()
    right = {"plmn": phone.plmn, "imsi": phone.imsi, "nas_cipher": "EEA1"}[name]
    assert list(phone.capture.read(phone.sim | {name: right}).summary.remarks()) == []
    (remark,) = phone.capture.read(phone.sim | {name: wrong}).summary.remarks()
    assert f"`{name}` as {wrong}" in remark


def test_overruled_hints_beyond_those_named_are_counted():
    phones = [Phone("lte", "ap").attach()]
    phones += [Phone("lte", "ap", phones[0].capture, number=n).attach() for n in range(1, 6)]
    outcome = phones[0].capture.read([each.sim | {"plmn": "20893"} for each in phones])
    assert list(outcome.summary.remarks())[4:] == ["The capture overrules the key file in 2 more places."]


def test_a_5gsm_message_in_a_modem_s_log_is_not_unread():
    phone = Phone("nr", "nas").attach()
    phone.nas(UL, bytes.fromhex("2e0101c1ffff91"))
    assert phone.capture.read(phone.sim).summary.shortcomings() == []
