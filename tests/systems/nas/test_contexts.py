"""NAS security contexts through the procedures that use and replace them."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, UL, Capture, Drb, Phone, assert_opened, kdf
from support.running import run

systems = pytest.mark.parametrize("system", ["lte", "nr"])
carriers = pytest.mark.parametrize("carrier", ["mac", "ap", "nas"])


def check(phone):
    """It opens, and it can be rewritten and protected again."""
    phone.talk(2)
    assert_opened(phone.capture.read(phone.sim), phone.capture)
    rewritten = phone.capture.read(phone.sim, mode="rewrite").frames
    assert run(rewritten, phone.sim, mode="seal").frames == phone.capture.frames


def move(phone):
    phone.ue = phone.rnti = phone.rnti + 1


@systems
@carriers
def test_service_requests_give_the_base_key_its_count(system, carrier):
    phone = Phone(system, carrier).attach()
    for lost in (0, 20, 20):
        phone.nas_counts[False, UL] += lost
        move(phone)
        phone.service_request()
        phone.secure_radio()
        if phone.secured:
            phone.add_bearers(Drb())
        phone.ping()
    check(phone)


@systems
@carriers
@pytest.mark.parametrize("new_key", [False, True])
def test_area_updates(system, carrier, new_key):
    phone = Phone(system, carrier).attach()
    move(phone)
    if phone.lte:
        phone.connect(phone.protect(UL, lte_messages.nas_tau_request(tmsi=phone.tmsi), 1))
    else:
        inner = nr_messages.nas_registration_request(tmsi=phone.tmsi, ksi=0)
        outer = nr_messages.nas_registration_request(tmsi=phone.tmsi, ksi=0, container=inner)
        phone.connect(phone.protect(UL, outer, 1, container=inner))
    if new_key:
        phone.authenticate(protected=True)
        phone.secure_nas()
    phone.secure_radio()
    check(phone)


@carriers
def test_the_container_of_a_control_plane_service_request(carrier):
    phone = Phone("lte", carrier).attach()
    data = bytes.fromhex("5200eb0003616263")
    request = lte_messages.nas_control_plane_service_request(esm=data)
    phone.connect(phone.protect(UL, request, 5, container=data), phone.tmsi)
    check(phone)


@systems
@carriers
@pytest.mark.parametrize("new_key", [False, True])
def test_a_second_security_mode_procedure(system, carrier, new_key):
    phone = Phone(system, carrier).attach()
    if new_key:
        phone.authenticate(protected=True)
    phone.nas_algorithms = 2, 3
    phone.secure_nas()
    check(phone)


@systems
def test_the_same_vector_in_a_second_attach(system):
    phone = Phone(system, "ap").attach()
    phone.talk(20)
    phone.challenges, phone.ksi = 0, -1
    move(phone)
    check(phone.attach())


def test_horizontal_derivation_of_kamf():
    phone = Phone("nr", "ap").attach()
    move(phone)
    phone.connect(phone.protect(UL, nr_messages.nas_registration_request(tmsi=phone.tmsi, ksi=0), 1))
    phone.root = kdf(phone.root, 0x72, b"\0", phone.uplink_count.to_bytes(4))
    phone.nas_counts.clear()
    phone.secure_nas(horizontal=True)
    check(phone)


@pytest.mark.parametrize("carrier", ["ap", "nas"])
def test_non_3gpp_access_has_its_own_bearer_and_counts(carrier):
    phone = Phone("nr", carrier).attach()
    phone.non_3gpp, phone.nas_bearer, phone.ue = True, 2, 90
    request = phone.protect(UL, nr_messages.nas_registration_request(tmsi=phone.tmsi, ksi=0), 1)
    phone.connect(request) if carrier == "ap" else phone.nas(UL, request)
    phone.secure_nas()
    phone.talk(3)
    phone.non_3gpp, phone.nas_bearer, phone.ue = False, 1, 70
    phone.talk()
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    assert outcome.column("bearer").count("NAS2") == 9


@systems
@pytest.mark.parametrize("carrier", ["ap", "nas"])
def test_handsets_take_turns(system, carrier):
    capture = Capture()
    phones = [Phone(system, carrier, capture, number=number).attach() for number in range(3)]
    for phone in phones * 2:
        phone.talk()
    assert_opened(capture.read([phone.sim for phone in phones]), capture)


@systems
@pytest.mark.parametrize("lost", [None, "challenge", "complete"])
def test_a_pinned_key_that_a_new_authentication_ends_gives_no_bad(system, lost):
    phone = Phone(system, "ap").attach()
    keys = {"id": 70, "kasme" if phone.lte else "kamf": phone.root}
    phone.ksi = -1  # the new key takes the old one's identifier
    phone.authenticate(protected=True)
    phone.secure_nas()
    if lost:
        del phone.capture.items[-4 if lost == "challenge" else -1]
    phone.talk(2)
    verdicts = phone.capture.read(keys).column("integrity")
    assert verdicts[-5:] == 5 * ["unchecked"]
    assert set(verdicts[:5]) == {"ok"}


@systems
@pytest.mark.parametrize("forgery", ["command", "command and complete", "count", "request"])
def test_a_forged_message_moves_no_state(system, forgery):
    phone = Phone(system, "ap").attach()
    first, messages = len(phone.capture.items), phone.messages
    if "command" in forgery:
        phone.nas(DL, phone.protect(DL, messages.nas_security_command(cipher=0, integrity=2), 3, forged=True))
    if "complete" in forgery:
        phone.nas(UL, phone.protect(UL, messages.nas_security_complete(), 4, forged=True))
    if forgery == "count":
        pdu, at = phone.protect(UL, messages.nas_security_reject(), forged=True), 5 if phone.lte else 6
        phone.nas(UL, pdu[:at] + b"\xc8" + pdu[at + 1 :])
    if forgery == "request":
        request = lte_messages.nas_tau_request if phone.lte else nr_messages.nas_registration_request
        phone.nas(UL, phone.protect(UL, request(tmsi=5, ksi=4), 1, forged=True))
    forged = range(first + 1, len(phone.capture.items) + 1)
    phone.talk(2)
    outcome = phone.capture.read(phone.sim)
    assert {each["integrity"] for each in outcome.records if each["frame"] in forged} <= {"bad", "unchecked"}
    outcome.records = [each for each in outcome.records if each["frame"] not in forged]
    assert_opened(outcome, phone.capture)


def test_a_concealed_supi_is_asked_for():
    phone = Phone("nr", "ap")
    phone.connect(nr_messages.nas_registration_request(imsi=phone.imsi, scheme=1))
    phone.authenticate()
    phone.secure_nas()
    assert "give `imsi`" in phone.capture.read(phone.sim).records[0]["reason"]
    assert_opened(phone.capture.read(phone.sim | {"imsi": phone.imsi}), phone.capture)


def test_sealing_keeps_a_mac_under_keys_from_before_the_capture():
    phone = Phone("lte", "ap")
    phone.connect(bytes.fromhex("17a1b2c3d405") + lte_messages.nas_attach_request(tmsi=9, ksi=3))
    phone.authenticate()
    phone.secure_nas()
    rewritten = phone.capture.read(phone.sim, mode="rewrite").frames
    assert run(rewritten, phone.sim, mode="seal").frames == phone.capture.frames
