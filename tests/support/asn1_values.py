"""Encode ASN.1 with pycrate from only the fields that a test cares about.

What is mandatory and not given gets its lowest value. With `rng`, what is not given is drawn at
random, optional fields included. A protocol IE is given as an (id, value) pair.
"""

import importlib

_OPEN_FIELDS = ("value", "extensionValue")
_RANDOM_DEPTH = 16
# To LTE's schema these are any octets, but they must hold NR RRC.
_OPAQUE_NR = ("nr-RadioBearerConfig", "nr-SecondaryCellGroupConfig")


def schema_of(module, definitions, name):
    importlib.import_module("pycrate_asn1rt.asnobj").ASN1Obj._SILENT = True
    return getattr(getattr(importlib.import_module(f"pycrate_asn1dir.{module}"), definitions), name)


def given(fields):
    """Without the fields that are None."""
    return {name: value for name, value in fields.items() if value is not None}


def flag(value, name="true"):
    return name if value else None


def extended(fields, *extensions):
    """`fields`, then a chain of `nonCriticalExtension` as long as its last field needs."""
    rest = extended(*extensions) if extensions else {}
    return given(fields | {"nonCriticalExtension": rest or None})


def uper(schema, value, rng=None):
    schema.set_val(filled(schema, value, rng))
    return schema.to_uper()


def rrc_message(module, definitions, channel, name, body, rng=None):
    """`body` holds the fields inside the first alternative of `criticalExtensions`."""
    schema = schema_of(module, definitions, f"{channel}_Message")
    return uper(schema, {"message": _choose(schema._cont["message"], name, body)}, rng)


def transparent(protocol, container, name, body):
    """A transparent container of S1AP or NGAP, around an RRC message between two nodes."""
    is_lte = protocol == "S1AP"
    inner = schema_of(
        *(("RRCLTE", "EUTRA_InterNodeDefinitions") if is_lte else ("RRCNR", "NR_InterNodeDefinitions")), name
    )
    schema = schema_of(protocol, f"{protocol}_IEs", f"{container}_TransparentContainer")
    schema.set_val(
        filled(schema, {"rRC-Container" if is_lte else "rRCContainer": uper(inner, _wrap(inner, body))})
    )
    return schema.to_aper()


def message_names(schema):
    """Of all the message types on one RRC channel."""
    for name, inner in schema._cont.items():
        if inner.TYPE == "CHOICE":
            yield from message_names(inner)
        elif not name.startswith(("spare", "messageClassExtension")):
            yield name


def _choose(choice, name, body):
    for key, inner in choice._cont.items():
        if key == name:
            return key, _wrap(inner, body)
        if inner.TYPE == "CHOICE" and (found := _choose(inner, name, body)):
            return key, found
    return None


def _wrap(schema, body):
    if schema.TYPE == "CHOICE":
        first, inner = next(iter(schema._cont.items()))
        return first, _wrap(inner, body)
    if "criticalExtensions" in schema._cont:
        return {"criticalExtensions": _wrap(schema._cont["criticalExtensions"], body)}
    return body


def procedures(protocol):
    """Each message name of S1AP, NGAP or F1AP, with its procedure, outcome and schema."""
    table = schema_of(protocol, f"{protocol}_PDU_Descriptions", f"{protocol}_ELEMENTARY_PROCEDURES")
    return {
        procedure[kind]._typeref.called[1]: (procedure, outcome, procedure[kind])
        for procedure in _rows(table)
        for outcome, kind in enumerate(("InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome"))
        if kind in procedure and "protocolIEs" in procedure[kind]._cont
    }


def ie_table(message):
    return _rows(message._cont["protocolIEs"]._cont._cont["id"]._const_tab)


def ap_value(protocol, name, elements, rng=None):
    """`elements` maps IE ids to values. None leaves an optional IE out; `...` has its value made up."""
    procedure, outcome, message = procedures(protocol)[name]
    pairs = [
        (row["id"], None if elements.get(row["id"]) is ... else elements.get(row["id"]))
        for row in ie_table(message)
        if row["presence"] == "mandatory" or elements.get(row["id"]) is not None
    ]
    return ("initiatingMessage", "successfulOutcome", "unsuccessfulOutcome")[outcome], {
        "procedureCode": procedure["procedureCode"],
        "criticality": procedure["criticality"],
        "value": (name, filled(message, {"protocolIEs": pairs}, rng)),
    }


