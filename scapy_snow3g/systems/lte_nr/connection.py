"""One RRC connection in one cell. A change of cell or of keys gives it a successor, which takes its bearers.

When PDCP is re-established, SRBs and UM DRBs count from 0 again, and AM DRBs go on (TS 36.323 5.2,
TS 38.323 5.1.2). After a resume all count from 0.
"""

from collections import deque
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr.handover import PreparedHandover
from scapy_snow3g.codecs.lte_nr.radio import Bearer, KeyChange, RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.systems.lte_nr.activation import Activation
from scapy_snow3g.systems.lte_nr.bearers import Bearers
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity
from scapy_snow3g.systems.lte_nr.security import AsSecurity
from scapy_snow3g.systems.lte_nr.short_mac import ShortMacCheck
from scapy_snow3g.systems.nas.link import NasLink

HANDED_IN = "handover into this cell"
_EVENTS = {
    "reestablishment_request": "it asks to re-establish",
    "resume_request": "it asks to resume",
    "other": "new keys, by a re-establishment or a handover that was not read",
}


class Identity(NamedTuple):
    """What a carrier calls a handset."""

    system: str
    kind: str
    value: Hashable


class Naming(NamedTuple):
    """What another handset under a connection's identities would be called, and which `id` would match it."""

    label: str
    ids: tuple[int, ...]


