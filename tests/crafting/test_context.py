"""SecurityContext against worked examples from another implementation, and against `crypto` directly."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, UDP
from support.running import ping

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SduBuilder, SecurityContext, crypto
from scapy_snow3g.codecs.crc import llc_fcs

CK, IK = bytes(range(16)), bytes(range(16, 32))
DIRECT_TRANSFER = bytes.fromhex("92c425068942004102a040")  # RB3, COUNT-I 0xA001


def umts(**options):
    settings = {"fresh": 0x11223344, "start": 0xA} | options
    return SecurityContext(cipher="UEA2", cipher_key=CK, integrity="UIA2", integrity_key=IK, **settings)


def context(cipher, integrity=None, **options):
    keys = {"cipher_key": CK} | ({"integrity_key": IK} if integrity else {})
    return SecurityContext(cipher=cipher, integrity=integrity, **keys, **options)


def test_umts_am_example():
    pdu = s3g.UmtsRlcAM(p=1, lis=[11, 0x7F]) / (DIRECT_TRANSFER + bytes(3))
    sender = umts()
    sealed = sender.protect(pdu, bearer=3, direction=DOWNLINK)
    assert bytes(sealed).hex() == "8005e778930eda17473c1815a16706743489"
    assert (sender[3, DOWNLINK].count, sender[3, UPLINK].count, sender[2, DOWNLINK].count) == (
        0xA001,
        0xA000,
        0xA000,
    )
    result = sender.unprotect(sealed, bearer=3, direction=DOWNLINK)
    assert (result.count, result.integrity, result.bearer) == (0xA000, "none", "RB3")
    assert result.packet.lis == [11, 0x7F]
    assert bytes(result.packet) == bytes(pdu)


def test_umts_um_example():
    clear = s3g.UmtsRlcUM(bytes.fromhex("0bf917fe92c425068942004102a0400000"))
    assert (
        bytes(umts().protect(clear, bearer=1, direction=DOWNLINK)).hex()
        == "0bf1818608392246fc85104c52cd218513"
    )


def test_umts_rrc_example():
    sender = umts()
    sender[3, DOWNLINK].rrc_count = 0xA001
    unsigned = s3g.UmtsRrc(bytes.fromhex("142004102a04"))
    assert bytes(sender.protect(unsigned, bearer=3, direction=DOWNLINK)) == DIRECT_TRANSFER
    assert umts().unprotect(s3g.UmtsRrc(DIRECT_TRANSFER), bearer=3, direction=DOWNLINK).integrity == "ok"


def test_one_call_signs_segments_and_ciphers():
    sender = umts()
    sender[3, DOWNLINK].rrc_count = 0xA001
    (pdu,) = sender.protect_sdu(
        s3g.UmtsRrc(bytes.fromhex("142004102a04")), bearer=3, direction=DOWNLINK, pdu_size=18
    )
    assert bytes(pdu).hex() == "8005e778930eda17473c1815a16706743489"


@pytest.mark.parametrize(
    ("algorithms", "layer", "bearer", "message", "expected"),
    [
        (("EEA1", "EIA1"), s3g.LtePdcpSrb, "SRB1", "380000", "01cb89f611ba0d82"),
        (("EEA2", "EIA2"), s3g.LtePdcpSrb, "SRB1", "380000", "0187113bf9434584"),
        (("128-EEA1", "eia1"), s3g.LtePdcpSrb, "srb2", "380000", "0157bddc5c9ac93e"),
        (("NEA1", "NIA1"), s3g.NrPdcpSrb, "SRB1", "300000", "0001c389f6b080cc52"),
        (("NEA2", "NIA2"), s3g.NrPdcpSrb, "SRB1", "300000", "00018f113b60be7da7"),
    ],
)
def test_pdcp_examples(algorithms, layer, bearer, message, expected):
    sealed = context(*algorithms).protect(
        layer(sn=1) / bytes.fromhex(message), bearer=bearer, direction=DOWNLINK
    )
    assert bytes(sealed).hex() == expected
    result = context(*algorithms).unprotect(layer(bytes.fromhex(expected)), bearer=bearer, direction=DOWNLINK)
    assert (result.integrity, result.deciphered, result.plaintext.hex()) == ("ok", "confirmed", message)


def test_before_security_and_the_command():
    sender, where = context("EEA1", "EIA1"), {"bearer": "SRB1", "direction": DOWNLINK}
    command = sender.protect(s3g.LtePdcpSrb() / bytes.fromhex("300110"), ciphered=False, **where)
    assert bytes(command).hex() == "003001109e490630"
    clear = sender.protect(s3g.LtePdcpSrb() / b"\x08", ciphered=False, signed=False, **where)
    assert bytes(clear).hex() == "010800000000"


def test_sdap_header_is_signed_but_not_ciphered():
    where = {"bearer": "DRB4", "direction": UPLINK}
    pdu = s3g.NrPdcpDrb18Mac() / s3g.NrSdapUplink(qfi=1) / IP(ping(1))
    head, inputs = b"\x80\0\0\x81", {"count": 0, "bearer": 3, "direction": UPLINK}
    expected = head + crypto.nea3(CK, ping(1) + crypto.nia1(IK, head + ping(1), **inputs), **inputs)
    assert bytes(context("NEA3", "NIA1").protect(pdu, **where)) == expected
    result = context("NEA3", "NIA1").unprotect(s3g.NrPdcpDrb18Mac(expected), sdap=True, **where)
    assert result.integrity == "ok"
    assert ICMP in result.packet


@pytest.mark.parametrize(
    ("layer", "head", "name", "bearer"),
    [
        (s3g.LteNasSecurity, b"\x27", None, 0),
        (s3g.NrNasSecurity, b"\x7e\2", None, 1),
        (s3g.NrNasSecurity, b"\x7e\2", "NAS2", 2),
    ],
)
def test_nas_ciphers_and_then_signs(layer, head, name, bearer):
    sender, inputs = context("EEA1", "EIA2"), {"count": 0x105, "bearer": bearer, "direction": UPLINK}
    sender[name or "NAS", UPLINK].count = 0x105
    signed = b"\5" + crypto.eea1(CK, b"message", **inputs)
    sealed = sender.protect(layer(header_type=2) / b"message", bearer=name, direction=UPLINK)
    assert bytes(sealed) == head + crypto.eia2(IK, signed, **inputs) + signed
    assert sender.unprotect(sealed, bearer=name, direction=UPLINK).plaintext == b"message"


def test_nas_service_request():
    sender = context("EEA0", "EIA1")
    sender["NAS", UPLINK].count = 0x123
    sealed = sender.protect(s3g.LteNasServiceRequest(ksi=2), direction=UPLINK)
    assert bytes(sealed) == b"\xc7\x43" + crypto.eia1(IK, b"\xc7\x43", count=0x123, bearer=0, direction=0)[2:]
    assert sender.unprotect(sealed, direction=UPLINK).count == 0x123


def test_llc_mac_then_fcs_then_cipher():
    sender = context("GEA5", "GIA5", iov_ui=0x11223344)
    sender[3, DOWNLINK].count = 512 + 20
    header = bytes.fromhex("03d053")
    body = b"data" + crypto.gia5(IK, header + b"data", input=0x98000214, direction=1, frametype=0)
    ciphertext = crypto.gea5(
        CK, body + llc_fcs(header + body), input=0x89223344 + 532, direction=1, frametype=0
    )
    sealed = sender.protect(s3g.GprsLlcUI(sapi=3, cr=0, pm=1) / b"data", direction=DOWNLINK)
    assert bytes(sealed) == header + ciphertext
    result = sender.unprotect(sealed, direction=DOWNLINK)
    assert (result.count, result.integrity, result.plaintext, result.packet.e) == (532, "ok", b"data", 0)


def test_llc_i_frames_count_apart():
    sender = context("GEA4")
    sender[3, UPLINK].i_count = 513
    sealed = bytes(sender.protect(s3g.GprsLlcI(sapi=3) / b"data", direction=UPLINK))
    assert sealed[1:3] == b"\0\x10"
    assert crypto.gea4(CK, sealed[4:], input=(3 << 27) + 513, direction=0) == b"data" + llc_fcs(
        sealed[:4] + b"data"
    )
    assert sender[3, UPLINK].count == 0


def test_transparent_mode_shares_a_keystream_and_follows_time():
    sender, blocks = umts(), [s3g.UmtsRlcTM(bytes(11), bits=81), s3g.UmtsRlcTM(bytes(11), bits=81)]
    sealed = sender.protect(blocks, bearer=5, direction=UPLINK, cfn=250, time=0)
    stream = int.from_bytes(crypto.uea2(CK, bytes(21), count=0xA0FA, bearer=4, direction=0, bits=162)) >> 6
    assert [int.from_bytes(bytes(each)) >> 7 for each in sealed] == [stream >> 81, stream % (1 << 81)]
    later = sender.protect(blocks[0], bearer=6, direction=DOWNLINK, cfn=4, time=7.78)
    assert bytes(later) == crypto.uea2(CK, bytes(11), count=0xA404, bearer=5, direction=1, bits=81)


def test_layers_below_are_kept_and_the_original_is_untouched():
    frame = IP(dst="192.0.2.1") / UDP() / s3g.UmtsRlcFraming(rb=3, link=DOWNLINK) / s3g.UmtsRlcAM() / b"abcd"
    before = bytes(frame)
    sealed = umts().protect(frame, bearer=3, direction=DOWNLINK)
    assert bytes(frame) == before
    assert bytes(sealed)[-4:] == crypto.uea2(CK, b"abcd", count=0xA000, bearer=2, direction=1)
    assert sealed[s3g.UmtsRlcFraming].rb == 3


def test_explicit_zeros_are_obeyed():
    sender, where = umts(), {"bearer": 3, "direction": UPLINK}
    for _ in range(3):
        sender.protect(s3g.UmtsRlcAM() / b"abcd", **where)
    again = sender.protect(s3g.UmtsRlcAM(sn=0) / b"abcd", **where)
    assert bytes(again)[2:] == crypto.uea2(CK, b"abcd", count=0xA000, bearer=2, direction=0)
    zero = sender.protect(s3g.UmtsRlcAM() / b"abcd", count=0, **where)
    assert bytes(zero)[2:] == crypto.uea2(CK, b"abcd", count=0, bearer=2, direction=0)
    assert sender[3, UPLINK].count == 0xA003


KINDS = {
    "am": (umts, s3g.UmtsRlcAM, 5, "count", 12, 2000),
    "um": (umts, s3g.UmtsRlcUM, 5, "count", 7, 100),
    "rrc": (umts, s3g.UmtsRrc, 2, "rrc_count", 4, 40),
    "llc": (lambda: context("GEA5", "GIA5"), s3g.GprsLlcUI, 1, "count", 9, 700),
    "lte srb": (lambda: context("EEA1", "EIA1"), s3g.LtePdcpSrb, "SRB1", "count", 5, 28),
    "lte 7": (lambda: context("EEA3"), s3g.LtePdcpDrb7, "DRB1", "count", 7, 60),
    "lte 15": (lambda: context("EEA1"), s3g.LtePdcpDrb15, "DRB1", "count", 15, 16000),
    "nr 18": (lambda: context("NEA2", "NIA3"), s3g.NrPdcpDrb18Mac, "DRB1", "count", 18, 100_000),
    "nas": (
        lambda: context("NEA1", "NIA1"),
        lambda: s3g.NrNasSecurity(header_type=2),
        "NAS",
        "count",
        8,
        200,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_count_through_wraps_loss_and_repeats(kind, data):
    make, layer, bearer, counter, sn_bits, longest_gap = KINDS[kind]
    sender, receiver, where = make(), make(), {"bearer": bearer, "direction": UPLINK}
    count = (5 << sn_bits) - 2
    setattr(receiver[bearer, UPLINK], counter, count)
    for gap in [0, *data.draw(st.lists(st.integers(-1, longest_gap), max_size=4))]:
        count += gap
        if gap > 1 and gap % (1 << sn_bits) == 0:
            count += 1  # nothing could show a gap of whole HFNs
        sealed = sender.protect(layer() / b"\1payload", count=count, **where)
        result = receiver.unprotect(sealed, **where)
        assert (result.count, result.integrity in ("ok", "none")) == (count, True)
        assert kind == "rrc" or result.plaintext == b"\1payload"
        count += 1


def test_a_retransmission_across_the_wrap():
    sender, where = umts(), {"bearer": 5, "direction": DOWNLINK}
    sender[5, DOWNLINK].count = 0xAFFE
    sent = [sender.protect(s3g.UmtsRlcAM() / b"data", **where) for _ in range(4)]
    counts = [sender.unprotect(sent[n], **where).count for n in (0, 2, 3, 1)]
    assert counts == [0xAFFE, 0xB000, 0xB001, 0xAFFF]


def test_reset_restarts_the_hfn_once():
    sender, where = umts(), {"bearer": 5, "direction": DOWNLINK}
    reset = s3g.UmtsRlcReset(rsn=1, hfni=0x12345)
    assert bytes(sender.protect(reset, **where)) == bytes(reset)
    sender.protect(s3g.UmtsRlcAM() / b"data", **where)
    sender.protect(reset, **where)
    assert sender[5, DOWNLINK].count == 0x12346001


def test_a_bad_mac_moves_nothing():
    sender, where = context("EEA1", "EIA1"), {"bearer": "SRB1", "direction": UPLINK}
    forged = sender.protect(s3g.LtePdcpSrb() / b"x", count=15, spoil="mac", **where)
    assert sender.unprotect(forged, **where).integrity == "bad"
    assert sender.unprotect(sender.protect(s3g.LtePdcpSrb() / b"x", count=31, **where), **where).count == 31


@pytest.mark.parametrize(
    ("spoil", "integrity", "reason"),
    [
        ("mac", "bad", "altered"),
        ("bearer", "bad", "BEARER 1 instead of 0"),
        ("direction", "bad", "DIRECTION"),
    ],
)
def test_spoiling(spoil, integrity, reason):
    sender, where = context("EEA1", "EIA1"), {"bearer": "SRB1", "direction": UPLINK}
    result = sender.unprotect(sender.protect(s3g.LtePdcpSrb() / b"x", spoil=spoil, **where), **where)
    assert result.integrity == integrity
    assert reason in result.reason


def test_spoiling_count_replays_the_last():
    sender, where = context("EEA1", "EIA1"), {"bearer": "SRB1", "direction": UPLINK}
    first = sender.protect(s3g.LtePdcpSrb() / b"x", **where)
    assert bytes(sender.protect(s3g.LtePdcpSrb() / b"x", spoil="count", **where)) == bytes(first)
    assert sender["SRB1", UPLINK].count == 1


def test_spoiling_the_fcs_leaves_the_mac():
    sender = context("GEA5", "GIA5")
    result = sender.unprotect(
        sender.protect(s3g.GprsLlcUI() / b"x", direction=UPLINK, spoil="fcs"), direction=UPLINK
    )
    assert (result.integrity, "FCS is wrong" in result.reason) == ("ok", True)


@pytest.mark.parametrize("duplicate", [SecurityContext.copy, copy.copy, copy.deepcopy])
def test_a_copy_counts_on_its_own(duplicate):
    first, where = context("EEA2", "EIA2"), {"bearer": "SRB1", "direction": UPLINK}
    first.protect(s3g.LtePdcpSrb() / b"x", **where)
    second = duplicate(first)
    sent = [bytes(each.protect(s3g.LtePdcpSrb() / b"x", **where)) for each in (second, first, second)]
    assert sent[0] == sent[1] != sent[2]


@given(
    sdus=st.lists(st.binary(min_size=1, max_size=300), min_size=1, max_size=4),
    mode=st.sampled_from(["AM", "UM"]),
    size=st.integers(8, 140),
)
def test_sdus_come_back_from_pdus_of_any_size(sdus, mode, size):
    sender, builder, where = umts(), SduBuilder(), {"bearer": 5, "direction": UPLINK}
    sender[5, UPLINK].count = 0xAFFE
    pdus = [pdu for sdu in sdus for pdu in sender.protect_sdu(sdu, pdu_size=size, mode=mode, **where)]
    assert {len(pdu) for pdu in pdus} == {size}
    assert [sdu for pdu in pdus for sdu in builder.feed(sender.unprotect(pdu, **where))] == sdus


def test_the_builder_drops_an_sdu_with_a_part_lost():
    sender, builder, where = umts(), SduBuilder(), {"bearer": 5, "direction": UPLINK}
    pdus = [pdu for n in range(3) for pdu in sender.protect_sdu(ping(n, 60), pdu_size=42, **where)]
    del pdus[4]
    assert [sdu for pdu in pdus for sdu in builder.feed(sender.unprotect(pdu, **where))] == [
        ping(0, 60),
        ping(2, 60),
    ]


AM = {"packet": s3g.UmtsRlcAM() / b"data", "bearer": 3, "direction": UPLINK}


def _at_the_last_count():
    sender = umts()
    sender[3, UPLINK].count = 0xFFFFFFFF
    sender.protect(**AM)
    return sender


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: SecurityContext(), "cipher"),
        (lambda: SecurityContext(cipher="UEA2"), "cipher_key"),
        (lambda: SecurityContext(cipher="UEA2", cipher_key=CK[1:]), "cipher_key must be 16"),
        (lambda: SecurityContext(cipher="UEA2", cipher_key="zz"), "cipher_key is not hex"),
        (lambda: SecurityContext(cipher=CK.hex(), cipher_key=CK), "cipher is not supported"),
        (lambda: SecurityContext(cipher="GEA3", cipher_key=CK), "must be 8"),
        (lambda: context("GEA4", "GIA4"), "GIA4 is not supported"),
        (lambda: context("UEA2", "EIA1"), "different systems"),
        (lambda: umts(start=1 << 20), "start"),
        (lambda: umts(start=None).protect(**AM), "start"),
        (lambda: umts(fresh=None).protect(s3g.UmtsRrc(b"\x14"), bearer=3, direction=0), "fresh"),
        (lambda: umts().protect(**AM | {"bearer": 33}), "bearer"),
        (lambda: umts().protect(**AM | {"bearer": 0}), "never ciphered"),
        (lambda: umts().protect(**AM | {"bearer": None}), "bearer"),
        (lambda: umts().protect(**AM | {"direction": 2}), "direction"),
        (lambda: umts().protect(**AM, count=1 << 32), "count"),
        (lambda: umts().protect(**AM, spoil="mac"), "no MAC"),
        (lambda: umts().protect(**AM | {"packet": IP()}), "no layer"),
        (lambda: umts().protect(**AM | {"packet": b"octets"}), "packet"),
        (lambda: umts().protect(**AM | {"packet": s3g.UmtsRlcTM(b"x")}), "cfn"),
        (lambda: umts().protect_sdu(b"x", bearer=5, direction=0, pdu_size=3), "pdu_size"),
        (lambda: _at_the_last_count().protect(**AM), "run out"),
        (lambda: context("EEA1").protect(**AM), "LTE algorithms"),
        (lambda: context("EEA1").protect(s3g.LtePdcpSrb() / b"x", bearer="SRB1", direction=0), "integrity"),
        (lambda: context("EEA1").protect(s3g.LtePdcpDrb12() / b"x", bearer=1, direction=0), "DRB1"),
    ],
)
def test_misuse_names_the_argument_and_never_the_key(call, named):
    with pytest.raises(ArgumentError, match=named) as caught:
        call()
    assert CK.hex() not in str(caught.value).lower()


def test_repr_has_no_key():
    assert repr(umts()) == "<SecurityContext UEA2 UIA2>"
