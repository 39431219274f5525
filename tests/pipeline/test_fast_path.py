"""The fast path must write and say exactly what plain Python does, and take nearly all routine frames."""

import random
import struct
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import both_paths, bulk
from support import user_plane as up
from support.bulk import Bearer, Load, hinted
from support.radio_traffic import Capture, Drb, Phone
from support.running import ipv4, pcap, ping, udp

from scapy_snow3g import crypto
from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture import pcapng
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.writer import PcapngWriter
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.codecs.crc import internet_checksum

pytestmark = pytest.mark.skipif(crypto.backend() != "c", reason="the fast path is part of the C core")
READING = [task for task in both_paths.TASKS if task != "encrypt"]


@pytest.fixture(autouse=True)
def shallow_searches(monkeypatch):
    monkeypatch.setattr("scapy_snow3g.inference.sweep._DEPTHS", (0, 1))


def compared(capture, keys, task="decrypt"):
    capture = pcap(map(udp, capture)) if isinstance(capture, list) else capture
    return both_paths.compare(capture, lambda: key_entries(keys), task)


def share_taken(capture, keys, task="decrypt"):
    return compared(capture, keys, task).share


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
@pytest.mark.parametrize("task", ["decrypt", "only clear"])
def test_routine_pdus_in_their_own_framings(kind, task):
    assert share_taken(*both_ways(kind), task) > 0.8


def harmed(payloads, rng, times):
    for _ in range(times):
        at = rng.randrange(10, len(payloads) - 9)
        harm = rng.choice(["lose", "repeat", "swap", "flip", "flip header", "cut"])
        if harm == "lose":
            del payloads[at : at + rng.choice([1, 1, 3])]
        elif harm == "repeat":
            payloads.insert(at, payloads[at - rng.randrange(1, 9)])
        elif harm == "swap":
            other = at + rng.randrange(1, 9)
            payloads[at], payloads[other] = payloads[other], payloads[at]
        elif harm == "cut":
            payloads[at] = payloads[at][: -rng.randrange(1, 30)] or b"x"
        else:
            damaged = bytearray(payloads[at])
            place = rng.randrange(min(len(damaged), 44))
            damaged[place if harm == "flip header" else ~place] ^= 1 << rng.randrange(8)
            payloads[at] = bytes(damaged)
    return payloads


@pytest.mark.parametrize("kind", TRAFFIC)
@settings(max_examples=5, phases=[Phase.generate])
@given(seed=st.integers(0, 1 << 32))
def test_loss_repeats_reordering_and_damage(kind, seed):
    (payloads, keys), rng = both_ways(kind, 40), random.Random(seed)
    share_taken(harmed(payloads, rng, 6), keys, rng.choice(["decrypt", "decrypt", *READING]))


BEARERS = {
    "lte": [Bearer(), Bearer("UM", 5, 7), Bearer("UM", 10), Bearer("AM", 16, 15)],
    "nr": [Bearer(), Bearer("UM", 6), Bearer("UM", 12, 18), Bearer("AM", 18, 18)],
}


def mixed(system, packets=1200, **changes):
    bearers, integrity = tuple(BEARERS[system][:2]), 1 if system == "nr" else None
    load = Load(system, packets, (40, 60, 300, 1400), 1, integrity, 2, bearers, rough=0.15, loss=0.01)
    return replace(load, **changes)


def checksummed(payload):
    frame = udp(payload)
    return frame[:40] + internet_checksum(frame[26:34] + b"\0\x11" + frame[38:40] + frame[34:]) + frame[42:]


@pytest.mark.parametrize("system", BEARERS)
@pytest.mark.parametrize("task", both_paths.TASKS)
def test_mac_traffic_as_it_really_is(system, task):
    load = mixed(system, **{"cipher": None} if task == "encrypt" else {})
    keys = hinted(load) if task == "encrypt" else bulk.key_tables(load)
    result = compared(pcap(map(checksummed, bulk.mac_payloads(load))), keys, task)
    assert result.share > 0.85
    assert not any(outcome.failed for outcome in result.summary[3])
    assert result.summary[3].total() > 0.9 * load.packets


@pytest.mark.parametrize("system", BEARERS)
def test_encrypt_gives_what_the_sender_would_have_sent(system):
    load = mixed(system, cipher=2, loss=0)
    clear, sent = (list(map(udp, bulk.mac_payloads(each))) for each in (replace(load, cipher=None), load))
    assert [frame[3] for frame in compared(pcap(clear), hinted(load), "encrypt").written] == sent


