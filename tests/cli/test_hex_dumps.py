"""Pasted dumps, as the tools themselves print them."""

import random
import shutil
import subprocess

import pytest
from scapy.utils import hexdump
from support.running import pcap

from scapy_snow3g.cli.hex_dump import parse_pasted

SAMPLES = [
    *(random.Random(size).randbytes(size) for size in (1, 2, 3, 8, 9, 15, 16, 17, 32, 33, 300)),
    b"ab",
    b"0123456789abcdef0010",  # ASCII columns that look like hex, or like an offset
    b"00 11  22 0010: 33 |",
    b" " * 18,
    b"\1" + bytes(90) + b"\2",  # rows that repeat
    bytes(48),
]
OF_OCTETS = ["xxd", "xxd -g1", "xxd -g4 -u", "xxd -a", "xxd -c8", "hexdump -C", "od -Ax -tx1z", "od -Ax -tx1"]
OF_CAPTURES = ["tcpdump -n -XX -r -", "tcpdump -n -xx -r -", "tshark -n -x -r -"]


def printed(command, data):
    if shutil.which(command.split()[0]) is None:
        pytest.skip(f"{command.split()[0]} is not installed")
    return subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout.decode()


@pytest.mark.parametrize("command", OF_OCTETS)
def test_dumps_of_octets(command):
    assert [parse_pasted(printed(command, data)) for data in SAMPLES] == SAMPLES


@pytest.mark.parametrize("command", OF_CAPTURES)
def test_dumps_of_frames(command):
    frames = [bytes(12) + b"\x88\xb5" + data for data in SAMPLES]
    text = printed(f"{command} -q" if "tcpdump" in command else command, pcap(frames))
    rows = "\n".join(line for line in text.splitlines() if not line[:1].isdigit() or line[4:6] == "  ")
    first = "\t0x0000:  " if "tcpdump" in command else "0000  "
    dumps = [first + each for each in f"\n{rows}".split(f"\n{first}")[1:]]
    assert list(map(parse_pasted, dumps)) == frames


def test_scapy():
    assert [parse_pasted(hexdump(data, dump=True)) for data in SAMPLES] == SAMPLES


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0000: 01 38 00 00", "01380000"),
        ("    0000: " + "ab " * 16 + "\r\n    0010: 01 02\r\n", "ab" * 16 + "0102"),
        ("0000: " + "ab " * 16 + "0010: 01 02", "ab" * 16 + "0102"),
        ("0010: a0 0b", "a00b"),
        ("0000   01 38 00 00", "01380000"),
        (
            "0000  01 38 00 00 00 00 00 00  61 62   \u00b78\u00b7\u00b7\u00b7\u00b7\u00b7\u00b7 ab",
            "01380000000000006162",
        ),
        ("0020  01 38   .8", "0138"),
        ("0000: a00bc2d3 04f51627   .......'", "a00bc2d304f51627"),
        ("00000000: 0138 0000 .8..", "01380000"),
        # No dumps.
        ("0000 0138", "00000138"),
        ("0000:0138:0000", "000001380000"),
        ("00: 01: 38", "000138"),
        ("8005 e7 78", "8005e778"),
        ("0000 300110", "0000300110"),
        ("0000\n0010", "00000010"),
        ("\t00 01\n\t02 03", "00010203"),
        ("", ""),
    ],
)
def test_spellings(text, expected):
    assert parse_pasted(text).hex() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0000 01 38 00 00", "offset or data"),
        ("0010  01 38", "offset or data"),
        ("0000:01 38 00", "offset or data"),
        ("0000: 31 32 12", "octets or an ASCII column"),
        ("0000: 01 38\n0010: 00", "offset of line 2"),
        ("0000: 01 38\n0000: 01 38", "offset of line 2"),
        ("0000: 01 38\n*", "line 2"),
        ("0000: 01 38\n*\n0005: 00", "offset of line 3"),
        ("0000: 01 38\n*\nffffffffffff: 00", "more than 1,048,576"),
        ("DL SRB1 (4 B)\n0000: 01 38 00 00", "line 1 does not start"),
        ("0000: 01 38      ab", "line 1 has more"),
        ("0000: 01 38 0", "line 1 has more"),
    ],
)
def test_what_is_in_doubt_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_pasted(text)


@pytest.mark.parametrize("command", ["hexdump", "od -Ax -tx2", "xxd -e"])
def test_words_are_refused(command):
    with pytest.raises(ValueError, match="is a dump"):
        parse_pasted(printed(command, b"abcdefgh"))
