"""Writing on a second thread: for user data, the kernel's copying takes as long as the deciphering."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from queue import Queue

_MOST_PIECES = 4
_Write = Callable[[bytes], None]


@contextlib.contextmanager
def writing_behind(write: _Write) -> Iterator[_Write]:
    """What `write` raises comes out of a later call, or at the end."""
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
