"""A PLMN identity: three octets on the wire, and the digits of MCC and MNC as one string here."""


def digits(octets: bytes) -> str:
    """Telephony BCD, low nibble first. Filler comes out as "f"."""
    return "".join(f"{octet & 15:x}{octet >> 4:x}" for octet in octets)


def decode(octets: bytes) -> tuple[str, ...]:
    """In the order of NAS (24.008 10.5.1.3), where the third MNC digit follows the MCC. Nothing of filler."""
    nibbles = digits(octets)
    plmn = nibbles[:3] + nibbles[4:] + nibbles[3:4].replace("f", "")
    return (plmn,) if len(octets) == 3 and plmn.isdigit() else ()


def readings(octets: bytes) -> tuple[str, ...]:
    """What a PLMN identity in S1AP, NGAP or F1AP may mean, likeliest first; nothing if it is not digits.

    36.413 9.2.3.8 keeps the digits of a three-digit MNC in order, but some stacks send the order of NAS.
    """
    as_in_nas = decode(octets)
    return as_in_nas and tuple(dict.fromkeys((digits(octets).replace("f", ""), *as_in_nas)))


def checked_imsi(digits: str) -> str | None:
    digits = digits.rstrip("f")
    return digits if digits.isdigit() and 6 <= len(digits) <= 15 else None
