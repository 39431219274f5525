"""Which system takes which kind of unit. Each is imported on first use, to keep start-up short."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from scapy_snow3g.capture.peeler import Peeler
from scapy_snow3g.inference.journal import Journal
from scapy_snow3g.inference.receivers import Receivers
from scapy_snow3g.systems.carried_keys import CarriedKeys

if TYPE_CHECKING:
    from scapy_snow3g.systems.gprs.system import Gprs
    from scapy_snow3g.systems.lte_nr.system import Pdcp
    from scapy_snow3g.systems.nas.system import Nas
    from scapy_snow3g.systems.umts.system import Umts

_Receive = Callable[[Any, bytes], None]
_RECEIVERS: dict[str, Callable[["Systems"], _Receive]] = {
    "LlcInfo": lambda systems: systems.gprs.receive,
    "RlcMacInfo": lambda systems: systems.gprs.receive,
    "UmtsRlcInfo": lambda systems: systems.umts.receive_framed,
    "UmtsRrcInfo": lambda systems: systems.umts.receive_rrc,
    "Blocks": lambda systems: systems.umts.receive_blocks,
    "MacInfo": lambda systems: systems.pdcp.receive_mac,
    "RlcInfo": lambda systems: systems.pdcp.receive_rlc,
    "PdcpInfo": lambda systems: systems.pdcp.receive_pdcp,
    "RrcInfo": lambda systems: systems.pdcp.receive_rrc,
    "TunnelInfo": lambda systems: systems.pdcp.receive_tunnel,
    "ApplicationInfo": lambda systems: systems.receive_application,
    "NasInfo": lambda systems: systems.nas.receive,
    "CarriedKeysInfo": lambda systems: systems.carried_keys.receive,
}


class Systems:
    def __init__(
        self, journal: Journal, receivers: Receivers, peeler: Peeler, time: Callable[[], float]
    ) -> None:
        self._journal, self._peeler, self._time = journal, peeler, time
        self._shared = receivers
        self.carried_keys = CarriedKeys(journal, receivers.ring)
        self._receivers: dict[type, _Receive] = {}

    def receive(self, info: Any, pdu: bytes) -> None:
        kind = type(info)
        if kind not in self._receivers:
            self._receivers[kind] = _RECEIVERS[kind.__name__](self)
        self._receivers[kind](info, pdu)

    def receive_application(self, info: Any, data: bytes) -> None:
        (self.pdcp.receive_f1ap if info.protocol == "f1ap" else self.nas.receive_application)(info, data)

    @cached_property
    def gprs(self) -> "Gprs":
        from scapy_snow3g.systems.gprs.system import Gprs

        return Gprs(self._journal, self._shared)

    @cached_property
    def umts(self) -> "Umts":
        from scapy_snow3g.systems.umts.system import Umts

        return Umts(self._journal, self._shared, self._peeler.iub, self._time)

    @cached_property
    def nas(self) -> "Nas":
        from scapy_snow3g.systems.nas.system import Nas

        return Nas(self._journal, self._shared, self.carried_keys)

    @cached_property
    def pdcp(self) -> "Pdcp":
        from scapy_snow3g.systems.lte_nr.system import Pdcp

        return Pdcp(self._journal, self._shared, self.nas)
