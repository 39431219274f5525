"""Where a capture's octets come from: a file, a pipe, or a file that is still growing."""

import os
import select
import stat
import sys
import time
from collections.abc import Iterator
from itertools import chain, takewhile
from typing import BinaryIO

from scapy_snow3g.capture.compression import CHUNK, MAGIC_SIZE, compression_of, unpack
from scapy_snow3g.errors import CaptureError

_POLL_SECONDS = 0.02
_LONGEST_SILENCE = 0.5  # of the output, on a live input that never pauses


class Source:
    """Iterates over chunks. An empty chunk says that a live input has nothing more for now."""

    def __init__(self, capture: str | os.PathLike[str] | BinaryIO, *, follow: bool = False) -> None:
        self._owned = False
        if not isinstance(capture, str | os.PathLike):
            self.name, self._file = str(getattr(capture, "name", "the capture")), capture
        elif capture == "-":
            self.name, self._file = "standard input", sys.stdin.buffer
        else:
            self.name = os.fspath(capture)
            try:
                self._file, self._owned = open(capture, "rb"), True  # noqa: SIM115 - closed with the iterator
            except OSError as error:
                raise CaptureError(f"cannot read {self.name}: {error.strerror}") from None
        try:
            status = os.fstat(self._file.fileno())
        except (OSError, AttributeError):
            status = None
        self._pipe = status is not None and not stat.S_ISREG(status.st_mode)
        self._follow = follow
        self.live = self._pipe or follow
        self.size = status.st_size if status and not self.live else None
        self.position = 0
        self.cut_short = False  # its compressed data lacks its end
        self.stopped = False  # set it, from a signal handler too, to end the input early

    def __iter__(self) -> Iterator[bytes]:
        try:
            chunks, start = self._chunks(), b""
            for chunk in chunks:
                start += chunk
                if len(start) >= MAGIC_SIZE:
                    break
            chunks = chain([start], chunks)
            if compression := compression_of(start):
                chunks = takewhile(lambda _: not self.stopped, unpack(compression, chunks))
            yield from chunks
        except EOFError:
            self.cut_short = True
        except OSError as error:
            raise CaptureError(f"cannot read {self.name}: {error.strerror or error}") from None
        finally:
            self.close()

    def close(self) -> None:
        if self._owned:
            self._file.close()

    def _chunks(self) -> Iterator[bytes]:
        read = getattr(self._file, "read1", self._file.read)
        last_pause = time.monotonic()
        while not self.stopped:
            if self._pipe and not self._readable():
                yield b""
                if sys.platform != "win32":
                    continue
            chunk = read(CHUNK)
            if not chunk and not self._follow:
                return
            self.position += len(chunk)
            yield chunk
            if not chunk:
                time.sleep(_POLL_SECONDS)
            elif self.live and len(chunk) < 4096 and time.monotonic() - last_pause > _LONGEST_SILENCE:
                last_pause = time.monotonic()
                yield b""

    def _readable(self) -> bool:
        return sys.platform != "win32" and bool(select.select([self._file], [], [], _POLL_SECONDS)[0])
