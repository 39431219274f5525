"""Random input against libipsec-mb and libosmocore."""

import ctypes
import ctypes.util
import random
import subprocess
from pathlib import Path

import pytest
from support.algorithms import MODES, all_paths, random_inputs

SIZES = [*range(1, 70), 127, 128, 129, 500, 1500]


@pytest.fixture(scope="module")
def ipsec_mb(tmp_path_factory):
    library = tmp_path_factory.mktemp("ipsec_mb") / "peer.so"
    command = ["cc", "-shared", "-fPIC", Path(__file__).with_name("ipsec_mb.c"), "-o", library, "-lIPSec_MB"]
    if not Path("/usr/include/intel-ipsec-mb.h").exists():
        pytest.skip("needs libipsec-mb-dev")
    subprocess.run(command, check=True)
    return ctypes.CDLL(str(library))


@pytest.fixture(scope="module")
def osmogsm():
    return ctypes.CDLL(ctypes.util.find_library("osmogsm") or pytest.skip("needs libosmocore"))


@pytest.mark.parametrize("name", ["UEA2", "UIA2", "EIA1", "UEA1", "UIA1", "EEA3", "EIA3"])
def test_libipsec_mb(ipsec_mb, name):
    rng, mode, paths = random.Random(name), MODES[name], all_paths(name)
    for size in SIZES:
        key, *inputs = random_inputs(rng, mode)
        spare = rng.randrange(8) if mode.is_mac else 0
        # The library wants the spare bits zero.
        data = (rng.getrandbits(8 * size - spare) << spare).to_bytes(size)
        out, bits = ctypes.create_string_buffer(size + 64), 8 * size - spare
        getattr(ipsec_mb, name.lower())(key, data + bytes(64), *map(ctypes.c_uint32, (*inputs, bits)), out)
        for path, implementation in paths.items():
            assert implementation.run(key, data, *inputs, bits) == out.raw[: 4 if mode.is_mac else size], path


@pytest.mark.parametrize("name", ["GEA3", "GEA4"])
def test_libosmocore(osmogsm, name):
    rng, paths = random.Random(name), all_paths(name)
    for size in SIZES:
        key, count, _, direction = random_inputs(rng, MODES[name])
        out = ctypes.create_string_buffer(size + 8)
        assert osmogsm.gprs_cipher_run(out, size, int(name[-1]), key, ctypes.c_uint32(count), direction) == 0
        for path, implementation in paths.items():
            assert implementation.run(key, bytes(size), count, 0, direction) == out.raw[:size], path
