"""A PLMN identity: three octets on the wire, and the digits of MCC and MNC as one string here."""

from scapy_snow3g.errors import ArgumentError, MalformedPduError


def digits(octets: bytes) -> str:
    """Telephony BCD, low nibble first. Filler comes out as "f"."""
    return "".join(f"{octet & 15:x}{octet >> 4:x}" for octet in octets)


def decode(octets: bytes) -> str:
    """Read the order of NAS (24.008 10.5.1.3), where the third MNC digit follows the MCC."""
    nibbles = digits(octets)
    plmn = nibbles[:3] + nibbles[4:] + nibbles[3:4].replace("f", "")
    if len(octets) != 3 or not plmn.isdigit():
        raise MalformedPduError(f"{octets.hex()} is not a PLMN identity")
    return plmn


def encode(plmn: str) -> bytes:
    """Write the order of NAS, which is also that of key derivation."""
    if len(plmn) not in (5, 6) or not (plmn.isascii() and plmn.isdigit()):
        raise ArgumentError("plmn must be five or six digits: the MCC, then the MNC")
    nibbles = plmn[:3] + (plmn[5:] or "f") + plmn[3:5]
    return bytes.fromhex(nibbles[::-1])[::-1]


def readings(octets: bytes) -> tuple[str, ...]:
    """What a PLMN identity in S1AP, NGAP or F1AP may mean, likeliest first; nothing if it is not digits.

    36.413 9.2.3.8 keeps the digits of a three-digit MNC in order, but some stacks send the order of NAS.
    """
    try:
        as_in_nas = decode(octets)
    except MalformedPduError:
        return ()
    return tuple(dict.fromkeys((digits(octets).replace("f", ""), as_in_nas)))


def checked_imsi(digits: str) -> str | None:
    digits = digits.rstrip("f")
    return digits if digits.isdigit() and 6 <= len(digits) <= 15 else None
