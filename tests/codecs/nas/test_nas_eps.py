import random

import pytest
from support import lte_messages as lte
from support.codec_checks import damaged, dissect, refusals, with_every_element

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas.nas_eps import parse, plausible
from scapy_snow3g.codecs.nas.nas_message import NasMessage

RAND, AUTN, TMSI = bytes(range(16)), bytes(range(16, 32)), 0xC0FFEE01
GUTI = {"tmsi": TMSI, "plmn": "310410"}
USED, ASSIGNED = {"tmsi": TMSI, "plmns": ("310410",)}, {"new_tmsi": TMSI, "plmns": ("310410",)}
CASES = [
    (lte.nas_attach_request(), UPLINK, "initial_request", {"ksi": 7, "imsi": lte.IMSI}),
    (lte.nas_attach_request(ksi=2, **GUTI), UPLINK, "initial_request", {"ksi": 2, **USED}),
    (lte.nas_attach_accept(**GUTI), DOWNLINK, "new_guti", ASSIGNED),
    (lte.nas_attach_accept(), DOWNLINK, "new_guti", {}),
    (lte.nas_attach_complete(), UPLINK, "other", {}),
    (lte.nas_tau_request(ksi=3, **GUTI), UPLINK, "initial_request", {"ksi": 3, **USED}),
    (lte.nas_tau_accept(**GUTI), DOWNLINK, "new_guti", ASSIGNED),
    (
        lte.nas_authentication_request(rand=RAND, autn=AUTN, ksi=5),
        DOWNLINK,
        "authentication_request",
        {"ksi": 5, "rand": RAND, "autn": AUTN},
    ),
    (lte.nas_authentication_response(), UPLINK, "authentication_response", {"res": bytes(8)}),
    (
        lte.nas_security_command(cipher=1, integrity=3, ksi=4),
        DOWNLINK,
        "security_command",
        {"ksi": 4, "cipher": 1, "integrity": 3},
    ),
    (lte.nas_security_complete(), UPLINK, "security_complete", {}),
    (lte.nas_security_reject(), UPLINK, "security_reject", {}),
    (
        lte.nas_identity_response(imsi="20895000000031"),
        UPLINK,
        "identity_response",
        {"imsi": "20895000000031"},
    ),
    (lte.nas_extended_service_request(tmsi=TMSI, ksi=1), UPLINK, "initial_request", {"ksi": 1, "tmsi": TMSI}),
    (
        lte.nas_control_plane_service_request(ksi=6, esm=bytes.fromhex("5200c2")),
        UPLINK,
        "control_plane_service_request",
        {"ksi": 6, "container": (6, 3)},
    ),
    (
        lte.nas_control_plane_service_request(sms=b"\x09\x04"),
        UPLINK,
        "control_plane_service_request",
        {"ksi": 0, "container": (5, 2)},
    ),
    (lte.nas_guti_reallocation(**GUTI), DOWNLINK, "new_guti", ASSIGNED),
    (lte.nas_detach_request(ksi=1, **GUTI), UPLINK, "detach", {"ksi": 1, **USED}),
    (bytes.fromhex("0745025307"), DOWNLINK, "detach", {}),
    (lte.nas_information(), DOWNLINK, "other", {}),
    (lte.nas_bearer_request(), DOWNLINK, "other", {}),
]


@pytest.mark.parametrize(("plain", "direction", "kind", "fields"), CASES, ids=[case[2] for case in CASES])
def test_fields(plain, direction, kind, fields):
    message = parse(plain, direction)
    assert message == NasMessage(kind, message.name, **fields)
    assert plausible(plain, direction)
    assert plausible(plain, 1 - direction) is False or kind == "detach"


def test_tshark_reads_the_same():
    fields = ["_ws.col.Info", "e212.imsi", "3gpp.tmsi", "nas_eps.emm.nas_key_set_id", "nas_eps.emm.toc"]
    rows = dissect("nas-eps_plain", [case[0] for case in CASES], fields)
    for (plain, direction, *_), (info, imsi, tmsi, ksi, cipher) in zip(CASES, rows, strict=True):
        message = parse(plain, direction)
        assert info[0].lower().startswith(message.name.lower())
        ours = [message.imsi, message.tmsi or message.new_tmsi, message.ksi, message.cipher]
        assert [[] if value is None else [str(value)] for value in ours] == [imsi, tmsi, ksi, cipher]


def test_layouts_are_those_of_pycrate():
    from pycrate_mobile.TS24301_EMM import EMMTypeMOClasses, EMMTypeMTClasses
    from pycrate_mobile.TS24301_ESM import ESMTypeClasses

    refused = []
    for direction, classes in enumerate((EMMTypeMOClasses, EMMTypeMTClasses)):
        for message_class in (*classes.values(), *ESMTypeClasses.values()):
            plain = with_every_element(message_class)
            if not (plausible(plain, direction) or plausible(plain, 1 - direction)):
                refused.append(message_class.__name__)
    assert refused == []


def test_the_short_service_request():
    message = lte.nas_service_request(ksi=3, sqn=31)
    assert parse(message, UPLINK) == NasMessage("initial_request", "Service request", ksi=3)


def test_a_broken_optional_element_counts_as_absent():
    cut = lte.nas_attach_accept(**GUTI)[:-1]
    assert parse(cut, DOWNLINK) == NasMessage("new_guti", "Attach accept")
    assert not plausible(cut, DOWNLINK)


def test_ciphertext_is_rarely_plausible():
    rng = random.Random(1)
    assert sum(plausible(rng.randbytes(rng.randrange(2, 80)), UPLINK) for _ in range(20000)) < 10


def test_damage():
    for plain, direction, *_ in CASES:
        assert refusals(lambda data, direction=direction: parse(data, direction), plain)
        assert False in {plausible(data, direction) for data in damaged(plain)}
