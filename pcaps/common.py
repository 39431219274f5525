"""What the sample scripts share. Each runs as `python pcaps/make_NAME.py [FOLDER]`."""

import sys
from pathlib import Path

from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from scapy_snow3g import DOWNLINK, UPLINK

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
HOSTS = "192.0.2.1", "192.0.2.2"
PHONE = "10.45.0.2"

# The SIM and the challenge of test set 1 in TS 35.208, and the subscriber that we give them to.
K, OPC = "465b5ce8b199b49faa5f0a2ee238a6bc", "cd63cb71954a9f4e48a5994e37a02baf"
RAND, SQN, AMF = "23553cbe9637a89d218ae64dae47bf35", 0xFF9BB4D0B607, 0xB9B9
PLMN, IMSI = "00101", "001010123456789"
SIGNED_NEW_CONTEXT, CIPHERED_NEW_CONTEXT = 3, 4  # the security header types of NAS
BEFORE_SECURITY = {"ciphered": False, "signed": False}  # the MAC-I is zeros, but a COUNT is used up


class Capture:
    """Collects UDP datagrams, 20 ms apart."""

    def __init__(self):
        self.frames = []

    def add(self, payload, hosts=HOSTS):
        ether = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        frame = ether / IP(src=hosts[0], dst=hosts[1]) / UDP() / payload
        frame.time = 1_700_000_000 + len(self.frames) / 50
        self.frames.append(frame)

    def write(self, name):
        wrpcap(str(FOLDER / f"{name}.pcap"), self.frames)


def write_keys(name, remark, handset, **keys):
    lines = [
        f"# {remark}",
        "[[ue]]",
        *(f'{key} = "{value}"' for key, value in {"name": handset, **keys}.items()),
    ]
    (FOLDER / f"{name}.toml").write_text("".join(f"{line}\n" for line in lines))


def write_sim(name):
    remark = f"For {name}.pcap, which is constructed. The SIM is test set 1 of TS 35.208."
    write_keys(name, remark, "sample phone", k=K, opc=OPC)


def pings(server, size, *, with_ids=False):
    """Four echo requests and their replies, each with its direction."""
    for number in range(1, 5):
        for direction, source, target in ((UPLINK, PHONE, server), (DOWNLINK, server, PHONE)):
            kind = "echo-request" if direction == UPLINK else "echo-reply"
            ip = IP(src=source, dst=target, id=number if with_ids else 1)
            yield direction, ip / ICMP(type=kind, id=int(with_ids), seq=number) / bytes(range(size))


def with_nas(rrc, nas):
    """`rrc` is a message with an empty NAS container, and the bit at which that container's length starts.

    RRC is not aligned to octets. `nas` must be shorter than 128.
    """
    message, at = bytes.fromhex(rrc[0]), rrc[1]
    bits, container = ("".join(f"{octet:08b}" for octet in each) for each in (message, bytes(nas)))
    bits = f"{bits[:at]}{len(nas):08b}{container}{bits[at + 8 :]}"
    return int(bits, 2).to_bytes(len(bits) // 8)
