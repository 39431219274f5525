"""What srsRAN writes under private link types. Each has its own class, so that `wrpcap` keeps it."""

from collections.abc import Mapping

from scapy.config import conf
from scapy.packet import Packet

from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.fields import Bits, HexBits
from scapy_snow3g.layers.lte_nr_framings import LteMacFraming, NrMacFraming
from scapy_snow3g.layers.nas import LteNas, NrNas
from scapy_snow3g.layers.recognition import framing_class


class SrsranUdp(Layer):
    """A UDP header without IP. Unlike Scapy's UDP it does not trust `length`, which writers get wrong."""

    name = "srsRAN UDP header"
    fields_desc = [
        HexBits("sport", 0xBEEF, 16),
        HexBits("dport", 0xDEAD, 16),
        Bits("length", None, 16, fill=lambda pkt: 8 + len(pkt.do_build_payload())),
        HexBits("chksum", 0, 16),
    ]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return framing_class(payload) or conf.raw_layer


class SrsranLteMac(Layer):
    name = "srsRAN LTE MAC"
    payload_guess = [({}, LteMacFraming)]


class SrsranNrMac(Layer):
    name = "srsRAN NR MAC"
    payload_guess = [({}, NrMacFraming)]


class SrsranLteNas(Layer):
    name = "srsRAN EPS NAS"
    payload_guess = [({}, LteNas)]


class SrsranNrNas(Layer):
    name = "srsRAN 5GS NAS"
    payload_guess = [({}, NrNas)]


class SrsranS1ap(Layer):
    name = "srsRAN S1AP"


class SrsranNgap(Layer):
    name = "srsRAN NGAP"


class SrsranE1ap(Layer):
    name = "srsRAN E1AP"


class SrsranF1ap(Layer):
    name = "srsRAN F1AP"


class SrsranE2ap(Layer):
    name = "srsRAN E2AP"


class SrsranGtpu(Layer):
    name = "srsRAN GTP-U"


PRIVATE_LINK_TYPES: Mapping[int, type[Layer]] = {
    147: SrsranLteMac,
    148: SrsranLteNas,
    149: SrsranUdp,
    150: SrsranS1ap,
    151: SrsranNrNas,
    152: SrsranNgap,
    153: SrsranE1ap,
    154: SrsranF1ap,
    155: SrsranE2ap,
    156: SrsranGtpu,
    157: SrsranNrMac,
}
