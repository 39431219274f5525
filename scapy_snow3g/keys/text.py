"""From a file's octets to plain text: the one place that knows about encodings and line ends."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import BinaryIO

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import FinalError

# Whole logs are key files too.
MAX_FILE_SIZE = 256 << 20
# Any other file takes far more time to read than a log of the same size.
MAX_TABLE_SIZE = 64 << 20
# Of a file that must be in memory as a whole.
MAX_TREE_SIZE = 28 << 20
SQLITE = b"SQLite format 3\0"

# UTF-32's little-endian mark begins like UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CAPTURE = "is a capture, not a key file; give it as the capture, and the keys with -k"
_NOT_TEXT = {
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1": _CAPTURE,
    rb"\n\r\r\n....(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)": _CAPTURE,
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": "is compressed; if it holds keys, unpack it first",
    rb"PK\x03\x04": "is a spreadsheet or a zip archive; save the keys as CSV",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet or an office document; save the keys as CSV",
}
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
    size: int
    encoding: str
    # Of a pipe. A file is read anew each time, so that a large one is not held in memory.
    held: bytes | None = field(repr=False)

    def _open(self) -> BinaryIO:
        return open(self.filename, "rb") if self.held is None else io.BytesIO(self.held)

    def where(self, line: int) -> str:
        return f"{self.filename}:{line}"

    def pieces(self) -> Iterator[str]:
        """The text in runs of whole lines, so that a long log is never decoded all at once."""
        # Octets of an unknown code page do no harm in a log or a comment. See `undecoded_line`.
        with io.TextIOWrapper(self._open(), self.encoding, errors="replace") as file:
            while piece := file.read(_PIECE_SIZE):
                piece += file.readline(MAX_TREE_SIZE)
                if len(piece) > MAX_TREE_SIZE:
                    raise too_large(self.filename, MAX_TREE_SIZE)
                yield _tidy(piece)

    def lines(self, *, comments: bool = False) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, stripped, with its number."""
        lines = (line.strip() for piece in self.pieces() for line in piece.removesuffix("\n").split("\n"))
        return ((n, line) for n, line in enumerate(lines, 1) if line and (comments or line[0] != "#"))

    @cached_property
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

    def content(self) -> str:
        if self.size > MAX_TREE_SIZE:
            raise too_large(
                self.filename, MAX_TREE_SIZE, "cut it down to the SIMs in use, or write them as CSV"
            )
        return "".join(self.pieces())

    def octets(self, size: int = -1) -> bytes:
        with self._open() as file:
            return file.read(size)


def read_text(path: str | os.PathLike[str]) -> KeyText:
    filename = os.fspath(path)
    try:
        with open(path, "rb") as file:
            # The start is judged first, so that a large capture is refused for what it is, and at once.
            start = file.read(_HEAD_SIZE)
            for sign, problem in _NOT_TEXT.items():
                if re.match(sign, start, re.DOTALL):
                    raise KeyFileError(f"{filename}: {problem}")
            size, octets = os.fstat(file.fileno()).st_size, None
            if filename.startswith("/dev/") or not file.seekable():  # it can be read only once
                octets = start + file.read(MAX_FILE_SIZE)
                size = len(octets)
    except OSError as error:
        if _KEY_FOR_PATH.fullmatch(filename):
            raise KeyFileError("a key was given in place of a key file; use --key NAME=HEX") from None
        raise KeyFileError(f"{filename}: cannot be read: {error.strerror}") from None
    if size > MAX_FILE_SIZE:
        raise too_large(filename, MAX_FILE_SIZE, "cut it down to the part with keys")
    encoding = _encoding(start[:256])
    controls = re.findall(r"[\x00-\x08\x0e-\x19]", start[:1024].decode(encoding, "replace"))
    if len(controls) > 16 and not _BINARY_KEY_FILE.match(start):
        raise KeyFileError(f"{filename}: is not text, so it is no key file or log")
    return KeyText(filename, size, encoding, octets)


def too_large(filename: str, limit: int, advice: str = "cut it down to the SIMs in use") -> KeyFileError:
    return FinalError(f"{filename}: is larger than {limit >> 20} MiB; {advice}")


def _encoding(start: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[::2], start[1::2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return name
    return "utf-8"


def _tidy(text: str) -> str:
    text = _COLOUR.sub("", text)
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    for plain, lookalikes in _LOOKALIKES.items():
        for character in lookalikes:
            text = text.replace(character, plain)
    return text
