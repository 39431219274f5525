"""`SecurityContext`: the byte-level context, for Scapy packets."""

from collections.abc import Sequence
from typing import Any, Self, overload

from scapy.packet import Packet, Raw

from scapy_snow3g import layers
from scapy_snow3g.api import carriers, conversion
from scapy_snow3g.api.address import Address
from scapy_snow3g.api.carriers import Found, octets_of
from scapy_snow3g.api.conversion import Given
from scapy_snow3g.api.result import Result
from scapy_snow3g.api.segments import Sender, number_rlc
from scapy_snow3g.api.single import single_result
from scapy_snow3g.api.warning import warn
from scapy_snow3g.crafting.arguments import Direction, Key, NoNewAttributes, link_of, octets
from scapy_snow3g.crafting.bearer_state import BearerState
from scapy_snow3g.crafting.context import Context, Unprotected
from scapy_snow3g.crafting.fixed import OWN_KEYS, FixedKeys, algorithms
from scapy_snow3g.crafting.formats import Bearer, Settings, checked_settings
from scapy_snow3g.crypto.mode import Field
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.protection.llc import Rules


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
        names, nas_names = algorithms(cipher, integrity), algorithms(nas_cipher, nas_integrity, "nas_")
        keys = FixedKeys(names, nas_names, self._arguments, ul_nas_count)
        settings = checked_settings(self._arguments)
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
        vars(other).update(vars(self))  # for a subclass
        SecurityContext.__init__(other, **arguments | obsolete)
        other._context.take_counters(self._context)
        return other

    def copy(self) -> Self:
        """With the same keys, and counters of its own that start where these stand."""
        return self.replace()

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has not yet keyed the algorithms, which cannot be pickled."""
        return vars(self.copy())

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
        given = Given(bearer, direction, count, cfn, time, ciphered, signed)
        if not isinstance(packet, Packet):
            pdu = conversion.pdu_of(conversion.first_block(packet), given, packet)
            sealed, bits = (
                self._context.protect(pdu, count=count, spoil=spoil),
                (pdu.bits or 0) // len(packet),
            )
            return [conversion.tm_block(sealed, bits, index) for index in range(len(packet))]
        outer = packet.copy()
        for found in _pdus_to_protect(outer, given, spoil):
            if not found.format:
                number_rlc(self._context, found, bearer, direction)
                continue
            layer, pdu = found.layer, conversion.pdu_of(found, given)
            in_rlc = signed and isinstance(layer.payload, layers.UmtsRrc)
            if in_rlc and self._context.leaves_to_sign(octets_of(layer.payload), pdu.bearer, pdu.direction):
                warn(
                    "the UmtsRrc inside the RLC PDU is not signed here: protect it first, or use protect_sdu"
                )
            sealed = self._context.protect(
                pdu, numbered=layer.given(layer.sn_field), count=count, spoil=spoil
            )
            new = conversion.dissector(layer, pdu)(sealed)
            if not found.carriers:
                new.time = packet.time
                return new
            carriers.put_back(found, new)
            number_rlc(self._context, found, pdu.bearer, pdu.direction)
            outer.wirelen = None
        return outer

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
        given = Given(bearer, direction, count, cfn, time, ciphered, sdap=sdap)
        found = _only_pdu(packet) if isinstance(packet, Packet) else conversion.first_block(packet)
        if not found.format:
            return single_result(_passed_on(found, given), type(found.layer))
        pdu = conversion.pdu_of(found, given, () if isinstance(packet, Packet) else packet)
        return single_result(self._context.unprotect(pdu, count), conversion.dissector(found.layer, pdu))

    def sign_gmm(self, message: Key) -> bytes:
        """An Authentication and Ciphering Request or Response with its MAC-GMM.

        The element is filled in where it stands, and appended if the message has none.
        """
        return self._context.sign_gmm(octets("message", message))

    def verify_gmm(self, message: Key) -> Result:
        """Checks MAC-GMM. Its type gives the message's direction."""
        return single_result(self._context.verify_gmm(octets("message", message)), Raw)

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
        sender = Sender(self._context, self.protect, link, mode, pdu_size, ciphered, signed, spoil)
        if system == "gprs":
            return sender.llc_frames(sdu, bearer)
        if isinstance(sdu, layers.GprsSndcp):
            raise ArgumentError(f"sdu is of GPRS, and {system.upper()} algorithms were given")
        if bearer is None:
            raise ArgumentError("bearer is needed")
        if system == "umts":
            return sender.umts_pdus(sdu, bearer, li_bits)
        return sender.rlc_pdus(sdu, bearer, sn_bits)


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


def _pdus_to_protect(packet: Packet, given: Given, spoil: str | None) -> list[Found]:
    """Refuses the arguments that fit one PDU only, and warns of what stays as it is."""
    pdus, opaque = carriers.find_pdus(packet)
    protected, secured = [pdu for pdu in pdus if pdu.format], given.ciphered or given.signed
    if len(protected) > 1 and given.count is not None:
        raise ArgumentError("count is for one PDU, and this MAC PDU holds several")
    if given.bearer is not None and len({Address(pdu).bearer() for pdu in protected}) > 1:
        raise ArgumentError("bearer must be left out, since this MAC PDU holds several")
    for lcid in opaque:
        warn(f"LCID {lcid} holds no whole PDCP PDU as a layer, so it is left as it is")
    if secured and any(type(pdu.layer) in (layers.LteNas, layers.NrNas) for pdu in pdus):
        warn("the NAS message has no security header, so it stays plain")
    if spoil and not protected:
        warn("spoil changes nothing: this PDU is not protected")
    return pdus


def _only_pdu(packet: Packet) -> Found:
    pdus, _ = carriers.find_pdus(packet)
    protected = [pdu for pdu in pdus if pdu.format]
    if len(protected) > 1 or not pdus:
        raise ArgumentError(f"packet is a MAC PDU with {len(protected)} PDCP PDUs: give one PDCP layer of it")
    return (protected or pdus)[0]


def _passed_on(pdu: Found, given: Given) -> Unprotected:
    """For a PDU that is never protected."""
    layer, said, data = pdu.layer, Address(pdu), octets_of(pdu.layer)
    protocol = next(name for name, classes in carriers.ALWAYS_CLEAR.items() if isinstance(layer, classes))
    if protocol.startswith("nas"):
        raise ArgumentError(f"packet is a {type(layer).__name__}, which has no protection")
    name = layer.sapi if protocol == "llc" else said.bearer(given.bearer)
    if name is None:
        raise ArgumentError("bearer is needed, since no layer of the packet says it")
    return Unprotected(protocol, name, said.direction(given.direction), data, data)
