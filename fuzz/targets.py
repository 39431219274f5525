"""The fuzz targets. Run them with `fuzz/run`."""

import contextlib
import importlib
import io
import pkgutil
import random
import struct
import sys
from itertools import islice
from pathlib import Path

import atheris

# Where the C code is the subject, its own coverage is the guide, and Python runs at full speed.
_ONLY_C = sys.argv[1] in ("stages", "rlc", "algorithms")
_PYTHON = {"include": ["scapy_snow3g"], "exclude": ["scapy_snow3g.layers"]}

with contextlib.nullcontext() if _ONLY_C else atheris.instrument_imports(**_PYTHON):
    import seeds
    from support import both_paths, tcp_traffic
    from support.running import pcap, udp

    from scapy_snow3g import CaptureError, KeyFileError
    from scapy_snow3g.api.inputs import key_entries
    from scapy_snow3g.capture.compression import CHUNK
    from scapy_snow3g.capture.source import Source
    from scapy_snow3g.capture.writer import PcapngWriter
    from scapy_snow3g.crypto.algorithms import CIPHERS, MACS
    from scapy_snow3g.crypto.native import Native
    from scapy_snow3g.crypto.twin import Twin
    from scapy_snow3g.errors import MalformedPduError
    from scapy_snow3g.keys.formats import braces, csv_tables, databases, loose_text, toml_file, yaml_file
    from scapy_snow3g.keys.load import load_keys
    from scapy_snow3g.keys.text import KeyText
    from scapy_snow3g.keys.walker import find_sims
    from scapy_snow3g.pipeline.engine import Engine
    from scapy_snow3g.pipeline.output import CaptureOutput
    from scapy_snow3g.systems.lte_nr import cells

    # The product imports most of itself on first use, which would be too late to be instrumented.
    for name in ("capture", "codecs", "inference", "keys", "pipeline", "protection", "systems"):
        package = importlib.import_module(f"scapy_snow3g.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)

cells._TRIALS_AT_START = 100  # a whole search for a handover's cell takes a minute under ASan
KEYS, ROUTINE_KEYS = key_entries(seeds.KEYS), key_entries(seeds.ROUTINE_KEYS)
GPRS_KEYS = key_entries(seeds.gprs_traffic.KEYS)
NATIVE = [
    each.implementation for each in (*CIPHERS.values(), *MACS.values()) if type(each.implementation) is Native
]
MODES = "read", "rewrite", "seal"
_FILE_HEADER, _RECORD_HEADER, _UDP_HEADERS = 24, 16, 42
_MODE_AT = 8  # in pcap's time zone, which nothing reads


class StrictEngine(Engine):
    def _survive(self, error):
        """A fault that the engine would only note is a finding."""
        if not isinstance(error, MalformedPduError):
            raise error


def decrypt(data, keys, mode):
    engine = StrictEngine(keys, mode=mode)
    budgets = engine.receivers.budgets
    for budget in (budgets.single_trials, budgets.swept_trials, budgets.explanations):
        budget.spend(budget.left)  # searching would take all the time, and parses nothing new
    writer = PcapngWriter(len)
    output, engine.keeper = CaptureOutput(writer, "both" if mode == "read" else "rewritten"), writer.keep
    engine.hurry_to(output)
    with contextlib.suppress(CaptureError, KeyFileError):
        for frames in engine.run([Source(io.BytesIO(data))]):
            output.write(frames)


def chosen(data, choices):
    return list(choices)[sum(data[_MODE_AT : _MODE_AT + 1]) % len(choices)]


def capture(data):
    decrypt(data, KEYS, chosen(data, MODES))


def capture_seeds():
    for seed in seeds.captures():
        modes = range(len(MODES)) if seed.startswith(pcap([])[:4]) else seed[_MODE_AT : _MODE_AT + 1]
        yield from (seed[:_MODE_AT] + bytes([mode]) + seed[_MODE_AT + 1 :] for mode in modes)


def compressed(data):
    """Only the first few chunks, since a small file may hold any amount."""
    with contextlib.suppress(CaptureError):
        assert all(len(chunk) <= CHUNK for chunk in islice(Source(io.BytesIO(data)), 16))


def tunnels(data):
    decrypt(data, ROUTINE_KEYS, MODES[len(data) % len(MODES)])


def tcp(data):
    """One octet says how the rest is cut into segments, and another which are lost, repeated or moved."""
    size, seed = data[:2].ljust(2, b"\0")
    frames, rng = tcp_traffic.frames(data[2:2000], 5 * size + 3), random.Random(seed)
    for _ in range(min(seed % 4, len(frames))):
        frame = frames.pop(rng.randrange(len(frames)))
        for _ in range(rng.randrange(3)):
            frames.insert(rng.randrange(len(frames) + 1), frame)
    decrypt(pcap(frames), [], "read")


def gsmtap(data):
    decrypt(data, GPRS_KEYS, MODES[len(data) % len(MODES)])


def fast_path(data):
    """Against plain Python."""
    task = chosen(data, both_paths.TASKS)
    both_paths.compare(data, lambda: ROUTINE_KEYS, task, searching=False)


def stages(data):
    """The fast path alone, which allows more runs."""
    task = chosen(data, both_paths.TASKS)
    both_paths.run(data, lambda: ROUTINE_KEYS, task, fast=True, searching=False)


def fast_path_seeds():
    for seed in seeds.routine_traffic():
        yield from (seed[:_MODE_AT] + bytes([n]) + seed[_MODE_AT + 1 :] for n in range(len(both_paths.TASKS)))


def rlc(data):
    """The C reassembler against its twin. One octet gives the format, and one before each PDU its size."""
    choice, pdus, at = sum(data[:1]), [], 1
    while at < len(data):
        pdus.append(data[at + 1 : at + 1 + data[at]])
        at += 1 + data[at]
    form = both_paths.RLC_FORMS[choice % len(both_paths.RLC_FORMS)]
    both_paths.compare_reassemblers((*form, choice & 0x40 > 0), pdus or [b""], traced=choice & 0x80 > 0)


def mutate_frames(data, max_size, seed):
    """Mostly keep the file whole, and lose, repeat, move or change one of its frames."""
    rng, frames, at = random.Random(seed), [], _FILE_HEADER
    while data.startswith(pcap([])[:4]) and at + _RECORD_HEADER <= len(data):
        end = at + _RECORD_HEADER + struct.unpack_from("<I", data, at + 8)[0]
        frames.append(data[at + _RECORD_HEADER : end])
        at = end
    if not frames or rng.random() < 0.1:
        return atheris.Mutate(data, max_size)
    index, action = rng.randrange(len(frames)), rng.random()
    frame = frames[index] if action < 0.1 else frames.pop(index)
    if action < 0.2:
        frames.insert(rng.randrange(len(frames) + 1), frame)
    elif action > 0.3 and frame[23:24] == b"\x11":
        payload = atheris.Mutate(frame[_UDP_HEADERS:][:2000] or b"\0", 2000)
        rebuilt = udp(payload)
        frames.insert(index, rebuilt[:26] + frame[26:38].ljust(12) + rebuilt[38:])
    elif action > 0.3:
        frames.insert(index, atheris.Mutate(frame or b"\0", len(frame) + 1))
    return (data[:_FILE_HEADER] + pcap(frames)[_FILE_HEADER:])[:max_size]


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
        load_keys("keys", warn=len)


def syntaxes(data):
    """Every parser on the same file, whether or not it would be chosen, and the walker on its trees."""
    text = KeyText("keys", len(data), "utf-8", data)
    parsers = [each.documents for each in (braces, csv_tables, loose_text, toml_file, yaml_file)]
    for documents in (*parsers, databases.dump_documents, databases.sqlite_documents):
        with contextlib.suppress(KeyFileError):
            for document in documents(text):
                for sim in islice(find_sims(document, "keys", []), 100):
                    assert "k" in sim.keys
                    assert {len(key) for key in sim.keys.values()} == {16}


TARGETS = {
    "capture": (capture, capture_seeds, {"custom_mutator": mutate_frames}),
    "compressed": (compressed, seeds.compressed_files, {}),
    "tunnels": (tunnels, seeds.tunnels, {"custom_mutator": mutate_frames}),
    "tcp": (tcp, seeds.tcp_streams, {}),
    "gsmtap": (gsmtap, seeds.gsmtap_logs, {"custom_mutator": mutate_frames}),
    "fast_path": (fast_path, fast_path_seeds, {"custom_mutator": mutate_frames}),
    "stages": (stages, fast_path_seeds, {"custom_mutator": mutate_frames}),
    "rlc": (rlc, seeds.rlc_pdus, {}),
    "algorithms": (algorithms, lambda: [bytes(range(100))], {}),
    "keys": (keys, seeds.key_files, {}),
    "syntaxes": (syntaxes, seeds.key_files, {}),
}

if __name__ == "__main__":
    target, make_seeds, options = TARGETS[sys.argv.pop(1)]
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(make_seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, target, **options)
    atheris.Fuzz()
