"""RRC messages that a receiver must discard although no MAC-I is wrong, and their healthy look-alikes."""

import pytest
from support import umts_messages as rrc
from support.iub_traffic import Iub, common_call
from support.running import run
from support.umts_traffic import FRESH, KEYS, NAS, OTHER_KEYS, Call, modem_log, signed

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.api.warning import about_capture

HINTS = {"cipher": "UEA2", "integrity": "UIA2", "fresh": FRESH, "start": 10}
STRANGER = 0x777
TRANSFER = rrc.direct_transfer(DOWNLINK, NAS)


def on_iub(call, keys=KEYS):
    iub = Iub(call)
    iub.carry()
    return iub.run(keys)


def framed(call, keys=KEYS):
    return run(call.frames(), keys)


def logged(call, keys=KEYS):
    return run(modem_log(call), keys)


each_carrier = pytest.mark.parametrize("read", [framed, on_iub, logged])
with_ccch = pytest.mark.parametrize("read", [framed, logged])


def secured():
    return Call().connect(ccch=False).secure().chat()


def bad(outcome):
    return [each for each in outcome.records if each["integrity"] == "bad"]


def assert_healthy(outcome):
    assert (bad(outcome), outcome.summary.shortcomings(), list(about_capture(outcome.summary))) == (
        [],
        [],
        [],
    )


def assert_one_unsigned(outcome, message):
    (record,) = bad(outcome)
    assert record["plaintext"] == message.hex()
    assert "no MAC" in record["reason"]
    assert outcome.summary.status() == 1


@each_carrier
@pytest.mark.parametrize("midstream", [False, True])
@pytest.mark.parametrize(
    ("rb", "direction", "message"),
    [
        (3, DOWNLINK, TRANSFER),
        (2, UPLINK, rrc.measurement_report()),
        (1, DOWNLINK, rrc.release()),
        (2, DOWNLINK, rrc.security_command(fresh=1, cipher="UEA0")),
        (3, DOWNLINK, rrc.encode("dcch", DOWNLINK, "mbmsModifiedServicesInformation")),
    ],
    ids=["transfer", "report", "release", "command", "mbms"],
)
def test_an_unsigned_message_is_bad_and_changes_nothing(read, midstream, rb, direction, message):
    call = secured().begin_capture().chat() if midstream else secured()
    call.unsigned(rb, direction, message)
    outcome = read(call.chat(), KEYS | HINTS if midstream else KEYS)
    assert_one_unsigned(outcome, message)
    assert outcome.column("integrity").count("ok") == len(call.signed)


@each_carrier
@pytest.mark.parametrize("name", ["etwsPrimaryNotificationWithSecurity", "physicalSharedChannelAllocation"])
def test_exempt_dedicated_messages(read, name):
    call = secured()
    call.unsigned(1, DOWNLINK, rrc.encode("dcch", DOWNLINK, name))
    assert_healthy(read(call.chat()))


def test_tfc_control_is_exempt_only_where_it_may_have_come_in_transparent_mode():
    call, message = secured(), rrc.encode("dcch", DOWNLINK, "transportFormatCombinationControl")
    call.unsigned(2, DOWNLINK, message)
    assert_one_unsigned(framed(call), message)
    assert_healthy(logged(call))


@with_ccch
@pytest.mark.parametrize(
    ("direction", "message"),
    [
        (UPLINK, rrc.connection_request()),
        (DOWNLINK, rrc.connection_setup()),
        (DOWNLINK, rrc.encode("ccch", DOWNLINK, "rrcConnectionReject")),
        (DOWNLINK, rrc.release(u_rnti=rrc.U_RNTI)),
    ],
    ids=["request", "setup", "reject", "release"],
)
def test_exempt_common_messages(read, direction, message):
    call = Call().connect().secure().chat()
    call.unsigned(0, direction, message)
    assert_healthy(read(call))


@with_ccch
def test_a_cell_update_is_not_exempt(read):
    call, message = Call().connect().secure().chat(), rrc.cell_update(ps=12)
    call.unsigned(0, UPLINK, message)
    assert_one_unsigned(read(call), message)


@with_ccch
def test_a_cell_update_straight_after_the_complete_may_have_aborted_the_procedure(read):
    call = Call().connect().secure()
    call.unsigned(0, UPLINK, rrc.cell_update(ps=12))
    call.unsigned(0, DOWNLINK, rrc.cell_update_confirm(u_rnti=rrc.U_RNTI))
    assert_healthy(read(call))


def test_unsigned_cell_updates_on_rach_are_judged_by_their_own_connection():
    iub = common_call()
    for u_rnti in (STRANGER, rrc.U_RNTI):
        iub.call.unsigned(0, UPLINK, rrc.cell_update(u_rnti=u_rnti, ps=12))
    iub.carry(iub.route)
    assert [each["frame"] for each in bad(iub.run())] == [len(iub.sent)]


@each_carrier
def test_what_crosses_or_refuses_the_command_is_healthy(read):
    call = Call().connect(ccch=False)
    call.secure(between=lambda: call.signal(2, UPLINK, rrc.measurement_report()))
    assert_healthy(read(call.chat()))
    assert bad(read(Call().connect(ccch=False).secure(refused=True).chat())) == []


