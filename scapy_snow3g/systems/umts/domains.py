"""Which keys, algorithms and START each CN domain has (TS 25.331 8.1.12, TS 33.102 6.4)."""

from collections.abc import Iterator

from scapy_snow3g.codecs.gprs import gmm
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.inference.challenge import REFUSED, Challenge, follow_gmm
from scapy_snow3g.inference.context import Derivation, KeySource, SecurityContext
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY, UMTS
from scapy_snow3g.systems.umts.configuration import BearerSettings, SecurityConfiguration, Start


class Domains:
    def __init__(self, journal: Journal, handset: Handset, *, began_clear: bool) -> None:
        self._journal, self._handset = journal, handset
        self.starts: dict[str | None, int] = {}  # the latest that the handset has sent
        self.configurations: dict[str | None, SecurityConfiguration] = {}
        self.latest: SecurityConfiguration | None = None  # of either domain
        self.speaking: str | None = None  # the domain of the latest NAS message
        self._challenges: dict[str | None, Challenge] = {}
        self.signalling: SecurityConfiguration | None = None  # of the latest command that named a cipher
        self._began_clear = began_clear
        # Before any command is seen, signalling and user data may be under different domains' keys.
        self._unknown_signalling, self._unknown = self.unknown_configuration(), self.unknown_configuration()

    @property
    def ciphers_signalling(self) -> bool:
        return bool(self.signalling or self._unknown_signalling.context.verified)

    @property
    def undecided(self) -> bool:
        """Nothing has shown yet whether signalling is ciphered."""
        return not (self._began_clear or self.ciphers_signalling)

    def ciphering_for(self, bearer: BearerSettings) -> SecurityConfiguration | None:
        """What a bearer starts out under. None for no ciphering."""
        if bearer.rb == 0:
            return None
        if bearer.signalling:
            return self.signalling or (None if self._began_clear else self._unknown_signalling)
        security = self.configurations.get(bearer.domain or "ps")
        if security is None and bearer.domain is None and self._began_clear:
            security = self.latest
        if security:
            return security if security.cipher else None
        return None if self._began_clear and not self._handset.hints.cipher else self._unknown

    def lost_ciphering(self, bearer: BearerSettings) -> SecurityConfiguration | None:
        """For a bearer that should be clear and is not. None if signalling says that it must be."""
        domain = bearer.domain or "ps"
        commanded = bool(self.configurations) if bearer.signalling else domain in self.configurations
        return None if commanded or bearer.rb == 0 else self._unknown

    def presume_clear(self) -> SecurityContext:
        """Signalling has turned out not to be ciphered. Returns the context that it was taken to be under."""
        self._began_clear, context = True, self._unknown_signalling.context
        context.presume_null(CIPHER)
        context.refresh()
        return context

    def follow(self, message: RrcMessage) -> None:
        self.starts.update(message.starts.items())
        if message.nas:
            self.speaking = message.domain
            request, before = gmm.challenge(message.nas), self._challenges.get(message.domain)
            follow_gmm(self._journal, self._handset, before, message.nas)
            repeated = request and before and before.rand == request.rand and not before.refused
            if request and request.rand and not repeated:
                challenge = Challenge(self._journal, self._handset, request.rand, request.autn, before)
                self._challenges[message.domain] = challenge
                challenge.judge_autn()

    def unknown_configuration(self) -> SecurityConfiguration:
        """For traffic whose Security Mode procedure is not in the capture."""
        context = SecurityContext(self._handset, UMTS, KeySource(self._held_keys))
        return SecurityConfiguration(context, Start(), self._handset.hints.fresh)

    def new_configuration(self, command: RrcMessage) -> SecurityConfiguration:
        """What a Security Mode Command, or a relocation, would begin. What it leaves out stays as it was."""
        domain, integrity, fresh = command.domain, command.integrity, command.fresh
        if latest := self.latest:
            domain = domain or latest.domain
            integrity = integrity or latest.context.signalled[INTEGRITY]
        if fresh is None:
            fresh = latest.fresh if latest else self._handset.hints.fresh
        self._handset.show(fresh=command.fresh)
        before = self.configurations.get(domain)
        cipher = command.cipher or (before.cipher if before else None)
        challenge = self._challenges.get(domain) if command.kind == "security_command" else None
        context = SecurityContext(self._handset, UMTS, self._keys(before, challenge), cipher, integrity)
        start = self._start(domain, authenticated=challenge is not None)
        return SecurityConfiguration(context, start, fresh, domain)

    def spend_challenge(self, domain: str | None) -> None:
        """Its keys are in use, and so no longer new."""
        self._challenges.pop(domain, None)

    def _start(self, domain: str | None, *, authenticated: bool) -> Start:
        """The command does not say whether its keys are new. New ones count from 0, whatever was sent."""
        sent = self.starts.get(domain, self._handset.hints.start)
        if authenticated:
            return Start((0, sent))
        return Start() if sent is None else Start((sent, 0))

    def _keys(self, before: SecurityConfiguration | None, challenge: Challenge | None) -> KeySource:
        own = before.context.keys if before else None
        in_use = self.latest.context.keys if self.latest else None
        if challenge and not challenge.refused:
            return KeySource.challenged(challenge, self._held_keys, own or in_use)
        kept = [own.chosen] if own and own.chosen else []
        derivation = own.derivation if own else lambda: Derivation(challenge)
        refused = [(REFUSED, keys) for keys in challenge.answers()] if challenge else []
        return KeySource(lambda: (*kept, *self._held_keys()), lambda: refused, in_use, derivation)

    def _held_keys(self) -> Iterator[KeySet]:
        ring, ids = self._handset.ring, self._handset.ids
        yield from ring.holding(ids, "ck", "ik")
        yield from (keys for keys in ring.holding(ids, "kc") if not keys.entry.keys.keys() & {"ck", "ik"})
