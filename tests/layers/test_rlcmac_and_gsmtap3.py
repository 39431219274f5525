"""The layers of GPRS RLC/MAC blocks, and of GSMTAP version 3."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.packet import Raw
from support import gprs_blocks

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.capture.gsmtap import peel
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers import (
    GprsLlcUI,
    GprsMacControlDownlink,
    GprsMacControlUplink,
    GprsRlcDownlink,
    GprsRlcLi,
    GprsRlcUplink,
    Gsmtap,
    Gsmtap3,
    Gsmtap3Tag,
    LteNasSecurity,
    NrNas,
    NrNasSecurity,
)

LLC = bytes(GprsLlcUI() / b"\x08\x15\x02")


def test_tshark_reads_the_blocks(agrees):
    lis = [GprsRlcLi(li=9), GprsRlcLi(li=5)]
    cases = [
        (
            GprsRlcDownlink(rrbp=2, sp=1, usf=5, pr=1, tfi=17, fbi=1, bsn=99, lis=lis) / (LLC + bytes(5)),
            {"rrbp": 2, "s_p": 1, "usf": 5, "dl.pr": 1, "dl.tfi": 17, "fbi": 1, "bsn": 99}
            | {"li": "9,5", "me": "2,1"},
        ),
        (
            GprsRlcUplink(cv=3, si=1, tfi=9, bsn=127, lis=lis[:1], tlli=0xC0000001, pfi=8, cs=3) / LLC,
            {"ul.cv": 3, "ul.tfi": 9, "bsn": 127, "li": 9, "tlli": "0xc0000001", "pfi": 8},
        ),
        (GprsRlcDownlink(bsn=4) / bytes(50), {"bsn": 4, "li": ""}),
        (GprsMacControlDownlink(usf=7) / b"\x94\x2b", {"dl.message_type": 37, "usf": 7}),
        (
            GprsMacControlDownlink(payload_type=2, rti=21, ac=1, tfi=6, d=1) / b"\x94\x2b",
            {"dl.message_type": 37, "dl.rti": 21, "dl.tfi": 6, "dl.d": 1},
        ),
        (GprsMacControlUplink(r=1) / b"\x0f\0\0\0\x04", {"ul.message_type": 3, "tlli": "0xc0000001"}),
    ]
    agrees([(Gsmtap() / block, {f"gsm_rlcmac.{name}": its[name] for name in its}) for block, its in cases])


@pytest.mark.parametrize(("layer", "direction"), [(GprsRlcDownlink, DOWNLINK), (GprsRlcUplink, UPLINK)])
@pytest.mark.parametrize("cs", [1, 2, 3, 4])
def test_a_block_is_filled_to_its_coding_scheme(layer, direction, cs):
    (block,) = gprs_blocks.blocks(direction, 3, [LLC, LLC], (cs,))
    last = {"usf": 7, "fbi": 1} if direction == DOWNLINK else {"cv": 0}
    assert bytes(layer(tfi=3, lis=[GprsRlcLi(li=9)] * 2, cs=cs, **last) / (LLC + LLC)) == block
    assert (layer(block).cs, [each.li for each in layer(block).lis], bytes(layer(block))) == (
        cs,
        [9, 9],
        block,
    )


@pytest.mark.parametrize(("cs", "size"), [(1, 21), (None, 51), (5, 1)])
def test_data_that_does_not_fit_is_refused(cs, size):
    with pytest.raises(ArgumentError, match="cs must be"):
        bytes(GprsRlcDownlink(cs=cs) / bytes(size))


def test_an_egprs_block_stays_raw():
    assert type(Gsmtap(bytes(Gsmtap(subtype=13) / bytes(27))).payload) is Raw


def test_version_3_as_scat_writes_it():
    data = bytes.fromhex("03000005050400000002000400000000fffe7e0055")
    channel = Gsmtap3Tag(tag=2, value=bytes(4))
    assert bytes(Gsmtap3(tags=[channel, Gsmtap3Tag()]) / NrNas() / b"\x7e\0\x55") == data
    assert Gsmtap(data).layers() == [Gsmtap3, NrNas, Raw]
    assert IP(bytes(IP() / UDP(sport=40000, dport=4729) / data)).layers() == [IP, UDP, Gsmtap3, NrNas, Raw]


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("size", range(5))
@pytest.mark.parametrize("nas", [LteNasSecurity() / b"ab", NrNasSecurity() / b"ab"], ids=["lte", "nr"])
def test_version_3_and_the_engine_agree_where_the_message_begins(closed, size, nas):
    data = bytes(Gsmtap3(tags=[Gsmtap3Tag(tag=5, value=bytes(size))] + [Gsmtap3Tag()] * closed) / nas)
    read = Gsmtap3(data)
    assert (type(read.payload), read.subtype, bytes(read)) == (type(nas), 1, data)
    assert peel(data)[0][1] == bytes(read.payload) == bytes(nas)
