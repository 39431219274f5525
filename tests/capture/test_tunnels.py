"""Scapy builds the tunnels, with their lengths and checksums; tshark reads them too."""

import random

import pytest
from scapy.layers.inet import IP, UDP, fragment
from support import both_paths
from support import user_plane as up
from support.radio_traffic import Phone
from support.running import ipv4, needs_tshark, pcap, ping, run, snow3g, stock_tshark
from support.tunnels import BRIDGED, HEADERS, V4, ether, in_gre, over_udp, tunnelled

from scapy_snow3g import ArgumentError
from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.duplicates import MAX_DATAGRAMS
from scapy_snow3g.capture.tunnels import MAX_DEPTH, MAX_LABELS, TUNNELS

PINGS = [ping(n, 101) for n in range(4)]
NR = [up.nr(each, n) for n, each in enumerate(PINGS)]
GB = up.gprs(PINGS)
VXLAN = b"\x08" + bytes(7)


def packet(payload, number=1, ports=(9999, 9999), checksum=None, ttl=64):
    header = IP(src="192.0.2.1", dst="192.0.2.2", id=number, ttl=ttl)
    return bytes(header / UDP(sport=ports[0], dport=ports[1], chksum=checksum) / payload)


def plain(each):
    return BRIDGED + each


def rewritten(payloads, keys):
    return [
        each[42:] for each in run([plain(packet(each)) for each in payloads], keys, mode="rewrite").frames
    ]


def replays(outcome):
    return [each for each in outcome.column("reason") if each and "replay" in each]


def test_every_tunnel_is_tested():
    assert {name.split()[0] for name in HEADERS} | {"sctp-over-udp"} == set(TUNNELS)


@pytest.mark.parametrize("name", HEADERS)
def test_a_tunnel_is_read_and_named(name):
    outcome = run([tunnelled(packet(each), name) for each in NR], up.NR_KEYS)
    assert (outcome.packets, outcome.summary.status(strict=True)) == (PINGS, 0)
    assert name.split()[0] in outcome.summary.carriers


@needs_tshark
def test_tshark_finds_the_same_packets(tmp_path):
    unknown = ("erspan III of IP", "vxlan of Linux", "mpls pseudowire")  # to Wireshark 4.0, unless it is told
    names = [each for each in HEADERS if not each.startswith(unknown)]
    (tmp_path / "in").write_bytes(pcap(tunnelled(packet(NR[0]), name) for name in names))
    found = stock_tshark(tmp_path / "in", "udp.dstport == 9999")
    assert [names[int(number) - 1] for number in found] == names


NESTED = ("gre with every field", "geneve", "ip-in-ip", "vxlan", "pppoe")


@pytest.mark.parametrize("names", [*([name] for name in HEADERS), NESTED], ids="/".join)
@pytest.mark.parametrize(("payloads", "keys"), [(NR, up.NR_KEYS), (GB, up.GPRS_KEYS)], ids=["nr", "gb"])
def test_rewriting_puts_lengths_and_checksums_right(names, payloads, keys):
    clear = rewritten(payloads, keys)
    assert clear != payloads
    assert (len(clear[0]) != len(payloads[0])) == (payloads is GB)
    outcome = run([tunnelled(packet(each), *names) for each in payloads], keys, mode="rewrite")
    assert outcome.frames == [tunnelled(packet(each), *names) for each in clear]


@needs_tshark
def test_tshark_accepts_the_lengths_and_checksums_of_shortened_packets(tmp_path):
    frames = [tunnelled(packet(each, ports=(23000, 23000)), *NESTED) for each in GB]
    written = run(frames, up.GPRS_KEYS, mode="rewrite").frames
    assert len(written[0]) < len(frames[0])
    (tmp_path / "out").write_bytes(pcap(written))
    fields = [f"{name}.checksum.status" for name in ("ip", "udp", "gre")]
    options = "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE"
    found = stock_tshark(tmp_path / "out", "not _ws.expert.severity >= warning", *fields, options=options)
    assert found == ["1,1,1,1,1\t1,1,1\t1"] * len(GB)


def test_a_fragmented_tunnel_packet():
    def frames(payloads):
        outer = [IP(tunnelled(packet(each), "vxlan")[14:]) for each in payloads]
        return [plain(bytes(piece)) for each in outer for piece in fragment(each, 96)]

    assert run(frames(NR), up.NR_KEYS, mode="rewrite").frames == frames(rewritten(NR, up.NR_KEYS))


