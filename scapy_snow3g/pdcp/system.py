"""Which connection and bearer an LTE or NR PDU belongs to, whatever layer the carrier starts at."""

from collections.abc import Hashable

from scapy_snow3g.capture.units import ApplicationInfo, RrcInfo, TunnelInfo
from scapy_snow3g.codecs import lte_mac, nr_mac
from scapy_snow3g.codecs.asn1 import f1ap
from scapy_snow3g.codecs.asn1.radio import RadioMessage
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.framings import MacInfo, PdcpInfo, RlcInfo
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.nas.system import Nas
from scapy_snow3g.pdcp.bearer import Format, Leg
from scapy_snow3g.pdcp.connection import RRC, Connection
from scapy_snow3g.pdcp.keying import Cell
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.registry import MAX_IDENTITIES, Registry
from scapy_snow3g.security.verdict import Handset

_C_RNTI, _SI_RNTI, _SCHEDULED_RNTI = 3, 4, 5
_Key = tuple[str, str, Hashable]  # system, kind of identity, identity


class Pdcp:
    def __init__(self, journal: Journal, nas: Nas) -> None:
        self._journal, self._nas = journal, nas
        self._connections = Registry[Connection](journal)
        self._tunnels = Registry[list[tuple[_Key, str, int]]](journal)
        self._legs: dict[PdcpInfo, Leg] = {}
        self._plmns: dict[str, tuple[str, ...]] = {}
        self._sib1: dict[str, bytes] = {}
        self._cells: dict[int, Cell] = {}
        for number, entry in enumerate(journal.ring.entries):
            for name, hints in entry.hints.bearers.items():
                for direction, teid in ((UPLINK, hints.teid_ul), (DOWNLINK, hints.teid_dl)):
                    if teid is not None:
                        key = "nr", "hint", number
                        self._connection(key, entry.label, *entry.ids).handset.entry = entry
                        self._add_tunnel(teid, key, name, direction)

    def receive_pdcp(self, info: PdcpInfo, pdu: bytes) -> None:
        leg = self._legs.get(info)
        if leg is None:
            if info.bearer is None:
                return
            key = info.system, "ue", info.ue
            if info.bearer == "CCCH":
                self._common(key, self._connection(key, info.ue, info.ue), info.direction, pdu)
                return
            leg = self._connection(key, info.ue, info.ue).leg(info.bearer, info.direction)
            if not leg.signalling:
                # The framing has no way to say "no", so its silence leaves these open.
                flags = (
                    info.mac_i or None,
                    info.sdap or None,
                    info.rohc or None,
                    info.ciphering_disabled or None,
                )
                leg.direction_known = info.direction_known
                leg.configure(Format(None, None, None, info.sn_bits or None, *flags))
                if leg.format.sn_bits not in (None, 7, 12, 15, 18):
                    raise MalformedPduError(f"PDCP has no format with a {leg.format.sn_bits}-bit SN")
            if len(self._legs) > 4 * MAX_IDENTITIES:
                self._legs.clear()
            self._legs[info] = leg
        leg.receive(pdu)

    def receive_rlc(self, info: RlcInfo, pdu: bytes) -> None:
        if info.bearer is None:
            return
        key = info.system, "ue", info.ue
        connection = self._connection(key, info.ue, info.ue)
        if info.bearer == "CCCH":
            self._common(key, connection, info.direction, pdu)
        elif info.mode in ("UM", "AM"):
            leg = connection.leg(info.bearer, info.direction)
            if leg.rlc is None:
                leg.configure(Format(info.mode, info.sn_bits, info.extended_li or None))
            leg.receive_rlc(pdu)

    def receive_mac(self, info: MacInfo, pdu: bytes) -> None:
        system, direction, rnti_type, rnti, ue, intact = info
        if rnti_type == _SI_RNTI and intact:
            self._sib1[system] = self._sib1.get(system) or (pdu if self._may_be_sib1(pdu) else b"")
        if rnti_type not in (_C_RNTI, _SCHEDULED_RNTI) or not intact or not pdu:
            return
        identity = (ue or 0) if rnti is None else rnti
        for lcid, sdu in (lte_mac if system == "lte" else nr_mac).demultiplex(pdu, direction):
            key = system, "ue" if rnti is None else "rnti", identity
            if lcid == lte_mac.C_RNTI:  # a random access by a handset that has an identity already
                identity = int.from_bytes(sdu)
            elif lcid >= 0:
                connection = self._connections.get(key) or self._connection(key, identity, identity, ue)
                try:
                    if lcid == lte_mac.CCCH:
                        self._common(key, connection, direction, sdu)
                    else:
                        self._read_sib1(connection)
                        connection.leg_of_lcid(lcid, direction).receive_rlc(sdu)
                except MalformedPduError as error:
                    self._journal.note(str(error))

    def receive_rrc(self, info: RrcInfo, data: bytes) -> None:
        """From a modem's log: one handset, with PDCP already taken off."""
        key = info.system, "modem", None
        connection = self._connection(key, "handset")
        if info.channel == "ccch":
            self._common(key, connection, info.direction, data)
        elif info.channel == "dcch":
            self._read_sib1(connection)
            self._pass_on(connection, "dcch", info.direction, data)
        elif self._may_be_sib1(data):
            self._sib1[info.system] = data

    def receive_f1ap(self, info: ApplicationInfo, data: bytes) -> None:
        message = f1ap.decode(data)
        for cell in message.cells[:256]:
            self._cells[cell.cell_id] = Cell(cell.pci, cell.ssb_arfcn)
        self._plmns["nr"] = message.plmns or self._plmns.get("nr", ())
        if message.ran_id is None and message.core_id is None:
            return
        keys: list[_Key] = (
            [("nr", "du", (info.association, message.ran_id))] if message.ran_id is not None else []
        )
        keys += [("nr", "cu", message.core_id)] if message.core_id is not None else []
        known = None if message.opens else next(filter(None, map(self._connections.get, keys)), None)
        label = message.core_id if message.ran_id is None else message.ran_id
        connection = known or self._open(
            keys[0], self._handset("nr", label, label, message.rnti), from_start=False
        )
        for key in (
            *keys,
            *([("nr", "du rnti", message.rnti)] if message.rnti and not message.opens else ()),
        ):
            self._register(key, connection)
        for srb, container, has_pdcp in message.rrc:
            connection = self._connections.get(keys[0]) or connection
            connection.nas.plmns = self._plmns["nr"]
            if has_pdcp:
                connection.leg(f"SRB{srb}", message.direction or 0).receive(container)
            elif srb == 0:
                self._common(keys[0], connection, message.direction or 0, container)
            else:
                self._pass_on(connection, "dcch", message.direction or 0, container)
        connection = self._connections.get(keys[0]) or connection
        if message.rnti:
            self._register(("nr", "du rnti", message.rnti), connection)
        if message.cell_id in self._cells and message.opens:
            connection.cell = self._cells[message.cell_id]
        connection.configure(message.bearers)
        for drb, direction, teid in message.tunnels:
            self._add_tunnel(teid, keys[-1], f"DRB{drb}", direction)

    def receive_tunnel(self, info: TunnelInfo, pdu: bytes) -> None:
        """F1-U. Both ends choose TEIDs, so one may stand for two bearers."""
        legs = [
            connection.leg(name, direction)
            for key, name, direction in self._tunnels.get(info.teid) or ()
            if (connection := self._connections.get(key))
        ]
        if not legs:
            raise MalformedPduError(
                "a GTP-U tunnel carries no IP; if it is F1-U, give `teid_ul` and `teid_dl`"
            )
        (next((leg for leg in legs if leg.fits(pdu)), legs[0]) if len(legs) > 1 else legs[0]).receive(pdu)

    def _add_tunnel(self, teid: int, key: _Key, name: str, direction: int) -> None:
        others = [each for each in self._tunnels.get(teid) or () if each != (key, name, direction)]
        self._tunnels.put(teid, [(key, name, direction), *others[:3]])

    def _common(self, key: _Key, connection: Connection, direction: int, data: bytes) -> None:
        """A CCCH message begins a connection, or brings an earlier one back under a new identity."""
        message: RadioMessage = RRC[key[0]].decode("ccch", direction, data)
        if message.kind == "setup_request" or (message.kind == "setup" and connection.is_used):
            connection = self.reopen(connection)
            connection.nas.tmsi = message.tmsi
        elif message.kind in ("reestablishment_request", "resume_request") and (
            old := self._returning(key, message)
        ):
            new = old.returning(message)
            new.handset.ids[:] = dict.fromkeys((*new.handset.ids[-15:], *connection.handset.ids))
            for each in list(connection.keys):
                self._register(each, new)
            connection = new
        connection.from_start |= message.kind == "setup"
        self._pass_on(connection, "ccch", direction, data)

    def _returning(self, key: _Key, request: RadioMessage) -> Connection | None:
        system = key[0]
        names: list[_Key] = [(system, "resume", each) for each in request.resume_ids]
        names += [(system, "rnti", request.old_rnti), (system, "du rnti", request.old_rnti), key]
        return next((each for each in map(self._connections.get, names) if each and each.is_used), None)

    def _pass_on(self, connection: Connection, channel: str, direction: int, data: bytes) -> None:
        handset = connection.handset
        stream = handset.stream(f"pdcp-{handset.system}", "SRB0" if channel == "ccch" else "SRB", direction)
        connection.take(channel, direction, self._journal.pass_on(stream, data), False)

    @staticmethod
    def _may_be_sib1(data: bytes) -> bool:
        return bool(data) and data[0] >> 6 == 1

    def _read_sib1(self, connection: Connection) -> None:
        """Only once it is needed, since it loads the RRC schema."""
        system = connection.handset.system
        if not connection.nas.plmns and self._sib1.get(system) and self._journal.ring.has_upper_keys:
            if system not in self._plmns:
                try:
                    sib1 = RRC[system].decode_sib1(self._sib1[system])
                except MalformedPduError:
                    sib1 = None
                self._plmns[system] = sib1.plmns if sib1 else ()
            connection.nas.plmns = self._plmns[system]

    def _handset(self, system: str, label: object, *ids: int | None) -> Handset:
        return Handset(
            system, str(label), self._journal.ring, [each for each in dict.fromkeys(ids) if each is not None]
        )

    def _connection(self, key: _Key, label: object, *ids: int | None) -> Connection:
        return self._connections.get(key) or self._open(
            key, self._handset(key[0], label, *ids), from_start=False
        )

    def _open(self, key: _Key, handset: Handset, *, from_start: bool) -> Connection:
        connection = Connection(self._journal, self, handset, self._nas.new_link(handset), from_start)
        self._register(key, connection)
        return connection

    def _register(self, key: _Key, connection: Connection) -> None:
        old = self._connections.get(key)
        if old is not connection:
            if old:
                old.keys.remove(key)
                self.changed()
            connection.keys.append(key)
            self._connections.put(key, connection)

    def reopen(self, old: Connection) -> Connection:
        handset = old.handset
        if old.is_used:  # perhaps another handset
            handset = self._handset(handset.system, handset.label, *handset.ids[:2])
        new = Connection(self._journal, self, handset, self._nas.new_link(handset), True)
        new.cell, new.nas.plmns = old.cell, old.nas.plmns
        for key in list(old.keys):
            if key[1] != "resume":
                self._register(key, new)
        return new

    def succeed(self, old: Connection, new: Connection, rnti: int | None) -> None:
        """An RNTI stays with its cell, where the last PDUs may still come. Other identities move on."""
        system = old.handset.system
        for key in list(old.keys):
            if key[1] != "rnti" or rnti is None:
                self._register(key, new)
        if rnti is not None:
            self._register((system, "rnti", rnti), new)
            new.handset.ids[:] = dict.fromkeys((*new.handset.ids[-15:], rnti))

    def suspend(self, connection: Connection, resume_ids: tuple[int, ...]) -> None:
        for each in resume_ids:
            self._register((connection.handset.system, "resume", each), connection)

    def changed(self) -> None:
        self._legs.clear()
