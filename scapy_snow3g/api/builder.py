"""`SduBuilder`: UMTS RLC PDUs back to SDUs."""

from typing import Any

from scapy_snow3g.api.result import Result
from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.settable import NoNewAttributes
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers import UmtsRlcAM, UmtsRlcControl, UmtsRlcUM
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.umts import WINDOWS
from scapy_snow3g.systems.umts.reassembly import FIRST_POSITION, Reassembler


class SduBuilder(NoNewAttributes):
    """Reassembles one bearer and direction from clear PDUs, through loss, repeats and reordering.

    `first_sn` is the SN of a PDU that starts an SDU. By default the first PDU fed is taken to be one.
    """

    _instead = "make a new SduBuilder"

    def __init__(self, first_sn: int | None = None) -> None:
        self._first_sn = first_sn
        self._state: tuple[Counter, Reassembler[None]] | None = None

    def feed(self, pdu: UmtsRlcAM | UmtsRlcUM | UmtsRlcControl | Result) -> list[bytes]:
        """The SDUs that this PDU, or the result of unprotecting one, completes."""
        packet: Any = pdu.packet if isinstance(pdu, Result) else pdu
        if packet is None or isinstance(packet, UmtsRlcControl):
            return []
        if not isinstance(packet, UmtsRlcAM | UmtsRlcUM):
            raise ArgumentError(f"pdu must be a UmtsRlcAM or UmtsRlcUM packet, not {type(packet).__name__}")
        if self._state is None:
            mode = "AM" if isinstance(packet, UmtsRlcAM) else "UM"
            first = FIRST_POSITION + (packet.sn if self._first_sn is None else self._first_sn)
            counter = Counter(umts_rlc.SN_BITS[mode], first, WINDOWS[mode])
            counter.move_to(first)
            self._state = counter, Reassembler(WINDOWS[mode], first, lambda sdu: ip.evidence(sdu) > 0)
        counter, reassembler = self._state
        position = counter.estimate(packet.sn)
        counter.advance(position)
        return [sdu.data for sdu in reassembler.feed(position, packet.contents(), None)]
