"""The Security Mode procedure (TS 25.331 8.1.12), and the like of it in a relocation."""

from typing import TYPE_CHECKING, NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.systems.umts.bearer import LAST_SIGNALLING_RB, RadioBearer
from scapy_snow3g.systems.umts.configuration import Epoch

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection


class Procedure(NamedTuple):
    command: RrcMessage
    epoch: Epoch
    # What a failure goes back to.
    epochs: dict[str | None, Epoch]
    latest: Epoch | None
    signalling: Epoch | None


class SecurityMode:
    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self.pending: Procedure | None = None  # awaits its answer

    def begin(self, command: RrcMessage) -> Procedure:
        """The command is signed with the key that it brings in, so this comes before its own check."""
        connection = self._connection
        domains = connection.domains
        epoch = domains.new_epoch(command)
        connection.integrity.begin(epoch, command.integrity_activation)
        return Procedure(
            command, epoch, dict(domains.epochs), domains.latest, connection.ciphering.signalling
        )

    def presume(self, complete: RrcMessage) -> Procedure:
        """For a Security Mode Complete whose command the capture has lost."""
        connection, cipher = self._connection, None
        if complete.cipher_activation:
            signalling = connection.ciphering.signalling
            cipher = signalling.cipher if signalling else connection.handset.hints.cipher
        return self.begin(RrcMessage("security_command", "", connection.domains.speaking, cipher=cipher))

    def accept(self, procedure: Procedure) -> None:
        """The command has not been found wrong."""
        connection, command, epoch = self._connection, procedure.command, procedure.epoch
        if command.cipher:
            self._activate(epoch, DOWNLINK, command.cipher_activation)
            for bearer in self._affected(epoch):
                if entity := bearer.known_entity(UPLINK):
                    entity.awaited = epoch
            connection.ciphering.signalling = epoch
            if command.activation_cfn is not None:
                connection.transparent.count_from(
                    epoch.domain, command.activation_cfn, epoch, epoch.start.first_count
                )
        connection.domains.enter(epoch)
        self.pending = procedure
        algorithms = " and ".join(filter(None, epoch.context.signalled.values()))
        domain = (epoch.domain or "").upper()
        connection.journal.milestone(connection.handset, f"security mode, {domain}: {algorithms}")

    def cancel(self, procedure: Procedure) -> None:
        connection, epoch = self._connection, procedure.epoch
        connection.domains.epochs, connection.domains.latest = procedure.epochs, procedure.latest
        connection.ciphering.signalling = procedure.signalling
        connection.integrity.cancel(epoch)
        connection.transparent.cancel(epoch)
        for bearer in connection.bearers.values():
            for entity in filter(None, bearer.entities):
                entity.cancel(epoch)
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
                self._activate(procedure.epoch, UPLINK, message.cipher_activation)
            if not relocating:
                self._connection.domains.spend_challenge(procedure.epoch.domain)
            self.pending = None

    def _affected(self, epoch: Epoch) -> list[RadioBearer]:
        """All signalling bearers follow the latest procedure; a user bearer stays with its domain."""
        for rb in range(1, LAST_SIGNALLING_RB + 1):
            self._connection.bearer(rb)
        return [
            bearer
            for bearer in self._connection.bearers.values()
            if bearer.rb and (bearer.signalling or (bearer.domain or "ps") == epoch.domain)
        ]

    def _activate(self, epoch: Epoch, direction: int, sns: dict[int, int]) -> None:
        for bearer in self._affected(epoch):
            if entity := bearer.known_entity(direction):
                entity.activate(epoch, sns.get(bearer.rb))
            if direction == UPLINK:
                bearer.start = None
