"""Whole runs of `snow3g`, beside tshark on the same file. Needs tshark; Linux or macOS.

The runs of one comparison take turns, and the best of each counts. Every run's result is checked.
Arguments name the parts to run; without any, all are.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import traffic
from traffic import bulk

FRAMES = 100_000
ROUNDS, TSHARK_ROUNDS = 3, 2
_MIXED = {"handsets": 4, "rough": 0.1, "loss": 0.005, "sizes": (40, 60, 60, 300, 1400, 1400)}
_TASKS = {
    "decrypt": ("decrypt",),
    "verify --json": ("verify", "--json"),
    "decrypt --rewrite": ("decrypt", "--rewrite"),
}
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


def measure(command: list[str | Path], folder: Path) -> tuple[Cost, str]:
    """And the end of what it printed. That goes to a file, as every output does."""
    figures, printed = folder / "figures", folder / "printed"
    with printed.open("w+b") as file:
        subprocess.run([sys.executable, "-S", "-c", _MEASURE, figures, *command], stdout=file, stderr=file)
        file.seek(max(printed.stat().st_size - (4 << 20), 0))
        text = file.read().decode(errors="replace")
    printed.unlink()
    seconds, peak = figures.read_text().split()
    return Cost(float(seconds), int(peak) / (1 << 20 if sys.platform == "darwin" else 1 << 10)), text


def checked(command: list[str | Path], folder: Path, holds: Callable[[str], object]) -> Run:
    def run() -> Cost:
        (folder / "out.pcapng").unlink(missing_ok=True)
        cost, text = measure(command, folder)
        if not holds(text):
            raise SystemExit(f"{command} did not do its work:\n{text[-1500:]}")
        return cost

    return run


def printing(expected: str) -> Callable[[str], bool]:
    return lambda text: expected in " ".join(text[-4000:].split())


def snow3g(capture: Path, holds: Callable[[str], object], task: str = "decrypt", *options: str) -> Run:
    output = () if task == "verify" else ("-o", capture.with_name("out.pcapng"))
    command = [task, *options, *output, capture, "-k", capture.with_suffix(".toml")]
    return checked([sys.executable, "-m", "scapy_snow3g", *command], capture.parent, holds)


def deciphering(capture: Path, least: int = FRAMES, *task: str) -> Run:
    """The summary must count so many PDUs, all of them deciphered."""

    def holds(text: str) -> bool:
        rows = re.findall(r"(?m) ([\d,]+) +\1 +[\d,]+ +0 +0$", text)
        return any(int(each.replace(",", "")) >= least for each in rows)

    return snow3g(capture, holds, *task)


def tshark(capture: Path, options: list[str], protocol: str, field: str, least: int) -> Run:
    """It prints one number for each packet that it has deciphered."""
    settings = [word for option in options for word in ("-o", option)]
    command = [
        "tshark",
        "-n",
        "-r",
        capture,
        "--enable-heuristic",
        protocol,
        *settings,
        "-T",
        "fields",
        "-e",
        field,
    ]
    return checked(command, capture.parent, lambda text: len(re.findall(r"\d+", text)) >= least)


def tshark_on_mac(capture: Path, load: bulk.Load, least: int) -> Run:
    """It has to be told each bearer's format, and the cipher."""
    system, is_lte = load.system, load.system == "lte"
    options = [f"pdcp-{system}.decipher_userplane:TRUE"]
    options += [f"pdcp-{system}.default_ciphering_algorithm:{'E' if is_lte else 'N'}EA2 (AES)"]
    for ue in range(1, load.handsets + 1):
        keys = f',"{bulk.keys_of(ue)[0].hex()}"' * (3 if is_lte else 4)
        options += [f'uat:pdcp_{system}_ue_keys:"{ue}"{keys}']
    for drb, bearer in enumerate(load.bearers, 1):
        lte, nr = {"AM": ("AM", "AM, SN Len=12"), "UM": ("UM, SN Len=10", "UM, SN Len=12")}[bearer.mode]
        row = f'"LCID {drb + 2}","{drb}","{lte}"' if is_lte else f'"LCID {drb + 3}","{drb}","{nr}","{nr}"'
        options += [f"uat:{'drb_logchans' if is_lte else 'drb_bearerconfig'}:{row}"]
    links = ("",) if is_lte else ("ul_", "dl_")
    options += [f"rlc-{system}.call_pdcp_for_{link}drb:12-bit SN" for link in links]
    return tshark(capture, options, f"mac_{system}_udp", "icmp.seq", least)


def tshark_on_pdcp(capture: Path) -> Run:
    options = ['uat:pdcp_lte_ue_keys:"1"' + f',"{traffic.KEY.hex()}"' * 3, "pdcp-lte.decipher_userplane:TRUE"]
    options += [
        "pdcp-lte.check_sequence_numbers:Only-PDCP-frames",
        "pdcp-lte.default_ciphering_algorithm:eea2",
    ]
    return tshark(capture, options, "pdcp_lte_udp", "udp.dstport", 2 * FRAMES)


def best(runs: dict[str, Run], rounds: int = ROUNDS) -> dict[str, Cost]:
    os.sync()  # or writing the inputs back would fall into the first runs
    costs: dict[str, list[Cost]] = {name: [] for name in runs}
    for number in range(rounds):
        for name, run in runs.items():
            if number < TSHARK_ROUNDS or name != "tshark":
                costs[name].append(run())
    return {name: min(each) for name, each in costs.items()}


def show(name: str, cost: Cost, remark: str = "") -> None:
    print(f"{name:62}{cost.seconds:7.2f} s{cost.megabytes:6.0f} MB  {remark}", flush=True)


