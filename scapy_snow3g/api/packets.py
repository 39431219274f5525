"""Verdicts as results, and clear messages as Scapy packets. Scapy is imported only when one is asked for."""

from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from scapy_snow3g.api.result import Result, result_of
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.inference.verdict import Message, Verdict
from scapy_snow3g.pipeline.output import comment

if TYPE_CHECKING:
    from scapy.packet import Packet


def result(frame: Frame, verdict: Verdict, message: Message | None) -> Result:
    """Its `packet` is `message`, or else the plaintext. It holds no keys, and can be pickled."""
    stream = verdict.stream
    where = stream.protocol, stream.handset.label, stream.bearer, stream.direction
    what = verdict.count, verdict.outcome, verdict.plaintext, verdict.reason
    dissect = partial(_bare, frame.interface, frame.ticks, message, verdict.plaintext)
    return result_of(verdict.frame, *where, *what, dissect)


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
