"""What to call a signalling message. A name never quotes the message's contents."""

import contextlib

from scapy_snow3g.codecs.gprs import gmm, llc
from scapy_snow3g.codecs.nas import nas_5gs, nas_eps
from scapy_snow3g.errors import MalformedPduError
from scapy_snow3g.inference.verdict import Message, Verdict

_USER_DATA = ("ip", "ipv6", "data")
_SIGNALLING_PROTOCOLS = {"umts-rrc": "RRC", "nas-eps": "NAS", "nas-5gs": "NAS", "gmm": "GMM"}
_SIGNALLING_BEARERS = {"SRB1": "RRC", "SRB2": "RRC", "SRB3": "RRC", "SAPI1": "GMM or SM", "SAPI7": "SMS"}
_NAS = {"nas-eps": nas_eps.parse, "nas-5gs": nas_5gs.parse}


def message_name(verdict: Verdict, message: Message | None = None) -> str | None:
    """Of `message`, or else of the first that the PDU completed. None unless a codec could name it."""
    stream, name = verdict.stream, None
    if message := message or next(iter(verdict.messages), None):
        if message.dissector not in _USER_DATA:
            name = llc.frame_name(message.data) if message.dissector == "llcgprs" else message.label
    elif stream.protocol == "gmm":
        name = gmm.message_name(verdict.plaintext or b"")
    elif stream.protocol in _NAS and verdict.plaintext:  # it is no message of its own if RRC shows it
        with contextlib.suppress(MalformedPduError):
            name = _NAS[stream.protocol](verdict.plaintext, stream.direction).name
    return None if name in ("", "unknown") else name


def signalling_name(verdict: Verdict) -> str | None:
    """Its name, or else its kind. None for user data, and for a PDU that is only part of a message."""
    if name := message_name(verdict):
        return name
    if verdict.messages and verdict.messages[0].dissector in _USER_DATA:
        return None
    stream = verdict.stream
    kind = _SIGNALLING_PROTOCOLS.get(stream.protocol) or _SIGNALLING_BEARERS.get(stream.bearer)
    if kind is None:
        return "signalling message" if verdict.messages else None
    return f"ciphered {kind} message" if verdict.plaintext is None else f"{kind} message"
