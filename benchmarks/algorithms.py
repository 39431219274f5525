"""SNOW 3G called from Python, beside libipsec-mb called from C. Needs a C compiler and libipsec-mb-dev.

Both sides work on the same packets and must give the same result. They take turns in short bursts, and the
best burst of each counts, so that other load on the machine hits both alike.
"""

import ctypes
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from scapy_snow3g import crypto
from scapy_snow3g.crypto.algorithms import CIPHERS, MACS

SIZE = 1500
BUFFERS = 16
BURSTS = 300
PACKETS_IN_A_BURST = 320
KEY = bytes(range(16))
PACKETS = [random.Random(seed).randbytes(SIZE) for seed in range(BUFFERS)]

Loop = Callable[[int], bytes]
"""Makes so many calls, and returns the last result."""


@dataclass(frozen=True)
class Comparison:
    name: str
    ours: float
    peer: float
    """Both in MB/s."""
    target: float


def uea2(calls: int) -> bytes:
    packet = PACKETS[0]
    for _ in range(calls):
        result = crypto.uea2(KEY, packet, count=0, bearer=3, direction=1)
    return result


def uia2(calls: int) -> bytes:
    packet = PACKETS[0]
    for _ in range(calls):
        result = crypto.uia2(KEY, packet, count=0, fresh=3, direction=1)
    return result


def uea2_batch(calls: int) -> bytes:
    counts = list(range(BUFFERS))
    for _ in range(calls):
        results = crypto.uea2_batch(KEY, PACKETS, counts=counts, bearer=3, direction=1)
    return b"".join(results)


def build_peer(folder: str) -> ctypes.CDLL:
    source, library = Path(__file__).with_name("algorithms_peer.c"), Path(folder, "peer.so")
    try:
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lIPSec_MB"], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("The peer did not build. It needs a C compiler and libipsec-mb (Debian: libipsec-mb-dev).")
    peer = ctypes.CDLL(str(library))
    peer.peer_open.restype = ctypes.c_void_p
    return peer


def peer_loop(function: Callable[..., object], handle: ctypes.c_void_p, result_size: int) -> Loop:
    packets, out = b"".join(PACKETS), ctypes.create_string_buffer(result_size)

    def loop(calls: int) -> bytes:
        function(handle, packets, out, SIZE, calls)
        return out.raw

    return loop


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def race(ours: Loop, peer: Loop, packets_in_a_call: int) -> tuple[float, float]:
    if ours(1) != peer(1):
        sys.exit(f"{ours.__name__} and libipsec-mb disagree.")
    calls = PACKETS_IN_A_BURST // packets_in_a_call
    our_times, peer_times = zip(
        *((seconds(ours, calls), seconds(peer, calls)) for _ in range(BURSTS)), strict=True
    )
    megabytes = PACKETS_IN_A_BURST * SIZE / 1e6
    return megabytes / min(our_times), megabytes / min(peer_times)


def compare() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        peer = build_peer(folder)
    handle = ctypes.c_void_p(peer.peer_open(KEY))
    comparisons = []
    for ours, result_size, packets, target in (
        (uea2, SIZE, 1, 2.0),
        (uia2, 4, 1, 1.0),
        (uea2_batch, BUFFERS * SIZE, BUFFERS, 1.2),
    ):
        theirs = peer_loop(getattr(peer, f"peer_{ours.__name__}"), handle, result_size)
        comparisons.append(Comparison(f"crypto.{ours.__name__}", *race(ours, theirs, packets), target))
    peer.peer_close(handle)
    return comparisons


def sweep_seconds(name: str) -> float:
    """For 2^20 counts of a 40-octet PDU, from the best of 16 chunks."""
    algorithm, chunk = CIPHERS.get(name) or MACS[name], range(2**14)
    return (
        2**20
        / len(chunk)
        * min(seconds(algorithm.sweep, KEY, PACKETS[0][:40], chunk, 3, 1) for _ in range(16))
    )


def main() -> None:
    if crypto.backend() != "c":
        sys.exit("The C core is not in use.")
    comparisons = compare()
    print(f"| {SIZE} octets | MB/s | libipsec-mb, MB/s | Ratio | Target |\n|---|---|---|---|---|")
    for row in comparisons:
        print(
            f"| `{row.name}` | {row.ours:.0f} | {row.peer:.0f} | {row.ours / row.peer:.2f} | {row.target} |"
        )
    print("\n| 2^20 counts, 40 octets | Seconds |\n|---|---|")
    for name in "UEA2", "UIA2", "UEA1", "UIA1", "EEA2", "EIA2", "EEA3", "EIA3":
        print(f"| {name} | {sweep_seconds(name):.2f} |")


if __name__ == "__main__":
    main()
