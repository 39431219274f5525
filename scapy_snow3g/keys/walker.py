"""Finds the SIMs in a document of any program, by the names in `spellings`.

A SIM is where a K is. What its own table does not say comes from the nearest table around it that does.
"""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from scapy_snow3g.keys import values
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Value, too_deep
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats import loose_text
from scapy_snow3g.keys.spellings import Part, meaning

_Parts = dict[Part, str]

ONLY_2G = "this key is for a 2G algorithm such as COMP128, which is not supported"

# A second value for one of these begins the next SIM.
_ONCE_A_SIM = ("k", "op", "opc", "op_type", "auth", "imsi", "msin")
# What a SIM takes from the tables around it: all of a group, or none of it.
_SHARED: tuple[tuple[Part, ...], ...] = (("op", "opc"), ("op_type",), ("auth",), ("hplmn",))
_PERSONAL: tuple[tuple[Part, ...], ...] = (("imsi", "msin"), ("count",))
_SHAPES: dict[Part, re.Pattern[str]] = {
    "op_type": re.compile("opc?"),
    "msin": re.compile("[0-9]{1,10}"),
    "hplmn": re.compile("[0-9]{5,6}"),
    "mcc": re.compile("[0-9]{1,3}"),
    "mnc": re.compile("[0-9]{1,3}"),
    "count": re.compile("[0-9]{1,9}"),
}
_ALGORITHM = re.compile("(comp128|xor.?2g)|mil|xor|tuak")
# The numbers in osmo-hlr's `algo_id_2g` and `algo_id_3g`.
_OSMOCOM_ALGORITHMS = {"1": "2g", "2": "2g", "3": "2g", "4": "xor", "5": "mil"}
_IMSI_AS_NAME = re.compile(r"(?:imsi[-_]?)?([0-9]{13,15})", re.IGNORECASE)
# Meant as a key, unlike "${KEY}" or the name of a Kubernetes label.
_NEARLY_A_KEY = re.compile(r"(?:0x)?[0-9a-f]{8}[0-9a-z :]{8,60}|[0-9][.,0-9]*e\+[0-9]+", re.IGNORECASE)
# Of the octets, or of their hex as in a Kubernetes Secret.
_BASE64_KEY = re.compile(r"[A-Za-z0-9+/]{22}==|[A-Za-z0-9+/]{43}=")
_read_key = values.key(16)


@dataclass(repr=False)
class _Record:
    """Names that stand together. It is a SIM if it has a K."""

    where: str
    parts: _Parts = field(default_factory=dict)
    # Keys under names that we do not know.
    unnamed: list[str] = field(default_factory=list)
    plmn: str | None = None
    counts_k: bool = False
    # What is wrong with each value that is no key, though its name says so.
    faults: _Parts = field(default_factory=dict)


def find_sims(
    document: Value, where: str, problems: list[str], *, op_elsewhere: bool = False
) -> Iterator[KeyEntry]:
    """Why a SIM was left out is added to `problems`."""
    for sim in _walk(document, where, depth=0)[0]:
        if problem := _unusable(sim, op_elsewhere):
            problems.append(problem)
        else:
            yield from _entries(sim)


def _walk(value: Value, where: str, depth: int) -> tuple[list[_Record], _Parts]:
    """The SIMs in `value`, and what else it says that a SIM nearby may need."""
    if depth > MAX_NESTING:
        raise too_deep(where)
    fields = _fields(value, where)
    sims: list[_Record] = []
    inner: list[_Parts] = []
    for each in fields:
        if isinstance(each.value, Table | list) or loose_text.holds_named_key(each.value):
            found, parts = _walk(each.value, each.where, depth + 1)
            if len(found) == 1 and (imsi := _IMSI_AS_NAME.fullmatch(each.name)):
                found[0].parts.setdefault("imsi", imsi[1])
            sims += found
            inner.append(parts)
    own: list[_Parts] = []
    for record in _records(fields):
        lacks_only_k = record.unnamed or ("k" in record.faults and "imsi" in record.parts)
        if "k" in record.parts or (lacks_only_k and not sims and _has_op(record)):
            sims.append(record)
        else:
            own.append(record.parts)
    around = _agreed(inner) | _agreed(own)
    for sim in sims:
        for group in _SHARED + (_PERSONAL if len(sims) == 1 else ()):
            if sim.parts.keys().isdisjoint(group):
                sim.parts |= {part: around[part] for part in group if part in around}
    return sims, {} if sims else around


