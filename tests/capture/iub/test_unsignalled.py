"""Channels without NBAP: recognised by their CRCs, or described by hints."""

import random
import shutil

import pytest
from captures import iub_blocks
from support import iub_frames as frames
from support.iub_frames import bits, common_block, dch_frame, octets, with_ct

from scapy_snow3g.capture.iub import Iub
from scapy_snow3g.capture.table import Table
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK

RNC, NODE_B = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
PDU = bytes.fromhex("8004") + bytes(range(16))


def up(number=0):
    return NODE_B, 8000 + number, RNC, 9000 + number


def down(number=0):
    return RNC, 9000 + number, NODE_B, 8000 + number


def signalling(uplink):
    return dch_frame([with_ct(3, PDU)], uplink=uplink, cfn=40)


def test_the_signalling_dch_is_recognised_in_both_directions():
    iub = Iub()
    (first,), (second,) = iub.peel(signalling(True), up()), iub.peel(signalling(False), down())
    assert first[1:8] == (UPLINK, 40, ("dch", None), "dedicated", 3, (PDU,), 144)
    assert second == first._replace(direction=DOWNLINK)
    assert iub.peel(signalling(True), up(1))[0].ue != first.ue


def test_rach_and_fach_are_recognised():
    (request,) = Iub().peel(frames.rach_frame([common_block("rach", PDU, size=168)]), up())
    assert (request.ue, request.channel, request.bits, request.pdus) == (None, "ccch", 166, (PDU + bytes(3),))
    blocks = [common_block("fach", PDU, c_rnti=7, logical_channel=2), "00" + "1" * 166]  # the second is BCCH
    (answer,) = Iub().peel(frames.fach_frame(blocks, tfi=2), down())
    assert (answer.transport, answer.c_rnti, answer.u_rnti, answer.pdus) == (("fach", None), 7, None, (PDU,))


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_recognises_the_same(tmp_path):
    events = [
        (signalling(True), up()),
        (signalling(False), down()),
        (frames.rach_frame([common_block("rach", PDU, size=168)]), up(1)),
        (frames.fach_frame([common_block("fach", PDU, c_rnti=7, logical_channel=2)]), down(2)),
    ]
    equal, differences = iub_blocks.compare(frames.write_capture(tmp_path / "iub.pcap", events))
    assert (equal.total(), differences) == (4, [])


def test_other_traffic_is_refused():
    iub, rng = Iub(), random.Random(1)
    for size in range(60):
        assert iub.peel(bytes(size), up()) is None
        assert all(iub.peel(rng.randbytes(size), up()) is None for _ in range(300))


def test_only_a_known_flow_is_trusted_without_both_crcs():
    iub = Iub()
    damaged = signalling(True)[:-1] + b"\0"
    nothing = [frames.control_frame(), dch_frame([], uplink=False, tfis=(0,))]
    assert [iub.peel(damaged, up()), *(iub.peel(frame, down()) for frame in nothing)] == [None] * 3
    expected = iub.peel(signalling(True), up())
    assert [iub.peel(damaged, up()), *(iub.peel(frame, down()) for frame in nothing)] == [expected, [], []]


def test_hints_on_the_same_ports_are_coordinated():
    iub = Iub()
    for rb, size in ((5, 81), (6, 103), (7, 60)):
        iub.add_dch_hint(9001, 8001, [(0, size), (1, size)], [(0, size), (1, size)], [rb])
    ue = iub.peel(signalling(True), up())[0].ue
    voice = ["10" * 40 + "1", "1" * 60]
    for uplink, flow in ((True, up(1)), (False, down(1))):
        found = iub.peel(dch_frame(voice, uplink=uplink, tfis=(1, 0, 1)), flow)
        assert [(one.ue, one.rb, one.pdus) for one in found] == [
            (ue, 5, (octets(voice[0]),)),
            (ue, 7, (octets(voice[1]),)),
        ]


def test_a_hint_with_several_bearers_has_a_ct_field():
    iub = Iub()
    iub.add_dch_hint(9000, 8000, [(3, 148)], [], [7, 9], payload_crc=False, ue="bench")
    frame = dch_frame(
        [with_ct(channel, PDU) for channel in (2, 1, 2)], uplink=True, tfis=(0,), payload_crc=False
    )
    assert [(one.ue, one.rb, len(one.pdus)) for one in iub.peel(frame, up())] == [
        ("bench", 9, 2),
        ("bench", 7, 1),
    ]


def test_one_port_for_both_directions():
    iub = Iub()
    iub.add_dch_hint(7000, 7000, [(1, 144)], [(1, 144)], [5])
    (first,) = iub.peel(dch_frame([bits(PDU)], uplink=True, tfis=(0,)), (NODE_B, 7000, RNC, 7000))
    (second,) = iub.peel(dch_frame([bits(PDU)], uplink=False, tfis=(0,)), (RNC, 7000, NODE_B, 7000))
    assert (first.direction, second.direction, first.ue) == (UPLINK, DOWNLINK, second.ue)


def test_a_full_table_forgets_what_is_unused():
    table = Table(2)
    table.put("old", 1)
    table.put("idle", 2)
    table.get("old")
    table.put("new", 3)
    assert [table.get(key) for key in ("old", "idle", "new")] == [1, None, 3]
