"""What is said of an EPS or 5GS authentication is true, and is not said where it would be false."""

import pytest
from support import lte_messages, nr_messages
from support.radio_traffic import DL, MILENAGE, MILENAGE_OP, UL, Phone, assert_opened, kdf, xor

from scapy_snow3g.report.text import summary_text

systems = pytest.mark.parametrize("system", ["lte", "nr"])
MAC_FAILURE, SYNCH_FAILURE, OTHER_SYSTEM = 20, 21, 26
AUTN_RIGHT = ("right", "the AUTN is right")


def connected(system, carrier="ap", sim=None, **options):
    phone = Phone(system, carrier, **options)
    phone.sim = sim or phone.sim
    request = lte_messages.nas_attach_request if phone.lte else nr_messages.nas_registration_request
    phone.connect(request(imsi=phone.imsi, plmn=phone.plmn))
    return phone


def challenge(phone, *, lost=False, amf=b"\x80\0"):
    """Returns RAND, CK and IK. Under the XOR algorithm, AMF goes into the end of MAC-A."""
    rand, autn, ck, ik = phone.vector()
    change = xor(amf, b"\x80\0")
    autn = xor(autn, bytes(6) + change + bytes(6) + change)
    if not lost:
        phone.nas(DL, phone.messages.nas_authentication_request(rand=rand, autn=autn))
    return rand, ck, ik


def respond(phone, res):
    phone.nas(UL, phone.messages.nas_authentication_response(res=res))


def refuse(phone, cause, auts=b""):
    start = bytes.fromhex("075c" if phone.lte else "7e0059")
    phone.nas(UL, start + bytes([cause]) + (b"\x30\x0e" + auts if auts else b""))


def auts_of(phone, rand, sqn, amf=bytes(2)):
    """TS 34.108 8.1.2.2."""
    out = xor(phone.k, rand)
    return xor(sqn.to_bytes(6), out[3:9]) + xor(out[:8], sqn.to_bytes(6) + amf)


def findings(phone, keys=None):
    found = phone.capture.read(keys or phone.sim).summary.findings
    return [key for key, note in found.items() for _ in range(note.times)]


def assert_last(found, grade, words):
    assert (found[-1][0], words in found[-1][1]) == (grade, True), found


@systems
@pytest.mark.parametrize("carrier", ["ap", "mac", "nas"])
@pytest.mark.parametrize("sim", [None, MILENAGE], ids=["xor", "milenage"])
@pytest.mark.parametrize("plmn", ["00101", "310410"])
def test_a_healthy_attach(system, carrier, sim, plmn):
    phone = Phone(system, carrier, plmn=plmn)
    phone.sim = sim or phone.sim
    summary = phone.attach().capture.read(phone.sim).summary
    res = "RES" if phone.lte else "RES*"
    assert f"Authentication: 1 AUTN and 1 {res} right." in summary_text(summary)
    assert (list(summary.advice(9)), summary.shortcomings()) == ([], [])


@systems
def test_without_a_sim_nothing_is_called_right_or_wrong(system):
    phone = connected(system)
    challenge(phone)
    respond(phone, bytes(16))
    assert findings(phone, {"kasme": bytes(32)}) == []


@systems
@pytest.mark.parametrize(
    ("keys", "condition", "remedy"),
    [
        ({"k": MILENAGE["k"], "opc": MILENAGE_OP}, "its OPc is used as OP", "rename `opc` to `op`"),
        ({"k": MILENAGE["k"], "op": MILENAGE["opc"]}, "its OP is used as OPc", "rename `op` to `opc`"),
        ({"k": MILENAGE["opc"], "opc": MILENAGE["k"]}, "K and OPc change places", "swap `k` and `opc`"),
        (MILENAGE | {"auth": "xor"}, "under Milenage", 'auth = "milenage"'),
    ],
)
@pytest.mark.parametrize("handset_agrees", [False, True])
def test_known_mistakes_in_a_sim(system, keys, condition, remedy, handset_agrees):
    """The key file is blamed only if the handset sides with the network."""
    phone = connected(system, sim=MILENAGE)
    res = phone.response(*challenge(phone))
    respond(phone, res) if handset_agrees else refuse(phone, MAC_FAILURE)
    autn, answer = findings(phone, keys)
    assert_last([autn], "fault", condition)
    assert (remedy in answer[1], "although" in answer[1]) == (handset_agrees, False)


