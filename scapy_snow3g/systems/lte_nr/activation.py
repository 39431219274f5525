"""Which PDUs of an SRB have no protection, and which are only signed (TS 36.331 5.3.4, TS 38.331 5.3.4).

No header says so. The messages that bring keys in are signed with those keys, so they are read first.
"""

from collections import deque
from typing import TYPE_CHECKING

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.lte_nr import pdcp
from scapy_snow3g.codecs.lte_nr.radio import Kind, RadioMessage
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.lte_nr.pdcp import Leg

if TYPE_CHECKING:
    from scapy_snow3g.systems.lte_nr.connection import Connection

_NO_MAC = bytes(pdcp.MAC_SIZE)
_BOTH = CIPHER | INTEGRITY
_SHORT_MESSAGE = 4  # octets; no message of a Security Mode or re-establishment procedure has more
_REMEMBERED = 4


class Activation:
    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self.awaited: Kind | None = None  # the next message that is signed but not ciphered
        self.command_refuted = False  # the Security Mode Command had a bad MAC, so another may follow
        self._setup = self._first_pdu = b""
        self._signed_only: deque[bytes] = deque(maxlen=_REMEMBERED)  # in case they come again
        self._first_protected: dict[Leg, int] = {}  # the lowest COUNT with a MAC-I

    def receive(self, leg: Leg, pdu: bytes, doubt: Doubt | None) -> None:
        connection, sn = self._connection, pdcp.parse_sn(pdu, leg.sn_bits)
        body = pdu[pdcp.header_size(leg.sn_bits) : -pdcp.MAC_SIZE]
        kind = self._kind_if_clear(leg, body) if leg.name == "SRB1" else None
        unsigned = bool(body) and pdu.endswith(_NO_MAC)
        if leg.name == "SRB1" and sn == 0:
            if kind == "setup_complete" and unsigned:
                successor = self._set_up(pdu)
            else:
                successor = connection.return_unseen() if self._has_returned(leg, pdu, kind, body) else None
            if successor:
                new = successor.bearers.named(leg.name)[leg.direction]
                new.rlc = leg.rlc
                new.receive(pdu, doubt)
                return
        if pdu in self._signed_only:
            needs = INTEGRITY
        elif kind and self._is_signed_only(leg, pdu, kind, body):
            self._signed_only.append(bytes(pdu))
            needs = INTEGRITY
        elif unsigned and self._precedes_security(leg, sn):
            self._pass_on(leg, sn, body)
            return
        else:
            needs = _BOTH
        if doubt is None:
            self._first_protected.setdefault(leg, leg.counter.estimate(sn))
        leg.open(pdu, needs, doubt)

    def set_up_by(self, setup: bytes) -> None:
        if not self._connection.is_used:
            self._setup = bytes(setup)
            self._connection.begin()

    def is_repeated_setup(self, setup: bytes) -> bool:
        return setup == self._setup and not self._connection.security.commanded

    def withdraw(self) -> None:
        """The handset has refused the Security Mode Command."""
        self.awaited = None
        self._first_protected.clear()

    def _kind_if_clear(self, leg: Leg, body: bytes) -> Kind | None:
        rrc = self._connection.rrc
        try:
            kind: Kind | None = rrc.KINDS.get(rrc.message_name("dcch", leg.direction, body))
        except MalformedPduError:
            return None
        return kind if kind in ("setup_complete", "resume") or len(body) <= _SHORT_MESSAGE else None

    def _set_up(self, pdu: bytes) -> "Connection | None":
        """A new connection, if the identity is in use again and the capture lacks the CCCH that tells."""
        connection = self._connection
        if pdu == self._first_pdu and not connection.security.commanded:
            return None
        if connection.is_used:
            return connection.directory.reopen(connection)
        self._first_pdu = bytes(pdu)
        connection.begin()
        return None

    def _has_returned(self, leg: Leg, pdu: bytes, kind: Kind | None, body: bytes) -> bool:
        """Whether a PDU with SN 0 is the first after a re-establishment whose CCCH the capture lacks."""
        connection, counter = self._connection, leg.counter
        if (
            connection.source
            or not leg.started
            or not counter.next & counter.mask
            or pdu in self._signed_only
        ):
            return False
        if connection.radio == "nr":
            looks_so = kind == "reestablishment"
        elif connection.journal.sealing or connection.security.signalling.suite.cipher.null:
            looks_so = kind == "reestablishment_complete"
        else:  # it is ciphered, under a key that is yet to be found
            looks_so = (
                leg.direction == UPLINK and len(body) <= _SHORT_MESSAGE and connection.security.verified
            )
        return looks_so and not leg.fits(pdu, _BOTH)

    def _is_signed_only(self, leg: Leg, pdu: bytes, kind: Kind, body: bytes) -> bool:
        """Follows the message too. Ciphertext may look like any of them, so a MAC-I that fits decides."""
        awaited = kind == self.awaited
        if kind == "security_complete":
            if not (leg.fits(pdu, INTEGRITY) or (awaited and not leg.fits(pdu, _BOTH))):
                return False
            self.awaited = None
            return True
        if not (awaited or (kind == "security_command" and self._may_be_command(leg, pdu))):
            return False
        try:
            message: RadioMessage = self._connection.rrc.decode("dcch", leg.direction, body)
        except MalformedPduError:
            return False
        if message.key_change:
            self._connection.renew_keys(message.key_change, message)
            self.awaited = None
        else:
            self._connection.start_security(message)
            self.awaited, self.command_refuted = "security_complete", False
        return True

    def _may_be_command(self, leg: Leg, pdu: bytes) -> bool:
        connection = self._connection
        if connection.security.commanded:
            return self.command_refuted and not connection.security.verified
        saw_beginning = (
            connection.from_start or connection.journal.sealing or leg not in self._first_protected
        )
        return (saw_beginning and not connection.security.verified) or leg.fits(pdu, INTEGRITY)

    def _precedes_security(self, leg: Leg, sn: int) -> bool:
        """Of a PDU whose MAC-I is zeros."""
        connection, security = self._connection, self._connection.security
        if not security.commanded and not security.verified:
            to_protect = connection.journal.sealing and not connection.from_start
            return not (to_protect and connection.handset.hints.integrity)
        if (
            leg.direction == UPLINK
            and self.awaited == "security_complete"
            and leg not in self._first_protected
        ):
            return True
        return leg.counter.estimate(sn) < self._first_protected.get(leg, leg.counter.next)

    def _pass_on(self, leg: Leg, sn: int, body: bytes) -> None:
        connection, count = self._connection, leg.counter.estimate(sn)
        stale = connection.security.commanded and count < leg.counter.next
        leg.counter.advance(count)
        if leg.counter.received:
            leg.counter.received.add(count)
        connection.take(leg, connection.journal.pass_on(leg.stream, body), stale)
