import pytest
from support.codec_checks import dissect, in_udp, overwritten, refusals
from support.nr_messages import mac_pdu

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.nr_mac import C_RNTI, demultiplex
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers import NrMacUplink

SDUS = [(4, b"a" * 255), (5, b"b" * 256), (32, b"c")]


def sdus_by_tshark(pdus, direction):
    framed = [in_udp(b"mac-nr" + bytes([1, direction, 3, 2, 0, 70, 1]) + pdu) for pdu in pdus]
    field = "mac-nr.dlsch.sdu" if direction else "mac-nr.ulsch.sdu"
    return [row[0] for row in dissect("udp", framed, [field], "--enable-heuristic", "mac_nr_udp")]


def test_both_length_forms():
    pdus = [mac_pdu(*SDUS), mac_pdu(*SDUS, padding=9)]
    assert [demultiplex(pdu, DOWNLINK) for pdu in pdus] == [SDUS] * 2
    assert sdus_by_tshark(pdus, DOWNLINK) == [[sdu.hex() for _, sdu in SDUS]] * 2


@pytest.mark.parametrize(
    ("direction", "elements"),
    [
        (UPLINK, "350000 37 390000 3b00 3d00 3e020100"),
        (DOWNLINK, "2f0000 300000 31000000 330000 340000 35020000 3800 3900000000 3a00 3b 3c 3d00"),
    ],
)
def test_control_elements_have_the_sizes_tshark_gives_them(direction, elements):
    sdu = mac_pdu((4, b"data"))
    pdus = [
        each + sdu if direction else sdu + each + b"\x3f" for each in map(bytes.fromhex, elements.split())
    ]
    assert [demultiplex(pdu, direction) for pdu in pdus] == [[(4, b"data")]] * len(pdus)
    assert sdus_by_tshark(pdus, direction) == [[b"data".hex()]] * len(pdus)


def test_extended_lcids():
    timing_delta, tci_states, backhaul = "22ff0000", "22fa03000000", "21000102aabb"
    pdu = bytes.fromhex(timing_delta + tci_states + backhaul) + mac_pdu((1, b"x"))
    assert demultiplex(pdu, DOWNLINK) == [(321, b"\xaa\xbb"), (1, b"x")]
    assert demultiplex(mac_pdu((1, b"x")) + bytes.fromhex("22e0ff"), UPLINK) == [(1, b"x")]


@pytest.mark.parametrize("message", [b"123456", b"12345678"])
def test_each_uplink_ccch_is_lcid_0(message):
    assert demultiplex(mac_pdu((0, message), uplink=True, padding=2), UPLINK) == [(0, message)]


def test_identities_come_first():
    assert demultiplex(mac_pdu((1, b"x"), c_rnti=0x4601), UPLINK) == [(C_RNTI, b"\x46\x01"), (1, b"x")]
    found = demultiplex(mac_pdu((0, b"setup"), contention=b"123456"), DOWNLINK)
    assert found == [(0, b"setup")]


def test_sdus_keep_their_origin():
    def sdus(pdu):
        return [sdu for _, sdu in demultiplex(pdu, UPLINK)]

    assert overwritten(mac_pdu((1, b"aa"), (2, b"aa")), sdus, [b"bb", b"cc"]) == mac_pdu(
        (1, b"bb"), (2, b"cc")
    )


def test_damage():
    with pytest.raises(MalformedPduError, match="LCID 5"):
        demultiplex(mac_pdu(*SDUS)[:300], DOWNLINK)
    assert refusals(lambda pdu: demultiplex(pdu, UPLINK), mac_pdu(*SDUS, c_rnti=70))


@pytest.mark.parametrize(
    ("subheader", "size"), [(35, 6), (36, 8), *((0x80 | lcid, 8 if lcid % 2 else 6) for lcid in range(8))]
)
def test_the_ccch_of_redcap_and_with_the_lx_bit(subheader, size):
    pdu = bytes([subheader]) + b"r" * size + b"\x3d\0\x3f"
    assert demultiplex(pdu, UPLINK) == [(0, b"r" * size)]
    assert NrMacUplink(pdu).subpdus[0].payload.load == b"r" * size


@pytest.mark.parametrize(
    ("elcid", "size"),
    [(218, 2), (221, 1), (230, 1), (236, 3), (237, 1), (242, 2), (247, 3), (251, 1), (252, 2), (254, 4)],
)
def test_extended_elements_of_a_fixed_size_have_no_length(elcid, size):
    assert demultiplex(bytes([34, elcid]) + b"\xff" * size + mac_pdu((1, b"x")), DOWNLINK) == [(1, b"x")]


def test_a_reserved_elcid_is_not_guessed_at():
    with pytest.raises(MalformedPduError, match="eLCID 100"):
        demultiplex(bytes([34, 100, 1, 0]) + mac_pdu((1, b"x")), DOWNLINK)
