"""Recent plaintexts by keystream, to tell a replayed PDU from a reused COUNT."""

import zlib
from typing import NamedTuple

_SLOTS = 1 << 18
_DIGESTED_END = 128  # octets at each end of a long plaintext
PATH_BITS = 24


class Earlier(NamedTuple):
    """The PDU that had a COUNT first."""

    same: bool  # its plaintext
    frame: int
    path: int


class Ledger:
    """A table of fixed size, from which old PDUs drop out. The fast path writes in it too."""

    def __init__(self) -> None:
        self.table = bytearray(3 * 8 * _SLOTS)  # in each slot: tag, digest, and frame number with path
        self._words = memoryview(self.table).cast("q")

    @staticmethod
    def page(*keystream: object) -> int:
        """Where the COUNTs of one key, bearer and direction begin. Never 0."""
        return zlib.crc32(repr(keystream).encode()) * 0x1C6EF372F % (1 << 62) + 1

    def find(self, tag: int, plaintext: bytes) -> Earlier | None:
        """`tag` is a page plus a COUNT."""
        at = 3 * (tag % _SLOTS)
        if self._words[at] != tag:
            return None
        return Earlier(
            self._words[at + 1] == _digest(plaintext), *divmod(self._words[at + 2], 1 << PATH_BITS)
        )

    def enter(self, tag: int, plaintext: bytes, frame: int, path: int) -> Earlier | None:
        """Of PDUs with one plaintext, the first stays."""
        at, words = 3 * (tag % _SLOTS), self._words
        earlier = self.find(tag, plaintext) if words[at] == tag else None
        if earlier is None or not earlier.same:
            words[at], words[at + 1], words[at + 2] = tag, _digest(plaintext), frame << PATH_BITS | path
        return earlier


def _digest(plaintext: bytes) -> int:
    if len(plaintext) > 2 * _DIGESTED_END:
        plaintext = plaintext[:_DIGESTED_END] + plaintext[-_DIGESTED_END:]
    return hash(plaintext)
