"""A NAS message as it arrives: what can be said of it before any key is used."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps, nas_header
from scapy_snow3g.codecs.nas.nas_header import CIPHERED_NEW, PLAIN, SERVICE_REQUEST, SIGNED_NEW
from scapy_snow3g.codecs.nas.nas_message import NasMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import Handset, Stream
from scapy_snow3g.protection.nas import BEARERS, NON_3GPP_BEARER, NasScheme, ServiceRequestScheme
from scapy_snow3g.protection.scheme import Scheme
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY

PROTOCOLS = {"lte": "nas-eps", "nr": "nas-5gs"}
# The two accesses of 5GS, by the names that the user sees as their bearers.
ACCESS_3GPP, ACCESS_NON_3GPP = "NAS", "NAS2"
# The messages that a handset may begin a connection with.
_OPENING = ("initial_request", "control_plane_service_request", "detach")
_ONE_WAY = {SIGNED_NEW: DOWNLINK, CIPHERED_NEW: UPLINK, SERVICE_REQUEST: UPLINK}


@dataclass(frozen=True)
class Envelope:
    system: str
    pdu: bytes
    header: nas_header.Header
    direction: int
    access: str

    @property
    def protected(self) -> bool:
        return self.header.type != PLAIN

    @property
    def body(self) -> bytes:
        """The inner message, as sent. The EPS SERVICE REQUEST is all header, and stands for itself."""
        whole = self.header.type in (PLAIN, SERVICE_REQUEST)
        return self.pdu if whole else self.pdu[self.header.size :]

    @cached_property
    def message(self) -> NasMessage | None:
        """None if it is ciphered or damaged."""
        with suppress(MalformedPduError):
            return None if self.header.ciphered else parse(self.system, self.body, self.direction)
        return None

    @property
    def opens(self) -> bool:
        return self.direction == UPLINK and self.message is not None and self.message.kind in _OPENING

    @property
    def looks_clear(self) -> bool:
        return (nas_eps.plausible if self.system == "lte" else nas_5gs.plausible)(self.body, self.direction)

    @cached_property
    def scheme(self) -> Scheme:
        bearer = NON_3GPP_BEARER if self.access == ACCESS_NON_3GPP else BEARERS[self.system]
        if self.header.type == SERVICE_REQUEST:
            return ServiceRequestScheme(needs=INTEGRITY, bearer=bearer, direction=self.direction)
        container = self.message.container if self.message else None
        needs = INTEGRITY | CIPHER if self.header.ciphered or container else INTEGRITY
        return NasScheme(
            needs=needs, bearer=bearer, direction=self.direction, system=self.system, container=container
        )

    def stream(self, handset: Handset) -> Stream:
        return handset.stream(PROTOCOLS[self.system], self.access, self.direction)


def parse(system: str, plain: bytes, direction: int) -> NasMessage:
    return (nas_eps.parse if system == "lte" else nas_5gs.parse)(plain, direction)


def readings(system: str, pdu: bytes, direction: int | None, access: str | None) -> list[Envelope]:
    """One envelope for each direction and access that the carrier and the header leave open."""
    header = nas_header.parse(system, pdu)
    direction = _ONE_WAY.get(header.type) if direction is None else direction
    directions = (UPLINK, DOWNLINK) if direction is None else (direction,)
    is_open = access is None and system == "nr"
    accesses = (ACCESS_3GPP, ACCESS_NON_3GPP) if is_open else (access or ACCESS_3GPP,)
    return [Envelope(system, pdu, header, link, each) for each in accesses for link in directions]