@st.composite
def loads(draw):
    system = draw(st.sampled_from(list(BEARERS)))
    return Load(
        system,
        240,
        draw(st.sampled_from([(40,), (60, 1400), (30, 45, 300)])),
        draw(st.sampled_from([None, 0, 1, 2, 3])),
        draw(st.sampled_from([None, 1, 2, 3])) if system == "nr" else None,
        draw(st.integers(1, 2)),
        tuple(draw(st.lists(st.sampled_from(BEARERS[system]), min_size=1, max_size=2))),
        draw(st.sampled_from([0, 0.1, 0.5])),
        draw(st.sampled_from([0, 0.02, 0.2])),
        draw(st.integers(0, 1 << 32)),
    )


@settings(max_examples=60, phases=[Phase.generate])
@given(load=loads())
def test_mixed_mac_traffic_with_loss_repeats_reordering_and_damage(load):
    rng = random.Random(load.seed)
    payloads = harmed(list(bulk.mac_payloads(load)), rng, rng.choice([0, 3, 12]))
    task = "encrypt" if load.cipher is None else rng.choice(READING)
    keys = hinted(load) if task == "encrypt" or rng.random() < 0.7 else bulk.key_tables(load)
    compared(pcap(map(rng.choice([udp, checksummed]), payloads)), keys, task)


def _come_again(phone):
    """Another connection under the same identity."""
    phone.drbs, phone.secured = {}, False
    phone.restart(every=True)
    phone.attach(Drb(1, "AM"))


EVENTS = [Phone.chat, Phone.talk, Phone.hand_over, Phone.reestablish, Phone.suspend_and_resume, _come_again]


@pytest.mark.parametrize(
    ("system", "carrier"), [("lte", "mac"), ("nr", "mac"), ("lte", "rlc"), ("nr", "pdcp"), ("nr", "f1")]
)
@settings(max_examples=4, phases=[Phase.generate])
@given(seed=st.integers(0, 1 << 32), task=st.sampled_from(list(both_paths.TASKS)))
def test_signalling_between_the_data_of_two_handsets(system, carrier, seed, task):
    rng, capture = random.Random(seed), Capture(clear=task == "encrypt")
    phones = [Phone(system, carrier, capture, number=number) for number in range(2)]
    for phone in phones:
        phone.attach(Drb(1, "AM", mac_i=system == "nr"), Drb(2, "UM"))
    for _ in range(4):
        rng.choice(EVENTS[: 2 if carrier == "f1" else None])(rng.choice(phones))
        for phone in rng.choices(phones, k=6):
            phone.ping(2)
    frames = (
        capture.frames if rng.random() < 0.5 else [each for each in capture.frames if rng.random() > 0.01]
    )
    keys = [phone.sim | {"arfcn": phone.arfcn, "plmn": phone.plmn, "imsi": phone.imsi} for phone in phones]
    compared(pcap(frames), keys, task)


def test_signalling_takes_only_its_own_handset_off_the_fast_path(monkeypatch):
    from scapy_snow3g.pipeline.routines import Routines  # it needs the C core

    capture, resumed, resume = Capture(), [], Routines.resume
    busy, talkative = (Phone("lte", "mac", capture, number=number).attach() for number in range(2))
    for _ in range(30):
        busy.ping(2)
        talkative.chat()
    monkeypatch.setattr(Routines, "resume", lambda *each: resumed.append(each) or resume(*each))
    assert share_taken(pcap(capture.frames), [busy.sim, talkative.sim]) > 0.5
    assert len(resumed) < 10


def test_more_bearers_and_routes_than_it_keeps(monkeypatch):
    monkeypatch.setattr("scapy_snow3g.pipeline.routines.MAX_RUNNING", 7)
    monkeypatch.setattr("scapy_snow3g.pipeline.fast_path.MAX_ROUTES", 3)
    load = mixed("lte", 600)
    assert share_taken(list(bulk.mac_payloads(load)), hinted(load)) > 0.1


@pytest.mark.parametrize("task", READING)
def test_pdus_out_of_order_that_prove_themselves(task):
    order = [n ^ 3 if n > 11 else n for n in range(200) if n % 17 != 16]
    result = compared([up.nr(ping(n), n) for n in order], up.NR_KEYS, task)
    assert result.share > 0.95
    assert "11 missing PDCP PDUs" in result.summary[0]


@pytest.mark.parametrize("task", READING)
def test_f1u(task):
    load = Load("nr", 200, (60, 1400), integrity=2)
    frames = [udp(each)[:36] + (2152).to_bytes(2) + udp(each)[38:] for each in bulk.f1u_payloads(load)]
    keys = bulk.key_tables(load)[0] | {"bearer": {"DRB1": {"teid_ul": 1, "teid_dl": 2}}}
    assert share_taken(pcap(frames), keys, task) > 0.9


