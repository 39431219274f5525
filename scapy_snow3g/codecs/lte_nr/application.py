"""The frame and the elements that S1AP, NGAP and F1AP share."""

from collections.abc import Iterable

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.asn1.per_reader import AlignedReader
from scapy_snow3g.errors import MalformedPduError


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


class Protocol:
    """The outer frame of one protocol.

    A line of `messages` has a procedure code, an outcome (0 initiating, 1 successful, 2 unsuccessful),
    a name, and the ids of IEs that the message has had in every release. A message that begins with
    both `ue_ids` needs a line only if its name is of use.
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
