"""The express lane must write exactly the frames and comments that the engine writes without it."""

import io
import random
import struct

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import user_plane as up
from support.running import frames_of, ipv4, pcap, ping, udp

from scapy_snow3g import crypto
from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.source import Source
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.pipeline.engine import FAULT, Engine
from scapy_snow3g.pipeline.output import CaptureOutput, Passage

pytestmark = pytest.mark.skipif(crypto.backend() != "c", reason="the lane is part of the C core")


def decrypted(capture, keys, form, hurry):
    """The output, the totals, and how many frames the lane took."""
    engine, written, taken, number = Engine(key_entries(keys)), io.BytesIO(), 0, 0
    output = CaptureOutput(PcapngWriter(written.write), form)
    if hurry:
        engine.hurry_to(output)
    for frames in engine.run([Source(io.BytesIO(capture))]):
        output.write(frames)
        for frame in frames:
            taken, number = taken + (frame.number - number) * (type(frame) is Passage), frame.number
    summary = engine.summary
    assert not [text for text, _ in summary.notes() if text.startswith(FAULT)]
    return written.getvalue(), (+summary.total.outcomes, list(summary.remarks()), summary.frames), taken


def contents(written):
    frames = frames_of(io.BytesIO(written)) if written else []
    return [(each.interface.link_type, each.ticks, each.length, each.data, each.options) for each in frames]


def share_taken(capture, keys, form="both"):
    capture = pcap(map(udp, capture)) if isinstance(capture, list) else capture
    *plain, _ = decrypted(capture, keys, form, hurry=False)
    *hurried, taken = decrypted(capture, keys, form, hurry=True)
    assert hurried[1] == plain[1]
    assert contents(hurried[0]) == contents(plain[0])
    return taken / plain[1][2]


def packets(number=60, seed=0):
    rng = random.Random(seed)
    ipv6 = bytes.fromhex("60000000 0009 3b40") + bytes(41)
    return [
        ipv6 if n % 50 == 49 else ping(n, rng.choice([8, 11, 12, 50, 51, 52, 90, 700, 1400]))
        for n in range(number)
    ]


def interleaved(*streams):
    order = [index for index, stream in enumerate(streams) for _ in stream]
    random.Random(1).shuffle(order)
    iterators = [iter(stream) for stream in streams]
    return [next(iterators[index]) for index in order]


TRAFFIC = {
    "lte": (lambda each, link: [up.lte(p, n, direction=link) for n, p in enumerate(each, 4050)], up.LTE_KEYS),
    "lte aes": (
        lambda each, link: [up.lte(p, n, direction=link, cipher=crypto.eea2) for n, p in enumerate(each)],
        up.LTE_KEYS | {"cipher": "EEA2"},
    ),
    "lte null": (
        lambda each, link: [up.lte(p, n, direction=link, cipher=crypto.eea0) for n, p in enumerate(each)],
        None,
    ),
    "nr": (lambda each, link: [up.nr(p, n, direction=link) for n, p in enumerate(each)], up.NR_KEYS),
    "nr aes mac": (
        lambda each, link: [
            up.nr(p, n, direction=link, cipher=crypto.nea3, mac=crypto.nia2) for n, p in enumerate(each)
        ],
        up.NR_KEYS | {"cipher": "NEA3", "integrity": "NIA2"},
    ),
    "umts am": (lambda each, link: up.umts(each, 4000, direction=link), up.UMTS_KEYS),
    "umts um": (lambda each, link: up.umts(each, mode="UM", size=82, direction=link), up.UMTS_KEYS),
    "umts 15 bits": (lambda each, link: up.umts(each, size=200, li_bits=15, direction=link), up.UMTS_KEYS),
    "umts pdcp header": (lambda each, link: up.umts([b"\0" + p for p in each], direction=link), up.UMTS_KEYS),
    "umts whole sdus": (
        lambda each, link: [up.umts_pdu(2, p, n, direction=link) for n, p in enumerate(each)],
        up.UMTS_KEYS,
    ),
    "umts packed": (lambda each, link: up.umts_packed(each, direction=link), up.UMTS_KEYS),
    "gprs": (lambda each, link: up.gprs(each, 500, direction=link), up.GPRS_KEYS),
    "gprs unsigned": (
        lambda each, link: up.gprs(each, direction=link, signed=False, protected_mode=False),
        up.GPRS_KEYS,
    ),
}


def both_ways(kind, number=60):
    make, keys = TRAFFIC[kind]
    return interleaved(make(packets(number), 0), make(packets(number, 1), 1)), keys


