"""Whole runs of `snow3g`, beside tshark on the same file. Needs tshark; Linux or macOS.

The runs of one comparison take turns, and the best of each counts. Every run's result is checked.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import traffic

FRAMES = 100_000
ROUNDS = 15
_KEY_TABLE = ",".join(f'"{each}"' for each in (1, *[traffic.KEY.hex()] * 3))
_TSHARK = (
    *("tshark", "-n", "--enable-heuristic", "pdcp_lte_udp", "-o", f"uat:pdcp_lte_ue_keys:{_KEY_TABLE}"),
    *("-o", "pdcp-lte.check_sequence_numbers:Only-PDCP-frames", "-o", "pdcp-lte.decipher_userplane:TRUE"),
    *("-o", "pdcp-lte.default_ciphering_algorithm:eea2", "-r"),
)
# The child is started by a small process, since it inherits its parent's peak memory.
_MEASURE = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss, file=open(sys.argv[1], "w"))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


Run = Callable[[], Cost]


def measure(command: list[str | Path], expected: str, folder: Path) -> Cost:
    figures, printed = folder / "figures", folder / "printed"
    with printed.open("wb") as file:
        subprocess.run([sys.executable, "-S", "-c", _MEASURE, figures, *command], stdout=file, stderr=file)
    if expected not in " ".join(printed.read_text()[-4000:].split()):
        raise SystemExit(f"{command} did not print {expected!r}:\n{printed.read_text()[-1000:]}")
    seconds, peak = figures.read_text().split()
    return Cost(float(seconds), int(peak) / (1 << 20 if sys.platform == "darwin" else 1 << 10))


def snow3g(capture: Path, expected: str, *arguments: str) -> Run:
    def run() -> Cost:
        output = capture.with_name("out.pcapng")
        output.unlink(missing_ok=True)
        command = [*(arguments or ("decrypt", "-o", output)), capture, "-k", capture.with_suffix(".toml")]
        return measure([sys.executable, "-m", "scapy_snow3g", *command], expected, capture.parent)

    return run


def deciphering(capture: Path, pdus: int = FRAMES, *arguments: str) -> Run:
    return snow3g(capture, f"{pdus:,} {pdus:,} 0 0 0", *arguments)


def tshark(capture: Path) -> Run:
    return lambda: measure([*_TSHARK, capture], "10.0.0.1 → 10.0.0.2", capture.parent)


def best(runs: dict[str, Run], rounds: int = ROUNDS) -> dict[str, Cost]:
    os.sync()  # or writing the inputs back would fall into the first runs
    costs = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in costs) for name in runs}


def show(name: str, cost: Cost, remark: str = "") -> None:
    print(f"{name:58}{cost.seconds:7.2f} s{cost.megabytes:6.0f} MB  {remark}", flush=True)


def user_data(folder: Path, size: int) -> None:
    aes = traffic.pdcp(folder / "aes.pcap", FRAMES, size, "EEA2")
    costs = best(
        {
            "tshark, PDCP, AES": tshark(aes),
            "decrypt, PDCP, AES": deciphering(aes),
            "decrypt, PDCP, SNOW 3G": deciphering(traffic.pdcp(folder / "snow.pcap", FRAMES, size, "EEA1")),
            "decrypt, UMTS RLC, UEA2": deciphering(traffic.umts(folder / "umts.pcap", FRAMES, size)),
            "decrypt, GPRS LLC, GEA5": deciphering(traffic.gprs(folder / "gprs.pcap", FRAMES, size)),
        }
    )
    costs |= best({"verify --json, PDCP, AES": deciphering(aes, FRAMES, "verify", "--json")}, 1)
    costs |= best(
        {"decrypt, PDCP in MAC, SNOW 3G": deciphering(traffic.mac(folder / "mac.pcap", FRAMES, size))}, 1
    )
    for name, cost in costs.items():
        show(
            f"{name}, {size} octets",
            cost,
            f"{costs['tshark, PDCP, AES'].seconds / cost.seconds:.1f} x tshark",
        )


def growth(folder: Path) -> None:
    sizes = (FRAMES, 10 * FRAMES)
    runs = {f"{n:,}": deciphering(traffic.pdcp(folder / f"{n}.pcap", n, 60, "EEA1"), n) for n in sizes}
    for name, cost in best(runs, 3).items():
        show(f"decrypt, {name} frames", cost)


def handsets(folder: Path) -> None:
    """The time once bound is the difference that 1,000,000 more frames make."""
    per_frame = {}
    for number in (1, 1000):
        runs = {}
        for frames in (10_000, 1_010_000):
            capture = traffic.handsets(folder / f"{frames}.pcap", number, frames)
            runs[f"{frames:,}"] = snow3g(capture, f"{frames:,} {4 * number:,} 0 0")
        short, long = best(runs, 5).values()
        per_frame[number] = long.seconds - short.seconds
        ratio = per_frame[number] / per_frame[1]
        show(
            f"decrypt, 1,010,000 frames, {number:,} handsets and SIMs",
            long,
            f"{per_frame[number]:.2f} us a frame once bound, {ratio:.1f} x",
        )


def searching(folder: Path) -> None:
    near = traffic.umts(folder / "near.pcap", 200, 60)
    far = traffic.umts(folder / "far.pcap", 200, 60, hfn=0xFFFFF, hints=False)
    runs = {"HFN given": deciphering(near, 200), "the last of 2^20 HFNs found": deciphering(far, 200)}
    for name, cost in best(runs, 3).items():
        show(f"decrypt, 200 UMTS frames, {name}", cost)


def wrong_keys(folder: Path) -> None:
    frames = 10 * FRAMES
    for name, capture in {
        "PDCP": traffic.pdcp(folder / "pdcp.pcap", frames, 60, "EEA1"),
        "UMTS RLC": traffic.umts(folder / "umts.pcap", frames, 60),
        "GPRS LLC": traffic.gprs(folder / "gprs.pcap", frames, 60),
        "20 SIMs": traffic.handsets(folder / "20.pcap", 20, frames),
        "1,000 SIMs": traffic.handsets(folder / "1000.pcap", 1000, frames),
    }.items():
        runs = {
            "right": snow3g(capture, f" {frames:,} "),
            "wrong": snow3g(traffic.with_wrong_keys(capture), " at hand "),
        }
        right, wrong = best(runs, 3).values()
        show(
            f"decrypt, {frames:,} frames, {name}, wrong keys",
            wrong,
            f"{right.seconds:.2f} s with the right ones",
        )


def start_up(folder: Path) -> None:
    sample = folder / "lte.pcap"
    for suffix in (".pcap", ".toml"):
        sample.with_suffix(suffix).write_bytes(
            (Path(__file__).parents[1] / "pcaps" / f"lte{suffix}").read_bytes()
        )
    runs = {
        "tshark --help": lambda: measure(["tshark", "--help"], "Miscellaneous", folder),
        "snow3g --help": lambda: measure(
            [sys.executable, "-m", "scapy_snow3g", "--help"], "Commands", folder
        ),
        "decrypt, the LTE sample, from K and OPc": snow3g(sample, "frames (mac-lte)"),
    }
    for name, cost in best(runs).items():
        show(name, cost)


def main() -> None:
    began = time.monotonic()
    for part in (
        lambda folder: user_data(folder, 60),
        lambda folder: user_data(folder, 1400),
        growth,
        handsets,
        searching,
        wrong_keys,
        start_up,
    ):
        with tempfile.TemporaryDirectory(prefix="snow3g-") as folder:
            part(Path(folder))
        print()
    print(f"Measured in {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
