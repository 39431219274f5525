"""A PDU's bearer and direction, from the arguments or from the layers around it."""

from scapy.packet import Packet

from scapy_snow3g import layers
from scapy_snow3g.api.carriers import Found, enclosing, usual_drb
from scapy_snow3g.api.warning import warn
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.crafting.arguments import Direction, link_of
from scapy_snow3g.crafting.formats import Bearer, normal
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.framing import Framing
from scapy_snow3g.layers.lte_nr_framings import RLC_CHANNELS, on_signalling_plane

_FP_LINKS: dict[type, int] = {layers.UmtsFpDchUplink: UPLINK, layers.UmtsFpDchDownlink: DOWNLINK}


class Address:
    """What the layers around a PDU say of its direction and bearer, each by the layer's name."""

    def __init__(self, pdu: Found) -> None:
        inner = pdu.layer.payload
        sdap = [inner] if isinstance(inner, layers.NrSdapUplink | layers.NrSdapDownlink) else []
        around = (*pdu.carriers, *enclosing(pdu.carriers[-1] if pdu.carriers else pdu.layer), *sdap)
        self._links = {type(each).__name__: link for each in around if (link := _link(each)) is not None}
        self._bearers = {type(each).__name__: name for each in around if (name := _bearer(each)) is not None}
        self._usual = next(filter(None, map(usual_drb, around)), None)

    def direction(self, given: Direction | None) -> int:
        if given is not None:
            return link_of(given)
        if not self._links:
            raise ArgumentError("direction is needed, since no layer of the packet says it")
        if len(self.directions) > 1:
            sides = (f"the {name} says {DIRECTION_NAMES[link]}" for name, link in self._links.items())
            raise ArgumentError(f"direction is needed, since the layers disagree: {', '.join(sides)}")
        return next(iter(self._links.values()))

    def bearer(self, given: Bearer | None = None) -> Bearer | None:
        return next(iter(self._bearers.values()), self._usual) if given is None else normal(given)

    @property
    def directions(self) -> set[int]:
        return set(self._links.values())

    def warn_if_contradicted(self, bearer: Bearer | None, direction: int) -> None:
        for name, link in self._links.items():
            if link == 1 - direction:
                given, said = DIRECTION_NAMES[direction], DIRECTION_NAMES[link]
                warn(f"direction is {given}, but the {name} says {said}; the argument is used")
        for name, named in self._bearers.items():
            if bearer is not None and named != bearer:
                warn(f"bearer is {bearer}, but the {name} says {named}; the argument is used")


def _link(layer: Packet) -> int | None:
    if isinstance(layer, Framing):
        return link if (link := layer.sent("link")) in (UPLINK, DOWNLINK) else None
    if isinstance(layer, layers.Gsmtap):
        if isinstance(layer.payload, layers.UmtsRrc):
            return UPLINK if layer.filled("subtype") & 1 else DOWNLINK
        if isinstance(layer.payload, layers.LteNas) and not layer.uplink:
            return None  # some tools never set the flag for NAS
        return UPLINK if layer.uplink else DOWNLINK
    if isinstance(layer, layers.Gsmtap3) and isinstance(layer.payload, layers.UmtsRrc):
        return DOWNLINK if layer.filled("subtype") & 1 else UPLINK
    if isinstance(layer, layers.ExportedPdu):
        words = (layer.dissector or "").split(".")
        return next((DIRECTION_NAMES.index(word) for word in words if word in DIRECTION_NAMES), None)
    return _FP_LINKS.get(type(layer), layer.traits.get("link") if isinstance(layer, Layer) else None)


def _bearer(layer: Packet) -> Bearer | None:
    if isinstance(layer, layers.LteMacSubheader | layers.NrMacSubheader):
        return f"SRB{layer.lcid}" if layer.is_srb() else None
    if not isinstance(layer, Framing):
        return None
    rb = layer.sent("rb")
    if isinstance(layer, layers.UmtsRlcFraming):
        return rb
    if not rb:
        return None
    if isinstance(layer, layers.LtePdcpFraming | layers.NrPdcpFraming):
        return f"SRB{rb}" if on_signalling_plane(layer) else f"DRB{rb}"
    kind = RLC_CHANNELS.get(layer.sent("channel") or 0)
    return f"{kind}{rb}" if kind in ("SRB", "DRB") else None
