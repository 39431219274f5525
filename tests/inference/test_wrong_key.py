"""A wrong key over a long capture costs little, chance does not prove it, and the right one still shows."""

from itertools import groupby

import pytest
from support import user_plane as up
from support.radio_traffic import Phone
from support.running import ping, run, udp

from scapy_snow3g.crypto.algorithms import Algorithm
from scapy_snow3g.inference.search import Search
from scapy_snow3g.protection.nas import NasScheme
from scapy_snow3g.protection.pdcp import PdcpScheme

WRONG_KEY = bytes(16)
UNSIGNED_GPRS = {"kc128": up.CIPHER_KEY, "cipher": "GEA5"}


@pytest.fixture
def sweeps(monkeypatch):
    """The number of COUNTs in each call. They find nothing, and take no time."""
    sizes = []
    monkeypatch.setattr(
        Algorithm, "sweep", lambda _, key, data, counts, *rest: sizes.append(len(counts)) or b""
    )
    return sizes


@pytest.fixture
def searched(monkeypatch, sweeps):
    """The numbers of the frames that were offered to a search."""
    frames, miss = [], Search.miss
    monkeypatch.setattr(
        Search, "miss", lambda self, now: frames.append(now.pending[-1].frame.number) or miss(self, now)
    )
    return frames


def lte(count, *, fits, ue=1):
    return udp(up.lte(ping(count), count, ue=ue, key=up.CIPHER_KEY if fits else WRONG_KEY))


def llc_frames(number, fitting):
    """Frames that only an FCS vouches for. All but those in `fitting` have it wrong."""
    frames = up.gprs([b"not IP %d" % n for n in range(number)], signed=False)
    return [udp(each if n in fitting else each[:-1] + bytes([each[-1] ^ 1])) for n, each in enumerate(frames)]


def confirmed(outcome):
    return [n for n, each in enumerate(outcome.column("deciphered")) if each == "confirmed"]


@pytest.mark.parametrize(
    ("fitting", "believed"),
    [([3], True), ([300], False), ([2000], False), ([300, 302, 2000], False), ([300, 301], True)],
    ids=["early", "late", "backed off", "scattered", "two in a row"],
)
def test_after_many_failures_one_right_fcs_may_be_chance(fitting, believed, sweeps):
    outcome = run(llc_frames(fitting[-1] + 5, fitting), UNSIGNED_GPRS)
    assert confirmed(outcome) == fitting * believed


def test_a_back_off_ends_when_the_key_fits(sweeps):
    frames = [lte(n, fits=n >= 1500) for n in range(1600)]
    assert run(frames, up.LTE_KEYS).packets == [ping(n) for n in range(1500, 1600)]


def test_each_back_off_is_twice_as_long_as_the_last(searched):
    run([lte(n, fits=False) for n in range(51_000)], up.LTE_KEYS)
    awake = [[frame for _, frame in run] for _, run in groupby(enumerate(searched), lambda x: x[1] - x[0])]
    assert [(each[0], len(each)) for each in awake] == [(1, 1024), (1025 + 16384, 64), (1089 + 49152, 64)]


def test_many_handsets_back_off_sooner_than_one(searched):
    handsets, each = 100, 400
    run([lte(n, fits=False, ue=ue) for n in range(each) for ue in range(handsets)], up.LTE_KEYS)
    assert 64 * handsets <= len(searched) < handsets * each / 3


def test_trials_are_bounded(monkeypatch, sweeps):
    opened, real_open = [], PdcpScheme.open
    monkeypatch.setattr(PdcpScheme, "open", lambda *inputs: opened.append(None) or real_open(*inputs))
    frames = [udp(up.nr(ping(n), n)) for n in range(20_000)]
    outcome = run(frames, {"up_enc": WRONG_KEY, "up_int": WRONG_KEY})
    assert set(outcome.column("integrity")) == {"unchecked"}
    assert 20_000 < len(opened) < 100_000
    assert 0 < sum(sweeps) < 9_000_000


def test_a_key_that_has_failed_two_sweeps_gets_no_third(sweeps):
    def swept(frames):
        sweeps.clear()
        run([lte(n, fits=False) for n in range(frames)], up.LTE_KEYS)
        return sum(sweeps)

    assert swept(51_000) == swept(20_000) > 0


def test_without_a_key_no_counts_are_searched(monkeypatch):
    counts, real_open = set(), NasScheme.open
    monkeypatch.setattr(NasScheme, "open", lambda *inputs: counts.add(inputs[2]) or real_open(*inputs))
    phone = Phone("lte", "nas", algorithms=(0, 1)).attach()
    phone.capture.read(Phone("lte", number=1).sim)
    assert {count >> 8 for count in counts} <= {0, 1}
    assert counts
