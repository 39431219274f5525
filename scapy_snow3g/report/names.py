"""What to call a signalling message. A name never quotes the message's contents."""

import contextlib

from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import Verdict

_USER_DATA = ("ip", "ipv6", "data")
_SIGNALLING_PROTOCOLS = {"umts-rrc": "RRC", "nas-eps": "NAS", "nas-5gs": "NAS", "gmm": "GMM"}
_SIGNALLING_BEARERS = {"SRB1": "RRC", "SRB2": "RRC", "SRB3": "RRC", "SAPI1": "GMM or SM", "SAPI7": "SMS"}
_NAS = {"nas-eps": nas_eps.parse, "nas-5gs": nas_5gs.parse}
# TS 44.064 6.4.1 and 6.4.3
_UNNUMBERED = {0: "NULL", 1: "DM", 4: "DISC", 6: "UA", 7: "SABM", 8: "FRMR", 11: "XID"}
_SUPERVISORY = ("RR", "ACK", "RNR", "SACK")
# TS 24.008 10.4
GMM = {
    0x01: "Attach Request",
    0x02: "Attach Accept",
    0x03: "Attach Complete",
    0x04: "Attach Reject",
    0x05: "Detach Request",
    0x06: "Detach Accept",
    0x08: "Routing Area Update Request",
    0x09: "Routing Area Update Accept",
    0x0A: "Routing Area Update Complete",
    0x0B: "Routing Area Update Reject",
    0x0C: "Service Request",
    0x0D: "Service Accept",
    0x0E: "Service Reject",
    0x10: "P-TMSI Reallocation Command",
    0x11: "P-TMSI Reallocation Complete",
    0x12: "Authentication and Ciphering Request",
    0x13: "Authentication and Ciphering Response",
    0x14: "Authentication and Ciphering Reject",
    0x15: "Identity Request",
    0x16: "Identity Response",
    0x1C: "Authentication and Ciphering Failure",
    0x20: "GMM Status",
    0x21: "GMM Information",
}
SM = {
    0x41: "Activate PDP Context Request",
    0x42: "Activate PDP Context Accept",
    0x43: "Activate PDP Context Reject",
    0x44: "Request PDP Context Activation",
    0x45: "Request PDP Context Activation Reject",
    0x46: "Deactivate PDP Context Request",
    0x47: "Deactivate PDP Context Accept",
    0x48: "Modify PDP Context Request",
    0x49: "Modify PDP Context Accept",
    0x4A: "Modify PDP Context Request",
    0x4B: "Modify PDP Context Accept",
    0x4C: "Modify PDP Context Reject",
    0x4D: "Activate Secondary PDP Context Request",
    0x4E: "Activate Secondary PDP Context Accept",
    0x4F: "Activate Secondary PDP Context Reject",
    0x55: "SM Status",
}
_SMS = {0x01: "SMS CP-DATA", 0x04: "SMS CP-ACK", 0x10: "SMS CP-ERROR"}  # TS 24.011 8.1.3
_BY_DISCRIMINATOR = {8: GMM, 9: _SMS, 10: SM}


def signalling_name(verdict: Verdict) -> str | None:
    """None for user data, and for a PDU that is only part of a message."""
    stream, name = verdict.stream, None
    if verdict.messages:
        message = verdict.messages[0]
        if message.dissector in _USER_DATA:
            return None
        name = _llc_name(message.data) if message.dissector == "llcgprs" else message.label
    elif stream.protocol == "gmm":
        name = _layer_3_name(verdict.plaintext or b"")
    elif stream.protocol in _NAS and verdict.plaintext:  # it is no message of its own if RRC shows it
        with contextlib.suppress(MalformedPduError):
            name = _NAS[stream.protocol](verdict.plaintext, stream.direction).name
    if name:
        return name
    kind = _SIGNALLING_PROTOCOLS.get(stream.protocol) or _SIGNALLING_BEARERS.get(stream.bearer)
    if kind is None:
        return "signalling message" if verdict.messages else None
    return f"ciphered {kind} message" if verdict.plaintext is None else f"{kind} message"


def _llc_name(frame: bytes) -> str | None:
    try:
        header = llc.parse_header(frame)
    except MalformedPduError:
        return None
    if header.format == "U":
        return f"LLC {_UNNUMBERED.get(header.number, 'U frame')}"
    if header.format == "S":
        return f"LLC {_SUPERVISORY[frame[2] & 3]}"
    return _layer_3_name(frame[header.size : -llc.FCS_SIZE])


def _layer_3_name(message: bytes) -> str | None:
    extended = message[:1] in (b"\x7a", b"\xfa")  # TS 24.007 11.2.3.1.3: TI 7 takes another octet
    if len(message) < 2 + extended:
        return None
    return _BY_DISCRIMINATOR.get(message[0] & 15, {}).get(message[1 + extended])
