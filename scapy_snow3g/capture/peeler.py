"""From a frame to its units: the link, tunnels, IP and transport, then the carrier that the content shows."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from scapy_snow3g.capture import duplicates, gsmtap, network, tunnels
from scapy_snow3g.capture.carriers import CARRIERS, Route
from scapy_snow3g.capture.frame import Frame, Interface
from scapy_snow3g.capture.link import FRAME_RELAY, IPV4, IPV6, LINKS, Inner
from scapy_snow3g.capture.network import Crossing, Datagram, Path
from scapy_snow3g.capture.sctp import Sctp
from scapy_snow3g.capture.streams import Streams
from scapy_snow3g.capture.units import Flow, Unit
from scapy_snow3g.codecs import exported_pdu, framings
from scapy_snow3g.codecs.gprs import gb
from scapy_snow3g.errors import ArgumentError, MalformedPduError

if TYPE_CHECKING:
    from scapy_snow3g.capture.iub import Iub

CARRIER_NAMES = (*CARRIERS, *tunnels.TUNNELS, "udp", "none")
# srsRAN's use of the private link types: where to start, and what to assume when content does not tell.
_PRIVATE = dict.fromkeys(range(147, 163), "none") | {
    147: "mac-lte-framed",
    148: "nas-eps",
    149: "udp",
    150: "s1ap",
    151: "nas-5gs",
    152: "ngap",
    153: "e1ap",
    154: "f1ap",
    155: "e2ap",
    156: "gtp",
    157: "mac-nr-framed",
}
_DIRECT = {107: ("frame-relay", 0), 206: ("frame-relay", 1), 169: ("llc", 0)}
_BY_SCTP_PROTOCOL = {3: "m3ua", 18: "s1ap", 19: "rua", 25: "nbap", 46: "diameter", 60: "ngap", 62: "f1ap"}
_OVER_SCTP = ("s1ap", "ngap", "f1ap", "diameter", "m3ua", "rua")
_BY_DISSECTOR = {row.dissector: name for name, row in CARRIERS.items()} | {
    "udp": "udp",
    "nas-eps_plain": "nas-eps",
}
_MAGICS = {magic[:6]: magic for magic in (*framings.FRAMINGS, b"nas-eps", b"nas-5gs")}
_GTP_PORT = 2152
# What a tunnel holds with no IP header of its own, and the protocol that its datagram then gets.
_WITHOUT_IP = {tunnels.SCTP_PACKET: network.SCTP, FRAME_RELAY: FRAME_RELAY}
_MAX_KNOWN_HEADERS = 16384


def parse_overrides(texts: Iterable[str]) -> dict[str, str]:
    """`NAME`, `LINKTYPE=NAME`, `udp:PORT=NAME` or `sctp:PORT=NAME`, keyed by what stands before `=`."""
    overrides = {}
    for text in texts:
        where, _, name = text.lower().rpartition("=")
        if name in tunnels.TUNNELS and not where.startswith("udp:"):
            raise ArgumentError(f"carrier: a tunnel needs its port, as in udp:PORT={name}")
        if name not in CARRIER_NAMES:
            raise ArgumentError(f"carrier {name!r} is unknown; choose from {', '.join(CARRIER_NAMES)}")
        if where and not where.removeprefix("udp:").removeprefix("sctp:").isdecimal():
            raise ArgumentError(f"carrier: {where!r} is not a link type, udp:PORT or sctp:PORT")
        overrides[where] = name
    return overrides


class Peeler:
    def __init__(self, overrides: Mapping[str, str]) -> None:
        self.network = network.Network()
        self.cut = False  # the snap length cut the units last returned
        self.destination: object = None  # their address and port in the innermost packet, and its tunnels
        self.carriers = dict[str, None]()  # those met, in order
        self.unknown_links = Counter[int]()
        self.duplicates = 0
        self.tunnelled = False  # a framing or Gb has come in a tunnel, so any frame may be a copy
        self._overrides = overrides
        self.sctp, self._streams = Sctp(), Streams()
        self._gb_flows: set[Flow] = set()
        self._sccp_segments: dict[bytes, bytes] = {}
        self._duplicates = duplicates.Duplicates()
        self.recent = self._duplicates.recent[0]
        self._private: dict[Interface, str] = {}
        self._headers: dict[bytes, object] = {}
        self._header = b""  # the framing of the latest framed unit

    @cached_property
    def iub(self) -> "Iub":
        from scapy_snow3g.capture.iub import Iub  # slow to import

        return Iub()

    def peel(self, frame: Frame, data: bytes) -> list[Unit]:
        link_type = frame.interface.link_type
        link = LINKS.get(link_type)
        if link is None or (self._overrides and str(link_type) in self._overrides):
            self.cut, self.destination = len(data) < frame.length, None
            return self._other_link(frame, data)
        try:
            found = self._innermost(frame, link(data))
        except MalformedPduError:
            self.cut = len(data) < frame.length
            raise
        if found is None:
            return []
        datagram, path = found
        self.cut, self.destination = datagram.cut, (datagram.flow[2:], path)
        # TCP's own numbers tell its copies, and most of it is bulk.
        if datagram.protocol != network.TCP and self._duplicates.was_seen_elsewhere(frame, datagram, path):
            self.duplicates += 1
            units = []
        else:
            units = self._transport(datagram)
        if path and units:
            self.carriers.update(dict.fromkeys(each.tunnel for each in path))
        if path and (datagram.flow in self._gb_flows or datagram.payload[:6] in _MAGICS):
            self.tunnelled = True
        return units

    def _innermost(self, frame: Frame, inner: Inner) -> tuple[Datagram, Path] | None:
        """The datagram inside all tunnels, and those tunnels."""
        path: Path = ()
        datagram: Datagram | None = None
        while len(path) <= tunnels.MAX_DEPTH:
            ethertype, data = inner
            if ethertype in (IPV4, IPV6):
                if self._is_duplicate(frame, data, path):
                    return None
                if (datagram := self.network.datagram(data, path)) is None:
                    return None
                name = self._tunnel_in(datagram)
                if not name or (found := tunnels.TUNNELS[name].open(datagram.payload)) is None:
                    return datagram, path
                path += (Crossing(name, datagram.flow[0], datagram.flow[2]),)
            elif name := tunnels.BY_ETHERTYPE.get(ethertype):
                if (found := tunnels.TUNNELS[name].open(data)) is None:
                    return None
                path += (Crossing(name),)
            elif datagram and ethertype in _WITHOUT_IP:
                flow = network.flow_of(datagram.flow[0], datagram.flow[2], data)
                return datagram._replace(protocol=_WITHOUT_IP[ethertype], flow=flow, payload=data), path
            else:
                return None
            inner = found
        raise MalformedPduError(f"a packet lies in more than {tunnels.MAX_DEPTH} tunnels")

    def _tunnel_in(self, datagram: Datagram) -> str | None:
        if datagram.protocol != network.UDP:
            return tunnels.BY_IP_PROTOCOL.get(datagram.protocol)
        if self._overrides and (name := self._override("udp", datagram.flow)):
            return name if name in tunnels.TUNNELS else None
        name = tunnels.BY_PORT.get(datagram.flow[3]) or tunnels.BY_SOURCE_PORT.get(datagram.flow[1])
        return name if name and datagram.payload[:6] not in _MAGICS else None

    def _transport(self, datagram: Datagram) -> list[Unit]:
        protocol, flow, payload = datagram[:3]
        if protocol == network.UDP and payload:
            return self._udp(payload, flow)
        if protocol == network.SCTP:
            return self._sctp_messages(payload, flow)
        if protocol == network.TCP and len(payload) > 20:
            found = self._streams.feed(payload, flow, cut=self.cut)
            self.carriers.update(dict.fromkeys(name for name, _ in found))
            return [unit for _, unit in found]
        return self._carry("frame-relay", payload) if protocol == FRAME_RELAY and payload else []

    def _is_duplicate(self, frame: Frame, packet: bytes, path: Path = ()) -> bool:
        repeated = self._duplicates.is_repeated(frame, packet, path)
        self.duplicates += repeated
        return repeated

    def _other_link(self, frame: Frame, data: bytes) -> list[Unit]:
        link_type = frame.interface.link_type
        name = self._overrides.get(str(link_type))
        if name is None and link_type == exported_pdu.LINK_TYPE:
            dissector, data = exported_pdu.parse(data)
            name = _BY_DISSECTOR.get(dissector, "none")
            if name == "none" and (magic := _MAGICS.get(data[:6])) and data.startswith(magic):
                name = magic.decode()
        elif name is None and link_type in _DIRECT:
            name, skipped = _DIRECT[link_type]
            data = data[skipped:]
        else:
            name = name or self._overrides.get("") or self._guess(frame.interface, data)
            if name is None:
                self.unknown_links[link_type] += 1
                return []
            if link_type in _PRIVATE:
                frame.wrapper = _wrapper(name, data)
        if self._is_duplicate(frame, data):
            return []
        if name == "udp":
            return self._udp(network.udp_payload(data, None), (b"", 0, b"", 0)) if len(data) > 8 else []
        return self._carry(name, data)

    def _guess(self, interface: Interface, data: bytes) -> str | None:
        usual = self._private.get(interface) or _PRIVATE.get(interface.link_type)
        if usual is None:
            return None
        if data[8:14] in _MAGICS:
            name = "udp"
        elif (magic := _MAGICS.get(data[:6])) in framings.FRAMINGS and magic:
            name = magic.decode()
        elif usual in CARRIERS and CARRIERS[usual].recognises(data):
            name = usual
        elif interface in self._private or usual in ("e1ap", "e2ap"):
            return usual
        elif not (name := next((name for name, row in CARRIERS.items() if row.recognises(data)), "")):
            return None if usual == "none" else usual
        self._private[interface] = name
        return name

    def _udp(self, data: bytes, flow: Flow) -> list[Unit]:
        if self._overrides and (name := self._override("udp", flow)):
            return self._carry(name, data)
        # Frames of one bearer repeat their framing, so most need no parsing.
        if info := self._headers.get(header := data[: len(self._header)]):
            self._header = header
            return [(info, data[len(header) :])]
        if (magic := _MAGICS.get(data[:6])) and data.startswith(magic):
            if magic not in framings.FRAMINGS:
                return self._carry(magic.decode(), data[len(magic) :])
            units = self._carry(magic.decode(), data)
            if len(self._headers) > _MAX_KNOWN_HEADERS:
                self._headers.clear()
            self._header = bytes(data[: len(data) - len(units[0][1])])
            self._headers[self._header] = units[0][0]
            return units
        if gsmtap.PORT in (flow[1], flow[3]):
            return self._carry("gsmtap", data)
        if flow[3] == _GTP_PORT:
            return self._carry("gtp", data)
        if units := self._carry("gb", data):
            if len(self._gb_flows) < _MAX_KNOWN_HEADERS:
                self._gb_flows.add(flow)
            return units
        if flow in self._gb_flows and gb.is_unitdata(data):
            raise MalformedPduError("the elements of a BSSGP UNITDATA do not add up to an LLC frame")
        blocks = self.iub.peel(data, flow) if not self.cut else None
        if blocks:
            self.carriers["iub"] = None
        return [(each, b"") for each in blocks or ()]

    def _sctp_messages(self, packet: bytes, flow: Flow) -> list[Unit]:
        from scapy_snow3g.codecs.umts import nbap

        units: list[Unit] = []
        association = frozenset((flow[:2], flow[2:]))
        for protocol, data in self.sctp.messages(packet, cut=self.cut):
            name = self._override("sctp", flow) or _BY_SCTP_PROTOCOL.get(protocol)
            if name is None:  # many stacks leave it unset, or set it wrongly
                name = next((name for name in _OVER_SCTP if CARRIERS[name].recognises(data)), None)
                name = name or ("nbap" if nbap.looks_like(data) else None)
            if name == "nbap":
                self.iub.signal(data, flow[0], flow[2])
            elif name:
                units += self._carry(name, data, association)
        return units

    def _override(self, transport: str, flow: Flow) -> str | None:
        return self._overrides.get(f"{transport}:{flow[3]}") or self._overrides.get(f"{transport}:{flow[1]}")

    def _carry(self, name: str, data: bytes, association: Hashable = None) -> list[Unit]:
        if name not in CARRIERS:
            return []
        if not data:
            raise MalformedPduError(f"a {name} frame is empty")
        try:
            overtaken = association is not None and self.sctp.overtaken
            units = CARRIERS[name].peel(data, Route(association, self.cut, self._sccp_segments, overtaken))
        except MalformedPduError:
            self.carriers[name] = None
            raise
        if units:
            self.carriers[name] = None
        return units


def _wrapper(name: str, data: bytes) -> bytes:
    if name == "none":
        return b""
    if name != "udp" and (name == "mac-nr-framed" or CARRIERS[name].dissector == "udp"):
        # Wireshark 4.0 reaches these only through its UDP heuristics.
        magic = name.removesuffix("-framed").encode()
        magic = b"" if data.startswith(magic) else magic
        size = min(8 + len(magic) + len(data), 0xFFFF)
        return exported_pdu.header("udp") + exported_pdu.DUMMY_PORTS + size.to_bytes(2) + bytes(2) + magic
    return exported_pdu.header("udp" if name == "udp" else CARRIERS[name].dissector)