def ap_encode(protocol, value):
    schema = schema_of(protocol, f"{protocol}_PDU_Descriptions", f"{protocol}_PDU")
    schema.set_val(value)
    return schema.to_aper()


def ap_message(protocol, name, elements):
    return ap_encode(protocol, ap_value(protocol, name, elements))


def _rows(table):
    rows = table.get_val()
    return rows.root + (rows.ext or [])


def _within(constraint, rng, lowest=0, reach=None):
    if constraint is not None and constraint.root:
        first = constraint.root[0]
        lowest, highest = (first, first) if isinstance(first, int) else (first.lb, first.ub)
    else:
        highest = lowest + 200
    if reach is not None:
        highest = min(highest, lowest + reach)
    return min(highest, lowest + rng.getrandbits(rng.randint(1, highest.bit_length() + 1))) if rng else lowest


def _open_field(schema):
    if schema.TYPE == "SEQUENCE" and "id" in schema._cont:
        return next((name for name in _OPEN_FIELDS if name in schema._cont), None)
    return None


def _can_fill(schema):
    """Most extension containers have no member yet."""
    inner = schema._cont if schema.TYPE == "SEQUENCE OF" else schema
    if schema._name.startswith(_OPAQUE_NR):
        return False
    return not _open_field(inner) or bool(_rows(inner._cont["id"]._const_tab))


def filled(schema, value=None, rng=None, depth=0):
    def inner(part, its_value=None):
        return filled(part, its_value, rng if depth < _RANDOM_DEPTH else None, depth + 1)

    if field := _open_field(schema):
        rows = _rows(schema._cont["id"]._const_tab)
        if not rows:  # the schema names no member of this mandatory list
            return {"id": 0, "criticality": "ignore", field: ("_unk_004", b"\0")}
        identifier, value = value or ((rng.choice(rows) if rng else rows[0])["id"], None)
        row = next(row for row in rows if row["id"] == identifier)
        part = row.get("Value") or row["Extension"]
        name = part._typeref.called[1] if part._typeref else part.TYPE
        return {"id": identifier, "criticality": row["criticality"], field: (name, inner(part, value))}
    match schema.TYPE:
        case "SEQUENCE":
            value = given(value or {})
            assert value.keys() <= set(schema._cont), f"{schema._name} lacks one of {list(value)}"
            return {
                name: inner(part, value.get(name))
                for name, part in schema._cont.items()
                if name in value
                or (name in schema._root_mand)
                or (rng and name in schema._root and _can_fill(part) and rng.random() < 0.5)
            }
        case "CHOICE":
            names = [name for name in schema._root if _can_fill(schema._cont[name])]
            name, value = value or (rng.choice(names) if rng else names[0], None)
            return name, inner(schema._cont[name], value)
        case "SEQUENCE OF":
            items = [None] * _within(schema._const_sz, rng, reach=2) if value is None else value
            return [inner(schema._cont, item) for item in items]
    return _leaf(schema, rng) if value is None else value


def _leaf(schema, rng):
    match schema.TYPE:
        case "INTEGER":
            return _within(schema._const_val, rng)
        case "ENUMERATED":
            return rng.choice(list(schema._cont)) if rng else next(iter(schema._cont))
        case "BOOLEAN":
            return bool(rng and rng.getrandbits(1))
        case "BIT STRING":
            size = _within(schema._const_sz, rng)
            return (rng.getrandbits(size) if rng else 0), size
        case "OCTET STRING" if schema._const_cont is not None:
            return schema._const_cont._typeref.called[1], filled(schema._const_cont)
        case "OCTET STRING":
            size = _within(schema._const_sz, rng, lowest=1, reach=300)
            return rng.randbytes(size) if rng else bytes(size)
        case "NULL":
            return 0
    return "a" * _within(schema._const_sz, rng, lowest=1, reach=8)
