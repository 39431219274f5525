import random

import pytest
from support import lte_messages as lte
from support import nr_messages as nr

from scapy_snow3g.codecs.lte_nr import lte_rlc, nr_rlc
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.systems.lte_nr.rlc import guess_format

FORMATS = [("lte", *form) for form in lte_rlc.FORMATS] + [("nr", *form) for form in nr_rlc.FORMATS]


def traffic(rng, system, mode, sn_bits, *, fresh):
    """Ciphered PDCP data PDUs with a header of two or three octets, some of them cut up."""
    header, first = rng.choice([2, 3]), 0 if fresh else rng.randrange(4000)
    sdus = [
        (1 << 8 * header - 1 | first + index).to_bytes(header) + rng.randbytes(rng.randrange(40, 300))
        for index in range(20)
    ]
    first_sn = 0 if fresh else rng.randrange(1 << sn_bits)
    builder = lte if system == "lte" else nr
    pdus = builder.rlc_pdus(sdus, size=rng.randrange(30, 150), first_sn=first_sn, mode=mode, sn_bits=sn_bits)
    if mode == "AM":
        pdus.insert(rng.randrange(5), builder.rlc_status(rng.randrange(9), sn_bits=sn_bits))
    return pdus if fresh else pdus[3:]


@pytest.mark.parametrize(("system", "mode", "sn_bits"), FORMATS)
@pytest.mark.parametrize("fresh", [True, False])
def test_eight_pdus_settle_it_and_fewer_do_not_mislead(system, mode, sn_bits, fresh):
    for seed in range(100):
        pdus = traffic(random.Random(seed), system, mode, sn_bits, fresh=fresh)
        assert guess_format(system, pdus[:8]) == (mode, sn_bits)
        allowed = {None, (mode, sn_bits), *([("UM", 12)] if sn_bits == 6 else [])}
        assert {guess_format(system, pdus[:count]) for count in range(8)} <= allowed


def test_nr_um_without_segments_is_taken_for_12_bits():
    pdus = [nr.rlc_pdu(bytes([0x80, sn]) + b"data", mode="UM") for sn in range(3)]
    assert guess_format("nr", pdus) == ("UM", 12)


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_noise_has_no_format(system):
    rng = random.Random(1)
    guesses = {guess_format(system, [rng.randbytes(rng.randrange(60)) for _ in range(8)]) for _ in range(200)}
    assert guesses == {None}


def test_unknown_system():
    with pytest.raises(ArgumentError, match="system"):
        guess_format("gsm", [])
