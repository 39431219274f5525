"""What plain NAS messages of EPS and 5GS share: the result, and the layout of 24.007 11.2."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.aka import Refusal
from scapy_snow3g.codecs.nas.nas_header import EMM
from scapy_snow3g.errors import MalformedPduError

NO_KEY = 7  # as a key set identifier
MAPPED = 8  # its type of security context flag (24.301 9.9.3.21)
GUTI_SIZE = 11

Kind = Literal[
    "initial_request",  # attach, registration, tracking area update or service request
    "control_plane_service_request",
    "new_guti",  # any message that may assign one
    "authentication_request",
    "authentication_response",
    "authentication_failure",
    "authentication_reject",
    "security_command",
    "security_complete",
    "security_reject",
    "handover_container",
    "identity_response",
    "detach",
    "reject",  # or anything else after which a handset may start afresh
    "other",
]


class Session(NamedTuple):
    identity: int
    is_ethernet: bool


class Span(NamedTuple):
    offset: int
    size: int


@dataclass(frozen=True, slots=True)
class NasMessage:
    """None, or nothing, wherever the message is silent."""

    kind: Kind
    name: str
    ksi: int | None = None  # with MAPPED
    rand: bytes | None = None
    autn: bytes | None = None
    res: bytes | None = None  # or RES*
    refusal: Refusal | None = None
    abba: bytes | None = None
    eap: bool = False  # the challenge or its answer is that of EAP-AKA'
    network_name: str | None = None  # its AT_KDF_INPUT
    cipher: int | None = None
    integrity: int | None = None
    horizontal_derivation: bool = False
    imsi: str | None = None  # or a SUPI that is an NAI
    plmns: tuple[str, ...] = ()
    tmsi: int | None = None  # the 32 bits of the M-TMSI or 5G-TMSI
    new_tmsi: int | None = None
    container: Span | None = None  # a value that is ciphered on its own
    session: Session | None = None  # a PDU session that is accepted


# The mandatory part of a message is a list of sizes in octets, and of these two.
LV = -1
LV_E = -2
EITHER = None


class Layout(NamedTuple):
    name: str
    direction: int | None
    mandatory: tuple[int, ...] = ()
    kind: Kind = "other"
    fixed_sizes: Mapping[int, int] = {}  # of the optional values that have no length octet, by IEI


class Elements:
    """The values in one message: `mandatory` by position, `optional` by IEI."""

    def __init__(self, message: bytes, layout: Layout) -> None:
        self._message = message = bytes(message)
        self._at = 2 if message[0] == EMM else 3  # after the message type
        self.mandatory = [self._take(size) for size in layout.mandatory]
        if self._at > len(message):
            raise MalformedPduError(f"the NAS {layout.name} ends inside its mandatory part")
        self.optional: dict[int, bytes] = {}
        self.spans: dict[int, Span] = {}  # of the optional values
        while self._at < len(message):
            iei = message[self._at]
            self._at += 1
            if iei < 0x80:  # the others are one octet in all
                value = self._take(layout.fixed_sizes.get(iei, LV_E if iei >= 0x70 else LV))
                # A broken optional element counts as absent, and of two the first counts (24.301 7.6, 7.7).
                if self._at <= len(message) and iei not in self.optional:
                    self.optional[iei] = value
                    self.spans[iei] = Span(self._at - len(value), len(value))
        self.well_formed = self._at == len(message)

    def _take(self, size: int) -> bytes:
        if size < 0:
            size = int.from_bytes(self._take(-size))
        self._at += size
        return self._message[self._at - size : self._at]


def is_plausible(layout_of: Callable[[bytes, int], Layout | None], plain: bytes, direction: int) -> bool:
    """Whether this is a known message of that direction, whose elements end where it ends."""
    try:
        layout = layout_of(plain, direction)
        if layout is None or layout.direction not in (direction, EITHER):
            return False
        return Elements(plain, layout).well_formed
    except MalformedPduError:
        return False


def with_tmsi(message: NasMessage, identity: bytes) -> NasMessage:
    """A GUTI and a 5G-GUTI have their PLMN in the same place. They and the S-TMSIs end in the TMSI."""
    plmns = plmn.decode(identity[1:4]) if len(identity) == GUTI_SIZE else ()
    tmsi = int.from_bytes(identity[-4:])
    if message.kind == "new_guti":
        return replace(message, plmns=plmns, new_tmsi=tmsi)
    return replace(message, plmns=plmns, tmsi=tmsi)
