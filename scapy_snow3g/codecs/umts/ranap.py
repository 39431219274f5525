"""The keys that the core network hands to an RNC in RANAP (TS 25.413)."""

from typing import NamedTuple

from scapy_snow3g.codecs.asn1 import schema
from scapy_snow3g.codecs.asn1.schema import find

_RELOCATION_REQUEST, _SECURITY_MODE_COMMAND = b"\x00\x03", b"\x00\x06"


class SecurityKeys(NamedTuple):
    ck: bytes | None
    ik: bytes
    new: bool  # the keys are from an authentication since they were last used

    def __repr__(self) -> str:
        return f"SecurityKeys(new={self.new})"


def looks_like(data: bytes) -> bool:
    """Whether the envelope fits: outcome, procedure, criticality, and the length of the rest."""
    if len(data) < 7 or data[0] & 0x9F or data[2] not in (0x00, 0x40, 0x80):
        return False
    return len(data) == (5 + (int.from_bytes(data[3:5]) & 0x3FFF) if data[3] & 0x80 else 4 + data[3])


def security_keys(pdu: bytes) -> SecurityKeys | None:
    """The keys of a Security Mode Command (9.1.26) or a Relocation Request (9.1.10)."""
    if not pdu.startswith((_SECURITY_MODE_COMMAND, _RELOCATION_REQUEST)):
        return None
    message = schema.decode("RANAP", "RANAP_PDU_Descriptions", "RANAP_PDU", pdu, aligned=True)
    if integrity := find(message, "IntegrityProtectionInformation"):
        ik, ck = integrity["key"], find(find(message, "EncryptionInformation"), "key")
    else:  # the source RNC passes on the keys that it was using
        ik, ck = find(message, "integrityProtectionKey"), find(message, "cipheringKey")
    if ik is None:
        return None
    return SecurityKeys(ck and ck[0].to_bytes(16), ik[0].to_bytes(16), find(message, "KeyStatus") == "new")
