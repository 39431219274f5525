"""Knowing our layers by the content of a UDP datagram."""

from scapy_snow3g.codecs.gprs import gb
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.gb import GprsNs
from scapy_snow3g.layers.gsmtap import GSMTAP_PORT, GSMTAP_VERSION, Gsmtap
from scapy_snow3g.layers.lte_nr_framings import LteMacFraming, LteNasFraming, LtePdcpFraming, LteRlcFraming
from scapy_snow3g.layers.nr_framings import NrMacFraming, NrNasFraming, NrPdcpFraming, NrRlcFraming
from scapy_snow3g.layers.umts_framing import UmtsRlcFraming
from scapy_snow3g.layers.umts_iub import UmtsFpDch, is_signalling_dch

FRAMING_CLASSES: tuple[type[Framing], ...] = (
    UmtsRlcFraming,
    LteMacFraming,
    LteRlcFraming,
    LtePdcpFraming,
    LteNasFraming,
    NrMacFraming,
    NrRlcFraming,
    NrPdcpFraming,
    NrNasFraming,
)
_MAGICS = tuple(framing.magic for framing in FRAMING_CLASSES)


def framing_class(datagram: bytes) -> type[Framing] | None:
    if not datagram.startswith(_MAGICS):
        return None
    return next(framing for framing in FRAMING_CLASSES if datagram.startswith(framing.magic))


def carrier_class(datagram: bytes, ports: tuple[int, int]) -> type[Layer] | None:
    """For the carriers that have no magic."""
    if GSMTAP_PORT in ports and datagram.startswith(bytes([GSMTAP_VERSION])):
        return Gsmtap
    if gb.parse(datagram):
        return GprsNs
    return UmtsFpDch if is_signalling_dch(datagram) else None
