"""Making Scapy find our layers by itself, and taking that back.

`bind_layers` can only match field values, and a catch-all binding on UDP would hide every later one.
So we wrap `UDP.guess_payload_class`, and leave Scapy's table of bindings as it is.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from scapy.config import conf
from scapy.layers.inet import UDP
from scapy.packet import Packet

from scapy_snow3g.codecs.exported_pdu import LINK_TYPE as EXPORTED_PDU
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.layers.exported_pdu import ExportedPdu
from scapy_snow3g.layers.llc import GprsLlc, GprsLlcI, GprsLlcS, GprsLlcU, GprsLlcUI
from scapy_snow3g.layers.recognition import carrier_class, framing_class
from scapy_snow3g.layers.srsran import PRIVATE_LINK_TYPES

_GPRS_LLC = 169
_PUBLIC_LINK_TYPES: Mapping[int, type[Layer]] = {_GPRS_LLC: GprsLlc, EXPORTED_PDU: ExportedPdu}
_WRITTEN_AS = {ExportedPdu: EXPORTED_PDU} | dict.fromkeys(
    (GprsLlc, GprsLlcUI, GprsLlcI, GprsLlcS, GprsLlcU), _GPRS_LLC
)


class _UdpGuess:
    """Stands in for `UDP.guess_payload_class`, and holds the method that it replaced, if UDP had its own."""

    def __init__(self, earlier: Any) -> None:
        self.earlier = earlier

    def __get__(self, udp: UDP | None, owner: type) -> Callable[..., type[Packet]]:
        return self.guess if udp is None else partial(self.guess, udp)

    def guess(self, udp: UDP, payload: bytes) -> type[Packet]:
        bound: type[Packet] = (self.earlier or Packet.guess_payload_class)(udp, payload)
        if bound is conf.raw_layer:
            return framing_class(payload) or carrier_class(payload, (udp.sport, udp.dport)) or bound
        # A magic text says more than a well-known port, but less than a binding that the user made.
        return (framing_class(payload) if bound.__module__.startswith("scapy.") else None) or bound


def install() -> None:
    """Have Scapy dissect our UDP carriers, and read and write link types 169 and 252."""
    earlier = vars(UDP).get("guess_payload_class")
    if not isinstance(earlier, _UdpGuess):
        UDP.guess_payload_class = _UdpGuess(earlier)  # type: ignore[method-assign, assignment]
    for number, layer in _PUBLIC_LINK_TYPES.items():
        conf.l2types.num2layer.setdefault(number, layer)
    for layer, number in _WRITTEN_AS.items():
        conf.l2types.layer2num.setdefault(layer, number)


def register_link_types() -> list[int]:
    """Read and write link types 147 to 157 as srsRAN uses them. Returns the numbers that are now ours.

    They are private, and mean other things to other people: one that is already taken is left alone.
    """
    for number, layer in PRIVATE_LINK_TYPES.items():
        if number not in conf.l2types.num2layer:
            conf.l2types.register(number, layer)
    return [number for number, layer in PRIVATE_LINK_TYPES.items() if conf.l2types.num2layer[number] is layer]


def uninstall() -> None:
    """Undo `install` and `register_link_types`."""
    current = vars(UDP).get("guess_payload_class")
    if isinstance(current, _UdpGuess):
        del UDP.guess_payload_class
        if current.earlier:
            UDP.guess_payload_class = current.earlier  # type: ignore[method-assign]
    for number, layer in {**_PUBLIC_LINK_TYPES, **PRIVATE_LINK_TYPES}.items():
        if conf.l2types.num2layer.get(number) is layer:
            del conf.l2types.num2layer[number]
    for layer in (*_WRITTEN_AS, *PRIVATE_LINK_TYPES.values()):
        conf.l2types.layer2num.pop(layer, None)
