"""Frames that could not be read are counted in the summary, and fail `--strict`."""

import struct

from support.radio_traffic import Phone, data_chunk, sctp
from support.running import run

PARTLY_READ = ["part of the input was not read"]


def block(kind, body):
    body += bytes(-len(body) % 4)
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def test_an_sctp_chunk_that_is_longer_than_its_packet():
    phone = Phone("lte", "ap").attach()
    summary = run([*phone.capture.frames, sctp(data_chunk(bytes(40), 18, 99)[:-8])], phone.sim).summary
    assert list(summary.remarks()) == ["1 frame with an SCTP chunk that is longer than its packet."]
    assert summary.shortcomings() == PARTLY_READ


def test_an_unknown_link_type_beside_a_known_one():
    phone = Phone("lte", "ap").attach()
    frames = [*((0, each) for each in phone.capture.frames), (1, b"beacon"), (1, b"probe")]
    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHI", link_type, 0, 0)) for link_type in (1, 105)]
    blocks += [block(6, struct.pack("<5I", port, 0, 0, len(data), len(data)) + data) for port, data in frames]
    summary = run(b"".join(blocks), phone.sim).summary
    assert list(summary.remarks()) == ["2 frames of link type 105, which is not supported."]
    assert summary.shortcomings() == PARTLY_READ
