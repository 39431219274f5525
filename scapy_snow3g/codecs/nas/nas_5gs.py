"""Plain 5GS mobility management messages (24.501 8.2), as far as security depends on them."""

import re
from dataclasses import replace
from functools import partial

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.aka import MAC_FAILURE, SYNCH_FAILURE, Refusal
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas import nas_header, nas_message
from scapy_snow3g.codecs.nas.nas_message import (
    EITHER,
    GUTI_SIZE,
    LV,
    LV_E,
    Elements,
    Layout,
    NasMessage,
    Session,
)
from scapy_snow3g.errors import MalformedPduError

_SM_5GS = 0x2E  # a protocol discriminator
_SERVICE_REQUEST, _DL_NAS_TRANSPORT = 0x4C, 0x68
_N1_SM_INFORMATION, _ESTABLISHMENT_ACCEPT, _ETHERNET = 1, 0xC2, 5
# IEIs
_AUTN, _RAND, _RES_STAR, _AUTS, _ADDITIONAL_SECURITY, _ABBA = 0x20, 0x21, 0x2D, 0x30, 0x36, 0x38
_NAS_CONTAINER, _GUTI, _EAP_MESSAGE = 0x71, 0x77, 0x78

_EAP_REQUEST, _EAP_RESPONSE = 1, 2
_AKA_PRIME = 50
_CHALLENGE, _REJECT, _SYNCHRONISATION_FAILURE = 1, 2, 4
_AT_RAND, _AT_AUTN, _AT_RES, _AT_AUTS, _AT_KDF_INPUT = 1, 2, 3, 4, 23

# Under the null scheme (23.003 28.7.3). An NAI has at most 253 octets (RFC 7542 2.3).
_CLEAR_NAI = re.compile(
    r"type[1-3]\.rid[0-9]{1,4}\.schid0\.userid(?!anonymous@)(?=.{3,253}$)([^@\s]+@[^@\s]+)"
)
_REALM_PLMN = re.compile(r"\.mnc([0-9]{3})\.mcc([0-9]{3})\.3gppnetwork\.org$")

_LAYOUTS = {
    0x41: Layout("Registration request", UPLINK, (1, LV_E), "initial_request", {0x52: 6}),
    0x42: Layout("Registration accept", DOWNLINK, (LV,), "new_guti"),
    0x43: Layout("Registration complete", UPLINK),
    0x44: Layout("Registration reject", DOWNLINK, (1,), "reject"),
    0x45: Layout("Deregistration request (UE originating)", UPLINK, (1, LV_E), "detach"),
    0x46: Layout("Deregistration accept (UE originating)", DOWNLINK, (), "reject"),
    0x47: Layout("Deregistration request (UE terminated)", DOWNLINK, (1,), "detach", {0x58: 1}),
    0x48: Layout("Deregistration accept (UE terminated)", UPLINK, (), "reject"),
    0x4C: Layout("Service request", UPLINK, (1, LV_E), "initial_request"),
    0x4D: Layout("Service reject", DOWNLINK, (1,), "reject"),
    0x4E: Layout("Service accept", DOWNLINK),
    0x4F: Layout("Control plane service request", UPLINK, (1,), "control_plane_service_request", {0x12: 1}),
    0x50: Layout("Network slice-specific authentication command", DOWNLINK, (LV, LV_E)),
    0x51: Layout("Network slice-specific authentication complete", UPLINK, (LV, LV_E)),
    0x52: Layout("Network slice-specific authentication result", DOWNLINK, (LV, LV_E)),
    0x54: Layout("Configuration update command", DOWNLINK, (), "new_guti", {0x46: 1, 0x47: 7}),
    0x55: Layout("Configuration update complete", UPLINK),
    0x56: Layout("Authentication request", DOWNLINK, (1, LV), "authentication_request", {_RAND: 16}),
    0x57: Layout("Authentication response", UPLINK, (), "authentication_response"),
    0x58: Layout("Authentication reject", DOWNLINK, (), "authentication_reject"),
    0x59: Layout("Authentication failure", UPLINK, (1,), "authentication_failure"),
    0x5A: Layout("Authentication result", DOWNLINK, (1, LV_E)),
    0x5B: Layout("Identity request", DOWNLINK, (1,)),
    0x5C: Layout("Identity response", UPLINK, (LV_E,), "identity_response"),
    0x5D: Layout("Security mode command", DOWNLINK, (1, 1, LV), "security_command", {0x57: 1}),
    0x5E: Layout("Security mode complete", UPLINK, (), "security_complete"),
    0x5F: Layout("Security mode reject", UPLINK, (1,), "security_reject"),
    0x64: Layout("5GMM status", EITHER, (1,)),
    0x65: Layout("Notification", DOWNLINK, (1,)),
    0x66: Layout("Notification response", UPLINK),
    0x67: Layout("UL NAS transport", UPLINK, (1, LV_E), fixed_sizes={0x12: 1, 0x59: 1}),
    0x68: Layout("DL NAS transport", DOWNLINK, (1, LV_E), fixed_sizes={0x12: 1, 0x58: 1}),
    0x69: Layout("Relay key request", UPLINK, (1, LV_E)),
    0x6A: Layout("Relay key accept", DOWNLINK, (1, LV_E)),
    0x6B: Layout("Relay key reject", DOWNLINK, (1,)),
    0x6C: Layout("Relay authentication request", DOWNLINK, (1, LV_E)),
    0x6D: Layout("Relay authentication response", UPLINK, (1, LV_E)),
}


