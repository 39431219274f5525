"""Compressed files as the gzip, zstd and lz4 programs write them, and the modified pcap format."""

import io
import random
import shutil
import struct
import subprocess
import sys
import tracemalloc

import pytest
from support import user_plane as up
from support.running import frames_of, pcap, ping, run, snow3g, udp

from scapy_snow3g import CaptureError
from scapy_snow3g.capture.compression import CHUNK
from scapy_snow3g.capture.source import Source

PINGS = [ping(n, 100) for n in range(40)]
FRAMES = [udp(up.nr(each, n)) for n, each in enumerate(PINGS)]
WHOLE = pcap(FRAMES)
PROGRAMS = ["gzip", "zstd", "lz4"]
KEYS = [
    f"--key={name}={value if isinstance(value, str) else value.hex()}" for name, value in up.NR_KEYS.items()
]
SKIPPABLE = b"\x50\x2a\x4d\x18\4\0\0\0abcd"


def through(command, data):
    program, *options = command.split()
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *options], input=data, capture_output=True, check=True).stdout


class Trickle(io.BytesIO):
    def read1(self, _size):
        return self.read(1)


@pytest.mark.parametrize(
    "command", [*PROGRAMS, "zstd --long", "zstd --no-check", "pzstd -c", "lz4 -BD -B4 -BX", "lz4 -B7"]
)
def test_what_the_programs_write(command):
    outcome = run(through(command, WHOLE), up.NR_KEYS)
    assert (outcome.packets, outcome.summary.status(strict=True)) == (PINGS, 0)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("file", [io.BytesIO, Trickle])
def test_a_skippable_frame_of_any_kind_may_come_first(program, file):
    content = b"\x5d" + SKIPPABLE[1:] + through(program, WHOLE)
    assert b"".join(Source(file(content))) == WHOLE


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("file", [io.BytesIO, Trickle])
def test_several_members_however_they_arrive(program, file):
    between = b"" if program == "gzip" else SKIPPABLE
    content = between.join(through(program, part) for part in (WHOLE[:300], b"", WHOLE[300:])) + bytes(9)
    source = Source(file(content))
    assert (b"".join(source), source.cut_short) == (WHOLE, False)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("size", [CHUNK - 1, CHUNK, CHUNK + 1, 4 * CHUNK])
def test_sizes_around_a_chunk(program, size):
    for data in bytes(size), random.Random(1).randbytes(size):
        source = Source(io.BytesIO(through(program, data) * 2))
        assert (b"".join(source) == data * 2, source.cut_short) == (True, False)


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_bomb_is_unpacked_a_chunk_at_a_time(program):
    source = Source(io.BytesIO(through(program, bytes(64 << 20))))
    tracemalloc.start()
    try:
        sizes, peak = list(map(len, source)), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (sum(sizes), max(sizes)) == (64 << 20, CHUNK)
    assert peak < 16 << 20


def test_a_bomb_can_be_interrupted():
    source = Source(io.BytesIO(through("zstd", bytes(16 * CHUNK))))
    chunks = iter(source)
    next(chunks)
    source.stopped = True
    assert list(chunks) == []


def test_jobs_name_an_output_without_the_suffix(tmp_path):
    names = {"gzip": "a.pcap.gz", "zstd": "b.pcapng.zst", "lz4": "c.lz4"}
    for program, name in names.items():
        (tmp_path / name).write_bytes(through(program, WHOLE))
    snow3g("decrypt", *names.values(), *KEYS, "--jobs=2", "-o", "new", cwd=tmp_path)
    assert sorted(each.name for each in (tmp_path / "new").iterdir()) == ["a.pcapng", "b.pcapng", "c.pcapng"]


def test_a_window_past_the_limit():
    with pytest.raises(CaptureError, match="over the limit of 128 MiB"):
        run(through("zstd --long=28", WHOLE))


@pytest.mark.parametrize("program", PROGRAMS)
def test_an_end_that_is_missing_between_two_frames_is_said(program):
    first = pcap(FRAMES[:5])
    outcome = run(through(program, first) + through(program, WHOLE[len(first) :])[:12], up.NR_KEYS)
    assert (outcome.packets, outcome.summary.status(strict=True)) == (PINGS[:5], 1)
    assert "cut short in frame 6" in outcome.summary.warnings[0]
    with pytest.raises(CaptureError, match="compressed data is cut short"):
        run(through(program, WHOLE)[:12])


@pytest.mark.parametrize("program", PROGRAMS)
def test_damage_keeps_what_came_before(program):
    first = pcap(FRAMES[:5])
    rest = bytearray(through(program, WHOLE[len(first) :]))
    rest[-1] ^= 1
    outcome = run(through(program, first) + rest, up.NR_KEYS)
    assert outcome.packets[:5] == PINGS[:5]
    assert f"its {program} data is damaged" in outcome.summary.warnings[0]


def test_the_legacy_format_of_lz4_is_named():
    with pytest.raises(CaptureError, match="legacy format of lz4"):
        run(through("lz4 -l", WHOLE))


def test_the_libraries_are_imported_on_first_use():
    code = "import sys, scapy_snow3g.pipeline.engine; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert [name for name in ("capture.compression", "zstd", "lz4") if name in modules] == [
        "capture.compression"
    ]


def modified(order):
    parts = [struct.pack(order + "IHHiIII", 0xA1B2CD34, 2, 4, 0, 0, 0x40000, 1)]
    for n, frame in enumerate(FRAMES):
        parts += (
            struct.pack(order + "IIIIIHBx", 1_700_000_000, n * 10**4, len(frame), len(frame), 2, 8, 4),
            frame,
        )
    return b"".join(parts)


@pytest.mark.parametrize(
    "content",
    [lambda: through("editcap -F modpcap - -", WHOLE), lambda: modified("<"), lambda: modified(">")],
    ids=["editcap", "little-endian", "big-endian"],
)
def test_modified_pcap_is_read_as_the_plain_one(content, tmp_path):
    """With enough user data for the fast path, which must leave these records alone."""
    written = []
    for each in WHOLE, content():
        done = snow3g("decrypt", "-", *KEYS, "-o", tmp_path / "out", input=each)
        assert done.returncode == 0
        written.append([(frame.ticks, frame.data) for frame in frames_of(tmp_path / "out")])
    assert (len(written[0]), written[1]) == (80, written[0])
