"""Choosing between the C core and the twin, and the core's own guards."""

import array
import os
import subprocess
import sys
import zlib

import pytest
from support.algorithms import MODES, needs_core

REPORT = """
from scapy_snow3g import crypto
key, pdu = "ca1a056ef96ec3421bb882f7c4dc594a", bytes.fromhex("a89a4de337857f")
one = crypto.uea2(key, pdu, count=4, bearer=0, direction=1)
print(crypto.backend(), one.hex(), crypto.uea2_batch(key, [pdu], counts=[4], bearer=0, direction=1) == [one])
"""
WITHOUT_CORE = "import sys; sys.modules['scapy_snow3g.crypto._core'] = None"


def run_python(code, backend=""):
    command, environment = (
        [sys.executable, "-W", "always", "-c", code],
        os.environ | {"SNOW3G_BACKEND": backend},
    )
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.fixture
def core():
    return pytest.importorskip("scapy_snow3g.crypto._core")


@needs_core
def test_the_core_is_the_default():
    result = run_python(REPORT)
    assert (result.stdout, result.stderr) == ("c 3800002ec65b91 True\n", "")


def test_the_twin_can_be_chosen():
    result = run_python(REPORT, backend="python")
    assert (result.stdout, result.stderr) == ("python 3800002ec65b91 True\n", "")


def test_the_twin_takes_over_with_one_warning():
    result = run_python(WITHOUT_CORE + REPORT * 2)
    assert result.stdout == "python 3800002ec65b91 True\n" * 2
    assert result.stderr.count("RuntimeWarning") == 1
    assert "C compiler" in result.stderr


def test_cryptography_is_imported_on_first_use():
    assert run_python(REPORT + "import sys; print('cryptography' in sys.modules)").stdout.endswith("False\n")


def test_the_core_has_every_mode_but_aes(core):
    assert set(core.MODES) == set(MODES) - {"EEA2", "EIA2"}


def test_the_core_does_not_trust_its_callers(core):
    with pytest.raises(ValueError, match="no mode"):
        core.bind("UEA9", 0, MODES["UEA2"].check, None)
    with pytest.raises(ValueError, match="cannot take"):
        core.bind("UEA2", 0, lambda *arguments: arguments, b"short")(b"a", 0, 0, 0)
    with pytest.raises(ValueError, match="checked arguments"):
        core.sweep("UEA2", 0, b"short", b"a", 0, 0, 0, 1, 1)
    with pytest.raises(MemoryError):
        core.sweep("UEA2", 0, bytes(16), b"abc", 0, 0, 0, 1, sys.maxsize)
    arguments = bytes(16), b"abc", 0, 0, 0, 1, 8
    assert core.sweep("UEA2", 0xFFFF, *arguments) == core.sweep("UEA2", 0, *arguments)


def test_crc_against_zlib(core):
    table = array.array("I", (zlib.crc32(bytes([octet]), 0xFFFFFFFF) ^ 0xFFFFFFFF for octet in range(256)))
    data = bytes(range(256)) + b"123456789"
    for size in range(len(data)):
        assert core.crc_reflected(table.tobytes(), 0xFFFFFFFF, data[:size]) ^ 0xFFFFFFFF == zlib.crc32(
            data[:size]
        )
    with pytest.raises(ValueError, match="1024 octets"):
        core.crc_reflected(bytes(1023), 0, data)
