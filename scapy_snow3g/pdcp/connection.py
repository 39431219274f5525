"""One RRC connection in one cell: when security starts, and what each RRC message does to the bearers."""

from functools import partial
from typing import Any, Protocol

from scapy_snow3g.codecs import pdcp
from scapy_snow3g.codecs.asn1 import lte_rrc, nr_rrc
from scapy_snow3g.codecs.asn1.radio import Bearer, KeyChange, RadioMessage
from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.nas.link import NasLink
from scapy_snow3g.pdcp.bearer import Format, Leg
from scapy_snow3g.pdcp.keying import Cell, Security
from scapy_snow3g.security.association import Association
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.suite import CIPHER, INTEGRITY
from scapy_snow3g.security.verdict import BAD, CLEAR, CONFIRMED, Handset, Message, Verdict

RRC = {"lte": lte_rrc, "nr": nr_rrc}
FIRST_DRB_LCID = {"lte": 3, "nr": 4}
_BOTH = (UPLINK, DOWNLINK)
_NO_MAC = bytes(pdcp.MAC_SIZE)
_SECURITY_MESSAGE_SIZE = 4  # neither command nor answer is longer
_PLAIN_DRB = Format(mac_i=False, sdap=False)


class Directory(Protocol):
    """Where connections are looked up."""

    def reopen(self, old: "Connection") -> "Connection": ...
    def succeed(self, old: "Connection", new: "Connection", rnti: int | None) -> None: ...
    def suspend(self, connection: "Connection", resume_ids: tuple[int, ...]) -> None: ...
    def changed(self) -> None: ...


