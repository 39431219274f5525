"""What a context is given takes effect, or it says why not; and each reason rests on a fact."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.packet import Padding
from scapy.utils import rdpcap, wrpcap
from support.running import needs_tshark, ping, stock_tshark

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SecurityContext, crypto

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CK, IK, WRONG = bytes(range(16)), bytes(range(16, 32)), bytes(16)
MESSAGE = bytes.fromhex("142004102a04")
SIGNED_PDU = "8005e778930eda17473c1815a16706743489"  # the worked example of test_context.py
RB3, SRB1 = {"bearer": 3, "direction": DOWNLINK}, {"bearer": "SRB1", "direction": UPLINK}
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
V4, V6 = IP(src="192.0.2.1", dst="192.0.2.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")


def context(cipher, integrity=None, **options):
    keys = ({"cipher_key": CK} if cipher else {}) | ({"integrity_key": IK} if integrity else {})
    return SecurityContext(cipher=cipher, integrity=integrity, **keys | options)


def umts(integrity="UIA2", **options):
    made = context("UEA2", integrity, fresh=0x11223344, start=0xA, **options)
    made[3, DOWNLINK].rrc_count = 0xA001
    return made


def sdus(pdus):
    receiver, builder = umts(), s3g.SduBuilder()
    return [sdu for pdu in pdus for sdu in builder.feed(receiver.unprotect(pdu, **RB3))]


def under_an_old_key():
    return umts(integrity_key=WRONG).protect(s3g.UmtsRrc(MESSAGE), **RB3)


@pytest.mark.parametrize(
    "message",
    [
        lambda: s3g.UmtsRrc() / MESSAGE,
        lambda: s3g.UmtsRrc(sn=1) / MESSAGE,
        under_an_old_key,
        lambda: s3g.UmtsRrc(bytes(under_an_old_key())),
    ],
)
def test_an_rrc_sdu_is_signed_however_it_was_made(message):
    (pdu,) = umts().protect_sdu(message(), pdu_size=18, **RB3)
    assert bytes(pdu).hex() == SIGNED_PDU


def test_what_the_context_has_signed_is_not_signed_again():
    sender = umts()
    signed = [sender.protect(s3g.UmtsRrc(MESSAGE), spoil=each, **RB3) for each in (None, "mac", None)]
    pdus = [pdu for each in signed for pdu in sender.protect_sdu(each, pdu_size=18, **RB3)]
    assert (sdus(pdus), sender[3, DOWNLINK].rrc_count) == (list(map(bytes, signed)), 0xA004)


def test_an_rrc_sdu_goes_as_it_is_on_request():
    for message in (s3g.UmtsRrc() / MESSAGE, under_an_old_key()):
        assert sdus(umts().protect_sdu(message, pdu_size=18, signed=False, **RB3)) == [bytes(message)]


def test_null_integrity_leaves_no_old_mac():
    sealed = context("EEA0", "EIA0").protect(s3g.LteNasSecurity(mac=b"junk") / b"\7\x5e", direction=UPLINK)
    assert sealed.mac == bytes(4)


@pytest.mark.parametrize("layer", [s3g.LteNasSecurity, s3g.NrNasSecurity, s3g.LteNasServiceRequest])
def test_nas_obeys_signed_false(layer):
    assert not any(context("EEA1", "EIA1").protect(layer(), direction=UPLINK, signed=False).mac)


@pytest.mark.parametrize("bearer", [0, 5])
def test_transparent_mode_obeys_ciphered_false(bearer):
    where = {"bearer": bearer, "direction": UPLINK, "cfn": 1, "ciphered": False}
    block = s3g.UmtsRlcTM(b"speech")
    assert bytes(umts().protect(block, **where)) == bytes(umts().protect([block], **where)[0]) == b"speech"
    assert umts().unprotect(block, **where).plaintext == b"speech"


def llc(size):
    return s3g.GprsNs() / s3g.GprsBssgpUplink() / s3g.GprsLlcUI(sapi=3) / bytes(size)


FRAMES = {
    "llc": (lambda: context("GEA5", "GIA5"), llc(20), {"direction": UPLINK}),
    "llc past 127 octets": (lambda: context("GEA5", "GIA5"), llc(120), {"direction": UPLINK}),
    "rrc": (umts, s3g.Gsmtap() / s3g.UmtsRrc() / MESSAGE, RB3),
    "fp": (umts, s3g.UmtsFpDchDownlink() / s3g.UmtsMacD(ct=2) / s3g.UmtsRlcAM(sn=0) / bytes(16), RB3),
    "pdcp": (lambda: context("EEA1", "EIA1"), s3g.LtePdcpFraming() / s3g.LtePdcpSrb(sn=0) / b"abc", SRB1),
}


@pytest.mark.parametrize("network", [V4, V6], ids=["ipv4", "ipv6"])
@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("padding", [b"", b"\0\0\0"])
def test_a_captured_frame_comes_out_as_a_built_one(tmp_path, network, name, padding):
    make, upper, where = FRAMES[name]
    built = ETHER / network / UDP() / upper
    wrpcap(str(tmp_path / "in.pcap"), built / Padding(padding))
    (captured,) = rdpcap(str(tmp_path / "in.pcap"))
    captured[UDP].sport = captured[UDP].sport  # Scapy now forgets that it dissected this layer
    sealed = make().protect(captured.copy(), **where)
    assert bytes(sealed) == bytes(make().protect(built, **where)) + padding
    assert (bytes(captured), sealed.time) == (bytes(built) + padding, captured.time)
    assert make().unprotect(Ether(bytes(sealed)), **where).integrity in ("ok", "none")


@needs_tshark
def test_tshark_finds_lengths_and_checksums_right(tmp_path):
    path = str(tmp_path / "frames.pcap")
    wrpcap(path, ETHER / V4 / UDP() / llc(120))
    wrpcap(path, context("GEA5", "GIA5").protect(rdpcap(path)[0], direction=UPLINK))
    options = ("-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE")
    right = "ip.checksum.status == 1 && udp.checksum.status == 1 && frame.len == frame.cap_len"
    assert stock_tshark(path, f"{right} && ip.len == frame.len - 14 && len(llcgprs) >= 127", options=options)


def test_what_was_set_by_hand_stays_and_so_does_no_checksum():
    sealed = context("GEA5", "GIA5").protect(IP(len=7) / UDP(chksum=0x1234) / llc(4), direction=UPLINK)
    assert (sealed.len, sealed[UDP].chksum) == (7, 0x1234)
    sealed = context("GEA5", "GIA5").protect(IP(bytes(V4 / UDP(chksum=0) / llc(4))), direction=UPLINK)
    assert IP(bytes(sealed))[UDP].chksum == 0


@pytest.mark.parametrize("integrity", [None, "GIA5"])
def test_a_ciphered_frame_fails_under_gea0(integrity):
    sealed = context("GEA5", integrity).protect(s3g.GprsLlcUI() / b"data", direction=UPLINK)
    result = context("GEA0", integrity).unprotect(sealed, direction=UPLINK)
    assert (result.deciphered, result.plaintext, result.packet) == ("failed", None, None)
    assert result.integrity == ("unchecked" if integrity else "none")
    assert "E is 1, but the cipher is GEA0, and the FCS is wrong" in result.reason


def test_the_advice_for_a_clear_frame_with_e_set_helps():
    frame = s3g.GprsLlcUI(e=1) / b"data"
    result = context("GEA0").unprotect(frame, direction=UPLINK)
    assert (result.deciphered, "ciphered=False" in result.reason) == ("failed", True)
    result = context("GEA0").unprotect(frame, direction=UPLINK, ciphered=False)
    assert (result.plaintext, result.reason) == (b"data", None)


@pytest.mark.parametrize("layer", [s3g.GprsLlcUI, s3g.GprsLlcI])
@pytest.mark.parametrize("algorithms", [("GEA0",), ("GEA4",), ("GEA5", "GIA5"), (None, "GIA5")])
@pytest.mark.parametrize("spoil", ["fcs", None])
def test_a_wrong_fcs_is_named_and_a_right_one_is_not(layer, algorithms, spoil):
    sealed = context(*algorithms).protect(layer() / b"data", direction=UPLINK, spoil=spoil)
    reason = context(*algorithms).unprotect(sealed, direction=UPLINK).reason
    assert "FCS is wrong" in reason if spoil else reason is None


def test_a_wrong_fcs_moves_no_counter():
    receiver = context("GEA0")
    receiver.unprotect(s3g.GprsLlcUI(nu=400, fcs=1) / b"data", direction=UPLINK)
    assert receiver.unprotect(s3g.GprsLlcUI(nu=1) / b"data", direction=UPLINK).count == 1


def test_impossible_lis_are_named_under_the_null_cipher():
    result = context("UEA0", start=0).unprotect(s3g.UmtsRlcAM(lis=[50]) / b"data", **RB3)
    assert "length indicators are impossible" in result.reason


def test_a_key_is_spoken_for_only_after_it_verified():
    sender, receiver = context("EEA1", "EIA1"), context("EEA1", "EIA1")
    sent = [sender.protect(s3g.LtePdcpSrb() / b"x", spoil=each, **SRB1) for each in ("mac", None, "mac")]
    first, good, later = (receiver.unprotect(each, **SRB1).reason for each in sent)
    assert "no PDU has borne out the cipher key or the integrity key" in first
    assert good is None
    assert "other PDUs verified" in later


def test_a_signed_command_does_not_speak_for_the_cipher_key():
    sender, receiver = context("EEA1", "EIA1"), context("EEA1", "EIA1", cipher_key=WRONG)
    command = sender.protect(s3g.LtePdcpSrb() / b"x", ciphered=False, **SRB1)
    assert receiver.unprotect(command, ciphered=False, **SRB1).integrity == "ok"
    result = receiver.unprotect(sender.protect(s3g.LtePdcpSrb() / b"x", **SRB1), **SRB1)
    assert "no PDU has borne out the cipher key:" in result.reason


def test_a_key_that_deciphered_nothing_is_not_said_to_fit():
    sealed = context("GEA4").protect(s3g.GprsLlcUI() / b"data", direction=UPLINK)
    result = context("GEA4", cipher_key=WRONG).unprotect(sealed, direction=UPLINK)
    assert (result.deciphered, "no PDU has borne out the cipher key" in result.reason) == ("failed", True)


@pytest.mark.parametrize(("key", "deciphered"), [(CK, "confirmed"), (WRONG, "unconfirmed")])
def test_a_nas_mac_does_not_confirm_the_cipher_key(key, deciphered):
    sealed = context("NEA1", "NIA1").protect(s3g.NrNasSecurity() / bytes.fromhex("7e005e"), direction=UPLINK)
    result = context("NEA1", "NIA1", cipher_key=key).unprotect(sealed, direction=UPLINK)
    assert (result.integrity, result.deciphered) == ("ok", deciphered)
    assert result.reason is None if key == CK else "check the cipher and its key" in result.reason


@pytest.mark.parametrize(
    ("target", "name"),
    [
        *((lambda: context("GEA4"), name) for name in ("iov_ui", "cipher_key", "fresh", "count")),
        (lambda: context("GEA4")[3, UPLINK], "hfn"),
        (s3g.SduBuilder, "first_sn"),
        (s3g.DecryptSession, "keys"),
    ],
)
def test_an_assignment_without_effect_is_refused(target, name):
    with pytest.raises(AttributeError, match=f"{name} cannot be set") as caught:
        setattr(target(), name, 5)
    assert isinstance(caught.value, ArgumentError)


def test_a_subclass_may_have_attributes():
    class Labelled(SecurityContext):
        pass

    made = Labelled(cipher="GEA0")
    made.label = "lab"
    assert made.label == "lab"


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: context("EEA1")[1, UPLINK], "bearer must be a name"),
        (lambda: context("EEA1")["TM", UPLINK], "bearer must be a name"),
        (lambda: umts()["SRB1", UPLINK], "bearer must be a number"),
        (lambda: setattr(context("EEA1")["SRB1", UPLINK], "rrc_count", 1), "UMTS only"),
        (lambda: setattr(umts()[3, UPLINK], "i_count", 1), "GPRS only"),
        (lambda: context("EEA1").protect(IN_MAC, **SRB1), "needs an integrity algorithm"),
    ],
)
def test_misuse(call, text):
    with pytest.raises(ArgumentError, match=text):
        call()


SRB, DRB = s3g.LtePdcpSrb() / b"x", s3g.NrPdcpDrb12Mac() / ping(1)
IN_MAC = s3g.LteMacUplink(subpdus=[s3g.LteMacSubheader(lcid=1) / s3g.LteRlcAM10() / SRB])
LTE, GPRS = (lambda: context("EEA1", "EIA1")), (lambda: context("GEA4"))
AM, UI = s3g.UmtsRlcAM() / bytes(16), s3g.GprsLlcUI() / b"x"
# The context, the packet, the direction and bearer that it states, and another bearer.
STATED = {
    "umts-rlc": (umts, s3g.UmtsRlcFraming(rb=3, link=DOWNLINK) / AM, DOWNLINK, 3, "RB4"),
    "pdcp-lte": (LTE, s3g.LtePdcpFraming(rb=2, link=DOWNLINK) / SRB, DOWNLINK, "srb2", "SRB1"),
    "its defaults": (LTE, s3g.LtePdcpFraming() / SRB, UPLINK, "SRB1", "SRB2"),
    "rlc-lte": (LTE, s3g.LteRlcFraming(rb=2) / s3g.LteRlcAM10() / SRB, UPLINK, "SRB2", "SRB1"),
    "pdcp-nr": (LTE, s3g.NrPdcpFraming(rb=4, link=DOWNLINK) / DRB, DOWNLINK, "DRB4", "DRB1"),
    "rlc-nr": (LTE, s3g.NrRlcFraming(rb=4) / s3g.NrRlcAM12() / DRB, UPLINK, "DRB4", "DRB1"),
    "mac": (LTE, s3g.LteMacUplink(bytes(IN_MAC))[s3g.LtePdcpSrb], UPLINK, "SRB1", "SRB2"),
    "sdap": (LTE, s3g.NrPdcpDrb12Mac() / s3g.NrSdapUplink() / ping(1), UPLINK, "DRB1", None),
    "bssgp": (GPRS, s3g.GprsBssgpDownlink() / UI, DOWNLINK, None, None),
    "gsmtap": (GPRS, s3g.Gsmtap(uplink=1) / UI, UPLINK, None, None),
    "gsmtap rrc": (umts, s3g.Gsmtap(subtype=1) / s3g.UmtsRrc(MESSAGE), UPLINK, 3, None),
    "exported": (umts, s3g.ExportedPdu(dissector="rrc.dl.dcch") / s3g.UmtsRrc(MESSAGE), DOWNLINK, 3, None),
    "fp": (umts, s3g.UmtsFpDchUplink() / s3g.UmtsMacD(ct=2) / AM, UPLINK, 3, None),
}


@pytest.mark.parametrize("name", STATED)
@pytest.mark.parametrize("method", ["protect", "unprotect"])
def test_arguments_that_contradict_the_packet(name, method):
    make, packet, link, bearer, other = STATED[name]
    getattr(make(), method)(packet, bearer=bearer, direction=link)
    with pytest.warns(RuntimeWarning, match="direction is .l, but the") as caught:
        getattr(make(), method)(packet, bearer=bearer, direction=1 - link)
    assert caught[0].filename == __file__
    if other:
        with pytest.warns(RuntimeWarning, match="bearer is .*, but the"):
            getattr(make(), method)(packet, bearer=other, direction=link)


def test_a_flag_or_tag_that_is_absent_contradicts_nothing():
    LTE().protect(s3g.Gsmtap() / s3g.LteNasSecurity() / b"x", direction=UPLINK)
    framing = s3g.LtePdcpFraming(b"pdcp-lte\0\1\0\1" + bytes(SRB))
    sealed = context("EEA0", "EIA1").protect(framing, bearer="SRB2", direction=DOWNLINK)
    assert sealed[s3g.LtePdcpSrb].mac == crypto.eia1(IK, b"\0x", count=0, bearer=1, direction=DOWNLINK)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: context("EEA1", iov_ui=5), "GPRS only"),
        (lambda: LTE().protect(SRB, cfn=1, **SRB1), "TM only"),
        (lambda: LTE().unprotect(SRB, time=1.0, **SRB1), "TM only"),
        (lambda: LTE().unprotect(SRB, sdap=True, **SRB1), "NR DRB"),
        (lambda: LTE().protect(s3g.LtePdcpSrb(sn=5) / b"x", count=39, **SRB1), "SN 7, but the PDU has SN 5"),
        (lambda: LTE().unprotect(SRB, count=39, **SRB1), "SN 7, but the PDU has SN 0"),
        (lambda: LTE().protect(s3g.LteNas(b"\7\x5e"), direction=UPLINK), "stays plain"),
        (lambda: LTE().protect(s3g.NrNasSecurity(header_type=0) / b"x", direction=UPLINK), "stays plain"),
        (lambda: GPRS().protect(s3g.GprsLlcU(), direction=UPLINK, spoil="fcs"), "changes nothing"),
        (lambda: umts().protect(s3g.UmtsRlcStatus(), spoil="bearer", **RB3), "changes nothing"),
        (lambda: context("EEA0", "EIA0").protect(SRB, spoil="bearer", **SRB1), "changes nothing"),
        (lambda: umts().protect(s3g.UmtsRlcAM() / s3g.UmtsRrc() / MESSAGE, **RB3), "not signed here"),
        (lambda: umts(None).protect_sdu(s3g.UmtsRrc() / MESSAGE, pdu_size=18, **RB3), "stays unsigned"),
    ],
)
def test_what_has_no_effect_is_said(call, text):
    with pytest.warns(RuntimeWarning, match=text):
        call()


def test_a_message_signed_first_may_go_into_an_rlc_pdu():
    sender = umts()
    signed = sender.protect(s3g.UmtsRrc(MESSAGE), **RB3)
    pdu = sender.protect(s3g.UmtsRlcAM(he=2) / signed, **RB3)
    assert sdus([pdu]) == [bytes(signed)]
