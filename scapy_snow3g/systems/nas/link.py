"""One NAS signalling connection: whose it is, and what its messages do to that subscriber's contexts."""

from collections.abc import Hashable, Iterable
from enum import Enum, auto
from functools import partial

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.nas import nas_eps, nas_header
from scapy_snow3g.codecs.nas.nas_message import MAPPED, NO_KEY, NasMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import ROLES
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import BAD, OK, Handset, Message, Verdict
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.systems.nas.base_keys import BaseKeys
from scapy_snow3g.systems.nas.context import Access, Context, Delivery
from scapy_snow3g.systems.nas.envelope import ACCESS_3GPP, PROTOCOLS, Envelope, parse, readings
from scapy_snow3g.systems.nas.subscriber import Subscriber, Subscribers

MAX_IDS = 16  # of one handset
_DISSECTORS = {"lte": "nas-eps_plain", "nr": "nas-5gs"}


def add_ids(handset: Handset, ids: Iterable[int]) -> None:
    handset.ids[:] = list(dict.fromkeys((*handset.ids, *ids)))[-MAX_IDS:]


class Carrier(Enum):
    RRC = auto()
    CORE = auto()  # S1AP or NGAP
    LOG = auto()  # bare NAS, which tells neither connections nor handsets apart


class NasLink:
    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        subscribers: Subscribers,
        handset: Handset,
        carrier: Carrier,
    ) -> None:
        self._journal, self._receivers, self._subscribers = journal, receivers, subscribers
        self.handset, self._system, self._carrier = handset, handset.system, carrier
        self.base_keys = BaseKeys(handset)
        # What the carrier says.
        self.plmns: tuple[str, ...] = ()
        self.nid: str | None = None  # of an SNPN: 11 hex digits
        self.ran_identity: Hashable = None  # in S1AP or NGAP, at the base station that serves it now
        self._core_id: int | None = None  # beside that
        self.tmsi: int | None = None
        self.access: str | None = None if carrier is Carrier.LOG else ACCESS_3GPP
        self._subscriber: Subscriber | None = None
        self._foreign: Context | None = None  # the handset came with keys that the capture never showed
        self._signs = False  # the handset has sent a right MAC on this connection
        self._secured: Context | None = None  # under which the secure exchange of messages was established

    @property
    def is_ethernet(self) -> dict[int, bool]:
        """Of each PDU session that the capture shows being set up."""
        return self._subscriber.is_ethernet if self._subscriber else {}

    def receive(
        self, pdu: bytes, direction: int | None, doubt: Doubt | None = None, *, overtaken: bool = False
    ) -> None:
        """`overtaken`: it was sent before a message that has come already."""
        envelopes = readings(self._system, pdu, direction, self.access)
        envelope = self._likeliest(envelopes) if len(envelopes) > 1 else envelopes[0]
        subscriber = self._identify(envelope)
        original = subscriber.original(envelope)
        if not envelope.protected:
            if not original:
                subscriber.remember(pdu, None)
            in_doubt = overtaken or bool(doubt and doubt())
            self._take_plain(subscriber, envelope, in_doubt=in_doubt, is_copy=bool(original))
            return
        context = original.context if original else None
        if context is None:
            context = self._context(subscriber, envelope)
            subscriber.remember(pdu, context)
        if self.access is None and not context.fits(envelope):
            envelope = next(filter(context.fits, envelopes), envelope)
        self._presume_null(context, envelope)
        if envelope.header.type == nas_header.CIPHERED_NEW:  # only a Security Mode Complete is, even unread
            self._secured = context
        receiver = context.receiver(envelope)
        receiver.stream = envelope.stream(self.handset)
        # A log with the plain twin of each message has the SERVICE REQUEST twice: it has no plain form.
        is_twin = self._carrier is Carrier.LOG and envelope.header.type == nas_header.SERVICE_REQUEST
        take = partial(self._take, subscriber, context, envelope, is_copy=bool(original))
        receiver.receive(envelope.scheme, pdu, doubt, Delivery(take, is_twin))

    def name(self, ran_identity: Hashable, core_id: int | None, *, moved: bool) -> None:
        """Another core identity under the same base station's shows a connection whose start was lost."""
        if ran_identity == self.ran_identity and self._core_id not in (None, core_id) and not moved:
            self.release()
        self.ran_identity, self._core_id = ran_identity, core_id

    def recall(self) -> None:
        """Where the capture lacks the first NAS message, the carrier's TMSI tells whose connection it is."""
        if self._subscriber is None and (subscriber := self._subscribers.with_tmsi(self._system, self.tmsi)):
            self._attach(subscriber)

    def release(self) -> None:
        """The connection has ended. Its successor may come under the same identity."""
        self._signs, self._secured = False, None

    def hand_over(self, container: bytes) -> None:
        """A 5GS handover brings a NAS container (TS 33.501 6.9.2.3.3)."""
        context = self._subscriber.hand_over(container) if self._subscriber else None
        if context and context.command and context.command.horizontal_derivation:
            self.base_keys.handed_over(context.root)

    def _likeliest(self, envelopes: list[Envelope]) -> Envelope:
        """For carriers that do not say: by the MAC, else the message type, else the SN."""
        protected = envelopes[0].protected
        contexts = self._subscriber.contexts if self._subscriber and protected else []
        for context in contexts:
            if fitting := next(filter(context.fits, envelopes), None):
                return fitting
        if (
            self._carrier is Carrier.LOG
            and protected
            and (signed := next(filter(self._subscribers.signer, envelopes), None))
        ):
            return signed
        usual = [each for each in envelopes if each.access == ACCESS_3GPP]
        possible = [each for each in usual if each.looks_clear] or usual
        if not contexts:
            return possible[0]

        def steps_ahead(envelope: Envelope) -> int:
            counter = contexts[0].counter(envelope)
            return envelope.header.sn - counter.next & counter.mask

        return min(possible, key=steps_ahead)

    def _identify(self, envelope: Envelope) -> Subscriber:
        subscriber = self._subscriber
        if subscriber is None or (self._carrier is Carrier.LOG and envelope.opens):
            newcomer = envelope.message is not None and envelope.message.imsi is not None
            found = self._subscribers.find(envelope, self.tmsi) or (None if newcomer else subscriber)
            subscriber = self._attach(found or Subscriber(self._journal, self._receivers, self.handset))
        elif self._carrier is Carrier.LOG and envelope.protected:
            signer = self._subscribers.signer(envelope)
            if signer and signer is not subscriber:
                subscriber = self._attach(signer)
        if self.plmns:
            subscriber.serving.state(self.plmns, self.nid)
            for plmn in self.plmns:
                self.handset.show(plmn=plmn, nid=self.nid)
        return subscriber

    def _attach(self, subscriber: Subscriber) -> Subscriber:
        self._subscriber, self._foreign = subscriber, None
        self._subscribers.touch(subscriber)
        self.base_keys.access = self._access(subscriber)
        known = subscriber.handset
        if known is not self.handset:
            add_ids(known, self.handset.ids)
            self.handset.entry = self.handset.entry or known.entry
            self.handset.imsi = subscriber.serving.imsi
            if self._carrier is Carrier.CORE:  # it was named after this connection, for want of better
                self.handset = known
        subscriber.latest_handset = self.handset
        return subscriber

    def _access(self, subscriber: Subscriber) -> Access:
        return subscriber.access(self.access or ACCESS_3GPP)

    def _context(self, subscriber: Subscriber, envelope: Envelope) -> Context:
        access, message = self._access(subscriber), envelope.message
        if message and message.kind == "security_command":
            return subscriber.command(access, envelope, message, self.base_keys.count)
        if not self._receivers.protecting:
            subscriber.infer_command(access, envelope)
        before = access.current
        context = access.context_for(envelope, protecting=self._receivers.protecting)
        if context is None:
            access.current = subscriber.unknown_context(message.ksi if message else None)
            return access.current
        if access.current is not before:
            subscriber.take_into_use(context)
            self._foreign = None
        elif message and envelope.opens and _names_other_key(message, context):
            self._foreign = subscriber.unknown_context(message.ksi)
        return self._foreign if self._foreign and not context.fits(envelope) else context

    def _presume_null(self, context: Context, envelope: Envelope) -> None:
        """Where the Security Mode Command is not in the capture."""
        security = context.security
        if context.command or security.verified & CIPHER:
            return
        if self._receivers.protecting:
            for role in ROLES:
                if not security.named(role):
                    security.presume_null(role)
        elif envelope.header.ciphered and envelope.looks_clear:
            security.presume_null(CIPHER)

    def _take_plain(
        self, subscriber: Subscriber, envelope: Envelope, *, in_doubt: bool, is_copy: bool
    ) -> None:
        pdu, stream = envelope.pdu, envelope.stream(self.handset)
        message = envelope.message or self._parse(pdu, envelope.direction)
        # The RRC message around it is in the output already.
        shown = () if self._carrier is Carrier.RRC else (self._output(pdu, message),)
        verdict = self._journal.pass_on(stream, pdu, *shown)
        # TS 24.301 and 24.501, 4.4.4.2 and 4.4.4.3. A log does not show where a connection ends.
        if self._secured and message and self._carrier is not Carrier.LOG and not in_doubt:
            self._journal.lacks_mac(verdict, self._secured.security.suite.integrity.name)
        if message and verdict.outcome.integrity != BAD:
            self._follow(subscriber, message, is_copy=is_copy)

    def _take(
        self,
        subscriber: Subscriber,
        context: Context,
        envelope: Envelope,
        verdict: Verdict,
        repeat: bool,
        *,
        is_copy: bool,
    ) -> None:
        """Follow a protected message, now that it has its verdict."""
        plain = verdict.plaintext or b""
        if verdict.frame == self._journal.latest.number:
            self._note_security(context, envelope, verdict.outcome.integrity)
        believed = context.security.believes(verdict)
        message = envelope.message or self._parse(plain, envelope.direction, believed=believed)
        verdict.messages = (self._output(plain, message),)
        if message is None:
            return
        if message.kind == "security_command" and not repeat:
            self._report_command(context, verdict)
        is_replay = repeat and not is_copy and self.base_keys.count is not None
        if is_replay or not believed:
            return
        if envelope.opens:
            self.base_keys.opened_by(verdict, context)
        elif message.kind == "security_complete":
            self.base_keys.secured_by(verdict, context)
        if repeat and is_copy and message.rand:
            self.base_keys.challenged()
        elif not repeat:
            self._follow(subscriber, message)
            if session := message.session:
                subscriber.is_ethernet[session.identity] = session.is_ethernet
                if session.is_ethernet:
                    self._journal.milestone(self.handset, f"PDU session {session.identity} carries Ethernet")
            if self._system == "nr" and message.container:
                start, size = message.container
                if inner := self._parse(plain[start : start + size], UPLINK):
                    self._follow(subscriber, inner)

    def _note_security(self, context: Context, envelope: Envelope, integrity: str) -> None:
        """TS 24.301 4.4.2.3: the secure exchange begins also with a ciphered answer to a signed request."""
        if integrity == BAD and envelope.header.type == nas_header.CIPHERED_NEW and not self._signs:
            self._secured = None
        elif integrity == OK and envelope.direction == UPLINK:
            self._signs = True
        elif integrity == OK and self._signs and envelope.header.ciphered:
            self._secured = context

    def _report_command(self, context: Context, verdict: Verdict) -> None:
        context.refuted = verdict.outcome.integrity == BAD
        doubt = ", by a command whose MAC is wrong" * context.refuted
        self._journal.milestone(self.handset, f"NAS security: {context.security.algorithms}{doubt}")

    def _follow(self, subscriber: Subscriber, message: NasMessage, *, is_copy: bool = False) -> None:
        subscriber.serving.mention(message.plmns)
        if message.imsi:
            subscriber.serving.imsi = self.handset.imsi = message.imsi
            self.handset.show(imsi=message.imsi)
        self._subscribers.name(subscriber, message.imsi, message.new_tmsi)
        if message.kind == "authentication_request" and message.rand:
            if is_copy or subscriber.challenge(message, self.handset):
                self.base_keys.challenged()
        elif message.kind.startswith("authentication"):
            # Without a RES or an AUTS, the same octets may answer another challenge.
            if not (is_copy and (message.res or (message.refusal and message.refusal.auts))):
                subscriber.judge_answer(message, self.handset)
        elif message.kind == "security_reject":
            self._access(subscriber).pending = None
        if message.kind in ("reject", "authentication_reject"):
            self.release()

    def _parse(self, plain: bytes, direction: int, *, believed: bool = True) -> NasMessage | None:
        try:
            return parse(self._system, plain, direction)
        except MalformedPduError as error:
            if believed:  # or its verdict has said what is wrong
                self._journal.unread(str(error))
            return None

    def _output(self, plain: bytes, message: NasMessage | None) -> Message:
        # Wireshark's dissector of plain EPS messages does not know the SERVICE REQUEST.
        is_all_header = self._system == "lte" and nas_eps.is_service_request(plain)
        dissector = PROTOCOLS[self._system] if is_all_header else _DISSECTORS[self._system]
        return Message(dissector, plain, message.name if message else "")


def _names_other_key(message: NasMessage, context: Context) -> bool:
    known = context.root.ksi
    differs = None not in (message.ksi, known) and message.ksi != known
    return differs or message.ksi in (NO_KEY, NO_KEY | MAPPED)
