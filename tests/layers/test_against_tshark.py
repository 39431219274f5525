"""Frames that we craft, as tshark reads them."""

import re

from scapy.layers.inet import ICMP, IP

from scapy_snow3g import layers as ours
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK

PING = IP(src="10.0.0.1", dst="10.0.0.2") / ICMP(id=77)
DIRECT_TRANSFER = bytes.fromhex("92c425068942004102a040")  # MAC-I 25884a0d, RRC SN 1, GMM Identity Request
GMM_IDENTITY_REQUEST = bytes.fromhex("081502")
LTE_CAPABILITY_ENQUIRY = bytes.fromhex("380000")
MAC = bytes.fromhex("a1b2c3d4")


def test_umts_rlc_data(agrees):
    def frame(rb, **fields):
        return ours.UmtsRlcFraming(rb=rb, link=DOWNLINK, urnti=7, **fields)

    rrc = {"rrc.messageAuthenticationCode": "25884a0d"}
    agrees(
        [
            (
                frame(3) / ours.UmtsRlcAM(sn=0, p=1, lis=[11, 0x7F]) / (DIRECT_TRANSFER + bytes(3)),
                {"rlc.seq": 0, "rlc.p": 1, "rlc.li.value": "11,127", "rlc.channel.rbid": 3, **rrc},
            ),
            (frame(3) / ours.UmtsRlcAM(sn=1, he=2) / DIRECT_TRANSFER, {"rlc.he": 2, **rrc}),
            (
                frame(4) / ours.UmtsRlcAM15(lis=[11, 0x7FFF]) / (DIRECT_TRANSFER + bytes(3)),
                {"rlc.li.value": "11,32767", **rrc},
            ),
            (
                frame(1) / ours.UmtsRlcUM(sn=5, lis=[0x7C, 11, 0x7F]) / (DIRECT_TRANSFER + bytes(3)),
                {"rlc.seq": 5, "rlc.li.value": "124,11,127", **rrc},
            ),
            (frame(5) / ours.UmtsRlcUM15(lis=[28]) / bytes(PING), {"icmp.ident": 77}),
            (frame(6) / ours.UmtsRlcAM(sn=4095) / bytes(16), {"rlc.seq": 4095, "rlc.he": 0}),
        ]
    )


def test_umts_rlc_control(agrees):
    def status(*sufis):
        return (
            ours.UmtsRlcFraming(rb=2) / ours.UmtsRlcStatus(sufis=[*sufis, ours.UmtsSufiNoMore()]) / bytes(4)
        )

    gaps = [ours.UmtsSufiGap(sn=9, following=2), ours.UmtsSufiGap(sn=300)]
    agrees(
        [
            (status(ours.UmtsSufiAck(lsn=2049)), {"rlc.sufi.lsn": 2049}),
            (status(ours.UmtsSufiWindow(wsn=512)), {"rlc.sufi.wsn": 512, "rlc.sufi.type": "1,0"}),
            (status(ours.UmtsSufiList(gaps=gaps)), {"rlc.sufi.sn": "9,300", "rlc.sufi.l": "2,0"}),
            (
                status(ours.UmtsSufiBitmap(fsn=40, bitmap=b"\xf0\x0f"), ours.UmtsSufiWindow(wsn=5)),
                {"rlc.sufi.fsn": 40, "rlc.sufi.len": 1, "rlc.sufi.wsn": 5},
            ),
            (
                status(ours.UmtsSufiRlist(fsn=7, codewords=[2, 5])),
                {"rlc.sufi.fsn": 7, "rlc.sufi.cw": "2,5", "rlc.sufi.type": "5,0"},
            ),
            (
                status(ours.UmtsSufiMrw(sns=[10, 20], n_length=3)),
                {"rlc.sufi.sn_mrw": "10,20", "rlc.sufi.n": 3},
            ),
            (status(ours.UmtsSufiMrwAck(n=1, sn_ack=99)), {"rlc.sufi.n": 1, "rlc.sufi.sn_ack": 99}),
            (status(ours.UmtsSufiPoll(poll_sn=1234)), {"rlc.sufi.poll_sn": 1234}),
            (
                ours.UmtsRlcFraming(rb=2) / ours.UmtsRlcReset(rsn=1, hfni=0x12345) / bytes(4),
                {"rlc.ctrl_pdu_type": 1, "rlc.rsn": 1, "rlc.hfni": 0x12345},
            ),
            (
                ours.UmtsRlcFraming(rb=2) / ours.UmtsRlcResetAck(hfni=0xABCDE) / bytes(4),
                {"rlc.ctrl_pdu_type": 2, "rlc.hfni": 0xABCDE},
            ),
        ]
    )


