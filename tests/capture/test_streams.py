"""Messages with keys come out of TCP however it was cut up, and other TCP leaves no trace."""

import random
import tracemalloc
from itertools import permutations

import pytest
from scapy.contrib.http2 import HPackZString
from support import core_messages
from support import tcp_traffic as tcp
from support.running import needs_tshark, pcap, run, stock_tshark

from scapy_snow3g.capture import streams
from scapy_snow3g.codecs import http
from scapy_snow3g.codecs.gprs import gsup
from scapy_snow3g.codecs.lte_nr import diameter, sbi

KEY, RAND, IMSI = bytes(range(32)), bytes(range(100, 116)), "001010000000007"
BODY = tcp.body(
    authResult="AUTHENTICATION_SUCCESS", kseaf=KEY, links={"a": {"href": "x"}}, supi=f"imsi-{IMSI}"
)
OTHER = tcp.body(nfInstances=[{"nfType": "AUSF", "nfInstanceId": "a" * 32}] * 3)
MULTIPART = (
    b"--b\r\nContent-Type: application/json\r\n\r\n" + BODY + b"\r\n--b\r\n\r\n\x7e\0\xff{\r\n--b--\r\n"
)
SETTINGS = tcp.http2_frame(4, 0, 0, b"\0\3\0\0\0\x64")
UPGRADE = b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: h2c\r\n\r\n"
ANSWER = core_messages.authentication_answer({"rand": RAND, "autn": RAND, "kasme": KEY})
RESULT = tcp.gsup_result({"rand": RAND, "ik": KEY[16:], "ck": KEY[:16]})
PATH = b"/nudr-dr/v1/subscription-data/imsi-001234567890123/authentication-data"
CODED_PATH = bytes(HPackZString(PATH.decode()))
CODED_REQUEST = tcp.http2_frame(1, 5, 1, b"\x82\x04%c%b" % (0x80 | len(CODED_PATH), CODED_PATH))
KSEAF = {"kseaf": KEY}, None, IMSI
STREAMS = {
    "http1": (tcp.http1(OTHER) + tcp.http1(BODY), KSEAF),
    "request": (tcp.http1(BODY, b"PUT /namf-comm/v1/ue-contexts/1 HTTP/1.1"), KSEAF),
    "chunked": (tcp.http1_chunked(OTHER) + tcp.http1_chunked(BODY), KSEAF),
    "until close": (b"HTTP/1.0 200 OK\r\n\r\n" + BODY, KSEAF),
    "body alone": (BODY, KSEAF),
    "after a download": (tcp.http1(b"\x89PNG" * 200) + tcp.http1(BODY), KSEAF),
    "multipart": (tcp.http1(MULTIPART), KSEAF),
    "preface": (tcp.PREFACE + SETTINGS + tcp.http2(BODY), KSEAF),
    "no preface": (tcp.http2(OTHER, 101) + tcp.http2(BODY, 103), KSEAF),
    "small frames": (SETTINGS + tcp.http2(BODY, size=20, padding=3), KSEAF),
    "http2 multipart": (tcp.http2(MULTIPART, size=50), KSEAF),
    "after binary data": (tcp.http2(b"\x89PNG" * 200) + tcp.http2(BODY, 3), KSEAF),
    "continuation": (
        tcp.http2_frame(1, 0x28, 1, b"\2" + bytes(5) + b"\x88\0\0")
        + tcp.http2_frame(9, 4, 1, b"\x5f\x10application/json")
        + tcp.http2_frame(0, 9, 1, b"\7" + BODY + bytes(7)),
        KSEAF,
    ),
    "plain path": (
        tcp.http2_frame(1, 5, 1, b"\x82\x04%c%b" % (len(PATH), PATH)),
        ({}, None, "001234567890123"),
    ),
    "coded path": (tcp.PREFACE + CODED_REQUEST, ({}, None, "001234567890123")),
    "upgrade": (UPGRADE + SETTINGS + tcp.http2(BODY, size=40), KSEAF),
    "diameter": (core_messages.authentication_answer(request=True) + ANSWER, ({"kasme": KEY}, RAND, None)),
    "gsup": (tcp.IPA_PING + RESULT, ({"ck": KEY[:16], "ik": KEY[16:]}, RAND, IMSI)),
}
every_stream = pytest.mark.parametrize(("stream", "expected"), STREAMS.values(), ids=STREAMS)


def found(segments, reassembler=None, *, cut=False):
    reassembler = reassembler or streams.Streams()
    units = [unit for each in segments for unit in reassembler.feed(each, (b"", each[:2], b"", 0), cut=cut)]
    readers = {"sbi": sbi.keys, "gsup": gsup.keys, "diameter": diameter.keys}
    return [(each.keys, each.rand, each.imsi) for name, (_, data) in units for each in readers[name](data)]


def assert_only(expected, results):
    """A segment that happens to begin or end like a body may give the key once more."""
    assert expected in results
    assert all(keys == expected[0] for keys, _, _ in results)


@every_stream
def test_segments_of_any_size(stream, expected):
    for size in (*range(1, 40), 100, 1400):
        assert_only(expected, found(tcp.segments(stream, size)))


@every_stream
def test_two_segments_cut_anywhere_while_the_sequence_number_wraps(stream, expected):
    for at in range(1, len(stream)):
        assert_only(expected, found([tcp.segment(stream[:at], -9), tcp.segment(stream[at:], at - 9)]))


