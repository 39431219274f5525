"""What carries RLC on Iub: the MAC-d header (TS 25.321 9.2.1) and DCH frames (TS 25.427 6.2, 6.3)."""

from typing import Any

from scapy.config import conf
from scapy.layers.inet import UDP
from scapy.packet import Packet

from scapy_snow3g.codecs.crc import fp_crc7, fp_crc16
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import align, put_octets, take, take_octets
from scapy_snow3g.layers.fields import Behind, Bits, Fixed, HexBits, Note, NoteList, Trailer, checked
from scapy_snow3g.layers.lists import Numbers
from scapy_snow3g.layers.umts_rlc import UmtsRlcAM, UmtsRlcTM, UmtsRlcUM

_SIGNALLING_BLOCK_OCTETS = 19  # 148 bits
_DOWNLINK_SIZES = {(0, 5), (1, 24)}  # TFI and frame size on the standard signalling bearer
_UPLINK_SIZES = {(0, 7), (1, 26)}


class UmtsMacD(Layer):
    """C/T, which is the logical channel minus 1, and then the payload half an octet off alignment."""

    name = "UMTS MAC-d"
    fields_desc = [Bits("ct", 0, 4), Bits("pad", 0, 4)]
    brief = "ct"

    def do_dissect(self, s: bytes) -> bytes:
        stream, self.fields["ct"] = take(s, 4)
        stream, payload = take_octets(stream, len(s) - 1)
        self.fields["pad"] = take(stream, 4)[1]
        self.explicit = 1
        return payload

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        block = align(put_octets((b"", 4, pkt[0] >> 4), pay), pkt[0])
        bits = self.payload.bits if isinstance(self.payload, UmtsRlcTM) else None
        return block if bits is None else block[: (4 + bits + 7) // 8]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        """The usual mapping: RB1 is UM and RB2 to RB4 are AM. Only RRC knows about the others."""
        return UmtsRlcUM if self.ct == 0 else UmtsRlcAM if self.ct <= 3 else conf.raw_layer


def _with_header_crc(pkt: Layer, header: bytes) -> bytes:
    return header if pkt.given("header_crc") else bytes([fp_crc7(header) << 1 | header[0]]) + header[1:]


class UmtsFpControl(Layer):
    """A control frame. Its CRC covers the payload too."""

    name = "UMTS FP control"
    fields_desc = [HexBits("header_crc", None, 7), Fixed("ft", 1, 1), Bits("control_type", 0, 8)]
    brief = "control_type"

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return _with_header_crc(self, pkt + pay)


class _Quality(Bits):
    """It follows the transport blocks, where `UmtsFpDchUplink` reads and writes it."""

    def width(self, pkt: Any) -> int:
        return 0


def _dch_fields(*uplink_only: Any) -> list[Any]:
    return [
        HexBits("header_crc", None, 7),
        Fixed("ft", 0, 1),
        Bits("cfn", 0, 8),
        Numbers("tfis", [1], 8, lambda pkt: pkt.dchs),
        *uplink_only,
        Behind("extension"),
        Trailer("payload_crc", None, 2, lambda pkt: pkt.with_crc),
        Note("dchs", 1),
        NoteList("block_bits"),
        Note("with_crc", True),
    ]


class UmtsFpDch(Layer):
    """A DCH data frame. The payload is its transport blocks, each padded to an octet.

    The frame does not say how many `dchs` it serves, the `block_bits` of each block, or whether it is
    sent `with_crc`. Unless told, we take one DCH, one block and a CRC. Nor does it give its direction:
    this class takes the sizes of the standard signalling bearer's uplink for uplink, and all else
    for downlink.
    """

    name = "UMTS FP DCH"
    overload_fields = {UDP: {"sport": 9000, "dport": 9000}}
    fields_desc = _dch_fields()
    brief = "cfn tfis"

    @classmethod
    def variant(cls, data: bytes) -> type[Layer]:
        if data[0] & 1:
            return UmtsFpControl
        if cls is not UmtsFpDch:
            return cls
        return UmtsFpDchUplink if _format(data) in _UPLINK_SIZES else UmtsFpDchDownlink

    def blocks(self) -> list[bytes]:
        """The transport blocks, left-aligned."""
        data, blocks = bytes(self.payload), []
        for size in self._block_sizes(len(data)):
            blocks.append(data[:size])
            data = data[size:]
        return blocks

    def _block_sizes(self, otherwise: int) -> list[int]:
        if self.block_bits is None:
            return [otherwise] if otherwise > 0 else []
        return [(bits + 7) // 8 for bits in self.block_bits]

    def post_dissect(self, s: bytes) -> bytes:
        end = sum(self._block_sizes(len(s)))
        self.fields["extension"] = s[end:]
        return s[:end]

    def _behind_blocks(self) -> bytes:
        return self.trailer("extension")

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        body = pay + self._behind_blocks()
        crc = self.trailer("payload_crc", lambda: fp_crc16(body).to_bytes(2) if self.with_crc else b"")
        return _with_header_crc(self, pkt) + body + crc

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        signalling = len(payload) == _SIGNALLING_BLOCK_OCTETS and self.block_bits in (None, [148])
        return UmtsMacD if signalling else conf.raw_layer


class UmtsFpDchDownlink(UmtsFpDch):
    name = "UMTS FP DCH downlink"


class UmtsFpDchUplink(UmtsFpDch):
    """Adds the quality estimate `qe`, and `crci`: a bit for each block, set if it arrived damaged."""

    name = "UMTS FP DCH uplink"
    fields_desc = _dch_fields(_Quality("qe", 0, 8), Behind("crci", None))

    def _crci_size(self) -> int:
        return 1 if self.block_bits is None else (len(self.block_bits) + 7) // 8

    def post_dissect(self, s: bytes) -> bytes:
        end = sum(self._block_sizes(len(s) - 2))
        if end >= len(s):
            raise MalformedPduError("the frame ends before its quality estimate")
        crci_end = end + 1 + self._crci_size()
        self.fields.update(qe=s[end], crci=s[end + 1 : crci_end], extension=s[crci_end:])
        return s[:end]

    def _behind_blocks(self) -> bytes:
        crci = self.trailer("crci", lambda: bytes(self._crci_size()))
        return bytes([checked("qe", self.qe, 8)]) + crci + super()._behind_blocks()


def _format(data: bytes) -> tuple[int, int]:
    return int.from_bytes(data[2:3]), len(data)


def is_signalling_dch(data: bytes) -> bool:
    """Whether this has the size of a frame of the standard signalling bearer, and both CRCs right."""
    return (
        _format(data) in _DOWNLINK_SIZES | _UPLINK_SIZES
        and any(data)  # zeros pass both CRCs
        and data[0] == fp_crc7(b"\0" + data[1:3]) << 1
        and fp_crc16(data[3:-2]).to_bytes(2) == data[-2:]
    )
