from dataclasses import replace
from functools import partial

import pytest
from support import lte_messages as lte
from support import nr_messages as nr
from support.codec_checks import dissect, overwritten, refusals

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.lte_rrc import broadcast, decode, message_name
from scapy_snow3g.codecs.lte_nr.radio import Bearer, CellGroup, Handover, KeyChange, RadioMessage, is_sib1

NAS, TMSI = lte.nas_attach_request(), 0xC0FFEE01
SRB1 = Bearer("SRB1", 1, "AM", (10, 10))
DRB1 = Bearer("DRB1", 3, "AM", integrity=False, rohc=False, nr_pdcp=False)
CHANNELS = {"UL_CCCH": ("ccch", UPLINK), "DL_CCCH": ("ccch", DOWNLINK)}
CHANNELS |= {"UL_DCCH": ("dcch", UPLINK), "DL_DCCH": ("dcch", DOWNLINK)}
CASES = [
    ("UL_CCCH", "setup_request", lte.setup_request, {}),
    ("UL_CCCH", "setup_request", partial(lte.setup_request, tmsi=TMSI), {"tmsi": TMSI}),
    ("DL_CCCH", "setup", lte.setup, {"bearers": (SRB1,)}),
    ("UL_DCCH", "setup_complete", partial(lte.setup_complete, NAS, tmsi=TMSI), {"nas": (NAS,), "tmsi": TMSI}),
    ("UL_DCCH", "other", partial(lte.ul_information_transfer, NAS), {"nas": (NAS,)}),
    ("DL_DCCH", "other", partial(lte.dl_information_transfer, NAS * 9), {"nas": (NAS * 9,)}),
    (
        "DL_DCCH",
        "security_command",
        partial(lte.security_command, cipher=1, integrity=3),
        {"cipher": 1, "integrity": 3},
    ),
    ("UL_DCCH", "security_complete", lte.security_complete, {}),
    ("UL_DCCH", "security_failure", lte.security_failure, {}),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(lte.reconfiguration, srbs=[1], drbs=[lte.drb(1)], released=[4], full_config=True),
        {"bearers": (SRB1, DRB1), "released": ("DRB4",), "full_config": True},
    ),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(lte.reconfiguration, pci=503, rnti=71, ncc=5),
        {"handover": Handover(503, None, 71), "key_change": KeyChange(5)},
    ),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(lte.reconfiguration, pci=0, arfcn=66486, fresh_root=True, cipher=3, integrity=0),
        {"handover": Handover(0, 66486, 0), "key_change": KeyChange(0, True), "cipher": 3, "integrity": 0},
    ),
    ("UL_DCCH", "reconfiguration_complete", lte.reconfiguration_complete, {}),
    (
        "UL_CCCH",
        "reestablishment_request",
        partial(lte.reestablishment_request, rnti=0x4601, pci=301),
        {"old_rnti": 0x4601, "old_pci": 301},
    ),
    (
        "DL_CCCH",
        "reestablishment",
        partial(lte.reestablishment, ncc=2),
        {"bearers": (SRB1,), "key_change": KeyChange(2)},
    ),
    ("UL_DCCH", "reestablishment_complete", lte.reestablishment_complete, {}),
    ("DL_DCCH", "release", lte.release, {}),
    (
        "DL_DCCH",
        "release",
        partial(lte.release, resume_id=0x123456789A),
        {"resume_ids": (0x123456789A, 0x34589A)},
    ),
    ("UL_CCCH", "resume_request", partial(lte.resume_request, resume_id=1 << 39), {"resume_ids": (1 << 39,)}),
    (
        "UL_CCCH",
        "resume_request",
        partial(lte.resume_request, resume_id=9, truncated=True),
        {"resume_ids": (9,)},
    ),
    (
        "DL_DCCH",
        "resume",
        partial(lte.resume, ncc=7, drbs=[lte.drb(1)]),
        {"bearers": (DRB1,), "key_change": KeyChange(7)},
    ),
    ("UL_DCCH", "resume_complete", partial(lte.resume_complete, NAS), {"nas": (NAS,)}),
]
every_case = pytest.mark.parametrize(("channel", "kind", "build", "fields"), CASES, ids=[c[1] for c in CASES])


