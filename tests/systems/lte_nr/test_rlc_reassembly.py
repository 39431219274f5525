import random
from itertools import pairwise

import pytest
from support import lte_messages as lte
from support import nr_messages as nr
from support.codec_checks import refusals, traced

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.systems.lte_nr.rlc import fragments, make_reassembler

FORMATS = [("lte", "AM", 10), ("lte", "AM", 16), ("lte", "UM", 10), ("lte", "UM", 5)]
FORMATS += [("nr", "AM", 12), ("nr", "AM", 18), ("nr", "UM", 12), ("nr", "UM", 6)]
every_format = pytest.mark.parametrize("form", FORMATS, ids=lambda form: "-".join(map(str, form)))


def some_sdus(rng, count, longest=90):
    return [index.to_bytes(2) + rng.randbytes(rng.randrange(longest)) for index in range(count)]


def send(form, sdus, size=40, first_sn=0):
    system, mode, sn_bits = form
    builder = lte if system == "lte" else nr
    return builder.rlc_pdus(sdus, size=size, first_sn=first_sn, mode=mode, sn_bits=sn_bits)


def carriers(form, sdus, size=40):
    """For each SDU, the places in `send`'s result of the PDUs that hold some of it."""
    at = 0
    for sdu in sdus:
        yield set(range(at // size, (at + len(sdu) - 1) // size + 1))
        at += len(sdu) + (-len(sdu) % size if form[0] == "nr" else 0)


def feed(reassembler, pdus):
    return [sdu for pdu in pdus for sdu in reassembler.feed(pdu)]


@every_format
def test_in_order_across_wraps(form):
    sdus = some_sdus(random.Random(1), 1200)
    reassembler = make_reassembler(*form)
    assert feed(reassembler, send(form, sdus, first_sn=-20)) == sdus
    assert reassembler.evicted == 0


@every_format
@pytest.mark.parametrize("seed", range(5))
def test_each_sdu_comes_once_as_soon_as_it_is_whole_despite_loss_duplicates_and_reordering(form, seed):
    rng = random.Random(seed)
    sdus = some_sdus(rng, 150)
    pdus = send(form, sdus, first_sn=-40)
    arrivals = [index for index in range(3, len(pdus)) for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))]
    arrivals.sort(key=lambda index: index + rng.uniform(0, 7))
    missing = dict(zip(sdus, carriers(form, sdus), strict=True))
    reassembler = make_reassembler(*form)
    for index in arrivals:
        completed = [sdu for sdu, needed in missing.items() if needed == {index}]
        for needed in missing.values():
            needed.discard(index)
        assert reassembler.feed(pdus[index]) == completed


@pytest.mark.parametrize("sn_bits", [10, 16])
@pytest.mark.parametrize("seed", range(20))
def test_lte_resegmentation_with_overlaps(sn_bits, seed):
    rng = random.Random(seed)
    sdus, size = some_sdus(rng, 20, longest=40), 60
    total = sum(map(len, sdus))
    pdus = []
    for sn, base in enumerate(range(0, total, size)):
        length = min(size, total - base)
        cuts = sorted({0, length, *rng.choices(range(length), k=3)})
        ranges = [*pairwise(cuts), sorted(rng.sample(range(length + 1), 2))]
        for start, end in ranges:
            pieces, framing = lte.rlc_cut(sdus, base + start, base + end)
            pdus.append(
                lte.rlc_pdu(*pieces, sn=sn, sn_bits=sn_bits, offset=start, last=end == length, **framing)
            )
    pdus += lte.rlc_pdus(sdus, size=size, sn_bits=sn_bits)[::3]
    rng.shuffle(pdus)
    assert sorted(feed(make_reassembler("lte", "AM", sn_bits), pdus)) == sdus


@pytest.mark.parametrize("seed", range(10))
def test_nr_resegmentation_with_overlaps(seed):
    rng = random.Random(seed)
    sdus = some_sdus(rng, 20)
    pdus = [pdu for size in (7, 30) for pdu in nr.rlc_pdus(sdus, size=size)] + nr.rlc_pdus(sdus, size=99)[::3]
    rng.shuffle(pdus)
    assert sorted(feed(make_reassembler("nr", "AM", 12), pdus)) == sdus


def test_extended_length_indicators():
    sdus = [b"a" * 3000, b"b" * 2500, b"c"]
    pdus = lte.rlc_pdus(sdus, size=6000, li_bits=15)
    assert feed(make_reassembler("lte", "AM", 10, extended_li=True), pdus) == sdus


def test_status_pdus_give_nothing():
    assert make_reassembler("lte", "AM", 10).feed(lte.rlc_status(4, 2)) == []
    assert make_reassembler("nr", "AM", 18).feed(nr.rlc_status(4, 2, sn_bits=18)) == []


