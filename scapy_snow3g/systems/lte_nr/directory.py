"""Connections by the identities that carriers give them, and how those pass from one to the next."""

from collections.abc import Hashable
from weakref import WeakKeyDictionary

from scapy_snow3g.codecs.framings import PdcpInfo
from scapy_snow3g.codecs.lte_nr.radio import RadioMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.lte_nr import mobility
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.connection import Connection
from scapy_snow3g.systems.lte_nr.pdcp import Leg
from scapy_snow3g.systems.lte_nr.security import Security
from scapy_snow3g.systems.nas.link import MAX_IDS, add_ids
from scapy_snow3g.systems.nas.system import Nas
from scapy_snow3g.systems.registry import MAX_IDENTITIES, Registry

Identity = tuple[str, str, Hashable]  # the system, the kind of identity, and its value
_MAX_ROUTES = 4 * MAX_IDENTITIES


class Directory:
    def __init__(self, journal: Journal, nas: Nas) -> None:
        self.journal, self._nas = journal, nas
        self.cells = Cells(journal)
        self.routes: dict[PdcpInfo, Leg] = {}  # a short cut, for the framing that user data mostly comes in
        self._connections = Registry[Connection](journal)
        self._identities: WeakKeyDictionary[Connection, list[Identity]] = WeakKeyDictionary()
        self._routed: WeakKeyDictionary[Connection, list[PdcpInfo]] = WeakKeyDictionary()
        # What a newcomer under the same identities would be called, and which `id` would match it.
        self._arrivals: WeakKeyDictionary[Connection, tuple[str, list[int]]] = WeakKeyDictionary()
        self.get = self._connections.get

    def open(self, identity: Identity, label: object, *ids: int | None) -> Connection:
        """For a handset that is new. `ids` are what a key file's `id` may match."""
        numbers = [each for each in dict.fromkeys(ids) if each is not None]
        connection = self._connect(Handset(identity[0], str(label), self.journal.ring, numbers))
        self.register(identity, connection)
        return connection

    def register(self, identity: Identity, connection: Connection) -> None:
        old = self.get(identity)
        if old is connection:
            return
        if old:
            self._identities[old] = [each for each in self._identities.get(old, ()) if each != identity]
            self.forget_routes(old)
        self._identities[connection] = [*self._identities.get(connection, ()), identity][-MAX_IDS:]
        self._connections.put(identity, connection)

    def add_route(self, info: PdcpInfo, leg: Leg) -> None:
        if len(self.routes) >= _MAX_ROUTES:
            self.routes.clear()
            self._routed.clear()
        self.routes[info] = leg
        self._routed.setdefault(leg.connection, []).append(info)

    def forget_routes(self, connection: Connection) -> None:
        for info in self._routed.pop(connection, ()):
            self.routes.pop(info, None)

    def receive_common(self, connection: Connection, direction: int, data: bytes) -> None:
        """A CCCH message begins a connection, or brings an earlier one back under a new identity."""
        message: RadioMessage = connection.rrc.decode("ccch", direction, data)
        match message.kind:
            case "setup_request":
                connection = self.reopen(connection)
            case "setup" if connection.is_used and not connection.activation.is_repeated_setup(data):
                connection = self.reopen(connection)
            case "reestablishment_request" | "resume_request":
                connection = self._come_back(connection, message)
            case "reestablishment" if connection.source is None and connection.is_used:
                connection = connection.return_unseen()
        if message.kind == "setup":
            connection.activation.set_up_by(data)
        connection.pass_on("ccch", direction, data)

    def reopen(self, old: Connection) -> Connection:
        """A new connection under the identities of `old`."""
        handset = old.handset
        if old.is_used:  # perhaps another handset
            label, ids = self._arrival(old)
            handset = Handset(handset.system, label, handset.ring, list(ids))
        new = self._connect(handset)
        new.from_start, new.cell, new.nas.plmns = True, old.cell, old.nas.plmns
        self._pass_identities(old, new, staying=("resume",))
        return new

    def succeed(self, old: Connection, new: Connection, rnti: int | None) -> None:
        """An RNTI stays with its cell, where the last PDUs may still come. Other identities move on."""
        before = self._identities.get(old, [])
        self._pass_identities(old, new, staying=() if rnti is None else ("rnti",))
        if rnti is not None:
            if prepared := self.get((old.radio, "du rnti", rnti)):  # the target DU's context, over F1
                self._pass_identities(prepared, new)
            self.register((old.radio, "rnti", rnti), new)
            add_ids(new.handset, [rnti])
        new.keeps_identity = any(self.get(each) is new for each in before)
        self._arrivals[new] = (
            self._arrival(old) if new.keeps_identity or rnti is None else (str(rnti), [rnti])
        )

    def suspend(self, connection: Connection, resume_ids: tuple[int, ...]) -> None:
        for each in resume_ids:
            self.register((connection.radio, "resume", each), connection)

    def _come_back(self, arrival: Connection, request: RadioMessage) -> Connection:
        """`arrival` has the identities that the request came under."""
        system = arrival.radio
        names: list[Identity] = [(system, "resume", each) for each in request.resume_ids]
        names += [(system, kind, request.old_rnti) for kind in ("rnti", "du rnti")]
        old = next((each for each in (*map(self.get, names), arrival) if each and each.is_used), None)
        # A handset that left before the capture began is new to us, but it has keys all the same.
        new = mobility.come_back(old or arrival, request, arrival.cell if arrival is not old else Cell())
        new.keeps_identity, self._arrivals[new] = arrival is old, self._arrival(arrival)
        add_ids(new.handset, arrival.handset.ids)
        self._pass_identities(arrival, new)
        return new

    def _arrival(self, connection: Connection) -> tuple[str, list[int]]:
        return self._arrivals.get(connection) or (connection.handset.label, connection.handset.ids)

    def _pass_identities(self, old: Connection, new: Connection, staying: tuple[str, ...] = ()) -> None:
        for identity in self._identities.get(old, ()):
            if identity[1] not in staying:
                self.register(identity, new)

    def _connect(self, handset: Handset) -> Connection:
        nas = self._nas.new_link(handset)
        connection = Connection(self, handset, nas, Security.initial(nas, handset, None), handset.system)
        self._arrivals[connection] = handset.label, list(handset.ids)
        return connection
