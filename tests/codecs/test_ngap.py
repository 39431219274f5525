from functools import partial

import pytest
from support import nr_messages as nr
from support.codec_checks import dissect, overwritten, refusals

from scapy_snow3g.codecs.asn1.application import ApMessage, NextHop
from scapy_snow3g.codecs.asn1.ngap import decode, looks_like
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK

KEY, TMSI = bytes(range(32)), 0xC0FFEE01
IDS = {"ran_id": 0xFEDCBA98, "core_id": 0xFEDCBA9876}
HERE = {"plmns": (nr.PLMN,)}
CASES = {
    "InitialUEMessage": (
        partial(nr.initial_ue_message, b"nas", ran_id=0, tmsi=TMSI),
        {"direction": UPLINK, "opens": True, "ran_id": 0, "nas": (b"nas",), "tmsi": TMSI, **HERE},
    ),
    "UplinkNASTransport": (
        partial(nr.uplink_nas_transport, b"nas", **IDS),
        {"direction": UPLINK, "nas": (b"nas",), **IDS, **HERE},
    ),
    "DownlinkNASTransport": (
        partial(nr.downlink_nas_transport, b"nas", **IDS),
        {"direction": DOWNLINK, "nas": (b"nas",), **IDS},
    ),
    "InitialContextSetupRequest": (
        partial(nr.initial_context_setup, b"two", session_nas=[b"one"], key=KEY, **IDS),
        {"direction": DOWNLINK, "nas": (b"one", b"two"), "security_key": KEY, **IDS, **HERE},
    ),
    "PDUSessionResourceSetupRequest": (
        partial(nr.session_setup, b"one", b"two", **IDS),
        {"direction": DOWNLINK, "nas": (b"one", b"two"), **IDS},
    ),
    "NASNonDeliveryIndication": (partial(nr.ngap, "NASNonDeliveryIndication", **IDS), IDS),
    "HandoverRequired": (
        partial(nr.handover_required, container=b"rrc", **IDS),
        {"handover_container": b"rrc", **IDS},
    ),
    "HandoverRequest": (
        partial(nr.handover_request, ncc=5, nh=KEY, container=b"rrc", core_id=9),
        {"core_id": 9, "next_hop": NextHop(5, KEY), "handover_container": b"rrc", **HERE},
    ),
    "PathSwitchRequest": (
        partial(nr.path_switch_request, source_core_id=9, ran_id=4),
        {"source_core_id": 9, "ran_id": 4, **HERE},
    ),
    "PathSwitchRequestAcknowledge": (
        partial(nr.path_switch_acknowledge, ncc=7, nh=KEY, **IDS),
        {"next_hop": NextHop(7, KEY), **IDS},
    ),
    "UEContextReleaseCommand": (partial(nr.context_release_command, **IDS), IDS),
    "UEContextReleaseComplete": (partial(nr.context_release_complete, **IDS), {"closes": True, **IDS}),
}


@pytest.mark.parametrize("name", CASES)
def test_fields(name):
    build, fields = CASES[name]
    assert decode(build()) == ApMessage(name, **fields)
    assert looks_like(build())


@pytest.mark.parametrize("name", CASES)
def test_damage(name):
    data = CASES[name][0]()
    assert refusals(decode, data) >= len(data)
    assert refusals(looks_like, data) == 0


def test_octets_after_the_message_are_ignored():
    data = nr.downlink_nas_transport(b"nas")
    assert looks_like(data + b"junk")
    assert decode(data + b"junk") == decode(data)


def test_the_likeliest_reading_of_a_three_digit_mnc_is_tsharks():
    data = nr.uplink_nas_transport(nr.nas_security_complete(), plmn="310410")
    assert decode(data).plmns == ("310410", "310104")
    assert dissect("ngap", [data], ["e212.5gstai.mcc", "e212.5gstai.mnc"]) == [[["310"], ["410"]]]


def test_equal_containers_keep_their_own_origins():
    changed = overwritten(nr.session_setup(b"aa", b"aa"), lambda data: decode(data).nas, [b"bc", b"de"])
    assert changed == nr.session_setup(b"bc", b"de")


@pytest.mark.parametrize("name", ["InitialContextSetupRequest", "HandoverRequest"])
def test_keys_are_not_shown(name):
    assert repr(KEY) not in repr(decode(CASES[name][0]()))


def test_a_new_amf_id_replaces_the_old():
    message = decode(nr.ngap("UEContextModificationRequest", {40: 8}, core_id=3))
    assert (message.source_core_id, message.core_id) == (3, 8)