def beside_tshark(title: str, runs: dict[str, Run], rounds: int = ROUNDS) -> None:
    costs = best(runs, rounds)
    for name, cost in costs.items():
        show(f"{title}: {name}", cost, f"{costs['tshark'].seconds / cost.seconds:.1f} x tshark")


def transport_blocks(folder: Path, title: str, load: bulk.Load, others: dict[str, Run] | None = None) -> None:
    """With loss, our count is a little short; and tshark's more so, since it may lose its place."""
    capture, least = traffic.mac(folder / "mac.pcap", load), int(load.packets * (1 - 4 * load.loss))
    runs = {"tshark": tshark_on_mac(capture, load, least // 10 if load.loss else least)}
    runs |= {name: deciphering(capture, least, *task) for name, task in _TASKS.items()}
    beside_tshark(title, runs | (others or {}))


def one_bearer(folder: Path, system: str, size: int) -> None:
    """tshark has no SNOW 3G, and neither ciphers nor reads F1-U, so its run on AES stands for those."""
    load = bulk.Load(system, FRAMES, (size,))
    clear = traffic.mac(folder / "clear.pcap", replace(load, cipher=None))
    others = {"encrypt": snow3g(clear, printing(f"EA2 {FRAMES:,}"), "encrypt")}
    captures = {"SNOW 3G": traffic.mac(folder / "snow.pcap", replace(load, cipher=1))}
    if system == "nr":
        captures["AES with a MAC-I"] = traffic.mac(folder / "nia2.pcap", replace(load, integrity=2))
        captures["SNOW 3G with a MAC-I"] = traffic.mac(
            folder / "nia1.pcap", replace(load, cipher=1, integrity=1)
        )
        captures["F1-U"] = traffic.f1u(folder / "f1u.pcap", load)
    others |= {f"decrypt, {name}": deciphering(capture) for name, capture in captures.items()}
    transport_blocks(folder, f"{system.upper()} MAC, {size} octets", load, others)


def mixed(folder: Path, system: str) -> None:
    load = bulk.Load(system, FRAMES, bearers=(bulk.Bearer("AM"), bulk.Bearer("UM")), **_MIXED)
    transport_blocks(folder, f"{system.upper()} MAC, mixed", load)


def other_framings(folder: Path, size: int) -> None:
    aes, umts = (
        traffic.pdcp(folder / "aes.pcap", FRAMES, size, "EEA2"),
        traffic.umts(folder / "u.pcap", FRAMES, size),
    )
    runs = {
        "tshark": tshark_on_pdcp(aes),
        "decrypt, PDCP": deciphering(aes),
        "verify --json, PDCP": deciphering(aes, FRAMES, "verify", "--json"),
        "decrypt, UMTS RLC, UEA2": deciphering(umts),
        "decrypt, GPRS LLC, GEA5": deciphering(traffic.gprs(folder / "gprs.pcap", FRAMES, size)),
    }
    beside_tshark(f"A packet a frame, {size} octets", runs)


def plain_python(folder: Path) -> None:
    """Commands for which no frame is routine."""
    umts = traffic.umts(folder / "umts.pcap", FRAMES, 1400)
    runs = {"tshark": tshark_on_pdcp(traffic.pdcp(folder / "aes.pcap", FRAMES, 1400, "EEA2"))}
    runs |= {f"{name}, UMTS RLC": deciphering(umts, FRAMES, *_TASKS[name]) for name in list(_TASKS)[1:]}
    beside_tshark("In Python, 1400 octets", runs, 1)


def growth(folder: Path) -> None:
    sizes = (FRAMES, 10 * FRAMES)
    runs = {f"{n:,}": deciphering(traffic.pdcp(folder / f"{n}.pcap", n, 60, "EEA1"), n) for n in sizes}
    for name, cost in best(runs).items():
        show(f"decrypt, {name} frames", cost)


def handsets(folder: Path) -> None:
    """The time once bound is the difference that 1,000,000 more frames make."""
    per_frame = {}
    for number in (1, 1000):
        runs = {}
        for frames in (10_000, 1_010_000):
            capture = traffic.handsets(folder / f"{frames}.pcap", number, frames)
            runs[f"{frames:,}"] = snow3g(capture, printing(f"{frames:,} {4 * number:,} 0 0"))
        short, long = best(runs).values()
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
    for name, cost in best(runs).items():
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
            "right": snow3g(capture, printing(f" {frames:,} ")),
            "wrong": snow3g(traffic.with_wrong_keys(capture), printing(" at hand ")),
        }
        right, wrong = best(runs).values()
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
        "tshark --help": checked(["tshark", "--help"], folder, printing("Miscellaneous")),
        "snow3g --help": checked(
            [sys.executable, "-m", "scapy_snow3g", "--help"], folder, printing("Commands")
        ),
        "decrypt, the LTE sample, from K and OPc": snow3g(sample, printing("frames (mac-lte)")),
    }
    for name, cost in best(runs).items():
        show(name, cost)


PARTS: dict[str, Callable[[Path], None]] = {
    **{f"{each}-{n}": partial(one_bearer, system=each, size=n) for each in ("lte", "nr") for n in (60, 1400)},
    **{f"{each}-mixed": partial(mixed, system=each) for each in ("lte", "nr")},
    **{f"framings-{n}": partial(other_framings, size=n) for n in (60, 1400)},
    **{each.__name__: each for each in (plain_python, growth, handsets, searching, wrong_keys, start_up)},
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    began = time.monotonic()
    for part in map(PARTS.__getitem__, names or PARTS):
        with tempfile.TemporaryDirectory(prefix="snow3g-") as folder:
            part(Path(folder))
        print()
    print(f"Measured in {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main(sys.argv[1:])
