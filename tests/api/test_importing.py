"""Each in a fresh process, since what matters is the order of imports."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec

import pytest
from scapy.config import conf
from scapy.contrib.gtp import GTP_U_Header
from scapy.layers.dns import DNS
from scapy.layers.inet import ICMP, IP
from support.hosts import python, sample
from support.running import ROOT, frames_of, pcap, udp

OURS = "import scapy_snow3g"
READ = """
import sys
from scapy.utils import rdpcap
for packet in rdpcap(sys.argv[1]):
    print(*(layer.__name__ for layer in packet.layers()))
"""


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    tunnelled = GTP_U_Header() / IP(src="10.0.0.1", dst="10.0.0.2") / ICMP()
    frames = [
        frames_of(sample("umts")[0])[20].data,
        udp(DNS(), 53),
        udp(tunnelled, 2152, 2152),
        udp(bytes(30)),
    ]
    path = tmp_path_factory.mktemp("mixed") / "mixed.pcap"
    path.write_bytes(pcap(frames))
    return path


@pytest.mark.parametrize(
    "imports",
    [
        f"{OURS}; import scapy.all, scapy.contrib.gtp",
        f"import scapy.all; {OURS}; import scapy.contrib.gtp",
        f"import scapy.all, scapy.contrib.gtp; {OURS}",
        f"{OURS}; from scapy.all import *; load_contrib('gtp')",
        f"{OURS}; import scapy.contrib.gtp, scapy.layers.dns",
        f"import scapy; {OURS}; import scapy.layers.dns, scapy.contrib.gtp",
        "from scapy_snow3g import *; import scapy.all, scapy.contrib.gtp",
    ],
)
def test_our_framing_is_dissected_and_nothing_else_changes(mixed, imports):
    assert [line.removeprefix("Ether IP UDP ") for line in python(imports + READ, mixed).splitlines()] == [
        "UmtsRlcFraming UmtsRlcAM Raw",
        "DNS",
        "GTP_U_Header IP ICMP",
        "Raw",
    ]


@pytest.mark.parametrize(
    "imports",
    [
        OURS,
        f"import scapy.utils; {OURS}",
        f"import scapy.config; {OURS}",
        f"{OURS}; import scapy.packet",
        "from scapy_snow3g import DecryptSession",
        "from scapy_snow3g import SecurityContext",
    ],
)
def test_scapy_utils_is_enough(mixed, imports):
    lines = python(f"{imports}{READ}print('scapy.all' in sys.modules)", mixed).splitlines()
    assert (lines[0], lines[-1]) == ("Ether IP UDP UmtsRlcFraming UmtsRlcAM Raw", "False")


def test_help_imports_nothing_heavy():
    script = """
import sys, contextlib
from scapy_snow3g.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print({"scapy", "pyshark", "rich", "scapy_snow3g.pipeline", "scapy_snow3g.report"} & set(sys.modules))
"""
    output = python(script)
    assert "extcap" in output
    assert output.endswith("set()\n")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a script in a new environment that has our wheel, and borrows the dependencies from this one."""
    if not find_spec("pip") or not find_spec("setuptools"):
        pytest.skip("building a wheel needs pip and setuptools")
    folder = tmp_path_factory.mktemp("installed")
    source, pip = folder / "source", [sys.executable, "-m", "pip", "--quiet"]
    # The C core is not at stake here, and is slow to build.
    shutil.copytree(ROOT / "scapy_snow3g", source / "scapy_snow3g", ignore=shutil.ignore_patterns("*.so"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-index"]
    subprocess.run([*pip, "wheel", *offline, "--no-build-isolation", "-w", folder, source], check=True)
    venv.create(folder / "venv", symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": folder / "venv"})
    interpreter = shutil.which("python", path=paths["scripts"])
    # Under a PYTHONPATH that has the checkout, the wheel would not be what is tested.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = [*pip, "--python", interpreter, "install", *offline, *folder.glob("*.whl")]
    subprocess.run(install, check=True, env=env)
    (folder / paths["purelib"] / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return lambda script, *arguments: python(script, *arguments, interpreter=interpreter, cwd=folder, env=env)


USE = """
import sys, scapy_snow3g
assert scapy_snow3g.__file__.startswith(sys.prefix) and UmtsRlcAM is scapy_snow3g.UmtsRlcAM
print(len(sniff(offline=sys.argv[1], session=DecryptSession(sys.argv[2]), lfilter=lambda p: ICMP in p)))
"""
needs_extensions = pytest.mark.skipif(
    not hasattr(conf, "load_extensions"), reason="extensions by name came with Scapy 2.7"
)


@pytest.mark.parametrize(
    "loading",
    [
        f"{OURS}; load_contrib('snow3g')",
        f"{OURS}; from scapy.contrib.snow3g import *",
        pytest.param("conf.exts.load('scapy-snow3g'); load_contrib('snow3g')", marks=needs_extensions),
    ],
)
def test_load_contrib(installed, loading):
    assert installed(f"from scapy.all import *; {loading}{USE}", *sample("gprs")).split() == ["8"]


@needs_extensions
def test_the_extension_alone_binds_the_layers(installed, mixed):
    script = "from scapy.all import conf; conf.exts.load('scapy-snow3g'); print(conf.exts.exts[0].name)"
    assert installed(script + READ, mixed).splitlines()[:2] == [
        "snow3g",
        "Ether IP UDP UmtsRlcFraming UmtsRlcAM Raw",
    ]
