import random
import subprocess
import sys

import pytest
from support import umts_messages as rrc
from support.asn1_defaults import random_value

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.traced import Canvas, Traced
from scapy_snow3g.codecs.umts.umts_rrc import (
    Bearer,
    Mapping,
    Rlc,
    RrcMessage,
    decode,
    fixed,
    general,
)
from scapy_snow3g.codecs.umts.umts_rrc.message import EXTENSIONS, TYPES
from scapy_snow3g.errors import MalformedPduError

RELEASES = range(3, 13)
NAS = bytes.fromhex("0815010203")
EVERY_TYPE = [(*place, name, kind) for place, types in TYPES.items() for name, kind in types]

# Builder and its arguments, which are also expected as fields; then channel, direction, kind, other fields.
EXAMPLES = [
    (rrc.connection_request, {}, "ccch", UPLINK, "connection_request", {"identity": "tmsi 0badbeef"}),
    (
        lambda: rrc.connection_request(imsi="001010123456789"),
        {},
        "ccch",
        UPLINK,
        "connection_request",
        {"identity": "imsi 001010123456789"},
    ),
    (
        lambda: rrc.setup_complete(cs=2, ps=0xFFFFF),
        {},
        "dcch",
        UPLINK,
        "setup_complete",
        {"starts": {"cs": 2, "ps": 0xFFFFF}},
    ),
    (
        lambda: rrc.initial_transfer(NAS, domain="cs", start=0),
        {},
        "dcch",
        UPLINK,
        "initial_transfer",
        {"nas": NAS, "domain": "cs", "starts": {"cs": 0}},
    ),
    (
        lambda: rrc.direct_transfer(UPLINK, NAS),
        {},
        "dcch",
        UPLINK,
        "direct_transfer",
        {"nas": NAS, "domain": "ps"},
    ),
    (
        lambda: rrc.direct_transfer(DOWNLINK, NAS),
        {},
        "dcch",
        DOWNLINK,
        "direct_transfer",
        {"nas": NAS, "domain": "ps"},
    ),
    (
        rrc.security_command,
        {
            "domain": "cs",
            "cipher": "UEA2",
            "integrity": "UIA2",
            "fresh": 0,
            "cipher_activation": {32: 4095, 1: 0},
            "activation_cfn": 0,
        },
        "dcch",
        DOWNLINK,
        "security_command",
        {},
    ),
    (
        lambda **fields: rrc.security_command(release=3, **fields),
        {"domain": "ps", "cipher": "UEA1", "integrity": "UIA1", "integrity_activation": (0, 1, 2, 3, 15)},
        "dcch",
        DOWNLINK,
        "security_command",
        {},
    ),
    (
        rrc.security_complete,
        {"cipher_activation": {2: 7}, "integrity_activation": (1, 2, 3, 4)},
        "dcch",
        UPLINK,
        "security_complete",
        {},
    ),
    (rrc.security_failure, {}, "dcch", UPLINK, "security_failure", {}),
    (
        rrc.relocation,
        {"new_u_rnti": 0xFFF00002, "fresh": 9, "integrity": "UIA2", "cipher": "UEA0"},
        "dcch",
        DOWNLINK,
        "reconfiguration",
        {"relocation": True},
    ),
    (lambda: rrc.bearer_release(5, 32), {}, "dcch", DOWNLINK, "bearer_release", {"released": (5, 32)}),
    (
        rrc.complete,
        {"start": 0x154, "activation_cfn": 8, "starts": {"ps": 3}},
        "dcch",
        UPLINK,
        "complete",
        {},
    ),
    (rrc.failure, {}, "dcch", UPLINK, "failure", {}),
    (
        lambda: rrc.cell_update(u_rnti=77, ps=5),
        {},
        "ccch",
        UPLINK,
        "cell_update",
        {"u_rnti": 77, "starts": {"ps": 5}},
    ),
    (
        rrc.cell_update_confirm,
        {"u_rnti": 1 << 31, "new_c_rnti": 0, "reestablish_user": True},
        "ccch",
        DOWNLINK,
        "cell_update_confirm",
        {},
    ),
    (
        rrc.cell_update_confirm,
        {"new_u_rnti": 5, "reestablish_signalling": True},
        "dcch",
        DOWNLINK,
        "cell_update_confirm",
        {},
    ),
    (
        lambda: rrc.handover_complete(cs=1, activation_cfn=3),
        {},
        "dcch",
        UPLINK,
        "handover_complete",
        {"starts": {"cs": 1}, "activation_cfn": 3},
    ),
    (rrc.release, {}, "dcch", DOWNLINK, "release", {}),
    (rrc.release, {"u_rnti": 0x12345678}, "ccch", DOWNLINK, "release", {}),
    (rrc.release_complete, {}, "dcch", UPLINK, "release_complete", {}),
    (rrc.measurement_report, {}, "dcch", UPLINK, "other", {}),
]
each_example = pytest.mark.parametrize(
    ("build", "arguments", "channel", "direction", "kind", "more"),
    EXAMPLES,
    ids=[example[4] for example in EXAMPLES],
)


