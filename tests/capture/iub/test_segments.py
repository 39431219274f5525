"""MAC-is reassembly."""

import random

from hypothesis import given
from hypothesis import strategies as st

from scapy_snow3g.capture.iub.segments import Segments
from scapy_snow3g.codecs.umts.fp_hspa import MacIsPdu


def send(rng):
    """RLC PDUs, the MAC-is PDUs that they are cut into, and which of those each RLC PDU is in."""
    originals = [index.to_bytes(2) + rng.randbytes(rng.randrange(60)) for index in range(150)]
    queue, sent, places, continues = list(originals), [], {pdu: set() for pdu in originals}, False
    while queue:
        room, sdus, unfinished = rng.randrange(12, 50), [], False
        while queue and room:
            places[originals[-len(queue)]].add(len(sent))
            sdu, queue[0] = queue[0][:room], queue[0][room:]
            sdus.append(sdu)
            room -= len(sdu)
            unfinished = bool(queue[0])
            if not unfinished:
                queue.pop(0)
        sent.append(MacIsPdu(1, len(sent) % 64, continues, unfinished, tuple(sdus)))
        continues = unfinished
    return sent, places


@given(st.integers(0, 1 << 32))
def test_exactly_the_pdus_that_arrived_whole_come_out(seed):
    rng = random.Random(seed)
    sent, places = send(rng)
    arrived = sorted(
        (index for index in range(len(sent)) if rng.random() > 0.1),
        key=lambda index: index + 8 * rng.random(),
    )
    segments = Segments()
    received = [pdu for index in arrived for pdu in segments.add(sent[index])]
    assert sorted(received) == [pdu for pdu, needed in places.items() if needed <= set(arrived)]


def test_a_segment_does_not_wait_for_the_next_turn_of_the_tsn():
    segments = Segments()
    segments.add(MacIsPdu(1, 0, False, True, (b"old",)))
    for tsn in range(2, 64):
        segments.add(MacIsPdu(1, tsn, False, False, (b"whole",)))
    assert segments.add(MacIsPdu(1, 1, True, False, (b"new",))) == []


def test_endless_middle_segments_give_nothing():
    segments = Segments()
    assert not any(segments.add(MacIsPdu(1, tsn % 64, True, True, (b"x",))) for tsn in range(200))
