"""Finding what a capture leaves out, going back for the PDUs that waited, and the bounds on both."""

import os
import threading

import pytest
from support import user_plane as up
from support.running import pcap, ping, run, udp
from support.user_plane import CIPHER_KEY, INTEGRITY_KEY

from scapy_snow3g import crypto
from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.source import Source
from scapy_snow3g.pipeline import output
from scapy_snow3g.pipeline.engine import Engine

PINGS = [ping(n, 100) for n in range(40)]


@pytest.mark.parametrize("cipher", [crypto.eea1, crypto.eea2, crypto.eea3])
@pytest.mark.parametrize("hfn", [0, 5, 70_000])
def test_algorithm_and_hfn_by_ip_checksum(cipher, hfn):
    first = hfn * 4096 + 4090
    outcome = run(
        [udp(up.lte(p, n, cipher=cipher)) for n, p in enumerate(PINGS, first)], {"up_enc": CIPHER_KEY}
    )
    assert outcome.packets == PINGS
    assert outcome.column("count") == list(range(first, first + 40))
    assert outcome.found["DRB1", "hfn_dl"] == hfn


def test_the_last_hfn_of_a_umts_bearer():
    outcome = run([udp(each) for each in up.umts(PINGS, 0xFFFFF000)], {"ck": CIPHER_KEY})
    assert outcome.packets == PINGS
    assert outcome.found == {("", "cipher"): "UEA2", ("RB5", "hfn_dl"): 0xFFFFF}


def test_one_packet_is_not_enough_for_a_long_search():
    outcome = run([udp(up.lte(ping(0), 70_000 * 4096))], {"up_enc": CIPHER_KEY})
    assert outcome.column("deciphered") == ["failed"]


@pytest.mark.parametrize("gap", [3000, 4096, 10 * 4096 + 7, 5000 * 4096])
@pytest.mark.parametrize(("make", "keys"), [(up.lte, up.LTE_KEYS), (up.nr, up.NR_KEYS)])
def test_a_long_gap(gap, make, keys):
    counts = [*range(5), *range(5 + gap, 10 + gap)]
    outcome = run([udp(make(ping(n), n)) for n in counts], keys)
    assert outcome.column("count") == counts
    assert outcome.packets == [ping(n) for n in counts]
    assert outcome.summary.status() == 0


def test_a_forgery_before_the_key_is_known_turns_bad():
    outcome = run([udp(up.nr(ping(n), n, forge=n == 0)) for n in range(3)], up.NR_KEYS)
    assert outcome.column("integrity") == ["bad", "ok", "ok"]


def test_each_handset_gets_its_own_among_unlabelled_keys():
    keys = [bytes([n]) * 16 for n in range(1, 256)]
    frames = [udp(up.lte(ping(n), n, ue=ue, key=keys[50 * ue])) for n in range(3) for ue in range(5)]
    outcome = run(frames, [{"up_enc": key, "name": f"phone {n}"} for n, key in enumerate(keys)])
    assert set(outcome.column("deciphered")) == {"confirmed"}
    assert [each.entry.name for each in outcome.summary.handsets] == [f"phone {50 * ue}" for ue in range(5)]


def test_keys_that_a_log_lists_apart_are_paired():
    tables = [{"up_enc": CIPHER_KEY, "up_int": bytes(16)}, {"up_enc": bytes(16), "up_int": INTEGRITY_KEY}]
    assert run([udp(up.nr(ping(n), n)) for n in range(3)], tables).column("integrity") == ["ok"] * 3


def test_a_key_pinned_to_another_handset_is_not_used():
    outcome = run([udp(up.nr(ping(n), n, ue=2)) for n in range(3)], up.NR_KEYS | {"id": 1})
    assert outcome.column("integrity") == ["unchecked"] * 3


def test_a_lone_key_is_used_where_nothing_can_be_checked():
    outcome = run([udp(up.lte(b"hello %d" % n, n)) for n in range(1200)], up.LTE_KEYS)
    assert set(outcome.column("deciphered")) == {"unconfirmed"}
    assert outcome.column("plaintext") == [(b"hello %d" % n).hex() for n in range(1200)]


def test_on_a_live_input_a_verdict_that_has_left_is_corrected():
    whole = pcap([udp(up.nr(ping(n), n, forge=n == 0)) for n in range(2)])
    first = len(pcap([udp(up.nr(ping(0), 0))]))
    reading, writing = os.pipe()
    os.write(writing, whole[:first])
    engine, lines = Engine(key_entries(up.NR_KEYS)), []
    watchdog = threading.Timer(30, os.close, [writing])
    watchdog.start()
    with open(reading, "rb") as pipe:
        for frames in engine.run([Source(pipe)]):
            if not lines:
                watchdog.cancel()
                os.write(writing, whole[first:])
                os.close(writing)
            lines += [(each.frame, each.outcome.integrity) for each in output.verdicts(frames)]
    assert lines == [(1, "unchecked"), (1, "bad"), (2, "ok")]
    assert (engine.summary.total.protected, engine.summary.status()) == (2, 1)
