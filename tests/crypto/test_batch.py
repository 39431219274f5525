"""`uea2_batch` as users call it."""

import random

import pytest

from scapy_snow3g import crypto
from scapy_snow3g.errors import ArgumentError

RNG = random.Random(1)
PACKETS = [RNG.randbytes(size) for size in (40, 0, 300, 1, 17, 16, 64, 99, 5, 200, 33)]
KEYS = [RNG.randbytes(16) for _ in PACKETS]
COUNTS = [RNG.getrandbits(32) for _ in PACKETS]
BEARERS = [RNG.randrange(32) for _ in PACKETS]
DIRECTIONS = [RNG.randrange(2) for _ in PACKETS]


def one_by_one(keys, bearers, directions):
    return [
        crypto.uea2(key, packet, count=count, bearer=bearer, direction=direction)
        for key, packet, count, bearer, direction in zip(
            keys, PACKETS, COUNTS, bearers, directions, strict=True
        )
    ]


@pytest.mark.parametrize("key", [KEYS[0], KEYS[0].hex(), bytearray(KEYS[0])])
def test_one_key_bearer_and_direction_for_all(key):
    expected = one_by_one(*([value] * len(PACKETS) for value in (KEYS[0], 3, 1)))
    assert crypto.uea2_batch(key, PACKETS, counts=COUNTS, bearer=3, direction=1) == expected


@pytest.mark.parametrize("form", [list, tuple, iter])
def test_one_for_each_packet(form):
    results = crypto.uea2_batch(
        form(KEYS), form(PACKETS), counts=form(COUNTS), bearer=form(BEARERS), direction=form(DIRECTIONS)
    )
    assert results == one_by_one(KEYS, BEARERS, DIRECTIONS)


def test_hex_keys_and_buffers():
    keys, packets = [key.hex() for key in KEYS], [bytearray(packet) for packet in PACKETS]
    results = crypto.uea2_batch(keys, packets, counts=COUNTS, bearer=BEARERS, direction=DIRECTIONS)
    assert results == one_by_one(KEYS, BEARERS, DIRECTIONS)


def test_no_packets():
    assert crypto.uea2_batch(KEYS[0], [], counts=range(0), bearer=0, direction=0) == []
    with pytest.raises(ArgumentError, match="bearer must"):
        crypto.uea2_batch(KEYS[0], [], counts=[], bearer=32, direction=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": bytes(15)}, "key must be 16 octets"),
        ({"key": KEYS[:3]}, "key has 3 entries for 2 packets"),
        ({"key": [KEYS[0], b"short"]}, r"key\[1\] must be 16 octets"),
        ({"packets": b"ab"}, "packets must be a list"),
        ({"packets": [b"a", "b"]}, r"packets\[1\] must be bytes"),
        ({"counts": 7}, "counts must be a list"),
        ({"counts": [1]}, "counts has 1 entries for 2 packets"),
        ({"counts": range(2**32)}, "counts has 4294967296 entries for 2 packets"),
        ({"counts": iter([1, 2, 3])}, "counts has 3 entries for 2 packets"),
        ({"counts": range(2**32 - 1, 2**32 + 1)}, r"counts\[1\] must be from 0 to 4294967295"),
        ({"bearer": 32}, "bearer must be from 0 to 31"),
        ({"direction": [0, 2]}, r"direction\[1\] must be from 0 to 1"),
    ],
)
def test_errors_name_the_entry(change, message):
    right = {"key": KEYS[0], "packets": [b"a", b"b"], "counts": [0, 1], "bearer": 0, "direction": 0}
    with pytest.raises(ArgumentError, match=message):
        crypto.uea2_batch(**right | change)
