"""LLC frames in RLC/MAC blocks, as a PCU logs them."""

import random
from itertools import chain, zip_longest

import pytest
from support import gprs_blocks as pcu
from support.gprs_traffic import BOTH, KEYS, OTHER_KEYS, Session, assert_opened
from support.running import needs_tshark, pcap, run, stock_tshark

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.codecs.gprs import rlcmac
from scapy_snow3g.errors import CaptureError

TLLI = 0xC0000001
GEA3 = KEYS, "GEA3", None


def talking(tlli=0x78000001, keys=KEYS):
    return Session(tlli).attach(keys, "GEA3", None).ping(3, size=200)


def burst(direction, sizes):
    session = Session(TLLI).use(*GEA3)
    for size in sizes:
        session.send(direction, session.packet(size), most=1500)
    return session


def data(session, tfi=3, **options):
    """The log of one TBF, without its assignment."""
    direction = session.sent[0].direction
    blocks = pcu.blocks(direction, tfi, [each.sent for each in session.sent], (1,))
    return [pcu.um(block, direction, time=4 * number, **options) for number, block in enumerate(blocks)]


def disorder(blocks):
    """Each block comes twice, up to 20 places late."""
    rng = random.Random(len(blocks))
    return [
        block
        for _, block in sorted((at + 20 * rng.random(), block) for at, block in [*enumerate(blocks)] * 2)
    ]


def assert_all_of(outcome, session, label=f"{TLLI:#x}"):
    assert sorted(outcome.packets) == sorted(session.packets)
    assert (set(outcome.column("ue")), outcome.notes) == ({label}, [])


@pytest.mark.parametrize("options", [{}, {"pfi": True}, {"arfcn": None}, {"order": disorder}], ids=",".join)
def test_a_session_is_read_under_its_tlli(options):
    session = Session().attach().ping(3, size=200)
    outcome = run(pcu.log(session, **options), KEYS)
    assert_opened(outcome, session)
    assert set(outcome.column("ue")) == {"0x78000001"}
    assert outcome.summary.status(strict=True) == 0


@pytest.mark.parametrize("direction", BOTH)
@pytest.mark.parametrize("codings", [(1,), (2,), (3,), (4,), (4, 1, 3, 2)], ids=str)
@pytest.mark.parametrize("order", [list, disorder])
def test_frames_end_at_every_place_in_a_block_and_the_bsn_wraps(direction, codings, order):
    session = burst(direction, [*range(120), 1460, 0, 0])
    assert_all_of(run(pcu.log(session, codings=codings, order=order), KEYS), session)


@pytest.mark.parametrize("direction", BOTH)
def test_a_final_block_may_be_full_and_have_no_length_indicator(direction):
    session = burst(direction, [2])
    frames = data(session)
    assert (len(frames), frames[-1][-21] & 1) == (2, 1)
    assert run(frames, KEYS).packets == session.packets


@pytest.mark.parametrize("other", [{"tfi": 4}, {"timeslot": 7}, {"arfcn": 873}], ids=str)
def test_tbfs_at_one_time_are_kept_apart(other):
    first, second = talking(), talking(0x78000002, OTHER_KEYS)
    frames = filter(None, chain(*zip_longest(pcu.log(first), pcu.log(second, **other))))
    outcome = run(list(frames), [KEYS, OTHER_KEYS])
    assert_opened(outcome, first, second)
    assert set(outcome.column("ue")) == {"0x78000001", "0x78000002"}


@pytest.mark.parametrize("assigned", [True, False])
def test_a_tfi_passes_to_another_handset(assigned):
    first, second = talking(), talking(0x78000002, OTHER_KEYS)
    outcome = run(pcu.log(first) + pcu.log(second, assigned=assigned), [KEYS, OTHER_KEYS])
    assert sorted(outcome.packets) == sorted(first.packets + second.packets)
    assert outcome.column("ue").count("0x78000001") == sum(each.count is not None for each in first.sent)
    assert outcome.notes == []


