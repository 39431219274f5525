"""Plain EPS NAS messages (24.301 8.2, 8.3), as far as security depends on them."""

from dataclasses import replace
from functools import partial

from scapy_snow3g.codecs import plmn
from scapy_snow3g.codecs.aka import Refusal
from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK
from scapy_snow3g.codecs.nas import nas_header, nas_message
from scapy_snow3g.codecs.nas.nas_message import EITHER, GUTI_SIZE, LV, LV_E, Elements, Layout, NasMessage
from scapy_snow3g.errors import MalformedPduError

_ESM = 0x2
_SERVICE_REQUEST = 0xC7  # has a header of its own, and no message type
_SERVICE_REQUEST_SIZE = 4
_DETACH_REQUEST, _GUTI_REALLOCATION = 0x45, 0x50
_AUTS, _GUTI, _NAS_CONTAINER, _ESM_CONTAINER = 0x30, 0x50, 0x67, 0x78  # IEIs

_IN_REQUEST = {0x13: 5, 0x17: 1, 0x19: 3, 0x52: 5, 0x55: 4, 0x5C: 2}
_IN_ACCEPT = {0x13: 5, 0x17: 1, 0x53: 1, 0x59: 1, 0x5A: 1}
_IN_BEARER = {0x32: 1, 0x58: 1}

_NETWORK_DETACH = Layout("Detach request", DOWNLINK, (1,), "detach", {0x53: 1})
_EMM_LAYOUTS = {
    0x41: Layout("Attach request", UPLINK, (1, LV, LV, LV_E), "initial_request", _IN_REQUEST),
    0x42: Layout("Attach accept", DOWNLINK, (1, 1, LV, LV_E), "new_guti", _IN_ACCEPT),
    0x43: Layout("Attach complete", UPLINK, (LV_E,)),
    0x44: Layout("Attach reject", DOWNLINK, (1,), "reject"),
    0x45: Layout("Detach request", EITHER, (1, LV), "detach"),
    0x46: Layout("Detach accept", EITHER, (), "reject"),
    0x48: Layout("Tracking area update request", UPLINK, (1, LV), "initial_request", _IN_REQUEST),
    0x49: Layout("Tracking area update accept", DOWNLINK, (1,), "new_guti", _IN_ACCEPT),
    0x4A: Layout("Tracking area update complete", UPLINK),
    0x4B: Layout("Tracking area update reject", DOWNLINK, (1,), "reject"),
    0x4C: Layout("Extended service request", UPLINK, (1, LV), "initial_request"),
    0x4D: Layout("Control plane service request", UPLINK, (1,), "control_plane_service_request"),
    0x4E: Layout("Service reject", DOWNLINK, (1,), "reject", {0x5B: 1}),
    0x4F: Layout("Service accept", DOWNLINK),
    0x50: Layout("GUTI reallocation command", DOWNLINK, (LV,), "new_guti"),
    0x51: Layout("GUTI reallocation complete", UPLINK),
    0x52: Layout("Authentication request", DOWNLINK, (1, 16, LV), "authentication_request"),
    0x53: Layout("Authentication response", UPLINK, (LV,), "authentication_response"),
    0x54: Layout("Authentication reject", DOWNLINK, (), "authentication_reject"),
    0x55: Layout("Identity request", DOWNLINK, (1,)),
    0x56: Layout("Identity response", UPLINK, (LV,), "identity_response"),
    0x5C: Layout("Authentication failure", UPLINK, (1,), "authentication_failure"),
    0x5D: Layout("Security mode command", DOWNLINK, (1, 1, LV), "security_command", {0x55: 4, 0x56: 4}),
    0x5E: Layout("Security mode complete", UPLINK, (), "security_complete"),
    0x5F: Layout("Security mode reject", UPLINK, (1,), "security_reject"),
    0x60: Layout("EMM status", EITHER, (1,)),
    0x61: Layout("EMM information", DOWNLINK, fixed_sizes={0x46: 1, 0x47: 7}),
    0x62: Layout("Downlink NAS transport", DOWNLINK, (LV,)),
    0x63: Layout("Uplink NAS transport", UPLINK, (LV,)),
    0x64: Layout("CS service notification", DOWNLINK, (1,), fixed_sizes={0x61: 1, 0x62: 1}),
    0x68: Layout("Downlink generic NAS transport", DOWNLINK, (1, LV_E)),
    0x69: Layout("Uplink generic NAS transport", UPLINK, (1, LV_E)),
}
_ESM_LAYOUTS = {
    0xC1: Layout("Activate default EPS bearer context request", DOWNLINK, (LV, LV, LV), "other", _IN_BEARER),
    0xC2: Layout("Activate default EPS bearer context accept", UPLINK),
    0xC3: Layout("Activate default EPS bearer context reject", UPLINK, (1,)),
    0xC5: Layout("Activate dedicated EPS bearer context request", DOWNLINK, (1, LV, LV), "other", _IN_BEARER),
    0xC6: Layout("Activate dedicated EPS bearer context accept", UPLINK),
    0xC7: Layout("Activate dedicated EPS bearer context reject", UPLINK, (1,)),
    0xC9: Layout("Modify EPS bearer context request", DOWNLINK, fixed_sizes=_IN_BEARER),
    0xCA: Layout("Modify EPS bearer context accept", UPLINK),
    0xCB: Layout("Modify EPS bearer context reject", UPLINK, (1,)),
    0xCD: Layout("Deactivate EPS bearer context request", DOWNLINK, (1,)),
    0xCE: Layout("Deactivate EPS bearer context accept", UPLINK),
    0xD0: Layout("PDN connectivity request", UPLINK, (1,)),
    0xD1: Layout("PDN connectivity reject", DOWNLINK, (1,)),
    0xD2: Layout("PDN disconnect request", UPLINK, (1,)),
    0xD3: Layout("PDN disconnect reject", DOWNLINK, (1,)),
    0xD4: Layout("Bearer resource allocation request", UPLINK, (1, LV, LV)),
    0xD5: Layout("Bearer resource allocation reject", DOWNLINK, (1,)),
    0xD6: Layout("Bearer resource modification request", UPLINK, (1, LV), fixed_sizes=_IN_BEARER),
    0xD7: Layout("Bearer resource modification reject", DOWNLINK, (1,)),
    0xD9: Layout("ESM information request", DOWNLINK),
    0xDA: Layout("ESM information response", UPLINK),
    0xDB: Layout("Notification", DOWNLINK, (LV,)),
    0xDC: Layout("ESM dummy message", EITHER),
    0xE8: Layout("ESM status", EITHER, (1,)),
    0xE9: Layout("Remote UE report", UPLINK),
    0xEA: Layout("Remote UE report response", DOWNLINK),
    0xEB: Layout("ESM data transport", EITHER, (LV_E,)),
}


