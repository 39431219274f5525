"""User data as a stack sends it: pings in PDCP in RLC, cut into MAC transport blocks of random sizes.

The benchmark uses it too. It shares only the ciphers with the product.
"""

import random
import struct
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from scapy_snow3g import crypto

FIRST_RNTI = 70


class Bearer(NamedTuple):
    mode: str = "AM"
    rlc_bits: int | None = None  # the usual: 10 in LTE, 12 in NR
    pdcp_bits: int = 12


@dataclass(frozen=True)
class Load:
    system: str
    packets: int
    sizes: tuple[int, ...] = (60,)
    cipher: int | None = 2  # None: clear, with zeros for a MAC-I
    integrity: int | None = None
    handsets: int = 1
    bearers: tuple[Bearer, ...] = (Bearer(),)
    rough: float = 0  # the share of blocks with a STATUS; with an element; with padding; and sent again
    loss: float = 0  # the share of blocks that the capture lacks
    seed: int = 1


def keys_of(ue):
    """Cipher and integrity."""
    return bytes([ue]) + bytes(range(15)), bytes([ue]) + bytes(range(16, 31))


def key_tables(load):
    names = ("up_enc", "up_int") if load.integrity else ("up_enc",)
    return [dict(zip(names, keys_of(ue), strict=False)) for ue in range(1, load.handsets + 1)]


def hinted(load):
    """All that `encrypt` needs to be told."""
    letter, has_mac = "E" if load.system == "lte" else "N", {"mac_i": True} if load.integrity else {}
    hints = {"cipher": f"{letter}EA{2 if load.cipher is None else load.cipher}", "bearer": {}}
    if load.integrity:
        hints["integrity"] = f"NIA{load.integrity}"
    for number, (mode, rlc_bits, pdcp_bits) in enumerate(load.bearers, 1):
        rlc = {"mode": mode, "rlc_sn_bits": rlc_bits or (10 if load.system == "lte" else 12)}
        hints["bearer"][f"DRB{number}"] = rlc | {"sn_bits": pdcp_bits} | has_mac
    return [each | hints | {"id": FIRST_RNTI + n} for n, each in enumerate(key_tables(load))]


def _checksum(data):
    return (-int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)


