"""The integrity envelope of UMTS RRC messages on DCCH and CCCH (TS 25.331 10.3.3.16)."""

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.bitstream import align, bits_left, put, take
from scapy_snow3g.layers.fields import Bits, Note, Octets

_ENVELOPE_BITS = 36


class UmtsRrc(Layer):
    """The payload is the message as it is encoded without protection, with 0 for its first bit.

    If `mac` or `sn` is given, that bit is sent as 1 and both follow it. They take 36 bits, so the
    payload of a dissected message ends in four `spare_bits` that were never sent.
    """

    name = "UMTS RRC"
    fields_desc = [Octets("mac", bytes(4), 4), Bits("sn", 0, 4), Note("spare_bits", 0)]
    brief = "mac sn"
    security_format = "umts-rrc"

    def do_dissect(self, s: bytes) -> bytes:
        stream, present = take(s, 1)
        self.explicit = 1
        if not present:
            self.fields.update(mac=None, sn=None)
            return s
        stream = self.read_fields(stream)
        self.fields["spare_bits"] = _ENVELOPE_BITS % 8
        bits = bits_left(stream)
        return align(put(b"", take(stream, bits)[1], 1 + bits))

    def self_build(self) -> bytes:
        return b""

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if not (self.given("mac") or self.given("sn")):
            return pay
        bits = max(0, 8 * len(pay) - 1 - self.spare_bits)
        message = int.from_bytes(pay) >> self.spare_bits & (1 << bits) - 1
        return align(put(self.write_fields(put(b"", 1, 1)), message, bits))
