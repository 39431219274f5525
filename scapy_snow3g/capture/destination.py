"""Output that appears whole or not at all."""

import contextlib
import os
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from queue import Queue
from typing import BinaryIO

from scapy_snow3g.errors import CaptureError

_MOST_PIECES = 4
_Path = str | os.PathLike[str]
_Write = Callable[[bytes], None]


@contextlib.contextmanager
def open_output(path: _Path, inputs: Iterable[_Path] = (), *, secret: bool = False) -> Iterator[_Write]:
    """Yield a write function. A regular file is written beside its place, and renamed on success."""
    name = "standard output" if path == "-" else os.fspath(path)
    with _naming_failure(name):
        existing = None if path == "-" or not os.path.exists(path) else os.stat(path)
        if existing and any(os.path.samestat(existing, status) for status in _statuses(inputs)):
            raise CaptureError(f"the output {name} is also an input; choose another name")
        target, temporary = os.path.realpath(path), None
        file: BinaryIO
        if path == "-":
            file = sys.stdout.buffer
        elif existing and not stat.S_ISREG(existing.st_mode):
            file = open(path, "wb")  # noqa: SIM115 - a pipe or device, closed below
        else:
            if existing and not os.access(target, os.W_OK):
                raise CaptureError(f"cannot write {name}: it is read-only")
            temporary = os.path.join(os.path.dirname(target), f".snow3g-{os.urandom(6).hex()}.part")
            mode = 0o600 if secret else stat.S_IMODE(existing.st_mode) if existing else 0o666
            file = open(temporary, "xb", opener=lambda at, flags: os.open(at, flags, mode))  # noqa: SIM115

    def write(data: bytes) -> None:
        with _naming_failure(name):
            file.write(data)
            file.flush()

    try:
        if temporary:
            with writing_behind(write) as write_soon:
                yield write_soon
            with _naming_failure(name):
                file.close()
                os.replace(temporary, target)
        else:
            yield write
    finally:
        with contextlib.suppress(OSError):
            if path != "-":
                file.close()
        if temporary:
            with contextlib.suppress(OSError):
                os.unlink(temporary)


@contextlib.contextmanager
def writing_behind(write: _Write) -> Iterator[_Write]:
    """Write on a second thread, since the kernel's copying takes as long as the deciphering.

    What `write` raises comes out of a later call, or at the end.
    """
    pieces: Queue[bytes | None] = Queue(_MOST_PIECES)
    failures: list[Exception] = []

    def work() -> None:
        for piece in iter(pieces.get, None):
            try:
                if not failures:
                    write(piece)
            except Exception as error:
                failures.append(error)

    def write_soon(piece: bytes) -> None:
        if failures:
            raise failures[0]
        pieces.put(piece)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield write_soon
    finally:
        pieces.put(None)
        thread.join()
    if failures:
        raise failures[0]


def _statuses(paths: Iterable[_Path]) -> Iterator[os.stat_result]:
    for path in paths:
        with contextlib.suppress(OSError, ValueError):
            status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
            if stat.S_ISREG(status.st_mode):
                yield status


@contextlib.contextmanager
def _naming_failure(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has left, which is no fault
    except OSError as error:
        raise CaptureError(f"cannot write {name}: {error.strerror}") from None
