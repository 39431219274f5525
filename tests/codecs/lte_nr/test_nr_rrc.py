from dataclasses import replace
from functools import partial

import pytest
from support import nr_messages as nr
from support.codec_checks import dissect, overwritten, refusals

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.nr_bearers import cell_group
from scapy_snow3g.codecs.lte_nr.nr_rrc import broadcast, decode, message_name
from scapy_snow3g.codecs.lte_nr.radio import Bearer, CellGroup, Handover, KeyChange, RadioMessage, is_sib1

NAS, TMSI = nr.nas_registration_request(), 0xC0FFEE01
SRB1 = Bearer("SRB1", 1, "AM", (12, 12))
DRB1 = Bearer("DRB1", 4, "AM", (12, 12), (None, None), (18, 18), False, False, (False, False), False)
CHANNELS = {"UL_CCCH": ("ccch", UPLINK), "DL_CCCH": ("ccch", DOWNLINK)}
CHANNELS |= {"UL_DCCH": ("dcch", UPLINK), "DL_DCCH": ("dcch", DOWNLINK)}
CASES = [
    ("UL_CCCH", "setup_request", nr.setup_request, {}),
    ("UL_CCCH", "setup_request", partial(nr.setup_request, tmsi=TMSI), {"tmsi": TMSI}),
    ("DL_CCCH", "setup", nr.setup, {"bearers": (SRB1,)}),
    ("UL_DCCH", "setup_complete", partial(nr.setup_complete, NAS, tmsi=TMSI), {"nas": (NAS,), "tmsi": TMSI}),
    ("UL_DCCH", "other", partial(nr.ul_information_transfer, NAS), {"nas": (NAS,)}),
    ("DL_DCCH", "other", partial(nr.dl_information_transfer, NAS * 9), {"nas": (NAS * 9,)}),
    (
        "DL_DCCH",
        "security_command",
        partial(nr.security_command, cipher=1, integrity=3),
        {"cipher": 1, "integrity": 3},
    ),
    ("DL_DCCH", "security_command", partial(nr.security_command, cipher=2, integrity=None), {"cipher": 2}),
    ("UL_DCCH", "security_complete", nr.security_complete, {}),
    ("UL_DCCH", "security_failure", nr.security_failure, {}),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(nr.reconfiguration, bearers=[nr.drb(1)], released=[2], released_lcids=[5], full_config=True),
        {"bearers": (DRB1,), "released": ("DRB2",), "released_lcids": (5,), "full_config": True},
    ),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(nr.reconfiguration, pci=1007, arfcn=632628, rnti=71, ncc=5, cipher=3, integrity=1),
        {"handover": Handover(1007, 632628, 71), "key_change": KeyChange(5), "cipher": 3, "integrity": 1},
    ),
    (
        "DL_DCCH",
        "reconfiguration",
        partial(nr.reconfiguration, ncc=0, fresh_root=True, cipher=2, key="secondary", sk_counter=4),
        {"key_change": KeyChange(0, True), "sk_counter": 4},
    ),
    ("UL_DCCH", "reconfiguration_complete", nr.reconfiguration_complete, {}),
    (
        "UL_CCCH",
        "reestablishment_request",
        partial(nr.reestablishment_request, rnti=0x4601, pci=901),
        {"old_rnti": 0x4601, "old_pci": 901},
    ),
    ("DL_DCCH", "reestablishment", partial(nr.reestablishment, ncc=6), {"key_change": KeyChange(6)}),
    ("UL_DCCH", "reestablishment_complete", nr.reestablishment_complete, {}),
    ("DL_DCCH", "release", nr.release, {}),
    (
        "DL_DCCH",
        "release",
        partial(nr.release, resume_ids=(1 << 39, 9), ncc=3),
        {"resume_ids": (1 << 39, 9), "key_change": KeyChange(3)},
    ),
    ("UL_CCCH", "resume_request", partial(nr.resume_request, resume_id=9), {"resume_ids": (9,)}),
    ("UL_CCCH", "resume_request", partial(nr.resume_request, resume_id=7, full=True), {"resume_ids": (7,)}),
    ("DL_DCCH", "resume", partial(nr.resume, bearers=[nr.srb(1)]), {"bearers": (SRB1,)}),
    ("UL_DCCH", "resume_complete", partial(nr.resume_complete, NAS), {"nas": (NAS,)}),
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
        ({"mode": "UM", "rlc_sn_bits": 6}, {"rlc_mode": "UM", "rlc_sn_bits": (6, 6)}),
        ({"reestablish": True}, {"reestablish_pdcp": True, "reestablish_rlc": True}),
        ({"lcid": 32, "pdcp_sn_bits": (12, 18), "sdap_header": (True, False)}, None),
        ({"integrity": True, "ciphering_disabled": True, "rohc": True}, None),
    ],
)
def test_data_bearer_formats(options, fields):
    message = decode("dcch", DOWNLINK, nr.reconfiguration(bearers=[nr.drb(1, **options)]))
    assert message.bearers == (replace(DRB1, **fields or options),)


def test_a_logical_channel_that_is_modified_has_no_name():
    halves = ({"drb-Identity": 1}, {"logicalChannelIdentity": 4, "reestablishRLC": "true"})
    message = decode("dcch", DOWNLINK, nr.reconfiguration(bearers=[halves]))
    assert message.bearers == (Bearer(None, 4, reestablish_rlc=True), Bearer("DRB1"))


def test_tshark_reads_the_same_handover():
    data = nr.reconfiguration(pci=77, arfcn=632628, rnti=71, ncc=5)
    fields = ["physCellId", "absoluteFrequencySSB", "newUE_Identity", "nextHopChainingCount"]
    (row,) = dissect("nr-rrc.dl.dcch", [data], [f"nr-rrc.{name}" for name in fields])
    message = decode("dcch", DOWNLINK, data)
    assert [int(value) for (value,) in row] == [*message.handover, message.key_change.ncc]


def test_equal_containers_keep_their_own_origins():
    def nas(data):
        return decode("dcch", DOWNLINK, data).nas

    changed = overwritten(nr.reconfiguration(nas=[bytes(200)] * 2), nas, [b"a" * 200, b"b" * 200])
    assert changed == nr.reconfiguration(nas=[b"a" * 200, b"b" * 200])


def test_a_cell_group_on_its_own():
    data = nr.cell_group(nr.srb(1), released_lcids=[4], pci=3, rnti=9)
    assert cell_group(data) == CellGroup((SRB1,), (4,), Handover(3, None, 9))
    assert refusals(cell_group, data)


def test_sib1():
    data = nr.sib1(plmns=["00101", "310410"], cell_id=9, band=3, offset_to_point_a=40)
    assert broadcast(data).plmns == ("00101", "310410")
    assert is_sib1(data)
    assert not is_sib1(nr.rrc("BCCH_DL_SCH", "systemInformation"))
    assert refusals(broadcast, data)