@pytest.mark.parametrize("kind", TRAFFIC)
@pytest.mark.parametrize("form", ["both", "clear"])
def test_routine_traffic_goes_by_the_lane(kind, form):
    assert share_taken(*both_ways(kind), form) > 0.8


@pytest.mark.parametrize("kind", TRAFFIC)
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 1 << 32))
def test_loss_repeats_reordering_and_damage(kind, seed):
    payloads, keys = both_ways(kind, 40)
    rng = random.Random(seed)
    for _ in range(6):
        at = rng.randrange(10, len(payloads) - 3)
        harm = rng.choice(["lose", "repeat", "swap", "flip", "cut"])
        if harm == "lose":
            del payloads[at]
        elif harm == "repeat":
            payloads.insert(at, payloads[at - rng.randrange(1, 9)])
        elif harm == "swap":
            payloads[at], payloads[at + 2] = payloads[at + 2], payloads[at]
        elif harm == "cut":
            payloads[at] = payloads[at][: -rng.randrange(1, 30)]
        else:
            damaged = bytearray(payloads[at])
            damaged[-rng.randrange(1, min(len(damaged), 44))] ^= 1 << rng.randrange(8)
            payloads[at] = bytes(damaged)
    share_taken(payloads, keys)


def test_an_sdu_that_the_capture_ends_in_is_counted():
    assert share_taken(up.umts(packets(30) + [ping(99, 1000)])[:-5], up.UMTS_KEYS) > 0.8  # noqa: RUF005


def test_frames_captured_twice():
    payloads, keys = both_ways("umts am", 30)
    frames = [udp(each) for each in payloads for _ in range(2)]
    assert (
        share_taken(pcap(frames, times=[n // 2 / 100 + n % 2 / 1e5 for n in range(len(frames))]), keys) > 0.8
    )


def test_a_reused_count_is_still_noticed():
    payloads = [up.lte(ping(n), n) for n in range(50)] + [up.lte(ping(n + 100), n) for n in range(40, 60)]
    output, _, taken = decrypted(pcap(map(udp, payloads)), up.LTE_KEYS, "clear", hurry=True)
    assert output.count(b"is reused") == 10
    assert taken > 40


def _ipv6(payload):
    datagram = udp(payload)[34:]
    return struct.pack(">IHBB32x", 6 << 28, len(datagram), 17, 64) + datagram


@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        (1, lambda payload: bytes(12) + b"\x81\0\0\5" + udp(payload)[12:] + bytes(4)),
        (113, lambda payload: bytes(2) + udp(payload)),
        (276, lambda payload: b"\x08\0" + bytes(18) + udp(payload)[14:]),
        (228, lambda payload: ipv4(udp(payload)[34:])),
        (229, _ipv6),
    ],
)
def test_link_layers(link_type, wrap):
    payloads, keys = both_ways("lte", 40)
    assert share_taken(pcap(map(wrap, payloads), link_type), keys) > 0.8


def test_pcapng():
    payloads, keys = both_ways("gprs", 40)
    with_messages = decrypted(pcap(map(udp, payloads)), None, "both", hurry=False)[0]
    assert share_taken(with_messages, keys) > 0.8


@pytest.mark.parametrize(
    ("payloads", "keys"),
    [
        (lambda: [up.lte(ping(n), n) for n in range(3000)], {"up_enc": bytes(16), "cipher": "EEA1"}),
        (lambda: [up.lte(ping(n), n) for n in range(3000)], None),
        (lambda: [up.nr(ping(n), n) for n in range(3000)], up.NR_KEYS | {"up_enc": bytes(16)}),
        (lambda: up.umts([ping(n, 100) for n in range(1000)]), up.UMTS_KEYS | {"ck": bytes(16)}),
        (lambda: up.gprs([ping(n) for n in range(3000)]), up.GPRS_KEYS | {"kc128": bytes(16)}),
        (
            lambda: [up.umts_pdu(2, ping(n), n) for n in range(3000)],
            up.UMTS_KEYS | {"ck": bytes(16)},
        ),
    ],
    ids=["noise", "no key", "mac", "rlc", "llc", "rlc without LIs"],
)
def test_a_wrong_key_goes_by_the_lane_too(payloads, keys, monkeypatch):
    monkeypatch.setattr("scapy_snow3g.inference.sweep._DEPTHS", (0, 1))
    assert share_taken(payloads(), keys) > 0.5
