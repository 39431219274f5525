"""The known answers, and every way in which this machine can run an algorithm."""

import json
from pathlib import Path

import pytest

from scapy_snow3g import crypto
from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
from scapy_snow3g.crypto.native import Native
from scapy_snow3g.crypto.twin import Twin

ALGORITHMS = CIPHERS | MACS
_ALL = [*ALGORITHMS.values(), *(algorithm.zero_iv for algorithm in ALGORITHMS.values() if algorithm.zero_iv)]
IMPLEMENTATIONS = {algorithm.implementation.mode.name: algorithm.implementation for algorithm in _ALL}
MODES = {name: implementation.mode for name, implementation in IMPLEMENTATIONS.items()}

CPU_PATHS = {}
if crypto.backend() == "c":
    from scapy_snow3g.crypto import _core

    _WANTED = {"portable": 0, "clmul": _core.CLMUL, "avx2": _core.AVX2, "vaes": _core.AVX2 | _core.VAES}
    _WANTED["vbmi"] = _WANTED["vaes"] | _core.VBMI
    CPU_PATHS = {name: cpu for name, cpu in _WANTED.items() if cpu & _core.CPU == cpu}

needs_core = pytest.mark.skipif(not CPU_PATHS, reason="the C core is not in use")


def vectors(name):
    return json.loads((Path(__file__).parents[1] / "vectors" / f"{name}.json").read_text())


def fast_paths(name):
    """The implementations of a mode other than the twin, by name."""
    default = IMPLEMENTATIONS[name]
    if isinstance(default, Native):
        return {path: Native(default.mode, cpu) for path, cpu in CPU_PATHS.items()}
    return {} if type(default) is Twin else {"library": default}


def all_paths(name):
    return {"twin": Twin(MODES[name])} | fast_paths(name)


def random_inputs(rng, mode):
    """Key, count, context and direction."""
    context = rng.randint(0, mode.context.largest) if mode.context else 0
    return rng.randbytes(mode.key_size), rng.getrandbits(32), context, rng.getrandbits(1)
