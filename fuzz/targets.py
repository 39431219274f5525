"""The fuzz targets. Run them with `fuzz/run`."""

import contextlib
import io
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["scapy_snow3g"]):
    from support import user_plane
    from support.running import pcap, ping, udp

    import scapy_snow3g.gprs.system
    import scapy_snow3g.pdcp.system
    import scapy_snow3g.umts.system  # noqa: F401
    from scapy_snow3g import CaptureError, KeyFileError
    from scapy_snow3g.api.inputs import key_entries
    from scapy_snow3g.capture.source import Source
    from scapy_snow3g.capture.writer import PcapngWriter
    from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
    from scapy_snow3g.crypto.native import Native
    from scapy_snow3g.crypto.twin import Twin
    from scapy_snow3g.keys.load import load_keys
    from scapy_snow3g.pipeline.engine import FAULT, Engine
    from scapy_snow3g.pipeline.output import CaptureOutput

SAMPLES = Path("pcaps")
SAMPLE_KEYS = key_entries(sorted(SAMPLES.glob("*.toml")))
NATIVE = [
    each.implementation for each in (*CIPHERS.values(), *MACS.values()) if type(each.implementation) is Native
]


def decrypt(data, keys, mode):
    engine = Engine(keys, mode=mode)
    for budget in (engine.journal.single_trials, engine.journal.swept_trials, engine.journal.explanations):
        budget.spend(budget.left)  # searching would take all the time, and parses nothing new
    output = CaptureOutput(PcapngWriter(len), "both" if mode == "read" else "rewritten")
    engine.hurry_to(output)
    with contextlib.suppress(CaptureError, KeyFileError):
        for frames in engine.run([Source(io.BytesIO(data))]):
            output.write(frames)
    faults = [text for text, _ in engine.summary.notes() if text.startswith(FAULT)]
    assert not faults, faults


def capture(data):
    decrypt(data, SAMPLE_KEYS, ("read", "read", "rewrite", "seal")[sum(data[4:8]) % 4])


def lane(data):
    decrypt(data, key_entries([user_plane.NR_KEYS, user_plane.UMTS_KEYS, user_plane.GPRS_KEYS]), "read")


def lane_seeds():
    packets = [ping(n, 30 * n) for n in range(6)]
    streams = (
        [user_plane.nr(each, n) for n, each in enumerate(packets)],
        user_plane.umts(packets),
        user_plane.umts(packets, mode="UM", size=140, li_bits=15),
        user_plane.umts_packed(packets),
        user_plane.gprs(packets, segment=60),
    )
    return [pcap(map(udp, each)) for each in streams]


def algorithms(data):
    """The C core against its Python twin."""
    source = atheris.FuzzedDataProvider(data)
    native = source.PickValueInList(NATIVE)
    key = source.ConsumeBytes(native.mode.key_size).ljust(native.mode.key_size)
    inputs = source.ConsumeUInt(4) >> 1, source.ConsumeIntInRange(0, 31), source.ConsumeIntInRange(0, 1)
    spare, message = source.ConsumeIntInRange(0, 7), source.ConsumeBytes(100) or b"x"
    bits = 8 * len(message) - spare * (native.mode.name[0] != "G")
    assert native.keyed(key)(message, *inputs, bits) == Twin(native.mode).keyed(key)(message, *inputs, bits)
    counts = range(inputs[0], inputs[0] + 19)
    one_by_one = b"".join(native.keyed(key)(message, count, *inputs[1:]) for count in counts)
    assert native.sweep(key, message, counts, *inputs[1:]) == one_by_one


def keys(data):
    Path("keys").write_bytes(data)
    with contextlib.suppress(KeyFileError):
        load_keys("keys")


def key_seeds():
    key = "00112233445566778899aabbccddeeff"
    texts = (
        f'{{"ue": [{{"ck": "{key}"}}]}}',
        f"ue:\n  - ck: {key}\n",
        f"id,ck\n7,{key}\n",
        f"CK: {key}, IK: {key}\n",
    )
    return [*(each.read_bytes() for each in SAMPLES.glob("*.toml")), *map(str.encode, texts)]


TARGETS = {
    "capture": (capture, lambda: [each.read_bytes() for each in SAMPLES.glob("*.pcap")]),
    "lane": (lane, lane_seeds),
    "algorithms": (algorithms, lambda: [bytes(range(100))]),
    "keys": (keys, key_seeds),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv.pop(1)]
    corpus = Path(sys.argv[1])
    corpus.mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
