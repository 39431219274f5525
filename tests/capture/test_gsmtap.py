"""The header of GSMTAP version 3."""

import pytest

from scapy_snow3g import DOWNLINK, UPLINK
from scapy_snow3g.capture.gsmtap import peel
from scapy_snow3g.capture.units import LlcInfo, NasInfo, RrcInfo, UmtsRrcInfo
from scapy_snow3g.errors import MalformedPduError

CHANNEL, PCI, END = bytes.fromhex("000200040009a5c0"), bytes.fromhex("00050002fffe"), b"\xff\xfe"
MESSAGE = b"\0\0\xff\xfe message"


def version_3(kind, subtype, tags=CHANNEL + END):
    return b"\3\0" + b"".join(each.to_bytes(2) for each in ((11 + len(tags)) // 4, kind, subtype)) + tags


@pytest.mark.parametrize("tags", [b"", END, CHANNEL + END, CHANNEL + PCI + END, CHANNEL, PCI + bytes(2)])
def test_the_message_follows_the_closing_tag_or_the_padding(tags):
    assert peel(version_3(0x0504, 1, tags) + MESSAGE) == [(NasInfo("nr", None), MESSAGE)]


@pytest.mark.parametrize(
    ("kind", "subtype", "info"),
    [
        (0x0203, 0, LlcInfo(None)),
        (0x0303, 1, UmtsRrcInfo(DOWNLINK, "dcch")),
        (0x0303, 4, UmtsRrcInfo(UPLINK, "ccch")),
        (0x0403, 3, RrcInfo("lte", DOWNLINK, "bcch")),
        (0x0403, 8, RrcInfo("lte", DOWNLINK, "ccch")),
        (0x0403, 11, RrcInfo("lte", UPLINK, "dcch")),
        (0x0404, 0, NasInfo("lte", None)),
        (0x0503, 4, RrcInfo("nr", DOWNLINK, "dcch")),
        (0x0503, 7, RrcInfo("nr", UPLINK, "ccch")),
        (0x0503, 6, None),
        (0x0000, 0, None),
    ],
)
def test_types_and_subtypes(kind, subtype, info):
    assert peel(version_3(kind, subtype) + MESSAGE) == [(info, MESSAGE)] * bool(info)


@pytest.mark.parametrize(("kind", "subtype"), [(0x0502, 0), (0x0200, 13), (0x7777, 0)])
def test_a_type_that_may_hold_protected_traffic_is_not_passed_over(kind, subtype):
    with pytest.raises(MalformedPduError, match=f"type {kind:#06x} is not supported"):
        peel(version_3(kind, subtype) + MESSAGE)


def test_a_broken_header_is_an_error():
    header = version_3(0x0404, 1)
    overlong = header[:10] + b"\0\x10" + header[12:] + MESSAGE
    for data in (*(header[:size] for size in range(1, len(header))), overlong, b"\3\0\0\1" + header[4:]):
        with pytest.raises(MalformedPduError, match="cut short"):
            peel(data)
