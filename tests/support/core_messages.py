"""Messages that carry keys in the core network. RANAP and RUA come from pycrate's encoder."""

import struct

from support.asn1_defaults import definitions, filled


def _pdu(protocol, code, name, elements):
    contents, types = (
        definitions(protocol, f"{protocol}_PDU_Contents"),
        definitions(protocol, f"{protocol}_IEs"),
    )
    listed = []
    for number, kind, given in elements:
        schema = getattr(types, kind.replace("-", "_"), None) or getattr(contents, kind.replace("-", "_"))
        listed.append({"id": number, "criticality": "reject", "value": (kind, filled(schema, given))})
    envelope = {"procedureCode": code, "criticality": "reject", "value": (name, {"protocolIEs": listed})}
    schema = getattr(definitions(protocol, f"{protocol}_PDU_Descriptions"), f"{protocol}_PDU")
    return schema.to_aper(("initiatingMessage", envelope))


def _key_elements(ck, ik):
    elements = [(12, "IntegrityProtectionInformation", {"key": int.from_bytes(ik)})] if ik else []
    return elements + ([(11, "EncryptionInformation", {"key": int.from_bytes(ck)})] if ck else [])


def ranap_security_command(*, ik, ck=None, new=True):
    status = 75, "KeyStatus", "new" if new else "old"
    return _pdu("RANAP", 6, "SecurityModeCommand", [*_key_elements(ck, ik), status])


def ranap_relocation_request(*, ik=None, ck=None, in_container=False, container_size=20):
    container = {"rRC-Container": bytes(container_size)}
    if in_container:
        container |= {"integrityProtectionKey": int.from_bytes(ik), "cipheringKey": int.from_bytes(ck)}
    elements = [(61, "SourceRNC-ToTargetRNC-TransparentContainer", container)]
    return _pdu("RANAP", 3, "RelocationRequest", elements + ([] if in_container else _key_elements(ck, ik)))


def ranap_direct_transfer(nas=b"\x05\x18\x01"):
    return _pdu("RANAP", 20, "DirectTransfer", [(16, "NAS-PDU", nas)])


def rua(ranap, name="DirectTransfer"):
    code = {"Connect": 1, "DirectTransfer": 2, "Disconnect": 3, "ConnectionlessTransfer": 4}[name]
    connection = [] if code == 4 else [(7, "CN-DomainIndicator", "ps-domain"), (3, "Context-ID", 23)]
    return _pdu("RUA", code, name, connection + ([(4, "RANAP-Message", ranap)] if ranap else []))


def sccp(data, kind="DT1", *, more=False, reference=b"\x01\x00\x00"):
    address, counted = b"\x02\x42\x8e", bytes([len(data)]) + data
    return {
        "CR": b"\x01" + reference + b"\x02\x02\x04" + address + b"\x04" + address + b"\x0f" + counted + b"\0",
        "CC": b"\x02" + reference * 2 + b"\x02\x01\x03" + address + b"\x0f" + counted + b"\0",
        "DT1": b"\x06" + reference + bytes([more, 1]) + counted,
        "UDT": b"\x09\x00\x03\x05\x07" + address * 2 + counted,
        "XUDT": b"\x11\x00\x0f\x04\x06\x08\x00" + address * 2 + counted,
    }[kind]


def m3ua(message, *, service=3):
    data = struct.pack(">IIBBBB", 101, 102, service, 2, 0, 0) + message
    routing_context = struct.pack(">HHI", 6, 8, 1)
    body = routing_context + struct.pack(">HH", 0x0210, 4 + len(data)) + data + bytes(-len(data) % 4)
    return b"\x01\x00\x01\x01" + struct.pack(">I", 8 + len(body)) + body


def _avp(code, value, vendor=10415):
    header = struct.pack(">II", code, (0xC0 if vendor else 0x40) << 24 | len(value) + (12 if vendor else 8))
    return header + (vendor.to_bytes(4) if vendor else b"") + value + bytes(-len(value) % 4)


def authentication_answer(*vectors, request=False):
    """S6a. A vector is a dict of `rand`, `autn`, and `kasme` or else `ck` and `ik`."""
    codes = {"rand": 1447, "autn": 1449, "kasme": 1450, "ck": 625, "ik": 626}
    groups = [
        _avp(
            1414 if "kasme" in vector else 1415,
            _avp(1448, bytes(6)) + b"".join(_avp(codes[name], value) for name, value in vector.items()),
        )
        for vector in vectors
    ]
    body = _avp(263, b"mme;1", vendor=0) + _avp(1413, b"".join(groups))
    flags = 0xC0 if request else 0x40
    return struct.pack(">IIIII", 1 << 24 | 20 + len(body), flags << 24 | 318, 16777251, 1, 1) + body
