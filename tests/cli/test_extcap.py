import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from support.hosts import PATIENCE, SNOW3G, bound_socket, sample, started, taker, wait_until
from support.running import frames_of, needs_tshark, pcap, snow3g

from scapy_snow3g import ArgumentError, CaptureError
from scapy_snow3g.capture.udp_source import UdpPort
from scapy_snow3g.cli.extcap_launcher import personal_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and signals")
UMTS, UMTS_KEYS = sample("umts")
FRAMES = [each.data for each in frames_of(UMTS)]


@pytest.fixture(autouse=True)
def _home_of_its_own(tmp_path, monkeypatch):
    for name in ("HOME", "WIRESHARK_CONFIG_DIR", "TMPDIR"):
        monkeypatch.setenv(name, str(tmp_path))


@pytest.fixture
def installed(tmp_path):
    listing = subprocess.run(["tshark", "-G", "folders"], capture_output=True, text=True).stdout
    if not personal_folder(listing).is_relative_to(tmp_path):
        pytest.skip("this tshark keeps to the real home folder")
    assert snow3g("extcap", "install").returncode == 0


def tshark(kind, *arguments, **preferences):
    settings = [f"-oextcap.snow3g_{kind}.{name}:{value}" for name, value in preferences.items()]
    return started("tshark", "-nl", "-i", f"snow3g-{kind}", *settings, *arguments, text=True)


def interfaces():
    return subprocess.run(["tshark", "-D"], capture_output=True, text=True).stdout


def is_free(port):
    with contextlib.suppress(CaptureError), UdpPort(port):
        return True
    return False


@needs_tshark
def test_tshark_lists_the_interfaces_until_they_are_removed(installed):
    assert interfaces().count(". snow3g-") == 2
    assert "Removed" in snow3g("extcap", "uninstall").stderr
    assert "snow3g" not in interfaces()
    assert "There is no" in snow3g("extcap", "uninstall").stderr


@needs_tshark
def test_a_growing_file(installed, tmp_path):
    whole, path = pcap(FRAMES), tmp_path / "still growing.pcap"
    cut = len(pcap(FRAMES[:23])) + 20  # after the first ping and its reply, and inside a frame
    path.write_bytes(whole[:cut])
    shown = "-Y", "icmp", "-Tfields", "-eframe.number", "-eicmp.seq"
    with tshark("file", *shown, file=path, keys=UMTS_KEYS, onlyclear="true") as process:
        take = taker(map(str.split, process.stdout))
        assert take(2) == [["11", "1"], ["12", "1"]]
        with path.open("ab") as file:
            file.write(whole[cut:])
        assert [seq for _, seq in take(6)] == list("223344")
        process.terminate()
        assert process.wait(PATIENCE) == 0
        assert "extcap" not in process.stderr.read()


@needs_tshark
def test_a_udp_port(installed):
    with bound_socket() as chosen:
        port = chosen.getsockname()[1]
    shown = "-Tfields", "-eip.dst", "-eudp.dstport", "-eicmp.type"
    with tshark("udp", *shown, port=port, keys=UMTS_KEYS) as process, bound_socket() as sender:
        # tshark names its file once the extcap has sent a header, which it does once it listens.
        taker(line for line in process.stderr if "File:" in line)(1)
        for frame in FRAMES:
            sender.sendto(frame[42:], ("127.0.0.1", port))
        rows = taker(map(str.split, process.stdout))(37 + 20)
    assert rows.count(["127.0.0.1", str(port)]) == 37
    assert (rows.count(["198.51.100.1", "8"]), rows.count(["10.45.0.2", "0"])) == (4, 4)
    wait_until(lambda: is_free(port))


@needs_tshark
@pytest.mark.parametrize(
    ("preferences", "complaint"),
    [
        ({}, "choose a capture file"),
        ({"file": UMTS_KEYS}, "is not a capture"),
        ({"file": UMTS, "keys": "absent.toml"}, "absent.toml"),
    ],
)
def test_tshark_shows_what_is_wrong(installed, preferences, complaint):
    with tshark("file", **preferences) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    assert complaint in errors
    assert "Traceback" not in errors


def test_a_capture_filter_is_refused(tmp_path):
    asked = "extcap", "serve", "--extcap-interface", "snow3g-file", "--extcap-capture-filter", "udp"
    assert "no capture filter" in snow3g(*asked).stdout
    assert (
        "no capture filter" in snow3g(*asked, "--capture", "--fifo", tmp_path / "out", "--file", UMTS).stderr
    )


def test_it_ends_quietly_when_wireshark_closes_the_pipe(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    (path := tmp_path / "in.pcap").write_bytes(b"")
    serve = *SNOW3G, "extcap", "serve", "--capture", "--extcap-interface", "snow3g-file"
    with started(*serve, "--fifo", fifo, "--file", path) as process:
        with fifo.open("rb") as reader:
            assert reader.read(4) == b"\n\r\r\n"
        path.write_bytes(pcap(FRAMES))
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")


def test_a_given_folder_needs_no_tshark(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused = snow3g("extcap", "install")
    assert (refused.returncode, "--folder" in refused.stderr) == (2, True)
    folder = tmp_path / "a b" / "é"
    for _ in range(2):
        assert snow3g("extcap", "install", "--folder", folder).returncode == 0
    asked = [folder / "snow3g", "--extcap-interfaces", "--extcap-version=9.9"]
    assert b"interface {value=snow3g-udp}" in subprocess.run(asked, capture_output=True, check=True).stdout


@pytest.mark.parametrize("command", ["install", "uninstall"])
def test_a_file_that_is_not_ours_is_left_alone(tmp_path, command):
    (tmp_path / "snow3g").write_text("theirs")
    done = snow3g("extcap", command, "--folder", tmp_path)
    assert (done.returncode, "left as it is" in done.stderr) == (2, True)
    assert (tmp_path / "snow3g").read_text() == "theirs"


def test_the_folder_of_old_and_new_releases():
    old = "Personal configuration:\t/home/a/.config/wireshark\nExtcap path:  \t/usr/lib/wireshark/extcap\n"
    assert personal_folder(old) == Path("/home/a/.config/wireshark/extcap")
    assert personal_folder(old + "Personal Extcap path:\tC:\\a\\extcap\n") == Path("C:\\a\\extcap")


@pytest.mark.parametrize(("address", "layer"), [("127.0.0.1", IP), ("::1", IPv6)])
def test_datagrams_get_the_headers_that_scapy_would_build(tmp_path, address, layer):
    try:
        sender = bound_socket(address)
    except OSError:
        pytest.skip(f"this machine has no {address}")
    payloads, data = [b"odd", b"odd", b"", bytes(range(250)) * 32], bytearray()
    with sender, UdpPort(0, address) as listener:
        below = layer(src=address, dst=address) / UDP(sport=sender.getsockname()[1], dport=listener.port)
        expected = []
        for number, payload in enumerate(payloads, 1):
            sender.sendto(payload, (address, listener.port))
            setattr(below, "id" if layer is IP else "fl", number)
            expected.append(bytes(below / payload))
        wait_until(lambda: data.extend(listener.read(0)) or len(data) == len(pcap(expected)))
    (tmp_path / "out.pcap").write_bytes(data)
    assert [each.data for each in frames_of(tmp_path / "out.pcap")] == expected


def test_a_port_that_cannot_be_had():
    with (
        bound_socket() as taken,
        pytest.raises(CaptureError, match=r"cannot listen on UDP port \d+ of 127.0.0.1"),
    ):
        UdpPort(taken.getsockname()[1])
    with pytest.raises(ArgumentError, match="address"):
        UdpPort(0, "no address")
