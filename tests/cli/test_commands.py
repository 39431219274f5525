"""The command line, on the samples."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys

import pytest
from support import user_plane as up
from support.running import PCAPS, frames_of, json_lines, needs_tshark, pcap, ping, snow3g, stock_tshark, udp

from scapy_snow3g.keys.load import load_keys

SAMPLES = ["umts", "gprs", "lte", "5g"]
FIELDS = (
    "frame protocol ue bearer direction count cipher integrity_algorithm "
    "integrity deciphered plaintext reason message"
)


def sample(name, keys=None):
    return PCAPS / f"{name}.pcap", "-k", keys or PCAPS / f"{name}.toml"


def secrets(name):
    return [key for entry in load_keys(PCAPS / f"{name}.toml") for key in entry.keys.values()]


@needs_tshark
@pytest.mark.parametrize("name", SAMPLES)
def test_decrypt_keeps_every_frame_and_adds_what_stock_tshark_reads(name, tmp_path):
    done = snow3g("decrypt", *sample(name), "-o", tmp_path / "out")
    assert (done.returncode, done.stdout) == (0, "")
    kept = [each.data for each in frames_of(tmp_path / "out") if not each.options]
    original = [each.data for each in frames_of(PCAPS / f"{name}.pcap")]
    assert [new[-len(old) :] for new, old in zip(kept, original, strict=True)] == original
    assert (
        len(stock_tshark(tmp_path / "out", 'icmp.checksum.status == 1 && frame.comment contains "confirmed"'))
        >= 4
    )
    assert stock_tshark(tmp_path / "out", "frame.comment && _ws.malformed") == []
    written = (tmp_path / "out").read_bytes() + done.stderr.encode()
    padding = bytes(range(256))  # pings are filled with this, and so are some sample keys
    assert not any(key in written and key not in padding for key in secrets(name))
    assert not any(key.hex().encode() in written for key in secrets(name))


@needs_tshark
@pytest.mark.parametrize("form", ["--only-clear", "--rewrite"])
def test_a_bad_mac_is_written_and_marked(form, tmp_path):
    done = snow3g("decrypt", *sample("forged", PCAPS / "umts.toml"), "-o", tmp_path / "out", form)
    assert done.returncode == 1
    assert len(stock_tshark(tmp_path / "out", 'frame.comment contains "integrity bad"')) == 1


@pytest.mark.parametrize("name", SAMPLES)
def test_encrypt_undoes_rewrite(name, tmp_path):
    assert snow3g("decrypt", *sample(name), "--rewrite", "-o", tmp_path / "clear").returncode == 0
    assert snow3g("encrypt", tmp_path / "clear", *sample(name)[1:], "-o", tmp_path / "again").returncode == 0
    original, clear, again = (
        [f.data for f in frames_of(p)] for p in (sample(name)[0], tmp_path / "clear", tmp_path / "again")
    )
    assert clear != original == again


def test_encrypt_without_the_key_writes_nothing(tmp_path):
    snow3g("decrypt", *sample("gprs"), "--rewrite", "-o", tmp_path / "clear")
    done = snow3g("encrypt", tmp_path / "clear", "-o", tmp_path / "again")
    assert (done.returncode, "there is no `ki128`" in done.stderr) == (2, True)
    assert os.listdir(tmp_path) == ["clear"]


def test_json_has_the_promised_fields():
    records = json_lines(snow3g("verify", *sample("umts"), "--json").stdout)
    assert {" ".join(record) for record in records} == {FIELDS}
    assert {record["protocol"] for record in records} == {"umts-rlc", "umts-rrc"}


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (("verify", *sample("umts"), "--strict"), 0),
        (("verify", *sample("forged", PCAPS / "umts.toml")), 1),
        (("verify", PCAPS / "umts.pcap"), 3),
        (("verify", *sample("umts", PCAPS / "lte.toml")), 3),
        (("verify",), 2),
        (("decrypt", *sample("umts")), 2),
        (("decrypt", *sample("umts"), "-o", "-", "--only-clear", "--rewrite"), 2),
        (("verify", *sample("umts"), "--carrier", "nonsense"), 2),
        (("verify", PCAPS / "umts.pcap", "--key", "ck=12"), 2),
    ],
)
def test_exit_status(arguments, status):
    done = snow3g(*arguments)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)


def test_with_the_integrity_key_alone(tmp_path):
    only_ik = PCAPS / "umts.pcap", "--key", f"ik={load_keys(PCAPS / 'umts.toml')[0].keys['ik'].hex()}"
    assert snow3g("verify", *only_ik).returncode == 0
    done = snow3g("decrypt", *only_ik, "-o", tmp_path / "out")
    assert (done.returncode, "give `ck`" in done.stderr) == (3, True)


def test_strict_counts_an_unchecked_mac(tmp_path):
    (tmp_path / "in").write_bytes(pcap([udp(up.nr(ping(0), 0)), udp(up.nr(ping(1), 0, ue=2))]))
    keys = [f"--key=up_enc={up.CIPHER_KEY.hex()}", f"--key=up_int={up.INTEGRITY_KEY.hex()}", "--key=id=1"]
    assert [
        snow3g("verify", tmp_path / "in", *keys, *strict).returncode for strict in ([], ["--strict"])
    ] == [0, 1]


def test_what_was_found_can_be_pasted_into_the_key_file(tmp_path):
    (tmp_path / "in").write_bytes(pcap(udp(up.nr(ping(n), n)) for n in range(37 << 12, (37 << 12) + 4)))
    table = f'[[ue]]\nup_enc = "{up.CIPHER_KEY.hex()}"\nup_int = "{up.INTEGRITY_KEY.hex()}"\n'
    (tmp_path / "keys").write_text(table)
    first = snow3g("verify", tmp_path / "in", "-k", tmp_path / "keys")
    found = first.stderr[first.stderr.index("# Found by trial") :]
    assert found.splitlines()[1:] == [
        'cipher = "NEA1"',
        'integrity = "NIA1"',
        "[ue.bearer.DRB2]",
        "hfn_dl = 37",
    ]
    (tmp_path / "keys").write_text(table + found)
    second = snow3g("verify", tmp_path / "in", "-k", tmp_path / "keys")
    assert (second.stdout, "Found" in second.stderr) == (first.stdout, False)


def test_standard_input_to_standard_output(tmp_path):
    snow3g("decrypt", *sample("gprs"), "-o", tmp_path / "file")
    piped = snow3g("decrypt", "-", *sample("gprs")[1:], "-o", "-", input=(PCAPS / "gprs.pcap").read_bytes())
    (tmp_path / "piped").write_bytes(piped.stdout)
    assert [(f.data, f.options) for f in frames_of(tmp_path / "piped")] == [
        (f.data, f.options) for f in frames_of(tmp_path / "file")
    ]


def test_rotated_files_continue_one_another(tmp_path):
    frames = frames_of(PCAPS / "umts.pcap")
    for name, part in (("a", frames[:15]), ("b", frames[15:])):
        (tmp_path / name).write_bytes(pcap([each.data for each in part], frames[0].interface.link_type))
    joined = snow3g("verify", tmp_path / "a", tmp_path / "b", *sample("umts")[1:], "--json")
    assert joined.stdout == snow3g("verify", *sample("umts"), "--json").stdout


def test_jobs_treat_captures_apart(tmp_path):
    captures = (
        PCAPS / "umts.pcap",
        PCAPS / "forged.pcap",
        *sample("gprs"),
        "-k",
        PCAPS / "umts.toml",
        "--jobs",
        "2",
    )
    done = snow3g("verify", *captures, "--json")
    bad = [record["capture"] for record in json_lines(done.stdout) if record["integrity"] == "bad"]
    assert (done.returncode, bad) == (1, [str(PCAPS / "forged.pcap")])
    assert snow3g("decrypt", *captures, "-o", tmp_path / "new").returncode == 1
    assert sorted(os.listdir(tmp_path / "new")) == ["forged.pcapng", "gprs.pcapng", "umts.pcapng"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"\xd4\xc3\xb2\xa1\2\0", "ends inside its file header"),
        (bytes(range(200)), "neither pcap nor pcapng"),
        (b'[[ue]]\nck = "00"\n', "give it after -k"),
        (b"\x28\xb5\x2f\xfd....", "zstd"),
        (pcap([b"frame"], 105), "link type 105 is not supported"),
        (None, "No such file"),
    ],
)
def test_unreadable_input_gets_one_line_and_leaves_the_output(content, cause, tmp_path):
    if content is not None:
        (tmp_path / "in").write_bytes(content)
    (tmp_path / "out").write_text("precious")
    done = snow3g("decrypt", tmp_path / "in", "-o", tmp_path / "out")
    assert (done.returncode, len(done.stderr.splitlines()), cause in done.stderr) == (2, 1, True)
    assert (tmp_path / "out").read_text() == "precious"
    assert set(os.listdir(tmp_path)) <= {"in", "out"}


def _small_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


def test_an_output_that_cannot_be_written(tmp_path):
    (tmp_path / "out").write_text("precious")
    for path, options, cause in (
        (tmp_path / "out", {"preexec_fn": _small_disk}, "too large"),
        (tmp_path / "no" / "out", {}, "No such file"),
        (tmp_path, {}, "Is a directory"),
    ):
        done = snow3g("decrypt", *sample("umts"), "-o", path, **options)
        assert (done.returncode, len(done.stderr.splitlines()), cause in done.stderr) == (2, 1, True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out", "precious")]


def test_the_output_never_replaces_an_input(tmp_path):
    content = (PCAPS / "umts.pcap").read_bytes()
    (tmp_path / "in").write_bytes(content)
    (tmp_path / "link").symlink_to(tmp_path / "in")
    done = snow3g("decrypt", tmp_path / "in", "-o", tmp_path / "link")
    assert (done.returncode, "also an input" in done.stderr, (tmp_path / "in").read_bytes()) == (
        2,
        True,
        content,
    )


def test_a_reader_that_leaves_is_no_error(tmp_path):
    (tmp_path / "in").write_bytes(pcap(udp(up.lte(ping(n), n)) for n in range(3000)))
    command = [sys.executable, "-m", "scapy_snow3g", "verify", tmp_path / "in", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_terminal_gets_a_progress_bar(tmp_path):
    (tmp_path / "in").write_bytes(pcap(udp(up.lte(ping(n), n)) for n in range(50)))
    ours, theirs = pty.openpty()
    program = "import scapy_snow3g.cli as c, scapy_snow3g.cli.run as r; r._QUIET_SECONDS = -1; c.main()"
    command = [sys.executable, "-c", program, "decrypt", tmp_path / "in", "-o", tmp_path / "out"]
    subprocess.run(command, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "200"}, timeout=60)
    shown = os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    assert b"100%" in shown


def test_help_loads_nothing_heavy():
    program = "import sys, scapy_snow3g.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split()
    assert not {"scapy", "rich", "cryptography", "scapy_snow3g.pipeline"} & set(loaded)


@pytest.mark.parametrize(
    ("name", "keys", "sim"),
    [
        ("gprs", ["kc128", "ki128"], True),
        ("lte", ["rrc_enc", "rrc_int", "up_enc", "nas_enc", "nas_int"], True),
    ],
)
def test_inspect_names_the_keys(name, keys, sim):
    done = snow3g("inspect", PCAPS / f"{name}.pcap", "--json")
    handset = json.loads(done.stdout)["handsets"][0]
    assert (done.returncode, sorted(handset["keys"]), handset["sim_is_enough"]) == (0, sorted(keys), sim)
    assert handset["security"]


def test_the_key_file_that_inspect_prints_works_once_filled_in(tmp_path):
    text, keys = (
        snow3g("inspect", PCAPS / "lte.pcap", "--key-file").stdout,
        load_keys(PCAPS / "lte.toml")[0].keys,
    )
    for name in ("k", "opc"):
        text = text.replace(f'\n{name} = ""', f'\n{name} = "{keys[name].hex()}"')
    (tmp_path / "keys").write_text(text)
    assert snow3g("verify", *sample("lte", tmp_path / "keys"), "--strict").returncode == 0


@pytest.mark.parametrize("name", SAMPLES)
def test_the_key_file_that_keys_writes_opens_the_capture(name, tmp_path):
    assert snow3g("keys", *sample(name), "--format", "toml", "-o", tmp_path / "keys").returncode == 0
    assert (tmp_path / "keys").stat().st_mode & 0o077 == 0
    assert not any("k" in entry.keys for entry in load_keys(tmp_path / "keys"))
    assert snow3g("verify", *sample(name, tmp_path / "keys")).stdout == snow3g("verify", *sample(name)).stdout


def test_the_key_tree():
    lines = snow3g("keys", *sample("lte")).stdout.splitlines()
    assert [
        line.split()[0] for line in lines[1:]
    ] == "ck ik kasme nas_enc nas_int kenb rrc_enc up_enc rrc_int".split()  # noqa: SIM905
    assert "uplink NAS COUNT 0" in lines[6]


def test_wireshark_s_table_reads_back(tmp_path):
    snow3g("keys", *sample("lte"), "--format", "wireshark-lte", "-o", tmp_path / "table")
    records = json_lines(snow3g("verify", *sample("lte", tmp_path / "table"), "--json").stdout)
    assert {each["integrity"] for each in records if each["protocol"] == "pdcp-lte"} == {"ok", "none"}
    assert snow3g("keys", *sample("lte"), "--format", "wireshark-nr").returncode == 3