@pytest.mark.parametrize("read", [framed, on_iub])
@pytest.mark.parametrize("first_lost", [False, True])
def test_an_unsigned_message_from_before_the_command_is_retransmitted(read, first_lost):
    call = Call().connect(ccch=False)
    early = call.signal(3, DOWNLINK, TRANSFER)
    call.secure().chat()
    call.lose(early if first_lost else [])
    call.pdus += early
    assert_healthy(read(call))


@pytest.mark.parametrize("first", [rrc.setup_complete(ps=0x30), rrc.handover_complete(ps=0x30)])
def test_a_modem_comes_back_without_a_release(first):
    call, later = secured(), Call(ps=0x30)
    later.signal(2, UPLINK, first)
    call.messages += later.chat().secure().chat().messages
    assert_healthy(logged(call))


FOREIGN = {
    "setup": rrc.connection_setup(u_rnti=STRANGER, tmsi=1),
    "release": rrc.release(u_rnti=STRANGER),
    "confirm": rrc.cell_update_confirm(u_rnti=STRANGER, new_u_rnti=STRANGER + 1),
    "signed": signed(rrc.cell_update_confirm(u_rnti=STRANGER), 0, 1, DOWNLINK, OTHER_KEYS["ik"]),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_modem_hears_other_handsets_at_every_step(name):
    call = Call().connect().secure().chat(2)
    call.messages = [each for own in call.messages for each in (own, (0, DOWNLINK, FOREIGN[name]))]
    outcome = logged(call)
    assert_healthy(outcome)
    assert outcome.column("integrity") == ["ok"] * len(call.signed)


@pytest.mark.parametrize("name", FOREIGN)
def test_a_log_that_never_gives_its_u_rnti_takes_no_strangers_word(name):
    call = secured()
    call.messages.append((0, DOWNLINK, FOREIGN[name]))
    call.chat().unsigned(3, DOWNLINK, TRANSFER)
    call.signal(0, DOWNLINK, rrc.cell_update_confirm(u_rnti=rrc.U_RNTI))
    outcome = logged(call)
    assert_one_unsigned(outcome, TRANSFER)
    assert outcome.column("integrity").count("ok") == len(call.signed)
    doubts = [each["reason"] for each in outcome.records if each["integrity"] == "unchecked"]
    assert ["another handset" in each for each in doubts] == [True] * (name == "signed")


@each_carrier
@pytest.mark.parametrize(("rb", "between"), [(3, 0), (3, 1), (3, 5), (3, 20), (1, 1), (1, 5)])
def test_a_replay_is_named_and_fails_strict(read, rb, between):
    call, sent = secured(), TRANSFER if rb == 3 else rrc.cell_update_confirm()
    for _ in range(between + 1):
        call.signal(rb, DOWNLINK, sent)
    message = call.signed[-1 - between].message
    call.unsigned(rb, DOWNLINK, message)
    call.signal(rb, DOWNLINK, sent)
    outcome = read(call)
    first, again = (each for each in outcome.of("umts-rrc") if each["plaintext"] == message.hex())
    assert f"a replay of frame {first['frame']}" in (again["reason"] or "")
    assert set(outcome.column("integrity", "umts-rrc")) == {"ok"}
    assert (outcome.summary.status(), outcome.summary.status(strict=True)) == (0, 1)


@each_carrier
@pytest.mark.parametrize("which", [0, 1])
def test_a_replayed_security_mode_message_restarts_nothing(read, which):
    call = secured()
    old = call.signed[which]
    call.unsigned(2, old.direction, old.message)
    outcome = read(call.chat())
    assert set(outcome.column("integrity", "umts-rrc")) == {"ok"}
    assert outcome.summary.shortcomings() == ["a PDU is replayed, or a COUNT reused"]


@pytest.mark.parametrize("read", [framed, on_iub])
def test_an_rlc_retransmission_is_no_replay(read):
    call = secured()
    pdus = call.signal(3, DOWNLINK, TRANSFER)
    call.chat(2).pdus += pdus + call.command + call.complete
    outcome = read(call.chat())
    assert_healthy(outcome)
    assert len(outcome.of("umts-rrc")) == len(call.signed)


@with_ccch
@pytest.mark.parametrize("rb", [0, 1])
def test_rrc_repeats_its_latest_message_where_nothing_acknowledges_it(read, rb):
    call = Call().connect().secure().chat()
    call.signal(rb, DOWNLINK, rrc.cell_update_confirm(u_rnti=None if rb else rrc.U_RNTI))
    for _ in range(2):
        call.unsigned(rb, DOWNLINK, call.signed[-1].message)
    assert_healthy(read(call))


@each_carrier
def test_one_count_i_for_two_messages(read):
    call = secured()
    call.rrc_counts[3, DOWNLINK] -= 1
    call.signal(3, DOWNLINK, TRANSFER)
    assert "is reused" in read(call).of("umts-rrc")[-1]["reason"]
