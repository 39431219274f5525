"""What we take from a message of S1AP, NGAP or F1AP, and the frame and elements that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.radio import Bearer
from scapy_snow3g.errors import MalformedPduError

KEY_OCTETS = 32


@dataclass(frozen=True, slots=True)
class NextHop:
    ncc: int
    nh: bytes = field(repr=False)


class RrcContainer(NamedTuple):
    srb: int  # 0 is CCCH
    data: bytes
    pdcp: bool  # a PDCP PDU, not a bare RRC message


class Cell(NamedTuple):
    cell_id: int
    pci: int
    arfcn: int | None  # downlink, of point A
    ssb_arfcn: int | None  # what key derivation takes


class Tunnel(NamedTuple):
    drb: int
    direction: int  # of the packets that carry this TEID
    teid: int


@dataclass(frozen=True, slots=True)
class ApMessage:
    """None, or nothing, wherever the message is silent."""

    name: str
    direction: int | None = None  # of the NAS or RRC inside
    opens: bool = False
    closes: bool = False
    ran_id: int | None = None  # in F1AP the DU's
    core_id: int | None = None  # in F1AP the CU's
    source_core_id: int | None = None  # what `core_id` was before a path switch or a change of AMF
    nas: tuple[bytes, ...] = ()
    plmns: tuple[str, ...] = ()  # likeliest first
    nid: str | None = None  # of an SNPN: 11 hex digits
    tmsi: int | None = None  # the 32 bits of the M-TMSI or 5G-TMSI
    non_3gpp: bool = False  # the handset's location is not a cell
    security_key: bytes | None = field(default=None, repr=False)
    next_hop: NextHop | None = None
    # The core passes this on as it is, and nothing else ties a Handover Request to its Handover Required.
    handover_container: bytes | None = field(default=None, repr=False)
    target_container: bytes | None = field(default=None, repr=False)  # the target's answer to that
    nas_container: bytes | None = None  # 5GS: a handover changes KAMF or the NAS algorithms
    # The rest is F1AP's.
    rrc: tuple[RrcContainer, ...] = ()
    rnti: int | None = None
    cell_id: int | None = None  # the handset's cell, among the `cells` of an earlier message
    cells: tuple[Cell, ...] = ()
    tunnels: tuple[Tunnel, ...] = ()
    bearers: tuple[Bearer, ...] = ()


class Elements:
    """The protocol IEs of one message, still encoded."""

    def __init__(self, in_order: list[tuple[int, bytes]]) -> None:
        self.in_order = in_order
        self._by_id = dict(in_order)

    def __contains__(self, identifier: int) -> bool:
        return identifier in self._by_id

    def __getitem__(self, identifier: int) -> AlignedReader:
        return AlignedReader(self._by_id[identifier])

    def each(self, *identifiers: int) -> list[AlignedReader]:
        """Those that are present, in the order asked for."""
        return [self[identifier] for identifier in identifiers if identifier in self]

    def number(self, identifier: int, bits: int) -> int | None:
        return self[identifier].integer(0, (1 << bits) - 1) if identifier in self else None

    def string(self, identifier: int) -> bytes | None:
        return bytes(self[identifier].string()) if identifier in self else None

    def key(self, identifier: int) -> bytes | None:
        return bytes(self[identifier].octets(KEY_OCTETS)) if identifier in self else None

    def next_hop(self, identifier: int) -> NextHop | None:
        if identifier not in self:
            return None
        reader = self[identifier]
        with reader.sequence():
            return NextHop(reader.bits(3), bytes(reader.octets(KEY_OCTETS)))

    def ue_ids(self, both: int, core: tuple[int, int], ran: tuple[int, int]) -> tuple[int | None, int | None]:
        """From the IE `both` if it is present, or else from `core` and `ran`: each an IE and its bits."""
        if both not in self:
            return self.number(*core), self.number(*ran)
        reader, highest_core, highest_ran = self[both], 2 ** core[1] - 1, 2 ** ran[1] - 1
        match reader.bits(2):
            case 0:
                with reader.sequence():
                    return reader.integer(0, highest_core), reader.integer(0, highest_ran)
            case 1:
                return reader.integer(0, highest_core), None
        return None, None

    def tmsi(self, identifier: int, node_bits: int) -> int | None:
        if identifier not in self:
            return None
        reader = self[identifier]
        with reader.sequence():
            reader.bits(node_bits)  # which MME or AMF
            return reader.aligned_bits(32)


class Protocol:
    """The outer frame of one protocol.

    A line of `messages` has a procedure code, an outcome (0 initiating, 1 successful, 2 unsuccessful),
    a name, and the ids of IEs that the message has had in every release.
    """

    def __init__(self, name: str, outcome_shift: int, ue_ids: tuple[int, int], messages: str) -> None:
        self._name = name
        self._outcomes = {outcome << outcome_shift: outcome for outcome in range(3)}
        self._ue_ids = list(ue_ids)
        self.messages = {
            (int(code), int(outcome)): (message, [int(each) for each in identifiers])
            for code, outcome, message, *identifiers in map(str.split, messages.strip().splitlines())
        }

    def open(self, data: bytes) -> tuple[str, Elements]:
        key, elements = self._split(data)
        return self.messages[key][0] if key in self.messages else f"procedure {key[0]}", elements

    def looks_like(self, data: bytes) -> bool:
        """Whether the frame is consistent, and the IEs are those that this protocol gives the procedure."""
        try:
            key, elements = self._split(data)
        except MalformedPduError:
            return False
        if key in self.messages:
            return all(identifier in elements for identifier in self.messages[key][1])
        return [identifier for identifier, _ in elements.in_order[:2]] == self._ue_ids

    def _split(self, data: bytes) -> tuple[tuple[int, int], Elements]:
        if len(data) < 3 or data[0] not in self._outcomes or data[2] not in (0x00, 0x40, 0x80):
            raise MalformedPduError(f"not an {self._name} message")
        outer = AlignedReader(data)
        outer.bits(24)
        body = AlignedReader(outer.string())  # octets may follow it: OAI's AMF sends its whole buffer
        extended = body.bits(1)
        elements = [body.field() for _ in range(body.aligned_bits(16))]
        if not (body.finished or extended):
            raise MalformedPduError(f"the {self._name} message is longer than its elements")
        return (data[1], self._outcomes[data[0]]), Elements(elements)


def carrying_nas(name: str, pdus: Iterable[bytes]) -> ApMessage:
    """What a name says in both S1AP and NGAP."""
    # An undelivered message comes back as it was sent, and has been counted already.
    nas = () if name == "NASNonDeliveryIndication" else tuple(pdus)
    direction = UPLINK if name in ("InitialUEMessage", "UplinkNASTransport") else DOWNLINK
    opens, closes = name == "InitialUEMessage", name == "UEContextReleaseComplete"
    return ApMessage(name, direction if nas else None, opens, closes, nas=nas)


def plmn_readings(identities: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(reading for octets in identities for reading in plmn.readings(octets)))


def read_area(reader: AlignedReader, bits: int) -> tuple[bytes, int]:
    """A PLMN and the number that follows it, of a cell or a tracking area."""
    with reader.sequence():
        return reader.octets(3), reader.aligned_bits(bits)


def read_teid(reader: AlignedReader) -> int:
    """A transport layer address, which is passed over, and the TEID after it."""
    if reader.bits(1):
        raise MalformedPduError("a transport layer address is longer than 160 bits")
    reader.aligned_bits(reader.integer(1, 160))
    return reader.aligned_bits(32)


def skip_eutran_qos(reader: AlignedReader, highest_rate: int, *, extensible_rate: bool) -> None:
    with reader.sequence(1) as (guaranteed,):
        reader.aligned_bits(8)  # QCI
        with reader.sequence():
            reader.bits(6)  # allocation and retention priority
        if guaranteed:
            with reader.sequence():
                for _ in range(4):
                    reader.integer(0, highest_rate, extensible=extensible_rate)