@every_case
def test_fields(channel, kind, build, fields):
    name = message_name(*CHANNELS[channel], build())
    assert decode(*CHANNELS[channel], build()) == RadioMessage(kind, name, **fields)


@every_case
def test_damage(channel, kind, build, fields):
    assert refusals(partial(decode, *CHANNELS[channel]), build())


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        ({"lcid": 9, "rohc": True}, {"lcid": 9, "rohc": True}),
        ({"pdcp_sn_bits": 15, "extended_li": True}, {"pdcp_sn_bits": (15, 15), "extended_li": (True, True)}),
        ({"pdcp_sn_bits": 18, "rlc_sn_bits": 16}, {"pdcp_sn_bits": (18, 18), "rlc_sn_bits": (16, 16)}),
        (
            {"mode": "UM", "rlc_sn_bits": 5, "pdcp_sn_bits": 7},
            {"rlc_mode": "UM", "rlc_sn_bits": (5, 5), "pdcp_sn_bits": (7, 7), "extended_li": (None, None)},
        ),
    ],
)
def test_data_bearer_formats(options, fields):
    message = decode("dcch", DOWNLINK, lte.reconfiguration(drbs=[lte.drb(1, **options)]))
    assert message.bearers == (replace(DRB1, **fields),)


def test_a_modification_is_silent_on_what_it_leaves_alone():
    data = lte.reconfiguration(drbs=[{"drb-Identity": 2, "rlc-Config": ("am", None)}])
    assert decode("dcch", DOWNLINK, data).bearers == (Bearer("DRB2", rlc_mode="AM"),)


def test_dual_connectivity_with_nr():
    bearer = nr.drb(1, rlc_sn_bits=18, reestablish=True)
    data = lte.reconfiguration(
        drbs=[lte.drb(1, pdcp_sn_bits=None)],
        sk_counter=0,
        nr_bearer_config=nr.bearer_config(bearer, cipher=2, key="secondary"),
        nr_secondary=nr.secondary_reconfiguration(nr.cell_group(bearer, pci=500, rnti=0x4601)),
    )
    message = decode("dcch", DOWNLINK, data)
    (drb,) = message.bearers
    assert (drb.lcid, drb.rlc_sn_bits, drb.pdcp_sn_bits) == (3, (None, None), (18, 18))
    assert (drb.nr_pdcp, drb.key, drb.algorithms.cipher, drb.reestablish_pdcp) == (True, "secondary", 2, True)
    assert (message.sk_counter, message.cipher, message.handover) == (0, None, None)
    nr_leg = Bearer("DRB1", 4, "AM", (18, 18), reestablish_rlc=True)
    assert message.secondary == CellGroup((nr_leg,), (), Handover(500, None, 0x4601))


def test_tshark_reads_the_same_handover():
    data = lte.reconfiguration(pci=77, arfcn=3350, rnti=71, ncc=5, cipher=1, integrity=2)
    fields = ["targetPhysCellId", "dl_CarrierFreq", "nextHopChainingCount", "cipheringAlgorithm"]
    (row,) = dissect("lte-rrc.dl.dcch", [data], [f"lte-rrc.{name}" for name in fields])
    message = decode("dcch", DOWNLINK, data)
    assert [int(value) for (value,) in row] == [*message.handover[:2], message.key_change.ncc, message.cipher]


def test_equal_containers_keep_their_own_origins():
    def nas(data):
        return decode("dcch", DOWNLINK, data).nas

    changed = overwritten(lte.reconfiguration(nas=[bytes(2)] * 3), nas, [b"ab", b"cd", b"ef"])
    assert changed == lte.reconfiguration(nas=[b"ab", b"cd", b"ef"])
    assert overwritten(lte.dl_information_transfer(b"aa"), nas, [b"bc"]) == lte.dl_information_transfer(b"bc")


def test_sib1():
    assert broadcast(lte.sib1(plmns=["00101", "310410"], cell_id=9, band=3)) == (("00101", "310410"), 9)
    assert is_sib1(lte.sib1())
    assert not is_sib1(lte.rrc("BCCH_DL_SCH", "systemInformation"))
    assert refusals(broadcast, lte.sib1())


def test_an_unknown_type():
    assert decode("dcch", DOWNLINK, b"\x78") == RadioMessage("other", "unknown")
