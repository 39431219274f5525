"""NAS that comes bare, or in S1AP or NGAP."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.capture.table import Table
from scapy_snow3g.capture.units import ApplicationInfo, NasInfo
from scapy_snow3g.codecs.lte_nr import ngap, s1ap
from scapy_snow3g.codecs.lte_nr.core import CoreMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.systems.carried_keys import CarriedKeys
from scapy_snow3g.systems.nas.derivation import BASE
from scapy_snow3g.systems.nas.envelope import ACCESS_NON_3GPP
from scapy_snow3g.systems.nas.link import Carrier, NasLink
from scapy_snow3g.systems.nas.subscriber import Subscribers
from scapy_snow3g.systems.registry import Registries, Registry

MAX_HANDOVERS = 64  # that are prepared, and not yet made
_MAX_UNANSWERED = 4096  # Handover Requests
_GIVEN_UP = f"more than {_MAX_UNANSWERED:,} Handover Requests had no Acknowledge; the oldest was forgotten"


class HandoverRequest(NamedTuple):
    """One that the target has acknowledged. The containers are still encoded."""

    system: str
    next_hop: KeySet
    source_to_target: bytes
    target_to_source: bytes = b""


class Nas:
    def __init__(
        self, journal: Journal, receivers: Receivers, registries: Registries, carried: CarriedKeys
    ) -> None:
        self._journal, self._receivers, self._carried = journal, receivers, carried
        self._subscribers = Subscribers(registries)
        self._links: Registry[NasLink] = registries.new(has_receivers=False)
        self._requests = Table[Hashable, HandoverRequest](_MAX_UNANSWERED, lambda: journal.note(_GIVEN_UP))
        self.handovers: deque[HandoverRequest] = deque(maxlen=MAX_HANDOVERS)  # for the radio side to take
        self.on_handover: Callable[[], None] = lambda: None  # tells it

    def new_link(self, handset: Handset, carrier: Carrier) -> NasLink:
        return NasLink(self._journal, self._receivers, self._subscribers, handset, carrier)

    def receive(self, info: NasInfo, pdu: bytes) -> None:
        link = self._links.get(info.system)
        if link is None:
            link = self.new_link(Handset(info.system, "handset", self._receivers.ring), Carrier.LOG)
            self._links.put(info.system, link)
        link.receive(pdu, info.direction, self._journal.cut)

    def receive_application(self, info: ApplicationInfo, data: bytes) -> None:
        system = "lte" if info.protocol == "s1ap" else "nr"
        message = (s1ap if system == "lte" else ngap).decode(data)
        if message.security_key:
            self._carried.learn(info.protocol.upper(), **{BASE[system]: message.security_key})
        if message.next_hop:
            self._carried.learn(info.protocol.upper(), nh=message.next_hop)
        if message.ran_id is None and message.core_id is None:
            return
        self._prepare_handover(system, message)
        link = self._link(system, info.association, message)
        link.plmns, link.nid = message.plmns or link.plmns, message.nid or link.nid
        link.tmsi = message.tmsi or link.tmsi
        if message.non_3gpp:
            link.access = ACCESS_NON_3GPP
        if message.nas_container:
            link.hand_over(message.nas_container)
        for pdu in message.nas:
            try:
                link.receive(pdu, message.direction, overtaken=info.overtaken)
            except MalformedPduError as error:
                self._journal.unread(str(error))

    def _prepare_handover(self, system: str, message: CoreMessage) -> None:
        name = system, message.core_id
        if message.next_hop and message.handover_container:
            held = self._receivers.ring.holding((), "nh")
            if keys := next((each for each in held if each.keys["nh"] == message.next_hop), None):
                request = HandoverRequest(system, replace(keys, certain=True), message.handover_container)
                self._requests.put(name, request)
        elif message.name == "HandoverRequestAcknowledge" and (answered := self._requests.pop(name)):
            self.handovers.append(answered._replace(target_to_source=message.target_container or b""))
            self.on_handover()

    def _link(self, system: str, association: Hashable, message: CoreMessage) -> NasLink:
        """The radio side's identity holds within its association; the core's goes on through a handover."""
        own = [("ran", system, association, message.ran_id)] if message.ran_id is not None else []
        core = [
            ("core", system, each) for each in (message.core_id, message.source_core_id) if each is not None
        ]
        passed_on = [("container", message.handover_container)] if message.handover_container else []
        moved = message.source_core_id is not None or message.name.startswith("Handover")
        # The target of a handover may give an identity that it has given before.
        order: list[Hashable] = [*passed_on, *core[::-1], *own] if moved else [*own, *core]
        link = (
            None
            if message.name == "InitialUEMessage"
            else next(filter(None, map(self._links.get, order)), None)
        )
        if link is None:
            number = message.core_id if message.ran_id is None else message.ran_id
            link = self.new_link(
                Handset(system, str(number), self._receivers.ring, [number or 0]), Carrier.CORE
            )
        if message.name == "UEContextReleaseComplete":
            # The core's identity stays, since after a handover it is the source that closes.
            for key in own:
                self._links.pop(key)
            if link.ran_identity in own:
                link.release()
        else:
            if own and not message.name.startswith("UEContextRelease"):
                if not moved and self._links.get(own[0]) is not link:  # a connection whose start was lost
                    link.release()
                link.name(own[0], message.core_id, moved=moved)
            for name in (*own, *core[:1], *passed_on):
                self._links.put(name, link)
        return link
