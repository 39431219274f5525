"""Each RRC message of a connection: have its MAC-I checked, and follow it if it can be believed."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

from scapy_snow3g.codecs.direction import DIRECTION_NAMES, DOWNLINK, UPLINK
from scapy_snow3g.codecs.umts import rrc_integrity as envelope
from scapy_snow3g.codecs.umts import umts_rrc
from scapy_snow3g.codecs.umts.umts_rrc import RrcMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import BAD, OK, Message, Verdict
from scapy_snow3g.protection.suite import INTEGRITY
from scapy_snow3g.systems.umts.carriage import Carriage
from scapy_snow3g.systems.umts.configuration import Epoch
from scapy_snow3g.systems.umts.security_mode import Procedure

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection

# Where the carrier names no bearer, likeliest first (TS 25.331 6.3).
_NAS_BEARERS, _OTHER_BEARERS = (3, 4, 2), (2, 1, 4)
# The DCCH messages that 8.5.10 exempts, some only in transparent mode.
_NEVER_SIGNED = (
    "rrcConnectionSetupComplete",
    "handoverToUTRANComplete",
    "physicalSharedChannelAllocation",
    "transportFormatCombinationControl",
    "mbmsModifiedServicesInformation",
    "etwsPrimaryNotificationWithSecurity",
)


class Switchboard(Protocol):
    """What knows the other connections."""

    def addressee(self, connection: "Connection", message: RrcMessage) -> "Connection | None":
        """Whom a CCCH message is about, that came in on `connection`. None for a stranger."""

    def announce(self, connection: "Connection", message: RrcMessage) -> "Connection":
        """Learn the identities in a message. Returns the connection that is to follow it."""


class _Arrival(NamedTuple):
    rbs: Sequence[int]  # those that it may have come on
    direction: int
    message: RrcMessage | None
    output: Message
    carriage: Carriage | None

    @property
    def doubtful(self) -> bool:
        return self.carriage is not None and self.carriage.doubt() is not None


class Rrc:
    def __init__(self, connection: "Connection", switchboard: Switchboard) -> None:
        self._connection, self._switchboard = connection, switchboard
        self._last_turn = [b"", b""]  # the latest answer and command of a Security Mode procedure
        self.signs = 0  # the frame of the handset's first message with a MAC-I

    def receive(
        self,
        rb: int | None,
        direction: int,
        data: bytes,
        bits: int | None = None,
        carriage: Carriage | None = None,
    ) -> None:
        """`rb` is None for a DCCH that the carrier does not name; `bits` is the exact size on TM."""
        channel = "ccch" if rb == 0 else "dcch"
        message, connection = None, self._connection
        try:
            message = umts_rrc.decode(channel, direction, data)
        except MalformedPduError as error:
            if not (carriage and carriage.doubt()):
                connection.journal.unread(str(error))
        likely = _NAS_BEARERS if message and message.kind.endswith("transfer") else _OTHER_BEARERS
        output = Message(f"rrc.{DIRECTION_NAMES[direction]}.{channel}", data, message.name if message else "")
        if message and rb == 0:
            addressee = self._switchboard.addressee(connection, message)
            if addressee is None:
                connection.journal.note("a CCCH message for another handset was passed on unchecked")
                connection.journal.pass_on(
                    connection.handset.stream("umts-rrc", "RB0", direction), data, output
                )
                return
            connection = addressee
        arrival = _Arrival(likely if rb is None else (rb,), direction, message, output, carriage)
        if envelope.is_protected(data) and len(data) >= envelope.SIZE:
            connection.rrc._verify(arrival, bits)
        else:
            connection.rrc._pass_on(arrival)

    def is_whole(self, rb: int, direction: int, data: bytes, *, after_loss: bool) -> bool:
        """Whether an SDU is a message, although its start was not seen to be one."""
        connection = self._connection
        try:
            message = umts_rrc.decode("dcch" if rb else "ccch", direction, data)
            if not envelope.is_protected(data):
                return not after_loss and connection.domains.latest is None and message.kind != "other"
            if message.kind == "security_command":
                return message.fresh is not None or bool(message.integrity_activation)
            if message.kind == "security_complete" and connection.security_mode.pending and not after_loss:
                return True
            signed = connection.integrity.choose([rb], direction, data, None, newest=False)
        except MalformedPduError:
            return False
        if connection.journal.sealing and not after_loss and not any(envelope.parse(data)[0]):
            return True  # its MAC-I is still blank
        return signed.fits(data, None) or signed.is_near(data)

    def _pass_on(self, arrival: _Arrival) -> None:
        """Once integrity protection runs, a handset drops what has none (8.5.10), and so do we."""
        connection, message = self._connection, arrival.message
        pending = connection.security_mode.pending
        refuses = pending and message and message.kind == "security_failure" and pending.latest is None
        lawful = arrival.rbs[0] == 0 or connection.domains.latest is None or refuses
        if lawful or not arrival.doubtful:
            stream = connection.handset.stream("umts-rrc", f"RB{arrival.rbs[0]}", arrival.direction)
            verdict = connection.journal.pass_on(stream, arrival.output.data, arrival.output)
            if self._must_be_signed(arrival):
                connection.journal.lacks_mac(verdict, connection.integrity.epoch.context.suite.integrity.name)
                lawful = lawful and verdict.outcome.integrity != BAD
        if message and lawful and (refuses or _is_legible(arrival)):
            self._follow(message)

    def _must_be_signed(self, arrival: _Arrival) -> bool:
        message, carriage = arrival.message, arrival.carriage
        if not self.signs or message is None or arrival.doubtful or self._connection.journal.cut:
            return False
        if carriage and carriage.may_precede(self.signs):
            return False
        if arrival.rbs[0] == 0:
            return message.kind.startswith("cell_update") and not self._connection.released
        if self._connection.released:  # the start of the next connection may be missing from the capture
            return message.kind.startswith("release")
        return message.name not in _NEVER_SIGNED

    def _verify(self, arrival: _Arrival, bits: int | None) -> None:
        connection, message, data = self._connection, arrival.message, arrival.output.data
        turns = message is not None and (_is_command(message) or message.kind == "security_complete")
        doubt, begun = arrival.carriage.doubt if arrival.carriage else None, None
        if (
            message
            and message.u_rnti is not None
            and arrival.direction == DOWNLINK
            and connection.u_rnti is None
        ):
            doubt = doubt if message.u_rnti in connection.handset.ids else _addressee_unknown
        if turns and data == self._last_turn[arrival.direction]:
            arrival = arrival._replace(message=None)
        elif turns and message:
            self._last_turn[arrival.direction] = bytes(data)
            if _is_command(message):
                begun = connection.security_mode.begin(message)
            else:
                knows_fresh = connection.domains.latest or connection.handset.hints.fresh is not None
                if knows_fresh and not connection.security_mode.pending:
                    begun, doubt = connection.security_mode.presume(message), _command_lost
                connection.integrity.activate_uplink(message.integrity_activation)
        signed = connection.integrity.choose(arrival.rbs, arrival.direction, data, bits, newest=turns)
        signed.receive(data, bits, connection.journal.cut or doubt, partial(self._take, arrival, begun))

    def _take(self, arrival: _Arrival, begun: Procedure | None, verdict: Verdict) -> None:
        connection, message, integrity = self._connection, arrival.message, verdict.outcome.integrity
        verdict.messages = (arrival.output,)
        if integrity == OK and arrival.carriage:
            arrival.carriage.confirm()
        legible = integrity == OK or _is_legible(arrival)
        refuses = message is None or message.kind == "security_failure"
        if arrival.direction == UPLINK and legible and integrity != BAD and not refuses:
            self.signs = self.signs or verdict.frame
        if begun:
            forged = integrity == BAD and _works(begun.latest)
            presumed = begun.command is not message and integrity != OK
            if forged or presumed or not legible:
                connection.security_mode.cancel(begun)
                return
            connection.security_mode.accept(begun)
        forged = integrity == BAD and _works(connection.integrity.epoch)
        # A wrong Complete still says where the uplink starts ciphering, which nothing else does.
        if message and legible and (not forged or message.kind == "security_complete"):
            self._follow(message)

    def _follow(self, message: RrcMessage) -> None:
        self._switchboard.announce(self._connection, message).follow(message)


def _is_command(message: RrcMessage) -> bool:
    return message.kind == "security_command" or message.fresh is not None


def _is_legible(arrival: _Arrival) -> bool:
    return not arrival.doubtful or bool(arrival.carriage and arrival.carriage.plausible)


def _works(epoch: Epoch | None) -> bool:
    return epoch is not None and bool(epoch.context.verified & INTEGRITY)


def _addressee_unknown() -> str:
    return "it may be for another handset: no message that was read gives this one's U-RNTI"


def _command_lost() -> str:
    return "the Security Mode Command that it answers was not read: give that domain's `ck` and `ik`"
