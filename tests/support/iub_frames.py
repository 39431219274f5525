"""FP frames, MAC headers and Iub captures, built bit by bit without the package's code.

A block is text of 0 and 1, so that it can have any length: see `bits`.
"""

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.layers.sctp import SCTP, SCTPChunkData
from scapy.utils import wrpcap


def bits(data, length=None):
    """The first bits of some octets."""
    return "".join(f"{octet:08b}" for octet in data)[:length]


def octets(text):
    return bytes(int(text[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(text), 8))


def crc(text, polynomial, width):
    value = 0
    for bit in text + "0" * width:
        value = value << 1 | int(bit)
        if value >> width:
            value ^= polynomial | 1 << width
    return value


def _frame(header, payload, payload_crc=True):
    trailer = crc(bits(payload), 0x8005, 16).to_bytes(2) if payload_crc else b""
    return bytes([crc(bits(header), 0x45, 7) << 1]) + header + payload + trailer


def _indicators(blocks, bad):
    return octets("".join("01"[index in bad] for index in range(len(blocks))))


def with_ct(logical_channel, pdu):
    return f"{logical_channel - 1:04b}{bits(pdu)}"


def common_block(kind, pdu, *, c_rnti=None, u_rnti=None, logical_channel=None, size=None):
    """A "rach" or "fach" block: CCCH unless it has an RNTI. `size` cuts it or pads it with zeros."""
    if c_rnti is None and u_rnti is None:
        block = {"rach": "00", "fach": "01000000"}[kind] + bits(pdu)
    else:
        identity = f"00{u_rnti:032b}" if c_rnti is None else f"01{c_rnti:016b}"
        block = {"rach": "01", "fach": "11"}[kind] + identity + with_ct(logical_channel, pdu)
    return block.ljust(size or 0, "0")[:size]


def dch_frame(blocks, *, uplink, cfn=0, tfis=(1,), bad=(), payload_crc=True, spare=b""):
    """`blocks` are those of all coordinated DCHs in a row, and `bad` lists positions in it."""
    payload = b"".join(map(octets, blocks)) + (b"\x10" + _indicators(blocks, bad) if uplink else b"")
    return _frame(bytes([cfn, *tfis]), payload + spare, payload_crc)


def rach_frame(blocks, *, cfn=0, tfi=0, bad=()):
    return _frame(bytes([cfn, tfi, 2]), b"".join(map(octets, blocks)) + _indicators(blocks, bad))


def fach_frame(blocks, *, cfn=0, tfi=1):
    return _frame(bytes([cfn, tfi, 0]), b"".join(map(octets, blocks)))


def control_frame(body=b"\x03\x10"):
    return bytes([crc("1" + bits(body), 0x45, 7) << 1 | 1]) + body


def hsdsch_type1_frame(blocks, *, priority=5, spare=b""):
    header = octets(f"0001{priority:04b}{len(blocks[0]):013b}000{len(blocks):08b}{1000:016b}")
    return _frame(header, b"".join(octets("0000" + block) for block in blocks) + spare)


def hsdsch_type2_frame(runs, *, priority=5, drt=None):
    """`runs` are (logical channel, PDUs of one size)."""
    header = f"0001{priority:04b}{len(runs):05b}00{drt is not None:b}{0:08b}{1000:016b}"
    header += "".join(f"{len(pdus[0]):011b}0{len(pdus):04b}{channel - 1:04b}" for channel, pdus in runs)
    optional = b"" if drt is None else drt.to_bytes(2)
    return _frame(octets(header) + optional, b"".join(pdu for _, pdus in runs for pdu in pdus))


def _edch_frame(cfn, subframes, header, payload):
    header = f"00010000{subframes - 1:04b}{cfn:08b}{bits(header)}"
    check = f"{crc(header, 0x307, 11):011b}"
    return octets(f"{check[:7]}0{check[7:]}{header}") + payload + crc(bits(payload), 0x8005, 16).to_bytes(2)


def edch_type1_frame(*subframes, cfn=0):
    """A subframe is a list of MAC-es PDUs: (DDI, TSN, blocks)."""
    header = payload = b""
    for number, pdus in enumerate(subframes):
        described = "".join(f"{ddi:06b}{len(blocks):06b}" for ddi, _, blocks in pdus)
        header += octets(f"{number:08b}{len(pdus):04b}{described}")
        payload += b"".join(bytes([tsn]) + octets("".join(blocks)) for _, tsn, blocks in pdus)
    return _edch_frame(cfn, len(subframes), header, payload)


def edch_type2_frame(*subframes, cfn=0):
    """A subframe is a list of MAC-is PDUs: (logical channel, TSN, segmentation status, SDUs)."""
    pdus = [pdu for subframe in subframes for pdu in subframe]
    header = f"{1000:018b}00{sum(len(pdu[3]) for pdu in pdus):012b}"
    header += "".join(f"{number:08b}{len(subframe):04b}0000" for number, subframe in enumerate(subframes))
    for channel, _, _, sdus in pdus:
        header += "".join(
            f"{channel - 1:04b}{len(sdu):011b}{n == len(sdus):b}" for n, sdu in enumerate(sdus, 1)
        )
    payload = b"".join(bytes([status << 6 | tsn]) + b"".join(sdus) for _, tsn, status, sdus in pdus)
    return _edch_frame(cfn, len(subframes), octets(header), payload)


def write_capture(path, events):
    """An event is (NBAP PDU, source, destination) or (FP frame, flow), as `Iub` takes them."""
    packets = []
    for index, (data, *place) in enumerate(events):
        if len(place) == 2:
            source, destination = place
            carried = SCTP(sport=1, dport=1) / SCTPChunkData(
                beginning=1, ending=1, tsn=index, proto_id=25, data=data
            )
        else:
            source, source_port, destination, destination_port = place[0]
            carried = UDP(sport=source_port, dport=destination_port) / data
        addresses = {"src": ".".join(map(str, source)), "dst": ".".join(map(str, destination))}
        packet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(**addresses) / carried
        packet.time = 1_700_000_000 + index / 100
        packets.append(packet)
    wrpcap(str(path), packets)
    return path
