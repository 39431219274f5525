"""Decide what a UDP datagram on Iub carries: by NBAP, else by the user's hints, else by its looks."""

from collections.abc import Hashable, Sequence

from scapy_snow3g.capture.iub.blocks import Blocks, Transport
from scapy_snow3g.capture.iub.channels import Channels
from scapy_snow3g.capture.iub.configuration import Configuration, Context
from scapy_snow3g.capture.iub.recognition import Recognition
from scapy_snow3g.capture.iub.signalling import Flow, Route, Signalling
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.fp import Formats
from scapy_snow3g.codecs.umts.nbap import Dch


class Iub:
    def __init__(self) -> None:
        self._signalling = Signalling()
        self._recognition = Recognition()
        self._channels = Channels()
        self._hinted_bearers: dict[tuple[int, int], Context] = {}
        self._hinted_ports: dict[int, list[Route]] = {}

    def signal(self, nbap_pdu: bytes, source_ip: bytes, destination_ip: bytes) -> None:
        """Learn from an NBAP message. Raises MalformedPduError if one that matters is damaged."""
        self._signalling.follow(nbap_pdu, source_ip, destination_ip)

    def add_dch_hint(
        self,
        ul_port: int,
        dl_port: int,
        ul_formats: Formats,
        dl_formats: Formats,
        bearers: Sequence[int],
        payload_crc: bool = True,
        ue: Hashable = None,
    ) -> None:
        """Describe a DCH by the UDP destination ports of its frames. DCHs on the same ports are coordinated.

        Several `bearers` mean a C/T field, with logical channels 1, 2, ... in that order. Without `ue`, the
        DCH belongs to the one handset that was recognised between the same hosts, or else to those hosts.
        """
        context = self._hinted_bearers.get((ul_port, dl_port))
        if context is None:
            context = self._hinted_bearers[ul_port, dl_port] = Context(ue)
            for direction, port in ((UPLINK, ul_port), (DOWNLINK, dl_port)):
                self._hinted_ports.setdefault(port, []).append(Route(context, ("dch", 0), direction))
        number = len(context.hinted_bearers)
        context.hinted_bearers[number] = tuple(bearers)
        dchs = [
            *context.current.dchs.values(),
            Dch(number, tuple(ul_formats), tuple(dl_formats), None, payload_crc),
        ]
        context.current = Configuration(
            {dch.id: dch._replace(coordinated=tuple(range(len(dchs)))) for dch in dchs}
        )

    def multiplexed(self, ue: Hashable, transport: Transport, direction: int, has_ct_field: bool) -> None:
        """Say whether a transport channel has a C/T field. Only RRC tells."""
        self._channels.multiplexed.put((ue, transport, direction), has_ct_field)

    def peel(self, payload: bytes, flow: Flow) -> list[Blocks] | None:
        """The RLC PDUs in a datagram: none for a control or empty frame, and None if it is not FP.

        `flow` is source address, source port, destination address, destination port.
        """
        if len(payload) < 2:
            return None
        route = self._signalling.route(flow)
        if route and (found := self._peel(payload, flow, route)) is not None:
            return found
        hinted = self._hinted_ports.get(flow[3], ())
        for route in hinted:
            # If one port serves both directions, only the length tells them apart.
            if (found := self._peel(payload, flow, route, exact=len(hinted) > 1)) is not None:
                return found
        return self._recognition.peel(payload, flow)

    def _peel(self, payload: bytes, flow: Flow, route: Route, *, exact: bool = False) -> list[Blocks] | None:
        context = route.context
        if context.ue is not None or route.channel[0] == "common":
            return self._channels.peel(payload, route, exact=exact)
        # A hint, or a context whose set-up was not captured: only a frame with data settles whose it is.
        uplink = flow if route.direction == UPLINK else flow[2:] + flow[:2]
        own = ("hosts", *uplink[::2]) if context.hinted_bearers else ("flow", *uplink)
        context.ue = self._recognition.only_handset(flow) or own
        found = self._channels.peel(payload, route, exact=exact)
        if not found:
            context.ue = None
        return found
