"""A plain message is a fault once the secure exchange is established on its connection, and only then."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, UL, Phone
from support.running import run

pytestmark = pytest.mark.parametrize("system", ["lte", "nr"])
carriers = pytest.mark.parametrize("carrier", ["ap", "mac", "pdcp"])
REJECTS = {"lte": ["074403", "0754", "074b09", "074e09"], "nr": ["7e004403", "7e0058", "7e004d09"]}


def identity_request(phone):
    return bytes.fromhex("075501" if phone.lte else "7e005b01")


def plain(phone, direction):
    return identity_request(phone) if direction else phone.messages.nas_identity_response(imsi=phone.imsi)


def bad(outcome):
    return [(each["direction"], each["plaintext"]) for each in outcome.records if each["integrity"] == "bad"]


def assert_healthy(phone):
    outcome = phone.capture.read(phone.sim)
    assert bad(outcome) == []
    assert "ok" in outcome.column("integrity")


@carriers
@pytest.mark.parametrize("direction", [UL, DL])
@pytest.mark.parametrize("procedure", [Phone.register, Phone.attach])
def test_plain_after_security_mode_complete(system, carrier, direction, procedure):
    phone = Phone(system, carrier)
    procedure(phone)
    phone.nas(direction, plain(phone, direction))
    phone.talk()
    outcome = phone.capture.read(phone.sim)
    assert bad(outcome) == [(("ul", "dl")[direction], plain(phone, direction).hex())]
    (record,) = (each for each in outcome.records if each["integrity"] == "bad")
    assert "no MAC" in record["reason"]
    assert outcome.summary.status() == 1


def test_it_takes_no_key_to_see_that(system):
    phone = Phone(system, "ap").attach()
    phone.nas(DL, plain(phone, DL))
    assert bad(phone.capture.read()) == [("dl", plain(phone, DL).hex())]


@carriers
def test_a_discarded_message_changes_nothing(system, carrier):
    phone = Phone(system, carrier).attach()
    rand, autn, *_ = phone.vector()
    for message in (
        phone.messages.nas_authentication_request(rand=rand, autn=autn, ksi=phone.ksi),
        bytes.fromhex(REJECTS[system][0]),
        plain(phone, DL),
    ):
        phone.nas(DL, message)
    phone.secure_nas()
    outcome = phone.capture.read(phone.sim)
    assert [each["count"] for each in outcome.records if each["reason"]] == [None] * 3
    assert outcome.records[-1]["integrity"] == "ok"


@carriers
@pytest.mark.parametrize("answered", [False, True])
def test_after_a_service_request_a_ciphered_answer_establishes_it(system, carrier, answered):
    phone = Phone(system, carrier).attach()
    phone.ue = phone.rnti = 90
    phone.service_request()
    phone.talk(int(answered))
    phone.nas(DL, plain(phone, DL))
    assert len(bad(phone.capture.read(phone.sim))) == answered


@carriers
@pytest.mark.parametrize("step", [0, 1], ids=["same identity", "new identity"])
def test_a_new_connection_starts_in_clear(system, carrier, step):
    phone = Phone(system, carrier).attach()
    phone.ue = phone.rnti = phone.rnti + step
    assert_healthy(phone.attach())


@pytest.mark.parametrize("carrier", ["ap", "pdcp"])
def test_a_new_connection_whose_start_was_lost(system, carrier):
    phone = Phone(system, carrier).attach()
    if carrier == "ap":
        phone.emit_core(phone.messages.context_release_complete(**phone.ids))
    else:
        phone.rrc(DL, phone.messages.release())
    phone.nas(DL, plain(phone, DL))
    assert_healthy(phone)


def test_the_release_at_the_source_of_a_handover_ends_nothing(system):
    phone = Phone(system, "ap").attach()
    source, target = phone.ids, phone.ids | {"ran_id": 9}
    phone.emit_core(phone.messages.path_switch_request(source_core_id=source["core_id"], ran_id=9))
    phone.emit_core(phone.messages.path_switch_acknowledge(ncc=1, nh=bytes(32), **target))
    phone.emit_core(phone.messages.context_release_command(**source))
    phone.emit_core(phone.messages.context_release_complete(**source))
    phone.emit_core(phone.messages.downlink_nas_transport(plain(phone, DL), **target))
    assert len(bad(phone.capture.read(phone.sim))) == 1


@carriers
def test_after_a_protected_reject_the_handset_starts_afresh(system, carrier):
    for reject in REJECTS[system]:
        phone = Phone(system, carrier).attach()
        phone.nas(DL, phone.protect(DL, bytes.fromhex(reject)))
        request = lte_messages.nas_attach_request if phone.lte else nr_messages.nas_registration_request
        phone.nas(UL, request(imsi=phone.imsi))
        phone.authenticate()
        phone.secure_nas()
        assert_healthy(phone)


@carriers
@pytest.mark.parametrize("answer", ["none", "reject", "forged"])
def test_a_command_that_is_not_completed_establishes_nothing(system, carrier, answer):
    phone = Phone(system, carrier)
    phone.connect(plain(phone, UL))
    phone.authenticate()
    phone.nas(DL, phone.protect(DL, phone.messages.nas_security_command(cipher=1, integrity=1), 3))
    if answer == "reject":
        phone.nas(UL, phone.messages.nas_security_reject())
    elif answer == "forged":
        phone.nas(UL, phone.protect(UL, phone.messages.nas_security_complete(), 4, forged=True))
    phone.nas(DL, plain(phone, DL))
    assert [link for link, _ in bad(phone.capture.read(phone.sim))] == ["ul"] * (answer == "forged")


@pytest.mark.parametrize("carrier", ["nas", "gsmtap"])
def test_a_log_with_the_plain_twin_of_each_message(system, carrier):
    phone = Phone(system, carrier).attach()
    for direction in (DL, UL):
        phone.nas(direction, plain(phone, direction))
        phone.nas(direction, phone.protect(direction, plain(phone, direction)))
    if carrier == "gsmtap" and not phone.lte:
        phone.capture.items = [(9999, b"nas-5gs" + data[16:]) for _, data in phone.capture.items]
    assert_healthy(phone)


def test_another_handset_is_not_held_to_it(system):
    first = Phone(system, "ap").attach()
    second = Phone(system, "ap", first.capture, number=1).attach()
    outcome = first.capture.read([first.sim, second.sim])
    assert set(outcome.column("integrity")) == {"ok"}


def test_sctp_sends_the_plain_challenge_again(system):
    phone = Phone(system, "ap").attach()
    frames = phone.capture.frames
    assert set(run([*frames, frames[1]], phone.sim).column("integrity")) == {"ok"}


def test_an_undelivered_message_comes_back_as_it_was_sent(system):
    phone = Phone(system, "ap").attach()
    build, element = (lte_messages.s1ap, 26) if phone.lte else (nr_messages.ngap, 38)
    phone.emit_core(build("NASNonDeliveryIndication", {element: plain(phone, DL)}, **phone.ids))
    assert_healthy(phone)


@carriers
@pytest.mark.parametrize("forged", [False, True])
def test_noise_is_noted_as_unread_only_under_a_right_mac(system, carrier, forged):
    phone = Phone(system, carrier).attach()
    phone.nas(DL, phone.protect(DL, bytes.fromhex("f3a1c49b5d"), forged=forged))
    outcome = phone.capture.read(phone.sim)
    assert len(bad(outcome)) == forged
    assert any("not a plain" in each for each in outcome.notes) != forged
