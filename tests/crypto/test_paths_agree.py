"""Every fast path that this machine offers, against the Python twin."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.algorithms import IMPLEMENTATIONS, MODES, all_paths, fast_paths, random_inputs

from scapy_snow3g.crypto.twin import Twin

every_mode = pytest.mark.parametrize("name", [name for name in MODES if fast_paths(name)])


def assert_agree(name, key, *arguments):
    expected = Twin(MODES[name]).run(key, *arguments)
    for path, implementation in fast_paths(name).items():
        assert implementation.run(key, *arguments) == expected, path
        assert implementation.keyed(key)(*arguments) == expected, path


@every_mode
def test_every_bit_length_of_a_few_blocks(name):
    rng = random.Random(name)
    for bits in range(1, 270):
        key, *inputs = random_inputs(rng, MODES[name])
        assert_agree(name, key, rng.randbytes((bits + 7) // 8), *inputs, bits)


@every_mode
def test_octet_lengths_around_the_strides_of_the_kernels(name):
    rng = random.Random(name)
    for size in *range(33, 140), *range(186, 198), *range(243, 262), *range(375, 390), 1500:
        key, *inputs = random_inputs(rng, MODES[name])
        assert_agree(name, key, rng.randbytes(size), *inputs)


@pytest.mark.parametrize("name", ["UEA2", "UIA2", "UEA1", "EIA3"])
def test_a_pdu_long_enough_to_release_the_gil(name):
    assert_agree(name, bytes(range(16)), random.Random(name).randbytes(17001), 0xFFFFFFFF, 31, 1, 136003)


@given(st.sampled_from(list(MODES)), st.binary(min_size=1, max_size=300), st.randoms(), st.data())
def test_random_input(name, data, rng, draw):
    key, *inputs = random_inputs(rng, MODES[name])
    assert_agree(name, key, data, *inputs, draw.draw(st.integers(1, 8 * len(data))))


@pytest.mark.parametrize("name", MODES)
def test_spare_bits_are_ignored_in_the_input_and_zero_in_the_output(name):
    key, *inputs = random_inputs(random.Random(name), MODES[name])
    for implementation in all_paths(name).values():
        for bits in 1, 7, 31, 57, 62, 63, 65, 127:
            ones = ((1 << bits) - 1 << -bits % 8).to_bytes((bits + 7) // 8)
            result = implementation.run(key, b"\xff" * 20, *inputs, bits)
            assert result == implementation.run(key, ones, *inputs, bits)
            if not MODES[name].is_mac:
                assert len(result) == len(ones)
                assert result[-1] & ~ones[-1] == 0


@every_mode
@pytest.mark.parametrize(
    ("size", "counts"),
    [
        (1, range(3)),
        (8, range(4)),
        (21, range(2**32 - 70, 2**32)),
        (40, range(0x123, 13 << 12, 1 << 12)),
        (80, range(2**32 - 1, 0, -(2**29))),
        (248, range(7, 12)),
        (249, range(7, 12)),
        (900, range(5)),
    ],
)
def test_sweep(name, size, counts):
    rng = random.Random(f"{name}{size}")
    (key, _, context, direction), data = random_inputs(rng, MODES[name]), rng.randbytes(size)
    expected = Twin(MODES[name]).sweep(key, data, counts, context, direction)
    for path, implementation in fast_paths(name).items():
        assert implementation.sweep(key, data, counts, context, direction) == expected, path


@every_mode
@pytest.mark.parametrize("total", [1, 3, 4, 7, 8, 9, 21])
def test_each_lane_has_its_own_key_inputs_and_length(name, total):
    rng = random.Random(f"{name}{total}")
    keys, *inputs = zip(*(random_inputs(rng, MODES[name]) for _ in range(total)), strict=True)
    shortest, longest = int(MODES[name].is_mac), 1000 if total == 8 else 120
    packets = [rng.randbytes(size) for size in rng.sample(range(shortest, longest), total)]
    expected = Twin(MODES[name]).batch(keys, packets, *inputs)
    for path, implementation in fast_paths(name).items():
        assert implementation.batch(keys, packets, *inputs) == expected, path


@pytest.mark.parametrize("name", MODES)
def test_threads_do_not_disturb_each_other(name):
    implementation, size = IMPLEMENTATIONS[name], 17000 if fast_paths(name) else 40

    def work(seed):
        rng = random.Random(seed)
        (key, count, context, direction), data = random_inputs(rng, MODES[name]), rng.randbytes(size)
        return (
            implementation.run(key, data, count, context, direction),
            implementation.sweep(key, data[:40], range(size // 40), context, direction),
            implementation.batch([key] * 5, [data] * 5, range(5), [context] * 5, [direction] * 5),
        )

    seeds = range(8)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, seeds)) == list(map(work, seeds))
