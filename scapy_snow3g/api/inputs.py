"""Captures and keys, in each form that a program may hand them over."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, BinaryIO, TypeAlias, cast

from scapy_snow3g.api.warning import warn
from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.peeler import parse_overrides
from scapy_snow3g.capture.source import Source
from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.load import entries_from_mapping, load_keys
from scapy_snow3g.pipeline.engine import Engine

if TYPE_CHECKING:
    from scapy.packet import Packet
    from scapy.plist import PacketList

Path = str | os.PathLike[str]
Captures: TypeAlias = "Path | BinaryIO | Sequence[Path] | PacketList | Iterable[Packet]"
Keys = Path | Mapping[str, object] | Sequence[Path | Mapping[str, object]] | None


def key_entries(keys: Keys) -> list[KeyEntry]:
    if keys is None:
        return []
    if isinstance(keys, str | os.PathLike):
        return load_keys(keys, warn=warn)
    if isinstance(keys, Mapping):
        return entries_from_mapping(keys)
    if isinstance(keys, bytes | bytearray) or not isinstance(keys, Iterable):
        raise ArgumentError('keys must be a path, a dict such as {"ck": ...}, or a list of those')
    tables = [each for each in keys if isinstance(each, Mapping)]
    paths = [each for each in keys if isinstance(each, str | os.PathLike)]
    others = [each for each in keys if not isinstance(each, Mapping | str | os.PathLike)]
    files = load_keys(*paths, warn=warn) + [entry for each in others for entry in key_entries(each)]
    return files + (entries_from_mapping(tables) if tables else [])


def make_engine(keys: Keys, carriers: Iterable[str]) -> Engine:
    texts = list(carriers) if isinstance(carriers, Iterable) and not isinstance(carriers, str) else [carriers]
    if not all(isinstance(each, str) for each in texts):
        raise ArgumentError('carriers must be a list of texts, such as ["udp:5000=gb"]')
    return Engine(key_entries(keys), parse_overrides(texts))


def batches(engine: Engine, capture: Captures) -> Iterator[list[Frame]]:
    """The argument is checked at once. Each file is opened when its turn comes."""
    if isinstance(capture, io.TextIOBase):
        raise ArgumentError('capture must be a binary file: open it with "rb"')
    if isinstance(capture, str | os.PathLike) or hasattr(capture, "read"):
        return engine.run(map(Source, [cast(Path | BinaryIO, capture)]))
    if isinstance(capture, bytes | bytearray | Mapping) or not isinstance(capture, Iterable):
        raise ArgumentError("capture must be a path, a binary file, or a list of paths or of Scapy packets")
    if isinstance(capture, Sequence) and all(isinstance(each, str | os.PathLike) for each in capture):
        return engine.run(map(Source, cast(Sequence[Path], capture)))
    from scapy_snow3g.api.packets import run_packets  # only packets need Scapy

    return run_packets(engine, capture)
