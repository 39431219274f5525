"""The fields of UMTS RRC messages (TS 25.331) that security and bearers depend on."""

from scapy_snow3g.codecs.umts.umts_rrc import fixed, general
from scapy_snow3g.codecs.umts.umts_rrc.message import (
    EXTENSIONS,
    TYPES,
    Bearer,
    Kind,
    Mapping,
    Rlc,
    RrcMessage,
)

__all__ = ["Bearer", "Kind", "Mapping", "Rlc", "RrcMessage", "decode", "message_name"]

_WITHOUT_FIELDS = {"other", "failure", "security_failure", "release_complete"}


def decode(channel: str, direction: int, data: bytes) -> RrcMessage:
    """Read a message of the "dcch" or "ccch". It may have integrity check info, and padding.

    Most messages are read only as far as the last field of `RrcMessage`, so damage further on goes unseen.
    """
    reader = fixed.RrcReader(data)
    name, kind = _message_type(channel, direction, reader)
    if kind in _WITHOUT_FIELDS:
        return RrcMessage(kind, name)
    read = fixed.READERS.get((channel, name))
    fields = read(reader) if read else None
    if fields is None:
        fields = general.read(channel, direction, data)
    return RrcMessage(kind, name, **fields)


def message_name(channel: str, direction: int, data: bytes) -> str:
    return _message_type(channel, direction, fixed.RrcReader(data))[0]


def _message_type(channel: str, direction: int, reader: fixed.RrcReader) -> tuple[str, Kind]:
    types = TYPES[channel, direction]
    if reader.bits(1):
        reader.bits(32 + 4)  # MAC-I and RRC SN
    name, kind = types[reader.bits((len(types) - 1).bit_length())]
    if name in EXTENSIONS:
        width, name = EXTENSIONS[name]
        if reader.bits(width):
            return "spare", "other"
    return name, kind