def _fields(value: Value, where: str) -> list[Field]:
    if isinstance(value, Table):
        return [inner for each in value.fields for inner in _spread(_unwrapped(each))]
    if not isinstance(value, list):
        return loose_text.fields_in(value, where) if isinstance(value, str) else []
    # A container's environment or arguments are a list, of "NAME=VALUE" or of {name: ..., value: ...}.
    words = " ".join(item for item in value if isinstance(item, str))
    nested = [_unwrapped(Field("", item, where)) for item in value if isinstance(item, Table | list)]
    return loose_text.fields_in(words, where) + nested


def _spread(outer: Field) -> list[Field]:
    """One line that names keys is part of the table around it. Several lines are a file of their own."""
    if isinstance(outer.value, str) and loose_text.holds_named_key(outer.value) and "\n" not in outer.value:
        return loose_text.fields_in(f"{outer.name} {outer.value}", outer.where)
    return [outer]


def _unwrapped(outer: Field) -> Field:
    if isinstance(outer.value, list) and len(outer.value) == 16 and meaning(outer.name).part:
        with suppress(ValueError):  # a key as a list of its octets
            return replace(outer, value=bytes(map(values.number(255), outer.value)))
    if isinstance(outer.value, Table) and len(outer.value.fields) <= 2:
        inner = {each.name: each for each in outer.value.fields}
        if value := inner.get("value") or inner.get("$numberLong"):
            name = inner["name"].value if "name" in inner else outer.name
            return Field(name if isinstance(name, str) else "", value.value, value.where)
    return outer


def _records(fields: list[Field]) -> list[_Record]:
    """A flat table may hold several SIMs, told apart by their names or by a name that returns."""
    records: list[_Record] = []
    latest: dict[tuple[str, str], _Record] = {}
    meanings = (meaning(each.name) for each in fields if loose_text.KEY.search(_text(each.value)))
    owners = {prefix for part, _, prefix in meanings if part == "k"}
    for each in fields:
        if not each.value or isinstance(each.value, Table | list):
            continue
        part, number, prefix = meaning(each.name)
        fault = None
        try:
            value = _read(part, each)
        except ValueError as error:
            fault = f"{each.where}: {part} {error}"
            value = (
                "" if isinstance(each.value, bytes) or _NEARLY_A_KEY.fullmatch(_text(each.value)) else None
            )
        if value is None and not fault:
            continue
        owner = number, prefix if len(owners) > 1 and prefix in owners else ""
        record = before = latest.get(owner)
        if record is None or (part in _ONCE_A_SIM and value not in (None, record.parts.get(part, value))):
            record = latest[owner] = _Record(each.where)
            records.append(record)
            # osmo-hlr shows a subscriber's 3G key after its 2G key.
            if before and part == "auth" and before.parts["auth"] == "2g" and "imsi" in before.parts:
                record.parts["imsi"] = before.parts["imsi"]
        if part and fault:
            record.faults.setdefault(part, fault)
        if value is None:
            continue
        if part is None:
            record.unnamed.append(value)
        else:
            record.parts.setdefault(part, value)
            record.counts_k |= each.name == "K"
    for record in records:
        if "mcc" in record.parts and "mnc" in record.parts:
            record.plmn = record.parts["hplmn"] = record.parts["mcc"].zfill(3) + record.parts["mnc"].zfill(2)
    return records


def _read(part: Part | None, given: Field) -> str | None:
    """The value in its plain form, or None if the name means something else here."""
    value, text = given.value, _text(given.value).lower()
    if part in ("k", "op", "opc"):
        return _key(value)
    if part == "auth":
        if named := _ALGORITHM.match(text):
            return "2g" if named[1] else named[0]
        return _OSMOCOM_ALGORITHMS.get(text) if given.name.startswith("algo_id_") else None
    with suppress(ValueError):
        if part is None and (isinstance(value, bytes) or len(text) in (32, 34)):
            return _read_key(value).hex()
        if part == "imsi":
            imsi = values.supi(value)
            return imsi if len(imsi) > 10 or "@" in imsi else None
    return text if part in _SHAPES and _SHAPES[part].fullmatch(text) else None


