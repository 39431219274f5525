"""Which connection and bearer an LTE or NR PDU belongs to, whatever layer the carrier starts at."""

from functools import partial
from typing import NamedTuple

from scapy_snow3g.capture.units import RrcInfo, TunnelInfo
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.framings import MacInfo, PdcpInfo, RlcInfo
from scapy_snow3g.codecs.lte_nr import lte_mac, nr_mac, pdcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.pending import Doubt
from scapy_snow3g.inference.receiver import Repeatable
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.lte_nr.bearers import Channel, RadioBearer
from scapy_snow3g.systems.lte_nr.cells import Cells
from scapy_snow3g.systems.lte_nr.connection import Connection, Identity
from scapy_snow3g.systems.lte_nr.directory import MAC_UE, MODEM, OTHER_RNTI, Directory
from scapy_snow3g.systems.lte_nr.f1 import F1
from scapy_snow3g.systems.lte_nr.pdcp import PdcpEntity, PdcpFormat
from scapy_snow3g.systems.lte_nr.rlc.entity import GIVEN_UP, RlcEntity, RlcFormat
from scapy_snow3g.systems.lte_nr.rrc import Rrc
from scapy_snow3g.systems.nas.link import add_ids
from scapy_snow3g.systems.nas.system import Nas
from scapy_snow3g.systems.registry import Registries

_C_RNTI, _SI_RNTI, _SPS_RNTI = 3, 4, 5  # the framing's RNTI types
_UNNUMBERED = ("SRB", "DRB")  # where a framing gives no RB identity
_DEMULTIPLEX = {"lte": lte_mac.demultiplex, "nr": nr_mac.demultiplex}
_SUBHEADER_KINDS = {"lte": lte_mac.subheader_kinds, "nr": nr_mac.subheader_kinds}


class RoutineBearer(NamedTuple):
    source: Repeatable
    rlc: RlcEntity | None  # None where the carrier has whole PDCP PDUs