class Connection:
    def __init__(
        self, journal: Journal, directory: Directory, handset: Handset, nas: NasLink, from_start: bool
    ) -> None:
        self.journal, self.handset, self.nas, self._directory = journal, handset, nas, directory
        self.keys: list[Any] = []  # what the directory knows it by
        self.from_start = from_start
        self.security: Security | None = None
        self.cell = Cell()
        self.legs: dict[tuple[str, int], Leg] = {}
        self.lcids: dict[int, str] = {}
        self.settled = True  # False from a change of keys until the handset has answered it
        self.awaiting: str | None = (
            None  # the kind of message that is signed but not ciphered, and comes next
        )
        self._unknown: Security | None = None
        self._unciphered: list[bytes] = []  # such messages, in case they come again
        self._secondary: Association | None = None
        self._suspension: KeyChange | None = None
        self._first_pdu = b""

    @property
    def is_used(self) -> bool:
        return any(leg.counter.started for leg in self.legs.values()) or any(
            leg.earlier for leg in self.legs.values()
        )

    def leg(self, name: str, direction: int) -> Leg:
        leg = self.legs.get((name, direction))
        if leg is None:
            format = Format.hinted(self.handset.bearer_hints(name), direction)
            leg = self.legs[name, direction] = Leg(self, name, direction, format, None)
            if self.from_start:
                leg.counter.anchored = True
        return leg

    def leg_of_lcid(self, lcid: int, direction: int) -> Leg:
        if lcid not in self.lcids:
            first = FIRST_DRB_LCID[self.handset.system]
            hinted = next(
                (name for name, hints in self.handset.hints.bearers.items() if hints.lcid == lcid), None
            )
            self.lcids[lcid] = hinted or (f"SRB{lcid}" if lcid < first else f"DRB{min(lcid - first + 1, 32)}")
            for each in _BOTH:
                self.leg(self.lcids[lcid], each).guessed_identity = lcid >= first and not hinted
        return self.leg(self.lcids[lcid], direction)

    def lcid_of(self, name: str) -> int | None:
        return next((lcid for lcid, each in self.lcids.items() if each == name), None)

    def user_association(self, leg: Leg) -> Association:
        return self._secondary if leg.format.key == "secondary" and self._secondary else self._security().user

    def _security(self) -> Security:
        if self.security is None and self._unknown is None:
            self._unknown = Security.initial(self.nas, self.handset, (None, None))
        security = self.security or self._unknown
        assert security is not None
        return security

    def receive_signalling(self, leg: Leg, pdu: bytes) -> None:
        size = pdcp.header_size(leg.sn_bits)
        sn, data = pdcp.parse_sn(pdu, leg.sn_bits), pdu[size : -pdcp.MAC_SIZE]
        unsigned = pdu.endswith(_NO_MAC) and bool(data)
        kind = self._kind_if_clear(leg, data) if leg.name == "SRB1" else None
        if kind == "setup_complete" and unsigned and sn == 0 and pdu != self._first_pdu:
            # The identity is in use again, and the CCCH that would have told is not in the capture.
            used = leg.counter.started or self.security is not None
            connection = self._directory.reopen(self) if used else self
            connection._first_pdu, connection.from_start = bytes(pdu), True
            if used:
                successor = connection.leg(leg.name, leg.direction)
                successor.rlc = leg.rlc
                return connection.receive_signalling(successor, pdu)
            leg.counter.anchored = True
        needs = CIPHER | INTEGRITY
        if pdu in self._unciphered:
            needs = INTEGRITY
        elif kind and self._begins_security(leg, kind, data):
            needs = INTEGRITY
            self._unciphered = [*self._unciphered[-3:], bytes(pdu)]
            leg = self.leg(leg.name, leg.direction)
        elif unsigned and self._is_before_security(leg, sn):
            leg.counter.advance(leg.counter.estimate(sn))
            stream = self.handset.stream(f"pdcp-{leg.system}", leg.name, leg.direction)
            return self.take("dcch", leg.direction, self.journal.pass_on(stream, data), False)
        return leg.open(pdu, self._security().signalling, needs, partial(self.take, "dcch", leg.direction))

    def _kind_if_clear(self, leg: Leg, data: bytes) -> str | None:
        """What the PDU would be if it is not ciphered, as far as that matters here."""
        try:
            name = RRC[self.handset.system].message_name("dcch", leg.direction, data)
        except MalformedPduError:
            return None
        if name.endswith("SetupComplete"):
            return "setup_complete"
        if name.endswith(("Reestablishment", "ConnectionResume")):
            return "reestablishment"
        return name if name.startswith("securityMode") and len(data) <= _SECURITY_MESSAGE_SIZE else None

    def _begins_security(self, leg: Leg, kind: str, data: bytes) -> bool:
        """The messages that bring keys in are signed with them, so those come before the message's check."""
        if kind == "securityModeComplete":
            begins, self.awaiting = self.awaiting == kind, None if self.awaiting == kind else self.awaiting
            return begins
        expected = self.awaiting == kind or (kind == "securityModeCommand" and self.security is None)
        if not expected or (self._unknown and self._unknown.signalling.verified and self.security is None):
            return False
        try:
            message = RRC[self.handset.system].decode("dcch", leg.direction, data)
        except MalformedPduError:
            return False
        if message.key_change:
            self.rekey(message.key_change, self.cell, message)
            self.awaiting = None
        elif message.kind == "security_command":
            self._secure(
                Security.initial(self.nas, self.handset, (message.cipher, message.integrity)), "RRC security"
            )
            self.awaiting = "securityModeComplete"
        return True

    def _is_before_security(self, leg: Leg, sn: int) -> bool:
        if self.security is None:
            hinted = self.journal.sealing and not self.from_start and self.handset.hints.integrity
            return not hinted and not (self._unknown and self._unknown.signalling.verified & INTEGRITY)
        if leg.direction == UPLINK and self.awaiting == "securityModeComplete":
            return True
        return (
            leg.counter.estimate(sn) < leg.counter.next and not self.security.signalling.suite.integrity.null
        )

    def _secure(self, security: Security | None, event: str) -> None:
        self.security = security
        for leg in self.legs.values():
            leg.rekey()
        if security:
            algorithms = " and ".join(filter(None, security.signalling.signalled.values()))
            self.journal.milestone(self.handset, f"{event}: {algorithms}" if algorithms else event)

    def rekey(self, change: KeyChange, cell: Cell, message: RadioMessage) -> None:
        old = self._security()
        self._secure(
            old.changed(self.nas, change, cell, (message.cipher, message.integrity)),
            f"new keys, NCC {change.ncc}",
        )
        hints = self.handset.hints
        if old.keys.chosen and self.handset.system == "nr" and cell.arfcn is None and hints.arfcn is None:
            self.journal.note(
                "NR keys changed in a cell whose frequency the capture lacks: give `pci` and `arfcn`"
            )

    def take(self, channel: str, direction: int, verdict: Verdict, repeat: bool) -> None:
        """Follow an RRC message."""
        data, system = verdict.plaintext or b"", self.handset.system
        dissector = f"{system}-rrc.{DIRECTION_NAMES[direction]}.{channel}"
        verdict.messages = (Message(dissector, data),)
        credible = verdict.outcome.deciphered in (CLEAR, CONFIRMED) or verdict.outcome.integrity != BAD
        try:
            message = RRC[system].decode(channel, direction, data)
        except MalformedPduError as error:
            if credible:
                self.journal.note(str(error))
            return
        verdict.messages = (Message(dissector, data, message.name),)
        if repeat and not self.journal.sealing:
            return
        self.nas.tmsi = message.tmsi or self.nas.tmsi
        sure = verdict.outcome.deciphered in (CLEAR, CONFIRMED)
        for pdu in message.nas:
            try:
                self.nas.receive(pdu, direction, shown=True, doubt=None if sure else _garbled)
            except MalformedPduError as error:
                self.journal.note(str(error))
        # A sender whose every MAC is wrong is still followed, so that its later mistakes can be explained.
        if verdict.outcome.integrity != BAD or not self._security().signalling.verified & INTEGRITY:
            self._follow(message)

    def _follow(self, message: RadioMessage) -> None:
        if message.kind == "security_failure":
            self.awaiting = None
            self._secure(None, "")
        elif message.kind.endswith("complete"):
            self.settled = True
        elif message.kind == "release":
            self._suspension = message.key_change
            self._directory.suspend(self, message.resume_ids)
        elif message.kind == "reestablishment" and message.key_change and self.handset.system == "lte":
            self.rekey(message.key_change, self.cell, message)
        target = self
        if message.kind == "reconfiguration" and (message.handover or message.key_change):
            target = self._hand_over(message)
        target.configure(message.bearers, message)

    def _hand_over(self, message: RadioMessage) -> "Connection":
        """LTE re-establishes every bearer. NR says which."""
        lte, handover = self.handset.system == "lte", message.handover
        configs = {config.name or self.lcids.get(config.lcid or 0): config for config in message.bearers}
        target = self.successor()
        for (name, direction), leg in self.legs.items():
            config = configs.get(name, Bearer(name))
            again = lte or config.reestablish_pdcp
            restart = message.full_config or (again and (leg.signalling or leg.format.rlc_mode == "UM"))
            target.legs[name, direction] = leg.successor(
                target, restart_count=restart, restart_rlc=lte or config.reestablish_rlc
            )
        if handover:
            same_frequency = self.cell.arfcn if handover.arfcn is None else handover.arfcn
            target.cell = Cell(handover.pci, same_frequency, handover.arfcn is not None)
        if message.key_change:
            target.rekey(message.key_change, target.cell, message)
        target.cell, target.settled = target.cell._replace(stated=False), False
        self._directory.succeed(self, target, handover.rnti if handover else None)
        return target

    def successor(self) -> "Connection":
        target = Connection(self.journal, self._directory, self.handset, self.nas, self.from_start)
        target.security, target._unknown, target.cell = self.security, self._unknown, self.cell
        target.lcids, target._secondary = dict(self.lcids), self._secondary
        return target

    def returning(self, request: RadioMessage) -> "Connection":
        """After a re-establishment or resume request. Only a re-established AM DRB goes on counting."""
        target, resume = self.successor(), request.kind == "resume_request"
        for key, leg in self.legs.items():
            restart = resume or leg.signalling or leg.format.rlc_mode == "UM"
            target.legs[key] = leg.successor(target, restart_count=restart, restart_rlc=True)
        target.cell = Cell(self.cell.pci if request.old_pci is None else request.old_pci, self.cell.arfcn)
        if resume and self._suspension:
            target.rekey(self._suspension, target.cell, request)
        elif resume or self.handset.system == "nr":
            target.awaiting = "reestablishment"
        return target

    def configure(self, configs: tuple[Bearer, ...], message: RadioMessage | None = None) -> None:
        if message:
            released = {
                *message.released,
                *(name for name, _ in self.legs if message.full_config and name[0] == "D"),
            }
            self.legs = {key: leg for key, leg in self.legs.items() if key[0] not in released}
            self.lcids = {
                lcid: name
                for lcid, name in self.lcids.items()
                if name not in released and lcid not in message.released_lcids
            }
        for config in configs:
            if name := config.name or self.lcids.get(config.lcid or 0):
                self._configure_bearer(name, config, by_rrc=message is not None)
            if message and message.sk_counter is not None and config.cipher_algorithm is not None:
                security, numbers = self._security(), (config.cipher_algorithm, config.integrity_algorithm)
                self._secondary = security.association(
                    "nr", "up", security.secondary(message.sk_counter), numbers
                )
        if configs or (message and message.released):
            self._directory.changed()

    def _configure_bearer(self, name: str, config: Bearer, *, by_rrc: bool) -> None:
        if config.lcid is not None:
            self.lcids[config.lcid] = name
        for direction in _BOTH:
            leg, format = self.legs.get((name, direction)), Format.signalled(config, direction)
            adds = by_rrc and name[0] == "D" and format.sn_bits is not None
            if leg is None or (adds and not leg.counter.started and leg.earlier is None):
                known = leg.format if leg else Format.hinted(self.handset.bearer_hints(name), direction)
                format = (_PLAIN_DRB if adds else Format()).updated(known).updated(format)
                new = self.legs[name, direction] = Leg(self, name, direction, format, None)
                new.counter.anchored |= adds or self.from_start
            else:
                leg.configure(format)
                if config.key:
                    leg.rekey()


def _garbled() -> str:
    return "the RRC message around it may have been deciphered wrongly: check `rrc_enc`"
