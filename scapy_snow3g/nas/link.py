"""One NAS signalling connection: which context each message is under, and what it says."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from scapy_snow3g.codecs import nas_5gs, nas_eps, nas_header
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas_message import NasMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.nas.derivation import BASE, ROOT, base_key
from scapy_snow3g.nas.subscriber import NO_KEY, PROTOCOLS, Context, Subscriber
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.registry import Registry
from scapy_snow3g.security.schemes.base import Scheme
from scapy_snow3g.security.schemes.nas import BEARERS, NasScheme, ServiceRequestScheme
from scapy_snow3g.security.suite import CIPHER, INTEGRITY
from scapy_snow3g.security.verdict import BAD, OK, Handset, Message, Verdict
from scapy_snow3g.security.waiting import Doubt

_CODECS = {"lte": nas_eps, "nr": nas_5gs}
_DISSECTORS = {"lte": "nas-eps_plain", "nr": "nas-5gs"}
_OPENING = (
    "attach_request",
    "registration_request",
    "tau_request",
    "service_request",
    "control_plane_service_request",
)
_SUBSCRIBERS_TRIED = 64
_UNKNOWN_COUNTS = range(32)


class NasLink:
    def __init__(
        self, journal: Journal, subscribers: Registry[Subscriber], system: str, handset: Handset
    ) -> None:
        self._journal, self._subscribers, self._system = journal, subscribers, system
        self.handset = handset
        self.subscriber: Subscriber | None = None
        self.plmns: tuple[str, ...] = ()
        self.tmsi: int | None = None
        self.may_rename = False  # the handset was named after this connection, for want of better
        self._counts: list[
            Verdict
        ] = []  # the uplink messages whose COUNT may have made KeNB, the likeliest last
        self._foreign: Context | None = None

    def receive(
        self, pdu: bytes, direction: int | None, *, shown: bool = False, doubt: Doubt | None = None
    ) -> None:
        """`shown`: if it is plain, the message around it already shows it in the output."""
        header = nas_header.parse(self._system, pdu)
        size = 0 if header.type in (nas_header.PLAIN, nas_header.SERVICE_REQUEST) else header.size
        if direction is None:
            direction = self._direction(pdu, header)
        readable = not header.ciphered and header.type != nas_header.SERVICE_REQUEST
        message = self._parse(pdu[size:], direction) if readable else None
        subscriber = self._identify(pdu, header, direction, message)
        stream = self.handset.stream(PROTOCOLS[self._system], "NAS", direction)
        if header.type == nas_header.PLAIN:
            self._journal.pass_on(stream, pdu, *(() if shown else (self._output(pdu, message),)))
            if message:
                self._follow(message, None)
            return
        scheme = self._scheme(header, direction, message)
        context = self._context(subscriber, header, scheme, pdu, message)
        self._presume_null(context, header, pdu, direction)
        channel = context.channels[direction]
        channel.stream = stream
        channel.receive(
            scheme, pdu, self._journal.cut or doubt, partial(self._take, context, header, direction, message)
        )

    def base_keys(self) -> Iterator[KeySet]:
        """The KeNB or KgNB that this connection's NAS keys give."""
        context = self.subscriber and self.subscriber.current
        roots = (
            context.root.keys if context else self.handset.ring.holding(self.handset.ids, ROOT[self._system])
        )
        for root in islice(roots, 1 if context and context.root.keys.chosen else 64):
            for verdict in reversed(self._counts):
                certain = verdict is self._counts[-1] and verdict.outcome.integrity == OK
                yield from base_key(self._system, root, verdict.count or 0, certain=certain)
            for count in () if self._counted else self._nearby_counts(context):
                yield from base_key(self._system, root, count, certain=False)

    def mistaken_base_keys(self) -> Iterator[tuple[str, KeySet]]:
        context = self.subscriber and self.subscriber.current
        if context is None:
            return
        right = (self._counts[-1].count or 0) if self._counts else 0
        if root := context.root.keys.chosen:
            name = BASE[self._system].replace("k", "K", 1).replace("nb", "NB")
            for count in dict.fromkeys((right + 1, right - 1, right + 2, right - 2, right + 3, right - 3, 0)):
                text = f"a {name} from uplink NAS COUNT {count} instead of {right}: the sender took the wrong message's"
                yield from (
                    (text, keys)
                    for keys in base_key(self._system, root, count, certain=False)
                    if count != right
                )
        else:
            for text, root in context.root.keys.suspects():
                yield from ((text, keys) for keys in base_key(self._system, root, right, certain=False))

    @property
    def _counted(self) -> bool:
        return bool(self._counts) and self._counts[-1].outcome.integrity == OK

    @staticmethod
    def _nearby_counts(context: Context | None) -> range:
        expected = context.root.counters[UPLINK].next if context else 0
        return range(max(expected - 16, 0), expected + len(_UNKNOWN_COUNTS))

    def _parse(self, plain: bytes, direction: int) -> NasMessage | None:
        try:
            message: NasMessage = _CODECS[self._system].parse(plain, direction)
        except MalformedPduError as error:
            self._journal.note(str(error))
            return None
        return message

    def _output(self, plain: bytes, message: NasMessage | None) -> Message:
        return Message(_DISSECTORS[self._system], plain, message.name if message else "")

    def _scheme(self, header: nas_header.Header, direction: int, message: NasMessage | None) -> Scheme:
        if header.type == nas_header.SERVICE_REQUEST:
            return ServiceRequestScheme(needs=INTEGRITY, bearer=0, direction=direction)
        container = message.container if message and direction == UPLINK else None
        return NasScheme(
            needs=INTEGRITY | CIPHER * (header.ciphered or container is not None),
            bearer=BEARERS[self._system],
            direction=direction,
            system=self._system,
            container=container,
        )

    def _direction(self, pdu: bytes, header: nas_header.Header) -> int:
        """For carriers that do not say: by the header type, the MAC, the message type, or the SN."""
        if header.type in (nas_header.SIGNED_NEW, nas_header.CIPHERED_NEW, nas_header.SERVICE_REQUEST):
            return DOWNLINK if header.type == nas_header.SIGNED_NEW else UPLINK
        context = self.subscriber and (self.subscriber.pending or self.subscriber.current)
        plain = pdu[header.size :] if header.type else pdu
        possible = [each for each in (UPLINK, DOWNLINK) if _CODECS[self._system].plausible(plain, each)]
        if context and header.type:
            for each in (UPLINK, DOWNLINK):
                if context.channels[each].fits(self._scheme(header, each, None), pdu):
                    return each
            if len(possible) != 1:
                return min(
                    (UPLINK, DOWNLINK), key=lambda each: (header.sn - context.root.counters[each].next) % 256
                )
        return possible[0] if possible else UPLINK

    def _identify(
        self, pdu: bytes, header: nas_header.Header, direction: int, message: NasMessage | None
    ) -> Subscriber:
        opening = header.type == nas_header.SERVICE_REQUEST or (
            message is not None and message.kind in _OPENING
        )
        if self.subscriber is None or (
            opening and not self.may_rename and self.tmsi is None and not self.handset.ids
        ):
            tmsis = self.tmsi, message and message.tmsi
            found = next(
                filter(None, (self._subscribers.get((self._system, each)) for each in tmsis if each)), None
            )
            if found is None and message and message.imsi:
                found = self._subscribers.get((self._system, message.imsi))
            if found is None and header.type:
                found = self._owner(self._scheme(header, direction, message), pdu)
            found = found or (None if message and message.imsi else self.subscriber)
            self.attach(found or Subscriber(self._journal, self.handset, self._system))
        assert self.subscriber is not None
        if self.plmns:
            self.subscriber.serving.stated = self.plmns
        return self.subscriber

    def attach(self, subscriber: Subscriber) -> None:
        self.subscriber, self._foreign = subscriber, None
        self._subscribers.put((self._system, subscriber), subscriber)
        own = subscriber.handset
        if own is not self.handset:
            own.ids[:] = dict.fromkeys((*own.ids[-15:], *self.handset.ids))
            self.handset.entry = self.handset.entry or own.entry
            self.handset.imsi = subscriber.serving.imsi
            if self.may_rename:
                self.handset = own

    def _owner(self, scheme: Scheme, pdu: bytes) -> Subscriber | None:
        """The subscriber, of the most recent, whose keys verify a message that names no one we know."""
        for subscriber in dict.fromkeys(islice(self._subscribers.latest(), 3 * _SUBSCRIBERS_TRIED)):
            context = subscriber.current
            proven = (
                context
                and subscriber.handset.system == self._system
                and context.association.verified & INTEGRITY
            )
            if context and proven and context.channels[scheme.direction].fits(scheme, pdu):
                return subscriber
        return None

    def _context(
        self,
        subscriber: Subscriber,
        header: nas_header.Header,
        scheme: Scheme,
        pdu: bytes,
        message: NasMessage | None,
    ) -> Context:
        if message and message.kind == "security_command":
            return subscriber.command(message, header.sn, self._counts[-1].count if self._counts else None)
        current, pending = subscriber.current, subscriber.pending
        if pending:
            old = header.type != nas_header.CIPHERED_NEW and current is not None and not self._journal.sealing
            if old and current and not pending.channels[scheme.direction].fits(scheme, pdu):
                stale = not header.ciphered or not pending.association.verified & INTEGRITY
                if stale or current.channels[scheme.direction].fits(scheme, pdu):
                    return current
            subscriber.current, subscriber.pending = pending, None
            return pending
        if current is None:
            subscriber.current = subscriber.unknown_context()
            return subscriber.current
        ksi = pdu[1] >> 5 if header.type == nas_header.SERVICE_REQUEST else message and message.ksi
        if message is None or message.kind in _OPENING or message.kind == "detach":
            other = ksi not in (None, NO_KEY, current.root.ksi) and current.root.ksi is not None
            if (other or ksi == NO_KEY) and not current.channels[scheme.direction].fits(scheme, pdu):
                self._foreign = subscriber.unknown_context(ksi)
        # Until the next Security Mode procedure, a handset that came with other keys stays with them.
        if self._foreign and self._foreign.root.keys.previous is current.root.keys.chosen:
            return self._foreign
        return current

    def _presume_null(self, context: Context, header: nas_header.Header, pdu: bytes, direction: int) -> None:
        association = context.association
        if context.command or association.verified & CIPHER or header.type == nas_header.SERVICE_REQUEST:
            return
        if self._journal.sealing:
            for role in (CIPHER, INTEGRITY):
                if not association.named(role):
                    association.presume_null(role)
            return
        if header.ciphered and _CODECS[self._system].plausible(pdu[header.size :], direction):
            association.presume_null(CIPHER)

    def _take(
        self,
        context: Context,
        header: nas_header.Header,
        direction: int,
        outer: NasMessage | None,
        verdict: Verdict,
        repeat: bool,
    ) -> None:
        plain = verdict.plaintext or b""
        if header.type == nas_header.SERVICE_REQUEST:
            verdict.messages = (Message("nas-eps", plain, "Service Request"),)
            self._counts = [verdict]
            return
        message = outer or self._parse(plain, direction)
        verdict.messages = (self._output(plain, message),)
        subscriber = self.subscriber
        if message is None or subscriber is None or repeat:
            return
        if message.kind == "security_command":
            association = context.association
            self._journal.milestone(
                self.handset, f"NAS security: {' and '.join(filter(None, association.signalled.values()))}"
            )
            if context.root.authentication.lacks_supi and not association.verified & INTEGRITY:
                self._journal.note(
                    "5G keys need the SUPI, which the capture conceals: give `imsi` in the key file"
                )
        # A sender whose every MAC is wrong is still followed, so that its later mistakes can be explained.
        if verdict.outcome.integrity != BAD or not context.association.verified & INTEGRITY:
            self._follow(message, verdict)
            if self._system == "nr" and message.container and (inner := self._contained(plain, message)):
                self._follow(inner, None)

    def _contained(self, plain: bytes, message: NasMessage) -> NasMessage | None:
        start, size = message.container or (0, 0)
        return self._parse(plain[start : start + size], UPLINK)

    def _follow(self, message: NasMessage, verdict: Verdict | None) -> None:
        subscriber = self.subscriber
        if subscriber is None:
            return
        serving = subscriber.serving
        serving.mentioned = tuple(dict.fromkeys((*message.plmns, *serving.mentioned)))[:4]
        if message.imsi:
            serving.imsi = self.handset.imsi = message.imsi
        for identity in filter(None, (message.imsi, message.new_tmsi)):
            self._subscribers.put((self._system, identity), subscriber)
        if message.kind == "authentication_request" and message.rand:
            subscriber.challenge(message)
            self._counts, self.handset.challenged = [], True
        elif message.kind == "security_reject":
            subscriber.pending = None
        elif verdict and message.kind == "security_complete":
            self._counts, self._foreign = [*self._counts[-1:], verdict], None
        elif verdict and (message.kind in _OPENING or message.kind == "detach"):
            self._counts = [verdict]