@every_stream
def test_segments_in_any_order(stream, expected):
    for order in permutations(tcp.segments(stream, len(stream) // 5 + 1)):
        assert expected in found(order)


@every_stream
def test_segments_captured_twice_are_read_once(stream, expected):
    segments = tcp.segments(stream, 50)
    assert found([each for each in segments for _ in range(2)] + segments) == [expected]


@every_stream
def test_retransmissions_that_overlap(stream, expected):
    for seed in range(20):
        chance = random.Random(seed)
        segments = tcp.segments(stream, 61)[::2] + tcp.segments(stream, 47)
        chance.shuffle(segments)
        assert expected in found(segments), seed


@every_stream
def test_a_lost_segment_costs_only_its_message(stream, expected):
    for lost in range(len(tcp.segments(stream, 60))):
        damaged = tcp.segments(stream.replace(b"0203", b"ffff").replace(b"\2\3\4", b"abc"), 60)
        del damaged[lost]
        assert expected in found(damaged + tcp.segments(stream, 60, 1000 + len(stream))), lost


def test_a_capture_that_begins_inside_a_frame():
    stream = tcp.http2(OTHER) + tcp.http2(BODY, 3)[:-9]
    for at in range(1, len(tcp.http2(OTHER))):
        assert KSEAF in found([tcp.segment(stream[at:])]), at


def test_the_streams_of_a_connection_are_kept_apart():
    second = BODY.replace(b"0001", b"ffff", 1)
    halves = [(1, BODY[:70]), (3, second[:80]), (1, BODY[70:]), (3, second[80:])]
    stream = b"".join(tcp.http2_frame(0, 0, number, half) for number, half in halves)
    assert [keys["kseaf"] for keys, _, _ in found(tcp.segments(stream))] == [KEY, b"\xff\xff" + KEY[2:]]


def test_a_key_before_the_snap_length_is_read():
    assert found([tcp.segment(tcp.http2(BODY)[:-50])], cut=True) == [({"kseaf": KEY}, None, None)]


def test_a_message_outlasts_bulk_between_its_halves(monkeypatch):
    monkeypatch.setattr(streams, "MAX_HELD_OCTETS", 50_000)
    first, second = tcp.segments(tcp.http2(BODY), 110)
    assert found([first, *tcp.segments(bytes(500_000), port=5201), second]) == [KSEAF]


def test_what_is_held_is_bounded(monkeypatch):
    monkeypatch.setattr(streams, "MAX_HELD_OCTETS", 1 << 20)
    monkeypatch.setattr(streams, "MAX_FLOWS", 256)
    endless = b"".join(tcp.http2_frame(0, 0, 2 * n + 1, b"{" * 16000) for n in range(20))
    reassembler = streams.Streams()
    tracemalloc.start()
    for port in range(40):
        found(tcp.segments(endless, 9000, port=port), reassembler)
    found((tcp.segment(b"HTTP/1.1 200", port=port) for port in range(10_000)), reassembler)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 << 20
    assert found(tcp.segments(tcp.http1(BODY), 50), reassembler) == [KSEAF]


def test_a_message_over_the_limit_is_skipped():
    long_answer = b"\1\2\0\0" + bytes(2 * diameter.MAX_MESSAGE - 4)
    assert len(found(tcp.segments(ANSWER + long_answer + ANSWER))) == 2
    assert found(tcp.segments(tcp.http1(b"{" * (http.MAX_BODY + 1)) + tcp.http1(BODY), 100)) == [KSEAF]


def test_tcp_without_keys_is_never_trouble():
    chance, frames = random.Random(1), []
    keyless = [
        tcp.http1(OTHER),
        tcp.http1_chunked(OTHER),
        SETTINGS + tcp.http2(OTHER, padding=2),
        tcp.IPA_PING * 9,
    ]
    for port in range(400):
        stream = bytearray(chance.choice([*keyless, chance.randbytes(3000), bytes(3000)]) * 2)
        for _ in range(4):
            stream[chance.randrange(len(stream))] = chance.randrange(256)
        frames += tcp.frames(bytes(stream), chance.randrange(5, 300), port)
    frames.append(bytes(12) + b"\x08\0" + tcp.ipv4(bytes(12) + b"\xf0" + bytes(20), 6))  # header too long
    outcome = run(frames)
    assert (outcome.notes, outcome.summary.carriers) == ([], [])


@needs_tshark
@pytest.mark.parametrize(
    ("name", "port", "protocol", "field", "value"),
    [
        ("http1", 80, "http", "json.value.string", KEY),
        ("chunked", 80, "http", "json.value.string", KEY),
        ("small frames", 80, "http2", "json.value.string", KEY),
        ("diameter", 3868, "diameter", "diameter.KASME", KEY),
        ("gsup", 4222, "gsm_ipa", "gsup.ck", KEY[:16]),
        ("gsup", 4222, "gsm_ipa", "gsup.ik", KEY[16:]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tshark_finds_the_same_key(tmp_path, name, port, protocol, field, value):
    stream, (keys, _, _) = STREAMS[name]
    (tmp_path / "tcp.pcap").write_bytes(pcap(tcp.frames(stream, 1400 if name == "gsup" else 90, port)))
    lines = stock_tshark(tmp_path / "tcp.pcap", field, field, options=("-d", f"tcp.port=={port},{protocol}"))
    assert value.hex() in ",".join(lines).split(",")
    assert value in keys.values()