def test_iub_signalling_dch(agrees):
    block = ours.UmtsMacD(ct=2) / ours.UmtsRlcAM(sn=0, lis=[11, 0x7F]) / (DIRECT_TRANSFER + bytes(3))
    good = {"fp.payload-crc.bad": ""}  # and without the right header CRC, tshark would not see FP at all
    agrees(
        [(ours.UmtsFpDchDownlink(cfn=40) / block, {"fp.cfn": 40, "rrc.rrc_MessageSequenceNumber": 1, **good})]
    )
    agrees(
        [
            (
                ours.UmtsFpDchUplink(cfn=9, qe=33) / ours.UmtsMacD(ct=1) / ours.UmtsRlcAM(sn=6) / bytes(16),
                {"fp.dch.quality-estimate": 33, "rlc.seq": 6, **good},
            )
        ]
    )


def test_umts_rrc_envelope(agrees):
    message = ours.UmtsRrc(DIRECT_TRANSFER).payload
    identity = {"gsm_a.dtap.msg_gmm_type": "0x15"}
    exported = ours.ExportedPdu(dissector="rrc.dl.dcch")
    agrees(
        [
            (exported / ours.UmtsRrc() / message, identity),
            (
                exported / ours.UmtsRrc(mac=MAC, sn=9) / message,
                {"rrc.messageAuthenticationCode": MAC.hex(), "rrc.rrc_MessageSequenceNumber": 9, **identity},
            ),
        ]
    )


def test_llc_formats(agrees, tshark):
    xid = [
        ours.GprsLlcXid(type="Reset"),
        ours.GprsLlcXid(type="IOV-UI", value=5),
        ours.GprsLlcXid(type="N201-U", value=500),
    ]
    cases = [
        (
            ours.GprsLlcUI(cr=1, nu=300) / GMM_IDENTITY_REQUEST,
            {"llcgprs.nu": 300, "llcgprs.cr": 1, "gsm_a.dtap.msg_gmm_type": "0x15"},
        ),
        (
            ours.GprsLlcUI(pm=0) / ours.GprsSndcp(nsapi=6, npdu=3000) / PING,
            {"llcgprs.sapi": 3, "sndcp.npdu": 3000, "icmp.ident": 77},
        ),
        (
            ours.GprsLlcI(ns=400, nr=17, a=1) / ours.GprsSndcp(npdu=200) / PING,
            {"llcgprs.sackns": 400, "llcgprs.sacknr": 17, "sndcp.t": 0, "sndcp.npdu": 200, "icmp.ident": 77},
        ),
        (
            ours.GprsLlcI(s="SACK", bitmap=b"\xaa\x55") / ours.GprsSndcp() / PING,
            {"llcgprs.k": 2, "icmp.ident": 77},
        ),
        (ours.GprsLlcS(sapi=3, nr=511, s="RNR"), {"llcgprs.nr": 511, "llcgprs.s1s2": "0x0002"}),
        (ours.GprsLlcU(pf=1, xid=xid), {"llcgprs.xidtype": "12,1,5", "llcgprs.xidxl": "0x00,0x01,0x00"}),
        (ours.GprsLlcU(sapi=3) / ours.GprsLlcFrmr(vs=5, vr=6), {"llcgprs.frmrvs": 5, "llcgprs.frmrvr": 6}),
    ]
    agrees(cases, linktype=169)
    spoilt = ours.GprsLlcUI(fcs=0x123456) / GMM_IDENTITY_REQUEST
    text = tshark([*(pkt for pkt, _ in cases), spoilt], "-V", linktype=169)
    assert re.findall(r"FCS: 0x\w+ +\((\w+)", text) == ["correct"] * len(cases) + ["incorrect"]
    assert "FCS: 0x123456" in text


