"""Peak memory of `snow3g` as the handsets in a capture grow in number. Linux or macOS.

The handsets come one after the other, from the tests' own senders. In a carrier whose name ends in "-data"
each only pings; in the others it first attaches. Making and reading an attach takes some 15 ms.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from captures import checked, printing

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support import many_handsets
from support.running import pcap

COMMANDS: dict[str, Callable[[Path], list[str | Path]]] = {
    "verify": lambda _: ["verify", "--json"],
    "decrypt": lambda folder: ["decrypt", "-o", folder / "out"],
    "rewrite": lambda folder: ["decrypt", "--rewrite", "-o", folder / "out"],
    "inspect": lambda _: ["inspect"],
    "report": lambda folder: ["verify", "--html", folder / "out"],
    "keys": lambda _: ["keys"],
}
_FILE_HEADER = pcap([])


def grow(capture: Path, carrier: str, handsets: range) -> None:
    with capture.open("ab") as file:
        for number in handsets:
            frames = many_handsets.CARRIERS[carrier](number)
            times = [number / 10 + at / 1000 for at in range(len(frames))]
            file.write(pcap(frames, times=times).removeprefix(_FILE_HEADER))


def measure_carrier(carrier: str, sizes: list[int], commands: list[str], folder: Path) -> None:
    capture, keys = folder / "capture.pcap", folder / "keys.json"
    capture.write_bytes(_FILE_HEADER)
    keys.write_text(json.dumps({"ue": many_handsets.keys(carrier)}))
    for before, size in zip([0, *sizes], sizes, strict=False):
        grow(capture, carrier, range(before, size))
        for name in commands:
            command = [sys.executable, "-m", "scapy_snow3g", *COMMANDS[name](folder), capture, "-k", keys]
            cost = checked(command, folder, printing("from frame" if name == "keys" else "andset"))()
            print(
                f"{carrier:14}{size:8,} handsets  {name:8}{cost.seconds:7.1f} s{cost.megabytes:6.0f} MB",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = partial(parser.add_argument, nargs="+")
    add("--handsets", type=int, default=[20_000, 60_000])
    add(
        "--carriers",
        choices=many_handsets.CARRIERS,
        default=["lte-mac-data", "lte-pdcp-data", "umts-rlc-data"],
    )
    add("--commands", choices=COMMANDS, default=list(COMMANDS))
    options = parser.parse_args()
    for carrier in options.carriers:
        with tempfile.TemporaryDirectory(prefix="snow3g-") as folder:
            measure_carrier(carrier, sorted(options.handsets), options.commands, Path(folder))


if __name__ == "__main__":
    main()
