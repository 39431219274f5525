"""The Security Mode procedure (TS 25.331 8.1.12), and the like of it in a relocation."""

from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.systems.umts.bearers import Bearers, RadioBearer
from scapy_snow3g.systems.umts.configuration import LAST_SIGNALLING_RB, SecurityConfiguration
from scapy_snow3g.systems.umts.delivery import Services
from scapy_snow3g.systems.umts.integrity import Integrity


class Procedure(NamedTuple):
    command: RrcMessage
    security: SecurityConfiguration
    # What a failure goes back to.
    configurations: dict[str | None, SecurityConfiguration]
    latest: SecurityConfiguration | None
    signalling: SecurityConfiguration | None


class SecurityMode:
    def __init__(self, services: Services, bearers: Bearers, integrity: Integrity) -> None:
        self._journal, self._handset, self._domains = services.journal, services.handset, services.domains
        self._bearers, self._transparent, self._integrity = bearers, bearers.transparent, integrity
        self.pending: Procedure | None = None  # awaits its answer

    def begin(self, command: RrcMessage) -> Procedure:
        """The command is signed with the key that it brings in, so this comes before its own check."""
        domains = self._domains
        security = domains.new_configuration(command)
        self._integrity.begin(security, command.integrity_activation)
        return Procedure(command, security, dict(domains.configurations), domains.latest, domains.signalling)

    def presume(self, complete: RrcMessage) -> Procedure:
        """For a Security Mode Complete whose command the capture has lost."""
        signalling, cipher = self._domains.signalling, None
        if complete.cipher_activation:
            cipher = signalling.cipher if signalling else self._handset.hints.cipher
        return self.begin(RrcMessage("security_command", "", self._domains.speaking, cipher=cipher))

    def accept(self, procedure: Procedure) -> None:
        """The command has not been found wrong."""
        command, security = procedure.command, procedure.security
        if command.cipher:
            self._activate(security, DOWNLINK, command.cipher_activation)
            for bearer in self._affected(security):
                if entity := bearer.known_entity(UPLINK):
                    entity.expect(security)
            self._domains.signalling = security
            if command.activation_cfn is not None:
                self._transparent.count_from(
                    security.domain, command.activation_cfn, security, security.start.first_count
                )
        self._domains.configurations[security.domain] = self._domains.latest = security
        self.pending = procedure
        algorithms = " and ".join(filter(None, security.context.signalled.values()))
        domain = f", {security.domain.upper()}" if security.domain else ""
        self._journal.milestone(self._handset, f"security mode{domain}: {algorithms or 'algorithms unknown'}")

    def cancel(self, procedure: Procedure) -> None:
        domains = self._domains
        _, security, domains.configurations, domains.latest, domains.signalling = procedure
        self._integrity.cancel(security)
        self._transparent.cancel(security)
        for bearer in self._bearers.values():
            for entity in filter(None, bearer.entities):
                entity.cancel(security)
        if self.pending is procedure:
            self.pending = None

    def follow(self, message: RrcMessage) -> None:
        """Take the answer to the pending command, if this is it."""
        procedure = self.pending
        if procedure is None or message is procedure.command:
            return
        relocating = procedure.command.kind != "security_command"
        if message.kind == ("failure" if relocating else "security_failure"):
            self.cancel(procedure)
        elif message.kind == ("complete" if relocating else "security_complete"):
            if procedure.command.cipher:
                self._activate(procedure.security, UPLINK, message.cipher_activation)
            if not relocating:
                self._domains.spend_challenge(procedure.security.domain)
            self.pending = None

    def _affected(self, security: SecurityConfiguration) -> list[RadioBearer]:
        """All signalling bearers follow the latest procedure; a user bearer stays with its domain."""
        bearers = (self._bearers[rb] for rb in {*range(1, LAST_SIGNALLING_RB + 1), *self._bearers} - {0})
        return [each for each in bearers if each.signalling or (each.domain or "ps") == security.domain]

    def _activate(self, security: SecurityConfiguration, direction: int, sns: dict[int, int]) -> None:
        for bearer in self._affected(security):
            if entity := bearer.known_entity(direction):
                entity.activate(security, sns.get(bearer.rb))
            if direction == UPLINK:
                bearer.start = None
