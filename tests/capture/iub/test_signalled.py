"""Channels that NBAP sets up."""

import random
import shutil
import subprocess
import sys

import pytest
from captures import iub_blocks
from support import iub_frames as frames
from support import nbap_messages as nbap
from support.iub_frames import bits, dch_frame, octets, with_ct
from support.nbap_messages import NODE_B, RNC

from scapy_snow3g.capture.iub import Iub
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import Canvas, Traced, xor
from scapy_snow3g.errors import MalformedPduError

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")

PDU = bytes.fromhex("8004") + bytes(range(16))
DATA = [bytes.fromhex(f"80{8 * sn:02x}") + bytes([sn + 1]) * 40 for sn in range(4)]
SPEECH = {8: [(0, 81), (1, 39), (1, 81)], 9: [(0, 103), (1, 103)], 10: [(0, 60), (1, 60)]}
VOICE = ["100" * 27, "110" * 34 + "1", "01" * 30]
OTHER_NODE_B = bytes([192, 0, 2, 3])


def up(number, node_b=NODE_B):
    return node_b, 8000 + number, RNC, 9000 + number


def down(number):
    return RNC, 9000 + number, NODE_B, 8000 + number


def exchange(request, response, channels, **arguments):
    """`channels` gives each its bearer number, from which `up` and `down` make the ports."""
    shared = {name: arguments[name] for name in ("context", "synchronised") if name in arguments}
    node_b = arguments.pop("node_b", NODE_B)
    return [
        (request({channel: 9000 + number for channel, number in channels.items()}, **arguments), RNC, node_b),
        (
            response({channel: 8000 + number for channel, number in channels.items()}, ip=node_b, **shared),
            node_b,
            RNC,
        ),
    ]


def setup(channels=None, **arguments):
    return exchange(nbap.setup_request, nbap.setup_response, channels or {("dch", 31): 0}, **arguments)


def reconfigure(channels, **arguments):
    return exchange(nbap.reconfiguration_request, nbap.reconfiguration_response, channels, **arguments)


def from_rnc(pdu):
    return [(pdu, RNC, NODE_B)]


def play(events, iub=None):
    iub = iub or Iub()
    for data, *place in events:
        (iub.signal if len(place) == 2 else iub.peel)(data, *place)
    return iub


def pdus(found):
    return [(blocks.transport, blocks.logical_channel, blocks.bits, blocks.pdus) for blocks in found]


def signalling_frame(uplink=True):
    return dch_frame([with_ct(2, PDU)], uplink=uplink)


def speech_call():
    return setup() + reconfigure({("dch", 8): 1}, add=[SPEECH]) + from_rnc(nbap.commit(0))


def hspa(flexible):
    edch = {1: {9: (4, [336]), 2: (1, [144])}}
    channels = {("hsdsch", 1): 1, ("edch", 1): 2}
    return (
        setup()
        + reconfigure(channels, queues={3: (1, 5)}, edch=edch, flexible=flexible)
        + from_rnc(nbap.commit(0))
    )


def common(kind, formats):
    return [
        (nbap.common_setup_request(kind, formats, 9001), RNC, NODE_B),
        (nbap.common_setup_response(kind, 8001), NODE_B, RNC),
    ]