def parse(plain: bytes, direction: int) -> NasMessage:
    """Read a message without its security header. Unlike in EPS, no layout depends on `direction`."""
    if len(plain) >= 4 and plain[0] == _SM_5GS:  # a modem logs it apart from the message that carries it
        return NasMessage("other", "5GSM message")
    layout = _layout(plain, direction)
    if layout is None:
        return NasMessage("other", "unknown")
    message = NasMessage(layout.kind, layout.name)
    elements = Elements(plain, layout)
    values, optional = elements.mandatory, elements.optional
    match layout.kind:
        case "initial_request" | "control_plane_service_request" | "detach" if layout.direction == UPLINK:
            ksi = values[0][0] >> (0 if plain[2] == _SERVICE_REQUEST else 4) & 15
            message = replace(message, ksi=ksi, container=elements.spans.get(_NAS_CONTAINER))
            return _with_identity(message, values[1]) if len(values) > 1 else message
        case "identity_response":
            return _with_identity(message, values[0])
        case "new_guti":
            return _with_identity(message, optional.get(_GUTI, b""))
        case "authentication_request":
            return _challenge(replace(message, ksi=values[0][0] & 7, abba=values[1]), optional)
        case "authentication_response":
            return _response(message, optional)
        case "authentication_failure":
            return replace(message, refusal=Refusal.read(values[0][0], optional.get(_AUTS)))
        case "security_command":
            return replace(
                message,
                ksi=values[1][0] & 15,
                cipher=values[0][0] >> 4,
                integrity=values[0][0] & 0xF,
                abba=optional.get(_ABBA),
                horizontal_derivation=bool((optional.get(_ADDITIONAL_SECURITY) or b"\0")[0] & 1),
            )
    if plain[2] == _DL_NAS_TRANSPORT and values[0][0] & 15 == _N1_SM_INFORMATION and len(values[1]) >= 5:
        protocol, identity, _, kind, selected = values[1][:5]
        if (protocol, kind) == (_SM_5GS, _ESTABLISHMENT_ACCEPT):
            return replace(message, session=Session(identity, selected & 7 == _ETHERNET))
    return message


def parse_handover_container(value: bytes) -> tuple[NasMessage, int] | None:
    """The command in an intra N1 mode container (9.11.2.6), and its downlink SN. None for other kinds."""
    if len(value) != 7:
        return None
    algorithms, flags, sn = value[4:]
    command = NasMessage(
        "handover_container",
        "Intra N1 mode NAS transparent container",
        ksi=flags & 15,
        cipher=algorithms >> 4,
        integrity=algorithms & 15,
        horizontal_derivation=bool(flags & 0x10),
    )
    return command, sn


