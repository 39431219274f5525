import subprocess
import sys

import pytest
from scapy.config import conf
from scapy.layers.dns import DNS
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw, bind_layers, split_layers
from scapy.utils import RawPcapReader, rdpcap, wrpcap

from scapy_snow3g import layers as ours
from scapy_snow3g.layers import bindings

BELOW = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(src="192.0.2.1", dst="192.0.2.2")
LLC = ours.GprsLlcUI(e=1, fcs=0) / b"ciphertext"
RLC = ours.UmtsRlcAM() / bytes(range(16))
FRAMED = ours.UmtsRlcFraming(rb=2) / RLC


@pytest.fixture(autouse=True)
def _installed():
    was_installed = "guess_payload_class" in vars(UDP)
    bindings.uninstall()
    bindings.install()
    yield
    bindings.uninstall()
    if was_installed:
        bindings.install()


def through_file(tmp_path, *packets):
    path = str(tmp_path / "test.pcap")
    wrpcap(path, list(packets))
    with RawPcapReader(path) as reader:
        return reader.linktype, rdpcap(path)


def over_udp(payload, port=40000):
    return Ether(bytes(BELOW / UDP(sport=port, dport=port) / payload))[UDP].payload


@pytest.mark.parametrize(
    "pkt",
    [
        FRAMED,
        ours.LteMacFraming() / ours.LteMacUplink(subpdus=[ours.LteMacSubheader(lcid=3) / b"data"]),
        ours.NrMacFraming() / ours.NrMacDownlink(subpdus=[ours.NrMacSubheader(lcid=4) / b"data"]),
        ours.LteRlcFraming() / ours.LteRlcAM10() / ours.LtePdcpSrb() / b"data",
        ours.NrRlcFraming() / ours.NrRlcAM12() / ours.NrPdcpSrb() / b"data",
        ours.LtePdcpFraming() / ours.LtePdcpDrb15() / b"data",
        ours.NrPdcpFraming() / ours.NrPdcpDrb18Mac() / b"data",
        ours.NrNasFraming() / ours.NrNasSecurity() / b"data",
        ours.Gsmtap() / LLC,
        ours.GprsNs() / ours.GprsBssgpUplink() / LLC,
        ours.UmtsFpDchDownlink() / ours.UmtsMacD(ct=1) / RLC,
        ours.UmtsFpDchUplink() / ours.UmtsMacD(ct=1) / RLC,
    ],
    ids=lambda pkt: type(pkt).__name__,
)
def test_rdpcap_dissects_down_to_the_ciphertext(tmp_path, pkt):
    sent = BELOW / UDP() / pkt
    (read,) = through_file(tmp_path, sent)[1]
    assert read.layers() == sent.layers()
    assert bytes(read) == bytes(sent)


@pytest.mark.parametrize("port", [53, 9999, 40000])
def test_a_magic_is_found_on_any_port(port):
    assert type(over_udp(FRAMED, port)) is ours.UmtsRlcFraming


def test_other_traffic_is_left_alone():
    assert type(over_udp(DNS(), 53)) is DNS
    assert type(over_udp(bytes(24))) is Raw
    assert type(over_udp(ours.Gsmtap() / LLC)) is Raw
    assert type(over_udp(ours.UmtsFpDchDownlink(payload_crc=1) / ours.UmtsMacD() / RLC)) is Raw


def test_a_binding_of_the_user_wins():
    class Theirs(Packet):
        pass

    bind_layers(UDP, Theirs, dport=40000)
    try:
        assert type(over_udp(FRAMED)) is Theirs
    finally:
        split_layers(UDP, Theirs, dport=40000)


def test_one_uninstall_undoes_any_number_of_installs():
    bindings.install()
    bindings.register_link_types()
    bindings.uninstall()
    assert type(over_udp(FRAMED)) is Raw
    assert not {147, 149, 169, 252} & set(conf.l2types.num2layer)
    assert ours.ExportedPdu not in conf.l2types.layer2num


def test_an_earlier_patch_is_chained_and_restored():
    def theirs(self, payload):
        return DNS if self.dport == 40000 else Raw

    bindings.uninstall()
    UDP.guess_payload_class = theirs
    try:
        bindings.install()
        assert type(over_udp(DNS())) is DNS
        assert type(over_udp(FRAMED, 1)) is ours.UmtsRlcFraming
        bindings.uninstall()
        assert UDP.guess_payload_class is theirs
    finally:
        del UDP.guess_payload_class


@pytest.mark.parametrize(
    ("pkt", "link_type"),
    [
        (ours.ExportedPdu() / LLC, 252),
        (LLC, 169),
        (ours.GprsLlcU(), 169),
        (ours.SrsranLteMac() / ours.LteMacFraming(with_magic=False), 147),
        (ours.SrsranLteNas() / ours.LteNasSecurity() / b"data", 148),
        (ours.SrsranUdp() / ours.LteRlcFraming() / ours.LteRlcTM() / b"data", 149),
        (ours.SrsranNgap() / b"data", 152),
    ],
    ids=str,
)
def test_link_types_both_ways(tmp_path, pkt, link_type):
    bindings.register_link_types()
    written, (read,) = through_file(tmp_path, pkt)
    assert (written, read.layers()) == (link_type, pkt.layers())


def test_private_link_types_are_on_request_and_never_overwritten(monkeypatch):
    assert 149 not in conf.l2types
    monkeypatch.setitem(conf.l2types.num2layer, 147, Ether)
    assert bindings.register_link_types() == list(range(148, 158))
    bindings.uninstall()
    assert conf.l2types[147] is Ether


@pytest.mark.parametrize("order", ["{gtp}; {ours}", "{ours}; {gtp}"])
def test_gtp_works_whichever_is_loaded_first(order):
    loading = order.format(
        gtp="from scapy.contrib.gtp import GTP_U_Header",
        ours="from scapy_snow3g.layers import bindings, UmtsRlcFraming; bindings.install()",
    )
    script = f"""{loading}
import sys
from scapy.layers.inet import IP, UDP
ip = IP(src="192.0.2.1", dst="192.0.2.2")
pkt = IP(bytes(ip / UDP() / GTP_U_Header() / ip / UDP() / UmtsRlcFraming()))
assert GTP_U_Header in pkt and UmtsRlcFraming in pkt and "scapy.all" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
