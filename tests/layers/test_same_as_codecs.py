"""The layers and the byte codecs are two readings of the same octets, and must give the same answers."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from scapy_snow3g import layers as ours
from scapy_snow3g.codecs import exported_pdu, framings
from scapy_snow3g.codecs.gprs import gb, llc, sndcp
from scapy_snow3g.codecs.lte_nr import lte_mac, lte_rlc, nr_mac, nr_rlc, pdcp
from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.codecs.umts import fp, umts_mac, umts_rlc
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers.framing import CountedTag, FlagTag, Tag
from scapy_snow3g.layers.recognition import FRAMING_CLASSES

OCTETS = st.binary(min_size=8, max_size=40)


def parsed(parse, *args, **options):
    """What the codec reads. Octets that it refuses are no example."""
    try:
        result = parse(*args, **options)
    except MalformedPduError:
        result = None
    assume(result is not None)
    return result


def each(*classes):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


def with_first(data, keep=0xFF, add=0):
    return bytes([data[0] & keep | add]) + data[1:]


@each(ours.UmtsRlcUM, ours.UmtsRlcUM15, ours.UmtsRlcAM, ours.UmtsRlcAM15)
@given(data=OCTETS)
def test_umts_rlc(cls, data):
    mode, li_bits = cls.traits["mode"], cls.traits["li_bits"]
    data = with_first(data, add=0x80 * (mode == "AM"))
    pkt = cls(data)
    sn, extension = umts_rlc.parse_header(mode, data)
    assert (pkt.sn, pkt.e if mode == "UM" else pkt.he) == (sn, extension)
    body, lis, size = data[umts_rlc.HEADER_SIZE[mode] :], [], 0
    if extension == umts_rlc.LI_FOLLOWS:
        lis, size = parsed(umts_rlc.parse_lis, body, li_bits)
    assert (pkt.lis, bytes(pkt.payload)) == ([li % (1 << li_bits) for li in lis], body[size:])


@given(data=OCTETS, kind=st.sampled_from([umts_rlc.RESET, umts_rlc.RESET_ACK]))
def test_umts_reset(data, kind):
    data = with_first(data, 0x0F, kind << 4)
    pkt = ours.UmtsRlcAM(data)
    assert (isinstance(pkt, ours.UmtsRlcResetAck), pkt.rsn, pkt.hfni) == umts_rlc.parse_reset(data)


@given(data=OCTETS)
def test_umts_rrc(data):
    pkt = ours.UmtsRrc(data)
    if umts_rrc.is_protected(data):
        assert (pkt.mac, pkt.sn) == umts_rrc.parse(data)
    else:
        assert bytes(ours.UmtsRrc(sn=0) / pkt.payload) == umts_rrc.add_envelope(data)


@given(data=OCTETS)
def test_umts_mac(data):
    assert (
        ours.UmtsMacD(data).ct + 1 == parsed(umts_mac.multiplexed_header, data, 8 * len(data)).logical_channel
    )


@each(ours.UmtsFpDchDownlink, ours.UmtsFpDchUplink)
@given(
    formats=st.lists(st.tuples(st.integers(0, 5), st.integers(1, 200)), min_size=1, max_size=3),
    cfn=st.integers(0, 255),
    with_crc=st.booleans(),
    source=st.randoms(),
)
def test_fp_dch(cls, formats, cfn, with_crc, source):
    bits = [size for count, size in formats for _ in range(count)]
    blocks = [source.randbytes((size + 7) // 8) for size in bits]
    layout = {"dchs": len(formats), "block_bits": bits, "with_crc": with_crc}
    data = bytes(cls(cfn=cfn, tfis=[0] * len(formats), **layout) / b"".join(blocks))
    channels = [[each_format] for each_format in formats]
    frame = fp.dch_frame(data, channels, uplink=cls is ours.UmtsFpDchUplink, payload_crc=with_crc)
    assert (frame.cfn, frame.spare) == (cfn, 0)
    assert (
        [block for each_set in frame.sets for block in each_set.blocks]
        == cls(data, **layout).blocks()
        == blocks
    )
    assert not with_crc or fp.payload_is_intact(data, frame.header_size)


@given(data=OCTETS, control=st.sampled_from([0, 0x80, 0xC0, 0xE0]))
def test_llc(data, control):
    data = with_first(data[:1], 0x7F) + with_first(data[1:], add=control)
    header, pkt = parsed(llc.parse_header, data), ours.GprsLlc(data)
    assert (type(pkt).__name__, pkt.sapi) == (f"GprsLlc{header.format}", header.sapi)
    if header.format == "UI":
        assert (pkt.nu, pkt.e, pkt.ip, pkt.pm) == header[3:]
    elif header.format != "S":
        assert (pkt.ns if header.format == "I" else pkt.m) == header.number
    if header.format in ("UI", "I"):
        assert bytes(pkt.payload) == data[header.size : -llc.FCS_SIZE - llc.MAC_SIZE * header.has_mac]
    del pkt.fcs
    body, fcs = bytes(pkt)[: -llc.FCS_SIZE], bytes(pkt)[-llc.FCS_SIZE :]
    assert fcs == llc.fcs(body[: header.size], body[header.size :], header.protected_mode)


@given(parameters=st.lists(st.tuples(st.integers(0, 31), st.binary(max_size=9)), max_size=5))
def test_xid(parameters):
    data = bytes(ours.GprsLlcU(xid=[ours.GprsLlcXid(type=kind, value=value) for kind, value in parameters]))
    assert [(kind, value) for kind, _, value in llc.parse_xid(data[2:-3])] == parameters
    assert [(xid.type, xid.value) for xid in ours.GprsLlc(data).xid] == parameters


@given(data=OCTETS)
def test_sndcp(data):
    segment, pkt = sndcp.parse(data), ours.GprsSndcp(data)
    numbers = (pkt.npdu, pkt.segment) if pkt.t else (None, 0)
    assert (pkt.nsapi, pkt.f, pkt.m, bool(pkt.dcomp or pkt.pcomp), *numbers, bytes(pkt.payload)) == segment


@each(ours.GprsBssgpDownlink, ours.GprsBssgpUplink)
@given(tlli=st.integers(0, 2**32 - 1), old=st.integers(0, 2**32 - 1), size=st.integers(0, 300))
def test_gb(cls, tlli, old, size):
    frame = ours.GprsLlcUI() / bytes(size)
    elements = [ours.GprsBssgpElement(iei="old TLLI", value=old.to_bytes(4))]
    data = bytes(ours.GprsNs() / cls(tlli=tlli, elements=elements) / frame)
    assert gb.parse(data) == (cls.traits["link"], tlli, old, None, bytes(ours.GprsNs(data)[ours.GprsLlcUI]))


@given(name=st.text("abcdefghijklmnopqrstuvwxyz.-", min_size=3, max_size=12), data=OCTETS)
def test_exported_pdu(name, data):
    assert bytes(ours.ExportedPdu(dissector=name) / data) == exported_pdu.header(name) + data
    assert ours.ExportedPdu(exported_pdu.header(name)).dissector == name


@each(
    *(
        cls
        for cls in vars(ours).values()
        if getattr(cls, "security_format", "")[:4] in ("lte-", "nr-s", "nr-d")
    )
)
@given(data=OCTETS)
def test_pdcp(cls, data):
    pkt, sn_bits = cls(data), cls.traits["sn_bits"]
    if cls.traits["plane"] == "user" and pdcp.is_control(data):
        assert type(pkt) is not cls
    else:
        assert pkt.sn == pdcp.parse_sn(data, sn_bits)
        assert bytes(pkt.payload) + (pkt.fields.get("mac") or b"") == data[pdcp.header_size(sn_bits) :]


@pytest.mark.parametrize(("system", "cls"), [("lte", ours.LteNas), ("nr", ours.NrNas)])
@given(data=OCTETS, kind=st.sampled_from([0, 1, 2, 3, 4, 5, 12]))
def test_nas(system, cls, data, kind):
    data = bytes([kind << 4 | 7] if system == "lte" else [0x7E, kind]) + data
    header, pkt = parsed(nas_header.parse, system, data), cls(data)
    if header.type == nas_header.PLAIN:
        assert type(pkt) is cls
    else:
        assert (pkt.header_type, pkt.sn) == (header.type, header.sn)
        assert data[header.mac_at :].startswith(pkt.mac)


@each(ours.LteRlcUM5, ours.LteRlcUM10, ours.LteRlcAM10, ours.LteRlcAM16)
@given(lis=st.lists(st.integers(1, 9), max_size=4), head=OCTETS, extended=st.booleans())
def test_lte_rlc(cls, lis, head, extended):
    mode = cls.traits["mode"]
    li_bits = 15 if extended and mode == "AM" else 11
    sent = cls(with_first(head, add=0x80 * (mode == "AM")), li_bits=li_bits)
    sent.lis, sent.e, sent.last_e = lis, None, None
    data = bytes(sent) + bytes(40)
    pdu, pkt = lte_rlc.parse(data, mode, cls.traits["sn_bits"], extended), cls(data, li_bits=li_bits)
    segment = (pkt.so, pkt.lsf) if mode == "AM" and pkt.rf else (0, True)
    assert (pkt.sn, bytes(pkt.payload), not pkt.fi & 2, not pkt.fi & 1, tuple(pkt.lis), *segment) == pdu
    assert pkt.lis == lis


@each(ours.NrRlcUM6, ours.NrRlcUM12, ours.NrRlcAM12, ours.NrRlcAM18)
@given(data=OCTETS)
def test_nr_rlc(cls, data):
    mode = cls.traits["mode"]
    data = with_first(data, add=0x80 * (mode == "AM"))
    pdu, pkt = nr_rlc.parse(data, mode, cls.traits["sn_bits"]), cls(data)
    assert (bytes(pkt.payload), not pkt.si & 2, not pkt.si & 1, pkt.so or 0) == (*pdu[1:4], pdu.offset)
    assert pdu.sn == (pkt.sn if pkt.si or mode == "AM" else None)


@each(ours.LteRlcStatus10, ours.LteRlcStatus16, ours.NrRlcStatus12, ours.NrRlcStatus18)
@given(data=OCTETS)
def test_rlc_status(cls, data):
    data, codec = with_first(data, 0x0F), lte_rlc if cls.__name__.startswith("Lte") else nr_rlc
    status, pkt = parsed(codec.parse_status, data, cls.traits["sn_bits"]), cls(data)
    assert (pkt.ack_sn, tuple(nack.nack_sn for nack in pkt.nacks), len(data) - len(pkt.payload)) == status


@each(ours.LteMacUplink, ours.LteMacDownlink, ours.NrMacUplink, ours.NrMacDownlink)
@given(
    sdus=st.lists(st.tuples(st.integers(1, 10), st.binary(min_size=1, max_size=300)), min_size=1, max_size=4)
)
def test_mac(cls, sdus):
    lte, link = cls.__name__.startswith("Lte"), cls.traits["link"]
    codec, subheader = (lte_mac, ours.LteMacSubheader) if lte else (nr_mac, ours.NrMacSubheader)
    one_octet_element = subheader(lcid=29 if lte else 61) / b"\x1f"
    data = bytes(cls(subpdus=[one_octet_element, *(subheader(lcid=lcid) / sdu for lcid, sdu in sdus)]))
    dissected = [(subpdu.lcid, bytes(subpdu.payload)) for subpdu in cls(data).subpdus[1:]]
    assert codec.demultiplex(data, link) == dissected == sdus


def tag_values(tag):
    if isinstance(tag, CountedTag):
        return st.integers(0, 3).map(lambda count: count.to_bytes(tag.size // 8) + bytes(count * tag.unit))
    if isinstance(tag, FlagTag):
        return st.just(True)
    if tag.name == "rb":
        return st.integers(1, 32)
    return st.sampled_from(sorted(tag.names)) if tag.names else st.integers(0, (1 << tag.size) - 1)


@each(*(cls for cls in FRAMING_CLASSES if cls.magic in framings.FRAMINGS))
@given(source=st.data(), link=st.integers(0, 1), ue=st.integers(0, 0xFFFF))
def test_framings(cls, source, link, ue):
    tags = [field for field in cls.fields_desc if isinstance(field, Tag)]
    assert {tag.tag for tag in tags} == set(framings.FRAMINGS[cls.magic].tag_sizes)
    fields = source.draw(st.fixed_dictionaries({}, optional={tag.name: tag_values(tag) for tag in tags}))
    fields |= {"link": link, "urnti" if cls is ours.UmtsRlcFraming else "ueid": ue}
    data = bytes(cls(**fields) / b"the PDU")
    (info, start), pkt = framings.parse(cls.magic, data, len(cls.magic)), cls(data)
    assert (info.direction, info.ue) == (link, ue)
    assert data[start:] == bytes(pkt.payload) == b"the PDU"
    assert {name: pkt.getfieldval(name) for name in fields} == fields
