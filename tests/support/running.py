"""Build a capture from octets, and run the engine or the command line on it."""

import io
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from scapy_snow3g.api.inputs import key_entries
from scapy_snow3g.capture.peeler import parse_overrides
from scapy_snow3g.capture.reader import read_batches
from scapy_snow3g.capture.source import Source
from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.inference.verdict import Verdict
from scapy_snow3g.pipeline import output
from scapy_snow3g.pipeline.engine import FAULT, Engine
from scapy_snow3g.pipeline.summary import Summary

ROOT = Path(__file__).resolve().parents[2]
PCAPS = ROOT / "pcaps"
needs_tshark = pytest.mark.skipif(shutil.which("tshark") is None, reason="tshark is not installed")


def ipv4(payload, protocol=17, source=b"\xc0\0\2\1", destination=b"\xc0\0\2\2", identity=0, fragment=0):
    header = struct.pack(
        ">BxHHHBB2x4s4s", 0x45, 20 + len(payload), identity, fragment, 64, protocol, source, destination
    )
    return header[:10] + internet_checksum(header) + header[12:] + payload


def udp(payload, port=9999, source_port=9999):
    """An Ethernet frame."""
    datagram = struct.pack(">HHHH", source_port, port, 8 + len(payload), 0) + bytes(payload)
    return bytes(12) + b"\x08\0" + ipv4(datagram)


def ping(number, size=8):
    """An ICMP echo request in IPv4, different for each `number`."""
    icmp = struct.pack(">BBHHH", 8, 0, 0, number >> 16, number & 0xFFFF) + bytes(n & 255 for n in range(size))
    icmp = icmp[:2] + internet_checksum(icmp) + icmp[4:]
    return ipv4(icmp, 1, b"\x0a\0\0\1", b"\x0a\0\0\2", number & 0xFFFF)


def pcap(frames, link_type=1, times=None, snap=None):
    """Frames come 10 ms apart, unless `times` gives seconds for each."""
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, link_type)]
    for number, frame in enumerate(map(bytes, frames)):
        ticks = 1_700_000_000_000_000 + round((times[number] if times else number / 100) * 1e6)
        parts += struct.pack("<IIII", *divmod(ticks, 10**6), len(frame[:snap]), len(frame)), frame[:snap]
    return b"".join(parts)


@dataclass
class Outcome:
    records: list  # as `verify --json` prints them
    messages: list  # (dissector, octets) of each clear message
    frames: list  # the octets of each frame, after any rewriting
    summary: Summary

    def of(self, protocol):
        return [record for record in self.records if record["protocol"] == protocol]

    def column(self, name, protocol=None):
        return [record[name] for record in (self.of(protocol) if protocol else self.records)]

    @property
    def packets(self):
        return [data for dissector, data in self.messages if dissector in ("ip", "ipv6")]

    @property
    def notes(self):
        return [text for text, _ in self.summary.notes()]

    @property
    def found(self):
        return {key: value for handset in self.summary.handsets for key, value in handset.found.items()}


def run(capture, keys=None, *, mode="read", carriers=()):
    """`capture` is a path, a file's octets or a list of Ethernet frames. Other modes: "rewrite", "seal"."""
    capture = pcap(capture) if isinstance(capture, list) else capture
    engine = Engine(key_entries(keys), parse_overrides(carriers), mode)
    outcome = Outcome([], [], [], engine.summary)
    for frames in engine.run([Source(io.BytesIO(capture) if isinstance(capture, bytes) else capture)]):
        outcome.records += map(output.as_json, output.verdicts(frames))
        for frame in frames:
            outcome.frames.append(frame.data if mode == "read" else frame.canvas.finish())
            verdicts = [event for event in frame.events if type(event) is Verdict]
            outcome.messages += [(each.dissector, bytes(each.data)) for v in verdicts for each in v.messages]
    faults = [text for text in outcome.notes if text.startswith(FAULT)]
    assert not faults, faults
    return outcome


def frames_of(path):
    return [frame for batch in read_batches([Source(path)], pytest.fail) if batch for frame in batch]


def snow3g(*arguments, **options):
    """The command, in a process of its own."""
    options.setdefault("text", "input" not in options)
    command = [sys.executable, "-m", "scapy_snow3g", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=120, **options)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def stock_tshark(path, display_filter="frame", *fields, options=()):
    """One line for each matching frame, from a tshark with no preferences but `options`."""
    wanted = [word for field in fields or ["frame.number"] for word in ("-e", field)]
    with tempfile.TemporaryDirectory() as profile:
        command = ["tshark", "-n", "-r", str(path), *options, "-Y", display_filter, "-T", "fields", *wanted]
        environment = os.environ | {"WIRESHARK_CONFIG_DIR": profile}
        return subprocess.run(
            command, capture_output=True, text=True, check=True, env=environment
        ).stdout.splitlines()
