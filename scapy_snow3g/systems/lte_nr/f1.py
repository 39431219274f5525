"""The split of a gNB: SRBs in F1AP (TS 38.473), and DRBs in the GTP-U tunnels that it sets up."""

from collections.abc import Hashable
from typing import NamedTuple

from scapy_snow3g.capture.table import Table
from scapy_snow3g.capture.units import ApplicationInfo, TunnelInfo
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.lte_nr import f1ap
from scapy_snow3g.codecs.lte_nr.f1ap import F1Message, RrcContainer
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.ring import KeyRing
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.connection import Connection, Identity
from scapy_snow3g.systems.lte_nr.directory import Directory
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity
from scapy_snow3g.systems.lte_nr.rrc import Rrc

_MAX_TEIDS, _BEARERS_PER_TEID = 1 << 15, 4
_FORGOTTEN = f"more than {_MAX_TEIDS:,} F1-U tunnels were set up; the one silent for longest was forgotten"


class _Tunnel(NamedTuple):
    identity: Identity
    bearer: str
    direction: int


class F1:
    def __init__(self, journal: Journal, ring: KeyRing, directory: Directory, rrc: Rrc, cells: Cells) -> None:
        self._journal, self._directory, self._rrc, self._all_cells = journal, directory, rrc, cells
        self._tunnels = Table[int, list[_Tunnel]](_MAX_TEIDS, lambda: journal.note(_FORGOTTEN))
        self._cells = Table[Hashable, Cell]()
        self._plmns: tuple[str, ...] = ()
        self._add_hinted_tunnels(ring)

    def receive(self, info: ApplicationInfo, data: bytes) -> None:
        message = f1ap.decode(data)
        for cell in message.cells:
            self._cells.put(cell.cell_id, Cell(cell.pci, cell.ssb_arfcn, cell_id=cell.cell_id))
            self._all_cells.remember(cell.ssb_arfcn)
        self._plmns = message.plmns or self._plmns
        identities = _identities(message, info.association)
        if not identities:
            return
        connection = self._find(message, identities)
        for container in message.rrc:
            connection.nas.plmns = self._plmns
            self._receive_rrc(connection, container, message.direction)
            connection = self._directory.get(identities[0]) or connection  # it may have a successor now
        if message.rnti:  # only now, since a handset that comes back may have had the same one
            self._directory.register(Identity("nr", "du rnti", message.rnti), connection)
        for config, direction, teids in message.drbs:
            connection.bearers.configure(config)
            for teid in teids:
                self._add_tunnel(teid, _Tunnel(identities[-1], config.name or "", direction))

    def routine_entity(self, info: TunnelInfo) -> PdcpEntity | None:
        """Where `receive_tunnel` would give a PDU without more ado."""
        tunnels = self._tunnels.get(info.teid) or []
        connection = self._directory.peek(tunnels[0].identity) if len(tunnels) == 1 else None
        entity = (
            connection.bearers.named(tunnels[0].bearer).pdcp[tunnels[0].direction] if connection else None
        )
        return entity if entity and entity.tunnelled else None

    def receive_tunnel(self, info: TunnelInfo, pdu: bytes) -> None:
        entities = [
            connection.bearers.named(name).pdcp[direction]
            for identity, name, direction in self._tunnels.get(info.teid) or ()
            if (connection := self._directory.get(identity) or self._open_hinted(identity))
        ]
        if not entities:
            raise MalformedPduError(
                "a GTP-U tunnel carries no IP; if it is F1-U, give `teid_ul` and `teid_dl`"
            )
        if len(entities) > 1:  # both ends choose TEIDs, so one may stand for two bearers
            entities = [each for each in entities if each.fits(pdu)] or entities
        entities[0].tunnelled = True
        entities[0].receive_data(pdu, self._journal.cut, overtaken=True)

    def _find(self, message: F1Message, identities: list[Identity]) -> Connection:
        directory = self._directory
        connection = None if message.opens else next(filter(None, map(directory.get, identities)), None)
        if connection is None:
            label = message.cu_id if message.du_id is None else message.du_id
            connection = directory.open(identities[0], label, label, message.rnti)
            connection.cell = self._cells.get(message.cell_id) or Cell(cell_id=message.cell_id)
        for identity in identities:
            directory.register(identity, connection)
        return connection

    def _receive_rrc(self, connection: Connection, container: RrcContainer, direction: int) -> None:
        if container.pdcp:
            entity = connection.bearers.named(f"SRB{container.srb}").pdcp[direction]
            self._rrc.receive(connection, entity, container.data, None)
        elif container.srb == 0:
            self._rrc.receive_common(connection, direction, container.data)
        else:
            self._rrc.pass_on(connection, "dcch", direction, container.data)

    def _add_tunnel(self, teid: int, tunnel: _Tunnel) -> None:
        others = [each for each in self._tunnels.get(teid) or () if each != tunnel]
        for other in others:  # the TEID is no longer that handset's alone
            self._directory.get(other.identity)
        self._tunnels.put(teid, [tunnel, *others][:_BEARERS_PER_TEID])

    def _add_hinted_tunnels(self, ring: KeyRing) -> None:
        for entry in ring.entries:
            for name, hints in entry.hints.bearers.items():
                for direction, teid in ((UPLINK, hints.teid_ul), (DOWNLINK, hints.teid_dl)):
                    if teid is not None:
                        self._add_tunnel(teid, _Tunnel(Identity("nr", "hint", entry), name, direction))

    def _open_hinted(self, identity: Identity) -> Connection | None:
        entry = identity.value
        if not isinstance(entry, KeyEntry):
            return None
        connection = self._directory.open(identity, entry.label, *entry.ids)
        connection.handset.entry = entry
        return connection


def _identities(message: F1Message, association: Hashable) -> list[Identity]:
    """The DU's holds within its association. The CU's goes on through a handover between DUs."""
    identities: list[Identity] = []
    if message.du_id is not None:
        identities.append(Identity("nr", "du", (association, message.du_id)))
    if message.cu_id is not None:
        identities.append(Identity("nr", "cu", message.cu_id))
    return identities