@systems
def test_an_autn_is_wrong_only_for_the_handset_s_own_sim(system):
    phone, other = connected(system), Phone(system, number=1)
    challenge(phone)
    assert findings(phone, other.sim | {"imsi": other.imsi}) == [("remark", "no SIM at hand gives the AUTN")]
    for pin in ({"imsi": phone.imsi}, {"id": phone.ue}):
        assert_last(findings(phone, other.sim | pin), "fault", "the network holds another K")
        assert findings(phone, [phone.sim | pin, other.sim]) == [AUTN_RIGHT]
        assert_last(findings(phone, [other.sim | pin, phone.sim]), "remark", "wrong for this handset's own")


@pytest.mark.parametrize(
    ("change", "grade"),
    [
        (lambda res: res[:4], "right"),
        (lambda res: res[:3], "fault"),
        (lambda res: res[::-1], "fault"),
        (lambda res: xor(res[:4], res[4:]), "fault"),
    ],
    ids=["shorter", "too short", "reversed", "SRES"],
)
def test_res(change, grade):
    phone = connected("lte", sim=MILENAGE)
    respond(phone, change(phone.response(*challenge(phone))))
    assert_last(findings(phone), grade, "the RES is")


@pytest.mark.parametrize(
    ("name", "part", "words"),
    [
        ("5G:mnc01.mcc001.3gppnetwork.org", slice(16, 32), "MNC must have three digits"),
        ("5G:mnc093.mcc001.3gppnetwork.org", slice(16, 32), "made for the serving network 5G:mnc093"),
        ("5G:mnc001.mcc001.3gppnetwork.org", slice(16), "the first 16 octets"),
        ("5G:mnc001.mcc001.3gppnetwork.org", slice(8, 24), "holds other keys"),
    ],
)
def test_why_a_res_star_is_wrong(name, part, words):
    phone = connected("nr")
    rand, ck, ik = challenge(phone)
    respond(phone, kdf(ck + ik, 0x6B, name.encode(), rand, phone.res(rand))[part])
    assert_last(findings(phone), "fault", words)


@pytest.mark.parametrize(("octets", "words"), [(8, "it is RES itself"), (1, "holds other keys")])
def test_res_in_the_place_of_res_star(octets, words):
    phone = connected("nr")
    respond(phone, phone.res(challenge(phone)[0])[:octets].ljust(16, b"\0"))
    assert_last(findings(phone), "fault", words)


def test_the_key_file_s_plmn_does_not_make_a_res_star_right():
    phone = connected("nr")
    phone.derives_for = "20893"
    phone.authenticate()
    assert_last(findings(phone, phone.sim | {"plmn": "20893"}), "fault", "made for the serving network")


@pytest.mark.parametrize(("plmn", "opens"), [("00177", True), ("26201", False)])
def test_where_no_message_names_the_network_a_res_star_is_never_wrong_for_it(plmn, opens):
    phone = connected("nr", "nas")
    phone.derives_for = plmn
    phone.authenticate()
    phone.secure_nas()
    assert_last(findings(phone), "remark", "right if the serving network is" if opens else "give `plmn`")
    assert_opened(phone.capture.read(phone.sim | ({} if opens else {"plmn": plmn})), phone.capture)


@systems
@pytest.mark.parametrize(
    ("amf", "flip", "grade", "words"),
    [
        (bytes(2), 0, "remark", "holds SQN 4711 (0x1267), and the network sent 1; MAC-S is right"),
        (b"\x80\0", 0, "fault", "did not take AMF as zeros"),
        (bytes(2), 1, "fault", "MAC-S is wrong, so nothing vouches"),
    ],
)
def test_auts(system, amf, flip, grade, words):
    phone = connected(system)
    refuse(phone, SYNCH_FAILURE, xor(auts_of(phone, challenge(phone)[0], 4711, amf), flip.to_bytes(14)))
    assert_last(findings(phone), grade, words)
    assert_last(findings(phone, Phone(system, number=1).sim), "remark", "the AUTS cannot be read")
    phone.authenticate()
    phone.secure_nas()
    assert phone.capture.read(phone.sim).summary.status(strict=True) == (grade == "fault")


