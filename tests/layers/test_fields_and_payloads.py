"""Known frames, computed fields, and which payloads are dissected."""

import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.packet import Padding, Raw, fuzz

from scapy_snow3g import layers as ours
from scapy_snow3g.codecs.direction import DOWNLINK
from scapy_snow3g.errors import ArgumentError, MalformedPduError

PING = IP(src="10.0.0.1", dst="10.0.0.2") / ICMP()
PING6 = IPv6(src="2001:db8::1", dst="2001:db8::2") / UDP(sport=7, dport=7)
MESSAGE = bytes.fromhex("92c425068942004102a040")
MAC = bytes.fromhex("a1b2c3d4")


def names(pkt):
    return " ".join(layer.__name__ for layer in pkt.layers())


@pytest.mark.parametrize(
    ("pkt", "octets"),
    [
        (ours.UmtsRlcAM(p=1, lis=[11, 0x7F]), "800517fe"),
        (ours.UmtsRlcAM(he=0, lis=[11]), "800016"),
        (ours.UmtsRlcUM(sn=5, lis=[0x7C, 11, 0x7F]), "0bf917fe"),
        (ours.UmtsRlcStatus(sufis=[ours.UmtsSufiAck(lsn=2)]), "020020"),
        (ours.UmtsRlcReset(rsn=1, hfni=0x12345), "18123450"),
        (ours.UmtsPdcp(pid=3) / b"\xaa", "03aa"),
        (ours.UmtsPdcp(sn=0x1234) / b"\xaa", "201234aa"),
        (ours.UmtsPdcp(cs_counter=9) / b"\xaa", "49aa"),
        (ours.UmtsPdcp(header=False) / b"\xaa", "aa"),
        (ours.UmtsMacD(ct=7) / ours.UmtsRlcTM(bits=9) / b"\xff\x80", "7ff8"),
        (ours.GprsLlcUI(cr=1) / bytes.fromhex("081502"), "41c001081502de8e9a"),
        (ours.GprsLlcUI(mac=MAC, fcs=b"abc") / b"\x08", "01d00108a1b2c3d4616263"),
        (ours.GprsLlcXid(type="IOV-UI", value=1), "841000000001"),
        (ours.GprsLlcXid(type="T200", value=50), "0e0032"),
        (ours.LtePdcpSrb(sn=1) / b"\xaa", "01aa00000000"),
        (ours.NrPdcpDrb12(sn=1) / b"\xaa", "8001aa"),
        (ours.NrPdcpDrb12(sn=1, mac=MAC) / b"\xaa", "8001aaa1b2c3d4"),
        (
            ours.UmtsRlcFraming(rb=3, link=DOWNLINK, urnti=0x100001) / ours.UmtsRlcAM(),
            "756d74732d726c63 0203 0302 0401 0500100001 0603 0701 01 8000",
        ),
    ],
    ids=str,
)
def test_known_octets(pkt, octets):
    assert bytes(pkt) == bytes.fromhex(octets)


