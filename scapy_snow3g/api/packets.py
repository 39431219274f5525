"""Clear messages as Scapy packets. Scapy is imported only when one is asked for."""

from decimal import Decimal
from typing import TYPE_CHECKING

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.codecs import exported_pdu
from scapy_snow3g.pipeline.output import comment
from scapy_snow3g.security.verdict import Message, Verdict

if TYPE_CHECKING:
    from scapy.packet import Packet


def exported(frame: Frame, verdict: Verdict, message: Message) -> "Packet":
    """As it stands in the output capture."""
    from scapy.utils import EDecimal

    from scapy_snow3g.layers import ExportedPdu

    packet = ExportedPdu(exported_pdu.header(message.dissector) + message.data)
    interface = frame.interface
    packet.time = EDecimal(interface.offset + Decimal(frame.ticks) / interface.ticks_per_second)
    packet.comment = comment(verdict, message).encode()
    return packet


def bare(frame: Frame, verdict: Verdict) -> "Packet | None":
    """The first message that a PDU completed; or else its plaintext."""
    from scapy.packet import Raw

    if not verdict.messages:
        return None if verdict.plaintext is None else Raw(verdict.plaintext)
    wrapped = exported(frame, verdict, verdict.messages[0])
    packet: Packet = wrapped.payload.copy()
    packet.underlayer, packet.time = None, wrapped.time
    return packet
