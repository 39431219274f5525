"""What TCP carries."""

from scapy_snow3g.capture.units import CarriedKeysInfo, Flow, Unit
from scapy_snow3g.codecs.lte_nr import diameter


class Streams:
    def feed(self, segment: bytes, flow: Flow, *, cut: bool) -> list[tuple[str, Unit]]:
        """The units that a segment, with its TCP header, completes; each with the name of its carrier."""
        payload = segment[segment[12] >> 4 << 2 :]
        return [("diameter", (CarriedKeysInfo("diameter"), payload))] if diameter.looks_like(payload) else []
