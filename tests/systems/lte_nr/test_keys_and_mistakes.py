"""Keys at each level, and what is said when a sender or a key file errs."""

import pytest
from support import core_messages, nr_messages
from support.radio_traffic import (
    DL,
    KEY_TYPES,
    MILENAGE,
    MILENAGE_OP,
    UL,
    Drb,
    Phone,
    assert_opened,
    data_chunk,
    sctp,
    seen,
)
from support.running import run

systems = pytest.mark.parametrize("system", ["lte", "nr"])


def reasons(outcome, integrity="bad"):
    return {record["reason"] for record in outcome.records if record["integrity"] == integrity}


@pytest.mark.parametrize(
    ("system", "names"),
    [("lte", "ck ik"), ("lte", "kasme"), ("nr", "ck ik"), ("nr", "kausf"), ("nr", "kseaf"), ("nr", "kamf")],
)
def test_any_key_above_nas_opens_all(system, names):
    phone = Phone(system).attach()
    assert_opened(phone.capture.read({name: phone.keys[name] for name in names.split()}), phone.capture)


@systems
@pytest.mark.parametrize("form", ["short", "256 bits", "apart"])
def test_algorithm_keys(system, form):
    phone = Phone(system).attach(Drb(mac_i=system == "nr"))
    keys = {name: phone.key(name) if form == "short" else phone.whole_key(name) for name in KEY_TYPES}
    tables = [{name: key} for name, key in keys.items()] if form == "apart" else keys
    assert_opened(phone.capture.read(tables), phone.capture)
    phone.capture.forget()
    phone.talk(4)
    phone.ping(4)
    assert_opened(phone.capture.read(tables), phone.capture)


@systems
@pytest.mark.parametrize("sim", [MILENAGE, {"k": MILENAGE["k"], "op": MILENAGE_OP}])
def test_milenage(system, sim):
    phone = Phone(system)
    phone.sim = MILENAGE
    assert_opened(phone.attach().capture.read(sim), phone.capture)


@systems
@pytest.mark.parametrize("carrier", ["mac", "ap"])
def test_a_three_digit_mnc(system, carrier):
    phone = Phone(system, carrier, plmn="310410").attach()
    assert_opened(phone.capture.read(phone.sim), phone.capture)


@systems
def test_a_visited_network_is_read_from_sib1(system):
    phone = Phone(system, plmn="26201")
    for phone.plmn in ("20801", "23415"):
        phone.broadcast()
    phone.plmn, phone.derives_for = "26201", "23415"
    assert_opened(phone.attach().capture.read(phone.sim), phone.capture)


@systems
def test_the_security_key_of_the_core_needs_no_key_file(system):
    phone = Phone(system)
    phone.register()
    phone.derive_base(0)
    phone.emit_core(phone.messages.initial_context_setup(key=phone.base))
    phone.secure_radio()
    phone.add_bearers(Drb())
    phone.ping()
    outcome = phone.capture.read()
    assert outcome.column("integrity", f"pdcp-{system}") == 4 * ["ok"] + 2 * ["none"]
    assert len(outcome.packets) == 2


def test_kasme_from_s6a_needs_no_key_file():
    phone = Phone("lte", "ap").attach()
    answer = core_messages.authentication_answer({"rand": phone.rand, "autn": bytes(16), "kasme": phone.root})
    assert_opened(run([sctp(data_chunk(answer, 46, 999)), *phone.capture.frames]), phone.capture)


@systems
@pytest.mark.parametrize("integrity", [0, 1])
def test_null_ciphering_needs_no_key(system, integrity):
    phone = Phone(system, algorithms=(0, integrity)).attach()
    outcome = phone.capture.read()
    assert set(seen(outcome)) == set(phone.capture.sent)
    assert set(outcome.column("deciphered")) == {"clear"}
    assert set(outcome.column("integrity")) == ({"none", "unchecked"} if integrity else {"none"})