@pytest.mark.parametrize("task", READING)
def test_rlc_framing(task):
    sender = bulk.Sender(load := Load("lte", 200), random.Random(1), 1, 0, 1, 200)
    pdus = [pdu for _ in range(150) for pdu in sender.new(70) + sender.again()]
    framing = b"rlc-lte\4\2\x0a\3\1\5\0\1\6\0\5\7\0\1\1"
    assert share_taken([framing + pdu for pdu in pdus], bulk.key_tables(load), task) > 0.9


def test_frames_of_other_rntis_and_failed_crcs_are_routine():
    load = Load("lte", 200)
    others = [b"mac-lte\1\1\1\2\xff\xfe\1paging", b"mac-lte\1\1\3\2\0\x46\7\0\1\3noise"]
    payloads = [
        each for n, p in enumerate(bulk.mac_payloads(load)) for each in (p, others[n % 2] + bytes([n]))
    ]
    assert share_taken(payloads, bulk.key_tables(load)) > 0.9


@pytest.mark.parametrize("task", ["decrypt", "rewrite"])
def test_sdus_that_wait_for_frames_of_a_later_chunk_or_leave_the_window(task, monkeypatch):
    monkeypatch.setattr("scapy_snow3g.capture.source.CHUNK", 3000)
    monkeypatch.setattr("scapy_snow3g.pipeline.engine.WINDOW_FRAMES", 8)
    load = mixed("nr", 600)
    payloads = harmed(list(bulk.mac_payloads(load)), random.Random(1), 10)
    assert share_taken(payloads, hinted(load), task) > 0.7


def test_an_sdu_that_the_capture_ends_in_is_counted():
    assert share_taken(up.umts(packets(30) + [ping(99, 1000)])[:-5], up.UMTS_KEYS) > 0.8  # noqa: RUF005


@pytest.mark.parametrize("task", ["decrypt", "rewrite"])
@pytest.mark.parametrize("kind", ["umts am", "mac"])
def test_frames_captured_twice(kind, task):
    load = mixed("lte", 400, handsets=1)
    payloads, keys = (bulk.mac_payloads(load), hinted(load)) if kind == "mac" else both_ways(kind, 30)
    frames = [udp(each) for each in payloads for _ in range(2)]
    times = [n // 2 / 100 + n % 2 / 1e5 for n in range(len(frames))]
    result = compared(pcap(frames, times=times), keys, task)
    assert f"{len(frames) // 2} frames captured twice" in result.summary[0]
    assert result.share > 0.8 or task == "rewrite"


def test_a_reused_count_is_still_noticed():
    payloads = [up.lte(ping(n), n) for n in range(50)] + [up.lte(ping(n + 100), n) for n in range(40, 60)]
    result = compared(payloads, up.LTE_KEYS, "only clear")
    assert sum(b"is reused" in frame[4] for frame in result.written) == 10
    assert result.share > 0.6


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
        (0, lambda payload: b"\2\0\0\0" + udp(payload)[14:]),
        (149, lambda payload: udp(payload)[34:]),
        (147, lambda payload: payload[7:]),
        (157, lambda payload: payload),
        (252, lambda payload: exported_pdu.header("udp") + udp(payload)[34:]),
    ],
)
@pytest.mark.parametrize("task", ["decrypt", "rewrite"])
def test_link_layers(link_type, wrap, task):
    load = Load("lte", 200)
    assert share_taken(pcap(map(wrap, bulk.mac_payloads(load)), link_type), bulk.key_tables(load), task) > 0.8


def test_pcapng():
    payloads, keys = both_ways("gprs", 40)
    parts = []
    writer = PcapngWriter(parts.append)
    interfaces = Interface(1), Interface(1, 9, 100)
    for number, frame in enumerate(map(udp, payloads)):
        options = pcapng.option(pcapng.COMMENT, b"a remark") * (number % 20 == 19)
        writer.add_frame(Frame(0, interfaces[number % 2], number << 30, frame, len(frame), options), frame)
    writer.flush()
    assert share_taken(b"".join(parts), keys) > 0.7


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
        (lambda: list(bulk.mac_payloads(Load("lte", 6000, rough=0.1, loss=0.01))), {"up_enc": bytes(16)}),
    ],
    ids=["noise", "no key", "mac", "rlc", "llc", "rlc without LIs", "transport blocks"],
)
def test_a_wrong_key_is_routine_too(payloads, keys):
    assert share_taken(payloads(), keys) > 0.5


@pytest.mark.parametrize("task", ["json", "lines"])
@pytest.mark.parametrize("keys", [None, up.NR_KEYS | {"up_enc": bytes(16)}])
def test_verdicts_under_a_wrong_key(keys, task):
    assert share_taken([up.nr(ping(n), n) for n in range(2500)], keys, task) > 0.5
