"""Keys in RANAP, over M3UA or RUA, and in Diameter."""

import shutil
import subprocess

import pytest
from scapy.layers.inet import IP
from scapy.layers.sctp import SCTP, SCTPChunkData
from scapy.utils import wrpcap
from support import core_messages as core

from scapy_snow3g.codecs.carried import Carried
from scapy_snow3g.codecs.lte_nr import diameter
from scapy_snow3g.codecs.umts import nbap, ranap, sigtran
from scapy_snow3g.errors import MalformedPduError

CK, IK, RAND, AUTN = (bytes(range(start, start + 16)) for start in (0, 16, 32, 48))
KASME = bytes(range(64, 96))
ANSWER = core.authentication_answer(
    {"rand": RAND, "autn": AUTN, "kasme": KASME}, {"rand": AUTN, "autn": RAND, "ck": CK, "ik": IK}
)
SCCP_KINDS = ("CR", "CC", "DT1", "UDT", "XUDT")
RUA_NAMES = ("Connect", "DirectTransfer", "Disconnect", "ConnectionlessTransfer")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")


@pytest.fixture(scope="module")
def command():
    return core.ranap_security_command(ck=CK, ik=IK)


def tshark(tmp_path, messages, *fields):
    """`messages` are (SCTP payload protocol, data)."""
    packets = [
        IP(src="192.0.2.1", dst="192.0.2.2")
        / SCTP(sport=1, dport=1)
        / SCTPChunkData(beginning=1, ending=1, tsn=tsn, proto_id=protocol, data=data)
        for tsn, (protocol, data) in enumerate(messages)
    ]
    wrpcap(str(tmp_path / "core.pcap"), packets)
    arguments = ["tshark", "-r", tmp_path / "core.pcap", "-T", "fields", *(f"-e{field}" for field in fields)]
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.splitlines()


def test_security_mode_command(command):
    assert ranap.security_keys(command) == (CK, IK, True)
    assert ranap.security_keys(core.ranap_security_command(ik=IK, new=False)) == (None, IK, False)


@pytest.mark.parametrize("in_container", [False, True])
def test_relocation_request(in_container):
    assert ranap.security_keys(core.ranap_relocation_request(ck=CK, ik=IK, in_container=in_container)) == (
        CK,
        IK,
        False,
    )


def test_messages_without_keys():
    assert ranap.security_keys(core.ranap_relocation_request()) is None
    assert ranap.security_keys(core.ranap_direct_transfer()) is None
    assert sigtran.ranap_from_rua(core.rua(None, "Disconnect")) == []
    assert sigtran.ranap_from_m3ua(bytes.fromhex("0100030100000008")) == []  # ASP Up
    assert sigtran.ranap_from_m3ua(core.m3ua(core.sccp(core.ranap_direct_transfer()), service=5)) == []
    assert sigtran.ranap_from_m3ua(core.m3ua(core.sccp(bytes.fromhex("0006200401090102")))) == []  # BSSMAP
    assert diameter.keys(core.authentication_answer({"rand": RAND}, request=True)) == []


@pytest.mark.parametrize("kind", SCCP_KINDS)
def test_ranap_in_sccp(command, kind):
    assert sigtran.ranap_from_m3ua(core.m3ua(core.sccp(command, kind))) == [command]


def test_sccp_segments_are_joined_for_each_connection(command):
    long, held = core.ranap_relocation_request(ck=CK, ik=IK, container_size=300), {}
    messages = [core.sccp(long[:255], more=True), core.sccp(command, reference=b"abc"), core.sccp(long[255:])]
    assert [sigtran.ranap_from_m3ua(core.m3ua(message), held) for message in messages] == [
        [],
        [command],
        [long],
    ]
    assert not held


@pytest.mark.parametrize("name", RUA_NAMES)
def test_ranap_in_rua(command, name):
    for pdu in (command, core.ranap_relocation_request(ik=IK, container_size=300)):
        assert sigtran.looks_like_rua(core.rua(pdu, name))
        assert sigtran.ranap_from_rua(core.rua(pdu, name)) == [pdu]


def test_vectors():
    expected = [Carried("S6a", {"kasme": KASME}, RAND), Carried("S6a", {"ck": CK, "ik": IK}, AUTN)]
    assert diameter.keys(ANSWER) == expected
    assert diameter.keys(ANSWER * 2) == expected * 2
    with pytest.raises(MalformedPduError, match="KASME"):
        diameter.keys(core.authentication_answer({"rand": RAND, "autn": AUTN, "kasme": CK}))


@needs_tshark
def test_tshark_reads_the_same_ranap_keys(command, tmp_path):
    messages = [(3, core.m3ua(core.sccp(command, kind))) for kind in SCCP_KINDS]
    messages += [(19, core.rua(command, name)) for name in RUA_NAMES]
    assert tshark(tmp_path, messages, "ranap.key") == [f"{IK.hex()},{CK.hex()}"] * len(messages)


@needs_tshark
def test_tshark_reads_the_same_vectors(tmp_path):
    fields = [f"diameter.{name}" for name in ("KASME", "Confidentiality-Key", "Integrity-Key")]
    assert tshark(tmp_path, [(46, ANSWER)], *fields) == ["\t".join(key.hex() for key in (KASME, CK, IK))]


def test_each_protocol_looks_only_like_itself(command):
    tests = sigtran.looks_like_m3ua, sigtran.looks_like_rua, diameter.looks_like, nbap.looks_like
    commit = bytes.fromhex("001e4e01710e000002008f40020001001840012c")
    for index, message in enumerate(
        [core.m3ua(core.sccp(command)), core.rua(command), ANSWER, commit, command]
    ):
        assert [looks_like(message) for looks_like in tests] == [other == index for other in range(4)]
        assert not any(looks_like(message[:size]) for looks_like in tests for size in range(len(message)))


def test_keys_stay_out_of_reprs(command):
    shown = repr([ranap.security_keys(command), diameter.keys(ANSWER)])
    assert not any(text in shown for key in (CK, IK, KASME) for text in (key.hex(), repr(key)))


def test_damage_raises_only_our_error(command):
    cases = [(sigtran.ranap_from_m3ua, core.m3ua(core.sccp(command, kind))) for kind in SCCP_KINDS]
    cases += [
        (sigtran.ranap_from_rua, core.rua(command)),
        (diameter.keys, ANSWER),
        (ranap.security_keys, command),
    ]
    for read, data in cases:
        flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
        refused = 0
        for damaged in [data[:size] for size in range(len(data))] + flipped:
            try:
                read(damaged)
            except MalformedPduError:
                refused += 1
        assert refused
