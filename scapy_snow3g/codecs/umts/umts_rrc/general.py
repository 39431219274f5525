"""Any message of any release, through pycrate."""

from typing import Any

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.schema import find, find_all
from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.traced import locate
from scapy_snow3g.codecs.umts.umts_rrc.bearers import bearers


def read(channel: str, direction: int, data: bytes) -> dict[str, Any]:
    """Fields of `RrcMessage`."""
    name = f"{DIRECTION_NAMES[direction]}_{channel}".upper() + "_Message"
    message = _applied(schema.decode("RRC3G", "Class_definitions", name, data, aligned=False)["message"][1])
    nas = find(message, "nas-Message")
    uplink = find(message, "ul-DPCH-Info")
    return _security(message) | {
        "nas": nas and locate(data, nas),
        "bearers": bearers(message),
        "released": tuple(find(message, "rb-InformationReleaseList") or ()),
        "reestablish_signalling": bool(find(message, "rlc-Re-establishIndicatorRb2")),
        "reestablish_user": bool(find(message, "rlc-Re-establishIndicatorRb5")),
        "reestablish_um": tuple(find(message, "um-RLC-ReEstablishment", "umRlc-ReEstablishment") or ()),
        "relocation": find(message, "dl-CounterSynchronisationInfo") is not None,
        "u_rnti": _u_rnti(find(message, "u-RNTI")),
        "new_u_rnti": _u_rnti(find(message, "new-U-RNTI")),
        "new_c_rnti": _number(find(message, "new-C-RNTI", "new-c-RNTI")),
        "identity": _identity(find(message, "initialUE-Identity")),
        # The same search also finds "scramblingCodeType".
        "scrambling_code": next(
            (code for code in find_all(uplink, "scramblingCode") if type(code) is int), None
        ),
    }


def _applied(value: Any) -> Any:
    """The message without the configurations that the handset only stores for later (10.3.4.26)."""
    if isinstance(value, dict):
        return {name: _applied(inner) for name, inner in value.items() if "etrievableConfig" not in name}
    return (value[0], _applied(value[1])) if isinstance(value, tuple) else value


def _security(message: Any) -> dict[str, Any]:
    # Only the Security Mode Command and the direct transfers have a domain of their own.
    secured = find(message, "securityModeCommand-r", "nas-Message") is not None
    domain = find(message, "cn-DomainIdentity")[:2] if secured else None
    starts = {
        item["cn-DomainIdentity"][:2]: item["start-Value"][0] for item in find(message, "startList") or ()
    }
    if initial := find(message, "initialDirectTransfer-v3a0ext"):
        starts = {domain: initial["start-Value"][0]}
    cipher = find(message, "startRestart")
    integrity = find(find(message, "integrityProtectionModeInfo"), "integrityProtectionAlgorithm")
    activation = find(message, "rb-DL-CiphActivationTimeInfo", "rb-UL-CiphActivationTimeInfo") or ()
    return {
        "domain": domain,
        "starts": starts,
        "start": _number(message.get("start-Value")) if isinstance(message, dict) else None,
        "cipher": cipher and cipher.upper(),
        "integrity": integrity and integrity.upper(),
        "fresh": _number(find(message, "integrityProtInitNumber")),
        "cipher_activation": {item["rb-Identity"]: item["rlc-SequenceNumber"] for item in activation},
        "integrity_activation": tuple(find(message, "rrc-MessageSequenceNumberList") or ()),
        "activation_cfn": find(message, "activationTimeForDPCH", "count-C-ActivationTime"),
    }


def _number(bit_string: tuple[int, int] | None) -> int | None:
    return bit_string[0] if bit_string else None


def _u_rnti(value: Any) -> int | None:
    return value["srnc-Identity"][0] << 20 | value["s-RNTI"][0] if value else None


def _identity(choice: Any) -> str | None:
    if choice is None:
        return None
    form, value = choice
    if form in ("imsi", "imei"):
        return f"{form} " + "".join(f"{digit:x}" for digit in value)
    if form in ("tmsi-and-LAI", "p-TMSI-and-RAI"):
        name = form.partition("-and")[0]
        return f"{name.lower()} {value[name][0]:08x}"
    return f"{form.lower()} {value}"  # ANSI-41
