import json
from pathlib import Path

import pytest

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.sim import milenage_sim, opc_from_op, sims

SETS = {
    vector.pop("source"): {name: bytes.fromhex(value) for name, value in vector.items()}
    for vector in json.loads(Path(__file__).with_name("milenage.json").read_text())
}
FIRST = SETS["TS 35.207, set 1"]


def autn_of(vector):
    concealed = bytes(a ^ b for a, b in zip(vector["sqn"], vector["ak"], strict=True))
    return concealed + vector["amf"] + vector["mac_a"]


@pytest.mark.parametrize("vector", SETS.values(), ids=SETS)
def test_milenage_gives_the_official_values(vector):
    assert opc_from_op(vector["k"], vector["op"]) == vector["opc"]
    sim = milenage_sim(vector["k"], vector["opc"])
    aka = sim.run(vector["rand"])
    assert (aka.ck, aka.ik, aka.res) == (vector["ck"], vector["ik"], vector["res"])
    assert sim.sqn(vector["rand"], autn_of(vector)).to_bytes(6) == vector["sqn"]
    assert sim.accepts(vector["rand"], autn_of(vector))


def test_the_official_f1_star_and_f5_star():
    sim, rand = milenage_sim(FIRST["k"], FIRST["opc"]), FIRST["rand"]
    assert sim.macs(rand, int.from_bytes(FIRST["sqn"]), 0xB9B9)[1].hex() == "01cfaf9ec4e871e9"
    assert sim.run(rand).resynchronisation_ak == 0x451E8BECA43B


def test_every_bit_of_autn_is_checked():
    sim, autn = milenage_sim(FIRST["k"], FIRST["opc"]), int.from_bytes(autn_of(FIRST))
    assert not any(sim.accepts(FIRST["rand"], (autn ^ 1 << bit).to_bytes(16)) for bit in range(128))
    assert sim.accepts(FIRST["rand"], autn_of(FIRST))


@pytest.mark.parametrize(
    ("names", "auth", "algorithms", "verifies"),
    [
        (["k", "opc"], None, ["milenage"], True),
        (["k", "op"], None, ["milenage"], True),
        (["k", "op", "opc"], "milenage", ["milenage"], True),
        (["k", "opc"], "xor", ["xor"], False),
        (["k"], None, ["xor"], False),
        (["ck", "ik"], None, [], False),
    ],
)
def test_the_keys_choose_the_algorithm(names, auth, algorithms, verifies):
    found = sims(KeyEntry("test", keys={name: FIRST[name] for name in names}, auth=auth))
    assert [sim.algorithm for sim in found] == algorithms
    assert any(sim.accepts(FIRST["rand"], autn_of(FIRST)) for sim in found) is verifies


def test_op_and_opc_that_disagree_are_both_tried():
    found = sims(KeyEntry("test", keys={"k": FIRST["k"], "op": FIRST["op"], "opc": bytes(16)}))
    assert [sim.accepts(FIRST["rand"], autn_of(FIRST)) for sim in found] == [False, True]


def test_wrong_sizes_are_named():
    with pytest.raises(ArgumentError, match="opc must be 16 octets, not 15"):
        milenage_sim(bytes(16), bytes(15))


def test_no_repr_shows_a_key():
    entry = KeyEntry("keys.toml:2", keys={"k": FIRST["k"], "opc": FIRST["opc"]})
    assert repr(entry) == "<KeyEntry keys.toml:2: k, opc>"
    assert repr(sims(entry)[0].run(FIRST["rand"])) == "Aka()"
