"""Each RRC message: have its MAC-I checked, and follow it if it can be believed."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import rrc_integrity as envelope
from scapy_snow3g.codecs.umts import umts_rrc
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.inference.verdict import BAD, OK, Message, Verdict
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.registry import Registries
from scapy_snow3g.systems.umts.configuration import SecurityConfiguration
from scapy_snow3g.systems.umts.connection import Connection
from scapy_snow3g.systems.umts.delivery import RlcPdus
from scapy_snow3g.systems.umts.directory import Directory
from scapy_snow3g.systems.umts.integrity import CountI
from scapy_snow3g.systems.umts.security_mode import Procedure

# Where the carrier names no bearer, likeliest first (TS 25.331 6.3).
_NAS_BEARERS, _OTHER_BEARERS = (3, 4, 2), (2, 1, 4)
# Of the messages that 8.5.10 exempts, those that come on a DCCH in any RLC mode.
_EXEMPT = (
    "rrcConnectionSetupComplete",
    "handoverToUTRANComplete",
    "physicalSharedChannelAllocation",
    "etwsPrimaryNotificationWithSecurity",
)
_EXEMPT_IN_TM = "transportFormatCombinationControl"
_FOREIGN = "unchecked: a CCCH message for another handset"


class _Arrival(NamedTuple):
    """An RRC message, and how it came."""

    connection: Connection
    rbs: Sequence[int]  # those that it may have come on
    direction: int
    message: RrcMessage | None
    output: Message
    pdus: RlcPdus | None

    @property
    def doubtful(self) -> bool:
        return self.pdus is not None and self.pdus.doubt() is not None

    @property
    def may_be_foreign(self) -> bool:
        """It is addressed by a U-RNTI, and the handset's own is not known."""
        u_rnti = self.message.u_rnti if self.message and self.direction == DOWNLINK else None
        known = self.connection.u_rnti is not None or u_rnti in self.connection.handset.ids
        return u_rnti is not None and not known


