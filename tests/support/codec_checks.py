"""What the tests of the LTE and NR codecs share: tshark as a second reader, damage, and origins."""

import contextlib
import shutil
import struct
import subprocess

import pytest

from scapy_snow3g.codecs.traced import Canvas, Traced
from scapy_snow3g.errors import MalformedPduError


def dissect(dissector, payloads, fields, *options):
    """For each payload, the values that tshark gives each field. Fails if it finds one malformed."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, 147)
    for index, payload in enumerate(payloads):
        capture += struct.pack("<IIII", index, 0, len(payload), len(payload)) + payload
    command = ["tshark", "-r", "-", "-o", f'uat:user_dlts:"User 0 (DLT=147)","{dissector}","0","","0",""']
    command += [*options, "-Tfields", "-Eaggregator=|", *(f"-e{name}" for name in ("_ws.malformed", *fields))]
    output = subprocess.run(command, input=capture, capture_output=True, check=True).stdout.decode()
    rows = [[cell.split("|") if cell else [] for cell in line.split("\t")] for line in output.splitlines()]
    assert [row[0] for row in rows] == [[]] * len(payloads), output
    return [row[1:] for row in rows]


def in_udp(payload):
    return struct.pack(">HHHH", 0xBEEF, 0xDEAD, 8 + len(payload), 0) + payload


def with_every_element(message_class):
    """A NAS message by pycrate, with all its optional elements."""
    message = message_class()
    for element in message:
        element.set_trans(False)
    return message.to_bytes()


def damaged(data):
    """Every truncation, and every flip of one bit."""
    yield from (data[:size] for size in range(len(data)))
    yield from ((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data)))


def refusals(parse, data):
    """How many damaged forms of `data` are refused. Any other exception fails the test."""
    forms = list(damaged(data))
    accepted = 0
    for form in forms:
        with contextlib.suppress(MalformedPduError):
            parse(form)
            accepted += 1
    return len(forms) - accepted


def traced(data):
    canvas = Canvas(data)
    return canvas, Traced.whole(canvas)


def overwritten(message, extract, replacements):
    """`message`, after the parts that `extract` finds in it have been replaced through their origins."""
    canvas, data = traced(message)
    for part, replacement in zip(extract(data), replacements, strict=True):
        part.put(0, replacement)
    return canvas.finish()
