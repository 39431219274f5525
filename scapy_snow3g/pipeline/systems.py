"""Which system takes which kind of unit. Each is imported on first use, to keep start-up short."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.capture.units import ApplicationInfo
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.carried_keys import CarriedKeys
from scapy_snow3g.systems.registry import Registries

if TYPE_CHECKING:
    from scapy_snow3g.systems.gprs.system import Gprs
    from scapy_snow3g.systems.lte_nr.system import Pdcp
    from scapy_snow3g.systems.nas.system import Nas
    from scapy_snow3g.systems.umts.system import Umts


class Systems:
    def __init__(
        self, journal: Journal, receivers: Receivers, peeler: Peeler, time: Callable[[], float]
    ) -> None:
        self._journal, self._receivers, self._peeler, self._time = journal, receivers, peeler, time
        self.registries = Registries(journal)
        self.carried_keys: CarriedKeys = CarriedKeys(journal, receivers.ring)
        self._entrances: dict[type, Callable[..., None]] = {}

    def receive(self, info: object, pdu: bytes) -> None:
        kind = type(info)
        if kind not in self._entrances:
            self._entrances[kind] = _ENTRANCES[kind.__name__](self)
        self._entrances[kind](info, pdu)

    def receive_application(self, info: ApplicationInfo, data: bytes) -> None:
        (self.lte_nr.receive_f1ap if info.protocol == "f1ap" else self.nas.receive_application)(info, data)

    @cached_property
    def gprs(self) -> "Gprs":
        from scapy_snow3g.systems.gprs.system import Gprs

        return Gprs(self._journal, self._receivers, self.registries)

    @cached_property
    def umts(self) -> "Umts":
        from scapy_snow3g.systems.umts.system import Umts

        return Umts(self._journal, self._receivers, self.registries, self._peeler.iub, self._time)

    @cached_property
    def nas(self) -> "Nas":
        from scapy_snow3g.systems.nas.system import Nas

        return Nas(self._journal, self._receivers, self.registries, self.carried_keys)

    @cached_property
    def lte_nr(self) -> "Pdcp":
        from scapy_snow3g.systems.lte_nr.system import Pdcp

        return Pdcp(self._journal, self._receivers, self.registries, self.nas)


# By the class of what a carrier says about a PDU.
_ENTRANCES: dict[str, Callable[[Systems], Callable[..., None]]] = {
    "LlcInfo": lambda systems: systems.gprs.receive,
    "RlcMacInfo": lambda systems: systems.gprs.receive,
    "UmtsRlcInfo": lambda systems: systems.umts.receive_framed,
    "UmtsRrcInfo": lambda systems: systems.umts.receive_rrc,
    "Blocks": lambda systems: systems.umts.receive_blocks,
    "MacInfo": lambda systems: systems.lte_nr.receive_mac,
    "RlcInfo": lambda systems: systems.lte_nr.receive_rlc,
    "PdcpInfo": lambda systems: systems.lte_nr.receive_pdcp,
    "RrcInfo": lambda systems: systems.lte_nr.receive_rrc,
    "TunnelInfo": lambda systems: systems.lte_nr.receive_tunnel,
    "ApplicationInfo": lambda systems: systems.receive_application,
    "NasInfo": lambda systems: systems.nas.receive,
    "CarriedKeysInfo": lambda systems: systems.carried_keys.receive,
}
