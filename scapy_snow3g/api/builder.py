"""`SduBuilder`: RLC PDUs and LLC frames back to SDUs, with the engine's reassemblers."""

from collections import deque
from collections.abc import Callable
from typing import Any

from scapy.packet import Packet

from scapy_snow3g import layers
from scapy_snow3g.api.carriers import RLC_CONTROL, octets_of
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.segments import rlc_system
from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.gprs import llc, sndcp
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.arguments import NoNewAttributes
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.umts import WINDOWS
from scapy_snow3g.systems.gprs import reassembly as gprs
from scapy_snow3g.systems.lte_nr.rlc import make_reassembler
from scapy_snow3g.systems.umts import reassembly as umts

_SNDCP_BEARERS = {f"SAPI{sapi}" for sapi in llc.SNDCP_SAPIS}
_REMEMBERED = 256  # LLC frames, to know a repeat
_CONTROL = (layers.UmtsRlcControl, layers.GprsLlcS, layers.GprsLlcU, *RLC_CONTROL)
_Feed = Callable[[Any], list[bytes]]


class SduBuilder(NoNewAttributes):
    """Reassembles one bearer and direction, through loss, repeats and reordering.

    UMTS takes clear PDUs, and `first_sn` is the SN of one that starts an SDU: by default, the first one fed.
    LTE and NR take RLC PDUs as sent, and give PDCP PDUs. GPRS takes results, and gives N-PDUs.
    """

    _instead = "make a new SduBuilder"

    def __init__(self, first_sn: int | None = None) -> None:
        self._first_sn = first_sn
        self._state: tuple[str, _Feed] | None = None

    def feed(self, pdu: Packet | Result) -> list[bytes]:
        """The SDUs that this PDU, or the result of unprotecting one, completes."""
        if isinstance(pdu, Result) and pdu.protocol == "llc":
            if pdu.bearer not in _SNDCP_BEARERS or not _is_sound(pdu):
                return []
            return self._feed(f"{pdu.bearer} {pdu.direction}", _sndcp, pdu)
        packet = pdu.packet if isinstance(pdu, Result) else pdu
        if packet is None:
            return []
        for layer in packet.iterpayloads() if isinstance(packet, Packet) else ():
            if isinstance(layer, _CONTROL):
                return []
            if isinstance(layer, layers.UmtsRlcAM | layers.UmtsRlcUM):
                return self._feed(f"UMTS RLC {layer.traits['mode']}", self._umts, layer)
            if rlc_system(layer):
                return self._feed(type(layer).__name__, _lte_or_nr, layer)
        raise ArgumentError(
            "pdu must be an RLC AM or UM packet, such as a UmtsRlcAM, "
            f"or the result of unprotecting an LLC frame; not {type(packet).__name__}"
        )

    def _feed(self, kind: str, start: Callable[[Any], _Feed], pdu: Packet | Result) -> list[bytes]:
        if self._first_sn is not None and not kind.startswith("UMTS"):
            raise ArgumentError("first_sn is for UMTS only")
        self._state = self._state or (kind, start(pdu))
        if kind != self._state[0]:
            raise ArgumentError(f"pdu is of {kind}, and this builder serves {self._state[0]}")
        return self._state[1](pdu)

    def _umts(self, first_pdu: Any) -> _Feed:
        mode = first_pdu.traits["mode"]
        first = umts.FIRST_POSITION + (first_pdu.sn if self._first_sn is None else self._first_sn)
        counter = Counter(umts_rlc.SN_BITS[mode], first, WINDOWS[mode])
        counter.move_to(first)
        reassembler: umts.Reassembler[None] = umts.Reassembler(
            WINDOWS[mode], first, lambda sdu: ip.evidence(sdu) > 0
        )

        def feed(pdu: Any) -> list[bytes]:
            position = counter.estimate(pdu.sn)
            counter.advance(position)
            return [sdu.data for sdu in reassembler.feed(position, pdu.contents(), None)]

        return feed


def _lte_or_nr(first: Any) -> _Feed:
    system = rlc_system(first) or ""
    extended_li = system == "lte" and (first.li_bits or first.known("li_bits")) == 15
    reassembler = make_reassembler(system, first.traits["mode"], first.traits["sn_bits"], extended_li)
    return lambda pdu: reassembler.feed(octets_of(pdu))


def _is_sound(frame: Result) -> bool:
    """An LLC frame with information, which a receiver would take."""
    if frame.count is None or not frame.plaintext or frame.integrity == "bad":
        return False
    return "the FCS is wrong" not in (frame.reason or "")


def _sndcp(_: Result) -> _Feed:
    reassembler, recent = gprs.Reassembler(), deque[tuple[int | None, bytes | None]](maxlen=_REMEMBERED)

    def feed(result: Result) -> list[bytes]:
        if (result.count, result.plaintext) in recent:
            return []
        recent.append((result.count, result.plaintext))
        whole = reassembler.feed(sndcp.parse(result.plaintext or b""), result.count or 0)
        return [whole.data] if whole else []

    return feed
