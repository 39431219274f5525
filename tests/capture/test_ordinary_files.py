"""Captures as different tools write them give the same answer as a clean one."""

import gzip
import struct

import pytest
from support import containers as ng
from support import user_plane as up
from support.running import frames_of, ipv4, needs_tshark, pcap, ping, run, snow3g, stock_tshark, udp

PINGS = [ping(n, 200) for n in range(6)]
PAYLOADS = [up.nr(each, n) for n, each in enumerate(PINGS)]
FRAMES = [udp(each) for each in PAYLOADS]
DATAGRAMS = [frame[34:] for frame in FRAMES]
KEY_ARGUMENTS = [f"--key={name}={v.hex() if isinstance(v, bytes) else v}" for name, v in up.NR_KEYS.items()]


def classic(order, magic, scale):
    records = (
        struct.pack(order + "IIII", 1_700_000_000, n * scale // 50 + 7, len(f), len(f)) + f
        for n, f in enumerate(FRAMES)
    )
    return struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 65535, 1) + b"".join(records)


def ipv6(payload, protocol=17):
    return struct.pack(">IHBB32x", 6 << 28, len(payload), protocol, 64) + payload


def fragments_v4(datagram):
    return [
        ipv4(datagram[160:], fragment=20),
        ipv4(datagram[:80], fragment=0x2000),
        ipv4(datagram[80:160], fragment=0x2000 | 10),
    ]


def fragments_v6(datagram):
    return [
        ipv6(struct.pack(">BxHI", 17, at | more, 5) + part, 44)
        for at, more, part in ((0, 1, datagram[:80]), (80, 0, datagram[80:]))
    ]


def two_sections():
    first = (
        ng.section(ng.option(1, b"first section"))
        + ng.interface(228)
        + ng.interface(1, ng.option(9, b"\x09"))
    )
    first += ng.packet(1, 1_700_000_000_123_456_789, FRAMES[0], ng.option(1, b"my own note")) + ng.block(
        5, bytes(12)
    )
    first += ng.packet(0, 1_700_000_001_000_001, ipv4(DATAGRAMS[1])) + ng.packet(
        1, 1_700_000_002 * 10**9, FRAMES[2]
    )
    second = ng.section(ng.option(1, b"second section", ">"), ">") + ng.interface(
        1, ng.option(2, b"eth7", ">"), ">"
    )
    flags = ng.option(2, struct.pack(">I", 1), ">")
    return (
        first
        + second
        + b"".join(ng.packet(0, 1_700_000_003_000_000 + 10**4 * n, FRAMES[n], flags, ">") for n in (3, 4, 5))
    )


