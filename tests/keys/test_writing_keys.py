import dataclasses
import shutil
import subprocess
import tomllib

import pytest
from support.key_files import CK, IK, OPC, K, contents, hex_keys, load

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import BearerHints, DchHints, Hints, KeyEntry
from scapy_snow3g.keys.load import entries_from_mapping
from scapy_snow3g.keys.schema import KEY_SIZES
from scapy_snow3g.keys.write import to_toml, to_wireshark_table

RADIO = BearerHints(
    1, 0, 3, 4, None, 18, 12, 4, 1, 0xFFFFFFFF, 15, "AM", "ps", True, False, True, False, True, True
)
EVERYTHING = KeyEntry(
    "test",
    name='the "blue" \\ phone é',
    keys={name: bytes(range(i, i + sizes[-1])) for i, (name, sizes) in enumerate(KEY_SIZES.items())},
    auth="milenage",
    imsi="001010000000001",
    plmn="001001",
    ids=(0, 70, 0xC0001234),
    hints=Hints(
        *("UEA2", "UIA2", "NEA0", "NIA1", 0x10000000, 0, 16, 0, 1, 2, 254, 1007, 632628, "frame", "little"),
        bearers={"DRB2": RADIO, "SAPI3": BearerHints(3, 0, iov_i=0x18000000), "NAS": BearerHints(hfn_dl=9)},
        dchs=(DchHints(1, 2, ((0, 148), (1, 148)), ((1, 148),), (1, 2, 3), payload_crc=False),) * 2,
    ),
)
PDCP = entries_from_mapping(
    [
        {"id": [1, 70], "rrc_enc": OPC + K, "up_enc": CK, "rrc_int": IK, "up_int": OPC},
        {"id": 2, "up_enc": CK},
        {"rrc_enc": K},
        {"id": 3, "ck": CK},
    ]
)


def test_toml_loads_back_whole(tmp_path):
    assert None not in dataclasses.astuple(EVERYTHING.hints)
    entries = [EVERYTHING, *PDCP]
    assert contents(load(tmp_path, to_toml(entries))) == contents(entries)


def test_any_toml_reader_takes_it():
    (table,) = tomllib.loads(to_toml([EVERYTHING]))["ue"]
    assert table["bearer"]["SAPI3"] == {"oc_ul": 1536, "oc_dl": 0, "iov_i": 0x18000000}
    assert contents(entries_from_mapping(table)) == contents([EVERYTHING])


def test_wireshark_rows(tmp_path):
    rows = [f'"1","{K}","{CK}","{IK}"', f'"70","{K}","{CK}","{IK}"', f'"2","","{CK}",""']
    assert to_wireshark_table(PDCP, "lte").splitlines() == rows
    first = hex_keys(load(tmp_path, to_wireshark_table(PDCP, "nr")))[0]
    assert first == {"rrc_enc": K, "up_enc": CK, "rrc_int": IK, "up_int": OPC}
    with pytest.raises(ArgumentError, match="system"):
        to_wireshark_table(PDCP, "umts")


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_verifies_a_mac_with_our_table(tmp_path):
    from scapy.layers.inet import IP, UDP
    from scapy.layers.l2 import Ether
    from scapy.utils import wrpcap

    # UE 1, SRB1, AES: Security Mode Command and Complete, then a ciphered UE Capability Enquiry.
    pdus = [(1, "003002200ed4e3ba"), (0, "002800edf9aafd"), (1, "0187113bf9434584")]
    frames = [
        Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        / IP(src="192.0.2.1", dst="192.0.2.2")
        / UDP(sport=9999, dport=9999)
        / (b"pdcp-lte" + bytes.fromhex(f"000100 030{direction} 0401 0d0001 0e0001 01 {pdu}"))
        for direction, pdu in pdus
    ]
    wrpcap(str(tmp_path / "lte.pcap"), frames)
    entries = entries_from_mapping({"id": 1, "rrc_enc": bytes(range(16)), "rrc_int": bytes(range(32))})
    command = ["tshark", "-n", "-2", "-V", "-r", tmp_path / "lte.pcap", "--enable-heuristic", "pdcp_lte_udp"]
    command += ["-o", "pdcp-lte.check_sequence_numbers:Only-PDCP-frames"]
    command += ["-o", f"uat:pdcp_lte_ue_keys:{to_wireshark_table(entries, 'lte').strip()}"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.count("[Matches calculated result]") == 3
