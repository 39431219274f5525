"""Readers for the kinds of value in a key file.

Each raises a ValueError that reads on from the name ("ck" + " has 30 hex digits...") and never repeats
the value, since a key may have been put under any name.
"""

import re
from collections.abc import Callable, Mapping

from scapy_snow3g.keys.document import Unquoted, Value
from scapy_snow3g.keys.hextext import hex_digits

Reader = Callable[[Value], object]

_ROUNDED = re.compile(r"[0-9]([.,][0-9]+e\+?|e\+)[0-9]{1,2}", re.IGNORECASE)
_DECIMAL = re.compile(r"[0-9]{1,20}")
_PLAIN_DECIMAL = re.compile(r"0|[1-9][0-9]{0,19}")
_HEX = re.compile(r"(0x)?[0-9a-f]{1,16}")
_NAI = re.compile(r"(?:nai-)?([^\s@\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,253}@[\w.-]{1,253})")
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


def text(value: Value) -> str:
    if not isinstance(value, str | int):
        raise ValueError("must be a single value, written as text")
    return str(value).strip()


def label(value: Value) -> str:
    """Free text that will be printed, so it loses line breaks and terminal control codes."""
    return " ".join(_UNPRINTABLE.sub(" ", text(value)).split())


def key(*sizes: int) -> Callable[[Value], bytes]:
    def read(value: Value) -> bytes:
        if isinstance(value, bytes):
            if len(value) not in sizes:
                raise ValueError(f"has {len(value)} octets, but needs {_either(sizes)}")
            return value
        digits = hex_digits(_digit_text(value))
        needed = tuple(2 * size for size in sizes)
        if len(digits) not in needed:
            advice = "; were leading zeros lost?" if digits.isdigit() and len(digits) < needed[0] else ""
            raise ValueError(f"has {len(digits)} hex digits, but needs {_either(needed)}{advice}")
        return bytes.fromhex(digits)

    return read


def supi(value: Value) -> str:
    """An IMSI or an NAI, without the prefix that the service interfaces give each."""
    if nai := _NAI.fullmatch(text(value)):
        return nai[1]
    digits = re.sub(r"^imsi|[\s-]", "", _digit_text(value).lower())
    if not re.fullmatch(r"[0-9]{6,15}", digits):
        raise ValueError("must be 6 to 15 decimal digits, or an NAI such as user@realm")
    # No country code starts with 1, but the test code 001 does once it has been taken for a number.
    if digits.startswith("1") and len(digits) < 15:
        raise ValueError("has lost its leading zeros; write it as text, with all its digits")
    return digits


def plmn(value: Value) -> str:
    digits = re.sub(r"[\s/-]", "", _digit_text(value))
    if not re.fullmatch(r"[0-9]{5,6}", digits):
        raise ValueError('must be the MCC and the MNC, 5 or 6 digits with their leading zeros, as in "00101"')
    return digits


def nid(value: Value) -> str:
    digits = hex_digits(_digit_text(value))
    if len(digits) != 11:
        raise ValueError(f"has {len(digits)} hex digits, but needs 11")
    return digits.upper()


def number(maximum: int, minimum: int = 0) -> Callable[[Value], int]:
    """Decimal, unless it has `0x` or hex letters."""

    def read(value: Value) -> int:
        written = _number_text(value)
        if _DECIMAL.fullmatch(written):
            result = int(written)
        elif _HEX.fullmatch(written):
            result = int(written, 16)
        else:
            result = -1
        if not minimum <= result <= maximum:
            raise ValueError(f"must be a whole number from {minimum} to {maximum} ({maximum:#x})")
        return result

    return read


def word(value: Value) -> int:
    """32 bits. Text is hex, as Wireshark shows these; a number of the file's format is that number."""
    written = _number_text(value)
    if isinstance(value, int | Unquoted) and _PLAIN_DECIMAL.fullmatch(written):
        return number(0xFFFFFFFF)(value)
    digits = hex_digits(written)
    if not 1 <= len(digits) <= 8:
        raise ValueError("must be 32 bits: at most 8 hex digits")
    return int(digits, 16)


def number_among(*allowed: int) -> Callable[[Value], int]:
    def read(value: Value) -> int:
        written = _number_text(value)
        if not _DECIMAL.fullmatch(written) or int(written) not in allowed:
            raise ValueError(f"must be {_either(allowed)}")
        return int(written)

    return read


def numbers(maximum: int) -> Callable[[Value], tuple[int, ...]]:
    """One number, a list, or a list written as text in one cell."""
    return lambda value: tuple(map(number(maximum), _items(value)))


def transport_formats(value: Value) -> tuple[tuple[int, int], ...]:
    """[[blocks, bits], ...] by TFI, which has 5 bits (TS 25.427 6.2.4.4)."""
    if isinstance(value, str):
        value = list(re.findall(r"\[([^\[\]]*)\]", value))
    pairs = [_items(pair) for pair in value] if isinstance(value, list) else []
    if not 1 <= len(pairs) <= 32 or any(len(pair) != 2 for pair in pairs):
        raise ValueError("must list [blocks, bits] for each of up to 32 TFIs, as in [[0, 81], [1, 81]]")
    # The bounds of NBAP's transport format set, TS 25.433 9.2.1.59.
    return tuple((number(512)(blocks), number(5000)(bits)) for blocks, bits in pairs)


def flag(value: Value) -> bool:
    written = text(value).lower()
    if written not in _FLAGS:
        raise ValueError("must be true or false")
    return _FLAGS[written]


def choice(*allowed: str, also: Mapping[str, str] | None = None) -> Callable[[Value], str]:
    """One of these words in any case, and with or without the "128-" of an algorithm's full name."""
    spellings = {name.lower(): name for name in allowed} | dict(also or {})

    def read(value: Value) -> str:
        written = re.sub(r"[\s_-]", "", text(value).lower()).removeprefix("128")
        if written not in spellings:
            raise ValueError(f"must be {_either(allowed)}")
        return spellings[written]

    return read


def _digit_text(value: Value) -> str:
    """Digits whose leading zeros matter, so they must never have been a number."""
    if isinstance(value, int):
        raise ValueError("must be text: a number would lose its leading zeros")
    written = text(value)
    if _ROUNDED.fullmatch(written):
        raise ValueError(
            "was turned into a rounded number, as spreadsheets do; format it as text and enter it again"
        )
    return written


def _number_text(value: Value) -> str:
    # Tools that hold every number as a float write 18 as 18.0.
    return re.sub(r"_|\.00?$", "", text(value).lower())


def _items(value: Value) -> list[Value]:
    if isinstance(value, list):
        return value
    return list(re.findall(r"[^\s,;\[\]]+", text(value)))


def _either(allowed: tuple[object, ...]) -> str:
    *others, last = map(str, allowed)
    return f"{', '.join(others)} or {last}" if others else last
