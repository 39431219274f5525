import gzip
import os
import queue
import struct
import threading
from decimal import Decimal

import pytest
from scapy.config import conf
from scapy.error import Scapy_Exception
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import Ether
from scapy.sendrecv import AsyncSniffer, sniff
from scapy.sessions import DefaultSession
from scapy.supersocket import SimpleSocket
from scapy.utils import rdpcap, wrpcap
from support.hosts import PATIENCE, SAMPLES, USER_KEY, bound_socket, ciphered_pings, sample
from support.running import frames_of, needs_tshark, pcap, run, snow3g, stock_tshark

from scapy_snow3g import ArgumentError, DecryptSession, ExportedPdu, GprsLlc, KeyFileError
from scapy_snow3g.capture.writer import PcapngWriter

pytestmark = pytest.mark.filterwarnings("ignore:.* 1 with a bad MAC")  # of forged.pcap
UMTS, UMTS_KEYS = sample("umts")
MID_STREAM = range(37 << 12 | 4090, 38 << 12 | 20)
COOKED = struct.pack(">HHH8xH", 0, 1, 6, 0x800)
COOKED_2 = struct.pack(">H2xIHBB8x", 0x800, 1, 1, 0, 6)


def contents(packets):
    return [(each.dissector, bytes(each.payload)) for each in packets]


def over_ipv6(frame):
    return struct.pack(">IHBB15xB15xB", 6 << 28, len(frame) - 34, 17, 64, 1, 2) + frame[34:]


def written(path, frames, link_type, form):
    path.write_bytes(pcap(frames, link_type))
    if form == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif form == "pcapng":
        writer = PcapngWriter(path.write_bytes)
        for frame in frames_of(path):
            writer.add_frame(frame, frame.data)
        writer.flush()
    return str(path)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    "given", [str, rdpcap, lambda path: list(rdpcap(path))], ids=["file", "rdpcap", "list"]
)
def test_it_yields_what_the_command_writes(name, given):
    capture, keys = sample(name)
    packets = sniff(offline=given(capture), session=DecryptSession(keys))
    assert contents(packets) == run(capture, keys).messages
    assert sum(ICMP in each for each in packets) >= 4
    times = [each.time for each in rdpcap(capture)]
    assert [each.time for each in packets] == [times[each.result.frame - 1] for each in packets]


def test_comments_are_those_of_the_command(tmp_path):
    capture, keys = sample("forged")
    snow3g("decrypt", capture, "-k", keys, "--only-clear", "-o", tmp_path / "out.pcapng")
    packets = sniff(offline=capture, session=DecryptSession(keys))
    assert [each.comment for each in packets] == [
        each.comment for each in rdpcap(str(tmp_path / "out.pcapng"))
    ]
    assert [each.result.frame for each in packets if each.result.integrity == "bad"] == [19]


@pytest.mark.parametrize("form", ["pcap", "pcapng", "gzip"])
@pytest.mark.parametrize(
    ("link_type", "convert"),
    [
        (0, lambda frame: b"\2\0\0\0" + frame[14:]),
        (1, lambda frame: frame[:12] + b"\x81\0\0\5" + frame[12:]),
        (108, lambda frame: b"\0\0\0\2" + frame[14:]),
        (113, lambda frame: COOKED + frame[14:]),
        (276, lambda frame: COOKED_2 + frame[14:]),
        *((number, lambda frame: frame[14:]) for number in (12, 14, 101, 228)),
        (229, over_ipv6),
        (149, lambda frame: frame[34:]),
        *((number, lambda frame: frame[42:]) for number in (147, 157, 160)),
        (252, lambda frame: bytes(ExportedPdu(dissector="udp") / frame[34:])),
    ],
)
def test_link_types_of_ip_and_of_framings(tmp_path, link_type, convert, form):
    capture, keys = sample("lte")
    path = written(tmp_path / "in", [convert(each.data) for each in frames_of(capture)], link_type, form)
    assert contents(sniff(offline=path, session=DecryptSession(keys))) == run(capture, keys).messages


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize(("link_type", "header"), [(107, b"\x04\x01"), (206, b"\0\x04\x01")])
def test_frame_relay(tmp_path, link_type, header, form):
    capture, keys = sample("gprs")
    path = written(tmp_path / "in", [header + each.data[42:] for each in frames_of(capture)], link_type, form)
    assert contents(sniff(offline=path, session=DecryptSession(keys))) == run(capture, keys).messages


@pytest.mark.parametrize("given", [str, rdpcap])
def test_bare_llc(tmp_path, given):
    capture, keys = sample("gprs")
    frames = [bytes(each[GprsLlc]) for each in rdpcap(capture)]
    path = written(tmp_path / "in", frames, 169, "pcap")
    expected = run(path, keys).messages
    assert expected
    assert contents(sniff(offline=given(path), session=DecryptSession(keys))) == expected


def test_a_carrier_can_be_named(tmp_path):
    frames = [each.data[42:] for each in frames_of(UMTS)]
    path = written(tmp_path / "in", frames, 200, "pcapng")
    with pytest.warns(RuntimeWarning, match="known carrier|link type 200"):
        assert not sniff(offline=path, session=DecryptSession(UMTS_KEYS))
    packets = sniff(offline=path, session=DecryptSession(UMTS_KEYS, carriers=["200=umts-rlc"]))
    assert contents(packets) == run(UMTS, UMTS_KEYS).messages


