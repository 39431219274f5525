"""The ways in for keys: files of any format, `--key` assignments, and Python values."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, NoReturn

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.document import MAX_NESTING, Field, FinalError, Table, Value, too_deep
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats import (
    braces,
    csv_tables,
    databases,
    log_file,
    loose_text,
    toml_file,
    yaml_file,
)
from scapy_snow3g.keys.own_format import entries_from_document, holds_session_key, is_ours
from scapy_snow3g.keys.text import MAX_TABLE_SIZE, KeyText, read_text, too_large
from scapy_snow3g.keys.walker import ONLY_2G, find_sims

# An entry takes about 800 octets with two keys, and 150 more for each other key.
MAX_ENTRIES, MAX_KEYS = 110_000, 500_000
# Version 1 of our format and the logs have no such limits up to this size.
_ALWAYS_OPENS = 16 << 20


class _Syntax(NamedTuple):
    recognises: Callable[[KeyText], bool]
    documents: Callable[[KeyText], Iterable[Value]]
    may_be_ours: bool


# The first to give keys reads the file, so those with the surest signs come first.
_SQLITE = _Syntax(databases.is_sqlite, databases.sqlite_documents, may_be_ours=False)
_TOML = _Syntax(toml_file.recognises, toml_file.documents, may_be_ours=True)
_SURE_SYNTAXES = (
    _Syntax(databases.is_dump, databases.dump_documents, may_be_ours=False),
    _Syntax(braces.recognises, braces.documents, may_be_ours=True),
    _TOML,
    _Syntax(yaml_file.recognises, yaml_file.documents, may_be_ours=True),
    _Syntax(csv_tables.recognises, csv_tables.documents, may_be_ours=True),
)
# A log may look like these too, so they come after it.
_LOOSE_SYNTAXES = (
    _Syntax(yaml_file.may_be, yaml_file.documents, may_be_ours=False),
    _Syntax(loose_text.recognises, loose_text.documents, may_be_ours=False),
)


def load_keys(*paths: str | os.PathLike[str], warn: Callable[[str], None] = warnings.warn) -> list[KeyEntry]:
    """Read key files and logs. A format is recognised by content, whatever the file is called.

    What had to be left out of another program's file goes to `warn`.
    """
    texts = [read_text(path) for path in paths]
    ops = {text: op for text in texts if (op := loose_text.lone_op(text))}
    entries: list[KeyEntry] = []
    for reading in (_Reading(text, list(ops.values())) for text in texts if text not in ops):
        entries += reading.entries()
        for remark in reading.remarks:
            warn(remark)
    if ops and not any("k" in entry.keys for entry in entries):
        raise KeyFileError(
            f"{next(iter(ops)).filename}: op or opc needs the SIM's k beside it, or in another key file"
        )
    return entries


class _Reading:
    """Tries the syntaxes on one file. `ops` are those that other files hold for its SIMs."""

    def __init__(self, text: KeyText, ops: Sequence[bytes]) -> None:
        self._text, self._ops = text, ops
        self._errors: list[str] = []
        self.remarks: list[str] = []
        self._has_foreign_sims = False

    def entries(self) -> list[KeyEntry]:
        text = self._text
        if not text.first_line:
            raise KeyFileError(f"{text.filename}: is empty, or holds only comments")
        if _SQLITE.recognises(text):
            return self._first([_SQLITE]) or self._refuse(f"{text.filename}: holds no keys")
        sure = [syntax for syntax in _SURE_SYNTAXES if syntax.recognises(text)]
        if entries := self._first(sure):
            return entries
        # An `.env` file need not be valid TOML. Any other syntax error is worth knowing of.
        broken = [] if _TOML in sure else self._errors[:1]
        if not any(syntax.may_be_ours for syntax in sure):
            if entries := self._attempt(log_file.read(text)) or []:
                return entries
        elif self._errors and _looks_ours(text):
            raise KeyFileError(self._errors[0])
        if text.size <= MAX_TABLE_SIZE and (
            entries := self._first(syntax for syntax in _LOOSE_SYNTAXES if syntax.recognises(text))
        ):
            self.remarks += [f"{error}; the SIMs were picked from its text instead" for error in broken]
            return entries
        return self._refuse(_nothing_found(text, parsed=bool(sure)))

    def _refuse(self, otherwise: str) -> NoReturn:
        raise KeyFileError(self._errors[0] if self._errors else otherwise)

    def _first(self, syntaxes: Iterable[_Syntax]) -> list[KeyEntry]:
        for syntax in syntaxes:
            if self._text.size > MAX_TABLE_SIZE:
                raise too_large(self._text.filename, MAX_TABLE_SIZE)
            left_out: list[str] = []
            # A log that merely begins like YAML is not at fault.
            entries = self._attempt(self._read(syntax, left_out), quiet=syntax in _LOOSE_SYNTAXES)
            if entries is None:
                continue
            if any(entry.keys or entry.hints for entry in entries):
                # A subscriber may well have a key for 2G beside the one that we need.
                if missed := [each for each in left_out if not each.endswith(ONLY_2G)]:
                    more = f", along with {len(missed) - 1:,} more" if missed[1:] else ""
                    self.remarks.append(f"{missed[0]}; this SIM was left out{more}")
                return entries
            if left_out:
                raise KeyFileError(left_out[0])
        return []

    def _attempt(self, found: Iterable[KeyEntry], *, quiet: bool = False) -> list[KeyEntry] | None:
        """None if the file does not parse this way."""
        entries, keys = [], 0
        try:
            for entry in found:
                entries += [entry, *_with_other_ops(entry, self._ops)]
                keys += len(entry.keys)
                if (len(entries) > MAX_ENTRIES or keys > MAX_KEYS) and (
                    self._has_foreign_sims or self._text.size > _ALWAYS_OPENS
                ):
                    raise FinalError(
                        f"{self._text.filename}: holds more than {MAX_ENTRIES:,} SIMs or sets of keys, "
                        f"or {MAX_KEYS:,} keys; cut it down to those in use"
                    )
        except FinalError as error:
            raise KeyFileError(str(error)) from None
        except KeyFileError as error:
            self._errors += [] if quiet else [str(error)]
            return None
        return entries

    def _read(self, syntax: _Syntax, left_out: list[str]) -> Iterator[KeyEntry]:
        text = self._text
        for document in syntax.documents(text):
            if not (syntax.may_be_ours and is_ours(document)):
                sim = None
                for sim in find_sims(document, text.filename, left_out, op_elsewhere=bool(self._ops)):
                    self._has_foreign_sims = True
                    yield sim
                if not (syntax.may_be_ours and holds_session_key(document)):
                    continue
                if sim:
                    self.remarks = [f"{text.filename}: is not in our format, so only its SIMs were read"]
                    continue
            if line := text.undecoded_line:
                raise FinalError(f"{text.where(line)}: is in an unknown encoding; save the file as UTF-8")
            try:
                yield from entries_from_document(document, text.filename)
            except KeyFileError as error:  # no other reading may hide a fault in our own format
                raise FinalError(str(error)) from None


def _with_other_ops(entry: KeyEntry, ops: Sequence[bytes]) -> list[KeyEntry]:
    """OAI's HSS computes each OPc anew from the OP in its configuration, so even a given one may be stale."""
    if "k" not in entry.keys or entry.auth == "xor":
        return []
    return [replace(entry, keys={**entry.keys, "op": op, "opc": op}) for op in ops]