@systems
@pytest.mark.parametrize("amf", [bytes(2), b"\x80\0"])
def test_the_separation_bit_is_blamed_only_if_it_is_clear(system, amf):
    phone = connected(system)
    challenge(phone, amf=amf)
    refuse(phone, OTHER_SYSTEM)
    autn, (grade, text) = findings(phone)
    assert (autn, grade, "first bit of AMF" in text) == (AUTN_RIGHT, "fault", not amf[0])


@systems
def test_a_mac_failure_and_a_reject(system):
    phone = connected(system)
    challenge(phone)
    refuse(phone, MAC_FAILURE)
    assert_last(findings(phone), "fault", "although its AUTN is right")
    phone.nas(DL, bytes.fromhex("0754" if phone.lte else "7e0058"))
    assert_last(findings(phone), "fault", "the network rejects")


@systems
def test_a_response_whose_challenge_was_lost_is_not_called_wrong(system):
    phone = connected(system)
    refuse(phone, SYNCH_FAILURE, auts_of(phone, challenge(phone)[0], 4711))
    respond(phone, phone.response(*challenge(phone, lost=True)))
    assert_last(findings(phone), "remark", "may be missing from the capture")


@systems
@pytest.mark.parametrize("then_right", [False, True])
def test_a_response_that_crosses_the_next_challenge(system, then_right):
    phone = connected(system)
    first, second = challenge(phone), challenge(phone)
    respond(phone, phone.response(*first))
    assert_last(findings(phone), "remark", "answers the earlier challenge of frame 2")
    respond(phone, phone.response(*second) if then_right else bytes(16))
    assert_last(findings(phone), "right" if then_right else "fault", "the RES")


@systems
def test_a_message_that_comes_twice_is_judged_once(system):
    phone = connected(system, "nas")
    phone.authenticate()
    first, request, response = phone.capture.items
    phone.capture.items = [first, request, request, response, response]
    assert [grade for grade, _ in findings(phone)] == ["right", "right"]


@systems
def test_the_key_of_a_refused_challenge(system):
    phone = connected(system)
    phone.authenticate()
    phone.capture.items.pop()
    refuse(phone, SYNCH_FAILURE, auts_of(phone, phone.rand, 4711))
    stale = phone.root
    phone.authenticate()
    phone.root = stale
    phone.secure_nas()
    command = phone.capture.read(phone.sim).records[0]
    assert (command["integrity"], "which the handset refused" in command["reason"]) == ("bad", True)


def test_more_findings_than_are_listed_leave_the_counts_right():
    phone = connected("lte", "nas")
    for sqn in range(210):
        refuse(phone, SYNCH_FAILURE, auts_of(phone, challenge(phone)[0], sqn))
    phone.authenticate()
    text = summary_text(phone.capture.read(phone.sim).summary)
    assert "Authentication: 211 AUTN and 1 RES right." in text
    assert "further findings on authentication are not listed" in text


@systems
@pytest.mark.parametrize(("cause", "grade"), [(MAC_FAILURE, "fault"), (SYNCH_FAILURE, "remark")])
def test_a_refusal_of_a_challenge_that_the_capture_lacks(system, cause, grade):
    phone = connected(system)
    rand, _, _ = challenge(phone, lost=True)
    refuse(phone, cause, auts_of(phone, rand, 5) if cause == SYNCH_FAILURE else b"")
    assert_last(findings(phone), grade, "refuses a challenge that was not read")


@systems
def test_a_reject_without_its_challenge(system):
    phone = connected(system)
    phone.nas(DL, bytes.fromhex("0754" if phone.lte else "7e0058"))
    assert findings(phone) == [("fault", "the network rejects the authentication")]