# Signalling, a frame, its flow, and what is in it.
CASES = {
    "signalling": lambda: (setup(), signalling_frame(), up(0), [(("dch", 31), 2, 144, (PDU,))]),
    "no payload CRC": lambda: (
        setup(payload_crc=False),
        dch_frame([with_ct(3, PDU)], uplink=False, payload_crc=False),
        down(0),
        [(("dch", 31), 3, 144, (PDU,))],
    ),
    "speech": lambda: (
        speech_call(),
        dch_frame(VOICE, uplink=True, tfis=(2, 1, 1), cfn=6),
        up(1),
        [(("dch", 8 + index), None, len(block), (octets(block),)) for index, block in enumerate(VOICE)],
    ),
    "data": lambda: (
        setup()
        + reconfigure({("dch", 24): 1}, add=[{24: [(0, 336), (1, 336), (4, 336)]}])
        + from_rnc(nbap.commit(0)),
        dch_frame([bits(pdu) for pdu in DATA], uplink=False, tfis=(2,)),
        down(1),
        [(("dch", 24), None, 336, tuple(DATA))],
    ),
    "rach": lambda: (
        common("rach", [(1, 168), (2, 360)]),
        frames.rach_frame(
            [frames.common_block("rach", DATA[0], c_rnti=0x1234, logical_channel=5)] * 2, tfi=1
        ),
        up(1),
        [(("rach", None), 5, 336, (DATA[0],) * 2)],
    ),
    "fach": lambda: (
        common("fach", [(0, 168), (3, 168)]),
        frames.fach_frame(
            [
                frames.common_block("fach", PDU, size=168),
                frames.common_block("fach", PDU[:16], u_rnti=0x00100001, logical_channel=1),
                frames.common_block("fach", PDU, c_rnti=7, logical_channel=2),
            ]
        ),
        down(1),
        [
            (("fach", None), None, 160, (PDU + bytes(2),)),
            (("fach", None), 1, 128, (PDU[:16],)),
            (("fach", None), 2, 144, (PDU,)),
        ],
    ),
    "hsdsch 1": lambda: (
        hspa(False),
        frames.hsdsch_type1_frame([bits(pdu) for pdu in DATA]),
        down(1),
        [(("hsdsch", 1), None, 336, tuple(DATA))],
    ),
    "hsdsch 2": lambda: (
        hspa(True),
        frames.hsdsch_type2_frame([(9, DATA[:2]), (2, [PDU]), (9, [DATA[2] * 9])]),
        down(1),
        [
            (("hsdsch", 3), 9, 336, tuple(DATA[:2])),
            (("hsdsch", 3), 2, 144, (PDU,)),
            (("hsdsch", 3), 9, 3024, (DATA[2] * 9,)),
        ],
    ),
    "hsdsch 2 with DRT": lambda: (
        hspa(True),
        frames.hsdsch_type2_frame([(9, DATA)], drt=77),
        down(1),
        [(("hsdsch", 3), 9, 336, tuple(DATA))],
    ),
    "edch 1": lambda: (
        hspa(False),
        frames.edch_type1_frame(
            [(4, 0, [bits(DATA[0]), bits(DATA[1])]), (1, 0, [bits(PDU)])], [(4, 1, [bits(DATA[2])])]
        ),
        up(2),
        [
            (("edch", 1), 9, 336, tuple(DATA[:2])),
            (("edch", 1), 2, 144, (PDU,)),
            (("edch", 1), 9, 336, (DATA[2],)),
        ],
    ),
    "edch 2": lambda: (
        hspa(True),
        frames.edch_type2_frame(
            [(9, 0, 2, [DATA[0], DATA[1][:5]]), (2, 0, 0, [PDU])],
            [(9, 1, 3, [DATA[1][5:9]])],
            [(9, 2, 1, [DATA[1][9:], DATA[2]])],
        ),
        up(2),
        [
            (("edch", 1), 9, 336, (DATA[0],)),
            (("edch", 1), 2, 144, (PDU,)),
            (("edch", 1), 9, 336, tuple(DATA[1:3])),
        ],
    ),
}
each_case = pytest.mark.parametrize("case", CASES)


@each_case
def test_frames_give_their_pdus(case):
    signalling, frame, flow, expected = CASES[case]()
    found = play(signalling).peel(frame, flow)
    assert pdus(found) == expected
    assert {blocks.direction for blocks in found} == {DOWNLINK if flow[0] == RNC else UPLINK}


@needs_tshark
@each_case
def test_tshark_finds_the_same_pdus(case, tmp_path):
    signalling, frame, flow, expected = CASES[case]()
    equal, differences = iub_blocks.compare(
        frames.write_capture(tmp_path / "iub.pcap", [*signalling, (frame, flow)])
    )
    assert not differences
    assert equal.total() == sum(len(one[3]) for one in expected)


@each_case
def test_damaged_frames_never_raise(case):
    signalling, frame, flow, _ = CASES[case]()
    iub = play(signalling)
    for bit in range(8 * len(frame)):
        iub.peel((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)), flow)
    assert not any(iub.peel(frame[:size], flow) for size in range(len(frame)))


