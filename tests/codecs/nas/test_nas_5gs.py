import random

import pytest
from support import nr_messages as nr
from support.codec_checks import damaged, dissect, refusals, with_every_element

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas.nas_5gs import parse, plausible
from scapy_snow3g.codecs.nas.nas_message import NasMessage

CHALLENGE = {"rand": bytes(range(16)), "autn": bytes(range(16, 32)), "ksi": 5, "abba": b"\0\1"}
NAME, TMSI = "5G:mnc410.mcc310.3gppnetwork.org.", 0xC0FFEE01
GUTI = {"tmsi": TMSI, "plmn": "310410"}
USED, ASSIGNED = {"tmsi": TMSI, "plmns": ("310410",)}, {"new_tmsi": TMSI, "plmns": ("310410",)}
SUCI = {"imsi": nr.IMSI, "plmns": (nr.PLMN,)}
INNER = nr.nas_registration_request(**GUTI)
CASES = [
    (nr.nas_registration_request(), UPLINK, "initial_request", {"ksi": 7, **SUCI}),
    (
        nr.nas_registration_request(imsi="310410123456789", plmn="310410"),
        UPLINK,
        "initial_request",
        {"ksi": 7, "imsi": "310410123456789", "plmns": ("310410",)},
    ),
    (nr.nas_registration_request(scheme=12), UPLINK, "initial_request", {"ksi": 7, "plmns": (nr.PLMN,)}),
    (
        nr.nas_registration_request(ksi=2, container=INNER, **GUTI),
        UPLINK,
        "initial_request",
        {"ksi": 2, "container": (len(INNER) + 3, len(INNER)), **USED},
    ),
    (nr.nas_registration_accept(**GUTI), DOWNLINK, "new_guti", ASSIGNED),
    (nr.nas_registration_complete(), UPLINK, "other", {}),
    (nr.nas_authentication_request(**CHALLENGE), DOWNLINK, "authentication_request", CHALLENGE),
    (
        nr.nas_authentication_request(network_name=NAME, **CHALLENGE),
        DOWNLINK,
        "authentication_request",
        {"eap": True, "network_name": NAME, **CHALLENGE},
    ),
    (nr.nas_authentication_response(), UPLINK, "authentication_response", {"res": bytes(16)}),
    (bytes.fromhex("7e0068010005 2e0701c215"), DOWNLINK, "other", {"session": (7, True)}),
    (
        nr.nas_security_command(cipher=1, integrity=3, ksi=4),
        DOWNLINK,
        "security_command",
        {"ksi": 4, "cipher": 1, "integrity": 3},
    ),
    (
        nr.nas_security_command(cipher=0, integrity=2, horizontal=True, abba=b"\0\1"),
        DOWNLINK,
        "security_command",
        {"ksi": 0, "cipher": 0, "integrity": 2, "horizontal_derivation": True, "abba": b"\0\1"},
    ),
    (nr.nas_security_complete(container=INNER), UPLINK, "security_complete", {}),
    (nr.nas_security_reject(), UPLINK, "security_reject", {}),
    (nr.nas_identity_response(), UPLINK, "identity_response", SUCI),
    (
        nr.nas_service_request(tmsi=TMSI, ksi=3, container=INNER),
        UPLINK,
        "initial_request",
        {"ksi": 3, "tmsi": TMSI, "container": (16, len(INNER))},
    ),
    (nr.nas_service_accept(), DOWNLINK, "other", {}),
    (nr.nas_control_plane_service_request(ksi=6), UPLINK, "control_plane_service_request", {"ksi": 6}),
    (nr.nas_configuration_update(**GUTI), DOWNLINK, "new_guti", ASSIGNED),
    (nr.nas_deregistration_request(ksi=1, **GUTI), UPLINK, "detach", {"ksi": 1, **USED}),
    (bytes.fromhex("7e0047015807"), DOWNLINK, "detach", {}),
]


@pytest.mark.parametrize(("plain", "direction", "kind", "fields"), CASES, ids=[case[2] for case in CASES])
def test_fields(plain, direction, kind, fields):
    message = parse(plain, direction)
    assert message == NasMessage(kind, message.name, **fields)
    assert plausible(plain, direction)
    assert not plausible(plain, 1 - direction)


def test_tshark_reads_the_same():
    fields = ["nas_key_set_id", "nas_key_set_id.h1", "suci.msin", "nas_sec_algo_enc", "hdp"]
    names = ["_ws.col.Info", "3gpp.tmsi", *(f"nas_5gs.mm.{name}" for name in fields)]
    rows = dissect("nas-5gs", [case[0] for case in CASES], names)
    for (plain, direction, *_), (info, tmsi, low, high, msin, cipher, hdp) in zip(CASES, rows, strict=True):
        message = parse(plain, direction)
        assert info[0].lower().startswith(message.name.lower())
        if message.kind != "security_complete":  # tshark goes on into its container
            ours = [message.tmsi or message.new_tmsi, message.ksi, message.cipher]
            assert [[] if value is None else [str(value)] for value in ours] == [
                tmsi[:1],
                (low + high)[:1],
                cipher,
            ]
            assert message.imsi == (message.plmns[0] + msin[0] if msin else None)
            assert message.horizontal_derivation == (hdp in (["1"], ["True"]))


def test_layouts_are_those_of_pycrate():
    from pycrate_mobile.TS24501_FGMM import FGMMTypeClasses

    messages = {each.__name__: with_every_element(each) for each in FGMMTypeClasses.values()}
    assert [
        name
        for name, plain in messages.items()
        if not (plausible(plain, UPLINK) or plausible(plain, DOWNLINK))
    ] == []


def test_ciphertext_is_not_plausible():
    rng = random.Random(1)
    assert not any(plausible(rng.randbytes(rng.randrange(80)), UPLINK) for _ in range(20000))


def test_damage():
    for plain, direction, *_ in CASES:
        assert refusals(lambda data, direction=direction: parse(data, direction), plain)
        assert False in {plausible(data, direction) for data in damaged(plain)}


def test_a_message_may_repeat_the_type_of_its_security_header():
    accept = nr.nas_registration_accept(**GUTI)
    repeating = b"\x7e\x02" + accept[2:]
    assert parse(repeating, DOWNLINK) == parse(accept, DOWNLINK)
    assert plausible(repeating, DOWNLINK)
    for other in (repeating[:-1], b"\x7e\x01" + accept[2:], b"\x7e\x02" + bytes(5) + accept):
        assert not plausible(other, DOWNLINK)