def test_a_tbf_that_broke_off_does_not_lend_its_tlli():
    first, second = burst(DOWNLINK, [1460] * 2), Session(0xC0000002).use(OTHER_KEYS, "GEA3", None)
    second.send(DOWNLINK, second.packet())
    later = [pcu.um(frame[-23:], time=5000) for frame in data(second)]
    outcome = run([pcu.immediate(DOWNLINK, 3, TLLI), *data(first)[:100], *later], [KEYS, OTHER_KEYS])
    assert outcome.packets == first.packets[:1] + second.packets
    assert outcome.column("ue") == [f"{TLLI:#x}", "handset 1"]


HOPPING = "1 111 01 000001 0000 0"
ASSIGNMENTS = {
    "by TLLI": lambda way: [pcu.packet_assignment(way, 3, TLLI, (6, 7))],
    "hopping": lambda way: [pcu.packet_assignment(way, 3, TLLI, (6, 7), frequency=HOPPING)],
    "from another carrier": lambda way: [
        pcu.packet_assignment(way, 3, TLLI, (6, 7), frequency=f"1 111 00 {871:010b}", arfcn=5)
    ],
    "with optional octets": lambda way: [pcu.packet_assignment(way, 3, TLLI, (6, 7), header=b"\x87\x03\x12")],
    "by the other TBF": lambda way: [
        pcu.packet_assignment(1 - way, 9, TLLI),
        pcu.packet_assignment(way, 3, (1 - way, 9), (6, 7)),
    ],
}


@pytest.mark.parametrize("direction", BOTH)
@pytest.mark.parametrize("form", ASSIGNMENTS)
def test_assignments_on_pacch_name_the_handset_on_each_timeslot(direction, form):
    session = burst(direction, [100] * 3)
    on_both = zip(data(session), data(session, timeslot=7), strict=True)
    frames = [pair[number % 2] for number, pair in enumerate(on_both)]
    assert_all_of(run(ASSIGNMENTS[form](direction) + frames, KEYS), session)


@pytest.mark.parametrize("direction", BOTH)
@pytest.mark.parametrize("form", ["same TFI", "new TFI", "by TLLI", "reconfiguration"])
def test_a_tbf_is_moved_in_mid_frame(direction, form):
    session, tfi = burst(direction, [100] * 3), 3 if form == "same TFI" else 8
    move = {
        "same TFI": pcu.packet_assignment(direction, None, (direction, 3), (2,)),
        "new TFI": pcu.packet_assignment(direction, 8, (direction, 3), (2,)),
        "by TLLI": pcu.packet_assignment(direction, 8, TLLI, (2,)),
        "reconfiguration": pcu.reconfiguration((direction, 3), 8, 8, 2),
    }[form]
    frames = [pcu.packet_assignment(direction, 3, TLLI), *data(session)[:9], move]
    assert_all_of(run(frames + data(session, tfi, timeslot=2)[9:], KEYS), session)


@pytest.mark.parametrize(
    ("kept", "whole"),
    [(lambda log: log[:9] + log[10:], [0, 2]), (lambda log: log[3:], [1, 2]), (lambda log: log[:-1], [0, 1])],
    ids=["lost", "late start", "early end"],
)
def test_missing_blocks_cost_only_their_frames_and_are_said(kept, whole):
    session = burst(DOWNLINK, [100] * 3)
    outcome = run(kept(data(session)), KEYS)
    assert outcome.packets == [session.packets[each] for each in whole]
    assert set(outcome.column("deciphered")) == {"confirmed"}
    assert ["rest is not in the capture" in note for note in outcome.notes] == [True]
    assert outcome.summary.status(strict=True) == 1


def test_what_cannot_be_read_is_named_and_counted():
    overlong = bytes([7, 6, 0, 40 << 2 | 1]) + bytes(19)
    odd = [bytes(27), bytes(154), b"\1" * 154, bytes(30), overlong]
    bursts = [pcu.um(b"\x7f", UPLINK, subtype) for subtype in (3, pcu.PACCH)]
    outcome = run([*map(pcu.um, odd), *bursts, *pcu.log(talking())], KEYS)
    assert {text: note.times for text, note in outcome.summary.notes() if note.unread} == {
        "EGPRS blocks are not read (MCS-1)": 1,
        "EGPRS blocks are not read (MCS-9)": 2,
        "an RLC/MAC block has the size of no coding scheme": 1,
        "the length indicators of an RLC/MAC block run past its end": 1,
    }
    assert len(outcome.packets) == 6


