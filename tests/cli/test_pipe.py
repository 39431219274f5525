"""`snow3g decrypt -` on an input that stays open."""

import signal
import struct
import sys
from pathlib import Path

import pytest
from support.hosts import PATIENCE, SNOW3G, sample, started, taker, wait_until
from support.running import frames_of, needs_tshark, pcap, run, snow3g

from scapy_snow3g.codecs import exported_pdu

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
UMTS, UMTS_KEYS = sample("umts")
DECRYPT = (*SNOW3G, "decrypt", "-", "-k", UMTS_KEYS)


def packet_blocks(stream):
    while head := stream.read(8):
        kind, size = struct.unpack("<II", head)
        body = stream.read(size - 8)
        if kind == 6:
            yield body[20 : 20 + struct.unpack_from("<I", body, 12)[0]]


def send(process, data):
    process.stdin.write(data)
    process.stdin.flush()


def test_each_message_comes_out_before_the_next_frame_goes_in():
    frames, messages = [each.data for each in frames_of(UMTS)], []
    with started(*DECRYPT, "-o", "-") as process:
        take = taker(packet_blocks(process.stdout))
        send(process, pcap([]))
        for number, frame in enumerate(frames, 1):
            send(process, pcap([frame], times=[number / 50])[24:])
            due = run(frames[:number], UMTS_KEYS).messages[len(messages) :]
            first, *rest = take(1 + len(due))
            assert (first, list(map(exported_pdu.parse, rest))) == (frame, due)
            messages += due
        process.stdin.close()
        assert process.wait(PATIENCE) == 0
    assert len(messages) == 20


@needs_tshark
@pytest.mark.parametrize("reading", ["-r", "-i"])
def test_tshark_shows_messages_while_the_input_is_open(reading, tmp_path, monkeypatch):
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    tshark = "tshark", "-nl", reading, "-", "-Y", "icmp.type == 8", "-T", "fields", "-e", "icmp.seq"
    with started(*DECRYPT, "-o", "-") as ours, started(*tshark, stdin=ours.stdout, text=True) as theirs:
        send(ours, Path(UMTS).read_bytes())
        assert taker(theirs.stdout)(4) == ["1\n", "2\n", "3\n", "4\n"]
        ours.stdin.close()
        assert (ours.wait(PATIENCE), theirs.wait(PATIENCE)) == (0, 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_whole_file_and_the_summary(tmp_path, number):
    snow3g("decrypt", UMTS, "-k", UMTS_KEYS, "-o", tmp_path / "whole.pcapng")
    whole = (tmp_path / "whole.pcapng").read_bytes()
    (folder := tmp_path / "out").mkdir()
    with started(*DECRYPT, "-o", folder / "out.pcapng") as process:
        send(process, Path(UMTS).read_bytes() + bytes(7))  # and the start of a frame that never ends
        wait_until(lambda: [each.stat().st_size for each in folder.iterdir()] == [len(whole)])
        process.send_signal(number)
        assert process.wait(PATIENCE) == 0
        assert b"37 frames (umts-rlc)" in process.stderr.read()
    assert {each.name: each.read_bytes() for each in folder.iterdir()} == {"out.pcapng": whole}


def test_a_reader_that_leaves_ends_the_run_quietly():
    with started(*DECRYPT, "-o", "-") as process:
        process.stdout.read(4)
        process.stdout.close()
        send(process, Path(UMTS).read_bytes())
        assert (process.wait(PATIENCE), process.stderr.read()) == (141, b"")