def _key(value: Value) -> str | None:
    if _BASE64_KEY.fullmatch(_text(value)):
        octets = base64.b64decode(_text(value))
        value = octets if len(octets) == 16 else octets.decode("latin-1")
    # Shorter words stand for no key at all, as in "opc: none".
    return _read_key(value).hex() if isinstance(value, bytes) or len(_text(value)) > 4 else None


def _text(value: Value) -> str:
    return value.strip() if isinstance(value, str) else ""


def _agreed(several: Iterable[_Parts]) -> _Parts:
    """Without the parts that have more than one value."""
    first: _Parts = {}
    disputed = {part for parts in several for part, v in parts.items() if first.setdefault(part, v) != v}
    return {part: value for part, value in first.items() if part not in disputed}


def _has_op(record: _Record) -> bool:
    return "op" in record.parts or "opc" in record.parts


def _unusable(sim: _Record, op_elsewhere: bool) -> str | None:
    auth = sim.parts.get("auth")
    if auth == "tuak":
        return f"{sim.where}: TUAK is not supported"
    if auth == "2g":
        return f"{sim.where}: {ONLY_2G}"
    given = {"k": sim.parts.get("k") or sim.unnamed, "op": _has_op(sim) or auth == "xor"}
    for part, fault in sim.faults.items():
        if sim.parts.get(part) == "" or not given["k" if part == "k" else "op"]:
            return fault
    if "" in (sim.parts.get("op"), sim.parts.get("opc")):
        return f"{sim.where}: the op or opc that this SIM shares is not 32 hex digits"
    if auth == "mil" and not (_has_op(sim) or sim.unnamed or op_elsewhere):
        return f"{sim.where}: auth is milenage, which needs op or opc"
    return None


def _entries(sim: _Record) -> Iterator[KeyEntry]:
    parts = sim.parts
    auth = {"mil": "milenage", "xor": "xor"}.get(parts.get("auth", ""))
    imsi = parts.get("imsi")
    if not imsi and "msin" in parts and "hplmn" in parts and len(parts["hplmn"] + parts["msin"]) <= 15:
        imsi = parts["hplmn"] + parts["msin"]
    count = int(parts.get("count", 1))
    for keys in _readings(sim):
        # The handsets of a range share these keys, so the first IMSI need not be the captured one.
        own = imsi if count <= 1 or sim.counts_k else None
        yield KeyEntry(sim.where, keys=keys, auth=auth, imsi=own, plmn=sim.plmn)
        # But Amarisoft, which writes `K`, counts that up with the IMSI.
        for step in range(1, count if sim.counts_k else 0):
            k = (int.from_bytes(keys["k"]) + step) % (1 << 128)
            own = str(int(imsi) + step).zfill(len(imsi)) if imsi and imsi.isdigit() else None
            yield KeyEntry(sim.where, keys=keys | {"k": k.to_bytes(16)}, auth=auth, imsi=own, plmn=sim.plmn)


def _readings(sim: _Record) -> Iterator[dict[str, bytes]]:
    """An entry with both `op` and `opc` is tried both ways, which is how a doubt is left to the evidence."""
    k, op, opc, op_type = (sim.parts.get(part) for part in ("k", "op", "opc", "op_type"))
    if op and not opc and op_type != "op":
        op, opc = None if op_type else op, op
    elif opc and not op and op_type == "op":
        op = opc
    readings: list[tuple[str | None, ...]] = [(each, op, opc) for each in ([k] if k else sim.unnamed)]
    if not (op or opc) and sim.parts.get("auth") != "xor":
        readings += [(k, each, each) for each in sim.unnamed if each != k]
    for reading in readings:
        yield {name: bytes.fromhex(key) for name, key in zip(("k", "op", "opc"), reading, strict=True) if key}