@systems
def test_rohc_is_deciphered_and_not_taken_for_ip(system):
    phone = Phone(system).attach(Drb(rohc=True))
    outcome = phone.capture.read(phone.sim)
    assert set(seen(outcome)) == set(phone.capture.sent)
    assert [dissector for dissector, _ in outcome.messages[-4:]] == 4 * ["data"]
    assert not any(outcome.column("reason"))


def test_an_sdap_end_marker_and_a_status_report_are_no_packets():
    phone = Phone("nr").attach(Drb(mac_i=True, sdap=True))
    phone.carry("DRB1", UL, phone.pdcp("DRB1", UL, b""))
    phone.carry("DRB1", UL, bytes(5))
    outcome = phone.capture.read(phone.sim)
    assert_opened(outcome, phone.capture)
    assert len(outcome.packets) == 4


@systems
def test_mistake_previous_key(system):
    phone = Phone(system).attach()
    phone.command_handover(arfcn=phone.arfcn)
    phone.change_base = lambda hops: None
    phone.arrive()
    phone.chat()
    outcome = phone.capture.read(phone.sim)
    assert outcome.column("integrity")[-4:] == ["ok", "bad", "bad", "bad"]
    assert reasons(outcome) == {
        "verifies with the previous key: the sender has not taken the new one into use"
    }


@systems
def test_mistake_op_given_as_opc(system):
    phone = Phone(system, "ap")
    phone.sim = MILENAGE
    outcome = phone.attach().capture.read({"k": MILENAGE["k"], "opc": MILENAGE_OP})
    assert set(outcome.column("integrity")) == {"unchecked"}
    (reason,) = reasons(outcome, "unchecked")
    assert "OP was given as OPc" in reason


@systems
def test_mistake_wrong_plmn(system):
    phone = Phone(system, "ap")
    phone.derives_for = "00102"
    outcome = phone.attach().capture.read(phone.sim)
    assert set(outcome.column("integrity")) == {"bad"}
    assert reasons(outcome) == {
        "verifies with keys derived for PLMN 00102 instead of 00101: the sender has the wrong PLMN"
    }


@systems
def test_mistake_neighbouring_nas_count(system):
    phone = Phone(system).attach(count_error=1)
    outcome = phone.capture.read(phone.sim)
    assert {each["integrity"] for each in outcome.records if each["bearer"] == "SRB1"} == {"bad"}
    (reason,) = reasons(outcome)
    assert "from uplink NAS COUNT 1 instead of 0" in reason


@systems
@pytest.mark.parametrize("forgery", ["handover", "command", "release", "unsigned"])
@pytest.mark.parametrize("algorithms", [(1, 1), (0, 2)])
def test_a_forged_rrc_message_moves_no_state(system, forgery, algorithms):
    phone = Phone(system, "pdcp", algorithms=algorithms).attach()
    messages = phone.messages
    message = {
        "command": messages.security_command(cipher=3, integrity=3),
        "release": messages.reconfiguration(released=[1]),
    }.get(forgery, messages.reconfiguration(pci=9, arfcn=300, rnti=5, ncc=1))
    pdu = phone.pdcp("SRB1", DL, message, forged=True, ciphered=forgery not in ("command", "unsigned"))
    phone.carry("SRB1", DL, pdu[:-4] + bytes(4) if forgery == "unsigned" else pdu)
    frame = len(phone.capture.items)
    phone.chat()
    phone.ping()
    outcome = phone.capture.read(phone.sim)
    assert [each["frame"] for each in outcome.records if each["integrity"] == "bad"] == [frame]
    outcome.records = [each for each in outcome.records if each["frame"] != frame]
    assert_opened(outcome, phone.capture)


def test_a_forged_first_command_leaves_room_for_the_true_one():
    phone = Phone("nr", "pdcp")
    phone.register()
    phone.derive_base(0)
    phone.secured = True
    forged = nr_messages.security_command(cipher=3, integrity=1)
    phone.rrc(DL, forged, forged=True, ciphered=False)
    phone.secure_radio()
    phone.chat()
    assert phone.capture.read(phone.sim).column("integrity", "pdcp-nr") == ["bad", *4 * ["ok"]]
