"""The checksums of the carriers and of LLC."""

from functools import cache

LLC_POLYNOMIAL = 0xAD85DD


@cache
def reflected_table(polynomial: int) -> tuple[int, ...]:
    table = []
    for value in range(256):
        for _ in range(8):
            value = value >> 1 ^ (polynomial if value & 1 else 0)
        table.append(value)
    return tuple(table)


@cache
def _forward_table(polynomial: int) -> tuple[int, ...]:
    table = []
    for octet in range(256):
        value = octet << 8
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value & 0x8000 else 0)) & 0xFFFF
        table.append(value)
    return tuple(table)


def _reflected(data: bytes, polynomial: int, ones: int) -> int:
    table, value = reflected_table(polynomial), ones
    for octet in data:
        value = value >> 8 ^ table[(value ^ octet) & 0xFF]
    return value ^ ones


def _forward(data: bytes, polynomial: int, width: int) -> int:
    table, value = _forward_table(polynomial << 16 - width), 0
    for octet in data:
        value = (value << 8 & 0xFFFF) ^ table[value >> 8 ^ octet]
    return value >> 16 - width


def llc_fcs(data: bytes) -> bytes:
    """TS 44.064 5.5, in the order of sending."""
    return _reflected(data, LLC_POLYNOMIAL, 0xFFFFFF).to_bytes(3, "little")


def sctp_checksum(data: bytes) -> bytes:
    """CRC-32C, in the order of sending."""
    return _reflected(data, 0x82F63B78, 0xFFFFFFFF).to_bytes(4, "little")


def fp_crc7(data: bytes) -> int:
    """TS 25.427 header CRC. The first octet of `data` holds only the FT bit."""
    return _forward(data, 0x45, 7)


def fp_crc11(data: bytes) -> int:
    """TS 25.427 header CRC of an E-DCH data frame."""
    return _forward(data, 0x307, 11)


def fp_crc16(data: bytes) -> int:
    """TS 25.427 payload CRC."""
    return _forward(data, 0x8005, 16)


def internet_checksum(data: bytes) -> bytes:
    """RFC 1071. Two zero octets if `data` already holds its right checksum."""
    value = int.from_bytes(data) << 8 * (len(data) % 2)
    return (-value % 0xFFFF if value else 0xFFFF).to_bytes(2)