@each_case
@pytest.mark.parametrize("crc_error", [0, 1])
def test_rewriting_keeps_the_payload_crc_as_right_or_wrong_as_it_was(case, crc_error):
    signalling, frame, flow, expected = CASES[case]()
    has_crc = case != "no payload CRC"
    frame = frame[:-1] + bytes([frame[-1] ^ crc_error])
    canvas = Canvas(frame)
    for blocks in play(signalling).peel(Traced.whole(canvas), flow):
        for pdu in blocks.pdus:
            pdu.flip(b"\x55" + bytes(len(pdu) - 1))
    for finish in reversed(canvas.finishers):
        finish()

    rewritten = [pdu for blocks in play(signalling).peel(bytes(canvas.data), flow) for pdu in blocks.pdus]
    assert rewritten == [bytes([pdu[0] ^ 0x55]) + pdu[1:] for one in expected for pdu in one[3]]
    # The CRC is linear, so the change, with that of the CRC, must itself be a multiple of the polynomial.
    change = xor(frame, bytes(canvas.data))
    if has_crc and not crc_error:
        assert frames.crc(bits(change), 0x8005, 16) == 0
    else:
        assert change[-2:] == b"\0\0"


def test_all_bearers_of_a_handset_share_one_name():
    iub = play(speech_call() + setup({("dch", 31): 5}, context=2, scrambling_code=2000))
    found = iub.peel(signalling_frame(), up(0)) + iub.peel(signalling_frame(False), down(0))
    found += iub.peel(dch_frame(VOICE, uplink=False, tfis=(2, 1, 1)), down(1))
    assert {(blocks.ue, blocks.scrambling_code) for blocks in found} == {(found[0].ue, 1000)}
    assert iub.peel(signalling_frame(), up(5))[0].ue != found[0].ue


def test_soft_handover_legs_belong_to_the_same_handset():
    added = exchange(nbap.addition_request, nbap.addition_response, {("dch", 31): 1})
    iub = play(setup() + added + setup({("dch", 31): 2}, context=9, node_b=OTHER_NODE_B))
    legs = [iub.peel(signalling_frame(), flow)[0] for flow in (up(0), up(1), up(2, OTHER_NODE_B))]
    assert legs[0] == legs[1] == legs[2]
    assert legs[0].transport == ("dch", 31)


def test_ports_and_codes_used_again_are_a_new_handset():
    iub = play(setup())
    before = iub.peel(signalling_frame(), up(0))[0].ue
    play(from_rnc(nbap.deletion_request()) + setup(), iub)
    assert iub.peel(signalling_frame(), up(0))[0].ue != before


@pytest.mark.parametrize("half", [0, 1])
def test_one_signalled_address_is_enough(half):
    ports = [{("dch", 31): 9000}, {}] if half else [{}, {("dch", 31): 8000}]
    events = from_rnc(nbap.setup_request(ports[0])) + (
        [] if half else [(nbap.setup_response(ports[1]), NODE_B, RNC)]
    )
    iub = play(events)
    for uplink, flow in ((True, up(0)), (False, down(0))):
        assert pdus(iub.peel(signalling_frame(uplink), flow)) == [(("dch", 31), 2, 144, (PDU,))]


def test_ipv6_addresses():
    rnc, node_b = (bytes.fromhex("20010db8").ljust(15, b"\0") + bytes([host]) for host in (1, 2))
    iub = play([(nbap.setup_request({("dch", 31): 9000}, ip=rnc), rnc, node_b)])
    assert iub.peel(signalling_frame(), (node_b, 1, rnc, 9000))[0].transport == ("dch", 31)


def sizes_seen(iub, *cfns):
    return [iub.peel(dch_frame(["1" * 81], uplink=False, cfn=cfn), down(0))[0].bits for cfn in cfns]


def test_new_formats_start_at_the_cfn_of_the_commit():
    iub = play(
        setup({("dch", 8): 0}, dchs=[{8: [(0, 81), (1, 81)]}])
        + reconfigure({}, modify={8: [(0, 0), (1, 87)]})
    )
    assert sizes_seen(iub, 200) == [81]
    play(from_rnc(nbap.commit(2)), iub)
    assert sizes_seen(iub, 254, 0, 2, 100, 200) == [81, 81, 87, 87, 87]


def test_a_cancelled_change_has_no_effect_and_an_unsynchronised_one_needs_no_commit():
    iub = play(
        setup({("dch", 8): 0}, dchs=[{8: [(0, 81), (1, 81)]}])
        + reconfigure({}, modify={8: [(0, 0), (1, 87)]})
    )
    play(from_rnc(nbap.cancel()) + from_rnc(nbap.commit(0)), iub)
    assert sizes_seen(iub, 5) == [81]
    play(reconfigure({}, modify={8: [(0, 0), (1, 85)]}, synchronised=False), iub)
    assert sizes_seen(iub, 6) == [85]


