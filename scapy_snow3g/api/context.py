"""`SecurityContext`: the byte-level context, for Scapy packets."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, overload

from scapy.packet import Packet

from scapy_snow3g import layers
from scapy_snow3g.api.carriers import (
    contradictions,
    dissected_like,
    joined_blocks,
    octets_of,
    protectable,
    replaced,
    shape_of,
    split_blocks,
)
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.warning import warn
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.codecs.umts import umts_rlc
from scapy_snow3g.crafting.bearer_state import BearerState
from scapy_snow3g.crafting.context import Context
from scapy_snow3g.crafting.fixed import Key, fixed_context
from scapy_snow3g.crafting.formats import FORMATS, Bearer, Settings, Shape, bearer_name
from scapy_snow3g.crafting.settable import NoNewAttributes
from scapy_snow3g.crypto.mode import DIRECTION, FRAMETYPE, FRESH, WORD, Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.protection.llc import MAC_COVERS, MAC_ORDERS, Rules

_RLC_CLASSES = (layers.UmtsRlcAM, layers.UmtsRlcAM15, layers.UmtsRlcUM, layers.UmtsRlcUM15)
_RLC_LAYERS = {(each.traits["mode"], each.traits["li_bits"]): each for each in _RLC_CLASSES}
_SMALLEST_PDU = {7: 3, 15: 6}  # octets after the header: two LIs, and room to move on


class SecurityContext(NoNewAttributes):
    """Algorithms, their keys, and a COUNT for each bearer and direction. Not for use from several threads.

    UMTS needs `start`, and `fresh` for RRC. The other settings are LLC's.
    """

    _instead = (
        "a context keeps the arguments that it was made with, and has its counters by bearer and direction"
    )

    def __init__(
        self,
        *,
        cipher: str | None = None,
        cipher_key: Key | None = None,
        integrity: str | None = None,
        integrity_key: Key | None = None,
        fresh: int | None = None,
        start: int | None = None,
        iov_ui: int = 0,
        iov_i: int | None = None,
        i_iov_ui: int = Rules.i_iov_ui,
        frametype: int = Rules.frametype,
        frametype_i: int = Rules.frametype_i,
        mac_covers: str = Rules.mac_covers,
        mac_order: str = Rules.mac_order,
    ) -> None:
        self._keys = cipher, cipher_key, integrity, integrity_key
        security = fixed_context(*self._keys)
        for name, value, choices in (
            ("mac_covers", mac_covers, MAC_COVERS),
            ("mac_order", mac_order, MAC_ORDERS),
        ):
            if value not in choices:
                raise ArgumentError(f"{name} must be one of {', '.join(choices)}")
        rules = Rules(
            frametype=FRAMETYPE.check(frametype),
            frametype_i=Field("frametype_i", 255).check(frametype_i),
            i_iov_ui=Field("i_iov_ui", WORD).check(i_iov_ui),
            mac_covers=mac_covers,
            mac_order=mac_order,
        )
        settings = Settings(
            None if fresh is None else FRESH.check(fresh),
            Field("iov_ui", WORD).check(iov_ui),
            None if iov_i is None else Field("iov_i", WORD).check(iov_i),
            rules,
        )
        first = None if start is None else Field("start", 0xFFFFF).check(start) << 12
        if security.handset.system != "umts":
            if start is not None or fresh is not None:
                raise ArgumentError("start and fresh are for UMTS only")
            first = 0
        if security.handset.system != "gprs" and settings != Settings(settings.fresh):
            warn("the IOVs, frame types and MAC rules are for GPRS only, and are not used")
        self._context = Context(security, settings, first, warn)

    def __repr__(self) -> str:
        return f"<SecurityContext {' '.join(filter(None, self._context.security.signalled.values()))}>"

    def __getitem__(self, key: tuple[Bearer, int]) -> BearerState:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ArgumentError("a context is indexed by bearer and direction, as in context[3, DOWNLINK]")
        return self._context.state(*key)

    def copy(self) -> Self:
        """With the same keys, and counters of its own that start where these stand."""
        other = object.__new__(type(self))
        other._keys, other._context = self._keys, copy.copy(self._context)
        other._context.security = fixed_context(*self._keys)
        other._context.states = copy.deepcopy(self._context.states)
        return other

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    @overload
    def protect(self, packet: Packet, *, direction: int, **options: Any) -> Packet: ...
    @overload
    def protect(self, packet: Sequence[Packet], *, direction: int, **options: Any) -> list[Packet]: ...
    def protect(  # type: ignore[misc]
        self,
        packet: Packet | Sequence[Packet],
        *,
        direction: int,
        bearer: Bearer | None = None,
        count: int | None = None,
        ciphered: bool = True,
        signed: bool = True,
        spoil: str | None = None,
        cfn: int | None = None,
        time: float | None = None,
    ) -> Packet | list[Packet]:
        """A new packet with its SN, MAC and ciphertext. Layers below the PDU, such as a framing, are kept.

        An SN set in the packet is obeyed. So is `count`, which leaves the counter alone. `ciphered=False`
        and `signed=False` are for PDUs from before security starts, which still use up an SN. `spoil` makes
        one thing wrong: "mac", "count" (the last one again), "bearer", "direction" or "fcs". UMTS TM takes
        the blocks of one TTI as a list, with their `cfn`, and their `time` in seconds if there is silence.
        """
        if not isinstance(packet, Packet):
            shape, data = joined_blocks(packet, cfn, count, ciphered)
            self._compare(packet, shape, data, bearer, direction, signing=signed)
            sealed = self._context.protect(
                shape, data, bearer, direction, count=count, time=time, spoil=spoil
            )
            return split_blocks(sealed, shape, len(packet))
        layer = protectable(packet)
        if isinstance(layer, layers.UmtsRlcTM):
            options = {"ciphered": ciphered, "signed": signed, "spoil": spoil, "cfn": cfn, "time": time}
            (new,) = self.protect([layer], direction=direction, bearer=bearer, count=count, **options)
        elif (found := shape_of(layer, ciphered)) is None:
            if isinstance(layer, layers.LteNas | layers.NrNas) and (ciphered or signed):
                warn("the NAS message has no security header, so it stays plain")
            if spoil:
                warn("spoil changes nothing: this PDU is not protected")
            return packet.copy()
        else:
            shape, data = replace(found, signed=signed), octets_of(layer)
            _only_for_tm(cfn, time)
            self._compare([layer], shape, data, bearer, direction, signing=signed)
            numbered = layer.fields.get(layer.sn_field) is not None
            sealed = self._context.protect(
                shape, data, bearer, direction, numbered=numbered, count=count, spoil=spoil
            )
            new = dissected_like(layer, shape, sealed)
        return replaced(packet, layer, new)

    def unprotect(
        self,
        packet: Packet | Sequence[Packet],
        *,
        direction: int,
        bearer: Bearer | None = None,
        count: int | None = None,
        ciphered: bool = True,
        sdap: bool = False,
        cfn: int | None = None,
        time: float | None = None,
    ) -> Result:
        """Decipher and verify. A bad MAC is a result, and moves no counter.

        `sdap` says that an SDAP header, which is not ciphered, comes first.
        """
        layer = protectable(packet) if isinstance(packet, Packet) else None
        pdus: Any = packet if layer is None else [layer]
        if layer is None or isinstance(layer, layers.UmtsRlcTM):
            shape, data = joined_blocks(pdus, cfn, count, ciphered)
        elif (found := shape_of(layer, ciphered)) is None:
            raise ArgumentError(f"packet is a {type(layer).__name__}, which has no protection")
        else:
            shape, data = replace(found, sdap=sdap or found.sdap), octets_of(layer)
            _only_for_tm(cfn, time)
        if sdap and not shape.format.startswith("nr-drb"):
            warn("sdap is for an NR DRB, and this PDU is of none")
        self._compare(pdus, shape, data, bearer, direction, signing=False)
        done = self._context.unprotect(shape, data, bearer, direction, count=count, time=time)

        def dissect() -> Packet | None:
            if done.clear is None:
                return None
            if layer is None or shape.format == "umts-tm":
                return split_blocks(done.clear, shape, 1)[0]
            return dissected_like(layer, shape, done.clear)

        protocol, name = FORMATS[shape.format].protocol, done.bearer
        label = name if isinstance(name, str) else f"{'SAPI' if protocol == 'llc' else 'RB'}{name}"
        where = None, protocol, None, label, DIRECTION_NAMES[direction]
        return Result(*where, done.count, *done.outcome[:4], done.plaintext, done.reason, dissect)

    def protect_sdu(
        self,
        sdu: bytes | Packet,
        *,
        bearer: int,
        direction: int,
        pdu_size: int,
        mode: str = "AM",
        li_bits: int | None = None,
        ciphered: bool = True,
        signed: bool = True,
        spoil: str | None = None,
    ) -> list[Packet]:
        """One SDU as finished UMTS RLC PDUs of `pdu_size` octets.

        A `UmtsRrc` packet is signed first, unless `signed` is False or it has just come from `protect`.
        """
        li_bits = _checked_li_bits(mode, pdu_size, li_bits)
        if not isinstance(sdu, bytes | bytearray | Packet) or not bytes(sdu):
            raise ArgumentError("sdu must be a packet or bytes, and not empty")
        if signed and isinstance(sdu, layers.UmtsRrc):
            if self._context.leaves_to_sign(octets_of(sdu), bearer, direction):
                sdu, spoil = self.protect(sdu, bearer=bearer, direction=direction, spoil=spoil), None
            elif not umts_rrc.is_protected(bytes(sdu)):
                warn("the UmtsRrc stays unsigned: give a UMTS integrity algorithm, or signed=False")
        ciphered = ciphered and self._context.security.suite.cipher.name is not None
        shape, layer = Shape(f"umts-{mode.lower()}", ciphered, li_bits=li_bits), _RLC_LAYERS[mode, li_bits]
        bodies = umts_rlc.segment(
            mode, octets_of(sdu) if isinstance(sdu, layers.UmtsRrc) else bytes(sdu), pdu_size, li_bits
        )
        clear = [
            umts_rlc.build_header(mode, 0, kind, n == len(bodies)) + body
            for n, (kind, body) in enumerate(bodies, 1)
        ]
        return [layer(self._context.protect(shape, pdu, bearer, direction, spoil=spoil)) for pdu in clear]

    def _compare(
        self,
        pdus: Sequence[Packet],
        shape: Shape,
        data: bytes,
        bearer: Bearer | None,
        direction: int,
        *,
        signing: bool,
    ) -> None:
        """Warn where the packet says something else than the arguments do."""
        name, link = bearer_name(shape, data, bearer), DIRECTION.check(direction)
        on_radio_bearer = not shape.format.startswith(("nas", "llc"))
        for text in contradictions(pdus[0], name if on_radio_bearer else None, link):
            warn(f"{text}; the argument is used")
        inner = pdus[0].payload
        if (
            signing
            and isinstance(inner, layers.UmtsRrc)
            and self._context.leaves_to_sign(octets_of(inner), name, link)
        ):
            warn("the UmtsRrc inside the RLC PDU is not signed here: protect it first, or use protect_sdu")


def _only_for_tm(cfn: int | None, time: float | None) -> None:
    if cfn is not None or time is not None:
        warn("cfn and time are for UMTS TM only, and are not used")


def _checked_li_bits(mode: str, pdu_size: int, li_bits: int | None) -> int:
    if mode not in ("AM", "UM"):
        raise ArgumentError('mode must be "AM" or "UM"')
    usual = umts_rlc.usual_li_bits(mode, Field("pdu_size", 0x7FF0).check(pdu_size))
    li_bits = usual if li_bits is None else li_bits
    if li_bits not in _SMALLEST_PDU:
        raise ArgumentError("li_bits must be 7 or 15")
    smallest = umts_rlc.HEADER_SIZE[mode] + _SMALLEST_PDU[li_bits]
    if pdu_size < smallest or usual > li_bits:
        raise ArgumentError(f"pdu_size must be at least {smallest}, and small enough for {li_bits}-bit LIs")
    return li_bits