def random_messages(channel, direction, name, count):
    schema, rng = rrc.message_schema(channel, direction), random.Random(name)
    for _ in range(count):
        value = {"message": (name, random_value(schema._cont["message"]._cont[name], rng))}
        if rng.random() < 0.5:
            value["integrityCheckInfo"] = random_value(schema._cont["integrityCheckInfo"], rng)
        yield schema.to_uper(value), value


@each_example
def test_each_kind_gives_its_fields_and_no_others(build, arguments, channel, direction, kind, more):
    data = build(**arguments)
    expected = RrcMessage(kind, decode(channel, direction, data).name, **arguments, **more)
    assert decode(channel, direction, data) == expected
    assert decode(channel, direction, data + bytes(5)) == expected


@each_example
def test_damage_gives_a_message_or_our_error(build, arguments, channel, direction, kind, more):
    data = build(**arguments)
    flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    refused = 0
    for damaged in [data[:size] for size in range(len(data))] + flipped:
        try:
            decode(channel, direction, damaged)
        except MalformedPduError:
            refused += 1
    assert refused


@pytest.mark.parametrize(("channel", "direction"), TYPES)
def test_the_type_table_is_that_of_the_asn1(channel, direction):
    choice = rrc.message_schema(channel, direction)._cont["message"]._cont
    assert [name for name, _ in TYPES[channel, direction]] == list(choice)
    for name in EXTENSIONS.keys() & set(choice):
        assert len(choice[name]._cont) == 1 << EXTENSIONS[name][0]


@pytest.mark.parametrize(
    ("channel", "direction", "name", "kind"), [one for one in EVERY_TYPE if (one[0], one[2]) in fixed.READERS]
)
def test_direct_readers_agree_with_pycrate(channel, direction, name, kind):
    for data, _ in random_messages(channel, direction, name, 40):
        assert decode(channel, direction, data) == RrcMessage(
            kind, name, **general.read(channel, direction, data)
        )


@pytest.mark.parametrize(
    ("channel", "direction", "name", "kind"),
    [
        one
        for one in EVERY_TYPE
        if one[3]
        in ("connection_setup", "bearer_setup", "reconfiguration", "bearer_release", "cell_update_confirm")
    ],
)
def test_random_configurations_are_read(channel, direction, name, kind):
    for data, _ in random_messages(channel, direction, name, 25):
        message = decode(channel, direction, data)
        assert (message.kind, message.name) == (kind, name)
        for bearer in message.bearers:
            assert {rlc.mode for rlc in (bearer.uplink, bearer.downlink) if rlc} <= {"TM", "UM", "AM"}
            assert all(isinstance(mapping.transport[1], int | None) for mapping in bearer.mappings)


@pytest.mark.parametrize("release", RELEASES)
def test_connection_setup_in_every_release(release):
    data = rrc.connection_setup(u_rnti=0xABC12345, c_rnti=9, imsi="262420000001", release=release)
    message = decode("ccch", DOWNLINK, data)
    assert (message.new_u_rnti, message.new_c_rnti, message.identity) == (0xABC12345, 9, "imsi 262420000001")
    assert [(one.rb, one.uplink.mode) for one in message.bearers] == [
        (1, "UM"),
        (2, "AM"),
        (3, "AM"),
        (4, "AM"),
    ]
    assert message.bearers[2].mappings == (Mapping(UPLINK, ("dch", 31), 3), Mapping(DOWNLINK, ("dch", 31), 3))


@pytest.mark.parametrize("release", RELEASES)
def test_scrambling_code_in_every_release(release):
    data = rrc.connection_setup(scrambling_code=123456, release=release)
    assert decode("ccch", DOWNLINK, data).scrambling_code == 123456