@pytest.mark.parametrize("ports", [(9899, 9899), (9899, 40000), (40000, 9899)])
def test_sctp_over_udp(ports):
    def wrapped(frames):
        return [plain(packet(each[34:], n, ports)) for n, each in enumerate(frames)]

    phone = Phone("lte", "ap")
    phone.attach()
    frames = phone.capture.frames
    expected, outcome = (run(each, phone.sim, mode="rewrite") for each in (frames, wrapped(frames)))
    assert "ok" in expected.column("integrity")
    assert outcome.records == expected.records
    assert outcome.frames == wrapped(expected.frames)


def outside(payload, number):
    """Before the router, and before the network card has filled in the checksum."""
    return plain(packet(payload, number, checksum=0x1234, ttl=65))


def inside(payload, number):
    return tunnelled(packet(payload, number), "vxlan")


def mirrored(payload, number):
    return tunnelled(packet(payload, number), "vxlan", "erspan II")


@pytest.mark.parametrize("points", [(outside, inside), (inside, outside), (outside, inside, mirrored)])
@pytest.mark.parametrize("late", [False, True], ids=["in turn", "in bursts"])
@pytest.mark.parametrize(("payloads", "keys"), [(NR, up.NR_KEYS), (GB, up.GPRS_KEYS)], ids=["nr", "gb"])
def test_a_packet_in_and_out_of_a_tunnel_is_read_once(points, late, payloads, keys):
    order = [(point, n) for n in range(4) for point in points]
    if late:
        order.sort(key=lambda each: points.index(each[0]))
    outcome = run([point(payloads[n], n) for point, n in order], keys, mode="rewrite")
    assert (outcome.column("integrity"), outcome.summary.status(strict=True)) == (["ok"] * 4, 0)
    assert any(f"{len(order) - 4} frames captured twice" in each for each in outcome.summary.remarks())
    clear = rewritten(payloads, keys)
    for frame, (point, n) in zip(outcome.frames, order, strict=True):
        assert frame == (plain(packet(clear[n], n, ttl=65)) if point is outside else point(clear[n], n))


@pytest.mark.parametrize("points", [(inside,), (outside, inside)])
@pytest.mark.parametrize("identity", [1, 9], ids=["same IP identity", "another"])
def test_a_true_replay_is_still_one(points, identity):
    sent = [*enumerate(NR), (identity, NR[1])]
    outcome = run([point(each, n) for n, each in sent for point in points], up.NR_KEYS)
    assert (len(outcome.records), len(replays(outcome))) == (5, 1)


@pytest.mark.parametrize("points", [(outside, inside), (inside, outside)])
def test_the_fast_path_leaves_copies_to_the_engine(points, tmp_path):
    frames = [point(up.nr(ping(n, 101), n), n) for n in range(60) for point in points]
    keys = [
        f"--key={name}={each if isinstance(each, str) else each.hex()}" for name, each in up.NR_KEYS.items()
    ]
    done = snow3g("decrypt", "-", *keys, "-o", tmp_path / "out", input=pcap(frames))
    assert b"60 frames captured twice" in done.stdout + done.stderr


def test_the_same_octets_much_later_are_no_copy():
    frames = [*(outside(each, n) for n, each in enumerate(NR)), outside(NR[1], 1)]
    assert len(replays(run(pcap(frames, times=[0, 1, 2, 3, 9]), up.NR_KEYS))) == 1


@pytest.mark.parametrize("fast", [False, True])
def test_copies_in_a_tunnel_that_shows_late_are_no_replays(fast):
    sent = [*((outside, n) for n in range(60)), *((inside, n) for n in range(50, 60))]
    frames = [point(up.nr(ping(n, 101), n), n) for point, n in sent]
    result = both_paths.run(pcap(frames), lambda: key_entries(up.NR_KEYS), "json", fast=fast, searching=True)
    assert result.share > 0.5 or not fast
    assert "replay" not in result.summary[0]
    assert "--strict fails" not in result.summary[0]


def test_a_copy_is_known_at_the_limit_of_datagrams_between():
    noise = [plain(ipv4(bytes(9), 1, identity=n)) for n in range(MAX_DATAGRAMS - 1)]
    frames = [outside(NR[0], 0), *noise, inside(NR[0], 0)]
    assert len(run(pcap(frames, times=[0] * len(frames)), up.NR_KEYS).records) == 1


@pytest.mark.parametrize("points", [("mpls", "mpls"), ("mpls", "gre")])
def test_copies_of_fragments(points):
    def frames(payloads):
        pieces = [piece for n, each in enumerate(payloads) for piece in fragment(IP(packet(each, n)), 64)]
        return [tunnelled(bytes(piece), name) for piece in pieces for name in points]

    outcome = run(pcap(frames(NR), times=[0] * 99), up.NR_KEYS, mode="rewrite")
    assert outcome.column("integrity") == ["ok"] * 4
    assert outcome.frames == frames(rewritten(NR, up.NR_KEYS))


