"""Compare the blocks that we take out of an Iub capture with tshark's: python iub_blocks.py CAPTURE

Exits with 1 on a difference, or if there was nothing to compare.
"""

import ipaddress
import re
import subprocess
import sys
from collections import Counter, defaultdict
from typing import NamedTuple
from xml.etree import ElementTree

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.sctp import SCTPChunkData
from scapy.utils import PcapReader

from scapy_snow3g.capture.iub import Iub
from scapy_snow3g.codecs.umts import nbap

CHANNELS = {"DCH": "dch", "RACH": "rach", "FACH": "fach", "HSDSCH": "hsdsch", "EDCH": "edch"}
FP_HEURISTIC = ["--enable-heuristic", "fp_udp"]


class Block(NamedTuple):
    transport: str
    direction: int
    cfn: int | None
    logical_channel: int | None
    rnti: int | None
    bits: str  # the RLC PDU, as text


def bit_text(data):
    return "".join(f"{octet:08b}" for octet in data)


def our_blocks(path):
    """By frame number."""
    iub, found = Iub(), defaultdict(list)
    with PcapReader(str(path)) as packets:
        for number, packet in enumerate(packets, 1):
            ip = packet.getlayer(IP) or packet.getlayer(IPv6)
            if ip is None:
                continue
            source, destination = (ipaddress.ip_address(address).packed for address in (ip.src, ip.dst))
            for chunk in packet.iterpayloads():
                if isinstance(chunk, SCTPChunkData) and nbap.looks_like(bytes(chunk.data)):
                    iub.signal(bytes(chunk.data), source, destination)
            if isinstance(udp := ip.payload, UDP):
                payload = bytes(udp)[8 : udp.len]
                for blocks in iub.peel(payload, (source, udp.sport, destination, udp.dport)) or ():
                    rnti = blocks.u_rnti if blocks.c_rnti is None else blocks.c_rnti
                    place = blocks.transport[0], blocks.direction, blocks.cfn, blocks.logical_channel, rnti
                    found[number] += [
                        Block(*place, bit_text(pdu)[: blocks.bits])
                        for pdu, good in zip(blocks.pdus, blocks.good, strict=True)
                        if good
                    ]
    return found


def fields(element, *names):
    return [field for field in element.iter("field") if field.get("name") in names]


def number(element, *names):
    return next((int(field.get("show"), 0) for field in fields(element, *names)), None)


def mac_header(mac):
    """Its size in bits, the logical channel and the RNTI; or None on a channel that we leave out."""
    if re.search("BCCH|CTCH|PCCH", mac.get("showname")):
        return None
    bits = sum(
        len(re.findall("[01]", field.get("showname").partition("=")[0]))
        for field in fields(mac, "mac.tctf", "mac.ueid_type", "mac.ct")
    )
    ct, rnti = number(mac, "mac.ct"), number(mac, "mac.ueid")
    if rnti is not None:
        bits += 16 if number(mac, "mac.ueid_type") else 32
    return bits, None if ct is None else ct + 1, rnti


def transport_blocks(fp, macs):
    """DCH, RACH and FACH."""
    macs = {mac.get("pos"): mac for mac in macs}
    blocks = fields(fp, "fp.tb")
    indicators = fields(fp, "fp.crci")[-len(blocks) :]
    for index, block in enumerate(blocks):
        if indicators and int(indicators[index].get("show"), 0):
            continue
        size = int(re.search(r"(\d+) bits", block.get("showname"))[1])
        if size and (header := mac_header(macs[block.get("pos")])):
            yield *header[1:], bit_text(bytes.fromhex(block.get("value")))[header[0] : size]


def hsdsch_pdus(fp, macs):
    pdus = [bit_text(bytes.fromhex(pdu.get("value"))) for pdu in fields(fp, "fp.mac-d-pdu")]
    if (size := number(fp, "fp.hsdsch.mac-d-pdu-len")) is not None:
        for pdu, mac in zip(pdus, macs, strict=True):
            header, channel, _ = mac_header(mac)
            yield channel, None, pdu[4 + header : 4 + size]
        return
    channels = [
        number(block, "fp.lchid") + 1
        for block in fields(fp, "fp.hsdsch.pdu-block-header")
        for _ in range(number(block, "fp.no-pdus-in-block"))
    ]
    for channel, pdu in zip(channels, pdus, strict=True):
        yield channel, None, pdu


def captured(packet, field):
    """The octets of a field for which tshark gives only the place."""
    (payload, *_) = fields(packet, "udp.payload")
    start = int(field.get("pos")) - int(payload.get("pos"))
    return bytes.fromhex(payload.get("value"))[start : start + int(field.get("size"))]


def edch_pdus(packet, macs, segments):
    channels = (number(mac, "mac.logical_channel_id") for mac in macs)
    for pdu in fields(packet, "fp.edch.mac-es-pdu"):
        size, count = map(int, re.search(r"\((\d+) \* (\d+)", pdu.get("showname")).groups())
        bits = bit_text(captured(packet, pdu))
        for index in range(count):
            yield next(channels), None, bits[size * index : size * (index + 1)]
    # MAC-is: tshark names the content after the SDU that completes a PDU, and gives RLC the whole length.
    sizes = (int(rlc.get("size")) for rlc in packet.findall(".//proto[@name='rlc']"))
    for sdu in fields(packet, "mac.edch.type2.sdu"):
        channel = number(sdu, "mac.logical_channel_id")
        segments[channel] += captured(packet, sdu)
        if ") (" in sdu.get("showname"):
            yield channel, None, bit_text(segments.pop(channel)[-next(sizes) :])


def tshark_blocks(path):
    command = ["tshark", "-r", str(path), *FP_HEURISTIC, "-Y", "fp", "-T", "pdml"]
    found, segments = {}, defaultdict(bytes)
    for packet in ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout):
        fp = packet.find("proto[@name='fp']")
        name = re.search(r"\(([A-Z-]+)", fp.get("showname"))
        transport = CHANNELS.get(name and name[1].replace("-", ""))
        if transport is None:  # paging
            continue
        place = transport, 1 - number(fp, "fp.direction"), number(fp, "fp.cfn")
        macs = packet.findall(".//proto[@name='mac']")
        if transport == "edch":
            pdus = edch_pdus(packet, macs, segments)
        else:
            pdus = (hsdsch_pdus if transport == "hsdsch" else transport_blocks)(fp, macs)
        found[number(packet, "frame.number")] = [Block(*place, *rest) for rest in pdus]
    return found


def compare(path):
    """The count of equal blocks on each channel, and a line for each frame that differs."""
    ours, theirs = our_blocks(path), tshark_blocks(path)
    equal, differences = Counter(), []
    for frame in sorted(ours.keys() | theirs.keys()):
        mine, other = ours.get(frame, []), theirs.get(frame, [])
        # We group the blocks of a frame by channel, and keep their order within each.
        if sorted(mine, key=lambda block: str(block[:5])) == sorted(other, key=lambda block: str(block[:5])):
            equal.update((block.transport, ("ul", "dl")[block.direction], len(block.bits)) for block in mine)
        else:
            differences.append(f"frame {frame}: we have {mine}, tshark has {other}")
    return equal, differences


def main(arguments):
    if len(arguments) != 1:
        return __doc__
    equal, differences = compare(arguments[0])
    for (transport, direction, bits), count in sorted(equal.items()):
        print(f"{transport} {direction}: {count} PDUs of {bits} bits agree")
    print(*differences, f"{len(differences)} frames differ", sep="\n")
    return 1 if differences or not equal else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
