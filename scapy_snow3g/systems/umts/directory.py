"""Connections, by each of the identities that carriers and RRC know them by."""

from collections.abc import Hashable
from functools import partial

from scapy_snow3g.capture.iub import Blocks
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.systems.registry import Registries, Registry
from scapy_snow3g.systems.umts.connection import Connection, ToRrc

# A U-RNTI is its own key. All other keys are tuples that begin with their kind.
_MODEM = ("modem",)
_MAX_IDS = 16


class Directory:
    def __init__(self, journal: Journal, receivers: Receivers, registries: Registries, to_rrc: ToRrc) -> None:
        self._ring = receivers.ring
        self._new = partial(Connection, journal, receivers, to_rrc=to_rrc)
        self._connections: Registry[Connection] = registries.new(octets=15000)  # measured
        self._unnamed = 0
        # The CCCH of a cell, which all its handsets share.
        self.common = self._new(self._handset("common channels"), from_start=True)

    def by_u_rnti(self, u_rnti: int) -> Connection:
        connection = self._connections.get(u_rnti) or self._open(u_rnti, self._named(u_rnti))
        connection.key = u_rnti
        return connection

    def of_modem(self) -> Connection:
        """A modem's log has one handset, and is never ciphered."""
        return self._connections.get(_MODEM) or self._open(_MODEM, self._handset("handset"), from_start=True)

    def on_iub(self, blocks: Blocks) -> Connection:
        if blocks.ue is None and blocks.u_rnti is not None:
            return self.by_u_rnti(blocks.u_rnti)
        key = ("c-rnti", blocks.c_rnti) if blocks.ue is None else ("iub", blocks.ue)
        connection = self._connections.get(key) or self._connections.pop(("code", blocks.scrambling_code))
        if connection is None and isinstance(blocks.ue, tuple) and blocks.ue[0] == "id":
            connection = self.by_u_rnti(blocks.ue[1])
        if connection is None:
            self._unnamed += 1
            return self._open(key, self._handset(f"handset {self._unnamed}"))
        connection.key = key
        return self._connections.put(key, connection)

    def reopen(self, old: Connection) -> Connection:
        """A new connection under the same identity."""
        new = self._open(old.key, old.handset, from_start=True)
        new.identity = old.identity
        return new

    def addressee(self, connection: Connection, message: RrcMessage) -> Connection | None:
        """Whom a CCCH message is about, that came in on `connection`. None for a stranger."""
        u_rnti = message.new_u_rnti if message.kind == "connection_setup" else message.u_rnti
        if connection is self.common:
            return connection if u_rnti is None else self.by_u_rnti(u_rnti)
        # A handset hears the downlink CCCH messages of all others in its cell.
        if message.kind == "connection_setup":
            asked = connection.identity or connection.key == _MODEM
            is_own = not asked or message.identity == connection.identity
        else:
            may_have_it = connection.u_rnti in (None, u_rnti) and not connection.requesting
            is_own = message.kind == "cell_update" or u_rnti is None or may_have_it
        return connection if is_own else None

    def announce(self, connection: Connection, message: RrcMessage) -> Connection:
        """Learn the identities in a message. Returns the connection that is to follow it."""
        if message.kind == "connection_setup" and connection is not self.common:
            repeated = message == connection.setup and connection.domains.latest is None
            connection = connection if repeated else self.reopen(connection)
            connection.setup = message
        if message.new_u_rnti is not None and connection.key != _MODEM:
            self._connections.put(message.new_u_rnti, connection)
            ids = connection.handset.ids
            ids[:] = dict.fromkeys((*ids[1 - _MAX_IDS :], message.new_u_rnti))
        for key in (("c-rnti", message.new_c_rnti), ("code", message.scrambling_code)):
            if key[1] is not None:
                self._connections.put(key, connection)
        return connection

    def _handset(self, label: str, *ids: int) -> Handset:
        return Handset("umts", label, self._ring, list(ids))

    def _named(self, u_rnti: int) -> Handset:
        return self._handset(f"{u_rnti:#010x}", u_rnti)

    def _open(self, key: Hashable, handset: Handset, *, from_start: bool = False) -> Connection:
        connection = self._new(handset, from_start=from_start)
        connection.key = key
        return self._connections.put(key, connection)