def labels(number):
    return ether(type=0x8847) / (b"\0\1\0\x40" * (number - 1) + b"\0\1\1\x40" + packet(NR[0]))


def test_at_the_limits():
    for frame in tunnelled(packet(NR[0]), *["gre"] * MAX_DEPTH), labels(MAX_LABELS):
        assert run([frame], up.NR_KEYS).packets == PINGS[:1]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (tunnelled(packet(NR[0]), *["gre"] * (MAX_DEPTH + 1)), "more than 8 tunnels"),
        (labels(MAX_LABELS + 1), "more than 16 MPLS labels"),
        (ether(type=0x8847) / bytes(6), "MPLS header is longer"),
        (over_udp(4789) / (VXLAN + bytes(5)), "Ethernet header is longer"),
        (over_udp(4789) / (VXLAN + BRIDGED + bytes(40)), "IP header in a tunnel (vxlan) is broken"),
        (over_udp(6081) / (b"\x3f\0\x65\x58" + bytes(40)), "Geneve header is longer"),
        (plain(ipv4(b"\xb0\0\x08\0\0\0", 47)), "GRE header is longer"),
        (plain(ipv4(b"\x40\0\x08\0" + bytes(40), 47)), "source routing"),
        (in_gre(0x22EB) / (b"\x70" + bytes(40)), "ERSPAN version 7"),
        (in_gre(0x22EB) / (b"\x20" + bytes(9) + b"\x04" + bytes(40)), "ERSPAN frame type 1"),
        (ether(type=0x8864) / bytes(40), "PPPoE session header"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_given_up_is_reported(frame, cause):
    outcome = run([inside(NR[0], 0), frame], up.NR_KEYS)
    assert any(cause in note for note in outcome.notes), outcome.notes
    assert (outcome.packets, outcome.summary.status(strict=True)) == (PINGS[:1], 1)


def test_other_traffic_is_passed_over_in_silence():
    gtp = b"\x30\xff" + len(packet(NR[1])).to_bytes(2) + bytes(4) + packet(NR[1])
    others = [
        over_udp(2152) / gtp,
        over_udp(4789) / (VXLAN + bytes(ether(type=0x806)) + bytes(28)),
        *(over_udp(port) / b"this is no tunnel, only its port" for port in (4789, 4790, 6081, 9899)),
        in_gre(0),  # a keepalive
        ether(type=0x8864) / b"\x11\0\0\1\0\6\xc0\x21\x09\1\0\4",  # LCP
    ]
    outcome = run([inside(NR[0], 0), *others], up.NR_KEYS)
    assert (outcome.packets, outcome.notes, outcome.summary.status(strict=True)) == (PINGS[:1], [], 0)


@pytest.mark.parametrize("port", [4789, 4790, 6081, 9899])
@pytest.mark.parametrize(("payloads", "keys"), [(NR, up.NR_KEYS), (GB, up.GPRS_KEYS)], ids=["nr", "gb"])
def test_a_carrier_may_use_the_port_of_a_tunnel(port, payloads, keys):
    assert run([plain(packet(each, ports=(port, port))) for each in payloads], keys).packets == PINGS


def test_a_tunnel_can_be_named_or_ruled_out():
    frames = [over_udp(4000, V4) / (VXLAN + plain(packet(NR[0])))]
    assert run(frames, up.NR_KEYS).packets == []
    assert run(frames, up.NR_KEYS, carriers=["udp:4000=vxlan"]).packets == PINGS[:1]
    assert run([inside(NR[0], 0)], up.NR_KEYS, carriers=["udp:4789=none"]).packets == []
    with pytest.raises(ArgumentError, match="udp:PORT=vxlan"):
        run(frames, carriers=["vxlan"])


@pytest.mark.parametrize("name", HEADERS)
def test_any_snap_length_or_bit_flip(name):
    """`run` fails if a frame raises anything unforeseen."""
    frame, rng, flipped = tunnelled(packet(NR[0]), name), random.Random(name), []
    for snap in range(14, len(frame) - len(NR[0]) + 30, 3):
        assert "bad" not in run(pcap([frame], snap=snap), up.NR_KEYS).column("integrity")
    for at in range(12, len(frame) - len(NR[0])):
        flipped += frame[:at], frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :]
    assert len(run(flipped, up.NR_KEYS, mode="rewrite").frames) == len(flipped)
