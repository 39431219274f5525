"""The ways in for keys: files of any format, `--key` assignments, and Python values."""

import os
import re
from collections.abc import Mapping, Sequence

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.build import entries_from_document
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Value, too_deep
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats import csv_tables, handsets, log_file, toml_json, yaml_file
from scapy_snow3g.keys.text import KeyText, read_text

# A table takes far more memory to read than a log of the same size. This much holds about 100,000 SIMs.
MAX_TABLE_SIZE = 16 << 20

# How to recognise each format, and how to parse it. Those with the surest signs come first.
_FORMATS = (
    (handsets.is_srsue, handsets.srsue_sims),
    (toml_json.is_json, toml_json.json_documents),
    (toml_json.is_toml, toml_json.toml_documents),
    (handsets.is_ueransim, handsets.ueransim_sims),
    (yaml_file.recognises, yaml_file.documents),
    (csv_tables.recognises, csv_tables.documents),
)


def load_keys(path: str | os.PathLike[str]) -> list[KeyEntry]:
    """Read a key file or a log. Its format is recognised by content, whatever the file is called."""
    text = read_text(path)
    if not text.first_line:
        raise KeyFileError(f"{text.filename}: is empty, or holds only comments")
    if parse := next((parse for recognises, parse in _FORMATS if recognises(text)), None):
        _check_table(text)
        entries = [entry for each in parse(text) for entry in entries_from_document(each, text.filename)]
    elif log_file.recognises(text):
        entries = log_file.read(text)
    else:
        raise KeyFileError(_nothing_recognised(text))
    if not any(entry.keys or entry.hints for entry in entries):
        raise KeyFileError(f"{text.filename}: holds no keys")
    return entries


def _check_table(text: KeyText) -> None:
    if len(text.content) > MAX_TABLE_SIZE:
        raise KeyFileError(f"{text.filename}: is larger than {MAX_TABLE_SIZE >> 20} MiB; only a log may be")
    if line := text.undecoded_line():
        raise KeyFileError(f"{text.where(line)}: is in an unknown encoding; save the file as UTF-8")


def _nothing_recognised(text: KeyText) -> str:
    number, line = next(text.lines())
    if any(map(csv_tables.is_key_like, re.split(r'[,;\t"]', line[:1000]))):
        return (
            f"{text.where(number)}: nothing says which key this is; "
            'write its name, as in ck = "...", or put a header above the columns'
        )
    return (
        f"{text.filename}: holds no keys that can be recognised; expected TOML, JSON, YAML, "
        "CSV with a header, or a log that prints keys (srsRAN does at level info, with hex dumps on)"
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
