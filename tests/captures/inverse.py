"""Check that `snow3g encrypt` and `snow3g decrypt --rewrite` are inverse on captures that have a clear twin.

Usage: inverse.py FOLDER...

Each folder holds capture.pcap, clear.pcap and keys.toml. The UDP payloads must agree octet for octet.
"""

import subprocess
import sys
import tempfile
from itertools import zip_longest
from pathlib import Path

from scapy.layers.inet import UDP
from scapy.utils import PcapReader


def udp_payloads(path):
    """None for a frame that has no UDP. Scapy reads the file, so our own reader is no witness."""
    with PcapReader(str(path)) as frames:
        return [frame[UDP].original[8 : frame[UDP].len] if UDP in frame else None for frame in frames]


def trouble(folder, command, source, twin):
    """What is wrong with the outcome of `command` on `source`; None if it equals `twin`."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "out.pcapng"
        arguments = [*command, folder / source, "-k", folder / "keys.toml", "-o", output]
        done = subprocess.run(
            [sys.executable, "-m", "scapy_snow3g", *arguments], capture_output=True, text=True
        )
        if not output.exists():
            return f"exit status {done.returncode}: {done.stderr.strip()}"
        pairs = zip_longest(udp_payloads(output), udp_payloads(folder / twin), fillvalue=b"missing")
    differing = [number for number, (ours, theirs) in enumerate(pairs, 1) if ours != theirs]
    return f"{len(differing)} frames differ from {twin}, first {differing[:5]}" if differing else None


def main(folders):
    if not folders:
        sys.exit(__doc__)
    failed = False
    for folder in map(Path, folders):
        for command, source, twin in (
            (["encrypt"], "clear.pcap", "capture.pcap"),
            (["decrypt", "--rewrite"], "capture.pcap", "clear.pcap"),
        ):
            found = trouble(folder, command, source, twin)
            print(f"{folder.name}: {' '.join(command)}: {found or 'ok'}")
            failed |= found is not None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
