"""A verdict as a program sees it, and its message as a Scapy packet. Scapy is imported only for that."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.inference.verdict import Message, Outcome, Verdict
from scapy_snow3g.pipeline.names import message_name
from scapy_snow3g.pipeline.output import comment

if TYPE_CHECKING:
    from scapy.packet import Packet

_OF_OUTCOME = ("cipher", "integrity_algorithm", "integrity", "deciphered")


@dataclass(frozen=True)
class Result:
    """One protected PDU, with the fields of `snow3g verify --json`. `plaintext` is bytes."""

    frame: int | None
    protocol: str
    ue: str | None
    bearer: str
    direction: Literal["ul", "dl"]
    count: int | None
    cipher: str | None
    integrity_algorithm: str | None
    integrity: Literal["ok", "bad", "none", "unchecked"]
    deciphered: Literal["confirmed", "unconfirmed", "failed", "clear"]
    plaintext: bytes | None
    reason: str | None
    _dissect: Callable[[], "Packet | None"] | None = field(repr=False, compare=False)
    message: str | None = None  # its name

    @cached_property
    def packet(self) -> "Packet | None":
        """The clear PDU or message in Scapy's layers, built on first use. None if it stayed ciphered."""
        return self._dissect() if self._dissect else None


def literal_fields(outcome: Outcome, direction: int) -> dict[str, Any]:
    """The fields of a `Result` that the engine has as a number and as plain text."""
    return {name: getattr(outcome, name) for name in _OF_OUTCOME} | {"direction": DIRECTION_NAMES[direction]}


def result(frame: Frame, verdict: Verdict, message: Message | None) -> Result:
    """Its `packet` is `message`, or else the plaintext. It holds no keys, and can be pickled."""
    stream = verdict.stream
    return Result(
        frame=verdict.frame,
        protocol=stream.protocol,
        ue=stream.handset.label,
        bearer=stream.bearer,
        count=verdict.count,
        plaintext=verdict.plaintext,
        reason=verdict.reason,
        _dissect=partial(_bare, frame.interface, frame.ticks, message, verdict.plaintext),
        message=message_name(verdict, message),
        **literal_fields(verdict.outcome, stream.direction),
    )


def messages(frames: Iterable[Frame]) -> Iterator[tuple[Frame, Verdict, Message]]:
    """The clear messages, also of PDUs that were not protected."""
    found = ((frame, event) for frame in frames for event in frame.events if type(event) is Verdict)
    return ((frame, verdict, message) for frame, verdict in found for message in verdict.messages)


def exported(frame: Frame, verdict: Verdict, message: Message) -> "Packet":
    """As it stands in the output capture, and with its `result`."""
    packet = _stamped(_wrapped(message), frame.interface, frame.ticks)
    packet.comment = comment(verdict, message).encode(errors="replace")
    packet.result = result(frame, verdict, message)
    return packet


def _bare(
    interface: Interface, ticks: int, message: Message | None, plaintext: bytes | None
) -> "Packet | None":
    from scapy.packet import Raw

    if message is None or not message.data:
        return None if plaintext is None else _stamped(Raw(plaintext), interface, ticks)
    wrapped = _wrapped(message)
    packet = wrapped.payload
    wrapped.remove_payload()
    return _stamped(packet, interface, ticks)


def _wrapped(message: Message) -> "Packet":
    from scapy_snow3g.layers import ExportedPdu

    return ExportedPdu(exported_pdu.header(message.dissector) + message.data)


def _stamped(packet: "Packet", interface: Interface, ticks: int) -> "Packet":
    from scapy.utils import EDecimal

    packet.time = EDecimal(interface.offset + Decimal(ticks) / interface.ticks_per_second)
    return packet
