"""A verdict as a program sees it, and its message as a Scapy packet. Scapy is imported only for that."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.crafting.context import Unprotected
from scapy_snow3g.inference.verdict import Message, Verdict
from scapy_snow3g.pipeline.output import as_json, comment

if TYPE_CHECKING:
    from scapy.packet import Packet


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
    _dissect: Callable[[], "Packet | None"] = field(repr=False, compare=False)
    message: str | None = None  # the name of the message in `packet`

    @cached_property
    def packet(self) -> "Packet | None":
        """The clear PDU or message in Scapy's layers, built on first use. None if it stayed ciphered."""
        return self._dissect()


def result(frame: Frame, verdict: Verdict, message: Message | None) -> Result:
    """Its `packet` is `message`, or else the plaintext. It holds no keys, and can be pickled."""
    shown: dict[str, Any] = as_json(verdict)
    known: dict[str, Any] = {each.name: shown.get(each.name) for each in fields(Result)} | {
        "plaintext": verdict.plaintext
    }
    if message is not None and message is not verdict.messages[0]:
        known["message"] = message.label if message.label and message.dissector != "data" else None
    known["_dissect"] = partial(_bare, frame.interface, frame.ticks, message, verdict.plaintext)
    return Result(**known)


def single_result(
    protocol: str, direction: int, done: Unprotected, dissect: Callable[[], "Packet | None"]
) -> Result:
    """Of a PDU that is of no capture."""
    name = done.bearer
    bearer = name if isinstance(name, str) else f"{'RB' if protocol.startswith('umts') else 'SAPI'}{name}"
    values: tuple[Any, ...] = (None, protocol, None, bearer, DIRECTION_NAMES[direction], done.count)
    values += (*done.outcome[:4], done.plaintext, done.reason, dissect)
    return Result(*values)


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
