"""Recent plaintexts by keystream, to tell a repeated PDU from a reused COUNT."""

import zlib

_SLOTS = 1 << 18
_DIGESTED_END = 128  # octets at each end of a long plaintext


class Ledger:
    """A table of fixed size, from which old PDUs drop out. The express lane writes in it too."""

    def __init__(self) -> None:
        self.tags, self.digests = bytearray(8 * _SLOTS), bytearray(8 * _SLOTS)
        self._tags, self._digests = memoryview(self.tags).cast("q"), memoryview(self.digests).cast("q")

    @staticmethod
    def page(*keystream: object) -> int:
        """Where the COUNTs of one key, bearer and direction begin. Never 0."""
        return zlib.crc32(repr(keystream).encode()) * 0x1C6EF372F % (1 << 62) + 1

    def enter(self, tag: int, plaintext: bytes) -> bool | None:
        """None if `tag`, a page plus a COUNT, is new; else whether it had the same plaintext."""
        if len(plaintext) > 2 * _DIGESTED_END:
            plaintext = plaintext[:_DIGESTED_END] + plaintext[-_DIGESTED_END:]
        slot, digest = tag % _SLOTS, hash(plaintext)
        same = self._digests[slot] == digest if self._tags[slot] == tag else None
        self._tags[slot], self._digests[slot] = tag, digest
        return same