def test_a_block_cut_to_the_size_of_another_coding_is_not_misread():
    outcome = run(pcap(pcu.log(burst(DOWNLINK, [100]), codings=(4,)), snap=58 + 40), KEYS)
    assert (outcome.records, outcome.notes) == ([], ["a frame cut by the snap length could not be parsed"])


def test_noise_meets_no_fault(capsys):
    rng, frames = random.Random(1), []
    for _ in range(100):
        frames.append(pcu.um(rng.randbytes(rng.choice([23, 34, 40, 54])), rng.choice(BOTH)))
        frames.append(pcu.um(bytes([0x47, rng.choice([8, 28, 40])]) + rng.randbytes(21), subtype=pcu.PACCH))
        frames.append(pcu.um(rng.randbytes(1) + b"\x06\x3f\x10" + rng.randbytes(19), subtype=pcu.AGCH))
    assert "a TBF assignment could not be decoded" in run(frames, KEYS).notes
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("order", [list, disorder])
def test_rewrite_and_encrypt_reach_every_copy_of_every_block(order):
    session = talking()
    sent, clear = (pcu.log(session, clear=each, order=order) for each in (False, True))
    assert run(sent, KEYS, mode="rewrite").frames == clear
    assert run(clear, KEYS, mode="seal").frames == sent


def test_a_mac_keeps_its_room_in_the_blocks():
    session = Session().attach().ping(2)
    sent = pcu.log(session)
    rewritten = run(sent, KEYS, mode="rewrite").frames
    assert list(map(len, rewritten)) == list(map(len, sent))
    assert session.packets[0][:10] in b"".join(rewritten)
    assert run(rewritten, KEYS, mode="seal").frames == sent
    with pytest.raises(CaptureError, match="no room for a MAC"):
        run(pcu.log(session, clear=True), KEYS, mode="seal")


def test_a_capture_of_both_gb_and_the_blocks_is_one_handset_without_replays():
    session = Session().attach().ping(2)
    frames = []
    for frame, on_gb in zip(session.sent, session.frames(), strict=True):
        one = Session()
        one.sent = [frame]
        frames += [on_gb, *pcu.log(one)] if frame.direction == DOWNLINK else [*pcu.log(one), on_gb]
    outcome = run(frames, KEYS)
    assert (outcome.packets, set(outcome.column("ue"))) == (session.packets, {"0x78000001"})
    assert outcome.summary.shortcomings() == []


@needs_tshark
def test_tshark_reads_these_assignments_alike(tmp_path):
    frames = [
        pcu.packet_assignment(DOWNLINK, 5, TLLI, (6, 7), frequency=HOPPING),
        pcu.packet_assignment(UPLINK, 4, (DOWNLINK, 5)),
        pcu.reconfiguration((UPLINK, 4), 8, 9, 2),
        pcu.immediate(DOWNLINK, 7, TLLI),
    ]
    (path := tmp_path / "in.pcap").write_bytes(pcap(frames))
    fields = "gsm_rlcmac.dl.tfi", "gsm_rlcmac.ul.tfi", "gsm_a.rr.tfi_assignment"
    assert stock_tshark(path, "!_ws.malformed", *fields) == ["5\t\t", "5\t4\t", "8\t4,9\t", "\t\t7"]


@needs_tshark
def test_tshark_takes_the_same_sizes_for_egprs(tmp_path):
    sizes = range(24, 160)
    (path := tmp_path / "in.pcap").write_bytes(pcap([pcu.um(bytes(n), way) for n in sizes for way in BOTH]))
    lines = stock_tshark(path, "frame", "udp.length", "_ws.col.Info")
    assert {int(line.split()[0]) - 24 for line in lines if "EGPRS" in line} == set(rlcmac.EGPRS_SIZES)
