"""User data in each system, without signalling: UDP payloads ciphered directly with `crypto`."""

from scapy_snow3g import crypto
from scapy_snow3g.codecs.crc import llc_fcs
from scapy_snow3g.codecs.umts import umts_rlc

CIPHER_KEY = bytes(range(16))
INTEGRITY_KEY = bytes(range(16, 32))
LTE_KEYS = {"up_enc": CIPHER_KEY, "cipher": "EEA1"}
NR_KEYS = {"up_enc": CIPHER_KEY, "up_int": INTEGRITY_KEY, "cipher": "NEA1", "integrity": "NIA1"}
UMTS_KEYS = {"ck": CIPHER_KEY, "cipher": "UEA2", "start": 0}
GPRS_KEYS = {"kc128": CIPHER_KEY, "ki128": INTEGRITY_KEY, "cipher": "GEA5", "integrity": "GIA5"}


def lte(packet, count, *, ue=1, direction=1, cipher=crypto.eea1, key=CIPHER_KEY):
    framing = b"pdcp-lte\0\2\0\2\x0c\3" + bytes([direction]) + b"\4\1\x0d\0\1\x0e" + ue.to_bytes(2) + b"\1"
    data = cipher(key, packet, count=count, bearer=0, direction=direction)
    return framing + (0x8000 | count & 0xFFF).to_bytes(2) + data


def nr_framing(direction=1, ue=1):
    """DRB2, a 12-bit SN, and a MAC-I."""
    return b"pdcp-nr\2\2\x0c\3" + bytes([direction]) + b"\4\1\5\2\6" + ue.to_bytes(2) + b"\x0f\1"


def nr(packet, count, *, ue=1, direction=1, cipher=crypto.nea1, mac=crypto.nia1, forge=False):
    inputs, header = (
        {"count": count, "bearer": 1, "direction": direction},
        (0x8000 | count & 0xFFF).to_bytes(2),
    )
    mac_i = bytes(4) if forge else mac(INTEGRITY_KEY, header + packet, **inputs)
    return nr_framing(direction, ue) + header + cipher(CIPHER_KEY, packet + mac_i, **inputs)


def umts_pdu(extension, body, count, *, mode="AM", li_bits=7, direction=1, cipher=crypto.uea2):
    tags = [
        2,
        4,
        3,
        2 if mode == "AM" else 1,
        4,
        direction,
        5,
        0,
        0,
        0,
        1,
        6,
        5,
        7,
        1 if li_bits == 7 else 2,
        1,
    ]
    header = umts_rlc.build_header(mode, count % (1 << umts_rlc.SN_BITS[mode]), extension)
    return (
        b"umts-rlc"
        + bytes(tags)
        + header
        + cipher(CIPHER_KEY, body, count=count, bearer=4, direction=direction)
    )


def umts(packets, first=0, *, size=42, mode="AM", li_bits=7, **options):
    bodies = [each for packet in packets for each in umts_rlc.segment(mode, packet, size, li_bits)]
    return [
        umts_pdu(*each, count, mode=mode, li_bits=li_bits, **options)
        for count, each in enumerate(bodies, first)
    ]


def umts_packed(packets, room=40, **options):
    """As a sender with a full queue does it: each SDU starts right behind the one before."""
    bodies, queue, owed = [], list(packets), False
    while queue or owed:
        lis, data, owed = [0] * owed, b"", False
        while queue and len(lis) + len(data) < room:
            space = room - len(lis) - len(data)
            if len(queue[0]) < space:
                data += queue.pop(0)
                lis.append(len(data))
            else:
                data, queue[0], owed = data + queue[0][:space], queue[0][space:], len(queue[0]) == space
                queue = queue[owed:]
        lis += [0x7F] * (len(lis) + len(data) < room)
        bodies.append((int(bool(lis)), (umts_rlc.build_lis(lis, 7) + data).ljust(room, b"\0")))
    return [umts_pdu(*each, count, **options) for count, each in enumerate(bodies)]


def gprs(packets, first=0, *, direction=1, signed=True, segment=500, protected_mode=True):
    payloads = []
    for number, packet in enumerate(packets):
        for index, at in enumerate(range(0, len(packet), segment)):
            flags = 0x25 | 0x40 * (index == 0) | 0x10 * (at + segment < len(packet))
            sndcp = bytes([flags]) + b"\0" * (index == 0) + (index << 12 | number & 0xFFF).to_bytes(2)
            count = first + len(payloads)
            control = 0xC002 | signed << 12 | (count & 511) << 2 | protected_mode
            header, body = b"\x03" + control.to_bytes(2), sndcp + packet[at : at + segment]
            inputs = {"input": 0x98000000 + count, "direction": direction, "frametype": 0}
            body += crypto.gia5(INTEGRITY_KEY, header + body, **inputs) if signed else b""
            fcs = llc_fcs(header + (body if protected_mode else body[:4]))
            frame = header + crypto.gea5(CIPHER_KEY, body + fcs, **inputs)
            bssgp = bytes([1 - direction]) + bytes.fromhex("c0000001 000020 168203e8 0e")
            payloads.append(b"\0\0\0\2" + bssgp + len(frame).to_bytes(2) + frame)
    return payloads