@pytest.mark.parametrize(
    ("build", "culprit"),
    [
        (lambda: ours.UmtsRlcAM(sn=4096), "sn"),
        (lambda: ours.UmtsRlcAM(lis=[128]), "lis"),
        (lambda: ours.GprsLlcUI(nu=-1), "nu"),
        (lambda: ours.LtePdcpSrb(mac=b"abc"), "mac"),
        (lambda: ours.UmtsRlcFraming(rb=256), "rb"),
        (lambda: ours.UmtsRlcFraming(link="sideways"), "link"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(build, culprit):
    with pytest.raises(ArgumentError, match=f"^{culprit} must be"):
        bytes(build())


def test_a_list_of_values_makes_several_packets():
    assert [bytes(pkt).hex() for pkt in ours.UmtsRlcUM(sn=[1, 2], lis=[3])] == ["0306", "0506"]


def test_a_dissected_checksum_is_kept_until_deleted():
    frame = ours.GprsLlc(bytes(ours.GprsLlcUI(nu=1) / b"abc"))
    old = frame.fcs
    frame.nu = 2
    assert bytes(frame)[-3:] == old
    del frame.fcs
    assert bytes(frame) == bytes(ours.GprsLlcUI(nu=2) / b"abc")


def test_default_lists_are_not_shared():
    before = bytes(ours.GprsBssgpUplink())
    ours.GprsBssgpUplink().elements[0].value = b"changed"
    assert bytes(ours.GprsBssgpUplink()) == before


def test_lengths_are_right_around_fuzzed_content():
    elements = [ours.GprsBssgpElement(iei=0x13)]
    pkt = fuzz(ours.GprsBssgpUplink(elements=elements) / ours.GprsLlcU(m="XID", xid=[ours.GprsLlcXid()]))
    for _ in range(20):
        again = ours.GprsBssgp(bytes(pkt))
        assert again.length == len(again.payload)
        assert (again.trailing, len(again[ours.GprsLlcU].xid)) == (b"", 1)


def test_control_pdus_get_their_own_class():
    assert type(ours.UmtsRlcAM15(bytes.fromhex("020020"))) is ours.UmtsRlcStatus
    assert type(ours.UmtsRlcAM(bytes.fromhex("28abcde0"))) is ours.UmtsRlcResetAck
    assert type(ours.UmtsRlcAM(b"\x70\x00")) is ours.UmtsRlcControl
    assert type(ours.LtePdcpDrb15(b"\x00\x00\x05")) is ours.LtePdcpStatus15
    assert type(ours.NrPdcpDrb18(b"\x10\x00")) is ours.NrPdcpControl
    assert type(ours.UmtsFpDch(bytes(ours.UmtsFpControl() / b"\0"))) is ours.UmtsFpControl
    assert type(ours.LtePdcpSrb(bytes(6))) is ours.LtePdcpSrb


def test_a_header_that_is_cut_short_gives_raw():
    assert type(ours.UmtsRlcAM(b"\x80")) is Raw


def test_reset_ack_answers_its_reset():
    assert ours.UmtsRlcResetAck(rsn=1).answers(ours.UmtsRlcReset(rsn=1))
    assert not ours.UmtsRlcResetAck(rsn=0).answers(ours.UmtsRlcReset(rsn=1))


def test_rlc_contents():
    assert (ours.UmtsRlcAM(lis=[1, 3]) / b"abcde").contents()[:2] == ([b"a", b"bc"], b"de")
    assert (ours.UmtsRlcAM(he=2) / b"abc").contents()[:2] == ([b"abc"], None)
    assert ours.UmtsRlcUM(b"\0abc").contents()[:2] == ([], b"abc")
    assert ours.UmtsRlcUM(b"\0abc", alternative_e=True).contents()[:2] == ([b"abc"], None)
    with pytest.raises(MalformedPduError):
        (ours.UmtsRlcAM(lis=[9]) / b"abc").contents()


def test_piggybacked_status():
    status = ours.UmtsRlcStatus(sufis=[ours.UmtsSufiAck(lsn=7)])
    assert (
        ours.UmtsRlcAM(bytes(ours.UmtsRlcAM(lis=[3, 0x7E]) / b"abc" / status))
        .piggybacked_status()[ours.UmtsSufiAck]
        .lsn
        == 7
    )
    assert (ours.UmtsRlcAM(lis=[3, 0x7F]) / b"abc" / status).piggybacked_status() is None


def test_tm_length_survives_a_copy():
    assert (ours.UmtsRlcTM(bits=81) / bytes(11)).copy().bits == 81


def test_rrc_envelope():
    protected = ours.UmtsRrc(MESSAGE)
    assert (protected.mac.hex(), protected.sn) == ("25884a0d", 1)
    protected.mac = protected.sn = None
    bare = ours.UmtsRrc(bytes(protected))
    assert (bare.mac, bare.sn, bytes(bare).hex()) == (None, None, "142004102a0400")


def test_frame_with_several_dchs():
    blocks = [b"\xff" * 10 + b"\x80", b"\x11" * 12 + b"\x10", b"\x22" * 7 + b"\x20"]
    layout = {"dchs": 3, "block_bits": [81, 103, 60], "with_crc": False}
    sent = ours.UmtsFpDchUplink(tfis=[2, 1, 1], qe=5, crci=b"\x40", **layout) / b"".join(blocks)
    frame = ours.UmtsFpDchUplink(bytes(sent), **layout)
    assert (frame.tfis, frame.blocks(), frame.qe, frame.crci) == ([2, 1, 1], blocks, 5, b"\x40")
    assert len(frame) == 5 + 32 + 2


@pytest.mark.parametrize(
    ("pkt", "expected"),
    [
        (ours.GprsLlcUI() / ours.GprsSndcp() / PING, "GprsLlcUI GprsSndcp IP ICMP"),
        (ours.GprsLlcUI(e=1, mac=MAC) / ours.GprsSndcp() / PING6, "GprsLlcUI GprsSndcp IPv6 UDP"),
        (ours.GprsLlcUI(e=1, fcs=0) / ours.GprsSndcp() / PING, "GprsLlcUI Raw"),
        (ours.GprsLlcI(fcs=0) / ours.GprsSndcp() / PING, "GprsLlcI Raw"),
        (ours.GprsSndcp(dcomp=1) / PING, "GprsSndcp Raw"),
        (ours.GprsSndcp(m=1) / bytes(PING)[:-1], "GprsSndcp Raw"),
        (ours.UmtsPdcp(header=False) / PING, "UmtsPdcp IP ICMP"),
        (ours.UmtsPdcp(sn=1) / PING6, "UmtsPdcp IPv6 UDP"),
        (ours.LtePdcpDrb12() / IP(src="10.0.0.1", chksum=1), "LtePdcpDrb12 Raw"),
        (ours.NrPdcpDrb18Mac() / ours.NrSdapUplink() / PING, "NrPdcpDrb18Mac NrSdapUplink IP ICMP"),
        (ours.NrPdcpDrb12() / ours.NrSdapDownlink(qfi=5) / PING6, "NrPdcpDrb12 NrSdapDownlink IPv6 UDP"),
        (ours.NrPdcpDrb12() / bytes(30), "NrPdcpDrb12 Raw"),
        (
            ours.NrPdcpFraming(sdap="both") / ours.NrPdcpDrb12() / bytes(30),
            "NrPdcpFraming NrPdcpDrb12 NrSdapUplink Raw",
        ),
        (ours.LtePdcpFraming(channel="CCCH") / bytes(9), "LtePdcpFraming Raw"),
        (ours.UmtsRlcFraming(channel="CCCH", link=DOWNLINK) / b"\0ab", "UmtsRlcFraming UmtsRlcUM Raw"),
        (ours.UmtsRlcFraming(mode="AM") / (b"\x80" + bytes(126)), "UmtsRlcFraming UmtsRlcAM15 Raw"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_payload_classes(pkt, expected):
    assert names(type(pkt)(bytes(pkt))) == expected


def test_padding_stays_on_its_own_side_of_a_trailer():
    inner = IP(src="10.0.0.1", dst="10.0.0.2") / UDP(sport=7, dport=7, len=9) / b"abcd"
    frame = bytes(ours.GprsLlcUI() / ours.GprsSndcp() / inner)
    pkt = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / ours.GprsLlc(frame) / Padding(b"\0\0")
    assert bytes(pkt)[14:] == frame + b"\0\0"


def test_framing_keeps_its_tags_as_captured():
    tags = "0603 0401 0605 0302"  # out of order, and the RB twice
    pkt = ours.UmtsRlcFraming(b"umts-rlc" + bytes.fromhex(f"{tags} 01 8000aa"))
    assert (pkt.rb, pkt.urnti, pkt.channel, pkt.sn) == (5, None, None, 0)
    pkt.rb, pkt.link, pkt.urnti = 6, None, 9
    assert bytes(pkt) == b"umts-rlc" + bytes.fromhex("0603 0606 0302 0500000009 01 8000aa")


def test_an_unknown_tag_ends_the_framing():
    pkt = ours.UmtsRlcFraming(b"umts-rlc" + bytes.fromhex("0302 7700 01 8000"))
    assert (pkt.mode, pkt.load.hex()) == (2, "7700018000")


def test_exported_pdu_can_be_renamed():
    pkt = ours.ExportedPdu(bytes.fromhex("0014 0004 0a000001 000c 0002 6970 00000000") + bytes(PING))
    assert (pkt.dissector, names(pkt.payload)) == ("ip", "IP ICMP")
    pkt.dissector = "data"
    assert bytes(pkt).startswith(bytes.fromhex("000c 0008 6461746100000000 0014 0004 0a000001 00000000"))
