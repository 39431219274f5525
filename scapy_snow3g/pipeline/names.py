"""What to call a signalling message. A name never quotes the message's contents."""

import contextlib

from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import Verdict

_USER_DATA = ("ip", "ipv6", "data")
_SIGNALLING_PROTOCOLS = {"umts-rrc": "RRC", "nas-eps": "NAS", "nas-5gs": "NAS", "gmm": "GMM"}
_SIGNALLING_BEARERS = {"SRB1": "RRC", "SRB2": "RRC", "SRB3": "RRC", "SAPI1": "GMM or SM", "SAPI7": "SMS"}
_NAS = {"nas-eps": nas_eps.parse, "nas-5gs": nas_5gs.parse}


def signalling_name(verdict: Verdict) -> str | None:
    """None for user data, and for a PDU that is only part of a message."""
    stream, name = verdict.stream, None
    if verdict.messages:
        message = verdict.messages[0]
        if message.dissector in _USER_DATA:
            return None
        name = llc.frame_name(message.data) if message.dissector == "llcgprs" else message.label
    elif stream.protocol == "gmm":
        name = gmm.message_name(verdict.plaintext or b"")
    elif stream.protocol in _NAS and verdict.plaintext:  # it is no message of its own if RRC shows it
        with contextlib.suppress(MalformedPduError):
            name = _NAS[stream.protocol](verdict.plaintext, stream.direction).name
    if name:
        return name
    kind = _SIGNALLING_PROTOCOLS.get(stream.protocol) or _SIGNALLING_BEARERS.get(stream.bearer)
    if kind is None:
        return "signalling message" if verdict.messages else None
    return f"ciphered {kind} message" if verdict.plaintext is None else f"{kind} message"