class Connection:
    def __init__(
        self, journal: Journal, receivers: Receivers, cells: Cells, nas: NasLink, security: AsSecurity
    ) -> None:
        self._journal, self._receivers, self.cells, self.nas = journal, receivers, cells, nas
        self.handset, self.security = security.handset, security
        self.radio = radio = security.handset.system
        self.rnti: int | None = None
        # Dual connectivity (TS 37.340): an NR node with its own keys, RNTIs and LCIDs.
        self.secondary: AsSecurity | None = None
        self.secondary_rntis: tuple[Hashable, ...] = ()
        self.bearers = Bearers(journal, receivers, security, radio)
        self.activation = Activation(radio, protecting=receivers.protecting)
        self.cell = Cell()
        self.source: Connection | None = None  # the one before, until the handset has answered the change
        self.left_unseen: Connection | None = None  # the one before, while no message has told of the change
        self.suspension: KeyChange | None = None  # what the next resume will do
        self.short_mac: ShortMacCheck | None = None  # of the request that began it
        self._prepared: PreparedHandover | None = None  # through the core, if that began it
        self.setup = deque[bytes](maxlen=2)  # the Setup and its Complete, in case they come again
        self.identities: list[Identity] = []
        self.naming = Naming(self.handset.label, tuple(self.handset.ids))

    @property
    def is_used(self) -> bool:
        return bool(self.source) or self.security.commanded or any(each.started for each in self.bearers)

    def repeats(self, setup: bytes) -> bool:
        return setup in self.setup and not self.security.commanded

    def is_secondary(self, system: str, rnti: Hashable) -> bool:
        return system == "nr" and rnti in self.secondary_rntis

    def start_security(self, command: RadioMessage | None) -> None:
        """Without a command, it is taken back."""
        self.nas.recall()
        self._use(AsSecurity.initial(self.nas, self.cells, self.handset, command))
        if command:
            self.report("RRC security")

    def renew_keys(self, change: KeyChange, message: RadioMessage) -> None:
        """From the keys of `source`, so that what is learnt late can correct an earlier guess."""
        self._use(self._next_security(self.source or self, change, message))
        self._report_change(change, message)

    def _next_security(self, old: "Connection", change: KeyChange, message: RadioMessage) -> AsSecurity:
        if change.nas_container:
            self.nas.hand_over(change.nas_container)
        return old.security.changed(self.nas, self.cells, change, self.cell, message)

    def _report_change(self, change: KeyChange, message: RadioMessage) -> None:
        event = _EVENTS.get(message.kind) or f"new keys, NCC {change.ncc}"
        if message.handover:
            event = f"handover to RNTI {message.handover.rnti}, {event}"
        self.report(event)

    def is_changed_by(self, message: RadioMessage) -> bool:
        """Whether a reconfiguration changes a cell or a key."""
        moves_bearer = self.secondary and any(each.reestablish_pdcp and each.key for each in message.bearers)
        changes_pscell = message.secondary and message.secondary.handover
        rekeys = message.key_change or message.sk_counter is not None
        return bool(message.handover or changes_pscell or rekeys or moves_bearer)

    def reconfigured(self, command: RadioMessage) -> "Connection":
        """The successor, after a message that `is_changed_by`."""
        target = self._take_over(command)
        if command.key_change:
            target.renew_keys(command.key_change, command)
        return target._settle(command)

    def handed_in(self, prepared: PreparedHandover, next_hop: KeySet) -> "Connection":
        """The successor of this new connection, which stands for one in a cell that the capture lacks."""
        command = prepared.command
        self.bearers.follow(prepared.before, is_history=True)
        target, change = (
            self._take_over(command),
            KeyChange(command.key_change.ncc if command.key_change else None),
        )
        source = AsSecurity.of_next_hop(self.handset, next_hop)
        target._use(source.changed(self.nas, self.cells, change, target.cell, command))
        target.bearers.follow(command)
        target.forget_source()
        target._prepared = prepared
        return target._settle(command)

    def begins_with(self, radio: str, pdu: bytes) -> bool:
        """Whether an uplink PDU of SRB1 is under its keys."""
        return radio == self.radio and self.bearers.named("SRB1").pdcp[UPLINK].fits(pdu)

    def prove_to_be(self, announced: "Connection") -> None:
        """Take the keys and the configuration of one that was `handed_in` after this one's first PDU."""
        if prepared := announced._prepared:
            self.bearers.follow(prepared.before, is_history=True)
            self.bearers.follow(_carried_out(prepared.command))
        self.cell = announced.cell
        self.security.prove_to_be(announced.security)
        self.report(HANDED_IN)

    def overtaken_owner(self, entity: PdcpEntity, pdu: bytes) -> PdcpEntity | None:
        """The entity of `left_unseen`, if an SRB's PDU is one that the capture had yet to show of it."""
        if self.left_unseen is None or entity.direction != DOWNLINK or entity.fits(pdu):
            return None
        old = self.left_unseen.bearers.named(entity.name).pdcp[DOWNLINK]
        return old if old.counter.estimate(old.sn(pdu)) >= old.counter.next and old.fits(pdu) else None

    def catch_up(self, command: RadioMessage) -> None:
        """The reconfiguration that began this connection has come after its Complete."""
        if (old := self.left_unseen) and (change := command.key_change):
            self.left_unseen, self.cell = None, _target_cell(old.cell, command)
            self.security.prove_to_be(self._next_security(old, change, command))
            self._report_change(change, command)
            self.bearers.follow(_carried_out(command))
            self._settle(command)

    def come_back(self, request: RadioMessage, cell: Cell) -> "Connection":
        """After a re-establishment or resume request in `cell`, as far as the carrier has named that."""
        # A handover that was never answered has failed, and its keys are dropped.
        source, resumes = self.source or self, request.kind == "resume_request"

        def succeed(entity: PdcpEntity, _: Bearer) -> PdcpEntity:
            return entity.successor(restart_count=resumes or _counts_anew(entity))

        target = source._successor()
        target.bearers.inherit(source.bearers, request, succeed, resets_rlc=True)
        # Most often the handset comes back to the cell that it left.
        left = Cell(source.cell.pci if request.old_pci is None else request.old_pci, source.cell.arfcn)
        target.cell = left._replace(cell_id=cell.cell_id) if cell.pci is None else cell
        suspension = source.suspension if resumes else None
        target.renew_keys(suspension or KeyChange(None), request)
        if source.radio == "nr" and not resumes:
            target.activation.awaited = "reestablishment"
        elif source.radio == "lte" and resumes and not suspension:
            target.activation.awaited = "resume"
        return target

    def share_identity(self) -> None:
        """The carrier does not tell this connection's PDUs from those of `source`."""
        for entity in self.bearers:
            entity.shares_identity = True

    def forget_source(self) -> None:
        if self.source:
            self.source = None
            for entity in self.bearers:
                entity.earlier = None

    def report(self, event: str, security: AsSecurity | None = None) -> None:
        algorithms = (security or self.security).signalling.algorithms
        self._journal.milestone(self.handset, f"{event}: {algorithms}" if algorithms else event)

    def _use(self, security: AsSecurity) -> None:
        self.security = security
        self.bearers.use(security, self.secondary)

    def _take_over(self, command: RadioMessage) -> "Connection":
        changes_master = bool(command.handover or command.key_change)
        resets = changes_master and (self.radio == "lte" or command.full_config)

        def succeed(entity: PdcpEntity, config: Bearer) -> PdcpEntity:
            """An LTE handover re-establishes all that is under its key. NR says which."""
            reestablished = config.reestablish_pdcp or (resets and not entity.on_secondary_key)
            restarts = command.full_config or (reestablished and _counts_anew(entity))
            rekeyed = changes_master or (entity.on_secondary_key and command.sk_counter is not None)
            return entity.successor(restart_count=restarts) if reestablished or rekeyed else entity

        target = self._successor()
        target.bearers.inherit(self.bearers, command, succeed, resets_rlc=resets)
        target.secondary_rntis = self.secondary_rntis
        if not changes_master:
            target.activation = self.activation
        target.cell = _target_cell(self.cell, command)
        return target

    def _settle(self, command: RadioMessage) -> "Connection":
        self.cell = self.cell._replace(pci_stated=False, stated=False)
        if (counter := command.sk_counter) is not None:
            self.secondary = self.security.of_secondary_node(counter, command.bearers, self.secondary)
            self._use(self.security)
            self.report(f"keys for a secondary node, SK counter {counter}", self.secondary)
        return self

    def _successor(self) -> "Connection":
        """It has the same keys, and no bearers yet."""
        target = Connection(self._journal, self._receivers, self.cells, self.nas, self.security)
        target.secondary, target.cell = self.secondary, self.cell
        target.bearers.from_start = self.bearers.from_start
        target.source, self.source, self.left_unseen = self, None, None
        target._use(self.security)
        return target


def _target_cell(source: Cell, command: RadioMessage) -> Cell:
    if (handover := command.handover) is None:
        return source
    arfcn = source.arfcn if handover.arfcn is None else handover.arfcn
    return Cell(handover.pci, arfcn, handover.pci is not None, None not in handover)


def _carried_out(command: RadioMessage) -> RadioMessage:
    """RLC has been re-established already, and may hold a part of an SDU."""
    return replace(command, bearers=tuple(replace(each, reestablish_rlc=False) for each in command.bearers))


def _counts_anew(entity: PdcpEntity) -> bool:
    return entity.signalling or entity.format.rlc_mode == "UM"
