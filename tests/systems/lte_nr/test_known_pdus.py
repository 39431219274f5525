"""PDUs that other code made or reads: worked examples, tshark's AES, and the samples."""

import re
import shutil
import subprocess
import sys

import pytest
from scapy.layers.inet import IP, UDP
from support.radio_traffic import DL, UL, Phone
from support.running import PCAPS, ROOT, needs_tshark, pcap, ping, run

import scapy_snow3g as package

ENC, INT, UP_ENC, UP_INT = (bytes(range(start, start + 16)) for start in (0, 16, 32, 48))
# Security Mode Command, its Complete, and a ciphered UE Capability Enquiry. tshark verified those of AES.
EXAMPLES = {
    ("lte", "300220"): ("003002200ed4e3ba", "002800edf9aafd", "0187113bf9434584"),
    ("lte", "300110"): ("003001109e490630", "0028003a33a942", "01cb89f611ba0d82"),
    ("nr", "200910"): ("000020091095ce3903", "000028002a7bc7f9", "00018f113b60be7da7"),
    ("nr", "200888"): ("0000200888d28218c3", "00002800a4edf0c4", "0001c389f6b080cc52"),
}


@pytest.mark.parametrize(("system", "command"), EXAMPLES)
def test_worked_examples(system, command):
    phone = Phone(system, "pdcp")
    for direction, pdu in zip((DL, UL, DL), EXAMPLES[system, command], strict=True):
        phone.carry("SRB1", direction, bytes.fromhex(pdu))
    outcome = phone.capture.read({"rrc_enc": ENC, "rrc_int": INT})
    assert outcome.column("integrity") == 3 * ["ok"]
    assert outcome.column("deciphered") == ["clear", "clear", "confirmed"]
    assert outcome.column("plaintext") == [command, "2800", "380000" if phone.lte else "300000"]


def test_srb2_is_bearer_1():
    context = package.SecurityContext(cipher="EEA1", cipher_key=ENC, integrity="EIA1", integrity_key=INT)
    pdu = context.protect(
        package.LtePdcpSrb() / bytes.fromhex("380000"), bearer="SRB2", direction=DL, count=1
    )
    assert bytes(pdu).hex() == "0157bddc5c9ac93e"
    phone = Phone("lte", "pdcp")
    phone.carry("SRB2", DL, bytes(pdu))
    assert phone.capture.read({"rrc_enc": ENC, "rrc_int": INT}).column("integrity") == ["ok"]


@needs_tshark
@pytest.mark.parametrize("system", ["lte", "nr"])
def test_tshark_deciphers_and_verifies_crafted_aes(system, tmp_path):
    lte = system == "lte"
    names = {"cipher": "EEA2", "integrity": "EIA2"} if lte else {"cipher": "NEA2", "integrity": "NIA2"}
    rrc = package.SecurityContext(cipher_key=ENC, integrity_key=INT, **names)
    user = package.SecurityContext(cipher_key=UP_ENC, integrity_key=UP_INT, **names)
    framing, srb, drb = (
        (package.LtePdcpFraming, package.LtePdcpSrb, package.LtePdcpDrb12)
        if lte
        else (package.NrPdcpFraming, package.NrPdcpSrb, package.NrPdcpDrb18Mac)
    )
    frames = []

    def send(context, bearer, pdu, direction=DL, **options):
        framed = (
            IP(src="192.0.2.1", dst="192.0.2.2")
            / UDP()
            / framing(ueid=1, rb=int(bearer[3]), link=direction)
            / pdu
        )
        frames.append(context.protect(framed, bearer=bearer, direction=direction, **options))

    options = ["check_sequence_numbers:Only-PDCP-frames", "decipher_userplane:TRUE"]
    if lte:
        send(rrc, "SRB1", srb() / bytes.fromhex("300220"), ciphered=False)
        send(rrc, "SRB1", srb() / bytes.fromhex("2800"), UL, ciphered=False)
    else:
        options += ["default_ciphering_algorithm:nea2", "default_integrity_algorithm:nia2"]
    for number in range(3):
        send(rrc, "SRB1", srb() / bytes.fromhex("380000" if lte else "300000"))
        send(user, "DRB2", drb() / ping(number))
    (tmp_path / "aes.pcap").write_bytes(pcap(frames, 228))
    row = ",".join(f'"{key.hex()}"' for key in (ENC, UP_ENC, INT, UP_INT)[: 3 if lte else 4])
    command = ["tshark", "-2", "-V", "-r", tmp_path / "aes.pcap", "--enable-heuristic", f"pdcp_{system}_udp"]
    for option in (f'uat:pdcp_{system}_ue_keys:"1",{row}', *(f"pdcp-{system}.{each}" for each in options)):
        command += ["-o", option]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert text.count("[Matches calculated result]") == (5 if lte else 6)
    assert text.count("Echo (ping) request") == 3
    assert "Digest wrong" not in text


@pytest.mark.parametrize(("name", "verified"), [("lte", 9), ("5g", 18)])
def test_the_samples_open_from_the_sim(name, verified):
    outcome = run(PCAPS / f"{name}.pcap", PCAPS / f"{name}.toml")
    assert (outcome.column("integrity").count("ok"), len(outcome.packets)) == (verified, 8)


@pytest.mark.parametrize("page", ["lte.md", "5g.md"])
def test_the_examples_in_the_manual_run(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    shutil.copytree(PCAPS, tmp_path / "pcaps")
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, check=True)
