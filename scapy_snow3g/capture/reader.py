"""Frames from one capture, or from several that continue one another."""

from collections.abc import Callable, Iterable, Iterator

from scapy_snow3g.capture import pcap, pcapng
from scapy_snow3g.capture.compression import DamageError
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.parser import Keeper, Parser, Shortcut
from scapy_snow3g.capture.source import Source
from scapy_snow3g.errors import CaptureError

_OTHER_FORMATS = {
    b"\xfd7zX": "it is compressed with xz; unpack it first",
    b"\x02\x21\x4c\x18": "it is in the legacy format of lz4; unpack it first",
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"BZh": "it is compressed with bzip2; unpack it first",
}


def read_batches(
    sources: Iterable[Source],
    warn: Callable[[str], None],
    shortcut: Shortcut | None = None,
    keep: Keeper | None = None,
) -> Iterator[Iterator[Frame] | None]:
    """Frames, numbered throughout, a chunk at a time. None says that a live input has paused.

    Each batch is parsed as it is taken, and must be used up before the next.
    """
    number = 0
    for source in sources:
        reading = _Reading(source, number, shortcut, keep)
        yield from reading.batches()
        if source.stopped:
            return
        number = reading.finish(warn)


class _Reading:
    def __init__(self, source: Source, number: int, shortcut: Shortcut | None, keep: Keeper | None) -> None:
        self._source, self._first, self._shortcut, self._keep = source, number, shortcut, keep
        self._parser: Parser | None = None
        self._pending, self._started = b"", False
        self._damage: DamageError | None = None

    def batches(self) -> Iterator[Iterator[Frame] | None]:
        try:
            for chunk in self._source:
                self._pending += chunk
                if self._parser is None and len(self._pending) >= 4:
                    parser = _format(self._source.name, self._pending)
                    self._parser = parser(self._first, self._shortcut, self._keep)
                yield self._frames(self._parser) if chunk and self._parser else None
                if self._damage:
                    return
        except DamageError as error:
            self._damage = error
        finally:
            self._source.close()

    def _frames(self, parser: Parser) -> Iterator[Frame]:
        try:
            yield from parser.frames(self._pending)
        except DamageError as error:
            self._damage = error
        self._pending, self._started = self._pending[parser.used :], self._started or parser.used > 0

    def finish(self, warn: Callable[[str], None]) -> int:
        """Say what was wrong with the file, and give the number of its last frame."""
        name, number = self._source.name, self._parser.number if self._parser else self._first
        if self._damage and number == self._first:
            raise CaptureError(f"cannot read the first frame of {name}: {self._damage}")
        if self._damage:
            warn(f"{name} cannot be read from frame {number + 1} on: {self._damage}.")
        elif self._source.cut_short and not self._started:
            raise CaptureError(f"cannot read the first frame of {name}: its compressed data is cut short")
        elif not self._started:
            cause = "it ends inside its file header" if self._pending else "it is empty"
            raise CaptureError(f"{name} is not a capture: {cause}")
        elif self._pending or self._source.cut_short:
            warn(f"{name} is cut short in frame {number + 1}; all before it was read.")
        return number


def _format(name: str, start: bytes) -> type[Parser]:
    if start[:4] in pcap.MAGICS:
        return pcap.PcapParser
    if start.startswith(pcapng.MAGIC):
        return pcapng.PcapngParser
    cause = next((text for magic, text in _OTHER_FORMATS.items() if start.startswith(magic)), None)
    if cause is None and all(octet >= 32 or octet in b"\t\r\n" for octet in start[:256]):
        cause = "it is text; if it is a key file, give it after -k"
    raise CaptureError(f"{name} is not a capture: {cause or 'it is neither pcap nor pcapng'}")
