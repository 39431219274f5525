"""Keys that one node of the core network sends to another."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Carried:
    """Keys that come from one secret, by the names of the key file."""

    interface: str
    keys: Mapping[str, bytes] = field(repr=False)
    rand: bytes | None = None  # of the challenge that leads to them
    imsi: str | None = None
