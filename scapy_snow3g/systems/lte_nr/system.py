"""Which connection and bearer an LTE or NR PDU belongs to, whatever layer the carrier starts at."""

from scapy_snow3g.capture.units import RrcInfo
from scapy_snow3g.codecs.framings import MacInfo, PdcpInfo, RlcInfo
from scapy_snow3g.codecs.lte_nr import lte_mac, nr_mac, pdcp
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.protection.suite import CIPHER, INTEGRITY
from scapy_snow3g.systems.lte_nr.bearers import Legs
from scapy_snow3g.systems.lte_nr.broadcast import Broadcast
from scapy_snow3g.systems.lte_nr.connection import RRC, Connection
from scapy_snow3g.systems.lte_nr.directory import Directory, Identity
from scapy_snow3g.systems.lte_nr.f1 import F1
from scapy_snow3g.systems.lte_nr.format import Format
from scapy_snow3g.systems.lte_nr.pdcp import AS_CONFIGURED, Leg
from scapy_snow3g.systems.nas.system import Nas

_C_RNTI, _SI_RNTI, _SCHEDULED_RNTI = 3, 4, 5
_UNNUMBERED = ("SRB", "DRB")
_MAC = {"lte": lte_mac, "nr": nr_mac}


class Pdcp:
    def __init__(self, journal: Journal, receivers: Receivers, nas: Nas) -> None:
        self._journal = journal
        self._directory = Directory(journal, nas)
        self._routes = self._directory.routes
        self._broadcasts = {system: Broadcast(system) for system in RRC}
        f1 = F1(self._directory)
        self.receive_f1ap, self.receive_tunnel = f1.receive, f1.receive_tunnel

    def receive_pdcp(self, info: PdcpInfo, pdu: bytes) -> None:
        leg = self._routes.get(info) or self._route(info, pdu)
        if leg and info.bearer in _UNNUMBERED:
            leg.receive_unnumbered(pdu, self._journal.cut)
        elif leg:
            leg.receive(pdu, self._journal.cut)

    def _route(self, info: PdcpInfo, pdu: bytes) -> Leg | None:
        legs = self._framed_bearer(info, pdu)
        if legs is None:
            return None
        if info.bearer in _UNNUMBERED:
            legs = _likeliest_bearer(legs[0].connection, info, pdu)
        if not legs[0].signalling:
            if info.sn_bits and info.sn_bits not in pdcp.DRB_SN_BITS["lte"]:  # NR's sizes are among LTE's
                raise MalformedPduError(f"PDCP has no format with a {info.sn_bits}-bit SN")
            for leg in (legs[info.direction],) if info.direction_known else legs:
                leg.configure(Format.of_pdcp_framing(info))
        if not info.direction_known:
            return _likelier(legs, pdu)
        if info.bearer not in _UNNUMBERED:
            self._directory.add_route(info, legs[info.direction])
        return legs[info.direction]

    def receive_rlc(self, info: RlcInfo, pdu: bytes) -> None:
        legs = self._framed_bearer(info, pdu)
        if legs and info.mode in ("UM", "AM"):
            leg = legs[info.direction]
            if not leg.rlc.started:
                leg.configure(Format.of_rlc_framing(info))
            leg.rlc.unnumbered = info.bearer in _UNNUMBERED
            leg.rlc.feed(leg, pdu)

    def _framed_bearer(self, info: PdcpInfo | RlcInfo, pdu: bytes) -> Legs | None:
        """None for broadcast channels, and for the CCCH, whose message is followed here."""
        if info.bearer is None:
            return None
        connection = self._connection((info.system, "ue", info.ue), info.ue, info.ue)
        if info.bearer in _UNNUMBERED:
            return connection.bearers.possible(info.bearer)[0]
        if info.bearer != "CCCH":
            return connection.bearers.named(info.bearer)
        self._directory.receive_common(connection, info.direction, pdu)
        return None

    def receive_mac(self, info: MacInfo, pdu: bytes) -> None:
        system, direction, rnti_type, rnti, ue, intact = info
        if not intact or not pdu:
            return
        if rnti_type == _SI_RNTI:
            self._broadcasts[system].hear(pdu)
        if rnti_type not in (_C_RNTI, _SCHEDULED_RNTI):
            return
        kind, number = ("ue", ue or 0) if rnti is None else ("rnti", rnti)
        for lcid, sdu in _MAC[system].demultiplex(pdu, direction, self._journal.cut is not None):
            if lcid == lte_mac.C_RNTI:  # a random access by a handset that has an identity already
                number = number if rnti is None else int.from_bytes(sdu)
                continue
            connection = self._connection((system, kind, number), number, number, ue)
            try:
                if lcid == lte_mac.CCCH:
                    self._directory.receive_common(connection, direction, sdu)
                else:
                    leg = connection.bearers.on_channel(lcid)[direction]
                    if leg.signalling:
                        self._tell_network(connection)
                    leg.rlc.feed(leg, sdu)
            except MalformedPduError as error:
                self._journal.unread(str(error))

    def receive_rrc(self, info: RrcInfo, data: bytes) -> None:
        """From a modem's log: one handset, with PDCP already taken off."""
        if info.channel == "bcch":
            self._broadcasts[info.system].hear(data)
            return
        connection = self._connection((info.system, "modem", None), "handset")
        if info.channel == "ccch":
            self._directory.receive_common(connection, info.direction, data)
        else:
            self._tell_network(connection)
            connection.pass_on("dcch", info.direction, data)

    def _connection(self, identity: Identity, label: object, *ids: int | None) -> Connection:
        return self._directory.get(identity) or self._directory.open(identity, label, *ids)

    def _tell_network(self, connection: Connection) -> None:
        if not connection.nas.plmns and self._journal.ring.has_upper_keys:
            connection.nas.plmns = self._broadcasts[connection.handset.system].plmns()


def _likeliest_bearer(connection: Connection, info: PdcpInfo, pdu: bytes) -> Legs:
    """For a framing that gives no RB identity."""
    directions = (info.direction,) if info.direction_known else (0, 1)
    possible = connection.bearers.possible(info.bearer or "")
    possible = [
        legs for legs in possible if legs[0].signalling or legs[0].format.sn_bits in (None, info.sn_bits)
    ] or possible
    for legs in possible:
        if any(legs[each].recognises(pdu) for each in directions):
            return legs
    # A compressed header proves nothing, so there the SN must tell.
    compressed = [legs for legs in possible if legs[0].format.rohc]
    return min(compressed, key=lambda legs: legs[info.direction].steps_to(pdu), default=possible[0])


def _likelier(legs: Legs, pdu: bytes) -> Leg:
    """For a framing that gives no direction: the leg that the PDU fits, or else one that is still a guess."""
    for leg in legs:
        if leg.direction_known:
            leg.direction_known = False
            leg.reconsider()
    needs = CIPHER | INTEGRITY if legs[0].signalling else AS_CONFIGURED
    fitting = (leg for leg in legs if leg.fits(pdu, needs))
    return next(fitting, None) or min(legs, key=lambda leg: leg.channel.verified)
