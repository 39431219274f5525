"""Captures and keys, in each form that a program may hand them over."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO, cast

from scapy_snow3g.api.warning import warn
from scapy_snow3g.capture.source import Source
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.load import entries_from_mapping, load_keys

Path = str | os.PathLike[str]
Captures = Path | BinaryIO | Sequence[Path]
Keys = Path | Mapping[str, object] | Sequence[Path | Mapping[str, object]] | None


def key_entries(keys: Keys) -> list[KeyEntry]:
    if keys is None:
        return []
    if isinstance(keys, str | os.PathLike):
        return load_keys(keys, warn)
    if isinstance(keys, Mapping):
        return entries_from_mapping(keys)
    if isinstance(keys, bytes | bytearray) or not isinstance(keys, Iterable):
        raise ArgumentError('keys must be a path, a dict such as {"ck": ...}, or a list of those')
    tables = [each for each in keys if isinstance(each, Mapping)]
    files = [entry for each in keys if not isinstance(each, Mapping) for entry in key_entries(each)]
    return files + (entries_from_mapping(tables) if tables else [])


def sources(captures: Captures) -> Iterator[Source]:
    """Each is opened when its turn comes."""
    if isinstance(captures, str | os.PathLike) or hasattr(captures, "read"):
        return map(Source, [cast(Path | BinaryIO, captures)])
    if not isinstance(captures, Sequence) or not all(
        isinstance(each, str | os.PathLike) for each in captures
    ):
        raise ArgumentError("capture must be a path, a binary file, or a list of paths")
    return map(Source, captures)
