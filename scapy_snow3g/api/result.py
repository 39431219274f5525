"""A verdict, as a program sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.verdict import Outcome

if TYPE_CHECKING:
    from scapy.packet import Packet


@dataclass(frozen=True)
class Result:
    """One protected PDU, with the fields of `snow3g verify --json`. `plaintext` is bytes."""

    frame: int | None
    protocol: str
    ue: str | None
    bearer: str
    direction: str
    count: int | None
    cipher: str | None
    integrity_algorithm: str | None
    integrity: str
    deciphered: str
    plaintext: bytes | None
    reason: str | None
    _dissect: Callable[[], "Packet | None"] = field(repr=False, compare=False)

    @cached_property
    def packet(self) -> "Packet | None":
        """The clear PDU or message in Scapy's layers, built on first use. None if it stayed ciphered."""
        return self._dissect()


def result_of(
    frame: int | None,
    protocol: str,
    ue: str | None,
    bearer: str,
    direction: int,
    count: int | None,
    outcome: Outcome,
    plaintext: bytes | None,
    reason: str | None,
    dissect: Callable[[], "Packet | None"],
) -> Result:
    link = DIRECTION_NAMES[direction]
    return Result(frame, protocol, ue, bearer, link, count, *outcome[:4], plaintext, reason, dissect)