def _looks_ours(text: KeyText) -> bool:
    """Of a file that does not parse. Picking the SIMs from its text would lose its other keys and hints."""
    if any(sign.search(text.head) for sign in (toml_file.UE_HEADER, braces.UE_LIST, yaml_file.UE_ITEMS)):
        return True
    with suppress(KeyFileError):
        return any(log_file.read(text))
    return False


def _nothing_found(text: KeyText, *, parsed: bool) -> str:
    for number, line in islice(text.lines(), 1000 if parsed else 1):
        cells = [] if parsed else re.split(r'[,;\t"]', line[:1000])
        if (parsed and loose_text.KEY.search(line)) or any(map(csv_tables.is_key_like, cells)):
            return (
                f"{text.where(number)}: nothing says which key this is; "
                'write its name, as in ck = "...", or put a header above the columns'
            )
    if parsed:
        return f"{text.filename}: holds no keys"
    return (
        f"{text.filename}: holds no keys that can be recognised; expected TOML, JSON, YAML, "
        "CSV with a header, a list of subscribers, or a log that prints keys "
        "(srsRAN does at level info, with hex dumps on)"
    )


def entries_from_assignments(items: Sequence[str]) -> list[KeyEntry]:
    """Read the NAME=VALUE of each `--key`. Together they describe one handset."""
    fields = []
    for item in items:
        name, _, value = item.partition("=")
        if not value.strip():
            raise KeyFileError("--key: expected NAME=VALUE, as in ck=<32 hex digits> or cipher=UEA2")
        fields.append(Field(name, value, "--key"))
    return entries_from_document([Table(fields, "--key")], "--key")


def entries_from_mapping(value: Mapping[str, object] | Sequence[Mapping[str, object]]) -> list[KeyEntry]:
    """Read `{"ck": ...}`, a list of those, or `{"ue": [...]}`. Keys are bytes or hex text."""
    return entries_from_document(_to_document(value, "keys", depth=0), "keys")


def _to_document(value: object, where: str, depth: int) -> Value:
    if depth > MAX_NESTING:
        raise too_deep(where)
    if isinstance(value, Mapping):
        fields = [Field(str(name), _to_document(v, where, depth + 1), where) for name, v in value.items()]
        return Table(fields, where)
    if isinstance(value, list | tuple):
        return [_to_document(item, f"{where}[{i}]", depth + 1) for i, item in enumerate(value)]
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if value is None or isinstance(value, str | int):
        return value
    raise KeyFileError(f"{where}: expected text, bytes, numbers, lists and dicts, not {type(value).__name__}")
