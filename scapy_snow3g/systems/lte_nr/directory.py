"""Connections by the identities that carriers give them, and how those pass from one to the next."""

from scapy_snow3g.codecs.lte_nr.radio import RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.connection import Connection, Identity
from scapy_snow3g.systems.lte_nr.security import AsSecurity
from scapy_snow3g.systems.nas.link import MAX_IDS, add_ids
from scapy_snow3g.systems.nas.system import Nas
from scapy_snow3g.systems.registry import Registry


class Directory:
    def __init__(self, journal: Journal, receivers: Receivers, nas: Nas, cells: dict[str, Cells]) -> None:
        self._journal, self._receivers, self._nas, self._cells = journal, receivers, nas, cells
        self._connections = Registry[Connection](journal)
        self.get = self._connections.get

    def open(self, identity: Identity, label: object, *ids: int | None) -> Connection:
        """For a handset that is new. `ids` are what a key file's `id` may match."""
        numbers = [each for each in dict.fromkeys(ids) if each is not None]
        connection = self._connect(Handset(identity.system, str(label), self._receivers.ring, numbers))
        self.register(identity, connection)
        return connection

    def register(self, identity: Identity, connection: Connection) -> None:
        old = self.get(identity)
        if old is connection:
            return
        if old:
            old.identities = [each for each in old.identities if each != identity]
        connection.identities = [*connection.identities, identity][-MAX_IDS:]
        self._connections.put(identity, connection)

    def reopen(self, old: Connection) -> Connection:
        """A new connection under the identities of `old`."""
        handset = old.handset
        if old.is_used:  # perhaps another handset
            label, ids = old.newcomer
            handset = Handset(handset.system, label, handset.ring, list(ids))
        new = self._connect(handset)
        new.bearers.begin()
        new.cell, new.nas.plmns = old.cell, old.nas.plmns
        self._pass_identities(old, new, staying=("resume",))
        return new

    def succeed(self, old: Connection, new: Connection, rnti: int | None) -> Connection:
        """An RNTI stays with its cell, where the last PDUs may still come. Other identities move on."""
        before = old.identities
        self._pass_identities(old, new, staying=() if rnti is None else ("rnti",))
        new.newcomer = old.newcomer
        if rnti is not None:
            if prepared := self.get((old.radio, "du rnti", rnti)):  # the target DU's context, over F1
                self._pass_identities(prepared, new)
            self.register(Identity(old.radio, "rnti", rnti), new)
            add_ids(new.handset, [rnti])
        if any(self.get(each) is new for each in before):
            new.share_identity()
        elif rnti is not None:
            new.newcomer = str(rnti), [rnti]
        return new

    def come_back(self, arrival: Connection, request: RadioMessage) -> Connection:
        """`arrival` has the identities that a re-establishment or resume request came under."""
        names = [Identity(arrival.radio, "resume", each) for each in request.resume_ids]
        names += [Identity(arrival.radio, kind, request.old_rnti) for kind in ("rnti", "du rnti")]
        old = next((each for each in (*map(self.get, names), arrival) if each and each.is_used), None)
        # A handset that left before the capture began is new to us, but it has keys all the same.
        new = (old or arrival).come_back(request, arrival.cell if arrival is not old else Cell())
        if arrival is old:
            new.share_identity()
        new.newcomer = arrival.newcomer
        add_ids(new.handset, arrival.handset.ids)
        self._pass_identities(arrival, new)
        return new

    def _pass_identities(self, old: Connection, new: Connection, staying: tuple[str, ...] = ()) -> None:
        for identity in old.identities:
            if identity.kind not in staying:
                self.register(identity, new)

    def _connect(self, handset: Handset) -> Connection:
        nas, system = self._nas.new_link(handset), handset.system
        security = AsSecurity.initial(nas, handset, None)
        return Connection(self._journal, self._receivers, self._cells[system], nas, security, system)