@pytest.mark.parametrize("release", RELEASES)
def test_bearers_in_every_release(release):
    speech = rrc.bearer(5, "TM", domain="cs", uplink=("dch", 2), downlink=("dch", 3))
    data = rrc.bearer(
        8,
        uplink=("rach", None),
        downlink=("fach", None),
        logical_channel=7,
        pdcp_header=True,
        compression=True,
    )
    first, second = decode("dcch", DOWNLINK, rrc.bearer_setup(speech, data, release=release)).bearers
    mappings = Mapping(UPLINK, ("dch", 2), None), Mapping(DOWNLINK, ("dch", 3), None)
    assert first == Bearer(5, "cs", Rlc("TM"), Rlc("TM"), alt_e_bit=False, mappings=mappings)
    assert (second.domain, second.pdcp_header, second.header_compression) == ("ps", True, True)
    assert second.downlink == Rlc("AM", 7 if release >= 5 else None)
    assert second.mappings == (Mapping(UPLINK, ("rach", None), 7), Mapping(DOWNLINK, ("fach", None), 7))

    (changed,) = decode("dcch", DOWNLINK, rrc.reconfiguration(speech, release=release)).bearers
    assert changed == Bearer(5, None, Rlc("TM"), Rlc("TM"), alt_e_bit=False, mappings=mappings)


@pytest.mark.parametrize("release", range(7, 13))
@pytest.mark.parametrize("mode", ["UM", "AM"])
def test_hspa_bearer(mode, release):
    described = rrc.bearer(
        6, mode, uplink=("edch", 0), downlink=("hsdsch", 0), logical_channel=9, li_bits=15, alt_e_bit=True
    )
    (bearer,) = decode("dcch", DOWNLINK, rrc.bearer_setup(described, release=release)).bearers
    assert (bearer.uplink, bearer.downlink, bearer.alt_e_bit) == (Rlc(mode, 7), Rlc(mode, 15), True)
    assert bearer.mappings == (Mapping(UPLINK, ("edch", 0), 9), Mapping(DOWNLINK, ("hsdsch", 0), 9))


def test_same_as_is_resolved_within_the_message_and_reported_otherwise():
    data = rrc.bearer_setup(
        rrc.bearer(5, "UM", alt_e_bit=True), rrc.bearer(6, same_as=5), rrc.bearer(7, same_as=2)
    )
    _, resolved, reported = decode("dcch", DOWNLINK, data).bearers
    assert (resolved.uplink.mode, resolved.alt_e_bit, resolved.same_as) == ("UM", True, None)
    assert (reported.uplink, reported.same_as) == (None, 2)


@pytest.mark.parametrize(
    ("mode", "octets", "li_bits"), [("UM", 125, 7), ("UM", 126, 15), ("AM", 126, 7), ("AM", 127, 15)]
)
def test_li_size_follows_the_transport_format_set(mode, octets, li_bits):
    part1, part2 = divmod(octets - 34, 4)
    size = {"rlc-Size": ("octetModeType1", ("sizeType2", {"part1": part1, "part2": part2 or None}))}
    formats = "dedicatedTransChTFS", {"tti": ("tti20", [{}, size])}
    fields = {
        "rab-InformationSetupList": [{"rb-InformationSetupList": [rrc.to_set_up(rrc.bearer(5, mode), 3)]}],
        "ul-AddReconfTransChInfoList": [{"transportChannelIdentity": 1, "transportFormatSet": formats}],
        "dl-AddReconfTransChInfoList": [
            {"tfs-SignallingMode": ("sameAsULTrCH", {"ul-TransportChannelIdentity": 1})}
        ],
    }
    data = rrc.encode("dcch", DOWNLINK, "radioBearerSetup", ("r3", {"radioBearerSetup-r3": fields}))
    (bearer,) = decode("dcch", DOWNLINK, data).bearers
    assert bearer.uplink == bearer.downlink == Rlc(mode, li_bits)


def test_the_cell_update_of_release_11():
    fields = {"u-RNTI": {"s-RNTI": 5}, "startList": [{"start-Value": 6}]}
    data = rrc.encode("ccch", UPLINK, "uL-CCCH-MessageType-r11", ("cellUpdate", fields))
    assert decode("ccch", UPLINK, data) == RrcMessage(
        "cell_update", "cellUpdateFDD", u_rnti=5, starts={"cs": 6}
    )


def test_nas_keeps_its_place_in_the_frame():
    canvas = Canvas(rrc.direct_transfer(DOWNLINK, NAS))
    decode("dcch", DOWNLINK, Traced.whole(canvas)).nas.flip(NAS)
    assert canvas.data == rrc.direct_transfer(DOWNLINK, bytes(len(NAS)))


def test_a_connection_without_user_bearers_does_not_load_pycrate():
    messages = [
        (UPLINK, rrc.setup_complete(ps=1)),
        (UPLINK, rrc.initial_transfer(NAS, start=1)),
        (DOWNLINK, rrc.security_command(fresh=1)),
        (UPLINK, rrc.security_complete()),
        (UPLINK, rrc.measurement_report()),
        (DOWNLINK, rrc.release()),
    ]
    script = (
        "import sys; from scapy_snow3g.codecs.umts.umts_rrc import decode;"
        f"[decode('dcch', *message) for message in {messages}]; sys.exit('pycrate_asn1rt' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
