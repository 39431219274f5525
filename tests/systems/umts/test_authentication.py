"""MM and GMM authentication inside direct transfers, with the values of TS 35.207."""

import pytest
from support import umts_messages as rrc
from support.running import run
from support.umts_traffic import KEYS, Call, modem_log, sim_vector

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.keys.sim import milenage_sim

SIM, RAND, AUTN, CK_IK = sim_vector(0)
RES, SQN = bytes.fromhex("a54211d5e3ba50bf"), 0xFF9BB4D0B607
HIDDEN_SQN = (SQN ^ 0x451E8BECA43B).to_bytes(6)  # under f5*
MAC_S_WITH_AMF = bytes.fromhex("01cfaf9ec4e871e9")
MILENAGE = milenage_sim(SIM["k"], SIM["opc"])
AUTS = HIDDEN_SQN + MILENAGE.macs(RAND, SQN, 0)[1]
OTHER_RAND = bytes(16)
OTHER_AKA = MILENAGE.run(OTHER_RAND)
OTHER_AUTN = (1 ^ OTHER_AKA.ak).to_bytes(6) + bytes(2) + MILENAGE.macs(OTHER_RAND, 1, 0)[0]
MAC_FAILURE, SYNCH_FAILURE = 20, 21


@pytest.fixture(params=["cs", "ps"])
def call(request):
    call = Call().connect()
    call.domain = request.param
    return call


def say(call, direction, mm, gmm):
    nas = mm if call.domain == "cs" else gmm
    call.signal(3, direction, rrc.direct_transfer(direction, nas, domain=call.domain))


def respond(call, res):
    """The MM message has a send sequence number in its type."""
    more = bytes([len(res) - 4]) + res[4:]
    mm, gmm = b"\x05\x54" + res[:4], b"\x08\x13\0\x22" + res[:4]
    say(call, UPLINK, *((mm + b"\x21" + more, gmm + b"\x29" + more) if res[4:] else (mm, gmm)))


def refuse(call, cause, auts=b""):
    mm, gmm = (bytes([cause]) + (bytes([iei, 14]) + auts if auts else b"") for iei in (0x22, 0x30))
    say(call, UPLINK, b"\x05\x1c" + mm, b"\x08\x1c" + gmm)


def findings(call, keys=SIM):
    found = list(run(call.frames(), keys).summary.findings)
    assert list(run(modem_log(call), keys).summary.findings) == found
    return found


@pytest.mark.parametrize(
    ("res", "grade"), [(RES, "right"), (RES[:4], "right"), (RES[:7] + b"\0", "fault"), (bytes(4), "fault")]
)
def test_res_and_its_extension(call, res, grade):
    call.challenge(call.domain, RAND, AUTN)
    respond(call, res)
    autn, answer = findings(call)
    assert autn == ("right", "the AUTN is right")
    assert answer[0] == grade
    assert "the RES is" in answer[1]


def test_op_taken_for_opc(call):
    call.challenge(call.domain, RAND, AUTN)
    ((grade, text),) = findings(call, {"k": SIM["k"], "op": SIM["opc"]})
    assert grade == "fault"
    assert "the AUTN is wrong" in text
    assert "but right" in text


def test_without_a_sim_nothing_is_called_right_or_wrong(call):
    call.challenge(call.domain, RAND, AUTN)
    respond(call, bytes(8))
    assert findings(call, KEYS) == []


@pytest.mark.parametrize(
    ("cause", "auts", "grade", "words"),
    [
        (SYNCH_FAILURE, AUTS, "remark", f"holds SQN {SQN} "),
        (SYNCH_FAILURE, HIDDEN_SQN + MAC_S_WITH_AMF, "fault", "did not take AMF as zeros"),
        (SYNCH_FAILURE, HIDDEN_SQN + bytes(8), "fault", "MAC-S is wrong, so"),
        (MAC_FAILURE, b"", "fault", "although its AUTN is right"),
    ],
)
def test_refusals(call, cause, auts, grade, words):
    call.challenge(call.domain, RAND, AUTN)
    refuse(call, cause, auts)
    its_grade, text = findings(call)[1]
    assert its_grade == grade
    assert words in text


def test_a_reject(call):
    call.challenge(call.domain, RAND, AUTN)
    say(call, DOWNLINK, b"\x05\x11", b"\x08\x14")
    assert findings(call)[1] == ("fault", "the network rejects the authentication")


def test_each_domain_answers_its_own_challenge(call):
    other = "ps" if call.domain == "cs" else "cs"
    call.challenge(call.domain, RAND, AUTN)
    call.challenge(other, OTHER_RAND, OTHER_AUTN)
    respond(call, RES)
    call.domain = other
    respond(call, OTHER_AKA.res)
    assert {grade for grade, _ in findings(call)} == {"right"}


@pytest.mark.parametrize("then", ["nothing", "another challenge"])
@pytest.mark.parametrize("secured_before", [False, True])
def test_the_key_of_a_refused_challenge(call, then, secured_before):
    if secured_before:
        call.challenge(call.domain, *sim_vector(1)[1:3])
        call.secure(sim_vector(1)[3], call.domain).chat()
    call.challenge(call.domain, RAND, AUTN)
    refuse(call, SYNCH_FAILURE, AUTS)
    if then == "another challenge":
        call.challenge(call.domain, OTHER_RAND, OTHER_AUTN)
        respond(call, OTHER_AKA.res)
    before = len(call.signed)
    call.secure(CK_IK, call.domain, refused=True)
    for frames in (call.frames(), modem_log(call)):
        command = run(frames, [SIM, sim_vector(1)[0]]).of("umts-rrc")[before]
        assert command["integrity"] != "ok"
        assert "which the handset refused" in command["reason"]


def test_after_a_resynchronisation_all_is_well(call):
    call.challenge(call.domain, RAND, AUTN)
    refuse(call, SYNCH_FAILURE, AUTS)
    call.challenge(call.domain, OTHER_RAND, OTHER_AUTN)
    respond(call, OTHER_AKA.res)
    call.secure({"ck": OTHER_AKA.ck, "ik": OTHER_AKA.ik}, call.domain).chat()
    assert run(call.frames(), SIM).summary.shortcomings() == []


def test_a_refusal_and_a_reject_whose_challenge_the_capture_lacks(call):
    refuse(call, 20, b"")
    say(call, DOWNLINK, b"\x05\x11", b"\x08\x14")
    assert findings(call) == [
        ("fault", "the handset refuses a challenge that was not read (MAC failure)"),
        ("fault", "the network rejects the authentication"),
    ]
