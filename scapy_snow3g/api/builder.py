"""`SduBuilder`: RLC PDUs and LLC frames back to SDUs, with the engine's reassemblers."""

from collections import deque

from scapy.packet import Packet

from scapy_snow3g import layers
from scapy_snow3g.api.address import Address
from scapy_snow3g.api.carriers import RLC_CONTROL, Found, octets_of
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.segments import rlc_system
from scapy_snow3g.codecs import ip
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.gprs import llc, sndcp
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.arguments import NoNewAttributes
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.layers.base import Layer
from scapy_snow3g.protection.counter import Counter
from scapy_snow3g.protection.umts import WINDOWS
from scapy_snow3g.systems.gprs import reassembly as gprs
from scapy_snow3g.systems.lte_nr.rlc import make_reassembler
from scapy_snow3g.systems.umts import reassembly as umts

_SNDCP_BEARERS = {f"SAPI{sapi}" for sapi in llc.SNDCP_SAPIS}
_REMEMBERED = 256  # LLC frames, to know a repeat
_CONTROL = (layers.UmtsRlcControl, layers.GprsLlcS, layers.GprsLlcU, *RLC_CONTROL)


class SduBuilder(NoNewAttributes):
    """Reassembles one bearer and direction, through loss, repeats and reordering.

    UMTS takes clear PDUs, and `first_sn` is the SN of one that starts an SDU: by default, the first one fed.
    LTE and NR take RLC PDUs as sent, and give PDCP PDUs. GPRS takes results, and gives N-PDUs.
    """

    _instead = "make a new SduBuilder"

    def __init__(self, first_sn: int | None = None) -> None:
        self._first_sn = None if first_sn is None else Field("first_sn", 4095).check(first_sn)
        self._serves: dict[str, object] = {}
        self._rlc: _Umts | _LteOrNr | None = None
        self._sndcp = _Sndcp()

    def feed(self, pdu: Packet | Result) -> list[bytes]:
        """The SDUs that this PDU, or the result of unprotecting one, completes."""
        if isinstance(pdu, Result) and pdu.protocol == "llc":
            if pdu.bearer not in _SNDCP_BEARERS or not _is_sound(pdu):
                return []
            self._check(f"{pdu.bearer} {pdu.direction}", {})
            return self._sndcp.feed(pdu)
        packet = pdu.packet if isinstance(pdu, Result) else pdu
        if packet is None:
            return []
        for layer in packet.iterpayloads() if isinstance(packet, Packet) else ():
            if isinstance(layer, _CONTROL):
                return []
            if isinstance(layer, layers.UmtsRlcAM | layers.UmtsRlcUM):
                self._check(f"UMTS RLC {layer.traits['mode']}", _address(pdu, layer))
                self._rlc = self._rlc or _Umts(layer, self._first_sn)
                return self._rlc.feed(layer)
            if isinstance(layer, Layer) and (system := rlc_system(layer)):
                self._check(type(layer).__name__, _address(pdu, layer))
                self._rlc = self._rlc or _LteOrNr(layer, system)
                return self._rlc.feed(layer)
        raise ArgumentError(
            "pdu must be an RLC AM or UM packet, such as a UmtsRlcAM, "
            f"or the result of unprotecting an LLC frame; not {type(packet).__name__}"
        )

    def _check(self, kind: str, address: dict[str, object]) -> None:
        """Segments of another bearer or direction may fit by their SNs, and would give a wrong SDU."""
        if self._first_sn is not None and not kind.startswith("UMTS"):
            raise ArgumentError("first_sn is for UMTS only")
        for name, value in {"kind": kind, **address}.items():
            if value is not None and (served := self._serves.setdefault(name, value)) != value:
                raise ArgumentError(f"pdu is of {value}, and this builder serves {served}")


def _address(pdu: Packet | Result, layer: Layer) -> dict[str, object]:
    """None for what the PDU does not say."""
    if isinstance(pdu, Result):
        return {"bearer": pdu.bearer, "direction": pdu.direction}
    address = Address(Found(layer))
    bearer, direction = address.bearer(), next((DIRECTION_NAMES[link] for link in address.directions), None)
    return {"bearer": f"RB{bearer}" if isinstance(bearer, int) else bearer, "direction": direction}


class _Umts:
    def __init__(self, first_pdu: Layer, first_sn: int | None) -> None:
        mode = first_pdu.traits["mode"]
        first = umts.FIRST_POSITION + (first_pdu.sn if first_sn is None else first_sn)
        self._counter = Counter(umts_rlc.SN_BITS[mode], first, WINDOWS[mode])
        self._counter.move_to(first)
        self._reassembler = umts.Reassembler[None](WINDOWS[mode], first, lambda sdu: ip.evidence(sdu) > 0)

    def feed(self, pdu: Layer) -> list[bytes]:
        position = self._counter.estimate(pdu.sn)
        self._counter.advance(position)
        return [sdu.data for sdu in self._reassembler.feed(position, pdu.contents(), None)]


class _LteOrNr:
    def __init__(self, first: Layer, system: str) -> None:
        extended_li = system == "lte" and (first.li_bits or first.known("li_bits")) == 15
        self._reassembler = make_reassembler(
            system, first.traits["mode"], first.traits["sn_bits"], extended_li
        )

    def feed(self, pdu: Layer) -> list[bytes]:
        return self._reassembler.feed(octets_of(pdu))


class _Sndcp:
    def __init__(self) -> None:
        self._reassembler, self._recent = gprs.Reassembler(), deque[object](maxlen=_REMEMBERED)

    def feed(self, frame: Result) -> list[bytes]:
        if (frame.count, frame.plaintext) in self._recent:
            return []
        self._recent.append((frame.count, frame.plaintext))
        whole = self._reassembler.feed(sndcp.parse(frame.plaintext or b""), frame.count or 0)
        return [whole.data] if whole else []


def _is_sound(frame: Result) -> bool:
    """An LLC frame with information, which a receiver would take."""
    if frame.count is None or not frame.plaintext or frame.integrity == "bad":
        return False
    return "the FCS is wrong" not in (frame.reason or "")
