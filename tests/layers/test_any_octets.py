"""What must hold for every layer, whatever the octets."""

import pickle
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.packet import Packet, Raw, fuzz

from scapy_snow3g import layers

CLASSES = [getattr(layers, name) for name in layers.__all__]
NUMBERED = [cls for cls in CLASSES if cls.security_format and cls.sn_field in cls().fieldtype]
# These end off octet alignment, so they exist only inside a STATUS PDU.
WHOLE = [cls for cls in CLASSES if not cls.__name__.startswith(("UmtsSufi", "LteRlcNack"))]


def each(classes):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


def samples(cls):
    """Noise, and every truncation and some bit flips of a valid PDU."""
    rng = random.Random(cls.__name__)
    valid = bytes(cls() / rng.randbytes(12))
    yield from (valid[:size] for size in range(1, len(valid) + 1))
    for _ in range(25):
        yield rng.randbytes(rng.randrange(1, 40))
        yield (int.from_bytes(valid) ^ 1 << rng.randrange(8 * len(valid))).to_bytes(len(valid))
    yield from (bytes([octet]) * size for octet in (0, 0x55, 0xFF) for size in (1, 2, 3, 5, 9, 70))


@each(WHOLE)
def test_octets_come_back_unchanged(cls):
    for data in samples(cls):
        pkt = cls(data)
        assert bytes(pkt) == data
        assert bytes(pkt.copy()) == data
        for name, value in list(pkt.fields.items()):
            setattr(pkt, name, value)
        assert bytes(pkt) == data


@each(WHOLE)
def test_dissected_packets_print_and_pickle(cls):
    for data in list(samples(cls))[::8]:
        pkt = cls(data)
        assert pkt.name in pkt.show(dump=True)
        assert pkt.summary().startswith(type(pkt).__name__)
        assert bytes(eval(pkt.command(), {**vars(layers), "Raw": Raw})) == data
        assert bytes(pickle.loads(pickle.dumps(pkt))) == data


@each(CLASSES)
def test_fuzzed_packets_build_and_print(cls):
    pkt = fuzz(cls() / b"payload")
    for _ in range(8):
        assert cls.__name__ in pkt.summary()
        assert pkt.show(dump=True)
        assert bytes(pkt)


@each(
    [
        cls
        for cls in CLASSES
        if cls.security_format and cls.sn_field in cls().fieldtype and cls is not layers.UmtsRrc
    ]
)
def test_fuzz_varies_the_number_and_keeps_the_format(cls):
    dissected = [cls(bytes(fuzz(cls()) / b"payload")) for _ in range(20)]
    assert {type(pkt) for pkt in dissected} == {cls}
    assert len({pkt.getfieldval(cls.sn_field) for pkt in dissected}) > 1


@each(NUMBERED)
@given(data=st.binary(min_size=1, max_size=30))
def test_a_changed_number_changes_one_bit(cls, data):
    pkt = cls(data)
    if type(pkt) is cls and pkt.getfieldval(cls.sn_field) is not None:
        pkt.setfieldval(cls.sn_field, pkt.getfieldval(cls.sn_field) ^ 1)
        assert len(pkt) == len(data)
        assert (int.from_bytes(bytes(pkt)) ^ int.from_bytes(data)).bit_count() == 1


@each(CLASSES)
def test_no_field_hides_behind_an_attribute_of_the_packet(cls):
    taken = set(Packet.__all_slots__).union(*(vars(base) for base in cls.__mro__))
    assert not taken & {field.name for field in cls.fields_desc}
