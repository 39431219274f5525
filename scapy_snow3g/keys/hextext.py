"""Hex as people and programs write it."""

import re

# Word processors turn a dash into one of U+2010 to U+2015.
_SEPARATORS = re.compile(r"[\s:,_\-\u2010-\u2015]+")
_DIGITS = re.compile(r"[0-9a-f]*")
_ASN1_STRING = re.compile(r"'(.*)'h", re.DOTALL)


def parse_hex(text: str) -> bytes:
    """Read hex in any case, with `0x`, spaces, colons, commas or dashes. Errors never repeat the text."""
    digits = hex_digits(text)
    if len(digits) % 2:
        raise ValueError(f"has an odd number of hex digits ({len(digits)})")
    return bytes.fromhex(digits)


def hex_digits(text: str) -> str:
    """The digits alone, with the zeros put back that `%x` dropped from single octets."""
    text = text.strip().lower()
    if _DIGITS.fullmatch(text):
        return text
    if asn1 := _ASN1_STRING.fullmatch(text):
        text = asn1[1]
    groups = [group.removeprefix("0x") for group in _SEPARATORS.split(text)]
    if {len(group) for group in groups if group} == {1, 2}:
        groups = [group.zfill(2) for group in groups if group]
    digits = "".join(groups)
    if not _DIGITS.fullmatch(digits):
        position = next(i for i, digit in enumerate(digits, 1) if not _DIGITS.fullmatch(digit))
        raise ValueError(f"is not hex: digit {position} is none of 0-9 and a-f")
    return digits
