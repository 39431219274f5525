"""Frames from one capture, or from several that continue one another."""

from collections.abc import Callable, Iterable, Iterator

from scapy_snow3g.capture import pcap, pcapng
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.source import DamageError, Source
from scapy_snow3g.errors import CaptureError

_OTHER_FORMATS = {
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd; unpack it first",
    b"\xfd7zX": "it is compressed with xz; unpack it first",
    b"\x04\x22\x4d\x18": "it is compressed with lz4; unpack it first",
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"BZh": "it is compressed with bzip2; unpack it first",
}


def read_batches(sources: Iterable[Source], warn: Callable[[str], None]) -> Iterator[list[Frame] | None]:
    """Lists of frames, numbered throughout. None says that a live input has paused."""
    number = 0
    for source in sources:
        parser: pcap.PcapParser | pcapng.PcapngParser | None = None
        pending, started = b"", False
        frames: list[Frame] = []
        try:
            for chunk in source:
                if not chunk:
                    yield None
                    continue
                pending += chunk
                if parser is None and len(pending) >= 4:
                    parser = _parser(source.name, pending, number)
                if parser:
                    used = parser.parse(pending, frames)
                    pending, started = pending[used:], started or used > 0
                    yield frames
                    frames = []
        except DamageError as error:
            if parser is None or parser.number == number:
                raise CaptureError(f"cannot read the first frame of {source.name}: {error}") from None
            yield frames
            warn(f"{source.name} cannot be read from frame {parser.number + 1} on: {error}.")
        else:
            if source.stopped:
                return
            if parser is None or not started:
                cause = "it ends inside its file header" if pending else "it is empty"
                raise CaptureError(f"{source.name} is not a capture: {cause}")
            if pending:
                warn(f"{source.name} is cut short in frame {parser.number + 1}; all before it was read.")
        number = parser.number


def _parser(name: str, start: bytes, number: int) -> pcap.PcapParser | pcapng.PcapngParser:
    if start[:4] in pcap.MAGICS:
        return pcap.PcapParser(number)
    if start.startswith(pcapng.MAGIC):
        return pcapng.PcapngParser(number)
    cause = next((text for magic, text in _OTHER_FORMATS.items() if start.startswith(magic)), None)
    if cause is None and all(octet >= 32 or octet in b"\t\r\n" for octet in start[:256]):
        cause = "it is text; if it is a key file, give it after -k"
    raise CaptureError(f"{name} is not a capture: {cause or 'it is neither pcap nor pcapng'}")