def _layout(plain: bytes, direction: int) -> Layout | None:
    if len(plain) >= 3 and plain[0] == nas_header.MM_5GS:
        layout, header_type = _LAYOUTS.get(plain[2]), plain[1] & 0xF
        if not header_type:
            return layout
        # Some versions of free5GC repeat the type of the security header in the message under it.
        if header_type == nas_header.CIPHERED and layout and Elements(plain, layout).well_formed:
            return layout
    raise MalformedPduError("not a plain 5GS mobility management message")


plausible = partial(nas_message.is_plausible, _layout)


def _with_identity(message: NasMessage, value: bytes) -> NasMessage:
    """A 5GS mobile identity (24.501 9.11.3.4)."""
    kind = value[0] & 7 if value else None
    if (kind, len(value)) in ((2, GUTI_SIZE), (4, 7)):
        return nas_message.with_tmsi(message, value)
    if kind != 1 or message.kind == "new_guti" or len(value) <= 8:
        return message
    if value[0] & 0x70:  # the SUPI format
        return _with_nai(message, value[1:].decode(errors="replace"))
    plmns = plmn.decode(value[1:4])  # of a SUCI made from an IMSI
    readable = plmns and not value[6] & 0xF  # the null scheme
    imsi = plmn.checked_imsi(plmns[0] + plmn.digits(value[8:])) if readable else None
    return replace(message, imsi=imsi, plmns=plmns)


def _with_nai(message: NasMessage, suci: str) -> NasMessage:
    """Of a network specific identifier, a GCI or a GLI. A realm pads a two-digit MNC with a zero."""
    clear, home = _CLEAR_NAI.fullmatch(suci), _REALM_PLMN.search(suci)
    plmns = (home[2] + home[1].removeprefix("0"),) if home else ()
    return replace(message, imsi=clear[1] if clear else None, plmns=plmns)


def _challenge(message: NasMessage, optional: dict[int, bytes]) -> NasMessage:
    rand, autn = optional.get(_RAND), optional.get(_AUTN)
    subtype, attributes = _eap_aka_prime(optional.get(_EAP_MESSAGE, b""), _EAP_REQUEST)
    if subtype == _CHALLENGE and attributes:
        # Each value follows two octets: reserved ones, or the length of the name without its padding.
        rand, autn, name = (attributes.get(kind, b"") for kind in (_AT_RAND, _AT_AUTN, _AT_KDF_INPUT))
        rand, autn, name = rand[2:], autn[2:], name[2 : 2 + int.from_bytes(name[:2])]
        message = replace(message, eap=True, network_name=name.decode(errors="replace") or None)
    if rand is None or autn is None:
        return message
    if len(rand) != 16 or len(autn) != 16:
        raise MalformedPduError("the RAND or AUTN of an Authentication request is not 16 octets")
    return replace(message, rand=rand, autn=autn)


def _response(message: NasMessage, optional: dict[int, bytes]) -> NasMessage:
    subtype, attributes = _eap_aka_prime(optional.get(_EAP_MESSAGE, b""), _EAP_RESPONSE)
    if subtype == _CHALLENGE and (res := attributes.get(_AT_RES)):  # it follows its length in bits
        return replace(message, eap=True, res=res[2 : 2 + int.from_bytes(res[:2]) // 8])
    if subtype in (_REJECT, _SYNCHRONISATION_FAILURE):
        cause = MAC_FAILURE if subtype == _REJECT else SYNCH_FAILURE
        return replace(message, eap=True, refusal=Refusal.read(cause, attributes.get(_AT_AUTS)))
    return replace(message, res=optional.get(_RES_STAR))


def _eap_aka_prime(eap: bytes, code: int) -> tuple[int | None, dict[int, bytes]]:
    """The subtype and attributes of such a packet (RFC 4187 8.1, RFC 5448); nothing of others."""
    if len(eap) < 6 or eap[0] != code or eap[4] != _AKA_PRIME:
        return None, {}
    attributes: dict[int, bytes] = {}
    at = 8
    while at + 2 <= len(eap) and eap[at + 1]:
        end = at + 4 * eap[at + 1]
        attributes.setdefault(eap[at], eap[at + 2 : end])
        at = end
    return eap[5], attributes
