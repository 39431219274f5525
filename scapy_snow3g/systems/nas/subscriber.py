"""A subscriber's challenges and security contexts, which outlive each connection."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas import nas_5gs, nas_header
from scapy_snow3g.codecs.nas.nas_message import MAPPED, NasMessage
from scapy_snow3g.inference.challenge import REJECTED, Challenge, judge_refusal
from scapy_snow3g.inference.context import KeySource
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.systems.nas.context import Access, Context, Root
from scapy_snow3g.systems.nas.derivation import Authentication
from scapy_snow3g.systems.nas.envelope import ACCESS_3GPP, Envelope
from scapy_snow3g.systems.nas.serving import Serving
from scapy_snow3g.systems.registry import Registries, Registry

_TRIED_BY_MAC = 64
_REMEMBERED_MESSAGES = 32


class _Sighting(NamedTuple):
    path: int
    context: Context | None  # of a protected message


class Subscriber:
    def __init__(self, journal: Journal, receivers: Receivers, handset: Handset) -> None:
        self._journal, self._receivers, self.handset = journal, receivers, handset
        self.latest_handset = handset  # what its latest connection knows it as
        self.serving = Serving(handset.system, trusts_guess=receivers.protecting)
        self.is_ethernet: dict[int, bool] = {}  # by PDU session
        self._accesses: dict[str, Access] = {}
        self._challenged: Root | None = None  # until a Security Mode procedure completes under it
        self._handover: dict[bytes, Context] = {}  # the latest container, and what it set up
        self._sightings: dict[int, _Sighting] = {}  # of the latest messages, by their hash

    @property
    def contexts(self) -> list[Context]:
        return list(dict.fromkeys(each for access in self._accesses.values() for each in access.contexts))

    def access(self, name: str) -> Access:
        if name not in self._accesses:
            # A handset that comes over a second access brings the context of the first.
            shared = next((each.current for each in self._accesses.values()), None)
            self._accesses[name] = Access(shared)
        return self._accesses[name]

    def challenge(self, request: NasMessage, handset: Handset) -> bool:
        """False if it is only repeated. `handset` is what its connection knows the subscriber as."""
        before = self._challenged.authentication if self._challenged else None
        if before and before.request == request and not before.refused:
            return False
        earlier = before.challenge if before else None
        challenge = Challenge(self._journal, handset, request.rand or b"", request.autn, earlier)
        self._challenged = self._root(request, request.ksi, challenge, new=True)
        self._challenged.authentication.begin(before)
        return True

    def judge_answer(self, message: NasMessage, handset: Handset) -> None:
        """What the handset, or then the network, says to a challenge."""
        latest = self._challenged.authentication if self._challenged else None
        if message.refusal:
            judge_refusal(self._journal, handset, latest.challenge if latest else None, message.refusal)
        elif message.res is not None and latest:
            latest.judge_response(message.res, eap=message.eap)
        elif message.kind == "authentication_reject":
            self._journal.find(handset, "fault", REJECTED)

    def remember(self, pdu: bytes, context: Context | None) -> None:
        self._sightings[hash(bytes(pdu))] = _Sighting(self._journal.frame.path, context)
        if len(self._sightings) > _REMEMBERED_MESSAGES:
            del self._sightings[next(iter(self._sightings))]

    def original(self, envelope: Envelope) -> _Sighting | None:
        """The same message on another interface. Merged captures may show this copy many messages later."""
        seen = self._sightings.get(hash(bytes(envelope.pdu)))
        if seen is None or seen.path == self._journal.frame.path:
            return None
        return seen if seen.context is None or seen.context.fits(envelope) else None

    def infer_command(self, access: Access, envelope: Envelope) -> None:
        """If the message is under the latest challenge's key, the capture lacks a Security Mode Command."""
        root = self._challenged
        if root is None or access.pending:
            return
        completes = envelope.header.type == nas_header.CIPHERED_NEW
        if (completes or envelope.header.sn) and not (access.current and access.current.fits(envelope)):
            context = Context(self._receivers, self.handset, root, None)
            if completes or context.fits(envelope):
                access.pending = context

    def take_into_use(self, context: Context) -> None:
        if context.root.authentication is (self._challenged and self._challenged.authentication):
            self._challenged = None

    def unknown_context(self, ksi: int | None = None) -> Context:
        """For messages under a Security Mode procedure that is not in the capture."""
        return Context(self._receivers, self.handset, self._root(None, ksi, new=False), None)

    def command(
        self, access: Access, envelope: Envelope, command: NasMessage, uplink_count: int | None
    ) -> Context:
        """The context that a Security Mode Command sets up, and is itself signed with."""
        root = self._commanded_root(access, envelope, command)
        for known in filter(None, (access.pending, access.current)):
            same = known.command == command and known.root.authentication is root.authentication
            if same and (known is access.pending or known.fits(envelope)):
                return known
        if command.horizontal_derivation and uplink_count is not None:
            root = self._horizontal_root(root, command, UPLINK, uplink_count)
        access.pending = Context(self._receivers, self.handset, root, command)
        return access.pending

    def hand_over(self, container: bytes) -> Context | None:
        """The context that a handover's container sets up. NGAP and RRC may both carry the same one."""
        access, parsed = self.access(ACCESS_3GPP), nas_5gs.parse_handover_container(container)
        if parsed is None or access.current is None:
            return None
        if container in self._handover:
            return self._handover[container]
        (command, sn), root = parsed, access.current.root
        if command.horizontal_derivation:
            count = root.counter(ACCESS_3GPP, DOWNLINK).estimate(sn)
            root = self._horizontal_root(root, command, DOWNLINK, count)
        access.pending = Context(self._receivers, self.handset, root, command)
        self._handover = {container: access.pending}
        return access.pending

    def _commanded_root(self, access: Access, envelope: Envelope, command: NasMessage) -> Root:
        if self._challenged and self._challenged.ksi == command.ksi:
            return self._challenged
        counts_anew = envelope.header.sn == 0
        for context in (*access.contexts, *self.contexts):
            counter = context.counter(envelope)
            # Only a new key counts from 0 again, and its challenge may be missing from the capture.
            goes_on = not counts_anew or not counter.next & counter.mask or command.horizontal_derivation
            if context.root.ksi in (command.ksi, None) and (goes_on or context.fits(envelope)):
                return context.root
        native = None if (command.ksi or 0) & MAPPED else self._challenged
        return native or self._root(None, command.ksi, new=counts_anew)

    def _root(
        self, request: NasMessage | None, ksi: int | None, challenge: Challenge | None = None, *, new: bool
    ) -> Root:
        previous = next((each.root.keys for each in self.contexts if each.root.keys.chosen), None)
        authentication = Authentication(
            self.handset, self.serving, request, challenge, is_first=previous is None
        )
        keys = KeySource(
            authentication.candidates, authentication.suspects, previous, authentication.derivation
        )
        return Root(keys, ksi, authentication, new=new)

    def _horizontal_root(self, old: Root, command: NasMessage, direction: int, count: int) -> Root:
        """KAMF' (TS 33.501 6.9.3): from the downlink COUNT in a handover, and else from the uplink one."""
        how = f"horizontally, {('uplink', 'downlink')[direction]} NAS COUNT {count}"

        def candidates() -> Iterator[KeySet]:
            for keys in old.keys:
                if "kamf" in keys.keys:
                    kamf = kdf.horizontal_kamf(keys.keys["kamf"], count, handover=direction == DOWNLINK)
                    yield keys.child(how, certain=self._receivers.protecting, kamf=kamf)
                yield replace(keys, certain=False)  # a key that the user holds may be KAMF' already

        source = KeySource(candidates, previous=old.keys, derivation=old.keys.derivation)
        return Root(source, command.ksi, old.authentication, new=True)