def test_pieces_of_different_cycles_are_not_joined():
    reassembler = make_reassembler("lte", "UM", 5)
    form = {"mode": "UM", "sn_bits": 5}
    reassembler.feed(lte.rlc_pdu(b"head", sn=1, ends=False, **form))
    feed(reassembler, [lte.rlc_pdu(b"whole", sn=sn, **form) for sn in range(3, 32)])
    assert reassembler.feed(lte.rlc_pdu(b"tail", sn=2, starts=False, **form)) == []
    assert reassembler.evicted == 1


@every_format
def test_an_sn_with_other_content_is_a_restart(form):
    before, after = [b"a" * 50, b"b" * 50], [b"c" * 50, b"d" * 50]
    reassembler = make_reassembler(*form)
    feed(reassembler, send(form, before))
    assert feed(reassembler, send(form, before)) == []
    assert feed(reassembler, send(form, after)) == after


@pytest.mark.parametrize(("first_sn", "is_restart"), [(200, True), (700, True), (1010, False), (2, False)])
def test_a_leap_to_sn_0_is_a_restart(first_sn, is_restart):
    reassembler = make_reassembler("lte", "AM", 10)
    feed(reassembler, lte.rlc_pdus([b"ab", b"cdef"], size=2, first_sn=first_sn)[:2])
    assert reassembler.feed(lte.rlc_pdu(b"new", sn=0)) == [b"new"]
    assert reassembler.evicted == is_restart


def test_the_number_of_waiting_pieces_is_bounded():
    reassembler = make_reassembler("nr", "AM", 18)
    count = fragments.MAX_WAITING_RUNS + 10
    feed(reassembler, [nr.rlc_pdu(b"head", sn=sn, sn_bits=18, last=False) for sn in range(count)])
    assert reassembler.evicted == 10
    assert reassembler.feed(nr.rlc_pdu(b"tail", sn=10, sn_bits=18, offset=4)) == [b"headtail"]
    assert reassembler.feed(nr.rlc_pdu(b"tail", sn=9, sn_bits=18, offset=4)) == []


def test_an_sdu_without_end_is_given_up():
    reassembler = make_reassembler("lte", "AM", 10)
    for sn in range(fragments.MAX_WAITING_OCTETS // 9000 + 1):
        assert reassembler.feed(lte.rlc_pdu(bytes(9000), sn=sn, starts=sn == 0, ends=False)) == []
    assert reassembler.evicted == 1


@every_format
def test_changes_to_sdus_reach_every_pdu_and_its_retransmission(form):
    sdus = some_sdus(random.Random(2), 6, longest=200)
    frames = [traced(pdu) for pdu in send(form, sdus, size=70) * 2]
    for sdu in feed(make_reassembler(*form), [pdu for _, pdu in frames]):
        sdu.put(0, bytes(sdu)[::-1])
    assert [canvas.finish() for canvas, _ in frames] == send(form, [sdu[::-1] for sdu in sdus], size=70) * 2


@pytest.mark.parametrize("builder", [lte, nr])
def test_changes_reach_a_retransmission_that_is_cut_differently(builder):
    def pdus(sdu):
        if builder is nr:
            return [nr.rlc_pdu(sdu[:6], last=False), nr.rlc_pdu(sdu[3:], offset=3), nr.rlc_pdu(sdu)]
        head = lte.rlc_pdu(sdu[:6], sn=0, ends=False, offset=0, last=False)
        return [head, lte.rlc_pdu(sdu[3:], sn=0, starts=False, offset=3), lte.rlc_pdu(sdu, sn=0)]

    frames = [traced(pdu) for pdu in pdus(b"ciphertext")]
    form = ("nr", "AM", 12) if builder is nr else ("lte", "AM", 10)
    (sdu,) = feed(make_reassembler(*form), [pdu for _, pdu in frames])
    sdu.put(0, b"plain text")
    assert [canvas.finish() for canvas, _ in frames] == pdus(b"plain text")


@every_format
def test_damage_does_not_spoil_what_follows(form):
    rng = random.Random(3)
    reassembler = make_reassembler(*form)
    assert all(refusals(reassembler.feed, pdu) for pdu in send(form, some_sdus(rng, 4, longest=20), size=9))
    sdus = some_sdus(rng, 30)
    assert set(feed(reassembler, send(form, sdus, first_sn=11))) >= set(sdus[3:])


@pytest.mark.parametrize(("form", "name"), [(("gsm", "AM", 10), "system"), (("nr", "AM", 10), "sn_bits")])
def test_unknown_formats(form, name):
    with pytest.raises(ArgumentError, match=name):
        make_reassembler(*form)
