"""From a file's octets to plain text: the one place that knows about encodings and line ends."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import TooLargeError

# Whole logs are key files too.
MAX_FILE_SIZE = 256 << 20
# Any other file takes far more memory to read than a log of the same size.
MAX_TABLE_SIZE = 64 << 20
SQLITE = b"SQLite format 3\0"

# UTF-32's little-endian mark begins like UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CAPTURE = "is a capture, not a key file; give it as the capture, and the keys with -k"
_NOT_TEXT = (
    *((bytes.fromhex(magic), _CAPTURE) for magic in ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1")),
    (b"\x1f\x8b", "is compressed; if it is a key file or a log, unpack it first"),
    (b"PK\x03\x04", "is a spreadsheet or a zip archive; save the keys as CSV"),
    (b"\xd0\xcf\x11\xe0", "is a spreadsheet or an office document; save the keys as CSV"),
)
_PCAPNG = re.compile(rb"\n\r\r\n....(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)", re.DOTALL)
# A dump may have binary columns.
_BINARY_KEY_FILE = re.compile(re.escape(SQLITE) + rb"|.{0,1024}?INSERT INTO ", re.DOTALL)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
# What editors, web pages and word processors slip into text that is pasted.
_LOOKALIKES = {
    "": "\0\x1a\u200b\u200e\u200f\u2060\ufeff",
    " ": "\u00a0\u2009\u202f\u3000",
}
_KEY_FOR_PATH = re.compile(r"(\w+=)?[0-9a-fx :-]{16,}", re.IGNORECASE)
_HEAD_SIZE = 1 << 16
_PIECE_SIZE = 1 << 20


@dataclass(frozen=True)
class KeyText:
    """The text of a key file, with `\\n` line ends."""

    filename: str
    octets: bytes = field(repr=False)
    encoding: str

    def where(self, line: int) -> str:
        return f"{self.filename}:{line}"

    def pieces(self) -> Iterator[str]:
        """The text in runs of whole lines, so that a long log is never decoded all at once."""
        # Octets of an unknown code page do no harm in a log or a comment. See `undecoded_line`.
        file = io.TextIOWrapper(io.BytesIO(self.octets), self.encoding, errors="replace")
        while piece := file.read(_PIECE_SIZE):
            yield _tidy(piece + file.readline())

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is neither blank nor a comment, stripped, with its number."""
        lines = (line.strip() for piece in self.pieces() for line in piece.removesuffix("\n").split("\n"))
        return ((number, line) for number, line in enumerate(lines, 1) if line and not line.startswith("#"))

    def undecoded_line(self) -> int | None:
        """The first line that, outside a comment, has octets which are not of the file's encoding."""
        return next((number for number, line in self.lines() if "\ufffd" in line.partition("#")[0]), None)

    @cached_property
    def first_line(self) -> str:
        return next((line[:_HEAD_SIZE] for _, line in self.lines()), "")

    @cached_property
    def head(self) -> str:
        """Enough of the start to recognise the format by."""
        return next(self.pieces(), "")[:_HEAD_SIZE]

    @cached_property
    def content(self) -> str:
        return _tidy(self.octets.decode(self.encoding, "replace").replace("\r\n", "\n").replace("\r", "\n"))


def read_text(path: str | os.PathLike[str]) -> KeyText:
    filename = os.fspath(path)
    try:
        with open(path, "rb") as file:
            octets = _read(file, filename)
    except OSError as error:
        if _KEY_FOR_PATH.fullmatch(filename):
            raise KeyFileError("a key was given in place of a key file; use --key NAME=HEX") from None
        raise KeyFileError(f"{filename}: cannot be read: {error.strerror}") from None
    text = KeyText(filename, octets, _encoding(octets[:256]))
    start = octets[:1024].decode(text.encoding, "replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > 16 and not _BINARY_KEY_FILE.match(octets):
        raise KeyFileError(f"{filename}: is not text, so it is no key file or log")
    return text


def too_large(
    filename: str, limit: int = MAX_TABLE_SIZE, advice: str = "cut it down to the SIMs in use"
) -> KeyFileError:
    return TooLargeError(f"{filename}: is larger than {limit >> 20} MiB; {advice}")


def _read(file: io.BufferedReader, filename: str) -> bytes:
    # The start is judged first, so that a large capture is refused for what it is, and at once.
    octets, size = io.BytesIO(), os.fstat(file.fileno()).st_size
    while chunk := file.read(_PIECE_SIZE):
        if not octets.tell():
            _refuse_other_files(chunk, filename)
            if MAX_TABLE_SIZE < size <= MAX_FILE_SIZE and b"\n" not in chunk:
                raise too_large(filename)
        octets.write(chunk)
        if max(octets.tell(), size) > MAX_FILE_SIZE:
            raise too_large(filename, MAX_FILE_SIZE, "cut it down to the part with keys")
    return octets.getvalue()


def _refuse_other_files(start: bytes, filename: str) -> None:
    if _PCAPNG.match(start):
        raise KeyFileError(f"{filename}: {_CAPTURE}")
    for magic, problem in _NOT_TEXT:
        if start.startswith(magic):
            raise KeyFileError(f"{filename}: {problem}")


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    for zeros, others, name in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if not encoding and zeros.count(0) > len(zeros) / 2 and 0 not in others:
            encoding = name
    return encoding or "utf-8"


def _tidy(text: str) -> str:
    text = _COLOUR.sub("", text)
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    for plain, lookalikes in _LOOKALIKES.items():
        for character in lookalikes:
            text = text.replace(character, plain)
    return text