class Rrc:
    def __init__(self, journal: Journal, receivers: Receivers, registries: Registries) -> None:
        self._journal, self.directory = journal, Directory(journal, receivers, registries, self.receive)

    def receive(
        self,
        connection: Connection,
        rb: int | None,
        direction: int,
        data: bytes,
        pdus: RlcPdus | None = None,
        bits: int | None = None,
    ) -> None:
        """`rb` is None for a DCCH that the carrier does not name; `bits` is the exact size on TM."""
        channel = "ccch" if rb == 0 else "dcch"
        message = None
        try:
            message = umts_rrc.decode(channel, direction, data)
        except MalformedPduError as error:
            if not (pdus and pdus.doubt()):
                self._journal.unread(str(error))
        likely = _NAS_BEARERS if message and message.kind.endswith("transfer") else _OTHER_BEARERS
        output = Message(f"rrc.{DIRECTION_NAMES[direction]}.{channel}", data, message.name if message else "")
        if message and rb == 0:
            addressee = self.directory.addressee(connection, message)
            if addressee is None:
                if envelope.is_protected(data):
                    self._journal.milestone(connection.handset, _FOREIGN)
                self._journal.pass_on(connection.handset.stream("umts-rrc", "RB0", direction), data, output)
                return
            connection = addressee
        arrival = _Arrival(connection, likely if rb is None else (rb,), direction, message, output, pdus)
        if envelope.is_protected(data) and len(data) >= envelope.SIZE:
            self._verify(arrival, bits)
        else:
            self._pass_on(arrival)

    def _pass_on(self, arrival: _Arrival) -> None:
        """Once integrity protection runs, a handset drops what has none (8.5.10), and so do we."""
        connection, message = arrival.connection, arrival.message
        pending = connection.security_mode.pending
        refuses = pending and message and message.kind == "security_failure" and pending.latest is None
        acceptable = arrival.rbs[0] == 0 or connection.domains.latest is None or refuses
        if message and message.kind == "cell_update" and connection.may_abort:
            connection.signs_from = 0  # if its Complete went unacknowledged, it has given up the procedure
        if acceptable or not arrival.doubtful:
            stream = connection.handset.stream("umts-rrc", f"RB{arrival.rbs[0]}", arrival.direction)
            verdict = self._journal.pass_on(stream, arrival.output.data, arrival.output)
            if self._must_be_signed(arrival):
                self._journal.lacks_mac(verdict, connection.integrity.security.context.suite.integrity.name)
                acceptable = acceptable and verdict.outcome.integrity != BAD
        if message and arrival.may_be_foreign:
            connection.released |= message.kind == "release"
        elif message and acceptable and (refuses or _is_legible(arrival)):
            self.directory.announce(connection, message).follow(message)

    def _must_be_signed(self, arrival: _Arrival) -> bool:
        connection, message, pdus = arrival.connection, arrival.message, arrival.pdus
        if not connection.signs_from or message is None or arrival.doubtful or self._journal.cut:
            return False
        if pdus and pdus.may_precede(connection.signs_from):
            return False
        if arrival.rbs[0] == 0:
            in_doubt = connection.released or arrival.may_be_foreign
            return message.kind.startswith("cell_update") and not in_doubt
        if connection.released:  # the start of the next connection may be missing from the capture
            return message.kind.startswith("release")
        return message.name not in _EXEMPT and (message.name != _EXEMPT_IN_TM or pdus is not None)

    def _verify(self, arrival: _Arrival, bits: int | None) -> None:
        connection, message, data = arrival.connection, arrival.message, arrival.output.data
        changes_keys = message is not None and (_is_command(message) or message.kind == "security_complete")
        if earlier := connection.integrity.accepted(arrival.direction, data):
            count_i, count = earlier
            # A later configuration may begin from the same START, and so sign a message alike.
            if changes_keys or count_i.security is connection.integrity.security:
                take = partial(self._take, arrival._replace(message=None), count_i, None)
                count_i.receive_again(data, bits, count, take)
                return
        doubt, begun = arrival.pdus.doubt if arrival.pdus else None, None
        if arrival.may_be_foreign:
            doubt = _addressee_unknown
        if changes_keys and data == connection.last_security_mode[arrival.direction]:
            arrival = arrival._replace(message=None)
        elif changes_keys and message:
            connection.last_security_mode[arrival.direction] = bytes(data)
            if _is_command(message):
                begun = connection.security_mode.begin(message)
            else:
                knows_fresh = connection.domains.latest or connection.handset.hints.fresh is not None
                if knows_fresh and not connection.security_mode.pending:
                    begun, doubt = connection.security_mode.presume(message), _command_lost
                connection.integrity.activate_uplink(message.integrity_activation)
        count_i = connection.integrity.choose(arrival.rbs, arrival.direction, data, bits, newest=changes_keys)
        count_i.receive(data, bits, self._journal.cut or doubt, partial(self._take, arrival, count_i, begun))

    def _take(self, arrival: _Arrival, count_i: CountI, begun: Procedure | None, verdict: Verdict) -> None:
        connection, message, integrity = arrival.connection, arrival.message, verdict.outcome.integrity
        verdict.messages = (arrival.output,)
        connection.integrity.remember(count_i, arrival.output.data, verdict)
        if integrity == OK and arrival.pdus:
            arrival.pdus.confirm()
        if message is None:
            return
        legible = integrity == OK or (_is_legible(arrival) and not arrival.may_be_foreign)
        if arrival.direction == UPLINK and legible and integrity != BAD:
            connection.note_signed(message, verdict.frame, verified=integrity == OK)
        if begun:
            forged = integrity == BAD and _has_verified(begun.latest)
            presumed = begun.command is not message and integrity != OK
            if forged or presumed or not legible:
                connection.security_mode.cancel(begun)
                return
            connection.security_mode.accept(begun)
        forged = integrity == BAD and _has_verified(connection.integrity.security)
        # A wrong Complete still says where the uplink starts ciphering, which nothing else does.
        if legible and (not forged or message.kind == "security_complete"):
            self.directory.announce(connection, message).follow(message)


def _is_command(message: RrcMessage) -> bool:
    return message.kind == "security_command" or message.fresh is not None


def _is_legible(arrival: _Arrival) -> bool:
    return not arrival.doubtful or bool(arrival.pdus and arrival.pdus.plausible)


def _has_verified(security: SecurityConfiguration | None) -> bool:
    return security is not None and bool(security.context.verified & INTEGRITY)


def _addressee_unknown() -> str:
    return "it may be for another handset: no message that was read gives this one's U-RNTI"


def _command_lost() -> str:
    return "the Security Mode Command that it answers was lost or wrong, and may have named other keys"
