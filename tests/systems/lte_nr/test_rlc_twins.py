"""The reassembler in C against its twin in Python."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import bulk
from support.both_paths import RLC_FORMS, compare_reassemblers

from scapy_snow3g import crypto

pytestmark = pytest.mark.skipif(crypto.backend() != "c", reason="it needs the C core")


def sent(form, rng, packets, room=90):
    system, mode, bits = form
    load = bulk.Load(system, packets, (28, 60, 200), 0, bearers=(bulk.Bearer(mode, bits),))
    sender, pdus = bulk.Sender(load, rng, 1, 0, 0, packets), []
    while new := sender.new(rng.randint(1, room)):
        pdus += new + (sender.again() + sender.status() if rng.random() < 0.4 else [])
    return pdus


@pytest.mark.parametrize("form", RLC_FORMS, ids=str)
@settings(max_examples=20, phases=[Phase.generate])
@given(seed=st.integers(0, 1 << 32), traced=st.booleans(), extended_li=st.booleans())
def test_loss_reordering_restarts_and_damage(form, seed, traced, extended_li):
    rng = random.Random(seed)
    pdus, spread = sent(form, rng, 60) + sent(form, rng, 10), rng.choice([0, 3, 40])
    order = sorted(range(len(pdus)), key=lambda n: n + rng.random() * spread)
    pdus = [pdus[n] for n in order if rng.random() > 0.15]
    for at in rng.sample(range(len(pdus)), 8):
        damaged = bytearray(pdus[at])
        damaged[rng.randrange(min(len(damaged), 6))] ^= 1 << rng.randrange(8)
        pdus[at] = rng.choice([bytes(damaged), pdus[at][: rng.randrange(8)], pdus[max(at - 5, 0)]])
    compare_reassemblers((*form, extended_li and seed % 4 == 0), pdus, traced)


@pytest.mark.parametrize("form", RLC_FORMS, ids=str)
def test_noise(form):
    rng = random.Random(1)
    octets = [0, 0, 0, 1, 2, 3, 0x10, 0x40, 0x80, 0x84, 0x90, 0xA0, 0xB0, 0xC0, 0xC4, 0xC8, 0xD0, 0xDA]
    compare_reassemblers(
        form, [bytes(rng.choices(octets, k=rng.randrange(12))) for _ in range(3000)], traced=True
    )


@pytest.mark.parametrize("size", [2, 5000])
def test_the_limits_on_what_waits_and_is_remembered(size):
    starts = [bulk.nr_pdu(bulk.Sent(sn, [bytes(size)]), "AM", 18, 0, size - 1) for sn in range(1, 4300)]
    _, _, evicted, _ = compare_reassemblers(("nr", "AM", 18), starts + starts[:300:7])
    assert evicted > 3000
