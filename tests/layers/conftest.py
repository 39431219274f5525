import shutil
import subprocess

import pytest
from scapy.config import conf
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from scapy_snow3g.layers import ExportedPdu, recognition

BELOW = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="192.0.2.1", dst="192.0.2.2") / UDP()
HEURISTICS = [framing.heuristic_name for framing in recognition.FRAMING_CLASSES] + ["fp_udp"]


@pytest.fixture(autouse=True)
def _no_hidden_exceptions(monkeypatch):
    monkeypatch.setattr(conf, "debug_dissector", True)


@pytest.fixture
def tshark(tmp_path):
    """What an unconfigured tshark prints for some layers, which go over UDP unless they have a link type."""
    program = shutil.which("tshark")
    if not program:
        pytest.skip("tshark is not installed")

    def run(packets, *arguments, linktype=None):
        linktype = linktype or (252 if isinstance(packets[0], ExportedPdu) else 1)
        frames = [bytes(BELOW / pkt if linktype == 1 else pkt) for pkt in packets]
        wrpcap(str(tmp_path / "in.pcap"), frames, linktype=linktype)
        command = [program, "-n", "-r", tmp_path / "in.pcap", *arguments]
        command += [f"--enable-heuristic={name}" for name in HEURISTICS]
        environment = {"WIRESHARK_CONFIG_DIR": str(tmp_path), "HOME": str(tmp_path)}
        output = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert output.returncode == 0, output.stderr
        return output.stdout

    return run


@pytest.fixture
def agrees(tshark):
    """Asserts that tshark reads these fields, and finds no fault, in each of some (packet, fields) pairs."""

    def check(cases, *arguments, linktype=None):
        fields = sorted({name for _, expected in cases for name in expected} | {"_ws.malformed"})
        arguments += ("-Tfields", *(f"-e{name}" for name in fields))
        lines = tshark([pkt for pkt, _ in cases], *arguments, linktype=linktype).splitlines()
        for (pkt, expected), line in zip(cases, lines, strict=True):
            row = dict(zip(fields, line.split("\t"), strict=True))
            wanted = {"_ws.malformed": "", **{name: str(value) for name, value in expected.items()}}
            assert {name: row[name] for name in wanted} == wanted, pkt.summary()
            assert type(pkt)(bytes(pkt)).layers()[:2] == pkt.layers()[:2]

    return check
