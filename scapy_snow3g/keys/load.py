"""The ways in for keys: files of any format, `--key` assignments, and Python values."""

import os
from collections.abc import Mapping, Sequence

from scapy_snow3g.errors import KeyFileError
from scapy_snow3g.keys.build import entries_from_document
from scapy_snow3g.keys.document import MAX_NESTING, Field, Table, Value, too_deep
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.formats import toml_file
from scapy_snow3g.keys.text import read_text

_FORMATS = (toml_file,)


def load_keys(path: str | os.PathLike[str]) -> list[KeyEntry]:
    """Read a key file or a log. Its format is recognised by content, whatever the file is called."""
    text = read_text(path)
    for format in _FORMATS:
        if format.recognises(text):
            entries: list[KeyEntry] = format.read(text)
            return entries
    raise KeyFileError(f"{text.filename}: holds no keys")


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
