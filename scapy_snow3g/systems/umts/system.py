"""From each UMTS carrier to the connection and bearer that a PDU belongs to."""

from collections.abc import Callable
from itertools import compress

from scapy_snow3g.capture.iub import Blocks, Iub
from scapy_snow3g.capture.units import UmtsRrcInfo
from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.codecs.framings import UmtsRlcInfo
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.registry import Registries
from scapy_snow3g.systems.umts.bearers import RadioBearer
from scapy_snow3g.systems.umts.configuration import LAST_SIGNALLING_RB, RRC_RB
from scapy_snow3g.systems.umts.connection import HANDOVER_COMPLETE, SETUP_COMPLETE, Connection, unsigned_type
from scapy_snow3g.systems.umts.rrc import Rrc


class Umts:
    def __init__(
        self,
        journal: Journal,
        receivers: Receivers,
        registries: Registries,
        iub: Iub,
        time: Callable[[], float],
    ) -> None:
        self._iub, self._time, self._rrc = iub, time, Rrc(journal, receivers, registries)
        self._directory = self._rrc.directory
        for entry in receivers.ring.entries:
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
            self._rrc.receive(connection, 0, direction, pdu)
        elif mode == "TM":
            connection.bearers.transparent.receive(bearer, direction, None, (pdu,), 8 * len(pdu))
        else:
            if bearer.signalling and connection.is_ended_by(
                bearer, direction, mode, pdu, li_bits, self._time()
            ):
                bearer = self._reopen(connection).bearers[RRC_RB]
            bearer.receive(direction, mode, pdu, li_bits, direction_known)

    def receive_rrc(self, info: UmtsRrcInfo, data: bytes) -> None:
        """From a modem's log: already deciphered, and with no RB identity."""
        connection = self._directory.of_modem()
        opens = info == (UPLINK, "dcch") and unsigned_type(data) in (SETUP_COMPLETE, HANDOVER_COMPLETE)
        if opens and connection.is_secured:
            connection = self._directory.reopen(connection)
        self._rrc.receive(connection, 0 if info.channel == "ccch" else None, info.direction, data)

    def receive_blocks(self, blocks: Blocks, _: bytes) -> None:
        connection = self._directory.common if blocks.channel == "ccch" else self._directory.on_iub(blocks)
        bearer = connection.bearers[0 if blocks.channel == "ccch" else self._iub_rb(connection, blocks)]
        direction, moment = blocks.direction, None
        if blocks.cfn is not None and blocks.ue is not None:
            moment = connection.bearers.transparent.clock.tick(blocks.cfn, self._time())
        configured = bearer.rlc[direction]
        if configured is None and blocks.bits % 8 == 0:
            raise MalformedPduError(
                f"the RLC mode of RB{bearer.rb} is not in the capture: give the hint `mode`"
            )
        mode = configured.mode if configured else "TM"
        if mode == "TM" and bearer.rb == 0:
            for pdu in blocks.pdus:
                self._rrc.receive(connection, 0, direction, pdu, bits=blocks.bits)
        elif mode == "TM":
            connection.bearers.transparent.receive(bearer, direction, moment, blocks.pdus, blocks.bits)
        else:
            pdus = (block[: blocks.bits // 8] for block in compress(blocks.pdus, blocks.good))
            for pdu in filter(None, pdus):
                if bearer.signalling and connection.is_ended_by(
                    bearer, direction, mode, pdu, None, self._time()
                ):
                    connection = self._reopen(connection)
                    bearer = connection.bearers[RRC_RB]
                bearer.receive(direction, mode, pdu, None, True)

    def _reopen(self, old: Connection) -> Connection:
        new = self._directory.reopen(old)
        new.opening = old.opening
        return new

    def _iub_rb(self, connection: Connection, blocks: Blocks) -> int:
        bearers = connection.bearers
        if blocks.ue is not None and (connection.iub_handle != blocks.ue or bearers.remapped):
            connection.iub_handle, bearers.remapped = blocks.ue, False
            for direction, transport, logical_channel in bearers.mappings:
                self._iub.multiplexed(blocks.ue, transport, direction, logical_channel is not None)
        rb = blocks.rb or bearers.mapped(blocks.direction, blocks.transport, blocks.logical_channel)
        if rb is None:
            # Where NBAP has described a channel, no hint is looked at.
            advice = ": describe it under `dch`" if blocks.transport == ("dch", None) else ""
            raise MalformedPduError(f"no RRC message that was read maps this Iub channel to a bearer{advice}")
        return rb


def _framed_bearer(connection: Connection, info: UmtsRlcInfo) -> RadioBearer:
    """Where the framing has no RB identity, the usual one is taken."""
    if info.channel == "ccch":
        return connection.bearers[0]
    usual = LAST_SIGNALLING_RB + 1 if info.channel == "dtch" else 1 if info.mode == "UM" else RRC_RB
    bearer = connection.bearers[info.rb or usual]
    bearer.identified = info.rb is not None
    if info.channel == "dtch":
        bearer.signalling = False
    return bearer
