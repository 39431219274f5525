"""A handset's refusal of a challenge, which MM, GMM, EMM and 5GMM give the same causes."""

from typing import NamedTuple

MAC_FAILURE, SYNCH_FAILURE, NOT_FOR_THIS_SYSTEM = 20, 21, 26
AUTS_SIZE = 14
_CAUSES = {
    MAC_FAILURE: "MAC failure",
    SYNCH_FAILURE: "synch failure",
    23: "GSM authentication unacceptable",
    NOT_FOR_THIS_SYSTEM: "authentication of another system unacceptable",
    71: "ngKSI already in use",
}


class Refusal(NamedTuple):
    cause: int
    auts: bytes | None = None

    @classmethod
    def read(cls, cause: int, auts: bytes | None) -> "Refusal":
        return cls(cause, bytes(auts) if auts and len(auts) == AUTS_SIZE else None)

    @property
    def name(self) -> str:
        return _CAUSES.get(self.cause, f"cause {self.cause}")
