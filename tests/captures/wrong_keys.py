"""With every key replaced by another, no capture may give `ok` or `confirmed`. Takes case folders."""

import hashlib
import sys
from dataclasses import replace
from pathlib import Path

from scapy_snow3g.capture.source import Source
from scapy_snow3g.inference.verdict import KeyUse
from scapy_snow3g.keys.load import load_keys
from scapy_snow3g.pipeline.engine import Engine


def wrong(entry):
    return replace(
        entry, keys={name: hashlib.sha256(key).digest()[: len(key)] for name, key in entry.keys.items()}
    )


def faults(capture, key_file):
    entries = [wrong(entry) for entry in load_keys(key_file)]
    engine, uses = Engine(entries), []
    for frames in engine.run([Source(capture)]):
        uses += [event for frame in frames for event in frame.events if type(event) is KeyUse]
    total = engine.summary.total
    # Some captures carry their own keys, which still fit.
    if any(use.keys.entry in entries for use in uses):
        yield "a wrong key was bound"
    if not uses and (total.integrity("ok", "bad") or total.deciphered("confirmed")):
        yield "a PDU is ok, bad or confirmed"


def main(folders):
    failed = checked = 0
    for folder in map(Path, folders):
        for key_file in sorted(folder.glob("*.toml")):
            found = list(faults(next(folder.glob("capture.*")), key_file))
            checked, failed = checked + 1, failed + bool(found)
            for fault in found:
                print(f"FAIL {folder.name} {key_file.name}: {fault}")
    print(f"wrong keys: {checked - failed} passed, {failed} failed")
    return int(failed or not checked)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
