"""Connections by the identities that carriers give them, and how those pass from one to the next."""

from collections import deque
from collections.abc import Collection, Hashable
from typing import cast

from scapy_snow3g.codecs.lte_nr import handover
from scapy_snow3g.codecs.lte_nr.radio import RadioMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.lte_nr.cells import Cell, Cells
from scapy_snow3g.systems.lte_nr.connection import HANDED_IN, Connection, Identity, Naming
from scapy_snow3g.systems.lte_nr.security import AsSecurity
from scapy_snow3g.systems.nas.link import MAX_IDS, Carrier, add_ids
from scapy_snow3g.systems.nas.system import MAX_HANDOVERS, Nas
from scapy_snow3g.systems.registry import Registries, Registry

# An SPS C-RNTI or its like, and the UE id beside an RNTI. They are a handset's, but do not tell its cell.
OTHER_RNTI, MAC_UE = "other rnti", "mac ue"
MODEM = "modem"  # the one handset of a modem's log


class Directory:
    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        registries: Registries,
        nas: Nas,
        cells: dict[str, Cells],
    ) -> None:
        self._journal, self._receivers, self._nas, self._cells = journal, receivers, nas, cells
        self._connections: Registry[Connection] = registries.new()
        self._expected: dict[Identity, Connection] = {}  # by an S1 or N2 handover
        self._unannounced = deque[tuple[Connection, bytes]](maxlen=MAX_HANDOVERS)  # with their first PDU
        self.peek = self._connections.get  # for a caller that changes nothing
        nas.on_handover = self._announce_late

    def get(self, identity: Hashable) -> Connection | None:
        if connection := self.peek(identity):
            self._receivers.recall(connection.handset)
        return connection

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
        system, kind, value = identity
        if kind in ("rnti", "du rnti") and not connection.is_secondary(system, value):
            connection.rnti = cast(int, value)
        connection.identities = [*connection.identities, identity][-MAX_IDS:]
        self._connections.put(identity, connection)

    def reopen(self, old: Connection) -> Connection:
        """A new connection under the identities of `old`."""
        handset = old.handset
        if old.is_used and not any(each.kind == MODEM for each in old.identities):  # perhaps another handset
            handset = Handset(handset.system, old.naming.label, handset.ring, list(old.naming.ids))
        new = self._connect(handset)
        new.bearers.begin()
        new.cell, new.nas.plmns = old.cell, old.nas.plmns
        gone = {each for each in old.identities if each.kind in ("resume", OTHER_RNTI)}
        gone |= {each for each in old.identities if old.is_secondary(each.system, each.value)}
        self._pass_identities(old, new, gone)
        return new

    def succeed(self, old: Connection, new: Connection, command: RadioMessage | None = None) -> Connection:
        """An RNTI stays with its cell, where the last PDUs may still come. Other identities move on."""
        master = command.handover if command else None
        secondary = command.secondary.handover if command and command.secondary else None
        rntis = [each for each in old.identities if each.kind == "rnti"]
        left = {it for it in rntis if (secondary if old.is_secondary(it.system, it.value) else master)}
        telling = [each for each in old.identities if each.kind not in (OTHER_RNTI, MAC_UE)]
        if left:
            telling = [each for each in telling if each in left or each not in rntis]
        self._pass_identities(old, new, left)
        new.naming = old.naming
        if master:
            if prepared := self.get((old.radio, "du rnti", master.rnti)):  # the target DU's context, over F1
                self._pass_identities(prepared, new)
            self.register(Identity(old.radio, "rnti", master.rnti), new)
            add_ids(new.handset, [master.rnti])
        if secondary:
            self.register_secondary(Identity("nr", "rnti", secondary.rnti), new)
        if any(self.get(each) is new for each in telling):
            new.share_identity()
        elif master:
            new.naming = Naming(str(master.rnti), (master.rnti,))
        return new

    def register_secondary(self, identity: Identity, connection: Connection) -> None:
        connection.secondary_rntis = (*connection.secondary_rntis, identity.value)[-MAX_IDS:]
        self.register(identity, connection)

    def expected(self) -> dict[Identity, Connection]:
        """The handsets that the core has announced, by the RNTI that each will have."""
        while self._nas.handovers:
            system, next_hop, *containers = self._nas.handovers.popleft()
            try:
                prepared = handover.decode(system, *containers)
            except MalformedPduError as error:
                self._journal.unread(f"a Handover Request or its Acknowledge was not read: {error}")
                continue
            rnti = prepared.target.rnti
            source = self._connect(Handset(system, str(rnti), self._receivers.ring, [rnti]))
            self._expected[Identity(system, "rnti", rnti)] = source.handed_in(prepared, next_hop)
            if len(self._expected) > MAX_HANDOVERS:
                del self._expected[next(iter(self._expected))]
                self._journal.note(
                    f"more than {MAX_HANDOVERS} handovers were pending; the oldest was forgotten"
                )
        return self._expected

    def sender_of(self, radio: str, first_pdu: bytes) -> Identity | None:
        """The `expected` handset whose keys fit it."""
        return next(
            (rnti for rnti, each in self.expected().items() if each.begins_with(radio, first_pdu)), None
        )

    def admit(self, rnti: Identity, instead_of: Connection | None = None) -> Connection:
        """An `expected` handset has come."""
        new = self._expected.pop(rnti)
        if instead_of:
            new.naming = instead_of.naming
            add_ids(new.handset, instead_of.naming.ids)
            self._pass_identities(instead_of, new)
        self.register(rnti, new)
        new.report(HANDED_IN)
        return new

    def await_handover(self, connection: Connection, first_pdu: bytes) -> None:
        """In merged captures, the core's messages may come after the handset that they announce."""
        self._unannounced.append((connection, first_pdu))

    def _announce_late(self) -> None:
        for connection, pdu in list(self._unannounced):
            if rnti := self.sender_of(connection.radio, pdu):
                self._unannounced.remove((connection, pdu))
                self._receivers.recall(connection.handset)
                connection.prove_to_be(self._expected.pop(rnti))

    def come_back(self, arrival: Connection, request: RadioMessage) -> Connection:
        """`arrival` has the identities that a re-establishment or resume request came under."""
        names = [Identity(arrival.radio, "resume", each) for each in request.resume_ids]
        names += [Identity(arrival.radio, kind, request.old_rnti) for kind in ("rnti", "du rnti")]
        old = next((each for each in (*map(self.get, names), arrival) if each and each.is_used), None)
        # A handset that left before the capture began is new to us, but it has keys all the same.
        new = (old or arrival).come_back(request, arrival.cell if arrival is not old else Cell())
        if arrival is old:
            new.share_identity()
        new.naming = arrival.naming
        add_ids(new.handset, arrival.handset.ids)
        self._pass_identities(arrival, new)
        return new

    def _pass_identities(self, old: Connection, new: Connection, staying: Collection[Identity] = ()) -> None:
        for identity in old.identities:
            if identity not in staying:
                self.register(identity, new)

    def _connect(self, handset: Handset) -> Connection:
        nas, system = self._nas.new_link(handset, Carrier.RRC), handset.system
        security = AsSecurity.initial(nas, self._cells[system], handset, None)
        return Connection(self._journal, self._receivers, self._cells[system], nas, security)
