import pytest
from support.codec_checks import dissect, overwritten, refusals
from support.lte_messages import mac_pdu

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.lte_mac import C_RNTI, demultiplex
from scapy_snow3g.errors import MalformedPduError

SDUS = [(3, b"a" * 127), (4, b"b" * 128), (33, b"c" * 5), (10, b"d" * 300)]


def sdus_by_tshark(pdus, direction):
    framed = [bytes([1, direction, 3, 2, 0, 70, 1]) + pdu for pdu in pdus]
    return [row[0] for row in dissect("mac-lte-framed", framed, ["mac-lte.sch.sdu"])]


def test_every_length_form():
    pdus = [mac_pdu(*SDUS), mac_pdu(*SDUS, padding=3)]
    assert [demultiplex(pdu, DOWNLINK) for pdu in pdus] == [SDUS] * 2
    assert sdus_by_tshark(pdus, DOWNLINK) == [[sdu.hex() for _, sdu in SDUS]] * 2


@pytest.mark.parametrize(
    ("direction", "lcids"),
    [(UPLINK, [20, 21, 26, 28, 29, 30, 31]), (DOWNLINK, [22, 23, 24, 26, 27, 29, 30, 31])],
)
def test_control_elements_have_the_sizes_tshark_gives_them(direction, lcids):
    pdus = [bytes([0x20 | lcid, 3]) + bytes(12) for lcid in lcids]
    ours = [[sdu.hex() for _, sdu in demultiplex(pdu, direction)] for pdu in pdus]
    assert ours == sdus_by_tshark(pdus, direction)


def test_a_length_of_16_bits():
    sdus = [(3, b"a" * 40000), (4, b"b")]
    pdu = mac_pdu(*sdus, f2=True)
    assert demultiplex(pdu, DOWNLINK) == sdus
    assert sdus_by_tshark([pdu], DOWNLINK)[0][1] == b"b".hex()


def test_a_control_element_with_a_length_is_skipped():
    assert demultiplex(bytes.fromhex("390301aabbcc1122"), UPLINK) == [(1, b"\x11\x22")]


def test_identities_come_first():
    assert demultiplex(mac_pdu((1, b"x"), c_rnti=0x4601), UPLINK) == [(C_RNTI, b"\x46\x01"), (1, b"x")]
    found = demultiplex(mac_pdu((0, b"setup"), contention=b"123456"), DOWNLINK)
    assert found == [(0, b"setup")]


@pytest.mark.parametrize("lcid", [0, 11, 12])
def test_each_uplink_ccch_is_lcid_0(lcid):
    assert demultiplex(mac_pdu((lcid, b"123456")), UPLINK) == [(0, b"123456")]


def test_sdus_keep_their_origin():
    def sdus(pdu):
        return [sdu for _, sdu in demultiplex(pdu, UPLINK)]

    assert overwritten(mac_pdu((1, b"aa"), (2, b"aa")), sdus, [b"bb", b"cc"]) == mac_pdu(
        (1, b"bb"), (2, b"cc")
    )


def test_damage():
    with pytest.raises(MalformedPduError, match="LCID 4"):
        demultiplex(mac_pdu(*SDUS)[:200], DOWNLINK)
    assert refusals(lambda pdu: demultiplex(pdu, UPLINK), mac_pdu(*SDUS, c_rnti=70))
