from functools import partial

import pytest
from support import nr_messages as nr
from support.codec_checks import dissect, overwritten, refusals

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.f1ap import Drb, F1Message, RrcContainer, ServedCell, decode, looks_like
from scapy_snow3g.codecs.lte_nr.radio import Bearer

IDS, READ_IDS = {"ran_id": 0xFEDCBA98, "core_id": 0}, {"du_id": 0xFEDCBA98, "cu_id": 0}
CELL = {"cell_id": 6576, "pci": 901, "arfcn": 368500, "ssb_arfcn": 368410}
SERVED = ServedCell(6576, 901, 368410, [bytes.fromhex("00f110")] * 2)
HERE = {"plmns": (nr.PLMN,)}
CASES = {
    "F1SetupRequest": (partial(nr.f1_setup_request, **CELL), {"cells": (SERVED,), **HERE}),
    "InitialULRRCMessageTransfer": (
        partial(nr.f1_initial_ul_rrc, b"ccch", rnti=0x4601, cell_id=6576, group=b"group"),
        {"direction": UPLINK, "opens": True, "du_id": 1, "rrc": (RrcContainer(0, b"ccch", False),)}
        | {"rnti": 0x4601, "cell_id": 6576, **HERE},
    ),
    "DLRRCMessageTransfer": (
        partial(nr.f1_dl_rrc, b"ccch", srb=0, old_ran_id=7, **IDS),
        {"direction": DOWNLINK, "rrc": (RrcContainer(0, b"ccch", False),), **READ_IDS},
    ),
    "ULRRCMessageTransfer": (
        partial(nr.f1_ul_rrc, b"pdcp", srb=4, **IDS),
        {"direction": UPLINK, "rrc": (RrcContainer(4, b"pdcp", True),), **READ_IDS},
    ),
    "UEContextModificationRequest": (
        partial(
            nr.f1_context_request, b"pdcp", teids={2: 77}, mode="UM", pdcp_sn_bits=12, modify=True, **IDS
        ),
        {"direction": DOWNLINK, "rrc": (RrcContainer(1, b"pdcp", True),)}
        | {"drbs": (Drb(Bearer("DRB2", rlc_mode="UM", pdcp_sn_bits=(12, 12)), UPLINK, [77]),), **READ_IDS},
    ),
    "UEContextSetupResponse": (
        partial(nr.f1_context_response, teids={32: 2**31}, group=b"group", rnti=70, **IDS),
        {"drbs": (Drb(Bearer("DRB32"), DOWNLINK, [2**31]),), "rnti": 70, **READ_IDS},
    ),
    "UEContextReleaseComplete": (partial(nr.f1ap, "UEContextReleaseComplete", **IDS), READ_IDS),
}


@pytest.mark.parametrize("name", CASES)
def test_fields(name):
    build, fields = CASES[name]
    assert decode(build()) == F1Message(**fields)
    assert looks_like(build())


@pytest.mark.parametrize("name", CASES)
def test_damage(name):
    data = CASES[name][0]()
    assert refusals(decode, data) >= len(data)
    assert refusals(looks_like, data) == 0


def test_tshark_reads_the_same_cell():
    data = nr.f1_setup_request(**CELL)
    (((pci,), (ssb_arfcn,)),) = dissect("f1ap", [data], ["f1ap.nRPCI", "nr-rrc.carrierFreq"])
    assert decode(data).cells[0][1:3] == (int(pci), int(ssb_arfcn))


def test_a_modified_bearer_changes_only_what_is_named():
    item = {"dRBID": 3, "iE-Extensions": [(192, "eighteen-bits"), (187, "rlc-am")]}
    message = decode(nr.f1ap("UEContextModificationRequest", {31: [(30, item)]}))
    assert [each.config for each in message.drbs] == [Bearer("DRB3", rlc_mode="AM", pdcp_sn_bits=(18, None))]


def test_a_setup_complete_that_comes_with_the_request_is_bare():
    message = decode(nr.f1ap("InitialULRRCMessageTransfer", {50: b"ccch", 241: b"dcch"}))
    assert message.rrc == (RrcContainer(0, b"ccch", False), RrcContainer(1, b"dcch", False))


def test_containers_keep_their_origin():
    assert overwritten(nr.f1_ul_rrc(b"aa"), lambda data: [decode(data).rrc[0].data], [b"bc"]) == nr.f1_ul_rrc(
        b"bc"
    )
