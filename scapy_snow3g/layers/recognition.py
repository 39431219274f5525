"""Knowing our layers by the content of a UDP datagram."""

from scapy_snow3g.codecs.gprs import gb
from scapy_snow3g.layers import lte_nr_framings, umts_framing  # noqa: F401 - they define the framings
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.gb import GprsNs
from scapy_snow3g.layers.gsmtap import GSMTAP_PORT, Gsmtap
from scapy_snow3g.layers.umts_iub import UmtsFpDch, is_signalling_dch

FRAMING_CLASSES = tuple(Framing.__subclasses__())  # ours: a user's come later
_MAGICS = tuple(framing.magic for framing in FRAMING_CLASSES)


def framing_class(datagram: bytes) -> type[Framing] | None:
    if not datagram.startswith(_MAGICS):
        return None
    return next(framing for framing in FRAMING_CLASSES if datagram.startswith(framing.magic))


def carrier_class(datagram: bytes, ports: tuple[int, int]) -> type[Layer] | None:
    """For the carriers that have no magic."""
    if GSMTAP_PORT in ports and datagram.startswith((b"\2", b"\3")):
        return Gsmtap
    if gb.parse(datagram):
        return GprsNs
    return UmtsFpDch if is_signalling_dch(datagram) else None
