"""Damage and excess get a clear answer, and what is good is kept."""

import gzip
import random
import resource
import struct

import pytest
from support import containers as ng
from support import user_plane as up
from support.running import PCAPS, frames_of, ipv4, pcap, ping, run, snow3g, udp

from scapy_snow3g import CaptureError
from scapy_snow3g.capture.network import MAX_PARTIAL_DATAGRAMS

FRAMES = [udp(up.nr(ping(n, 100), n)) for n in range(5)]
WHOLE = pcap(FRAMES)
PCAPNG = ng.section() + ng.interface(1) + b"".join(ng.packet(0, n * 10**4, f) for n, f in enumerate(FRAMES))
SAMPLES = ["umts", "gprs", "lte", "5g"]


@pytest.mark.parametrize(
    "content", [WHOLE[:-9], PCAPNG[:-9], gzip.compress(WHOLE, 0)[:-30]], ids=["pcap", "pcapng", "gzip"]
)
def test_a_file_cut_in_mid_frame(content):
    outcome = run(content, up.NR_KEYS)
    assert outcome.column("integrity") == ["ok"] * 4
    assert "cut short in frame 5" in outcome.summary.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        WHOLE + struct.pack("<IIII", 0, 0, 1 << 31, 1 << 31) + bytes(99),
        PCAPNG + ng.packet(7, 0, b"x"),
        PCAPNG + b"\6\0\0\0\xff\xff\xff\x7f" * 9,
    ],
)
def test_damage_after_good_frames(content):
    outcome = run(content, up.NR_KEYS)
    assert len(outcome.packets) == 5
    assert "from frame 6 on" in outcome.summary.warnings[0]


@pytest.mark.parametrize("content", [WHOLE, PCAPNG], ids=["pcap", "pcapng"])
def test_any_truncation_or_bit_flip_of_a_file(content):
    rng = random.Random(1)
    flipped = [bytearray(content) for _ in range(150)]
    for each in flipped:
        each[rng.randrange(140)] ^= 1 << rng.randrange(8)
    refused = 0
    for variant in (*(content[:size] for size in range(0, 300, 3)), *map(bytes, flipped)):
        try:
            assert len(run(variant).records) <= 5
        except CaptureError:
            refused += 1
    assert 0 < refused < 120


@pytest.mark.parametrize(
    ("payloads", "keys"),
    [
        ([up.nr(ping(n, 200 * (n % 2)), n) for n in range(6)], up.NR_KEYS),
        (up.gprs([ping(n, 200 * (n % 2)) for n in range(6)]), up.GPRS_KEYS),
    ],
)
def test_frames_cut_by_the_snap_length_are_unchecked(payloads, keys):
    outcome = run(pcap(map(udp, payloads), snap=150), keys | {"id": [1, 0xC0000001]})
    assert outcome.column("integrity") == ["ok", "unchecked"] * 3
    assert all("snap length" in reason for reason in outcome.column("reason")[1::2])
    assert (outcome.summary.status(), outcome.summary.status(strict=True)) == (0, 1)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("snap", [60, 70, 80, 100])
def test_no_snap_length_makes_a_sample_bad(name, snap):
    frames = frames_of(PCAPS / f"{name}.pcap")
    outcome = run(
        pcap([each.data for each in frames], frames[0].interface.link_type, snap=snap), PCAPS / f"{name}.toml"
    )
    assert "bad" not in outcome.column("integrity")


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("mode", ["read", "rewrite"])
def test_every_truncation_and_seeded_bit_flips_of_every_pdu(name, mode, monkeypatch):
    """`run` fails if any frame raises. Each frame's variants come just before it, so they meet its state."""
    monkeypatch.setattr("scapy_snow3g.inference.sweep._DEPTHS", (0, 1))
    frames, rng, mixed = frames_of(PCAPS / f"{name}.pcap"), random.Random(name), []
    link_type = frames[0].interface.link_type
    for frame in frames:
        payload = frame.data[{1: 42, 228: 28, 101: 28, 149: 8}[link_type] :]
        variants = [payload[:size] for size in range(1, len(payload), 1 if mode == "read" else 5)]
        for _ in range(12):
            flipped = bytearray(payload)
            flipped[rng.randrange(len(payload))] ^= 1 << rng.randrange(8)
            variants.append(bytes(flipped))
        mixed += [*map(udp, variants), udp(payload)]
    outcome = run(mixed, PCAPS / f"{name}.toml", mode=mode)
    assert len(outcome.frames) == len(mixed)
    assert outcome.records
    assert all(each["reason"] for each in outcome.records if each["integrity"] in ("bad", "unchecked"))


def test_fragments_that_never_complete_are_evicted_and_counted():
    frames = [ipv4(bytes(16), identity=n, fragment=0x2000) for n in range(MAX_PARTIAL_DATAGRAMS + 10)]
    assert "10 frames of IP fragments given up" in next(run(pcap(frames, 228)).summary.remarks())


def _capped():
    resource.setrlimit(resource.RLIMIT_AS, (600 << 20, 600 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (100, 100))


def _bomb():
    """A gzip file of 700 MB of frames that say nothing."""
    record = struct.pack("<IIII", 0, 0, 1 << 20, 1 << 20) + bytes(1 << 20)
    return gzip.compress(WHOLE[:24]) + gzip.compress(record) * 700


@pytest.mark.parametrize(
    ("content", "status", "text"),
    [
        (_bomb, 0, "700 frames"),
        (lambda: WHOLE[:24] + struct.pack("<IIII", 0, 0, 1 << 31, 1 << 31), 2, "the limit is 1048576"),
        (lambda: ng.section() + ng.interface(1) * 70_000, 2, "more than 65536 interfaces"),
        (lambda: pcap([bytes(12) + b"\x81\0\0\1" * 60_000]), 0, "more than 8 VLAN tags"),
        (lambda: pcap(udp(up.umts_pdu(0, bytes(9000), n)) for n in range(6000)), 0, "6,000 frames"),
    ],
    ids=["gzip bomb", "huge frame", "interfaces", "nested vlans", "endless sdu"],
)
def test_past_a_limit_under_a_cap_on_memory_and_time(content, status, text, tmp_path):
    (tmp_path / "in").write_bytes(content())
    keys = [
        "--key",
        f"ck={up.CIPHER_KEY.hex()}",
        "--key",
        "cipher=UEA2",
        "--key",
        "start=0",
        "--key",
        "RB5.domain=cs",
    ]
    done = snow3g(
        "decrypt", tmp_path / "in", *keys, "--only-clear", "-o", tmp_path / "out", preexec_fn=_capped
    )
    assert (done.returncode, text in done.stderr) == (status, True), done.stderr
