import pytest
from support.codec_checks import dissect, in_udp, refusals
from support.lte_messages import rlc_pdu, rlc_status

from scapy_snow3g.codecs.lte_nr.lte_rlc import FORMATS, DataPdu, parse, parse_status
from scapy_snow3g.errors import MalformedPduError

PIECES = (b"a" * 3, b"b" * 1500, b"c" * 17, b"d")


def by_tshark(pdus, mode, sn_bits, fields, extended_li=False):
    tags = bytes([2 if mode == "UM" else 4, 2, sn_bits, 3, 1, 6, 0, 5, 7, 0, 1]) + b"\x08" * extended_li
    framed = [in_udp(b"rlc-lte" + tags + b"\x01" + pdu) for pdu in pdus]
    options = ("--enable-heuristic", "rlc_lte_udp", "-o", "rlc-lte.call_pdcp_for_drb:Off")
    rows = dissect("udp", framed, [f"rlc-lte.{name}" for name in fields], *options)
    return [[tuple(int(value, 0) for value in values) for values in row] for row in rows]


@pytest.mark.parametrize(("mode", "sn_bits", "li_bits"), [(*form, 11) for form in FORMATS] + [("AM", 10, 15)])
def test_data_pdus_read_as_in_tshark(mode, sn_bits, li_bits):
    form = {"sn": (1 << sn_bits) - 3, "mode": mode, "sn_bits": sn_bits, "li_bits": li_bits}
    pdus = [rlc_pdu(*PIECES[:n], starts=n > 2, ends=n % 2, **form) for n in range(1, 5)]
    fields = ["am.fixed.sn", "am.fi"] if mode == "AM" else ["um.sn", "um.fi"]
    parsed = [parse(pdu, mode, sn_bits, li_bits == 15) for pdu in pdus]
    assert [pdu.data for pdu in parsed] == [b"".join(PIECES[:n]) for n in range(1, 5)]
    ours = [[(pdu.sn,), (2 * (not pdu.starts) + (not pdu.ends),), pdu.lengths] for pdu in parsed]
    assert ours == by_tshark(pdus, mode, sn_bits, [*fields, "extension.li"], li_bits == 15)


@pytest.mark.parametrize("sn_bits", [10, 16])
def test_segments(sn_bits):
    pdus = [rlc_pdu(b"ab", b"c", sn=700, sn_bits=sn_bits, offset=20000, last=last) for last in (False, True)]
    expected = [DataPdu(700, b"abc", True, True, (2,), 20000, last) for last in (False, True)]
    assert [parse(pdu, "AM", sn_bits) for pdu in pdus] == expected
    theirs = by_tshark(pdus, "AM", sn_bits, ["am.segment.offset", "am.segment.lsf"])
    assert theirs == [[(20000,), (0,)], [(20000,), (1,)]]


@pytest.mark.parametrize("sn_bits", [10, 16])
def test_status(sn_bits):
    pdu = rlc_status(900, 705, (706, 10, 99), 800, sn_bits=sn_bits)
    assert parse(pdu, "AM", sn_bits) is None
    assert parse_status(pdu, sn_bits) == (900, (705, 706, 800), len(pdu))
    assert by_tshark([pdu], "AM", sn_bits, ["am.ack-sn", "am.nack-sn"]) == [[(900,), (705, 706, 800)]]
    assert refusals(lambda data: parse_status(data, sn_bits), pdu) >= len(pdu)


@pytest.mark.parametrize(
    ("pdu", "cause"),
    [
        ("80", "inside its header"),
        ("8000", "less data"),
        ("84000030aabbcc", "less data"),
        ("84000000aa", "of 0"),
    ],
)
def test_errors_name_the_cause(pdu, cause):
    with pytest.raises(MalformedPduError, match=cause):
        parse(bytes.fromhex(pdu), "AM", 10)


@pytest.mark.parametrize(("mode", "sn_bits"), FORMATS)
def test_damage(mode, sn_bits):
    pdu = rlc_pdu(b"ab", b"cde", b"f", sn=9, mode=mode, sn_bits=sn_bits)
    assert refusals(lambda data: parse(data, mode, sn_bits), pdu) >= len(pdu)