def is_service_request(pdu: bytes) -> bool:
    return len(pdu) >= _SERVICE_REQUEST_SIZE and pdu[0] == _SERVICE_REQUEST


def parse(plain: bytes, direction: int) -> NasMessage:
    """Read a message without its security header, or a whole SERVICE REQUEST."""
    if is_service_request(plain):
        return NasMessage("initial_request", "Service request", ksi=plain[1] >> 5)
    layout = _layout(plain, direction)
    if layout is None:
        return NasMessage("other", "unknown")
    message = NasMessage(layout.kind, layout.name)
    elements = Elements(plain, layout)
    values = elements.mandatory
    match layout.kind:
        case "initial_request" | "detach" if len(values) > 1:
            return _with_identity(replace(message, ksi=values[0][0] >> 4), values[1])
        case "identity_response":
            return _with_identity(message, values[0])
        case "new_guti":
            guti = values[0] if plain[1] == _GUTI_REALLOCATION else elements.optional.get(_GUTI, b"")
            return _with_identity(message, guti)
        case "control_plane_service_request":
            container = elements.spans.get(_ESM_CONTAINER) or elements.spans.get(_NAS_CONTAINER)
            return replace(message, ksi=values[0][0] >> 4, container=container)
        case "authentication_request":
            if len(values[2]) != 16:
                raise MalformedPduError("the AUTN of an Authentication request is not 16 octets")
            return replace(message, ksi=values[0][0] & 7, rand=values[1], autn=values[2])
        case "authentication_response":
            return replace(message, res=values[0])
        case "authentication_failure":
            return replace(message, refusal=Refusal.read(values[0][0], elements.optional.get(_AUTS)))
        case "security_command":
            cipher, integrity = values[0][0] >> 4 & 7, values[0][0] & 7
            return replace(message, ksi=values[1][0] & 15, cipher=cipher, integrity=integrity)
    return message


def _layout(plain: bytes, direction: int) -> Layout | None:
    if len(plain) >= 2 and plain[0] == nas_header.EMM:
        from_network = plain[1] == _DETACH_REQUEST and direction == DOWNLINK
        return _NETWORK_DETACH if from_network else _EMM_LAYOUTS.get(plain[1])
    if len(plain) >= 3 and plain[0] & 0xF == _ESM:
        return _ESM_LAYOUTS.get(plain[2])
    raise MalformedPduError("not a plain EPS NAS message")


plausible = partial(nas_message.is_plausible, _layout)


def _with_identity(message: NasMessage, value: bytes) -> NasMessage:
    """An EPS mobile identity (24.301 9.9.3.12) or a mobile identity (24.008 10.5.1.4)."""
    kind = value[0] & 7 if value else None
    if kind == 1 and message.kind != "new_guti":
        return replace(message, imsi=plmn.checked_imsi(plmn.digits(value)[1:]))
    has_tmsi = (kind, len(value)) in ((6, GUTI_SIZE), (4, 5))
    return nas_message.with_tmsi(message, value) if has_tmsi else message