VARIANTS = {
    "big-endian": classic(">", 0xA1B2C3D4, 10**6),
    "nanoseconds": classic("<", 0xA1B23C4D, 10**9),
    "big-endian nanoseconds": classic(">", 0xA1B23C4D, 10**9),
    "pcapng": two_sections(),
    "gzip": gzip.compress(pcap(FRAMES)),
    "gzip in two members": gzip.compress(pcap(FRAMES)[:300]) + gzip.compress(pcap(FRAMES)[300:]),
    "vlan": pcap(f[:12] + b"\x88\xa8\0\1\x81\0\0\2" + f[12:] for f in FRAMES),
    "ethernet padding": pcap(f + b"\xaa" * 7 for f in FRAMES),
    "linux cooked": pcap((bytes(2) + f for f in FRAMES), 113),
    "linux cooked v2": pcap((b"\x08\0" + bytes(18) + f[14:] for f in FRAMES), 276),
    "bsd loopback": pcap((b"\2\0\0\0" + f[14:] for f in FRAMES), 0),
    "raw ip": pcap((f[14:] for f in FRAMES), 101),
    "ipv6": pcap(map(ipv6, DATAGRAMS), 229),
    "ipv6 with options": pcap((ipv6(b"\x11" + bytes(7) + d, 0) for d in DATAGRAMS), 229),
    "ipv4 fragments": pcap((each for d in DATAGRAMS for each in fragments_v4(d)), 228),
    "ipv6 fragments": pcap((each for d in DATAGRAMS for each in fragments_v6(d)), 229),
    "twice": pcap(
        (bytes([n, 0]) + f for f in FRAMES for n in (0, 4)),
        113,
        times=[n // 2 + n % 2 / 1e5 for n in range(12)],
    ),
    "fragments twice": pcap(
        (each for d in DATAGRAMS for each in fragments_v4(d) for _ in range(2)),
        228,
        times=[n / 1e5 for n in range(36)],
    ),
    "among other traffic": pcap(
        each for f in FRAMES for each in (f, udp(b"\0" * 30, 53), bytes(12) + b"\x08\x06" + bytes(28), b"")
    ),
    "udp without ip": pcap(DATAGRAMS, 149),
    "an unusual private link type": pcap(PAYLOADS, 160),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_same_answer(variant):
    outcome = run(VARIANTS[variant], up.NR_KEYS)
    assert outcome.column("integrity") == ["ok"] * 6
    assert (outcome.packets, outcome.notes, outcome.summary.warnings) == (PINGS, [], [])


@pytest.mark.parametrize("variant", ["ipv4 fragments", "ipv6 fragments", "twice", "vlan", "udp without ip"])
def test_rewriting_reaches_every_copy_and_fragment(variant):
    link_type = struct.unpack_from("<I", VARIANTS[variant], 20)[0]
    times = [n / (1e5 if variant == "twice" else 100) for n in range(40)]
    clear = run(VARIANTS[variant], up.NR_KEYS, mode="rewrite").frames
    assert sum(PINGS[0][:24] in frame for frame in clear) == 1 + (variant == "twice")
    assert run(pcap(clear, link_type, times), up.NR_KEYS, mode="seal").frames == run(VARIANTS[variant]).frames


def decrypt(folder, content, *options):
    capture, out = folder / "mesure d'été.pcap", folder / "résultat en clair.pcapng"
    capture.write_bytes(content)
    assert snow3g("decrypt", capture, *KEY_ARGUMENTS, "-o", out, *options).returncode == 0
    return capture, out


@needs_tshark
@pytest.mark.parametrize("variant", ["big-endian", "nanoseconds", "pcapng"])
def test_timestamps_keep_their_precision(variant, tmp_path):
    capture, out = decrypt(tmp_path, VARIANTS[variant])
    times = stock_tshark(capture, "frame", "frame.time_epoch")
    assert stock_tshark(out, "frame", "frame.time_epoch") == [each for time in times for each in (time, time)]


@needs_tshark
@pytest.mark.parametrize("options", [(), ("--rewrite",)])
def test_comments_and_options_survive(options, tmp_path):
    _, out = decrypt(tmp_path, VARIANTS["pcapng"], *options)
    assert stock_tshark(out, 'frame.comment == "my own note"') == ["1"]
    assert len(stock_tshark(out, 'frame.interface_name == "eth7" && frame.packet_flags_direction == 1')) == 3
    assert all(text in out.read_bytes() for text in (b"first section", b"second section"))


@needs_tshark
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("options", [(), ("--rewrite",)])
def test_names_and_secrets_survive(order, options, tmp_path):
    log = b"CLIENT_RANDOM " + b"11" * 32 + b" " + b"22" * 48 + b"\n#"
    secrets = ng.block(
        10, struct.pack(order + "II", 0x544C534B, len(log)) + log + bytes(-len(log) % 4), order
    )
    names = ng.block(4, ng.option(1, bytes([192, 0, 2, 1]) + b"enb.lab\0", order) + bytes(4), order)
    first, *others = (ng.packet(0, 10**4 * n, frame, order=order) for n, frame in enumerate(FRAMES))
    head = ng.section(ng.option(1, b"a comment", order), order) + secrets + ng.interface(1, order=order)
    _, out = decrypt(tmp_path, head + first + b"".join(others) + names, *options)
    written = out.read_bytes()
    kept = ng.block(10, struct.pack("<II", 0x544C534B, len(log)) + log + bytes(-len(log) % 4))
    assert written.index(b"a comment") < written.index(kept) < written.index(FRAMES[0][:34])
    assert len(stock_tshark(out, 'ip.src_host == "enb.lab"', options=("-2", "-Nn"))) == len(FRAMES)


@needs_tshark
def test_a_private_link_type_is_wrapped_so_that_it_opens(tmp_path):
    _, out = decrypt(tmp_path, VARIANTS["udp without ip"])
    assert len(stock_tshark(out, "udp")) == len(stock_tshark(out, "icmp")) == 6
    _, out = decrypt(tmp_path, VARIANTS["udp without ip"], "--rewrite")
    assert {frame.interface.link_type for frame in frames_of(out)} == {149}


@pytest.mark.parametrize(
    ("carrier", "lines"), [("1=none", 0), ("udp:9999=none", 0), ("udp:9999=pdcp-nr", 6), ("udp:1=none", 6)]
)
def test_the_guess_can_be_overruled(carrier, lines):
    assert len(run(FRAMES, up.NR_KEYS, carriers=[carrier]).records) == lines


def test_a_carrier_without_its_magic_can_be_named():
    assert run(pcap((each[7:] for each in PAYLOADS), 300), up.NR_KEYS, carriers=["pdcp-nr"]).packets == PINGS
