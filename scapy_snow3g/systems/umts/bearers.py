"""Bearers that RRC sets up, releases or re-establishes, and the START that each then counts from."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.umts_rrc import Bearer, RrcMessage
from scapy_snow3g.systems.umts.bearer import RRC_RB, RadioBearer
from scapy_snow3g.systems.umts.configuration import START_SHIFT, Start
from scapy_snow3g.systems.umts.transparent import CFNS

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection


class Reconfiguration:
    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self._new: tuple[str, Start] | None = None  # the domain and START of the bearers being set up
        self._relocating = False

    def follow(self, message: RrcMessage) -> None:
        if message.released:
            self._connection.release(message.released)
        if any(config.domain for config in message.bearers) or message.kind == "failure":
            self._new = None
        for config in message.bearers:
            self._configure(config)
        if message.kind in ("complete", "handover_complete"):
            self._complete(message)
        if message.reestablish_signalling:
            self._restart(lambda bearer: bearer.signalling and bearer.is_acknowledged)
        if message.reestablish_user:
            self._restart(lambda bearer: not bearer.signalling and bearer.is_acknowledged)
        if message.reestablish_um:
            self._restart(lambda bearer: bearer.rb in message.reestablish_um)
        if message.relocation:
            self._relocate()

    def _configure(self, config: Bearer) -> None:
        connection = self._connection
        if config.domain:
            self._new = self._new or (config.domain, self._likely_start(config.domain))
            connection.bearers[config.rb] = RadioBearer(connection, config.rb, True, self._new[1])
        bearer = connection.bearer(config.rb)
        bearer.configure(config, connection.bearers.get(config.same_as) if config.same_as else None)
        if config.domain and bearer.is_transparent:
            connection.transparent.set_up(bearer)
        for mapping in config.mappings:
            connection.mappings[mapping], connection.remapped = config.rb, True

    def _likely_start(self, domain: str) -> Start:
        """Until the Complete message says which it is."""
        domains = self._connection.domains
        epoch = domains.epochs.get(domain)
        return Start((*(epoch.start.options if epoch else ()), domains.starts.get(domain)), awaited=True)

    def _complete(self, message: RrcMessage) -> None:
        connection = self._connection
        domain, start = self._new or ("cs", None)
        value = message.starts.get(domain) if message.start is None else message.start
        count = None if value is None else value << START_SHIFT
        if start:
            if value is not None:
                start.settle(value)
                connection.domains.starts[domain] = value
            elif start.options:
                start.settle(start.options[0])
            count = start.first_count
        elif count is not None:
            count += CFNS  # a timing re-initialised hard handover adds one to the HFN (8.6.6.28)
        if message.activation_cfn is not None and count is not None:
            epoch = connection.domains.epochs.get(domain)
            connection.transparent.count_from(domain, message.activation_cfn, epoch, count)
        if self._relocating and message.starts:
            self._relocating = False
            self._restart(lambda bearer: bearer.rb != RRC_RB)
        self._new = None

    def _relocate(self) -> None:
        """RB2 restarts at once, above both of its HFNs. The others wait for the handset's new START."""
        self._relocating, bearer = True, self._connection.bearer(RRC_RB)
        hfn = max((entity.highest_hfn or 0 for entity in bearer.entities if entity), default=0)
        for direction in (UPLINK, DOWNLINK):
            bearer.restart(direction, hfn=hfn + 1)

    def _restart(self, chosen: Callable[[RadioBearer], bool]) -> None:
        domains = self._connection.domains
        for bearer in self._connection.bearers.values():
            if bearer.rb and chosen(bearer):
                latest = domains.latest
                domain = latest.domain if bearer.signalling and latest else bearer.domain or "ps"
                bearer.reestablish(Start((domains.starts.get(domain),)))
