"""RRC as a bystander follows it: what each message does to connections, keys and bearers."""

from functools import partial

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.lte_nr import rrc
from scapy_snow3g.codecs.lte_nr.radio import RadioMessage
from scapy_snow3g.codecs.nas import nas_header
from scapy_snow3g.codecs.traced import Traced
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import BAD, CLEAR, CONFIRMED, OK, Message, Verdict
from scapy_snow3g.systems.lte_nr.activation import SrbPdu
from scapy_snow3g.systems.lte_nr.cells import Cell
from scapy_snow3g.systems.lte_nr.connection import Connection, Identity
from scapy_snow3g.systems.lte_nr.directory import OTHER_RNTI, Directory
from scapy_snow3g.systems.lte_nr.pdcp import BOTH, PdcpEntity, Tag
from scapy_snow3g.systems.lte_nr.short_mac import ShortMacCheck, Source

_ARRIVAL = "it begins with a protected SN 0, as after a handover, whose keys follow from nh, pci and arfcn"


class Rrc:
    def __init__(self, journal: Journal, receivers: Receivers, directory: Directory) -> None:
        self._journal, self._receivers, self._directory = journal, receivers, directory

    def receive_common(self, connection: Connection, direction: int, data: bytes) -> None:
        """A CCCH message begins a connection, or brings an earlier one back under a new identity."""
        message = rrc.decode(connection.radio, "ccch", direction, data)
        match message.kind:
            case "setup_request":
                connection = self._directory.reopen(connection)
            case "setup" if connection.is_used and not connection.repeats(data):
                connection = self._directory.reopen(connection)
            case "reestablishment_request" | "resume_request":
                connection = self._directory.come_back(connection, message)
            case "reestablishment" if connection.source is None and connection.is_used:
                connection = self._come_back_unseen(connection)
        if message.kind == "setup" and not connection.is_used:
            connection.setup.append(bytes(data))
            connection.bearers.begin()
        verdict = self.pass_on(connection, "ccch", direction, data)
        if message.short_mac and (left := connection.source):
            source = Source(left.security, left.cell, left.rnti)
            cell_ids = connection.cells.identities(connection.cell)
            check = ShortMacCheck(self._journal, verdict, message, message.short_mac, source, cell_ids)
            if self._receivers.protecting:
                check.protect()
            else:
                check.judge()
                connection.short_mac = check

    def pass_on(
        self, connection: Connection, channel: str, direction: int, data: bytes, *, is_own: bool = True
    ) -> Verdict:
        """A message that came with no PDCP around it. One that may be another handset's is only shown."""
        bearer = "SRB0" if channel == "ccch" else "SRB"
        stream = connection.handset.stream(f"pdcp-{connection.radio}", bearer, direction)
        verdict = self._journal.pass_on(stream, data)
        if (message := self._read(connection, channel, verdict, believed=True)) and is_own:
            self._follow(connection, message)
        return verdict

    def receive(self, connection: Connection, entity: PdcpEntity, octets: bytes, doubt: Doubt | None) -> None:
        """A PDCP PDU of an SRB."""
        if old := connection.overtaken_owner(entity, octets):
            old.open(octets, BOTH, doubt, Tag(to_rrc=partial(self._take, connection, old, overtaken=True)))
            return
        pdu, activation = SrbPdu.read(connection.radio, entity, octets), connection.activation
        if entity.name == "SRB1" and pdu.sn == 0 and (successor := self._successor(connection, pdu)):
            bearer, side = successor.bearers.named("SRB1"), entity.direction
            for channel, entities in connection.bearers.named("SRB1").rlc.items():
                successor.bearers.rlc(bearer, channel)[side] = entities[side]
            self.receive(successor, bearer.pdcp[side], octets, doubt)
            return
        from_start = connection.bearers.from_start
        needs, message = activation.protection(pdu, connection.security, from_start=from_start)
        if not needs:
            self._take_unprotected(connection, pdu)
            return
        if message and message.key_change:
            connection.renew_keys(message.key_change, message)
        elif message:
            connection.start_security(message)
        if doubt is None:
            activation.note_protected(pdu)
        owner = entity.owner(octets, needs)
        sender = connection if owner is entity else connection.source or connection
        owner.open(octets, needs, doubt, Tag(to_rrc=partial(self._take, sender, owner)))

    def _successor(self, connection: Connection, pdu: SrbPdu) -> Connection | None:
        """The connection that a first PDU of SRB1 begins, where the capture lacks the CCCH that tells."""
        if pdu.kind == "setup_complete" and pdu.unsigned:
            if connection.repeats(pdu.octets):
                return None
            if connection.is_used:
                return self._directory.reopen(connection)
            connection.setup.append(bytes(pdu.octets))
            connection.bearers.begin()
        elif connection.source is None:
            is_protected_uplink = pdu.entity.direction == UPLINK and not pdu.unsigned
            if is_protected_uplink and (arrival := self._announced(connection, pdu)):
                return self._directory.admit(arrival, connection)
            if connection.activation.follows_unseen_change(pdu, connection.security):
                return self._come_back_unseen(connection)
            is_first = not connection.is_used and not connection.bearers.from_start
            if is_first and is_protected_uplink and pdu.kind != "security_complete":
                self._journal.milestone(connection.handset, _ARRIVAL)
                self._directory.await_handover(connection, pdu.octets)
        return None

    def _announced(self, connection: Connection, pdu: SrbPdu) -> Identity | None:
        """The handset whose first PDU after an S1 or N2 handover this proves to be."""
        if not self._directory.expected() or (connection.security.commanded and pdu.entity.fits(pdu.octets)):
            return None
        return self._directory.sender_of(connection.radio, pdu.octets)

    def _come_back_unseen(self, connection: Connection) -> Connection:
        target = connection.come_back(RadioMessage("other", ""), Cell())
        target.left_unseen = target.source
        return self._directory.succeed(connection, target)

    def _take_unprotected(self, connection: Connection, pdu: SrbPdu) -> None:
        counter = pdu.entity.counter
        count = counter.estimate(pdu.sn)
        stale = connection.security.commanded and count < counter.next
        counter.advance(count)
        if counter.received:
            counter.received.add(count)
        self._take(connection, pdu.entity, self._journal.pass_on(pdu.entity.stream, pdu.body), stale)

    def _take(
        self,
        connection: Connection,
        entity: PdcpEntity,
        verdict: Verdict,
        repeat: bool,
        *,
        overtaken: bool = False,
    ) -> None:
        """A message from an SRB, now that it has its verdict. `overtaken`: by a change of keys."""
        believed, integrity = entity.context.believes(verdict), verdict.outcome.integrity
        message = self._read(connection, "dcch", verdict, believed=believed, repeat=repeat)
        if message and message.kind == "security_command":
            connection.activation.command_refuted = integrity == BAD
        if message is None or repeat or not believed:
            return
        if overtaken and message.kind == "reconfiguration" and message.key_change:
            connection.catch_up(message)
            return
        if integrity == OK and connection.short_mac and (cell := connection.security.proven_cell):
            connection.short_mac.judge(cell)
            connection.short_mac = None
        if entity.direction == UPLINK and (integrity == OK or message.kind.endswith("complete")):
            connection.forget_source()
        self._follow(connection, message)

    def _read(
        self, connection: Connection, channel: str, verdict: Verdict, *, believed: bool, repeat: bool = False
    ) -> RadioMessage | None:
        """Show a message, and hand on the NAS in it."""
        data, direction, nas = verdict.plaintext or b"", verdict.stream.direction, connection.nas
        radio = "nr" if verdict.stream.bearer == "SRB3" else connection.radio  # the secondary node's own
        dissector = rrc.dissector(radio, channel, direction, data)
        message = None
        try:
            message = rrc.decode(radio, channel, direction, data)
        except MalformedPduError as error:
            if believed:
                self._journal.unread(str(error))
        verdict.messages = (Message(dissector, data, message.name if message else ""),)
        if self._receivers.protecting and (message is None or message.kind != "other"):
            self._receivers.count_clear(message is not None)
        if message is None:
            return None
        if message.kind == "setup_complete" and not repeat:
            nas.release()
        if believed:
            nas.tmsi = message.tmsi or nas.tmsi
        doubt = None if verdict.outcome.deciphered in (CLEAR, CONFIRMED) else _garbled
        # Each copy of a NAS message has to be rewritten where it stands.
        for pdu in message.nas if not repeat or isinstance(data, Traced) else ():
            try:
                if believed or nas_header.parse(connection.handset.system, pdu).type != nas_header.PLAIN:
                    nas.receive(pdu, direction, doubt)
            except MalformedPduError as error:
                if believed:
                    self._journal.unread(str(error))
        return message

    def _follow(self, connection: Connection, message: RadioMessage) -> None:
        match message.kind:
            case "security_failure":
                connection.activation.withdraw()
                connection.start_security(None)
            case "release":
                connection.suspension = message.key_change
                connection.nas.release()
                for each in message.resume_ids:
                    self._directory.register(Identity(connection.radio, "resume", each), connection)
            case "reestablishment" if message.key_change and connection.radio == "lte":  # it is on the CCCH
                connection.renew_keys(message.key_change, message)
            case "reconfiguration" if connection.is_changed_by(message):
                connection = self._directory.succeed(connection, connection.reconfigured(message), message)
        if message.changes_bearers:
            connection.bearers.follow(message)
        if message.bearers or message.nas:
            connection.bearers.carry(connection.nas.is_ethernet)
        for rnti in message.other_rntis:
            self._directory.register(Identity(connection.radio, OTHER_RNTI, rnti), connection)
            self._journal.milestone(connection.handset, f"RNTI {rnti} is also its own")
        for rnti in message.secondary.other_rntis if message.secondary else ():
            self._directory.register_secondary(Identity("nr", OTHER_RNTI, rnti), connection)


def _garbled() -> str:
    return "the RRC message around it may have been deciphered wrongly: check `rrc_enc`"
