"""The RRC of either system, "lte" or "nr"."""

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_rrc
from scapy_snow3g.codecs.lte_nr.radio import Broadcast, Kind, RadioMessage, kind_of


def decode(system: str, channel: str, direction: int, data: bytes) -> RadioMessage:
    return (lte_rrc.decode if system == "lte" else nr_rrc.decode)(channel, direction, data)


def broadcast(system: str, sib1: bytes) -> Broadcast:
    return (lte_rrc.broadcast if system == "lte" else nr_rrc.broadcast)(sib1)


def dissector(system: str, channel: str, direction: int, data: bytes) -> str:
    """Wireshark's."""
    is_ccch1 = system == "nr" and nr_rrc.is_ccch1(channel, direction, data)
    return f"{system}-rrc.{DIRECTION_NAMES[direction]}.{'ccch1' if is_ccch1 else channel}"


def apparent_kind(system: str, direction: int, data: bytes) -> Kind:
    """What the first bits would make of these octets on a DCCH. They may be ciphertext."""
    name_of = lte_rrc.message_name if system == "lte" else nr_rrc.message_name
    return kind_of(name_of("dcch", direction, data)) if data else "other"
