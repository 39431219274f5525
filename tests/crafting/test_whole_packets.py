"""`protect` and `unprotect` read bearer and direction from the layers around a PDU."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.utils import rdpcap
from support.running import PCAPS, ping, run

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SecurityContext, crypto

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KEY, MAC_KEY = bytes(range(16)), bytes(range(16, 32))
WIRE = IP(src="192.0.2.1", dst="192.0.2.2") / UDP()
SRB, DRB = s3g.LtePdcpSrb() / bytes.fromhex("380000"), s3g.LtePdcpDrb12() / ping(1)
NR_DRB, RRC = s3g.NrPdcpDrb18Mac() / ping(1), s3g.UmtsRrc(bytes.fromhex("142004102a04"))
UI, NAS = s3g.GprsLlcUI(sapi=1) / b"\x08\x03", s3g.LteNasSecurity() / b"\x07\x5e"
ALGORITHMS = {"E": ("EEA1", "EIA1"), "N": ("NEA1", "NIA1"), "G": ("GEA5", "GIA5"), "U": ("UEA2", "UIA2")}


def context(letter="E"):
    cipher, integrity = ALGORITHMS[letter]
    umts = {"start": 1, "fresh": 2} if letter == "U" else {}
    return SecurityContext(cipher=cipher, cipher_key=KEY, integrity=integrity, integrity_key=MAC_KEY, **umts)


def lte_mac(*parts, kind=s3g.LteMacDownlink):
    return kind(subpdus=[s3g.LteMacSubheader(lcid=lcid) / pdu for lcid, pdu in parts])


@pytest.mark.parametrize(
    ("letter", "wrap", "pdu", "bearer", "direction"),
    [
        ("E", lambda pdu: WIRE / s3g.LtePdcpFraming(rb=2, link=DOWNLINK) / pdu, DRB, "DRB2", "dl"),
        ("E", lambda pdu: s3g.LtePdcpFraming(rb=2) / pdu, SRB, "SRB2", "ul"),
        ("E", lambda pdu: s3g.LteRlcFraming(rb=3, link=DOWNLINK) / s3g.LteRlcUM5() / pdu, DRB, "DRB3", "dl"),
        ("E", lambda pdu: lte_mac((1, s3g.LteRlcAM10() / pdu)), SRB, "SRB1", "dl"),
        ("E", lambda pdu: lte_mac((4, s3g.LteRlcUM10() / pdu), kind=s3g.LteMacUplink), DRB, "DRB2", "ul"),
        ("E", lambda pdu: s3g.Gsmtap(uplink=1) / pdu, NAS, "NAS", "ul"),
        ("N", lambda pdu: s3g.NrPdcpFraming(rb=5, link=DOWNLINK) / pdu, NR_DRB, "DRB5", "dl"),
        (
            "N",
            lambda pdu: s3g.NrMacUplink(subpdus=[s3g.NrMacSubheader(lcid=4) / s3g.NrRlcAM18() / pdu]),
            NR_DRB,
            "DRB1",
            "ul",
        ),
        ("G", lambda pdu: s3g.GprsNs() / s3g.GprsBssgpDownlink() / pdu, UI, "SAPI1", "dl"),
        ("G", lambda pdu: s3g.GprsNs() / s3g.GprsBssgpUplink() / pdu, UI, "SAPI1", "ul"),
        ("G", lambda pdu: s3g.Gsmtap(uplink=0) / pdu, UI, "SAPI1", "dl"),
        (
            "U",
            lambda pdu: s3g.UmtsRlcFraming(rb=5, link=UPLINK) / pdu,
            s3g.UmtsRlcAM() / bytes(8),
            "RB5",
            "ul",
        ),
    ],
)
def test_the_layers_say_bearer_and_direction(letter, wrap, pdu, bearer, direction):
    sent = context(letter).protect(wrap(pdu))
    assert bytes(sent) == bytes(wrap(context(letter).protect(pdu, bearer=bearer, direction=direction)))
    result = context(letter).unprotect(sent)
    assert (result.bearer, result.direction, result.reason) == (bearer, direction, None)


@pytest.mark.parametrize(("subtype", "direction"), [(1, "dl"), (2, "ul")])
def test_gsmtap_3_says_the_direction_of_rrc(subtype, direction):
    sent = context("U").protect(s3g.Gsmtap3(subtype=subtype) / RRC, bearer=3)
    assert sent.payload == context("U").protect(RRC, bearer=3, direction=direction)


def test_each_part_of_a_mac_pdu_is_protected_for_its_bearer():
    parts = [(1, s3g.LteRlcAM10() / SRB), (2, s3g.LteRlcAM10() / SRB), (1, s3g.LteRlcAM10() / SRB)]
    block = lte_mac(*parts, (1, s3g.LteRlcStatus10()), (31, bytes(2)))
    before, sent = bytes(block), s3g.LteMacDownlink(bytes(context().protect(block)))
    assert bytes(block) == before
    assert [(each[s3g.LteRlcAM10].sn, each[s3g.LtePdcpSrb].sn) for each in sent.subpdus[:3]] == [
        (0, 0),
        (0, 0),
        (1, 1),
    ]
    results = [context().unprotect(each[s3g.LtePdcpSrb]) for each in sent.subpdus[:3]]
    assert [(each.bearer, each.integrity) for each in results] == [
        ("SRB1", "ok"),
        ("SRB2", "ok"),
        ("SRB1", "ok"),
    ]


def test_a_bearer_overrules_the_usual_lcid_of_a_drb():
    sent = context().protect(lte_mac((3, s3g.LteRlcUM10() / DRB)), bearer="DRB4")
    assert bytes(sent)[-36:] == crypto.eea1(KEY, ping(1), count=0, bearer=3, direction=DOWNLINK)


def test_captured_mac_frames_open_as_the_engine_opens_them():
    receiver = SecurityContext(
        cipher="EEA1",
        integrity="EIA1",
        kenb="8214c68f2c779346814e4095c5b38cae9f5485c38006d711c0a379c0ec58796b",
    )
    frames, records = (
        rdpcap(str(PCAPS / "lte.pcap")),
        run(PCAPS / "lte.pcap", PCAPS / "lte.toml").of("pdcp-lte"),
    )
    for record in (each for each in records if s3g.LtePdcpSrb in frames[each["frame"] - 1]):
        result = receiver.unprotect(
            frames[record["frame"] - 1], ciphered="securityMode" not in record["message"]
        )
        names = ("bearer", "direction", "count", "integrity", "message")
        assert {name: getattr(result, name) for name in names} == {name: record[name] for name in names}
    assert result.message == "ulInformationTransfer"


def test_a_part_that_cannot_be_reached_warns():
    with pytest.warns(RuntimeWarning, match="LCID 3 holds no whole PDCP PDU"):
        context().protect(lte_mac((1, s3g.LteRlcAM10() / SRB), (3, b"\x80\0data")))


@pytest.mark.parametrize("frame", [s3g.GprsLlcU(sapi=1, pf=1), s3g.GprsLlcS(sapi=3, nr=5)])
def test_u_and_s_frames_pass_unchanged(frame):
    packet = s3g.GprsBssgpUplink() / frame
    assert bytes(context("G").protect(packet)) == bytes(packet)
    result = context("G").unprotect(packet)
    assert (result.integrity, result.deciphered, bytes(result.packet)) == ("none", "clear", bytes(frame))


@pytest.mark.parametrize(
    ("text", "link"), [(f"081205002{'1' + '23' * 16}80420101", DOWNLINK), ("08130022a54211d5", UPLINK)]
)
def test_mac_gmm(text, link):
    start = bytes.fromhex(text + "4304")
    signed = start + crypto.gia5(MAC_KEY, start + bytes(4), input=0, direction=link, frametype=255)
    assert context("G").sign_gmm(text) == context("G").sign_gmm(start + b"junk") == signed
    result = context("G").verify_gmm(signed)
    assert (result.integrity, result.direction) == ("ok", ("ul", "dl")[link])
    assert result.message.startswith("Authentication and Ciphering Re")
    assert context("G").verify_gmm(start + bytes(4)).integrity == "bad"
    assert context("G").verify_gmm(text).integrity == "none"


@pytest.mark.parametrize(
    ("letter", "pdu", "where", "name"),
    [
        ("E", SRB, {"bearer": "SRB1", "direction": "dl"}, "ueCapabilityEnquiry"),
        ("N", s3g.NrPdcpSrb() / b"\x28\0", {"bearer": "SRB1", "direction": "ul"}, "securityModeComplete"),
        ("E", NAS, {"direction": "ul"}, "Security mode complete"),
        ("G", UI, {"direction": "ul"}, "Attach Complete"),
        ("U", RRC, {"bearer": 3, "direction": "dl"}, "downlinkDirectTransfer"),
        ("E", DRB, {"bearer": "DRB1", "direction": "dl"}, None),
        ("G", s3g.GprsLlcUI(sapi=3) / b"\x08\x03", {"direction": "ul"}, None),
    ],
)
def test_a_result_names_its_message(letter, pdu, where, name):
    assert context(letter).unprotect(context(letter).protect(pdu, **where), **where).message == name


def test_noise_gets_no_name():
    where, wrong = {"bearer": "SRB1", "direction": "dl"}, context().replace(cipher_key=MAC_KEY)
    assert wrong.unprotect(context().protect(SRB, **where), **where).message is None


TWO = lte_mac((1, s3g.LteRlcAM10() / SRB), (2, s3g.LteRlcAM10() / SRB))


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: context().protect(SRB, bearer="SRB1"), "^direction is needed"),
        (lambda: context().protect(SRB, direction="dl"), "^bearer must"),
        (lambda: context().protect(s3g.LteMacFraming(link=UPLINK) / TWO), "^direction .* disagree"),
        (lambda: context().protect(s3g.Gsmtap() / NAS), "^direction is needed"),
        (lambda: context().protect(TWO, count=1), "^count"),
        (lambda: context().protect(TWO, bearer="SRB1"), "^bearer"),
        (lambda: context().unprotect(TWO), "^packet is a MAC PDU with 2"),
        (lambda: context().protect(s3g.LteRlcAM10(fi=1) / b"part"), "^packet has no whole PDCP PDU"),
        (lambda: context("G").sign_gmm(b"\x08\x03"), "^message must"),
        (lambda: context().sign_gmm("08130022a54211d5"), "needs a GIA"),
    ],
)
def test_a_bad_argument_is_named(call, text):
    with pytest.raises(ArgumentError, match=text):
        call()
