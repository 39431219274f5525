import pytest
from support.codec_checks import dissect, in_udp, refusals
from support.nr_messages import rlc_pdu, rlc_pdus, rlc_status

from scapy_snow3g.codecs.lte_nr.nr_rlc import FORMATS, parse, parse_status


def by_tshark(pdus, mode, sn_bits, fields):
    tags = bytes([2 if mode == "UM" else 4, sn_bits, 2, 1, 4, 5, 5, 1, 1])
    options = ("--enable-heuristic", "rlc_nr_udp", "-o", "rlc-nr.call_pdcp_for_dl_drb:Off")
    names = [f"rlc-nr.{mode.lower()}.{name}" for name in fields]
    rows = dissect("udp", [in_udp(b"rlc-nr" + tags + pdu) for pdu in pdus], names, *options)
    return [[tuple(int(value, 0) for value in values) for values in row] for row in rows]


@pytest.mark.parametrize(("mode", "sn_bits"), FORMATS)
def test_data_pdus_read_as_in_tshark(mode, sn_bits):
    pdus = rlc_pdus([b"a" * 700, b"b"], size=300, first_sn=(1 << sn_bits) - 3, mode=mode, sn_bits=sn_bits)
    parsed = [parse(pdu, mode, sn_bits) for pdu in pdus]
    assert [pdu.data for pdu in parsed] == [b"a" * 300, b"a" * 300, b"a" * 100, b"b"]
    ours = [
        [() if pdu.sn is None else (pdu.sn,), (2 * (not pdu.starts) + (not pdu.ends),), (pdu.offset,)]
        for pdu in parsed
    ]
    assert ours == [[sn, si, so or (0,)] for sn, si, so in by_tshark(pdus, mode, sn_bits, ["sn", "si", "so"])]


@pytest.mark.parametrize("sn_bits", [12, 18])
def test_status(sn_bits):
    pdu = rlc_status(900, 5, (6, 10, 99, 2), 800, sn_bits=sn_bits)
    assert parse(pdu, "AM", sn_bits) is None
    assert parse_status(pdu, sn_bits) == (900, (5, 6, 800), len(pdu))
    assert by_tshark([pdu], "AM", sn_bits, ["ack-sn", "nack-sn"]) == [[(900,), (5, 6, 800)]]
    assert refusals(lambda data: parse_status(data, sn_bits), pdu) >= len(pdu)


@pytest.mark.parametrize(("mode", "sn_bits"), FORMATS)
def test_damage(mode, sn_bits):
    pdu = rlc_pdu(b"a", sn=9, mode=mode, sn_bits=sn_bits, offset=4)
    assert refusals(lambda data: parse(data, mode, sn_bits), pdu) >= len(pdu)