def ping(number, size):
    body = struct.pack(">HH", 1, number & 0xFFFF) + (bytes(range(256)) * (size // 256 + 1))[: size - 28]
    head, ends = struct.pack(">BxH4xBB", 0x45, size, 64, 1), bytes([198, 51, 100, 1, 203, 0, 113, 1])
    return head + _checksum(head + ends) + ends + b"\x08\0" + _checksum(b"\x08\0" + body) + body


def pdcp_pdu(load, ue, index, direction, count, packet):
    bits, (cipher_key, integrity_key) = load.bearers[index].pdcp_bits, keys_of(ue)
    size, inputs = bits // 8 + 1, {"count": count, "bearer": index, "direction": direction}
    header = (1 << 8 * size - 1 | count % (1 << bits)).to_bytes(size)
    if load.cipher is None:
        return header + packet + bytes(4 * bool(load.integrity))
    if load.integrity:
        packet += getattr(crypto, f"nia{load.integrity}")(integrity_key, header + packet, **inputs)
    return header + getattr(crypto, f"nea{load.cipher}")(cipher_key, packet, **inputs)


class Sent(NamedTuple):
    """All that has one SN: the parts of an LTE PDU, or an NR SDU."""

    sn: int
    parts: list[bytes]
    starts: bool = True
    ends: bool = True


def lte_pdu(sent, mode, bits, start=0, end=None):
    """TS 36.322 6.2.1. With an `end`, a segment."""
    edges = [0]
    for part in sent.parts:
        edges.append(edges[-1] + len(part))
    stop = edges[-1] if end is None else end
    cuts = [start, *(edge for edge in edges if start < edge < stop)]
    fields = [f"{n < len(cuts) - 2:b}{cuts[n + 1] - cuts[n]:011b}" for n in range(len(cuts) - 1)]
    lengths = "".join(fields) + "0000" * (len(fields) % 2)
    starts, ends = start in edges[not sent.starts :], stop in edges[: len(edges) - (not sent.ends)]
    flags, sn, last = (
        (not starts) << 2 | (not ends) << 1 | bool(fields),
        sent.sn % (1 << bits),
        stop == edges[-1],
    )
    first = (mode == "AM") << 7 | (end is not None) << 6 | flags << 2
    if bits == 5:
        header = bytes([flags << 5 | sn])
    elif bits == 10:
        header = (first << 8 | sn).to_bytes(2) + (b"" if end is None else (last << 15 | start).to_bytes(2))
    else:
        header = bytes([first | 2 * (last and end is not None)]) + sn.to_bytes(2)
        header += b"" if end is None else start.to_bytes(2)
    return header + int(lengths or "0", 2).to_bytes(len(lengths) // 8) + b"".join(sent.parts)[start:stop]


def nr_pdu(sent, mode, bits, start=0, end=None):
    """TS 38.322 6.2.2."""
    (sdu,), size = sent.parts, bits // 8 + 1
    segmentation = (end is not None and end < len(sdu)) | bool(start) << 1
    if mode == "UM" and not segmentation:
        return b"\0" + sdu
    first = 0x80 | segmentation << 4 if mode == "AM" else segmentation << 6
    header = (first << 8 * size - 8 | sent.sn % (1 << bits)).to_bytes(size)
    return header + (start.to_bytes(2) if start else b"") + sdu[start:end]


class Sender:
    """PDCP and RLC of one bearer and direction."""

    def __init__(self, load, rng, ue, index, direction, packets):
        self.ue, self.direction, self.is_lte = ue, direction, load.system == "lte"
        self.lcid, self.mode = index + (3 if self.is_lte else 4), load.bearers[index].mode
        self.bits = load.bearers[index].rlc_bits or (10 if self.is_lte else 12)
        self._sdus = (
            pdcp_pdu(load, ue, index, direction, n, ping(n, rng.choice(load.sizes))) for n in range(packets)
        )
        self._rng, self._sn, self._sdu, self._at, self._recent = rng, 0, b"", 0, deque(maxlen=6)
        self._build = lte_pdu if self.is_lte else nr_pdu

    def new(self, room):
        """RLC PDUs with so many octets of SDUs."""
        cuts = []
        while room and (self._at < len(self._sdu) or self._next()):
            end = min(self._at + room, len(self._sdu))
            cuts.append((self._sdu, self._at, end))
            room, self._at = room - (end - self._at), end
        if self.is_lte and cuts:
            parts = [sdu[start:end] for sdu, start, end in cuts]
            self._recent.append(Sent(self._sn, parts, cuts[0][1] == 0, self._at == len(self._sdu)))
            self._sn += 1
            return [lte_pdu(self._recent[-1], self.mode, self.bits)]
        pdus = []
        for sdu, start, end in cuts:
            pdus.append(nr_pdu(Sent(self._sn, [sdu]), self.mode, self.bits, start, end))
            if end == len(sdu) and (self.mode == "AM" or start):
                self._recent.append(Sent(self._sn, [sdu]))
                self._sn += 1
        return pdus

    def again(self):
        """A recent PDU, whole or in two segments."""
        if self.mode != "AM" or not self._recent:
            return []
        sent = self._rng.choice(self._recent)
        size = sum(map(len, sent.parts))
        cut = self._rng.randrange(size) * self._rng.randrange(2)
        ranges = [(0, cut), (cut, size)] if cut else [(0, None)]
        return [self._build(sent, self.mode, self.bits, *each) for each in ranges]

    def status(self):
        size = (self.bits + 12) // 8
        return [(self._sn % (1 << self.bits) << 8 * size - 4 - self.bits).to_bytes(size)] * (
            self.mode == "AM"
        )

    def _next(self):
        sdu = next(self._sdus, None)
        if sdu:
            self._sdu, self._at = sdu, 0
        return sdu


def lte_block(pdus, element, padding):
    """TS 36.321 6.1.2. LCID 29 has one octet both ways: a short BSR, or a timing advance."""
    entries = [(29, b"\x1f")] * element + pdus + [(31, bytes(padding))] * bool(padding)
    header = b""
    for lcid, data in entries[:-1]:
        length = bytes([len(data)]) if len(data) < 128 else (0x8000 | len(data)).to_bytes(2)
        header += bytes([0x20 | lcid]) + length * (lcid != 29)
    return header + bytes([entries[-1][0]]) + b"".join(data for _, data in entries)


def nr_block(pdus, element, padding):
    """TS 38.321 6.1.2. LCID 61 is as LTE's 29."""
    subpdus = (
        (bytes([lcid, len(pdu)]) if len(pdu) < 256 else struct.pack(">BH", 0x40 | lcid, len(pdu))) + pdu
        for lcid, pdu in pdus
    )
    return b"".join(subpdus) + b"\x3d\x1f" * element + (b"\x3f" + bytes(padding)) * bool(padding)


def mac_payloads(load):
    """UDP payloads in Wireshark's MAC framing."""
    rng, places = random.Random(load.seed), range(len(load.bearers))
    each = load.packets // (2 * load.handsets * len(places))
    links = [
        [Sender(load, rng, ue, index, direction, each) for index in places]
        for ue in range(1, load.handsets + 1)
        for direction in (0, 1)
    ]
    size, build, tti = sum(load.sizes) // len(load.sizes), lte_block if load.system == "lte" else nr_block, 0

    def happens():
        return load.rough and rng.random() < load.rough

    while links:
        for senders in list(links):
            sender = rng.choice(senders)
            pdus = (sender.status() if happens() else []) + (sender.again() if happens() else [])
            new = sender.new(rng.randint(size // 2, size * 3 // 2))
            if not new:
                senders.remove(sender)
                links = [each for each in links if each]
            elif not (load.loss and tti > 20 and rng.random() < load.loss):
                padding = rng.randrange(1, 9) if happens() else 0
                block = build([(sender.lcid, pdu) for pdu in pdus + new], bool(happens()), padding)
                yield _framing(load.system, sender, tti) + block
        tti += 1


def _framing(system, sender, tti):
    tags = struct.pack(">BBBBHBH", 1, sender.direction, 3, 2, FIRST_RNTI + sender.ue - 1, 3, sender.ue)
    if system == "lte":
        return b"mac-lte" + tags + struct.pack(">BHB", 4, tti // 10 % 1024 << 4 | tti % 10, 1)
    return b"mac-nr" + tags + struct.pack(">BHHB", 7, tti // 10 % 1024, tti % 10, 1)


def f1u_payloads(load):
    """GTP-U for port 2152, with NR-U's DL USER DATA header. A direction's TEID is 1 more than its number."""
    for number in range(load.packets):
        count, direction = divmod(number, 2)
        pdu = pdcp_pdu(load, 1, 0, direction, count, ping(count, load.sizes[count % len(load.sizes)]))
        rest = b"\0\0\0\x84\2\0\0" + count.to_bytes(3) + b"\0\0" + pdu if direction else pdu
        yield struct.pack(">BBHI", 0x30 | 4 * direction, 0xFF, len(rest), 1 + direction) + rest
