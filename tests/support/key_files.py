"""Made-up keys, and ways to load a key file given as text."""

import dataclasses
import re

import pytest

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.load import load_keys

# All digits, with leading zeros: what a reader of numbers would spoil.
K = "00112233445566778899001122334455"
OPC = "cd63cb71954a9f4e48a5994e37a02baf"
CK = "b40ba9a3c58b2a05bbf0d987b21bf8cb"
IK = "f769bcd751044604127672711c6d3441"


def load(folder, content):
    path = folder / "keys"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_keys(path)


def refusal(folder, content):
    """The error, from the file's name on. Whatever the case, it must be one line and show no key."""
    with pytest.raises(KeyFileError) as caught:
        load(folder, content)
    message = str(caught.value).replace(str(folder), "").lstrip("/\\")
    assert "\n" not in message
    digits = re.sub(r"0x|[\s:-]", "", message.lower())
    assert not any(key[i : i + 8] in digits for key in (K, OPC, CK, IK) for i in range(25))
    return message


def hex_keys(entries):
    return [{name: key.hex() for name, key in entry.keys.items()} for entry in entries]


def contents(entries):
    """Everything but the place in the file, in a form that compares by value."""
    return [dataclasses.asdict(entry) | {"source": None} for entry in entries]
