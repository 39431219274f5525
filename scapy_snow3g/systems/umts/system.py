"""From each UMTS carrier to the connection and bearer that a PDU belongs to."""

from collections.abc import Callable

from scapy_snow3g.capture.iub import Blocks, Iub
from scapy_snow3g.capture.units import UmtsRrcInfo
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.framings import UmtsRlcInfo
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.umts import opening
from scapy_snow3g.systems.umts.bearer import LAST_SIGNALLING_RB, RRC_RB, RadioBearer
from scapy_snow3g.systems.umts.connection import Connection
from scapy_snow3g.systems.umts.directory import Directory


class Umts:
    def __init__(self, journal: Journal, receivers: Receivers, iub: Iub, time: Callable[[], float]) -> None:
        self._journal, self._iub, self._time = journal, iub, time
        self._directory = Directory(journal)
        for entry in journal.ring.entries:
            for dch in entry.hints.dchs:
                ue = ("id", entry.ids[0]) if entry.ids else None
                iub.add_dch_hint(dch.ul_port, dch.dl_port, dch.ul, dch.dl, dch.bearers, dch.payload_crc, ue)

    def receive_framed(self, info: UmtsRlcInfo, pdu: bytes) -> None:
        ue, direction, rb, mode, channel, li_bits, direction_known = info
        if channel == "other" or not pdu:
            return
        connection = self._directory.by_u_rnti(ue)
        bearer = connection.bearers.get(rb) if rb else None
        if bearer is None or bearer.signalling:
            bearer = _framed_bearer(connection, info)
        if mode is None:
            configured = bearer.rlc[direction]
            mode = configured.mode if configured else "AM"
        if mode == "TM" and bearer.rb == 0:
            connection.rrc.receive(0, direction, pdu)
        elif mode == "TM":
            connection.transparent.receive(bearer, direction, None, (pdu,), 8 * len(pdu))
        else:
            if bearer.signalling:
                bearer = self._inspect(bearer, direction, mode, pdu, li_bits)
            bearer.receive(direction, mode, pdu, li_bits, direction_known)

    def receive_rrc(self, info: UmtsRrcInfo, data: bytes) -> None:
        """From a modem's log: already deciphered, and with no RB identity."""
        connection = self._directory.of_modem()
        if (
            info == (UPLINK, "dcch")
            and opening.is_setup_complete(data)
            and (connection.domains.latest or connection.rrc.signs)
        ):
            connection = self._directory.reopen(connection)
        connection.rrc.receive(0 if info.channel == "ccch" else None, info.direction, data)

    def receive_blocks(self, blocks: Blocks, _: bytes) -> None:
        bearer = self._directory.common.bearer(0) if blocks.channel == "ccch" else self._iub_bearer(blocks)
        connection, direction, moment = bearer.connection, blocks.direction, None
        if blocks.cfn is not None and blocks.ue is not None:
            moment = connection.transparent.clock.tick(blocks.cfn, self._time())
        configured = bearer.rlc[direction]
        if configured is None and blocks.bits % 8 == 0:
            raise MalformedPduError(
                f"the RLC mode of RB{bearer.rb} is not in the capture: give the hint `mode`"
            )
        mode = configured.mode if configured else "TM"
        if mode == "TM" and bearer.rb == 0:
            for pdu in blocks.pdus:
                connection.rrc.receive(0, direction, pdu, blocks.bits)
        elif mode == "TM":
            connection.transparent.receive(bearer, direction, moment, blocks.pdus, blocks.bits)
        else:
            for block, good in zip(blocks.pdus, blocks.good, strict=True):
                if good and (pdu := block[: blocks.bits // 8]):
                    if bearer.signalling:
                        bearer = self._inspect(bearer, direction, mode, pdu, None)
                    bearer.receive(direction, mode, pdu, None, True)

    def _inspect(
        self, bearer: RadioBearer, direction: int, mode: str, pdu: bytes, li_bits: int | None
    ) -> RadioBearer:
        """The bearer that a signalling PDU is for: that of a new connection, if it opens one."""
        connection = bearer.connection
        if bearer.rb == 0 or (mode == "AM" and umts_rlc.is_control(pdu)):
            return bearer
        sn = umts_rlc.parse_header(mode, pdu)[0]
        first = (bearer.rb, direction, mode, sn) == (RRC_RB, UPLINK, "AM", 0)
        if not (first or connection.ciphering.is_open):
            return bearer
        contents = opening.as_clear(mode, pdu, li_bits or bearer.li_bits(direction, mode, len(pdu)))
        if contents is None:
            return bearer
        if first and opening.opens_connection(bearer, pdu, contents, self._time()):
            reopened = self._directory.reopen(connection)
            reopened.opening = connection.opening
            return reopened.bearer(RRC_RB)
        if connection.ciphering.is_open and contents.padded and contents.ended:
            to_be_ciphered = self._journal.sealing and connection.handset.hints.cipher
            if not to_be_ciphered:
                connection.ciphering.proves_clear()
        return bearer

    def _iub_bearer(self, blocks: Blocks) -> RadioBearer:
        connection = self._directory.on_iub(blocks)
        if blocks.ue is not None and (connection.iub_handle != blocks.ue or connection.remapped):
            connection.iub_handle, connection.remapped = blocks.ue, False
            for direction, transport, logical_channel in connection.mappings:
                self._iub.multiplexed(blocks.ue, transport, direction, logical_channel is not None)
        rb = blocks.rb or _mapped(connection, blocks)
        if rb is None:
            raise MalformedPduError(
                "no RRC message maps this Iub channel to a bearer: describe it under `dch`"
            )
        return connection.bearer(rb)


def _framed_bearer(connection: Connection, info: UmtsRlcInfo) -> RadioBearer:
    """Where the framing has no RB identity, the usual one is taken."""
    if info.channel == "ccch":
        return connection.bearer(0)
    usual = LAST_SIGNALLING_RB + 1 if info.channel == "dtch" else 1 if info.mode == "UM" else RRC_RB
    bearer = connection.bearer(info.rb or usual)
    bearer.identified = info.rb is not None
    if info.channel == "dtch":
        bearer.signalling = False
    return bearer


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
