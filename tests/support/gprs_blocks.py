"""A PCU's GSMTAP log, with nothing of ours in it."""

from itertools import groupby

from support.running import udp

from scapy_snow3g import DOWNLINK, UPLINK

SIZES = {1: (23, 23), 2: (33, 34), 3: (39, 40), 4: (53, 54)}  # octets used, and logged
AGCH, PCH, PACCH, PDTCH = 4, 5, 11, 13


def um(payload, direction=DOWNLINK, subtype=PDTCH, timeslot=6, arfcn=871, time=0):
    header = bytes([2, 4, 1, timeslot]) + ((direction == UPLINK) << 14 | arfcn).to_bytes(2) + bytes(2)
    return udp(header + time.to_bytes(4) + bytes([subtype, 0, 0, 0]) + payload, 4729)


def padded(start, bits):
    bits = bits.replace(" ", "")
    bits += ("00101011" * 23)[len(bits) : 8 * (23 - len(start))]
    return start + int(bits, 2).to_bytes(len(bits) // 8)


def immediate(direction, tfi, tlli, timeslot=6, arfcn=871):
    """An `arfcn` of None: the channel hops."""
    channel = bytes([8 | timeslot]) + (0xE000 | (0x1041 if arfcn is None else arfcn)).to_bytes(2)
    start = bytes([0x2D, 6, 0x3F, 0x10 | direction << 5]) + channel + bytes.fromhex("7951640100")
    uplink, downlink = (
        f"1100 1{tfi:05b} 0 0 000 0 0 00 1 0 00000 0 0",
        f"1101 {tlli:032b} 1{tfi:05b} 0 0 00000 0 1 000",
    )
    return um(padded(start, downlink if direction else uplink), DOWNLINK, PCH if direction else AGCH, 0, 0)


def packet_assignment(direction, tfi, handset, timeslots=(6,), *, frequency="0", header=b"\x47", **where):
    """`handset` is a TLLI, or the direction and TFI of a TBF."""
    address = f"0 {handset[0]} {handset[1]:05b}" if isinstance(handset, tuple) else f"10 {handset:032b}"
    new = "0" if tfi is None else f"1{tfi:05b}"
    if direction == DOWNLINK:
        bitmap = "".join(str(int(each in timeslots)) for each in range(8))
        bits = f"000010 00 0 {address} 0 00 0 0 {bitmap} 00 0 {frequency} {new} 0 0 0 0"
    else:
        usfs = "".join("1000" if each in timeslots else "0" for each in range(8))
        bits = f"001010 00 0 {address} 0 00 1 00 {frequency} 01 0 0 0 {new} 0 0 0 {usfs} 0"
    return um(padded(header, bits), DOWNLINK, PACCH, **where)


def reconfiguration(handset, downlink_tfi, uplink_tfi, timeslot):
    slots = [int(each == timeslot) for each in range(8)]
    tfis, usfs = f"1{downlink_tfi:05b} 1{uplink_tfi:05b}", "".join("1000" if on else "0" for on in slots)
    bits = f"000111 00 0 {handset[0]} {handset[1]:05b} 0 00 000 0 0 {tfis} {''.join(map(str, slots))} 0"
    return um(padded(b"\x47", f"{bits} 0 0 0 0 0 0 0 {usfs} 0"), DOWNLINK, PACCH)


def blocks(direction, tfi, frames, codings=(1, 2, 3, 4), tlli=None, pfi=False):
    """The data blocks of one TBF."""
    frames, made = list(frames), []
    extra = (b"" if tlli is None else tlli.to_bytes(4)) + b"\x05" * (pfi and direction == UPLINK)
    while frames:
        bsn = len(made)
        used, size = SIZES[codings[bsn % len(codings)]]
        lis, data = [], b""
        while frames and (room := used - 3 - len(extra) - len(lis) - len(data)):
            if len(frames[0]) < room or (len(frames) == 1 and len(frames[0]) == room):
                fills = len(frames[0]) == room  # the last frame of a TBF then needs no LI
                lis += (
                    []
                    if fills
                    else [len(frames[0]) << 2 | 2 * (len(frames) > 1 and len(frames[0]) < room - 1)]
                )
                data += frames.pop(0)
            else:
                if len(frames[0]) == room:
                    lis, room = [*lis, 0], room - 1
                data, frames[0] = data + frames[0][:room], frames[0][room:]
        if direction == UPLINK:
            header = [15 * bool(frames) << 2, pfi << 6 | tfi << 1 | (tlli is not None)]
        else:
            header = [7, tfi << 1 | (not frames)]
        octets = [*header, bsn % 128 << 1, *lis]
        octets[-1] |= 1
        made.append((bytes(octets) + extra + data).ljust(used, b"\x2b").ljust(size, b"\0"))
    return made


def log(session, *, clear=False, tfi=3, timeslot=6, arfcn=871, assigned=True, order=list, **options):
    """One TBF for each run of frames in one direction. `order` may repeat and shuffle its blocks."""
    logged = []
    for (direction, tlli), frames in groupby(session.sent, lambda each: (each.direction, each.tlli)):
        logged += [immediate(direction, tfi, tlli, timeslot, arfcn)] * assigned
        octets = [each.clear if clear else each.sent for each in frames]
        made = blocks(direction, tfi, octets, tlli=tlli if direction == UPLINK else None, **options)
        for block in order(made):
            logged.append(um(block, direction, PDTCH, timeslot, arfcn or len(logged) % 5, 4 * len(logged)))
    return logged