class Subscribers:
    """Finds the one that a connection belongs to."""

    def __init__(self, registries: Registries) -> None:
        self._by_identity: Registry[Subscriber] = registries.new(
            attrgetter("latest_handset"), has_receivers=False
        )
        self._recent: dict[Subscriber, None] = {}

    def name(self, subscriber: Subscriber, *identities: int | str | None) -> None:
        """Know a subscriber by an IMSI or a TMSI from now on."""
        for identity in identities:
            if identity is not None:
                self._by_identity.put((subscriber.handset.system, identity), subscriber)

    def touch(self, subscriber: Subscriber) -> None:
        self._recent.pop(subscriber, None)
        self._recent[subscriber] = None
        if len(self._recent) > _TRIED_BY_MAC:
            del self._recent[next(iter(self._recent))]

    def with_tmsi(self, system: str, tmsi: int | None) -> Subscriber | None:
        return self._by_identity.get((system, tmsi))

    def find(self, envelope: Envelope, carried_tmsi: int | None) -> Subscriber | None:
        """By the identities in and around a message; failing that, by its MAC."""
        message = envelope.message
        identities = (carried_tmsi, message.tmsi, message.imsi) if message else (carried_tmsi,)
        for identity in identities:
            if subscriber := self._by_identity.get((envelope.system, identity)):
                return subscriber
        return self.signer(envelope) if envelope.protected else None

    def signer(self, envelope: Envelope) -> Subscriber | None:
        """Of the most recent subscribers, the one whose keys verify the message."""
        for subscriber in reversed(self._recent):
            context = next((each for each in subscriber.contexts if each.verified), None)
            if context and subscriber.handset.system == envelope.system and context.fits(envelope):
                return subscriber
        return None
