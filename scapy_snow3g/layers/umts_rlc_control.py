"""UMTS RLC control PDUs and their super-fields (TS 25.322 9.2.1.5 to 9.2.1.7, 9.2.2.11)."""

from typing import Any

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import Stream, peek
from scapy_snow3g.layers.fields import Align, Bits, Fixed, HexBits, Octets
from scapy_snow3g.layers.lists import Items, Numbers


class _Sufi(Layer):
    """A super-field. Its first field is its type."""


class UmtsSufiNoMore(_Sufi):
    name = "NO_MORE"
    fields_desc = [Fixed("type", 0, 4)]


class UmtsSufiWindow(_Sufi):
    name = "WINDOW"
    fields_desc = [Fixed("type", 1, 4), Bits("wsn", 0, 12)]
    brief = "wsn"


class UmtsSufiAck(_Sufi):
    name = "ACK"
    fields_desc = [Fixed("type", 2, 4), Bits("lsn", 0, 12)]
    brief = "lsn"


class UmtsSufiGap(Layer):
    """An entry of a LIST: PDU `sn` is missing, and so are the `following` ones behind it."""

    name = "Missing PDUs"
    fields_desc = [Bits("sn", 0, 12), Bits("following", 0, 4)]
    brief = "sn following"


class UmtsSufiList(_Sufi):
    name = "LIST"
    fields_desc = [
        Fixed("type", 3, 4),
        Bits("length", None, 4, fill=lambda pkt: len(pkt.gaps)),
        Items("gaps", lambda pkt, gaps, _: UmtsSufiGap if len(gaps) < pkt.length else None, [UmtsSufiGap()]),
    ]
    brief = "gaps"


class UmtsSufiBitmap(_Sufi):
    name = "BITMAP"
    fields_desc = [
        Fixed("type", 4, 4),
        Bits("length", None, 4, fill=lambda pkt: len(pkt.bitmap) - 1),
        Bits("fsn", 0, 12),
        Octets("bitmap", b"\0", lambda pkt: pkt.length + 1),
    ]
    brief = "fsn bitmap"


class UmtsSufiRlist(_Sufi):
    name = "RLIST"
    fields_desc = [
        Fixed("type", 5, 4),
        Bits("length", None, 4, fill=lambda pkt: len(pkt.codewords)),
        Bits("fsn", 0, 12),
        Numbers("codewords", [], 4, lambda pkt: pkt.length),
    ]
    brief = "fsn codewords"


class UmtsSufiMrw(_Sufi):
    """Move Receiving Window. With `length=0` it still carries one SN."""

    name = "MRW"
    fields_desc = [
        Fixed("type", 6, 4),
        Bits("length", None, 4, fill=lambda pkt: len(pkt.sns)),
        Numbers("sns", [0], 12, lambda pkt: max(pkt.length, 1)),
        Bits("n_length", 0, 4),
    ]
    brief = "sns"


class UmtsSufiMrwAck(_Sufi):
    name = "MRW_ACK"
    fields_desc = [Fixed("type", 7, 4), Bits("n", 0, 4), Bits("sn_ack", 0, 12)]
    brief = "sn_ack"


class UmtsSufiPoll(_Sufi):
    name = "POLL"
    fields_desc = [Fixed("type", 8, 4), Bits("poll_sn", 0, 12)]
    brief = "poll_sn"


_SUFIS: dict[int | None, type[Layer]] = {sufi.fields_desc[0].default: sufi for sufi in _Sufi.__subclasses__()}


def _next_sufi(pkt: Any, sufis: list[Any], stream: Stream) -> type[Layer] | None:
    if sufis and isinstance(sufis[-1], UmtsSufiNoMore | UmtsSufiAck):
        return None
    return _SUFIS.get(peek(stream, 4))


class UmtsRlcControl(Layer):
    """Dissects any control PDU; one of a reserved type stays in this class. Padding is the payload."""

    name = "UMTS RLC control"
    fields_desc = [Fixed("dc", 0, 1), Fixed("pdu_type", 3, 3), Bits("pad", 0, 4)]
    brief = "pdu_type"
    traits = {"mode": "AM"}

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        return {0: UmtsRlcStatus, 1: UmtsRlcReset, 2: UmtsRlcResetAck}.get(data[0] >> 4, UmtsRlcControl)


class UmtsRlcStatus(UmtsRlcControl):
    """A STATUS PDU. A piggybacked one has the same layout."""

    name = "UMTS RLC STATUS"
    fields_desc = [Fixed("dc", 0, 1), Fixed("pdu_type", 0, 3), Items("sufis", _next_sufi), Align("pad")]
    brief = "sufis"


def _reset_fields(pdu_type: int) -> list[Any]:
    header = [Fixed("dc", 0, 1), Fixed("pdu_type", pdu_type, 3), Bits("rsn", 0, 1), Bits("reserved", 0, 3)]
    return [*header, HexBits("hfni", 0, 20), Bits("pad", 0, 4)]


class _Reset(UmtsRlcControl):
    brief = "rsn hfni"

    def hashret(self) -> bytes:
        return bytes([self.rsn])


class UmtsRlcReset(_Reset):
    name = "UMTS RLC RESET"
    fields_desc = _reset_fields(1)


class UmtsRlcResetAck(_Reset):
    name = "UMTS RLC RESET ACK"
    fields_desc = _reset_fields(2)

    def answers(self, other: Any) -> bool:
        return isinstance(other, UmtsRlcReset) and bool(other.rsn == self.rsn)
