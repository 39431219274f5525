"""Captures that open with the keys that their core network sends, and no key file."""

import json

import pytest
from support import core_messages, gprs_traffic, nr_messages
from support import tcp_traffic as tcp
from support.radio_traffic import MILENAGE, MILENAGE_OP, MILENAGE_VECTOR, Capture, Phone, assert_opened
from support.running import pcap, run, snow3g

from scapy_snow3g.report.text import summary_text

K, OPC = MILENAGE["k"], MILENAGE["opc"]
RAND, AUTN, CK, IK = map(bytes.fromhex, MILENAGE_VECTOR)
BODIES = {
    "k and opc from Nudr": lambda phone: tcp.body(encPermanentKey=K, encOpcKey=OPC),
    "k and op from Nudr": lambda phone: tcp.body(permanentKeyValue=K, opcValue="", opValue=MILENAGE_OP),
    "kausf from Nudm": lambda phone: tcp.body(av={"rand": RAND, "kausf": phone.keys["kausf"]}),
    "kseaf from Nausf": lambda phone: tcp.body(kseaf=phone.keys["kseaf"], supi=f"imsi-{phone.imsi}"),
    "kamf from Namf": lambda phone: tcp.body(keyAmf={"keyVal": phone.keys["kamf"]}),
}
NUDR, _, _, NAUSF, _ = BODIES.values()


def attached(system="nr", *, concealed=False):
    phone = Phone(system, "ap")
    phone.sim = MILENAGE
    if concealed:
        phone.connect(nr_messages.nas_registration_request(imsi=phone.imsi, plmn=phone.plmn, scheme=1))
        phone.authenticate()
        phone.secure_nas()
    else:
        phone.register()
    phone.talk()
    return phone


def sent(*bodies):
    return tcp.frames(b"".join(tcp.http1(each) for each in bodies))


@pytest.mark.parametrize("http", [tcp.http1, tcp.http2])
@pytest.mark.parametrize("origin", BODIES)
def test_each_service_opens_the_nas_and_is_named(origin, http):
    phone = attached()
    core = tcp.frames(http(BODIES[origin](phone)), 50, port=31000)
    outcome = run(core + phone.capture.frames)
    assert_opened(outcome, phone.capture)
    frame = next(iter(outcome.summary.carried.values()))[0].frame
    assert len(core) - 1 <= frame <= len(core)
    assert (
        f"The capture carries keys that fit: {origin} in frame {frame}.\n"
        in summary_text(outcome.summary) + "\n"
    )


def test_a_key_that_comes_after_its_first_pdu():
    phone = attached()
    frames = phone.capture.frames
    assert_opened(run(frames[:4] + sent(NAUSF(phone)) + frames[4:]), phone.capture)


def test_a_sim_that_comes_after_its_challenge():
    phone = attached()
    assert_opened(run(phone.capture.frames + sent(NUDR(phone))), phone.capture)


def test_a_sim_that_verifies_only_an_autn_is_named():
    phone = attached()
    summary = run(sent(NUDR(phone)) + phone.capture.frames[:3]).summary
    assert "The capture carries keys that fit: k and opc from Nudr in frame" in summary_text(summary)


def test_the_supi_beside_one_key_makes_up_for_a_concealed_one():
    phone = attached(concealed=True)
    frames = phone.capture.frames
    outcome = run(sent(NUDR(phone)) + frames[:3] + tcp.frames(NAUSF(phone), port=81) + frames[3:])
    assert_opened(outcome, phone.capture)


def asked(imsi):
    return tcp.http1(
        b"", b"GET /nudr-dr/v1/subscription-data/imsi-%b/authentication-data HTTP/1.1" % imsi.encode()
    )


def test_the_supi_in_the_path_of_a_request_makes_up_for_a_concealed_one():
    phone = attached(concealed=True)
    rest = sent(NUDR(phone)) + phone.capture.frames
    stranger = asked("001019999999999")
    assert_opened(run(tcp.frames(asked(phone.imsi) + stranger, port=81) + rest), phone.capture)
    text = summary_text(run(tcp.frames(stranger, port=81) + rest).summary)
    assert "give `imsi`" in text
    assert "001019999999999" not in text


