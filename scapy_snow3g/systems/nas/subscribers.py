"""Finding the subscriber that a connection belongs to."""

from itertools import islice

from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.systems.nas.envelope import Envelope
from scapy_snow3g.systems.nas.subscriber import Subscriber
from scapy_snow3g.systems.registry import Registry

_TRIED_BY_MAC = 64


class Subscribers:
    def __init__(self, journal: Journal) -> None:
        self._by_identity = Registry[Subscriber](journal)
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

    def find(self, envelope: Envelope, carried_tmsi: int | None) -> Subscriber | None:
        """By the identities in and around a message; failing that, by its MAC."""
        message = envelope.message
        identities = (carried_tmsi, message.tmsi, message.imsi) if message else (carried_tmsi,)
        for identity in identities:
            if subscriber := self._by_identity.get((envelope.system, identity)):
                return subscriber
        return None if envelope.header.type == nas_header.PLAIN else self.signer(envelope)

    def signer(self, envelope: Envelope) -> Subscriber | None:
        """Of the most recent subscribers, the one whose keys verify the message."""
        for subscriber in reversed(self._recent):
            if subscriber.handset.system == envelope.system:
                verified = (context for context in subscriber.contexts if context.verified)
                if any(context.fits(envelope) for context in islice(verified, 1)):
                    return subscriber
        return None