class Pdcp:
    def __init__(self, journal: Journal, receivers: Receivers, registries: Registries, nas: Nas) -> None:
        self._journal, self._ring = journal, receivers.ring
        self._cells = {system: Cells(journal, system) for system in ("lte", "nr")}
        self._directory = Directory(journal, receivers, registries, nas, self._cells)
        self._rrc = Rrc(journal, receivers, self._directory)
        self._f1 = f1 = F1(journal, receivers.ring, self._directory, self._rrc, self._cells["nr"])
        self.receive_f1ap, self.receive_tunnel = f1.receive, f1.receive_tunnel

    def receive_mac(self, info: MacInfo, pdu: bytes) -> None:
        system, direction, rnti_type, rnti, ue, intact = info
        if not intact or not pdu:
            return
        if rnti_type == _SI_RNTI:
            self._cells[system].hear(pdu)
        if rnti_type not in (_C_RNTI, _SPS_RNTI):
            return
        for lcid, sdu in _DEMULTIPLEX[system](pdu, direction, self._journal.cut is not None):
            if lcid == lte_mac.C_RNTI:  # a random access by a handset that has an identity already
                rnti = None if rnti is None else int.from_bytes(sdu)
                continue
            connection = self._scheduled(info, rnti, lcid)
            try:
                if lcid == lte_mac.CCCH:
                    self._rrc.receive_common(connection, direction, sdu)
                    continue
                channel, bearers = Channel(connection.is_secondary(system, rnti), lcid), connection.bearers
                bearer = bearers.on_channel(channel)
                entity, rlc = bearer.pdcp[direction], bearers.rlc(bearer, channel)[direction]
                if entity.signalling or not rlc.started:
                    add_ids(connection.handset, [each for each in (rnti, ue) if each is not None])
                    entity.security.came_under(ue or 0, rnti)  # to Wireshark no UE id is id 0
                if entity.signalling:
                    self._tell_network(connection)
                    rlc.feed(sdu, partial(self._deliver, connection, entity), entity.adopt_rlc)
                else:
                    rlc.feed(sdu, entity.receive_data, entity.adopt_rlc)
            except MalformedPduError as error:
                self._journal.unread(str(error))

    def receive_rlc(self, info: RlcInfo, pdu: bytes) -> None:
        connection = self._framed(info, pdu)
        if connection is None or info.bearer is None or info.mode not in ("UM", "AM"):
            return
        unnumbered, bearers = info.bearer in _UNNUMBERED, connection.bearers
        bearer = bearers.possible(info.bearer)[0] if unnumbered else bearers.named(info.bearer)
        entity, rlc = bearer.pdcp[info.direction], bearers.rlc(bearer, Channel())[info.direction]
        if not rlc.started:
            entity.configure(PdcpFormat(rlc_mode=info.mode))
            rlc.configured(RlcFormat(info.mode, info.sn_bits, info.extended_li or None))
        deliver = self._deliver_unnumbered if unnumbered else self._deliver
        rlc.feed(pdu, partial(deliver, connection, entity), entity.adopt_rlc)

    def receive_pdcp(self, info: PdcpInfo, pdu: bytes) -> None:
        known = self._directory.get((info.system, "ue", info.ue))
        if known and (entity := known.bearers.routes.get(info)):
            entity.receive_data(pdu, self._journal.cut)
            return
        connection = self._framed(info, pdu)
        if connection is None or info.bearer is None:
            return
        unnumbered, bearers = info.bearer in _UNNUMBERED, connection.bearers
        bearer = (
            _likeliest(bearers.possible(info.bearer), info, pdu) if unnumbered else bearers.named(info.bearer)
        )
        entity = bearer.pdcp[info.direction]
        if not entity.signalling:
            for each in (entity,) if info.direction_known else bearer.pdcp:
                each.configure(_framed_format(info))
        if not info.direction_known:
            entity = _likelier_direction(bearer, pdu)
        elif not unnumbered and not entity.signalling:
            bearers.routes[info] = entity
        (self._deliver_unnumbered if unnumbered else self._deliver)(
            connection, entity, pdu, self._journal.cut
        )

    def receive_rrc(self, info: RrcInfo, data: bytes) -> None:
        """From a modem's log: one handset, with PDCP already taken off."""
        if info.channel == "bcch":
            self._cells[info.system].hear(data)
            return
        identity = Identity(info.system, MODEM, None)
        connection = self._directory.get(identity) or self._directory.open(identity, "handset")
        if info.channel == "dcch":
            self._tell_network(connection)
            self._rrc.pass_on(connection, "dcch", info.direction, data)
        elif info.direction == UPLINK:
            self._rrc.receive_common(connection, UPLINK, data)
        else:  # a modem logs all that it hears there
            self._rrc.pass_on(connection, "ccch", DOWNLINK, data, is_own=False)

    def subheader_kinds(self, info: MacInfo) -> bytes:
        """For the fast path, as `receive_mac` has it. Empty if such PDUs are not read."""
        if not info.intact or info.rnti_type not in (_C_RNTI, _SI_RNTI, _SPS_RNTI):
            return b""
        if info.rnti_type != _C_RNTI:
            return bytes([lte_mac.OTHER]) * 256
        return _SUBHEADER_KINDS[info.system](info.direction)

    def routine_bearer(self, info: object, lcid: int) -> RoutineBearer | None:
        """Where a unit's user data would go, if there is nothing to decide on the way."""
        entity, rlc, directory = None, None, self._directory
        if isinstance(info, TunnelInfo):
            entity = self._f1.routine_entity(info)
        elif isinstance(info, PdcpInfo) and (known := directory.peek((info.system, "ue", info.ue))):
            entity = known.bearers.routes.get(info)
        elif isinstance(info, MacInfo | RlcInfo) and (found := self._known_channel(info, lcid)):
            entity, rlc = found[0].pdcp[info.direction], found[1][info.direction]
        return RoutineBearer(source, rlc) if entity and (source := entity.routine) else None

    def note_evictions(self, first_frame: int, times: int) -> None:
        self._journal.note(GIVEN_UP, times, frame=first_frame)

    def _known_channel(
        self, info: MacInfo | RlcInfo, lcid: int
    ) -> tuple[RadioBearer, list[RlcEntity]] | None:
        if isinstance(info, RlcInfo):
            known = self._directory.peek((info.system, "ue", info.ue))
            is_read = info.bearer not in (None, *_UNNUMBERED) and info.mode in ("UM", "AM")
            return known.bearers.known(Channel(), info.bearer) if known and is_read else None
        system, rnti = info.system, info.rnti
        known = self._directory.peek((system, "ue", info.ue or 0) if rnti is None else (system, "rnti", rnti))
        return known.bearers.known(Channel(known.is_secondary(system, rnti), lcid)) if known else None

    def _numbered(self, system: str, ue: int) -> Connection:
        identity = Identity(system, "ue", ue)
        return self._directory.get(identity) or self._directory.open(identity, ue, ue)

    def _scheduled(self, info: MacInfo, rnti: int | None, lcid: int) -> Connection:
        """Whose a MAC SDU is."""
        system, ue, directory = info.system, info.ue, self._directory
        if rnti is None:
            return self._numbered(system, ue or 0)
        if info.rnti_type == _SPS_RNTI and (  # where the capture lacks its configuration, the UE id tells
            known := directory.get((system, OTHER_RNTI, rnti)) or directory.get((system, MAC_UE, ue))
        ):
            return known
        known, is_common = directory.get((system, "rnti", rnti)), lcid == lte_mac.CCCH
        if known and not (
            is_common and known.is_secondary(system, rnti)
        ):  # a secondary cell group has no CCCH
            return known
        identity = Identity(system, "rnti", rnti)
        if not is_common and identity in directory.expected():
            connection = directory.admit(identity)
        elif not is_common and (known := directory.get((system, OTHER_RNTI, rnti))):
            return known
        else:
            connection = directory.open(identity, rnti, rnti, ue)
        if ue and info.rnti_type == _C_RNTI:
            directory.register(Identity(system, MAC_UE, ue), connection)
        return connection

    def _framed(self, info: PdcpInfo | RlcInfo, pdu: bytes) -> Connection | None:
        """None for broadcast channels, and for the CCCH, whose message is followed here."""
        connection = self._numbered(info.system, info.ue) if info.bearer else None
        if connection:
            connection.security.came_under(info.ue)
        if connection and info.bearer == "CCCH":
            self._rrc.receive_common(connection, info.direction, pdu)
            return None
        return connection

    def _deliver(
        self,
        connection: Connection,
        entity: PdcpEntity,
        pdu: bytes,
        doubt: Doubt | None,
        overtaken: bool = False,
    ) -> None:
        if entity.signalling:
            self._rrc.receive(connection, entity, pdu, doubt)
        else:
            entity.receive_data(pdu, doubt, overtaken)

    def _deliver_unnumbered(
        self,
        connection: Connection,
        entity: PdcpEntity,
        pdu: bytes,
        doubt: Doubt | None,
        overtaken: bool = False,
    ) -> None:
        """The PDU may be another bearer's, unless SRB1 is still the only one."""
        is_alone = entity.signalling and (
            connection.activation.awaited
            or (connection.bearers.from_start and not connection.security.commanded)
        )
        self._deliver(connection, entity, pdu, doubt or (None if is_alone else _bearer_unknown), overtaken)

    def _tell_network(self, connection: Connection) -> None:
        if not connection.nas.plmns and self._ring.has_upper_keys:
            connection.nas.plmns = connection.cells.plmns()


