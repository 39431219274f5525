"""Which connection and bearer a UMTS PDU belongs to."""

from collections.abc import Callable, Hashable

from scapy_snow3g.capture.iub import Blocks, Iub
from scapy_snow3g.capture.units import UmtsRrcInfo
from scapy_snow3g.codecs import umts_rlc
from scapy_snow3g.codecs.asn1 import umts_rrc
from scapy_snow3g.codecs.asn1.umts_rrc import RrcMessage
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.framings import UmtsRlcInfo
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.registry import Registry
from scapy_snow3g.security.verdict import Handset
from scapy_snow3g.umts.bearer import LAST_SIGNALLING_RB, RadioBearer
from scapy_snow3g.umts.connection import Connection
from scapy_snow3g.umts.rlc import Carriage

_SETUP_COMPLETE = 0x48 >> 2  # the first six bits of that message
_MODEM = ("modem",)


class Umts:
    def __init__(self, journal: Journal, iub: Iub, time: Callable[[], float]) -> None:
        self._journal, self._iub, self._time = journal, iub, time
        self._connections = Registry[Connection](journal)
        self._first_pdus = Registry[bytes](journal)
        self._common = _CommonChannels(journal, self._handset("common channels"), self._announce, clear=True)
        self._common.route = self._common_rrc
        self._unnamed = 0
        for entry in journal.ring.entries:
            for dch in entry.hints.dchs:
                ue = ("id", entry.ids[0]) if entry.ids else None
                iub.add_dch_hint(dch.ul_port, dch.dl_port, dch.ul, dch.dl, dch.bearers, dch.payload_crc, ue)

    def receive_framed(self, info: UmtsRlcInfo, pdu: bytes) -> None:
        ue, direction, rb, mode, channel, li_bits, direction_known = info
        if channel == "other" or not pdu:
            return
        key = ("u", ue)
        connection = self._connections.get(key) or self._open(
            key, self._handset(f"{ue:#010x}", ue), clear=False
        )
        if channel == "ccch":
            rb = 0
        bearer = connection.bearer(
            (5 if channel == "dtch" else 1 if mode == "UM" else 2) if rb is None else rb
        )
        if rb is None or channel == "dtch":
            bearer.identified, bearer.signalling = rb is not None, channel != "dtch"
        configured = bearer.rlc[direction]
        mode = mode or (configured.mode if configured else "AM")
        if mode == "TM":
            self._transparent(bearer, direction, None, (pdu,), 8 * len(pdu), exact=False)
        else:
            self._rlc(key, bearer, direction, mode, pdu, li_bits, direction_known)

    def receive_rrc(self, info: UmtsRrcInfo, data: bytes) -> None:
        """From a modem's log: one handset, already deciphered, and no RB identity."""
        connection = self._connections.get(_MODEM) or self._open(_MODEM, self._handset("handset"), clear=True)
        if data[:1] and data[0] >> 2 == _SETUP_COMPLETE and info == (UPLINK, "dcch") and connection.latest:
            connection = self._open(_MODEM, connection.handset, clear=True)
        connection.receive_rrc(None, info.channel, info.direction, data)

    def receive_blocks(self, blocks: Blocks, _: bytes) -> None:
        direction = blocks.direction
        if blocks.channel == "ccch":
            key, bearer = None, self._common.bearer(0)
        else:
            key, connection = self._find(blocks)
            rb = blocks.rb or _mapped(connection, blocks)
            if rb is None:
                raise MalformedPduError(
                    "no RRC message maps this Iub channel to a bearer: describe it under `dch`"
                )
            bearer = connection.bearer(rb)
        moment = (
            None
            if blocks.cfn is None or blocks.ue is None
            else bearer.connection.clock.tick(blocks.cfn, self._time())
        )
        configured = bearer.rlc[direction]
        if configured is None and not blocks.bits % 8:
            raise MalformedPduError(
                f"the RLC mode of RB{bearer.rb} is not in the capture: give the hint `mode`"
            )
        if configured is None or configured.mode == "TM":
            self._transparent(bearer, direction, moment, blocks.pdus, blocks.bits, exact=True)
            return
        for pdu, good in zip(blocks.pdus, blocks.good, strict=True):
            if good:
                bearer = self._rlc(
                    key, bearer, direction, configured.mode, pdu[: blocks.bits // 8], None, True
                )

    def _transparent(
        self,
        bearer: RadioBearer,
        direction: int,
        moment: int | None,
        pdus: tuple[bytes, ...],
        bits: int,
        exact: bool,
    ) -> None:
        connection = bearer.connection
        if bearer.rb == 0:
            for pdu in pdus:
                connection.receive_rrc(0, "ccch", direction, pdu, bits if exact else None)
        else:
            stream = connection.handset.stream("umts-rlc", f"RB{bearer.rb}", direction)
            connection.transparent(bearer).receive(stream, bearer.rb, moment, pdus, bits)

    def _rlc(
        self,
        key: Hashable,
        bearer: RadioBearer,
        direction: int,
        mode: str,
        pdu: bytes,
        li_bits: int | None,
        known: bool,
    ) -> RadioBearer:
        if mode == "AM" and pdu and umts_rlc.is_control(pdu):
            bearer.control(pdu, direction)
            return bearer
        if li_bits is None:
            configured = bearer.rlc[direction]
            li_bits = (configured and configured.li_bits) or umts_rlc.usual_li_bits(mode, len(pdu))
        if bearer.signalling and bearer.rb:
            bearer = self._notice_clear(key, bearer, direction, mode, pdu, li_bits)
        bearer.entity(direction, mode).receive(pdu, li_bits, known)
        return bearer

    def _notice_clear(
        self, key: Hashable, bearer: RadioBearer, direction: int, mode: str, pdu: bytes, li_bits: int
    ) -> RadioBearer:
        """Without the CCCH, only the look of a signalling PDU shows that ciphering has not begun."""
        connection = bearer.connection
        sn, extension = umts_rlc.parse_header(mode, pdu)
        opens = (bearer.rb, direction, mode, sn) == (2, UPLINK, "AM", 0)
        if not (opens or connection.may_prove_clear):
            return bearer
        try:
            contents = umts_rlc.split(mode, extension, pdu[umts_rlc.HEADER_SIZE[mode] :], li_bits)
        except MalformedPduError:
            return bearer
        entity = bearer.entities[UPLINK]
        if opens:
            first = b"".join((*contents.ended, contents.rest or b""))[:1]
            repeated = self._first_pdus.get(connection.handset) == pdu[2:]
            self._first_pdus.put(connection.handset, bytes(pdu[2:]))
            expected = connection.latest and entity and entity.positions.next & 0xFFF == 0
            unhinted = contents.padded or not connection.handset.hints.cipher
            if first and first[0] >> 2 == _SETUP_COMPLETE and not (repeated or expected) and unhinted:
                if connection.began_clear and not (entity and entity.positions.started):
                    return bearer
                return self._reopen(key, connection).bearer(2)
        if connection.may_prove_clear and contents.padded and contents.ended:
            sealed_by_hint = self._journal.sealing and connection.handset.hints.cipher
            if not sealed_by_hint:
                connection.proves_clear()
        return bearer

    def _handset(self, label: str, *ids: int) -> Handset:
        return Handset("umts", label, self._journal.ring, list(ids))

    def _open(self, key: Hashable, handset: Handset, *, clear: bool) -> Connection:
        connection = self._connections.put(key, Connection(self._journal, handset, self._announce, clear))
        connection.key = key
        return connection

    def _reopen(self, key: Hashable, old: Connection) -> Connection:
        return self._open(key, old.handset, clear=True)

    def _find(self, blocks: Blocks) -> tuple[Hashable, Connection]:
        key: Hashable = ("iub", blocks.ue)
        if blocks.ue is None:
            key = ("c", blocks.c_rnti) if blocks.u_rnti is None else ("u", blocks.u_rnti)
        connection = self._connections.get(key)
        if connection is None and (connection := self._connections.pop(("code", blocks.scrambling_code))):
            self._connections.put(key, connection)
        if connection is None:
            self._unnamed += 1
            named = blocks.ue[1] if isinstance(blocks.ue, tuple) and blocks.ue[0] == "id" else blocks.u_rnti
            handset = (
                self._handset(f"handset {self._unnamed}")
                if named is None
                else self._handset(f"{named:#010x}", named)
            )
            connection = self._open(key, handset, clear=False)
        if blocks.ue is not None and (connection.iub_handle != blocks.ue or connection.remapped):
            connection.iub_handle, connection.remapped = blocks.ue, False
            for direction, transport, logical_channel in connection.mappings:
                self._iub.multiplexed(blocks.ue, transport, direction, logical_channel is not None)
        return key, connection

    def _common_rrc(self, direction: int, data: bytes) -> Connection | None:
        """The connection that a message on a shared CCCH is about."""
        try:
            message = umts_rrc.decode("ccch", direction, data)
        except MalformedPduError:
            return None
        rnti = message.new_u_rnti if message.kind == "connection_setup" else message.u_rnti
        if rnti is None:
            return None
        key = ("u", rnti)
        return self._connections.get(key) or self._open(
            key, self._handset(f"{rnti:#010x}", rnti), clear=False
        )

    def _announce(self, connection: Connection, message: RrcMessage) -> Connection:
        if message.kind == "connection_setup" and connection is not self._common:
            connection = self._reopen(connection.key, connection)
        ids = connection.handset.ids
        if message.new_u_rnti is not None and connection.key != _MODEM:
            self._connections.put(("u", message.new_u_rnti), connection)
            ids[:] = dict.fromkeys((*ids[-15:], message.new_u_rnti))
        for key in (("c", message.new_c_rnti), ("code", message.scrambling_code)):
            if key[1] is not None:
                self._connections.put(key, connection)
        return connection


class _CommonChannels(Connection):
    """The CCCH of a cell, which all its handsets share."""

    route: Callable[[int, bytes], Connection | None]

    def receive_rrc(
        self,
        rb: int | None,
        channel: str,
        direction: int,
        data: bytes,
        bits: int | None = None,
        carriage: Carriage | None = None,
    ) -> None:
        owner = self.route(direction, data)
        (owner or super()).receive_rrc(rb, channel, direction, data, bits, carriage)


def _mapped(connection: Connection, blocks: Blocks) -> int | None:
    direction, transport, logical = blocks.direction, blocks.transport, blocks.logical_channel
    if (rb := connection.mappings.get((direction, transport, logical))) is not None:
        return rb
    # NBAP may number a channel differently from RRC, and a recognised one has no number.
    alike = {
        rb
        for (its_direction, its_transport, its_logical), rb in connection.mappings.items()
        if (its_direction, its_logical) == (direction, logical) and its_transport[0] == transport[0]
    }
    if logical is not None and logical <= LAST_SIGNALLING_RB and (not alike or logical in alike):
        return logical
    return alike.pop() if len(alike) == 1 else None