@pytest.mark.parametrize("origin", BODIES)
def test_a_found_key_that_does_not_fit_accuses_no_one(origin):
    phone = attached()
    wrong = bytes(range(32))
    phone.keys = dict.fromkeys(phone.keys, wrong)
    core = sent(BODIES[origin](phone).replace(K.encode(), OPC.encode()))
    outcome = run(core + phone.capture.frames)
    assert set(outcome.column("integrity")) == {"unchecked"}
    assert "keys that fit" not in summary_text(outcome.summary)
    assert_opened(run(core + phone.capture.frames, MILENAGE), phone.capture)


def test_the_users_keys_are_not_said_to_be_found():
    assert "carries" not in summary_text(attached().capture.read(MILENAGE).summary)


def test_many_keys_of_a_kind_take_one_line():
    capture = Capture()
    phones = [Phone("nr", "ap", capture, number=number) for number in range(6)]
    core = []
    for phone in phones:
        phone.register()
        core += tcp.frames(NAUSF(phone), port=phone.ue)
    outcome = run(core + capture.frames)
    assert_opened(outcome, capture)
    assert "fit: kseaf from Nausf in frames 1, 2, 3, 4 and others." in summary_text(outcome.summary)


def test_s6a_across_tcp_segments():
    phone = attached("lte")
    answer = core_messages.authentication_answer({"rand": RAND, "autn": AUTN, "kasme": phone.keys["kasme"]})
    outcome = run(tcp.frames(answer, 30, 3868) + phone.capture.frames)
    assert_opened(outcome, phone.capture)
    assert "kasme from S6a" in summary_text(outcome.summary)


@pytest.mark.parametrize(
    ("cipher", "used", "autn", "origin"),
    [
        ("GEA3", {"kc": K.encode()[:8]}, None, "kc"),
        ("GEA3", {"kc": K.encode()[:8], "ck": CK, "ik": IK}, None, "kc"),
        ("GEA4", {"ck": CK, "ik": IK}, AUTN, "ck and ik"),
    ],
    ids=["triplet", "a 2G key beside the 3G one", "quintuplet"],
)
def test_gsup(cipher, used, autn, origin):
    keys = gprs_traffic.keys_from(CK, IK) if autn else used
    session = gprs_traffic.Session().attach(keys, cipher, None, rand=RAND, autn=autn).ping(2)
    result = tcp.gsup_result({"rand": CK, "kc": IK[:8]}, {"rand": RAND, **used}, {"rand": IK, "kc": CK[:8]})
    outcome = run(tcp.frames(result, port=4222) + session.frames())
    gprs_traffic.assert_opened(outcome, session)
    assert f"fit: {origin} from GSUP in frame 1." in summary_text(outcome.summary)


def test_inspect_names_the_keys_and_nothing_prints_them(tmp_path):
    phone, capture = attached(), tmp_path / "core.pcap"
    capture.write_bytes(pcap(sent(NUDR(phone)) + phone.capture.frames))
    commands = (["inspect"], ["inspect", "--json"], ["inspect", "--key-file"], ["verify", "--json"])
    done = [snow3g(*each, capture) for each in (*commands, ["verify", "--html", tmp_path / "page.html"])]
    assert [each.returncode for each in done] == [0] * 5
    assert "  The capture carries keys that fit: k and opc from Nudr in frame 1.\n" in done[0].stdout
    (handset,) = json.loads(done[1].stdout)["handsets"]
    assert handset["keys_in_capture"] == "Nudr in frame 1"
    assert handset["carried_keys"] == [{"keys": ["k", "opc"], "interface": "Nudr", "frame": 1}]
    said = "".join(each.stdout + each.stderr for each in done) + (tmp_path / "page.html").read_text()
    keys = K, OPC, phone.key("nas_int").hex(), *(each.hex() for each in phone.keys.values())
    assert [each for each in keys if each[:12] in said.lower()] == []
