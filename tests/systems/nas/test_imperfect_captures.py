"""Healthy traffic, in a capture that has lost a frame or was merged from files whose clocks differ."""

import pytest
from support.radio_traffic import DL, UL, Phone, assert_opened
from support.running import run

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def lose(phone, *positions):
    """The messages at these places from the end, each with one protected PDU."""
    for position in sorted(positions):
        del phone.capture.items[position], phone.capture.sent[position]


@systems
@pytest.mark.parametrize("again", [False, True], ids=["first", "second"])
@pytest.mark.parametrize("lost", [(-2,), (-2, -1)], ids=["command", "command and complete"])
def test_a_lost_security_mode_command(system, again, lost):
    phone = Phone(system, "ap")
    phone.register()
    if again:
        phone.authenticate(protected=True)
        phone.nas_algorithms = (2, 3)
        phone.secure_nas()
    lose(phone, *lost)
    phone.talk(5)
    assert_opened(phone.capture.read(phone.sim), phone.capture)


def test_messages_too_short_to_show_their_cipher_get_advice_on_it():
    phone = Phone("lte", "ap", algorithms=(2, 3))
    phone.register()
    lose(phone, -2, -1)
    phone.talk()
    assert all(each.endswith("give `nas_cipher`") for each in phone.capture.read(phone.sim).column("reason"))
    assert_opened(phone.capture.read(phone.sim | {"nas_cipher": "EEA2"}), phone.capture)


@systems
def test_a_lost_service_request(system):
    phone = Phone(system, "pdcp").attach()
    phone.service_request()
    lose(phone, -1)
    phone.secure_radio()
    phone.chat()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
def test_sctp_sends_a_plain_answer_again_whose_first_copy_is_lost(system):
    phone = Phone(system, "ap")
    phone.register()
    request, challenge, response, *security_mode = phone.capture.frames
    assert_opened(run([request, challenge, *security_mode, response], phone.sim), phone.capture)


def two_authentications(phone):
    phone.rlc_size = 500
    phone.attach().service_request()
    phone.authenticate(protected=True)
    phone.secure_nas()
    phone.secure_radio()
    phone.talk()
    phone.service_request()
    phone.secure_radio()
    phone.talk()
    return phone


@systems
@pytest.mark.parametrize("carrier", ["mac", "nas"])
@pytest.mark.parametrize("delay", [-2, -0.3, -0.1, 0, 0.1, 0.3, 2])
def test_two_interfaces_whose_clocks_differ(system, carrier, delay):
    """`delay` is in lengths of the capture."""
    core, other = (two_authentications(Phone(system, each)) for each in ("ap", carrier))
    timed = [
        (number / len(phone.capture.items) + shift, frame)
        for phone, shift in ((core, delay), (other, 0))
        for number, frame in enumerate(phone.capture.frames)
    ]
    outcome = run([frame for _, frame in sorted(timed, key=lambda each: each[0])], core.sim)
    core.capture.sent += other.capture.sent
    assert_opened(outcome, core.capture)
    assert outcome.summary.shortcomings() == []


@systems
@pytest.mark.parametrize("algorithms", [(1, 1), (0, 2)])
def test_a_lost_handover_command_makes_nothing_bad(system, algorithms):
    phone = Phone(system, "pdcp", algorithms=algorithms).attach()
    phone.command_handover(pci=7)
    lose(phone, -1)
    phone.arrive()
    phone.chat()
    outcome = phone.capture.read(phone.sim | {"arfcn": phone.arfcn})
    assert_opened(outcome, phone.capture)
    assert outcome.found["", "pci"] == 7


@systems
def test_a_forged_message_after_a_challenge_stays_bad(system):
    phone = Phone(system, "ap").attach()
    old = phone.root, phone.nas_counts
    phone.authenticate(protected=True)
    phone.root, phone.nas_counts = old
    phone.nas(UL, phone.protect(UL, phone.messages.nas_security_complete(), forged=True))
    assert phone.capture.read(phone.sim).column("integrity")[-1] == "bad"


@systems
def test_a_new_connection_whose_first_message_is_lost_starts_in_clear(system, monkeypatch):
    phone = Phone(system, "ap").attach()
    monkeypatch.setattr(Phone, "ids", {"ran_id": phone.ue, "core_id": 9})
    phone.authenticate()
    phone.secure_nas()
    phone.talk()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
def test_so_does_one_that_keeps_only_the_core_s_id(system, monkeypatch):
    phone = Phone(system, "ap").attach()
    monkeypatch.setattr(Phone, "ids", phone.ids | {"ran_id": 9})
    phone.authenticate()
    phone.secure_nas()
    phone.talk()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
def test_under_both_ids_and_with_no_release_it_is_the_same_connection(system):
    phone = Phone(system, "ap").attach()
    first = len(phone.capture.items)
    phone.register()
    del phone.capture.items[first]
    records = phone.capture.read(phone.sim).records
    assert [each["frame"] - first for each in records if "no MAC" in (each["reason"] or "")] == [1, 2]


@systems
@pytest.mark.parametrize("carrier", ["pdcp", "rlc"])
@pytest.mark.parametrize("late", [1, 7], ids=["complete", "more traffic"])
@pytest.mark.parametrize(
    ("target", "hinted", "algorithms"),
    [({}, True, (1, 1)), ({}, True, (0, 2)), ({"arfcn": 500, "hops": 1}, False, (1, 1))],
)
def test_a_handover_command_after_its_complete(system, carrier, late, target, hinted, algorithms):
    phone = Phone(system, carrier, algorithms=algorithms)
    phone.rlc_size = 500
    phone.attach().command_handover(pci=7, **target)
    items = phone.capture.items
    command, place = items.pop(), len(items) + late
    phone.arrive(target.get("hops", 0))
    phone.ping()
    phone.chat(2)
    phone.hand_over(1, pci=9)
    phone.chat()
    items.insert(place, command)
    outcome = phone.capture.read(phone.sim | ({"arfcn": phone.arfcn} if hinted else {}))
    assert_opened(outcome, phone.capture)


@systems
def test_the_old_key_with_the_new_count_stays_bad_after_a_lost_command(system):
    phone = Phone(system, "pdcp").attach()
    old = phone.base
    phone.command_handover(pci=7)
    lose(phone, -1)
    phone.arrive()
    phone.base = old
    phone.rrc(DL, phone.messages.release())
    record = phone.capture.read(phone.sim | {"arfcn": phone.arfcn}).records[-1]
    assert (record["integrity"], "previous key" in record["reason"]) == ("bad", True)
