"""The two protocols between a base station and its core, which differ here in little but their numbers."""

from functools import partial

import pytest
from support import lte_messages as lte
from support import nr_messages as nr
from support.codec_checks import dissect, overwritten, refusals

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import ngap, s1ap
from scapy_snow3g.codecs.lte_nr.core import CoreMessage
from scapy_snow3g.codecs.nas import nas_5gs

KEY, TMSI = bytes(range(32)), 0xC0FFEE01
HERE = {"plmns": (lte.PLMN,)}
TWO_NAS = {"nas": (b"one", b"two")}
S1AP_IDS = {"ran_id": 0xABCDEF, "core_id": 0xFEDCBA98}
NGAP_IDS = {"ran_id": 0xFEDCBA98, "core_id": 0xFEDCBA9876}


def shared_cases(messages, generic, ids, guami):
    """For each name, how to build the message and what is read from it. NGAP's GUAMI gives a PLMN."""
    return {
        "InitialUEMessage": (
            partial(messages.initial_ue_message, b"nas", ran_id=0, tmsi=TMSI),
            {"ran_id": 0, "nas": (b"nas",), "tmsi": TMSI, **HERE},
        ),
        "UplinkNASTransport": (
            partial(messages.uplink_nas_transport, b"nas", **ids),
            {"nas": (b"nas",), **ids, **HERE},
        ),
        "DownlinkNASTransport": (
            partial(messages.downlink_nas_transport, b"nas", **ids),
            {"nas": (b"nas",), **ids},
        ),
        "NASNonDeliveryIndication": (partial(generic, "NASNonDeliveryIndication", **ids), ids),
        "HandoverRequired": (
            partial(messages.handover_required, container=b"rrc", **ids),
            {"handover_container": b"rrc", **ids},
        ),
        "HandoverRequest": (
            partial(messages.handover_request, ncc=5, nh=KEY, container=b"rrc", core_id=9),
            {"core_id": 9, "next_hop": KEY, "handover_container": b"rrc", **guami},
        ),
        "PathSwitchRequest": (
            partial(messages.path_switch_request, source_core_id=9, ran_id=4),
            {"source_core_id": 9, "ran_id": 4, **HERE},
        ),
        "PathSwitchRequestAcknowledge": (
            partial(messages.path_switch_acknowledge, ncc=7, nh=KEY, **ids),
            {"next_hop": KEY, **ids},
        ),
        "UEContextReleaseCommand": (partial(messages.context_release_command, **ids), ids),
        "UEContextReleaseComplete": (partial(messages.context_release_complete, **ids), ids),
    }


S1AP_CASES = shared_cases(lte, lte.s1ap, S1AP_IDS, {}) | {
    "InitialContextSetupRequest": (
        partial(lte.initial_context_setup, b"one", b"two", key=KEY, **S1AP_IDS),
        {"security_key": KEY, **TWO_NAS, **S1AP_IDS},
    ),
    "E-RABSetupRequest": (partial(lte.bearer_setup, b"one", b"two", **S1AP_IDS), TWO_NAS | S1AP_IDS),
}
NGAP_CASES = shared_cases(nr, nr.ngap, NGAP_IDS, HERE) | {
    "InitialContextSetupRequest": (
        partial(nr.initial_context_setup, b"two", session_nas=[b"one"], key=KEY, **NGAP_IDS),
        {"security_key": KEY, **TWO_NAS, **NGAP_IDS, **HERE},
    ),
    "PDUSessionResourceSetupRequest": (
        partial(nr.session_setup, b"one", b"two", **NGAP_IDS),
        TWO_NAS | NGAP_IDS,
    ),
}
every_case = pytest.mark.parametrize(
    ("codec", "name", "build", "fields"),
    [
        pytest.param(codec, name, *case, id=f"{protocol} {name}")
        for protocol, codec, cases in (("s1ap", s1ap, S1AP_CASES), ("ngap", ngap, NGAP_CASES))
        for name, case in cases.items()
    ],
)


@every_case
def test_fields(codec, name, build, fields):
    data = build()
    assert codec.decode(data) == codec.decode(data + b"junk") == CoreMessage(name, **fields)
    assert codec.decode(data).direction == (UPLINK if name.startswith(("InitialUE", "Uplink")) else DOWNLINK)
    assert codec.looks_like(data)
    assert codec.looks_like(data + b"junk")
    assert repr(KEY) not in repr(codec.decode(data))


@every_case
def test_damage(codec, name, build, fields):
    data = build()
    assert refusals(codec.decode, data) >= len(data)
    assert refusals(codec.looks_like, data) == 0


@pytest.mark.parametrize(
    ("codec", "messages", "dissector", "area"), [(s1ap, lte, "s1ap", "tai"), (ngap, nr, "ngap", "5gstai")]
)
def test_the_likeliest_reading_of_a_three_digit_mnc_is_tsharks(codec, messages, dissector, area):
    data = messages.uplink_nas_transport(messages.nas_security_complete(), plmn="310410")
    assert codec.decode(data).plmns == ("310410", "310104")
    assert dissect(dissector, [data], [f"e212.{area}.mcc", f"e212.{area}.mnc"]) == [[["310"], ["410"]]]


@pytest.mark.parametrize(("codec", "build"), [(s1ap, lte.bearer_setup), (ngap, nr.session_setup)])
def test_equal_containers_keep_their_own_origins(codec, build):
    changed = overwritten(build(b"aa", b"aa"), lambda data: codec.decode(data).nas, [b"bc", b"de"])
    assert changed == build(b"bc", b"de")


def test_a_new_amf_id_replaces_the_old():
    message = ngap.decode(nr.ngap("UEContextModificationRequest", {40: 8}, core_id=3))
    assert (message.source_core_id, message.core_id) == (3, 8)


def test_tshark_reads_the_same_nas_container():
    data = nr.handover_request(ncc=0, nh=KEY, container=b"", nas_container=bytes.fromhex("01020304 23 15 09"))
    command, sn = nas_5gs.parse_handover_container(ngap.decode(data).nas_container)
    ours = command.cipher, command.integrity, command.horizontal_derivation, command.ksi, sn
    fields = "mm.nas_sec_algo_enc", "mm.nas_sec_algo_ip", "kacf", "mm.nas_key_set_id", "seq_no"
    (theirs,) = dissect("ngap", [data], [f"nas_5gs.{each}" for each in fields])
    assert ours == tuple(int(value) for (value,) in theirs) == (2, 3, True, 5, 9)