def test_gb_and_gsmtap(agrees):
    long_frame = ours.GprsLlcUI() / ours.GprsSndcp() / PING / bytes(200)
    identity = ours.GprsLlcUI() / GMM_IDENTITY_REQUEST
    agrees(
        [
            (
                ours.GprsNs(bvci=9) / ours.GprsBssgpDownlink(tlli=0xC0001234) / identity,
                {"nsip.bvci": 9, "gsm_a.rr.tlli": "0xc0001234", "gsm_a.dtap.msg_gmm_type": "0x15"},
            ),
            (
                ours.GprsNs() / ours.GprsBssgpUplink() / long_frame,
                {"bssgp.pdu_type": "0x01", "icmp.ident": 77},
            ),
            (
                ours.Gsmtap(uplink=1, arfcn=870, frame_number=123456) / identity,
                {"gsmtap.type": 8, "gsmtap.uplink": 1, "gsmtap.arfcn": 870, "gsmtap.frame_nr": 123456},
            ),
            (ours.Gsmtap() / ours.UmtsRrc(DIRECT_TRANSFER), {"rrc.messageAuthenticationCode": "25884a0d"}),
        ]
    )
    agrees(
        [
            (
                ours.GprsFrameRelay(dlci_high=2, dlci_low=3)
                / ours.GprsNs()
                / ours.GprsBssgpDownlink()
                / identity,
                {"fr.dlci": 35, "gsm_a.dtap.msg_gmm_type": "0x15"},
            )
        ],
        "-ofr.encap:GPRS Network Service",
        linktype=107,
    )


def test_lte_pdcp(agrees):
    frame = ours.LtePdcpFraming(link=DOWNLINK, ueid=5, rb=2)
    drbs = [
        (ours.LtePdcpDrb7, 100),
        (ours.LtePdcpDrb12, 4000),
        (ours.LtePdcpDrb15, 30000),
        (ours.LtePdcpDrb18, 200000),
    ]
    statuses = [(ours.LtePdcpStatus12, "fms"), (ours.LtePdcpStatus15, "fms"), (ours.LtePdcpStatus18, "fms")]
    agrees(
        [
            (
                frame / ours.LtePdcpSrb(sn=21, mac=MAC) / LTE_CAPABILITY_ENQUIRY,
                {
                    "pdcp-lte.seq-num": 21,
                    "pdcp-lte.mac": "0xa1b2c3d4",
                    "pdcp-lte.ueid": 5,
                    "pdcp-lte.channel-id": 2,
                },
            ),
            *[(frame / cls(sn=sn) / PING, {"pdcp-lte.seq-num": sn, "icmp.ident": 77}) for cls, sn in drbs],
            *[(frame / cls(fms=3000, bitmap=b"\xff"), {f"pdcp-lte.{name}": 3000}) for cls, name in statuses],
        ]
    )


def test_nr_pdcp_and_sdap(agrees):
    frame = ours.NrPdcpFraming(ueid=5, rb=2)
    ping = {"icmp.ident": 77}
    agrees(
        [
            (
                frame / ours.NrPdcpSrb(sn=3000, mac=MAC) / bytes.fromhex("2800"),
                {"pdcp-nr.seq-num": 3000, "pdcp-nr.mac": "0xa1b2c3d4", "pdcp-nr.bearer-id": 2},
            ),
            (frame / ours.NrPdcpDrb12(sn=4000) / PING, {"pdcp-nr.seq-num": 4000, **ping}),
            (
                frame / ours.NrPdcpDrb18Mac(sn=200000, mac=MAC) / PING,
                {"pdcp-nr.seq-num": 200000, "pdcp-nr.mac": "0xa1b2c3d4", **ping},
            ),
            (frame / ours.NrPdcpDrb18() / ours.NrSdapUplink(qfi=9) / PING, {"sdap.qfi": 9, **ping}),
            (
                frame / ours.NrPdcpDrb12() / ours.NrSdapDownlink(rqi=1, qfi=63) / PING,
                {"sdap.qfi": 63, "sdap.rqi": 1, "pdcp-nr.direction": 1, **ping},
            ),
            (frame / ours.NrPdcpStatus(fmc=1 << 31, bitmap=b"\xff"), {"pdcp-nr.fmc": 1 << 31}),
        ]
    )


