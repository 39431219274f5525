import io
import pickle
from dataclasses import fields
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.packet import Raw
from scapy.utils import rdpcap
from support.hosts import SAMPLES, USER_KEY, ciphered_pings, python, sample
from support.running import json_lines, pcap, snow3g, udp

from scapy_snow3g import ArgumentError, CaptureError, KeyFileError, UmtsRrc, decrypt

UMTS, UMTS_KEYS = sample("umts")


@pytest.mark.parametrize("name", SAMPLES)
def test_attributes_are_the_json_fields(name):
    capture, keys = sample(name)
    lines = json_lines(snow3g("verify", capture, "-k", keys, "--json").stdout)
    assert lines
    for result, line in zip(decrypt(capture, keys), lines, strict=True):
        line["plaintext"] = bytes.fromhex(line["plaintext"])
        assert {each.name: getattr(result, each.name) for each in fields(result) if each.repr} == line


@pytest.mark.parametrize("name", SAMPLES)
def test_packets_serve_as_a_capture(name):
    capture, keys = sample(name)
    packets, wanted = rdpcap(capture), list(decrypt(capture, keys))
    for form in (packets, list(packets), iter(packets)):
        results = list(decrypt(form, keys))
        assert results == wanted
    assert results[-1].packet.time == wanted[-1].packet.time


def test_a_result_names_signalling_and_not_user_data():
    names = [each.message for each in decrypt(*sample("lte"))]
    assert names[1:3] == ["Security mode complete", "securityModeCommand"]
    assert names[-9:] == ["Attach complete", *[None] * 8]


def test_the_packet_is_the_message_or_else_the_plaintext():
    results = list(decrypt(UMTS, UMTS_KEYS))
    assert {type(each.packet) for each in results if each.protocol == "umts-rrc"} == {UmtsRrc}
    first, second = [each for each in results if each.bearer == "RB5"][:2]
    assert (type(first.packet), bytes(first.packet)) == (Raw, first.plaintext)
    assert (type(second.packet), second.packet.underlayer) == (IP, None)
    assert (second.packet.dst, second.packet[ICMP].seq) == ("198.51.100.1", 1)
    assert second.packet.time == rdpcap(UMTS)[second.frame - 1].time
    assert second.packet is second.packet


def test_what_stays_ciphered_has_no_packet():
    failed = [each for each in decrypt(UMTS) if each.deciphered == "failed"]
    assert failed
    assert {each.packet for each in failed} == {None}


def test_a_result_holds_no_key():
    frames, pings = ciphered_pings(range(8))
    pickled = pickle.dumps(list(decrypt(io.BytesIO(pcap(frames)), {"up_enc": USER_KEY.hex()})))
    assert USER_KEY not in pickled
    assert [bytes(each.packet) for each in pickle.loads(pickled)] == pings


def test_the_capture_is_read_as_results_are_taken():
    start = Path(UMTS).read_bytes()
    file = io.BytesIO(start + pcap([udp(bytes(1000))])[24:] * 30_000)
    results = decrypt(file, UMTS_KEYS)
    assert file.tell() == 0
    assert next(results).integrity == "ok"
    assert file.tell() < len(file.getvalue()) / 2


def test_scapy_is_imported_only_for_a_packet():
    script = """
import sys, scapy_snow3g
results = list(scapy_snow3g.decrypt(*sys.argv[1:]))
print("scapy" in sys.modules, any(each.packet.haslayer("ICMP") for each in results))
print("scapy.all" in sys.modules)
"""
    assert python(script, *sample("gprs")).split() == ["False", "True", "False"]


def test_a_cut_file_warns_after_its_results():
    with pytest.warns(RuntimeWarning, match="cut short in frame 37"):
        results = list(decrypt(io.BytesIO(Path(UMTS).read_bytes()[:-3]), UMTS_KEYS))
    assert results[-1].frame == 36


def test_misuse_is_named(tmp_path):
    with pytest.raises(KeyFileError, match="absent"):
        decrypt(UMTS, tmp_path / "absent")
    for capture in (7, b"octets", [UMTS, IP()]):
        with pytest.raises(ArgumentError, match="capture"):
            decrypt(capture)
    with pytest.raises(CaptureError, match="absent"):
        list(decrypt(tmp_path / "absent"))
