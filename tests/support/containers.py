"""pcapng, built by hand in either byte order."""

import struct


def option(code, value, order="<"):
    return struct.pack(order + "HH", code, len(value)) + value + bytes(-len(value) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def section(options=b"", order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1) + options, order)


def interface(link_type, options=b"", order="<"):
    return block(1, struct.pack(order + "HHI", link_type, 0, 0) + options, order)


def packet(index, ticks, data, options=b"", order="<"):
    head = struct.pack(order + "IIIII", index, *divmod(ticks, 1 << 32), len(data), len(data))
    return block(6, head + data + bytes(-len(data) % 4) + options, order)
