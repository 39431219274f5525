"""One RRC connection in one cell, and what each RRC message does to its keys and bearers."""

from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import DIRECTION_NAMES, UPLINK
from scapy_snow3g.codecs.lte_nr import lte_rrc, nr_rrc
from scapy_snow3g.codecs.lte_nr.radio import KeyChange, RadioMessage
from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.verdict import BAD, CLEAR, CONFIRMED, OK, Handset, Message, Verdict
from scapy_snow3g.systems.lte_nr import mobility
from scapy_snow3g.systems.lte_nr.activation import Activation
from scapy_snow3g.systems.lte_nr.bearers import Bearers
from scapy_snow3g.systems.lte_nr.cells import Cell
from scapy_snow3g.systems.lte_nr.pdcp import Leg
from scapy_snow3g.systems.lte_nr.security import Security
from scapy_snow3g.systems.nas.link import NasLink
from scapy_snow3g.systems.nas.trust import is_believed

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.directory import Directory

RRC: dict[str, ModuleType] = {"lte": lte_rrc, "nr": nr_rrc}


class Connection:
    def __init__(
        self, directory: "Directory", handset: Handset, nas: NasLink, security: Security, radio: str
    ) -> None:
        self.directory, self.journal, self.handset, self.nas = directory, directory.journal, handset, nas
        self.radio, self.rrc = radio, RRC[radio]  # NR under an LTE handset, for a secondary node
        self.security = security
        self.secondary: Security | None = None
        self.from_start = False  # the capture shows its set-up
        self.cell = Cell()
        self.source: Connection | None = None  # the one before, until the handset has answered the change
        self.keeps_identity = False  # the carrier does not tell its PDUs from those of `source`
        self.suspension: KeyChange | None = None  # what the next resume will do
        self.bearers = Bearers(self)
        self.activation = Activation(self)

    @property
    def is_used(self) -> bool:
        return self.source is not None or self.security.commanded or any(leg.started for leg in self.bearers)

    def sibling(self, radio: str | None = None) -> "Connection":
        """For the same handset in another cell. It has the same keys, and no bearers yet."""
        other = Connection(self.directory, self.handset, self.nas, self.security, radio or self.radio)
        other.secondary, other.from_start, other.cell = self.secondary, self.from_start, self.cell
        return other

    def begin(self) -> None:
        self.from_start = True
        for leg in self.bearers:
            leg.counts_from_zero = True
            leg.forget_count()

    def context(self, leg: Leg) -> SecurityContext:
        on_secondary = leg.format.key == "secondary" or leg.name == "SRB3"
        security = self.secondary if on_secondary and self.secondary else self.security
        return security.signalling if leg.signalling else security.user

    def start_security(self, command: RadioMessage) -> None:
        self._use(Security.initial(self.nas, self.handset, command), "RRC security")

    def renew_keys(self, change: KeyChange, message: RadioMessage) -> None:
        """From the keys of `source`, so that what is learnt late can correct an earlier guess."""
        old = (self.source or self).security
        if change.nas_container:
            self.nas.hand_over(change.nas_container)
        event = "new keys" if change.ncc is None else f"new keys, NCC {change.ncc}"
        self._use(old.changed(self.nas, self.directory.cells, change, self.cell, message), event)

    def return_unseen(self) -> "Connection":
        """After a re-establishment whose request is not in the capture."""
        target = mobility.come_back(self, RadioMessage("reestablishment_request", ""), Cell())
        self.directory.succeed(self, target, None)
        return target

    def _use(self, security: Security, event: str | None = None) -> None:
        self.security = security
        self._reconsider()
        if event:
            algorithms = " and ".join(filter(None, security.signalling.signalled.values()))
            self.journal.milestone(self.handset, f"{event}: {algorithms}" if algorithms else event)

    def _reconsider(self) -> None:
        for leg in self.bearers:
            leg.reconsider()
        self.directory.forget_routes(self)

    def pass_on(self, channel: str, direction: int, data: bytes) -> None:
        """An RRC message that came with no PDCP around it."""
        stream = self.handset.stream(f"pdcp-{self.radio}", "SRB0" if channel == "ccch" else "SRB", direction)
        if message := self._read(channel, self.journal.pass_on(stream, data), believed=True):
            self._follow(message)

    def take(self, leg: Leg, verdict: Verdict, repeat: bool) -> None:
        """An RRC message from an SRB, now that it has its verdict."""
        believed = is_believed(verdict, self.context(leg))
        message = self._read("dcch", verdict, believed=believed, repeat=repeat)
        if message and message.kind == "security_command":
            self.activation.command_refuted = verdict.outcome.integrity == BAD
        if message is None or repeat or not believed:
            return
        if leg.direction == UPLINK and (verdict.outcome.integrity == OK or message.kind.endswith("complete")):
            self.source = None
        self._follow(message)

    def _read(
        self, channel: str, verdict: Verdict, *, believed: bool, repeat: bool = False
    ) -> RadioMessage | None:
        """Show a message, and hand on the NAS in it."""
        data, direction = verdict.plaintext or b"", verdict.stream.direction
        dissector = f"{self.radio}-rrc.{DIRECTION_NAMES[direction]}.{channel}"
        verdict.messages = (Message(dissector, data),)
        try:
            message: RadioMessage = self.rrc.decode(channel, direction, data)
        except MalformedPduError as error:
            self.journal.unlike_clear += self.journal.sealing
            if believed:
                self.journal.unread(str(error))
            return None
        verdict.messages = (Message(dissector, data, message.name),)
        self.journal.like_clear += self.journal.sealing and message.kind != "other"
        if message.kind == "setup_complete" and not repeat:
            self.nas.release()
        if believed:
            self.nas.tmsi = message.tmsi or self.nas.tmsi
        # Each copy of a NAS message has to be rewritten where it stands.
        if not repeat or isinstance(data, Traced):
            self._hand_on_nas(message, verdict, believed=believed)
        return message

    def _hand_on_nas(self, message: RadioMessage, verdict: Verdict, *, believed: bool) -> None:
        doubt = None if verdict.outcome.deciphered in (CLEAR, CONFIRMED) else _garbled
        for pdu in message.nas:
            try:
                if believed or nas_header.parse(self.handset.system, pdu).type != nas_header.PLAIN:
                    self.nas.receive(pdu, verdict.stream.direction, shown=True, doubt=doubt)
            except MalformedPduError as error:
                self.journal.unread(str(error))

    def _follow(self, message: RadioMessage) -> None:
        target = self
        match message.kind:
            case "security_failure":
                self.activation.withdraw()
                self._use(Security.initial(self.nas, self.handset, None))
            case "release":
                self.suspension = message.key_change
                self.nas.release()
                self.directory.suspend(self, message.resume_ids)
            case "reestablishment" if message.key_change and self.radio == "lte":  # it comes on the CCCH
                self.renew_keys(message.key_change, message)
            case "reconfiguration" if message.handover or message.key_change:
                target = mobility.hand_over(self, message)
        if message.bearers or message.released or message.released_lcids or message.full_config:
            target.bearers.follow(message)
            target._reconsider()
        if message.sk_counter is not None or message.secondary:
            target._add_secondary_node(message)

    def _add_secondary_node(self, message: RadioMessage) -> None:
        """Dual connectivity (TS 37.340): keys of its own, and an NR cell with its own RNTI and LCIDs."""
        if message.sk_counter is not None:
            self.secondary = self.security.of_secondary_node(
                message.sk_counter, message.bearers, self.secondary
            )
            self._reconsider()
        if message.secondary and message.secondary.handover:
            node = self.sibling("nr")
            node.from_start = False  # a bearer that moves here may go on counting
            pdcp_sides = (replace(each, lcid=None) for each in message.bearers if each.name != "SRB1")
            node.bearers.follow(RadioMessage("other", "", bearers=(*pdcp_sides, *message.secondary.bearers)))
            self.directory.register(("nr", "rnti", message.secondary.handover.rnti), node)


def _garbled() -> str:
    return "the RRC message around it may have been deciphered wrongly: check `rrc_enc`"
