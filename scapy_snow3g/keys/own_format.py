"""Our own format, in any syntax: every name is known, and every value is checked."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys import names, schema
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Value, too_deep
from scapy_snow3g.keys.entry import NO_HINTS, BearerHints, DchHints, Hints, KeyEntry
from scapy_snow3g.keys.spellings import meaning
from scapy_snow3g.keys.values import Reader

_UE_LISTS = ("ue", "ues")
_BEARER_TABLES = ("bearer", "bearers")
_DCH_LISTS = ("dch", "dchs")
_NUMBERED_DCH = re.compile(r"dchs?([0-9]{1,3})")
_SIM_KEYS = ("k", "op", "opc")
_SESSION_KEYS = schema.KEY_SIZES.keys() - _SIM_KEYS
# More unknown names than this are no slips of the finger.
_MOST_SLIPS = 2


def is_ours(document: Value) -> bool:
    """Whether this is meant as our format, so that an unknown name is an error and is not passed over."""
    outer = document.fields if isinstance(document, Table) else []
    lists = [field for field in outer if names.squeeze(field.name) in _UE_LISTS]
    tables = [
        t for value in [f.value for f in lists] or [document] for t in _items(value) if isinstance(t, Table)
    ]
    beside = [field for field in outer if lists and names.squeeze(field.name) not in _UE_LISTS]
    unknown = {f.name: f for table in tables for f in table.fields if not _is_known(f.name)}
    unknown_beside = {field.name: field for field in beside if not _is_known(field.name)}
    unknown |= unknown_beside
    if not unknown:
        return True
    only_ours = {
        f.name for fields in (beside, *(t.fields for t in tables)) for f in fields if _is_only_ours(f)
    }
    few, slips = len(unknown) <= _MOST_SLIPS, any(map(_is_slip, unknown.values()))
    if not unknown_beside and any(names.squeeze(f.name) == "ue" and isinstance(f.value, list) for f in lists):
        return few or slips or bool(only_ours)
    return (few and slips) or len(only_ours) >= len(unknown)


def holds_session_key(value: Value) -> bool:
    if isinstance(value, Table):
        return any(
            _fits(f.value, name)
            if (name := names.ue_name(f.name)) in _SESSION_KEYS
            else holds_session_key(f.value)
            for f in value.fields
        )
    return isinstance(value, list) and any(map(holds_session_key, value))


@lru_cache(maxsize=1024)
def _is_known(written: str) -> bool:
    # MongoDB's `_id` is not our `id`.
    return written != "_id" and bool(
        names.ue_name(written) or names.is_irrelevant(written) or _is_nested(written)
    )


@lru_cache(maxsize=1024)
def _is_nested(written: str) -> bool:
    outer = names.squeeze(written.partition(".")[0])
    return bool(
        names.bearer_name(outer) or outer in _BEARER_TABLES + _DCH_LISTS or _NUMBERED_DCH.fullmatch(outer)
    )


def _is_only_ours(field: Field) -> bool:
    name = names.ue_name(field.name)
    return (
        _fits(field.value, name) if name in _SESSION_KEYS or name in schema.HINTS else _is_nested(field.name)
    )


def _is_slip(field: Field) -> bool:
    """Short words such as `ip` and `sd` are near ours by chance, so the value must fit as well."""
    if any(meaning(field.name)):  # another program's name, or a numbered one such as UE0
        return False
    return any(
        _fits(field.value, name) and (len(name) > 3 or name in schema.KEY_SIZES)
        if name in schema.UE
        else _holds_tables(field.value)
        for name in names.mistyped(field.name)
    )


def _fits(value: Value, name: str | None) -> bool:
    try:
        return name is not None and schema.UE[name](value) is not None
    except ValueError:
        return False


def _items(value: Value) -> list[Value]:
    return value if isinstance(value, list) else [value]


def entries_from_document(document: Value, where: str) -> list[KeyEntry]:
    """Take a table with a list `ue`, such a list alone, or the table of a single handset."""
    return [entry for table in _ue_tables(document, where) if (entry := _UeReader(table).entry())]


def _ue_tables(document: Value, where: str) -> Iterator[Table]:
    if not isinstance(document, Table):
        yield from _tables(document, where, "ue")
    elif not any(names.squeeze(field.name) in _UE_LISTS for field in document.fields):
        yield document
    else:
        for field in document.fields:
            if names.squeeze(field.name) in _UE_LISTS:
                yield from _tables(field.value, field.where, "ue")
            elif not names.is_irrelevant(field.name):
                raise KeyFileError(f"{field.where}: the name {names.quoted(field.name)} is outside every ue")


def _tables(value: Value, where: str, what: str) -> Iterator[Table]:
    for item in _items(value):
        if isinstance(item, Table):
            yield item
        elif not _is_blank(item):
            raise KeyFileError(f"{where}: each {what} must be a table of names and values")


def _is_blank(value: Value) -> bool:
    return value is None or value == [] or (isinstance(value, str) and not value.strip())


def _undotted(field: Field) -> Field:
    """`DRB1.sn_bits = 18` is a table DRB1 with one field. That is how flat formats nest."""
    if field.name.count(".") > MAX_NESTING:
        raise too_deep(field.where)
    outer, _, inner = field.name.partition(".")
    if not inner:
        return field
    return Field(outer, Table([replace(field, name=inner)], field.where), field.where)


class _Section:
    """The values of one table, each read once."""

    def __init__(self, readers: Mapping[str, Reader], where: str = "", prefix: str = "") -> None:
        self.values: dict[str, Any] = {}
        self.places: dict[str, str] = {}
        self.where = where
        self._readers = readers
        self._prefix = prefix

    def add_table(self, table: Table) -> None:
        for field in table.fields:
            self.add(field, names.name_among(field.name, self._readers))

    def add(self, field: Field, name: str | None) -> None:
        if name is None:
            raise KeyFileError(f"{field.where}: {names.unknown(field.name, self._readers)}")
        if _is_blank(field.value):
            return
        try:
            value = self._readers[name](field.value)
        except ValueError as error:
            raise KeyFileError(f"{field.where}: {self._prefix}{name} {error}") from None
        first = self.places.setdefault(name, field.where)
        if self.values.setdefault(name, value) != value:
            other = "" if first == field.where else f"; the other is at {first}"
            raise KeyFileError(f"{field.where}: {self._prefix}{name} has two different values{other}")


class _UeReader:
    def __init__(self, table: Table) -> None:
        self._source, self._header = table.where, table.header
        self._own = _Section(schema.UE)
        self._bearers: dict[str, _Section] = {}
        self._dchs: dict[int, _Section] = {}
        for field in table.fields:
            self._add(field)

    def _add(self, field: Field) -> None:
        if name := names.ue_name(field.name):
            self._own.add(field, name)
            return
        field = _undotted(field)
        squeezed = names.squeeze(field.name)
        if squeezed in _BEARER_TABLES:
            for table in _tables(field.value, field.where, "bearer"):
                for bearer in table.fields:
                    self._add_bearer(_undotted(bearer))
        elif names.bearer_name(field.name):
            self._add_bearer(field)
        elif squeezed in _DCH_LISTS:
            for position, table in enumerate(_tables(field.value, field.where, "dch"), 1):
                self._add_dch(position, table)
        elif numbered := _NUMBERED_DCH.fullmatch(squeezed):
            for table in _tables(field.value, field.where, "dch"):
                self._add_dch(int(numbered[1]), table)
        elif not names.is_irrelevant(field.name):
            raise KeyFileError(f"{self._header or field.where}: {_misplaced(field)}")

    def _add_bearer(self, field: Field) -> None:
        name = names.bearer_name(field.name)
        if name is None:
            raise KeyFileError(f"{field.where}: {_unknown_bearer(field.name)}")
        section = self._bearers.setdefault(name, _Section(schema.bearer_readers(name), prefix=f"{name}."))
        for table in _tables(field.value, field.where, "bearer"):
            section.add_table(table)

    def _add_dch(self, number: int, table: Table) -> None:
        self._dchs.setdefault(number, _Section(schema.DCH, table.where, prefix="dch.")).add_table(table)

    def entry(self) -> KeyEntry | None:
        """None if every value is blank, as in an empty row or a form that was not filled in."""
        given = self._own.values
        bearers = {name: _bearer_hints(section) for name, section in self._bearers.items() if section.values}
        dchs = tuple(_dch_hints(section) for section in self._dchs.values() if section.values)
        if not (given or bearers or dchs):
            return None
        hints = {name: value for name, value in given.items() if name in schema.HINTS}
        return KeyEntry(
            source=self._source,
            name=given.get("name"),
            keys=self._keys(),
            auth=given.get("auth"),
            imsi=given.get("imsi"),
            plmn=given.get("plmn"),
            ids=given.get("id", ()),
            hints=Hints(**hints, bearers=bearers, dchs=dchs) if hints or bearers or dchs else NO_HINTS,
            nid=given.get("nid"),
        )

    def _keys(self) -> dict[str, bytes]:
        given, places = self._own.values, self._own.places
        keys = {name: given[name] for name in schema.KEY_SIZES if name in given}
        operator_keys = [name for name in ("op", "opc") if name in keys]
        if operator_keys and "k" not in keys:
            raise KeyFileError(f"{places[operator_keys[0]]}: {operator_keys[0]} needs the SIM's k beside it")
        if given.get("auth") == "milenage" and "k" in keys and not operator_keys:
            raise KeyFileError(f"{places['auth']}: auth is milenage, which needs op or opc")
        if given.get("op_type") == "opc" and operator_keys == ["op"]:
            return {"opc" if name == "op" else name: key for name, key in keys.items()}
        return keys


def _misplaced(field: Field) -> str:
    if re.fullmatch(r"([sd]?rb|sapi)[0-9]+", names.squeeze(field.name)):
        return _unknown_bearer(field.name)
    for bearer in ("DRB1", "SAPI3"):
        if name := names.name_among(field.name, schema.bearer_readers(bearer)):
            return f"{name} belongs to a bearer; write it like {bearer}.{name}"
    return names.unknown(field.name, ["ue", "bearer", "dch"] if _holds_tables(field.value) else schema.UE)


def _holds_tables(value: Value) -> bool:
    return any(isinstance(item, Table) for item in _items(value))


def _unknown_bearer(written: str) -> str:
    return (
        f"unknown bearer {names.quoted(written)}; "
        "the bearers are RB0 to RB32, SRB1 to SRB3, DRB1 to DRB32, SAPI1 to SAPI15, NAS and NAS2"
    )


def _bearer_hints(section: _Section) -> BearerHints:
    return BearerHints(**{schema.OC_ATTRIBUTES.get(name, name): v for name, v in section.values.items()})


def _dch_hints(section: _Section) -> DchHints:
    missing = [name for name in schema.DCH if name not in section.values and name != "payload_crc"]
    if missing:
        raise KeyFileError(f"{section.where}: this dch lacks {', '.join(missing)}")
    return DchHints(**section.values)
