"""The examples in the README and the docs run, and print what they show."""

import re
import shlex
import shutil
import subprocess
import sys
from itertools import groupby
from operator import itemgetter

import pytest
from support.hosts import python
from support.running import PCAPS, ROOT, needs_tshark, pcap, snow3g, stock_tshark, udp

import scapy_snow3g
from scapy_snow3g import DOWNLINK, NrNasSecurity, SecurityContext, layers

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_console(transcript, folder):
    """Three dots stand for any output. A status above 1 must be shown, with `echo $?`."""
    status = 0
    for example in re.split(r"^\$ ", transcript, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        assert status in (0, 1) or command == "echo $?"
        script = f"""
            snow3g() {{ {shlex.quote(sys.executable)} -m scapy_snow3g "$@"; }}
            tshark() {{ WIRESHARK_CONFIG_DIR=stock command tshark "$@" 2>/dev/null; }}
            (exit {status}); {command}"""
        done = subprocess.run(["bash", "-c", script], cwd=folder, capture_output=True, text=True, timeout=120)
        status, said = done.returncode, done.stdout + done.stderr
        pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
        assert "Traceback" not in said
        assert re.fullmatch(pattern, said, re.DOTALL), f"$ {command}\n{said}"
    assert status in (0, 1)


@pytest.mark.parametrize(
    "page", [each for each in PAGES if EXAMPLE.search(each.read_text())], ids=lambda page: page.name
)
def test_examples(page, tmp_path):
    """In the order of the page. Its Python blocks are one program, which runs up to each transcript."""
    examples = EXAMPLE.findall(page.read_text())
    if any(re.search(r"\$ tshark|pyshark", text) for _, text in examples) and not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    shutil.copytree(PCAPS, tmp_path / "pcaps")
    program = ""
    for language, group in groupby(examples, itemgetter(0)):
        text = "".join(text for _, text in group)
        if language == "python":
            program += text
            python(program, cwd=tmp_path)
        else:
            run_console(text, tmp_path)


@needs_tshark
def test_the_display_filters_find_what_they_say(tmp_path):
    snow3g("decrypt", PCAPS / "forged.pcap", "-k", PCAPS / "umts.toml", "-o", tmp_path / "clear.pcapng")
    filters = re.findall(r"\| `(frame\.comment.*)` \|", (ROOT / "docs/wireshark.md").read_text())
    assert [len(stock_tshark(tmp_path / "clear.pcapng", each)) for each in filters] == [20, 1, 0, 4, 1]


def test_the_carrier_of_the_walk_through_is_found_with_no_further_change(tmp_path):
    command = SecurityContext(integrity="NIA1", integrity_key=bytes(range(16))).protect(
        NrNasSecurity(header_type=3) / bytes.fromhex("7e005d110002e0e0"), direction=DOWNLINK
    )
    record = b"NASL\1" + bytes(command)
    (tmp_path / "private.pcap").write_bytes(pcap([record], link_type=160))
    (tmp_path / "udp.pcap").write_bytes(pcap([udp(record, 5000)]))
    steps = "".join(text for _, text in EXAMPLE.findall((ROOT / "CONTRIBUTING.md").read_text()))
    trial = """
from scapy_snow3g.capture.carriers import CARRIERS
CARRIERS.update(row)
from scapy_snow3g import decrypt
for name, carriers in ("private.pcap", []), ("udp.pcap", ["udp:5000=nasl"]):
    (result,) = decrypt(name, {"nas_int": bytes(range(16))}, carriers=carriers)
    assert (result.direction, result.integrity) == ("dl", "ok")
"""
    python(steps + trial, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*\.(?:md|png))(?:#([\w-]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
        ]


@pytest.mark.parametrize("script", sorted(PCAPS.glob("make_*.py")), ids=lambda script: script.name)
def test_the_samples_are_what_their_scripts_make(script, tmp_path):
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", script, tmp_path], check=True, timeout=120)
    made = {each.name: each.read_bytes() for each in tmp_path.iterdir()}
    assert made
    assert made == {name: (PCAPS / name).read_bytes() for name in made}


def test_every_public_name_exists():
    assert set(layers.__all__) < set(scapy_snow3g.__all__)
    assert all(getattr(scapy_snow3g, name) is not None for name in scapy_snow3g.__all__)
