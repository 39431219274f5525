"""The examples in the README and the docs run, and print what they show."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support.running import PCAPS, ROOT, snow3g

import scapy_snow3g
from scapy_snow3g import layers

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def having(language):
    return pytest.mark.parametrize(
        "page", [each for each in PAGES if blocks(each, language)], ids=lambda page: page.name
    )


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(PCAPS, tmp_path / "pcaps")
    return tmp_path


@having("python")
def test_python_examples(page, folder):
    program = "\n".join(blocks(page, "python"))
    if "pyshark" in program and not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr


@having("console")
def test_command_examples(page, folder):
    """A line of three dots stands for any output."""
    for example in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, _, shown = example.partition("\n")
        done = snow3g(*shlex.split(command)[1:], cwd=folder)
        assert command.startswith("snow3g ")
        assert done.returncode in (0, 1), done.stderr
        pattern = re.escape(shown).replace(re.escape("...\n"), ".*")
        assert re.fullmatch(pattern, done.stdout + done.stderr, re.DOTALL), done.stdout + done.stderr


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
    program = f"import runpy, pathlib; runpy.run_path({str(script)!r})['main'](pathlib.Path())"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, timeout=120)
    made = {each.name: each.read_bytes() for each in tmp_path.iterdir()}
    assert made
    assert made == {name: (PCAPS / name).read_bytes() for name in made}


def test_every_public_name_exists():
    assert set(layers.__all__) < set(scapy_snow3g.__all__)
    assert all(getattr(scapy_snow3g, name) is not None for name in scapy_snow3g.__all__)