def test_a_deleted_dch_is_forgotten():
    deletion = reconfigure({}, delete=[8, 9, 10], synchronised=False)
    iub = play(speech_call() + deletion + reconfigure({}, synchronised=False))
    assert iub.peel(dch_frame(VOICE, uplink=True, tfis=(2, 1, 1)), up(1)) is None


def test_a_bearer_added_after_the_capture_began_joins_the_only_handset():
    iub = Iub()
    ue = iub.peel(signalling_frame(), up(0))[0].ue
    play(reconfigure({("dch", 8): 1}, add=[SPEECH]), iub)
    assert {blocks.ue for blocks in iub.peel(dch_frame(VOICE, uplink=True, tfis=(2, 1, 1)), up(1))} == {ue}


def test_rrc_overrules_the_guess_at_a_ct_field():
    iub = play(setup())
    iub.multiplexed(iub.peel(signalling_frame(), up(0))[0].ue, ("dch", 31), UPLINK, False)
    assert pdus(iub.peel(signalling_frame(), up(0))) == [(("dch", 31), None, 148, (octets(with_ct(2, PDU)),))]
    assert iub.peel(signalling_frame(False), down(0))[0].logical_channel == 2


def test_hsdsch_with_a_ct_field_and_a_spare_extension():
    frame = frames.hsdsch_type1_frame([with_ct(2, PDU), with_ct(3, PDU)], spare=b"\x01\x00\x07")
    assert pdus(play(hspa(False)).peel(frame, down(1))) == [
        (("hsdsch", 1), channel, 144, (PDU,)) for channel in (2, 3)
    ]


def test_the_header_crc_of_hsdsch_may_leave_out_the_optional_fields():
    frame = frames.hsdsch_type2_frame([(9, DATA)], drt=77)
    frame = bytes([frames.crc(bits(frame[1:9]), 0x45, 7) << 1]) + frame[1:]
    assert play(hspa(True)).peel(frame, down(1))[0].pdus == tuple(DATA)


def test_each_further_size_of_a_logical_channel_has_the_next_ddi():
    iub = play(setup() + reconfigure({("edch", 0): 1}, edch={0: {9: (4, [144, 336])}}, synchronised=False))
    assert pdus(iub.peel(frames.edch_type1_frame([(5, 0, [bits(DATA[0])])]), up(1))) == [
        (("edch", 0), 9, 336, (DATA[0],))
    ]


def test_bad_blocks_keep_their_place_only_without_a_mac_header():
    iub = play(setup({("dch", 1): 0, ("dch", 2): 1}, dchs=[{1: [(9, 16)]}, {2: [(2, 148)]}]))
    (plain,) = iub.peel(dch_frame(["1" * 16] * 9, uplink=True, tfis=(0,), bad=(1, 8)), up(0))
    assert plain.good == (True, False, *[True] * 6, False)
    (shared,) = iub.peel(
        dch_frame([with_ct(1, PDU), with_ct(2, PDU)], uplink=True, tfis=(0,), bad=(0,)), up(1)
    )
    assert (shared.logical_channel, shared.good) == (2, (True,))
    assert iub.peel(dch_frame(["1" * 16] * 9, uplink=True, tfis=(0,), bad=range(9)), up(0)) == []


def test_control_and_empty_frames_hold_nothing():
    iub = play(setup())
    assert iub.peel(frames.control_frame(), down(0)) == []
    assert iub.peel(dch_frame([], uplink=True, tfis=(0,)), up(0)) == []
    assert iub.peel(dch_frame([], uplink=True, tfis=(2,)), up(0)) is None


def test_damaged_nbap_raises_only_our_error():
    rng, refused = random.Random(1), 0
    events = hspa(True) + speech_call() + common("fach", [(1, 168)]) + from_rnc(nbap.deletion_request())
    iub = Iub()
    for data, *hosts in events * 30:
        try:
            iub.signal((int.from_bytes(data) ^ 1 << rng.randrange(8 * len(data))).to_bytes(len(data)), *hosts)
        except MalformedPduError:
            refused += 1
        iub.peel(signalling_frame(), up(rng.randrange(3)))
    assert refused
    signalling, frame, flow, expected = CASES["edch 2"]()
    assert pdus(play(signalling).peel(frame, flow)) == expected


def test_pycrate_is_not_loaded_until_a_channel_is_configured():
    events = setup()[1:] + from_rnc(nbap.commit(0)) + from_rnc(nbap.deletion_request())
    script = (
        "import sys; from scapy_snow3g.capture.iub import Iub;"
        f"[Iub().signal(*event) for event in {events}]; sys.exit('pycrate_asn1rt' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