def test_lte_rlc(agrees):
    frame, data = ours.LteRlcFraming(link=DOWNLINK, rb=4), bytes(30)
    nacks = [ours.LteRlcNack10(nack_sn=3), ours.LteRlcNack10(nack_sn=5, so_start=7, so_end=9)]
    agrees(
        [
            (frame / ours.LteRlcUM5(sn=20, lis=[3]) / data, {"rlc-lte.um.sn": 20, "rlc-lte.extension.li": 3}),
            (
                frame / ours.LteRlcUM10(sn=900, fi=1, lis=[3, 4, 5]) / data,
                {"rlc-lte.um.sn": 900, "rlc-lte.um.fi": "0x01", "rlc-lte.extension.li": "3,4,5"},
            ),
            (
                frame / ours.LteRlcAM10(sn=1000, so=77, lsf=1, lis=[9, 8]) / data,
                {
                    "rlc-lte.am.fixed.sn": 1000,
                    "rlc-lte.am.segment.offset": 77,
                    "rlc-lte.am.segment.lsf": "0x01",
                    "rlc-lte.extension.li": "9,8",
                },
            ),
            (
                frame / ours.LteRlcAM16(sn=60000, so=40000, lis=[9], li_bits=15) / data,
                {"rlc-lte.am.fixed.sn": 60000, "rlc-lte.am.segment.offset": 40000, "rlc-lte.extension.li": 9},
            ),
            (
                frame / ours.LteRlcStatus10(ack_sn=8, nacks=nacks),
                {"rlc-lte.am.ack-sn": 8, "rlc-lte.am.nack-sn": "3,5", "rlc-lte.am.so-end": 9},
            ),
            (
                frame / ours.LteRlcStatus16(ack_sn=5000, nacks=[ours.LteRlcNack16(nack_sn=4990, so_start=1)]),
                {"rlc-lte.am.ack-sn": 5000, "rlc-lte.am.nack-sn": 4990, "rlc-lte.am.so-end": 65535},
            ),
            (
                ours.LteRlcFraming(link=DOWNLINK)
                / ours.LteRlcAM10()
                / ours.LtePdcpSrb(sn=4)
                / LTE_CAPABILITY_ENQUIRY,
                {"rlc-lte.channel-type": 4, "pdcp-lte.seq-num": 4},
            ),
        ]
    )


def test_nr_rlc(agrees):
    frame, data = ours.NrRlcFraming(rb=4), bytes(30)
    fields = {"nack_sn": 5, "so_start": 7, "so_end": 9, "nack_range": 2}
    nacked = {"rlc-nr.am.nack-sn": "3,5", "rlc-nr.am.so-start": 7, "rlc-nr.am.nack-range": 2}
    statuses = [(ours.NrRlcStatus12, ours.NrRlcNack12), (ours.NrRlcStatus18, ours.NrRlcNack18)]
    agrees(
        [
            (frame / ours.NrRlcUM6(si="first", sn=50) / data, {"rlc-nr.um.sn": 50}),
            (frame / ours.NrRlcUM12() / data, {"rlc-nr.um.si": "0x00", "rlc-nr.um.data": data.hex()}),
            (
                frame / ours.NrRlcUM12(si="last", sn=4000, so=9) / data,
                {"rlc-nr.um.sn": 4000, "rlc-nr.um.so": 9},
            ),
            (frame / ours.NrRlcAM12(sn=4000, p=1) / data, {"rlc-nr.am.sn": 4000, "rlc-nr.am.p": 1}),
            (
                frame / ours.NrRlcAM18(si="middle", sn=200000, so=9) / data,
                {"rlc-nr.am.sn": 200000, "rlc-nr.am.so": 9},
            ),
            *[
                (
                    frame / status(ack_sn=99, nacks=[nack(nack_sn=3), nack(**fields)]),
                    {"rlc-nr.am.ack-sn": 99, **nacked},
                )
                for status, nack in statuses
            ],
        ]
    )


def test_lte_mac(agrees):
    sub = ours.LteMacSubheader
    srb = sub(lcid=1) / ours.LteRlcAM10(sn=3) / ours.LtePdcpSrb(sn=4) / LTE_CAPABILITY_ENQUIRY
    downlink = ours.LteMacDownlink(
        subpdus=[sub(lcid=29) / b"\x21", srb, sub(lcid=3) / bytes(300), sub(lcid=31)]
    )
    uplink = ours.LteMacUplink(
        subpdus=[sub(lcid=27) / b"\x01\x02", sub(lcid=3) / bytes(9), sub(lcid=4) / bytes(5)]
    )
    agrees(
        [
            (
                ours.LteMacFraming(rnti=99) / downlink,
                {
                    "mac-lte.rnti": 99,
                    "mac-lte.sch.length": "10,300",
                    "mac-lte.control.timing-advance.command": 33,
                    "pdcp-lte.seq-num": 4,
                },
            ),
            (
                ours.LteMacFraming() / uplink,
                {"mac-lte.direction": UPLINK, "mac-lte.control.crnti": 258, "mac-lte.sch.length": 9},
            ),
        ]
    )


