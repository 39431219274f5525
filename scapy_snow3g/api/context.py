"""`SecurityContext`: the byte-level context, for Scapy packets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, TypedDict, overload

from scapy.packet import Packet, Raw

from scapy_snow3g import layers
from scapy_snow3g.api import carriers
from scapy_snow3g.api.carriers import Found, Statements, octets_of
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.segments import RlcSegmenter, UmtsSegmenter, has_sn, rlc_system, sndcp_segments
from scapy_snow3g.api.single import single_result
from scapy_snow3g.api.warning import warn
from scapy_snow3g.codecs.gprs.llc import SNDCP_SAPIS
from scapy_snow3g.codecs.umts import rrc_integrity as umts_rrc
from scapy_snow3g.crafting.arguments import Direction, Key, NoNewAttributes, link_of, octets
from scapy_snow3g.crafting.bearer_state import BearerState
from scapy_snow3g.crafting.context import Context, Unprotected
from scapy_snow3g.crafting.fixed import OWN_KEYS, FixedKeys
from scapy_snow3g.crafting.formats import FORMATS, Bearer, Settings, Shape, bearer_name, normal
from scapy_snow3g.crypto.mode import FRAMETYPE, FRESH, WORD, Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.inference.verdict import UNPROTECTED
from scapy_snow3g.protection.llc import MAC_COVERS, MAC_ORDERS, Rules
from scapy_snow3g.protection.suite import CIPHER

_PDU_SIZE = Field("pdu_size", 1 << 24)
_USUAL_SAPI = 3
_NPDU_NUMBERS = {"UM": 4096, "AM": 256}


class _Switches(TypedDict):
    ciphered: bool
    signed: bool
    spoil: str | None


class SecurityContext(NoNewAttributes):
    """Algorithms, their keys, and a COUNT for each bearer and direction. Not for use from several threads.

    In LTE and NR, a parent key gives each layer its own keys: `kasme` or `kamf` for NAS, and for radio
    bearers either of those with `ul_nas_count`, or `kenb` or `kgnb`.
    UMTS needs `start`, and `fresh` for RRC. The other settings are LLC's.
    """

    _instead = "replace() gives a context with other arguments, and counters go by bearer and direction"

    def __init__(
        self,
        *,
        cipher: str | None = None,
        cipher_key: Key | None = None,
        integrity: str | None = None,
        integrity_key: Key | None = None,
        kasme: Key | None = None,
        kenb: Key | None = None,
        kamf: Key | None = None,
        kgnb: Key | None = None,
        ul_nas_count: int | None = None,
        nas_cipher: str | None = None,
        nas_integrity: str | None = None,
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
        self._arguments: dict[str, Any] = {
            name: bytes(value) if isinstance(value, bytearray | memoryview) else value
            for name, value in locals().items()
            if name != "self"
        }
        keys = FixedKeys(
            cipher,
            integrity,
            self._arguments,
            nas_cipher=nas_cipher,
            nas_integrity=nas_integrity,
            ul_nas_count=ul_nas_count,
        )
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
        if keys.system != "umts":
            if start is not None or fresh is not None:
                raise ArgumentError("start and fresh are for UMTS only")
            first = 0
        if keys.system != "gprs" and settings != Settings(settings.fresh):
            warn("the IOVs, frame types and MAC rules are for GPRS only, and are not used")
        if ul_nas_count is not None and (kenb or kgnb or not (kasme or kamf)):
            warn("ul_nas_count is not used: it only derives KeNB from kasme, or KgNB from kamf")
        self._context = Context(keys, settings, first, warn)

    def __repr__(self) -> str:
        return f"<SecurityContext {' '.join(filter(None, self._context.keys.names.values()))}>"

    def __getitem__(self, key: tuple[Bearer, Direction]) -> BearerState:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ArgumentError("a context is indexed by bearer and direction, as in context[3, DOWNLINK]")
        return self._context.state(key[0], link_of(key[1]))

    def replace(self, **changes: Any) -> Self:
        """A new context with these arguments changed, and counters of its own that start where these stand.

        The keys that it makes obsolete are dropped.
        """
        if unknown := sorted(changes.keys() - self._arguments.keys()):
            raise ArgumentError(f"{unknown[0]} is no argument of SecurityContext")
        arguments = self._arguments | changes
        obsolete: dict[str, Any] = dict.fromkeys(_obsolete(arguments, changes) - changes.keys())
        other = object.__new__(type(self))
        SecurityContext.__init__(other, **arguments | obsolete)
        other._context.take_counters(self._context)
        return other

    def copy(self) -> Self:
        """With the same keys, and counters of its own that start where these stand."""
        return self.replace()

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    @overload
    def protect(self, packet: Packet, **options: Any) -> Packet: ...
    @overload
    def protect(self, packet: Sequence[Packet], **options: Any) -> list[Packet]: ...
    def protect(  # type: ignore[misc]
        self,
        packet: Packet | Sequence[Packet],
        *,
        direction: Direction | None = None,
        bearer: Bearer | None = None,
        count: int | None = None,
        ciphered: bool = True,
        signed: bool = True,
        spoil: str | None = None,
        cfn: int | None = None,
        time: float | None = None,
    ) -> Packet | list[Packet]:
        """A new packet with its SN, MAC and ciphertext. Layers below the PDU, such as a framing, are kept.

        `bearer` and `direction` are needed only where those layers do not say them.
        An SN set in the packet is obeyed. So is `count`, which leaves the counter alone. `ciphered=False`
        and `signed=False` are for PDUs from before security starts, which still use up an SN. `spoil` makes
        one thing wrong: "mac", "count" (the last one again), "bearer", "direction" or "fcs". UMTS TM takes
        the blocks of one TTI as a list, with their `cfn`, and their `time` in seconds if there is silence.
        """
        if not isinstance(packet, Packet):
            shape, data = carriers.joined_blocks(packet, cfn, count, ciphered)
            name, link = self._address(Found(packet[0]), shape, data, bearer, direction)
            sealed = self._context.protect(shape, data, name, link, count=count, time=time, spoil=spoil)
            return carriers.split_blocks(sealed, shape, len(packet))
        outer = packet.copy()
        for pdu in _pdus_to_protect(outer, bearer, count, spoil, secured=ciphered or signed):
            layer, found = pdu.layer, carriers.shape_of(pdu.layer, ciphered)
            if found is None:
                self._number_rlc(pdu, bearer, direction)
                continue
            if isinstance(layer, layers.UmtsRlcTM):
                shape, data = carriers.joined_blocks([layer], cfn, count, ciphered)
            else:
                shape, data = replace(found, signed=signed), octets_of(layer)
                _only_for_tm(cfn, time)
            name, link = self._address(pdu, shape, data, bearer, direction)
            if signed and self._leaves_to_sign(layer.payload, name, link):
                warn(
                    "the UmtsRrc inside the RLC PDU is not signed here: protect it first, or use protect_sdu"
                )
            sealed = self._context.protect(
                shape,
                data,
                name,
                link,
                numbered=layer.given(layer.sn_field),
                count=count,
                time=time,
                spoil=spoil,
            )
            new = carriers.dissected_like(layer, shape, sealed)
            if not pdu.carriers:
                new.time = packet.time
                return new
            carriers.put_back(pdu, new)
            self._number_rlc(pdu, name, link)
            outer.wirelen = None
        return outer

    def _leaves_to_sign(self, message: object, bearer: Bearer, link: int) -> bool:
        return isinstance(message, layers.UmtsRrc) and self._context.leaves_to_sign(
            octets_of(message), bearer, link
        )

    def _number_rlc(self, pdu: Found, bearer: Bearer | None, direction: Direction | None) -> None:
        """The LTE or NR RLC PDU around a PDCP PDU takes the bearer's next SN, unless it has one."""
        rlc: Any = pdu.carriers[0] if pdu.carriers else None
        if not rlc_system(rlc) or not has_sn(rlc) or (name := Statements(pdu).bearer(bearer)) is None:
            return
        state, modulus = self[name, Statements(pdu).direction(direction)], 1 << rlc.traits["sn_bits"]
        if not rlc.given("sn"):
            rlc.sn = state.rlc_sn % modulus
        if isinstance(rlc.sn, int):
            state.rlc_sn = (rlc.sn + 1) % modulus

    def unprotect(
        self,
        packet: Packet | Sequence[Packet],
        *,
        direction: Direction | None = None,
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
        pdu = _only_pdu(packet) if isinstance(packet, Packet) else None
        if pdu is None or isinstance(pdu.layer, layers.UmtsRlcTM):
            blocks: Any = packet if pdu is None else [pdu.layer]
            shape, data = carriers.joined_blocks(blocks, cfn, count, ciphered)
            pdu = pdu or Found(blocks[0])
        elif (found := carriers.shape_of(pdu.layer, ciphered)) is None:
            return _passed_on(pdu, bearer, direction)
        else:
            shape, data = replace(found, sdap=sdap or found.sdap), octets_of(pdu.layer)
            _only_for_tm(cfn, time)
        if sdap and not shape.format.startswith("nr-drb"):
            warn("sdap is for an NR DRB, and this PDU is of none")
        name, link = self._address(pdu, shape, data, bearer, direction)
        done, layer = self._context.unprotect(shape, data, name, link, count=count, time=time), pdu.layer

        def dissect() -> Packet | None:
            return None if done.clear is None else carriers.dissected_like(layer, shape, done.clear)

        return single_result(FORMATS[shape.format].protocol, link, done, dissect)

    def sign_gmm(self, message: Key) -> bytes:
        """An Authentication and Ciphering Request or Response with its MAC-GMM.

        The element is filled in where it stands, and appended if the message has none.
        """
        return self._context.sign_gmm(octets("message", message))

    def verify_gmm(self, message: Key) -> Result:
        """Checks MAC-GMM. Its type gives the message's direction."""
        link, done = self._context.verify_gmm(octets("message", message))
        return single_result("gmm", link, done, lambda: Raw(done.clear or b""))

    def protect_sdu(
        self,
        sdu: bytes | Packet,
        *,
        bearer: Bearer | None = None,
        direction: Direction,
        pdu_size: int,
        mode: str | None = None,
        sn_bits: int | None = None,
        li_bits: int | None = None,
        ciphered: bool = True,
        signed: bool = True,
        spoil: str | None = None,
    ) -> list[Packet]:
        """One SDU as finished PDUs. `mode` is "AM" or "UM": by default UM in GPRS, and else AM.

        UMTS: RLC PDUs of `pdu_size` octets, with LIs of `li_bits`. A `UmtsRrc` packet is signed first,
        unless `signed` is False or it has just come from `protect`.
        LTE and NR: a PDCP packet is protected, and cut into RLC PDUs of at most `pdu_size` octets, with
        SNs of `sn_bits`.
        GPRS: a `GprsSndcp` packet becomes LLC frames with at most `pdu_size` octets of information.
        """
        system, link = self._context.keys.system, link_of(direction)
        mode = ("UM" if system == "gprs" else "AM") if mode is None else mode
        if mode not in ("AM", "UM"):
            raise ArgumentError('mode must be "AM" or "UM"')
        if not isinstance(sdu, bytes | bytearray | Packet) or not bytes(sdu):
            raise ArgumentError("sdu must be a packet or bytes, and not empty")
        if li_bits is not None and system != "umts":
            raise ArgumentError("li_bits is for UMTS only")
        if sn_bits is not None and system in ("umts", "gprs"):
            raise ArgumentError("sn_bits is for LTE and NR only")
        options = _Switches(ciphered=ciphered, signed=signed, spoil=spoil)
        if system == "gprs":
            return self._llc_frames(sdu, bearer, link, _PDU_SIZE.check(pdu_size), mode, options)
        if isinstance(sdu, layers.GprsSndcp):
            raise ArgumentError(f"sdu is of GPRS, and {system.upper()} algorithms were given")
        if bearer is None:
            raise ArgumentError("bearer is needed")
        if system == "umts":
            return self._umts_pdus(sdu, bearer, link, UmtsSegmenter(mode, pdu_size, li_bits), options)
        return self._rlc_pdus(sdu, bearer, link, _PDU_SIZE.check(pdu_size), mode, sn_bits, options)

    def _umts_pdus(
        self, sdu: Any, bearer: Bearer, link: int, segmenter: UmtsSegmenter, options: _Switches
    ) -> list[Packet]:
        spoil, is_rrc = options["spoil"], isinstance(sdu, layers.UmtsRrc)
        if options["signed"] and self._leaves_to_sign(sdu, bearer, link):
            sdu, spoil = self.protect(sdu, bearer=bearer, direction=link, spoil=spoil), None
        elif options["signed"] and is_rrc and not umts_rrc.is_protected(bytes(sdu)):
            warn("the UmtsRrc stays unsigned: give a UMTS integrity algorithm, or signed=False")
        ciphered = options["ciphered"] and self._context.keys.names[CIPHER] is not None
        shape = Shape(segmenter.layer.security_format, ciphered, li_bits=segmenter.li_bits)
        clear = segmenter.cut(octets_of(sdu) if is_rrc else bytes(sdu))
        return [
            segmenter.layer(self._context.protect(shape, pdu, bearer, link, spoil=spoil)) for pdu in clear
        ]

    def _rlc_pdus(
        self,
        sdu: Any,
        bearer: Bearer,
        link: int,
        pdu_size: int,
        mode: str,
        sn_bits: int | None,
        options: _Switches,
    ) -> list[Packet]:
        state, is_pdcp = self._context.state(bearer, link), "plane" in getattr(sdu, "traits", ())
        if not is_pdcp and any(options.values()):
            raise ArgumentError(
                "sdu must start with a PDCP layer, such as LtePdcpDrb12; "
                "octets go as they are with ciphered=False and signed=False"
            )
        system = self._context.keys.system  # not the PDCP layer's: in EN-DC, LTE RLC carries NR PDCP too
        size = len(octets_of(sdu) if is_pdcp else bytes(sdu))
        segmenter = RlcSegmenter(system, str(normal(bearer)), mode, sn_bits, pdu_size, size)
        pdcp = self.protect(sdu, bearer=bearer, direction=link, **options) if is_pdcp else Raw(bytes(sdu))
        pdus, state.rlc_sn = segmenter.cut(pdcp, state.rlc_sn)
        return pdus

    def _llc_frames(
        self, sdu: Any, bearer: Bearer | None, link: int, pdu_size: int, mode: str, options: _Switches
    ) -> list[Packet]:
        if not isinstance(sdu, layers.GprsSndcp) or not sdu.f or sdu.m or not sdu.payload:
            raise ArgumentError("sdu must be a GprsSndcp packet with a whole N-PDU behind it")
        sapi = _USUAL_SAPI if bearer is None else normal(bearer)
        if sapi not in SNDCP_SAPIS:
            raise ArgumentError(f"bearer must be a SAPI of SNDCP: {', '.join(map(str, sorted(SNDCP_SAPIS)))}")
        numbers, key, modulus = self._context.npdu_numbers, (sdu.nsapi, link, mode), _NPDU_NUMBERS[mode]
        number = Field("npdu", modulus - 1).check(sdu.npdu) if sdu.given("npdu") else numbers.get(key, 0)
        # These frames are commands, so C/R is 1 from the SGSN (TS 44.064 6.2.2).
        llc = (layers.GprsLlcUI if mode == "UM" else layers.GprsLlcI)(sapi=sapi, cr=link)
        segments = sndcp_segments(sdu, mode, pdu_size, number)
        frames = [self.protect(llc / each, direction=link, **options) for each in segments]
        numbers[key] = (number + 1) % modulus
        return frames

    def _address(
        self, pdu: Found, shape: Shape, data: bytes, bearer: Bearer | None, direction: Direction | None
    ) -> tuple[Bearer, int]:
        """From the arguments, or else from the packet. It warns where the two differ."""
        said, on_radio_bearer = Statements(pdu), not shape.format.startswith(("nas", "llc"))
        link = said.direction(direction)
        name = bearer_name(shape, data, said.bearer(bearer) if on_radio_bearer else bearer)
        for text in said.contradictions(name if on_radio_bearer else None, link):
            warn(f"{text}; the argument is used")
        return name, link


def _obsolete(arguments: dict[str, Any], changes: dict[str, Any]) -> set[str]:
    """The earlier arguments that would overrule the new ones, or have lost their use."""
    new = {name for name, value in changes.items() if value is not None}
    obsolete = {f"{name}_key" for name in ("cipher", "integrity") if name in changes.keys() - new}
    if new & {"kasme", "kamf", "kenb", "kgnb"}:
        obsolete |= set(OWN_KEYS.values())
    if new & {"kenb", "kgnb"}:
        obsolete |= {"ul_nas_count"}
    elif "ul_nas_count" in new and (arguments["kasme"] or arguments["kamf"]):
        obsolete |= {"kenb", "kgnb"}
    return obsolete


def _pdus_to_protect(
    packet: Packet, bearer: Bearer | None, count: int | None, spoil: str | None, *, secured: bool
) -> list[Found]:
    """Refuses the arguments that fit one PDU only, and warns of what stays as it is."""
    pdus, opaque = carriers.find_pdus(packet)
    protected = [pdu for pdu in pdus if carriers.shape_of(pdu.layer, ciphered=True)]
    if len(protected) > 1 and count is not None:
        raise ArgumentError("count is for one PDU, and this MAC PDU holds several")
    if bearer is not None and len({Statements(pdu).bearer() for pdu in protected}) > 1:
        raise ArgumentError("bearer must be left out, since this MAC PDU holds several")
    for lcid in opaque:
        warn(f"LCID {lcid} holds no whole PDCP PDU as a layer, so it is left as it is")
    if secured and any(type(pdu.layer) in (layers.LteNas, layers.NrNas) for pdu in pdus):
        warn("the NAS message has no security header, so it stays plain")
    if spoil and not protected:
        warn("spoil changes nothing: this PDU is not protected")
    return pdus


def _only_pdu(packet: Packet) -> Found:
    pdus = carriers.find_pdus(packet)[0]
    protected = [pdu for pdu in pdus if carriers.shape_of(pdu.layer, ciphered=True)]
    if len(protected) > 1 or not pdus:
        raise ArgumentError(f"packet is a MAC PDU with {len(protected)} PDCP PDUs: give one PDCP layer of it")
    return (protected or pdus)[0]


def _passed_on(pdu: Found, bearer: Bearer | None, direction: Direction | None) -> Result:
    """The result for a PDU that is never protected."""
    layer, said, data = pdu.layer, Statements(pdu), octets_of(pdu.layer)
    protocol = next(name for name, classes in carriers.ALWAYS_CLEAR.items() if isinstance(layer, classes))
    if protocol.startswith("nas"):
        raise ArgumentError(f"packet is a {type(layer).__name__}, which has no protection")
    name = layer.sapi if protocol == "llc" else said.bearer(bearer)
    if name is None:
        raise ArgumentError("bearer is needed, since no layer of the packet says it")
    done = Unprotected(name, None, UNPROTECTED, data, None, data)
    return single_result(protocol, said.direction(direction), done, lambda: type(layer)(data))


def _only_for_tm(cfn: int | None, time: float | None) -> None:
    if cfn is not None or time is not None:
        warn("cfn and time are for UMTS TM only, and are not used")
