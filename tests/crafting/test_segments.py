"""`protect_sdu` and `SduBuilder` in LTE, NR and GPRS, against tshark and for any sizes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.running import needs_tshark, pcap, ping, run, stock_tshark, udp

import scapy_snow3g as s3g
from scapy_snow3g import DOWNLINK, UPLINK, ArgumentError, SduBuilder, SecurityContext

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KEY, MAC_KEY = bytes(range(16)), bytes(range(16, 32))
RLC_FORMATS = [
    *[("lte", "AM", 10), ("lte", "AM", 16), ("lte", "UM", 5), ("lte", "UM", 10)],
    *[("nr", "AM", 12), ("nr", "AM", 18), ("nr", "UM", 6), ("nr", "UM", 12)],
]
each_rlc_format = pytest.mark.parametrize(("system", "mode", "sn_bits"), RLC_FORMATS)
DRB = {"lte": s3g.LtePdcpDrb12, "nr": s3g.NrPdcpDrb12}
FRAMINGS = {"lte": s3g.LteRlcFraming, "nr": s3g.NrRlcFraming}
DRB1 = {"bearer": "DRB1", "direction": DOWNLINK}


def context(system):
    cipher, integrity = {"lte": ("EEA2", "EIA2"), "nr": ("NEA2", "NIA2"), "gprs": ("GEA5", "GIA5")}[system]
    return SecurityContext(cipher=cipher, cipher_key=KEY, integrity=integrity, integrity_key=MAC_KEY)


def tshark_options(system):
    keys = [KEY.hex(), KEY.hex(), MAC_KEY.hex(), *[MAC_KEY.hex()] * (system == "nr")]
    cipher, integrity = ("EEA2 (AES)", "EIA2 (AES)") if system == "lte" else ("NEA2 (AES)", "NIA2 (AES)")
    preferences = [
        f"uat:pdcp_{system}_ue_keys:" + ",".join(f'"{each}"' for each in (1, *keys)),
        f"pdcp-{system}.default_ciphering_algorithm:{cipher}",
        f"pdcp-{system}.default_integrity_algorithm:{integrity}",
        f"pdcp-{system}.decipher_userplane:TRUE",
    ]
    if system == "lte":
        preferences += [
            "rlc-lte.call_pdcp_for_drb:12-bit SN",
            "rlc-lte.do_sequence_analysis_am:Only-RLC-frames",
        ]
        preferences += ["rlc-lte.do_sequence_analysis:Only-RLC-frames"]
    else:
        preferences += ["rlc-nr.call_pdcp_for_dl_drb:12-bit SN", "rlc-nr.reassemble_um_frames:TRUE"]
    return [f"--enable-heuristic=rlc_{system}_udp", *(word for each in preferences for word in ("-o", each))]


@needs_tshark
@each_rlc_format
def test_tshark_reassembles_and_deciphers(system, mode, sn_bits, tmp_path):
    sender, frames = context(system), []
    for number, size in enumerate([8, 200, 22, 23, 1200, 8, 70] * 3):
        # tshark 4.0 aborts at the second SDU that it reassembles on one NR UM bearer.
        rb = number + 1 if (system, mode) == ("nr", "UM") else 1
        sender[f"DRB{rb}", DOWNLINK].rlc_sn += rb - 1
        sdu, cut = DRB[system]() / ping(number, size), {"pdu_size": 54, "mode": mode, "sn_bits": sn_bits}
        pdus = sender.protect_sdu(sdu, bearer=f"DRB{rb}", direction=DOWNLINK, **cut)
        frames += [udp(FRAMINGS[system](rb=rb, link=DOWNLINK) / pdu) for pdu in pdus]
    (tmp_path / "in.pcap").write_bytes(pcap(frames))
    wanted = "icmp.checksum.status == 1 && !_ws.malformed"
    seen = stock_tshark(tmp_path / "in.pcap", wanted, "icmp.seq", options=tshark_options(system))
    assert seen == [str(number) for number in range(21)]


def sndcp_capture(path, mode, sizes):
    sender, frames = SecurityContext(cipher="GEA0"), []
    for number, size in enumerate(sizes):
        sdu = s3g.GprsSndcp(nsapi=5) / ping(number, size)
        frames += sender.protect_sdu(sdu, direction=UPLINK, pdu_size=140, mode=mode, ciphered=False)
    path.write_bytes(pcap(frames, 169))
    return path


@needs_tshark
def test_tshark_reassembles_sndcp(tmp_path):
    capture = sndcp_capture(tmp_path / "in.pcap", "UM", [8, 108, 109, 110, 700, 1400])
    assert stock_tshark(capture, "icmp.checksum.status == 1", "icmp.seq") == list("012345")


@needs_tshark
def test_tshark_reads_the_headers_of_acknowledged_sndcp(tmp_path):
    """It cannot reassemble these."""
    capture = sndcp_capture(tmp_path / "in.pcap", "AM", [109, 300])
    fields = "llcgprs.sackns", "sndcp.f", "sndcp.t", "sndcp.m", "sndcp.npdu"
    rows = ["".join(line.split()) for line in stock_tshark(capture, "sndcp", *fields)]
    assert rows == ["01000", "11011", "2001", "3000"]


@each_rlc_format
@settings(max_examples=25)
@given(
    sizes=st.lists(st.integers(1, 150), min_size=1, max_size=3), pdu_size=st.integers(6, 160), data=st.data()
)
def test_any_sdu_in_any_rlc_pdu_size(system, mode, sn_bits, sizes, pdu_size, data):
    sender, twin, builder = context(system), context(system), SduBuilder()
    sender["DRB1", "dl"].rlc_sn = data.draw(st.sampled_from([0, (1 << sn_bits) - 1]))
    for size in sizes:
        sdu = DRB[system]() / bytes(range(size))
        pdus = sender.protect_sdu(sdu, **DRB1, pdu_size=pdu_size, mode=mode, sn_bits=sn_bits)
        assert {len(pdu) for pdu in pdus[:-1]} <= {pdu_size}
        assert len(pdus[-1]) <= pdu_size
        received = [whole for pdu in pdus for whole in builder.feed(type(pdu)(bytes(pdu)))]
        assert received == [bytes(twin.protect(sdu, **DRB1))]


@given(
    st.sampled_from(["UM", "AM"]), st.lists(st.integers(1, 250), min_size=1, max_size=3), st.integers(5, 260)
)
def test_any_n_pdu_in_any_frame_size(mode, sizes, pdu_size):
    sender, receiver, builder = context("gprs"), context("gprs"), SduBuilder()
    for size in sizes:
        sdu, sent = s3g.GprsSndcp(nsapi=6) / bytes(range(size)), {"pdu_size": pdu_size, "mode": mode}
        if mode == "UM" and size > 16 * (pdu_size - 3) - 1:
            with pytest.raises(ArgumentError, match="pdu_size is too small"):
                sender.protect_sdu(sdu, direction="ul", **sent)
            continue
        results = [
            receiver.unprotect(each, direction="ul")
            for each in sender.protect_sdu(sdu, direction="ul", **sent)
        ]
        assert {len(each.plaintext) for each in results[:-1]} <= {pdu_size}
        assert len(results[-1].plaintext) <= pdu_size
        assert [whole for each in results for whole in builder.feed(each)] == [bytes(range(size))]


@each_rlc_format
def test_the_builder_takes_repeats_and_reordering_behind_a_framing(system, mode, sn_bits):
    sdu, builder = DRB[system]() / ping(1, 100), SduBuilder()
    first, second, third = context(system).protect_sdu(sdu, **DRB1, pdu_size=54, mode=mode, sn_bits=sn_bits)
    frames = [FRAMINGS[system](bytes(FRAMINGS[system]() / pdu)) for pdu in (first, third, third, second)]
    assert [builder.feed(each) for each in frames] == [
        [],
        [],
        [],
        [bytes(context(system).protect(sdu, **DRB1))],
    ]


@pytest.mark.parametrize(("system", "srb"), [("lte", s3g.LtePdcpSrb), ("nr", s3g.NrPdcpSrb)])
def test_the_framing_tells_the_segments_of_srb1_from_those_of_drb1(system, srb):
    sender, framing, sn_bits = context(system), FRAMINGS[system], {"lte": 10, "nr": 12}[system]
    for bearer, pdcp, channel in (("SRB1", srb, 4), ("DRB1", DRB[system], 5)):
        pdus = sender.protect_sdu(
            pdcp() / bytes(40), bearer=bearer, direction="ul", pdu_size=20, sn_bits=sn_bits
        )
        assert {framing(bytes(framing(rb=1) / pdu)).channel for pdu in pdus} == {channel}


def test_rlc_sns_go_on_by_bearer_and_direction_and_through_protect():
    sender, sdu = context("lte"), s3g.LtePdcpDrb12() / bytes(30)

    def sns(**where):
        return [pdu.sn for pdu in sender.protect_sdu(sdu, **DRB1 | where, pdu_size=20)]

    assert [sns(), sns(direction="ul"), sns(bearer="DRB2"), sns()] == [[0, 1], [0, 1], [0, 1], [2, 3]]
    assert sender.protect(s3g.LteRlcAM10() / sdu, **DRB1).sn == 4
    assert sender.protect(s3g.LteRlcAM10() / s3g.LtePdcpStatus12(), **DRB1).sn == 5
    assert sender.protect(s3g.LteRlcAM10(sn=1022) / sdu, **DRB1).sn == 1022
    assert sns() == [1023, 0]


def test_n_pdu_numbers_go_on_by_nsapi_and_the_engine_reads_the_frames():
    sender, frames, numbers = context("gprs"), [], []
    for at, header in enumerate([{}, {}, {"nsapi": 6}, {"npdu": 4095}, {}]):
        sent = sender.protect_sdu(s3g.GprsSndcp(**header) / ping(at, 200), direction=UPLINK, pdu_size=140)
        numbers.append(context("gprs").unprotect(sent[0], direction=UPLINK).packet.npdu)
        frames += [udp(s3g.GprsNs() / s3g.GprsBssgpUplink(tlli=0xC0000001) / each, 2157) for each in sent]
    assert numbers == [0, 1, 0, 4095, 0]
    assert run(frames, {"kc128": KEY, "ki128": MAC_KEY}).packets == [ping(at, 200) for at in range(5)]


@pytest.mark.parametrize(("ciphered", "spoil"), [(True, "mac"), (True, "fcs"), (False, "fcs")])
def test_the_builder_leaves_out_a_frame_that_a_receiver_drops(ciphered, spoil):
    sent = {"direction": UPLINK, "pdu_size": 140, "ciphered": ciphered, "signed": ciphered, "spoil": spoil}
    (frame,) = context("gprs").protect_sdu(s3g.GprsSndcp() / ping(1), **sent)
    assert SduBuilder().feed(context("gprs").unprotect(frame, direction=UPLINK)) == []


LONG = s3g.LtePdcpDrb12() / bytes(100)


@pytest.mark.parametrize(
    ("system", "sdu", "arguments", "named"),
    [
        ("lte", LONG, {"pdu_size": 2}, "pdu_size"),
        ("lte", LONG, {"pdu_size": "50"}, "pdu_size"),
        ("lte", LONG, {"sn_bits": 12}, "sn_bits"),
        ("lte", LONG, {"li_bits": 7}, "li_bits"),
        ("lte", LONG, {"mode": "TM"}, "mode"),
        ("lte", LONG, {"direction": "up"}, "direction"),
        ("lte", LONG, {"bearer": None}, "bearer"),
        ("lte", LONG, {"bearer": "SRB1"}, "bearer"),
        ("lte", ping(1), {}, "sdu"),
        ("lte", b"", {}, "sdu"),
        ("lte", b"x", {"ciphered": False, "signed": False, "spoil": "mac"}, "sdu"),
        ("lte", s3g.GprsSndcp() / ping(1), {"bearer": None}, "sdu is of GPRS"),
        ("nr", s3g.NrPdcpDrb18() / bytes(100), {"pdu_size": 5}, "pdu_size"),
        ("nr", s3g.NrPdcpDrb18() / bytes(70_000), {}, "sdu"),
        ("nr", s3g.NrPdcpDrb18Mac() / bytes(7), {"pdu_size": 5, "sn_bits": 18}, "pdu_size"),
        ("gprs", ping(1), {"bearer": 3}, "sdu"),
        ("gprs", s3g.GprsSndcp() / ping(1), {"bearer": 1}, "bearer"),
        ("gprs", s3g.GprsSndcp() / ping(1), {"bearer": 3, "pdu_size": 4}, "pdu_size"),
        ("gprs", s3g.GprsSndcp() / ping(1), {"bearer": 3, "sn_bits": 9}, "sn_bits"),
    ],
)
def test_a_bad_argument_is_named_and_moves_no_counter(system, sdu, arguments, named):
    sender = context(system)
    with pytest.raises(ArgumentError, match=rf"^{named}\b"):
        sender.protect_sdu(sdu, **DRB1 | {"pdu_size": 50} | arguments)
    state = sender[3 if system == "gprs" else "DRB1", DOWNLINK]
    assert (state.count, state.rlc_sn) == (0, 0)


def test_a_builder_serves_one_kind_of_pdu():
    builder = SduBuilder()
    assert builder.feed(s3g.LteRlcAM10() / b"x") == [b"x"]
    assert builder.feed(s3g.LteRlcStatus10()) == []
    for pdu in (s3g.NrRlcAM12() / b"x", s3g.LtePdcpSrb(), b"x"):
        with pytest.raises(ArgumentError, match=r"^pdu"):
            builder.feed(pdu)
    with pytest.raises(ArgumentError, match=r"^first_sn"):
        SduBuilder(first_sn=1).feed(s3g.LteRlcAM10() / b"x")
