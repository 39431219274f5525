"""What peeling yields: a PDU, and what its carrier says about it.

The framings' own descriptions are in `codecs.framings`, and Iub's in `capture.iub`.
"""

from collections.abc import Hashable
from typing import NamedTuple

Unit = tuple[object, bytes]  # the class of the first says which system takes the second
Flow = tuple[bytes, int, bytes, int]  # source address and port, destination address and port


class LlcInfo(NamedTuple):
    direction: int | None
    tlli: int | None = None
    old_tlli: int | None = None
    imsi: bytes | None = None  # as a mobile identity


class UmtsRrcInfo(NamedTuple):
    direction: int
    channel: str


class RrcInfo(NamedTuple):
    """An LTE or NR RRC message with no PDCP around it."""

    system: str
    direction: int
    channel: str


class NasInfo(NamedTuple):
    system: str
    direction: int | None


class ApplicationInfo(NamedTuple):
    """An S1AP, NGAP or F1AP message. Its UE identities hold only within `association`."""

    protocol: str
    association: Hashable
    overtaken: bool = False  # by a later message, as when SCTP sends it again


class TunnelInfo(NamedTuple):
    teid: int


class CarriedKeysInfo(NamedTuple):
    """A core network message that may hold keys."""

    protocol: str