def test_nr_mac(agrees):
    sub = ours.NrMacSubheader
    srb = sub(lcid=1) / ours.NrRlcAM12(sn=3) / ours.NrPdcpSrb(sn=4) / bytes.fromhex("300000")
    downlink = ours.NrMacDownlink(
        subpdus=[sub(lcid=61) / b"\x21", srb, sub(lcid=4) / bytes(300), sub(lcid=63) / bytes(3)]
    )
    uplink = ours.NrMacUplink(subpdus=[sub(lcid=4) / bytes(9), sub(lcid=58) / b"\x01\x02"])
    agrees(
        [
            (
                ours.NrMacFraming(rnti=99) / downlink,
                {"mac-nr.rnti": "0x0063", "mac-nr.subheader.sdu-length": "11,300", "rlc-nr.am.sn": 3},
            ),
            (ours.NrMacFraming() / uplink, {"mac-nr.direction": UPLINK, "mac-nr.control.crnti": "0x0102"}),
        ]
    )


def test_nas_headers(agrees):
    eps = ours.LteNasSecurity(header_type=1, mac=MAC, sn=200) / bytes.fromhex("075501")
    fivegs = ours.NrNasSecurity(header_type=1, mac=MAC, sn=200) / bytes.fromhex("7e005b01")
    eps_fields = {
        "nas_eps.msg_auth_code": "0xa1b2c3d4",
        "nas_eps.seq_no": 200,
        "nas_eps.nas_msg_emm_type": "0x55",
    }
    fivegs_fields = {
        "nas_5gs.msg_auth_code": "0xa1b2c3d4",
        "nas_5gs.seq_no": 200,
        "nas_5gs.mm.message_type": "0x5b",
    }
    agrees(
        [
            (ours.ExportedPdu() / eps, eps_fields),
            (ours.ExportedPdu() / fivegs, fivegs_fields),
            (
                ours.ExportedPdu() / ours.LteNasServiceRequest(ksi=2, sn=30, mac=MAC[2:]),
                {
                    "nas_eps.seq_no_short": 30,
                    "nas_eps.emm.short_mac": "0xc3d4",
                    "nas_eps.emm.nas_key_set_id": 2,
                },
            ),
        ]
    )
    agrees(
        [
            (ours.LteNasFraming() / eps, eps_fields),
            (ours.NrNasFraming() / fivegs, fivegs_fields),
            (ours.Gsmtap() / eps, eps_fields),
        ]
    )


def test_exported_pdu_names_its_payload(agrees):
    identity = ours.GprsLlcUI() / GMM_IDENTITY_REQUEST
    source = ours.ExportedPduTag(tag="IPv4 source", value=bytes([192, 0, 2, 9]))
    mac = ours.LteMacUplink(subpdus=[ours.LteMacSubheader(lcid=3) / bytes(5)])
    gmm = {"gsm_a.dtap.msg_gmm_type": "0x15"}
    agrees(
        [
            (
                ours.ExportedPdu(tags=[source]) / PING,
                {"icmp.ident": 77, "exported_pdu.ipv4_src": "192.0.2.9"},
            ),
            (ours.ExportedPdu() / identity, gmm),
            (ours.ExportedPdu() / ours.GprsSndcp() / PING, {"icmp.ident": 77}),
            (ours.ExportedPdu() / ours.GprsNs() / ours.GprsBssgpDownlink() / identity, gmm),
            (ours.ExportedPdu() / ours.GprsBssgpDownlink() / identity, gmm),
            (
                ours.ExportedPdu() / ours.UmtsRlcFraming(rb=2) / ours.UmtsRlcAM(sn=9) / bytes(16),
                {"rlc.seq": 9},
            ),
            (ours.ExportedPdu() / ours.LteMacFraming(with_magic=False, rnti=99) / mac, {"mac-lte.rnti": 99}),
            (ours.ExportedPdu() / ours.SrsranUdp() / ours.LteMacFraming(rnti=99) / mac, {"mac-lte.rnti": 99}),
        ]
    )
