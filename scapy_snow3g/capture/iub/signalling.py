"""Follow NBAP, to know which transport channels a UDP flow carries and for whom."""

from itertools import count
from typing import NamedTuple

from scapy_snow3g.capture.iub.configuration import Context
from scapy_snow3g.capture.table import Table
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import nbap
from scapy_snow3g.codecs.umts.nbap import ChannelId, Endpoint, Header, NbapMessage

Flow = tuple[bytes, int, bytes, int]
_Link = tuple[bytes, bytes]  # the signalling addresses of an RNC and a Node B

_MAX_NODE_BS = 8  # of one handset
_CONFIGURING = {"common_setup", "setup", "prepare", "reconfigure"}


class Route(NamedTuple):
    context: Context
    channel: ChannelId
    direction: int


class Signalling:
    def __init__(self) -> None:
        # By link, and then by the Node B's id for the context, or by a procedure and its transaction id.
        self._contexts: Table[tuple[_Link, str | None, int | None], Context] = Table()
        self._by_scrambling_code: Table[tuple[bytes, int], list[Context]] = Table()
        self._flows: Table[Flow, Route] = Table()
        self._destinations: Table[Endpoint, Route] = Table()
        self._serials = count(1)

    def route(self, flow: Flow) -> Route | None:
        if not self._destinations:
            return None
        if route := self._flows.get(flow) or self._destinations.get(flow[2:]):
            return route
        # Only the sender's address was signalled, or captured.
        route = self._destinations.get(flow[:2])
        return route and route._replace(direction=1 - route.direction)

    def follow(self, pdu: bytes, source: bytes, destination: bytes) -> None:
        header = nbap.header(pdu)
        if header is None or header.procedure is None:
            return
        if header.outcome == "request":
            if header.procedure in _CONFIGURING or self._contexts:
                self._request((source, destination), header, nbap.decode(pdu))
        elif context := self._contexts.get(((destination, source), header.procedure, header.transaction)):
            self._answer((destination, source), header, nbap.decode(pdu), context)

    def _request(self, link: _Link, header: Header, message: NbapMessage) -> None:
        if header.procedure in ("common_setup", "setup"):
            context = Context()
            context.current = context.current.changed_by(message)
        else:
            key = link, "node_b", message.node_b_context
            # If the capture began after the set-up, the handset is named when its first frame is seen.
            context = self._contexts.get(key) or self._contexts.put(key, Context())

        if header.procedure in ("prepare", "reconfigure"):
            context.prepare(message)
        elif header.procedure == "addition":
            context.current = context.current.changed_by(message)
        elif header.procedure == "commit":
            context.commit(message.cfn)
        elif header.procedure == "cancel":
            context.cancel()

        if header.procedure == "deletion":
            context.radio_links -= message.radio_links
        elif header.procedure not in ("commit", "cancel"):
            context.radio_links |= message.radio_links
            if message.scrambling_code is not None:
                self._identify(link[0], context, message.scrambling_code)
            self._contexts.put((link, header.procedure, header.transaction), context)
            context.rnc_addresses = list(message.addresses)
            for channel, endpoint in message.addresses:
                self._destinations.put(endpoint, Route(context, channel, UPLINK))

    def _answer(self, link: _Link, header: Header, message: NbapMessage, context: Context) -> None:
        if message.node_b_context is not None:
            self._contexts.put((link, "node_b", message.node_b_context), context)
        if header.outcome == "success":
            if header.procedure == "reconfigure":
                context.commit()
        elif header.procedure in ("prepare", "reconfigure"):
            context.cancel()
        elif header.procedure == "setup" and not message.addresses:  # a failure may be for only some links
            context.radio_links.clear()

        for channel, node_b in message.addresses:
            self._destinations.put(node_b, Route(context, channel, DOWNLINK))
            for other, rnc in context.rnc_addresses:
                if other == channel:
                    self._flows.put(node_b + rnc, Route(context, channel, UPLINK))
                    self._flows.put(rnc + node_b, Route(context, channel, DOWNLINK))

    def _identify(self, rnc: bytes, context: Context, code: int) -> None:
        """In soft handover each Node B has its own context, but all listen to one scrambling code."""
        known = self._by_scrambling_code.get((rnc, code)) or []
        others = (each for each in known if each is not context)
        live = [each for each in others if each.radio_links and each.scrambling_code == code]
        context.scrambling_code = code
        if context.ue is None:
            context.ue = live[-1].ue if live else ("nbap", next(self._serials))
        self._by_scrambling_code.put((rnc, code), [*live[1 - _MAX_NODE_BS :], context])
