"""The serving network, from SIB1."""

from contextlib import suppress

from scapy_snow3g.codecs.lte_nr import radio
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.systems.lte_nr.connection import RRC

_MAX_PLMNS = 12


class Broadcast:
    def __init__(self, system: str) -> None:
        self._system = system
        self._heard = self._decoded = b""
        self._plmns: tuple[str, ...] = ()

    def hear(self, data: bytes) -> None:
        if radio.is_sib1(data):
            self._heard = bytes(data)

    def plmns(self) -> tuple[str, ...]:
        """The latest cell's come first. Decoded only when asked for, since that loads the RRC schema."""
        if self._heard != self._decoded:
            self._decoded = self._heard
            with suppress(MalformedPduError):
                latest = RRC[self._system].broadcast_plmns(self._heard)
                self._plmns = tuple(dict.fromkeys((*latest, *self._plmns)))[:_MAX_PLMNS]
        return self._plmns
