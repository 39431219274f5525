"""One RRC connection in one cell. A handover, re-establishment or resume gives it a successor.

When PDCP is re-established, SRBs and UM DRBs count from 0 again, and AM DRBs go on (TS 36.323 5.2,
TS 38.323 5.1.2). After a resume all count from 0.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.codecs.lte_nr.radio import Bearer, CellGroup, KeyChange, RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.lte_nr.activation import Activation
from scapy_snow3g.systems.lte_nr.bearers import Bearers
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity
from scapy_snow3g.systems.lte_nr.security import AsSecurity
from scapy_snow3g.systems.nas.link import NasLink


class Identity(NamedTuple):
    """What a carrier calls a handset."""

    system: str
    kind: str
    value: Hashable


class Connection:
    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        cells: Cells,
        nas: NasLink,
        security: AsSecurity,
        radio: str,
    ) -> None:
        self._journal, self._receivers, self.cells, self.nas = journal, receivers, cells, nas
        self.handset, self.security = security.handset, security
        self.radio = radio  # NR under an LTE handset, for a secondary node
        self.secondary: AsSecurity | None = None
        self.bearers = Bearers(journal, receivers, security, radio)
        self.activation = Activation(radio, protecting=receivers.protecting)
        self.cell = Cell()
        self.source: Connection | None = None  # the one before, until the handset has answered the change
        self.suspension: KeyChange | None = None  # what the next resume will do
        self.setup = self.setup_complete = b""  # as they came, in case they come again
        self.identities: list[Identity] = []
        # What a newcomer under the same identities would be called, and which `id` would match it.
        self.newcomer = self.handset.label, list(self.handset.ids)

    @property
    def is_used(self) -> bool:
        return (
            self.source is not None or self.security.commanded or any(each.started for each in self.bearers)
        )

    def start_security(self, command: RadioMessage | None) -> None:
        """Without a command, it is taken back."""
        self._use(AsSecurity.initial(self.nas, self.handset, command), "RRC security" if command else None)

    def renew_keys(self, change: KeyChange, message: RadioMessage) -> None:
        """From the keys of `source`, so that what is learnt late can correct an earlier guess."""
        old = (self.source or self).security
        if change.nas_container:
            self.nas.hand_over(change.nas_container)
        event = "new keys" if change.ncc is None else f"new keys, NCC {change.ncc}"
        self._use(old.changed(self.nas, self.cells, change, self.cell, message), event)

    def key_secondary_node(self, sk_counter: int, configs: tuple[Bearer, ...]) -> None:
        self.secondary = self.security.of_secondary_node(sk_counter, configs, self.secondary)
        self._use(self.security)

    def secondary_node(self, group: CellGroup, configs: tuple[Bearer, ...]) -> "Connection":
        """Dual connectivity (TS 37.340): an NR cell with its own RNTI and LCIDs."""
        node = self._sibling("nr")
        node.bearers.from_start = False  # a bearer that moves here may go on counting
        pdcp_sides = (replace(each, lcid=None) for each in configs if each.name != "SRB1")
        node.bearers.follow(RadioMessage("other", "", bearers=(*pdcp_sides, *group.bearers)))
        return node

    def hand_over(self, command: RadioMessage) -> "Connection":
        def restarts(entity: PdcpEntity, config: Bearer) -> tuple[bool, bool]:
            """LTE re-establishes every bearer. NR says which."""
            every = self.radio == "lte" or command.full_config
            count = command.full_config or ((every or config.reestablish_pdcp) and _counts_anew(entity))
            return count, every or config.reestablish_rlc

        target = self._successor()
        target.bearers.inherit(self.bearers, command.bearers, restarts)
        if handover := command.handover:
            stated = handover.pci is not None and handover.arfcn is not None
            arfcn = self.cell.arfcn if handover.arfcn is None else handover.arfcn
            target.cell = Cell(handover.pci, arfcn, stated)
        if command.key_change:
            target.renew_keys(command.key_change, command)
        target.cell = target.cell._replace(stated=False)
        return target

    def come_back(self, request: RadioMessage, cell: Cell) -> "Connection":
        """After a re-establishment or resume request in `cell`, as far as the carrier has named that."""
        source = (
            self.source or self
        )  # a handover that was never answered has failed, and its keys are dropped
        resumes = request.kind == "resume_request"
        target = source._successor()
        target.bearers.inherit(source.bearers, (), lambda each, _: (resumes or _counts_anew(each), True))
        # Most often the handset comes back to the cell that it left.
        left = source.cell if request.old_pci is None else source.cell._replace(pci=request.old_pci)
        target.cell = left if cell.pci is None else cell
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

    def _use(self, security: AsSecurity, event: str | None = None) -> None:
        self.security = security
        self.bearers.use(security, self.secondary)
        if event:
            algorithms = " and ".join(filter(None, security.signalling.signalled.values()))
            self._journal.milestone(self.handset, f"{event}: {algorithms}" if algorithms else event)

    def _sibling(self, radio: str) -> "Connection":
        """For the same handset in another cell. It has the same keys, and no bearers yet."""
        other = Connection(self._journal, self._receivers, self.cells, self.nas, self.security, radio)
        other.secondary, other.cell, other.bearers.from_start = (
            self.secondary,
            self.cell,
            self.bearers.from_start,
        )
        other._use(self.security)
        return other

    def _successor(self) -> "Connection":
        target = self._sibling(self.radio)
        target.source, self.source = self, None
        return target


def _counts_anew(entity: PdcpEntity) -> bool:
    return entity.signalling or entity.format.rlc_mode == "UM"