@pytest.mark.parametrize("counts", [MID_STREAM, MID_STREAM[:3]], ids=["long", "short"])
@pytest.mark.parametrize("given", [str, rdpcap])
def test_nothing_is_lost_when_a_file_starts_in_mid_stream(tmp_path, given, counts):
    frames, pings = ciphered_pings(counts)
    path = written(tmp_path / "in", frames, 1, "pcap")
    packets = sniff(offline=given(path), session=DecryptSession({"up_enc": USER_KEY.hex()}))
    assert [bytes(each[IP]) for each in packets] == pings
    assert [each.result.count for each in packets] == list(counts)


def test_frames_fed_one_by_one_catch_up_in_mid_stream():
    frames, pings = ciphered_pings(MID_STREAM)
    session = DecryptSession({"up_enc": USER_KEY.hex()})
    packets = [each for frame in frames for each in session.feed(Ether(frame))]
    assert [bytes(each[IP]) for each in packets if each.result.deciphered == "confirmed"] == pings


def test_count_prn_and_lfilter_see_messages_and_flush_gives_the_rest():
    session, seen = DecryptSession(UMTS_KEYS), []
    first = sniff(offline=UMTS, session=session, count=3, prn=seen.append)
    assert len(first) == 3
    assert seen == list(first)
    assert contents([*first, *session.flush()]) == run(UMTS, UMTS_KEYS).messages
    assert session.flush() == []
    assert len(sniff(offline=UMTS, session=DecryptSession(UMTS_KEYS), lfilter=lambda each: ICMP in each)) == 8


def test_one_session_continues_across_files():
    packets, session = rdpcap(UMTS), DecryptSession(UMTS_KEYS)
    halves = [*sniff(offline=packets[:21], session=session), *sniff(offline=packets[21:], session=session)]
    assert contents(halves) == run(UMTS, UMTS_KEYS).messages


class OnlyIp(DefaultSession):
    def process(self, pkt):
        return pkt.getlayer(IP)


@pytest.mark.parametrize("supersession", [OnlyIp, OnlyIp()], ids=["class", "instance"])
def test_a_supersession_gets_the_messages(supersession):
    packets = sniff(offline=UMTS, session=DecryptSession(UMTS_KEYS, supersession=supersession))
    assert list(map(bytes, packets)) == run(UMTS, UMTS_KEYS).packets


def test_misuse_is_named(tmp_path):
    with pytest.raises(ArgumentError, match="cannot be a supersession"):
        DefaultSession(DecryptSession()).process(Ether())
    with pytest.raises(KeyFileError, match="absent"):
        DecryptSession(tmp_path / "absent")


def test_a_packet_keeps_its_nanoseconds():
    packet = rdpcap(UMTS)[0]
    packet.time = Decimal("1700000000.123456789")
    assert [each.time for each in DecryptSession().feed(packet)] == [packet.time]


def converse(send, **source):
    """Each frame's messages must come before the next frame is sent."""
    capture, keys = sample("gprs")
    expected = sniff(offline=capture, session=DecryptSession(keys))
    ready, arrived = threading.Event(), queue.Queue()
    sniffer = AsyncSniffer(
        session=DecryptSession(keys),
        prn=arrived.put,
        count=len(expected),
        started_callback=ready.set,
        **source,
    )
    sniffer.start()
    assert ready.wait(PATIENCE), sniffer.exception
    for frame in frames_of(capture):
        send(frame.data)
        due = [each for each in expected if each.result.frame == frame.number]
        assert contents([arrived.get(timeout=PATIENCE) for _ in due]) == contents(due)
    sniffer.join(PATIENCE)
    assert len(sniffer.results) == len(expected)


def test_live_through_a_socket():
    with bound_socket() as receiver, bound_socket() as sender:
        address = receiver.getsockname()
        converse(lambda frame: sender.sendto(frame, address), opened_socket=SimpleSocket(receiver, Ether))


def test_live_through_a_pipe():
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as sink:
        sink.write(pcap([]))
        converse(lambda frame: sink.write(pcap([frame])[24:]), offline=source)


def test_live_on_the_loopback_interface():
    with bound_socket() as receiver, bound_socket() as sender:
        address = receiver.getsockname()
        try:
            listener = conf.L2listen(iface=conf.loopback_name, filter=f"udp dst port {address[1]}")
        except (OSError, ImportError, Scapy_Exception) as error:
            pytest.skip(f"cannot capture on loopback: {error}")
        with listener:
            converse(lambda frame: sender.sendto(frame[42:], address), opened_socket=listener)


@needs_tshark
def test_wrpcap_writes_messages_that_wireshark_reads(tmp_path):
    wrpcap(str(tmp_path / "out.pcap"), sniff(offline=UMTS, session=DecryptSession(UMTS_KEYS)))
    assert stock_tshark(tmp_path / "out.pcap", "icmp.type == 8", "icmp.seq") == ["1", "2", "3", "4"]
    assert len(stock_tshark(tmp_path / "out.pcap", "rrc.securityModeCommand")) == 1
