import pytest

from scapy_snow3g.keys.hextext import parse_hex


@pytest.mark.parametrize(
    "text",
    [
        "000bc2d304f51627",
        " 0X000BC2D304F51627\n",
        "00 0b c2 d3\n\t04 f5 16 27",
        "00:0B:C2:D3:04:F5:16:27",
        "00-0b-c2-d3\u201304-f5-16-27",
        "000bc2d3 04f51627",
        "0x00, 0x0b, 0xc2, 0xd3, 0x04, 0xf5, 0x16, 0x27",
        "0 b c2 d3 4 f5 16 27 ",
        "0x0 b c2 d3 4 f5 16 27",
        "'000BC2D304F51627'H",
    ],
)
def test_spellings(text):
    assert parse_hex(text) == b"\x00\x0b\xc2\xd3\x04\xf5\x16\x27"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c2d30", "has an odd number of hex digits (5)"),
        ("c2 d3 O4", "is not hex: digit 5 is none of 0-9 and a-f"),
        ("c2\uff11\uff12", "is not hex: digit 3 is none of 0-9 and a-f"),
    ],
)
def test_errors_do_not_repeat_the_text(text, message):
    with pytest.raises(ValueError, match="hex") as caught:
        parse_hex(text)
    assert str(caught.value) == message
