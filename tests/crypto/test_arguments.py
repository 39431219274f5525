"""Wrong arguments get an error that names them, on every path. Unusual right ones work."""

import copy
import random

import pytest
from support.algorithms import ALGORITHMS, IMPLEMENTATIONS, MODES, all_paths, random_inputs

from scapy_snow3g import crypto
from scapy_snow3g.errors import ArgumentError

KEY = bytes.fromhex("ca1a056ef96ec3421bb882f7c4dc594a")
every_mode = pytest.mark.parametrize("name", MODES)


def wrong_values(mode):
    """The argument's place, its value, and the name that the error must begin with."""
    yield from (("data", value, "data") for value in ("00", None, 4, [1]))
    yield from (("count", value, mode.count.name) for value in (-1, 2**32, 2**64, 2**200, 1.0, "1", None))
    yield from (("direction", value, "direction") for value in (-1, 2, 2**32, 1.0, None, "ul"))
    yield from (("bits", value, "bits") for value in (-1, 33, 2**64 + 8, 8.0))
    if mode.context:
        for value in -1, mode.context.largest + 1, 2**32, 1.0, None:
            yield "context", value, mode.context.name
    if mode.is_mac:
        yield from [("data", b"", "data"), ("bits", 0, "bits")]


@every_mode
def test_wrong_inputs(name):
    key = KEY[: MODES[name].key_size]
    right = {"data": bytes(4), "count": 1, "context": 1, "direction": 1, "bits": None}
    for implementation in all_paths(name).values():
        for place, value, named in wrong_values(MODES[name]):
            arguments = (right | {place: value}).values()
            with pytest.raises(ArgumentError, match=f"^{named} "):
                implementation.run(key, *arguments)
            with pytest.raises(ArgumentError, match=f"^{named} "):
                implementation.keyed(key)(*arguments)


@pytest.mark.parametrize("name", [name for name, algorithm in ALGORITHMS.items() if not algorithm.null])
@pytest.mark.parametrize("key", [b"", KEY[:15], KEY * 2, KEY.hex()[:-1], KEY.hex()[:-1] + "g", None, 16])
def test_wrong_keys_are_named_and_not_shown(name, key):
    algorithm = ALGORITHMS[name]
    for attempt in (
        lambda: algorithm.keyed(key),
        lambda: algorithm.implementation.run(key, b"a", 0, 0, 0),
        lambda: algorithm.sweep(key, b"a", range(2), 0, 0),
    ):
        with pytest.raises(ArgumentError, match=r"^key ") as caught:
            attempt()
        assert "ca1a" not in str(caught.value)


def test_gea3_and_gea4_do_not_take_each_others_keys():
    with pytest.raises(ArgumentError, match="8 octets, not 16"):
        crypto.gea3(KEY, b"a", input=0, direction=0)
    with pytest.raises(ArgumentError, match="16 octets, not 8"):
        crypto.gea4(KEY[:8], b"a", input=0, direction=0)


@pytest.mark.parametrize(
    "key",
    [KEY.hex(), "0X" + KEY.hex().upper(), KEY.hex(":"), KEY.hex(" ", 4), bytearray(KEY), memoryview(KEY)],
)
def test_forms_of_a_key(key):
    assert crypto.uea2(key, bytes.fromhex("a89a4d"), count=4, bearer=0, direction=1).hex() == "380000"


@every_mode
def test_forms_of_data(name):
    class Subclass(bytes):
        pass

    (key, *inputs), data = random_inputs(random.Random(name), MODES[name]), b"some octets"
    keyed = IMPLEMENTATIONS[name].keyed(key)
    for form in bytearray, memoryview, Subclass:
        result = keyed(form(data), *inputs)
        assert (type(result), result) == (bytes, keyed(data, *inputs))


@pytest.mark.parametrize("name", [name for name, mode in MODES.items() if not mode.is_mac])
def test_a_cipher_takes_empty_data(name):
    key = KEY[: MODES[name].key_size]
    for implementation in all_paths(name).values():
        assert implementation.keyed(key)(b"", 0, 0, 0) == implementation.run(key, b"a", 0, 0, 0, 0) == b""


@pytest.mark.parametrize("name", ["GEA0", "GEA3", "GEA4"])
def test_older_gprs_ciphers_ignore_the_frametype(name):
    keyed = ALGORITHMS[name].keyed(KEY[: ALGORITHMS[name].key_size])
    assert keyed(b"abc", 5, 0, 1) == keyed(b"abc", 5, 254, 1) == keyed(b"abc", 5, None, 1)


def test_no_security_input_has_a_default():
    with pytest.raises(TypeError, match="bearer"):
        crypto.uea2(KEY, b"a", count=0, direction=0)
    for arguments in (), (b"a", 0, 0), (b"a", 0, 0, 0, 8, 0):
        with pytest.raises(TypeError):
            ALGORITHMS["UEA2"].keyed(KEY)(*arguments)


@pytest.mark.parametrize("name", ["UEA2", "UIA1", "EEA2", "EIA2"])
def test_a_sweep_does_not_wrap(name):
    algorithm = ALGORITHMS[name]
    for counts in range(2**32 - 1, 2**32 + 1), range(-1, 1), range(1, -2, -1):
        with pytest.raises(ArgumentError, match=r"^count "):
            algorithm.sweep(KEY, b"a", counts, 0, 0)
    assert algorithm.sweep(KEY, b"a", range(0), 0, 0) == b""
    assert algorithm.sweep(KEY, b"a", range(7, 8), 3, 1) == algorithm.keyed(KEY)(b"a", 7, 3, 1)


def test_iv_checks_its_inputs():
    assert ALGORITHMS["EEA2"].iv(0x01020304, 31, 1).hex() == "01020304fc" + "00" * 11
    with pytest.raises(ArgumentError, match=r"^bearer "):
        ALGORITHMS["EEA2"].iv(0, 32, 0)


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
def test_keyed_functions_hide_the_key_and_survive_a_copy(algorithm):
    keyed = algorithm.keyed(b"SECRET__SECRET__"[: algorithm.key_size])
    assert "SECRET" not in repr(keyed)
    assert copy.deepcopy(algorithm) is algorithm
    assert copy.deepcopy(keyed)(b"a", 1, 1, 1) == keyed(b"a", 1, 1, 1)