def _bearer_unknown() -> str:
    return "the framing gives no RB identity, and it opens under none that was tried"


def _framed_format(info: PdcpInfo) -> PdcpFormat:
    """The framing has no way to say "no", so its silence leaves a flag open."""
    if info.sn_bits and info.sn_bits not in pdcp.DRB_SN_BITS["lte"]:  # NR's sizes are among LTE's
        raise MalformedPduError(f"PDCP has no format with a {info.sn_bits}-bit SN")
    return PdcpFormat(
        sn_bits=info.sn_bits or None,
        mac_i=info.mac_i or None,
        sdap=info.sdap or None,
        rohc=info.rohc or None,
        ciphering_disabled=info.ciphering_disabled or None,
    )


def _likeliest(possible: list[RadioBearer], info: PdcpInfo, pdu: bytes) -> RadioBearer:
    """For a framing that gives no RB identity."""
    directions = (info.direction,) if info.direction_known else (UPLINK, DOWNLINK)
    if info.bearer == "DRB":
        alike = [each for each in possible if each.pdcp[UPLINK].format.sn_bits in (None, info.sn_bits)]
        possible = alike or possible
    for bearer in possible:
        if any(bearer.pdcp[each].recognises(pdu) for each in directions):
            return bearer
    # A compressed header proves nothing, so there the SN must tell.
    compressed = [each for each in possible if each.pdcp[UPLINK].format.rohc]
    return min(compressed, key=lambda each: each.pdcp[info.direction].steps_to(pdu), default=possible[0])


def _likelier_direction(bearer: RadioBearer, pdu: bytes) -> PdcpEntity:
    """For a framing that gives none: the entity that the PDU fits, or else one that is still a guess."""
    for entity in bearer.pdcp:
        if entity.direction_known:
            entity.direction_known = False
            entity.reconsider()
    fitting = (each for each in bearer.pdcp if each.fits(pdu))
    return next(fitting, None) or min(bearer.pdcp, key=lambda each: each.receiver.verified)
