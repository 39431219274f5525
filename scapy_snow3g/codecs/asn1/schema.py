"""The one door to pycrate."""

import gc
import importlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

from scapy_snow3g.errors import MalformedPduError

# pycrate keeps a decoded value in the schema object, which all threads share.
_LOCK = threading.Lock()


@cache
def _type(module: str, definitions: str, name: str) -> Any:
    # An import makes a million objects that all stay alive; collecting among them doubles its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        loaded = importlib.import_module(f"pycrate_asn1dir.{module}")
    finally:
        if collecting:
            gc.enable()
    return getattr(getattr(loaded, definitions), name)


def decode(module: str, definitions: str, name: str, data: bytes, *, aligned: bool) -> Any:
    """Decode PER into pycrate's values: a dict for SEQUENCE, a (name, value) pair for CHOICE."""
    with _LOCK:
        schema = _type(module, definitions, name)
        try:
            (schema.from_aper if aligned else schema.from_uper)(bytes(data))
            return schema.get_val()
        except Exception as error:  # pycrate raises built-in errors too on damaged input
            raise MalformedPduError(f"not a valid {name.replace('_', '-')}") from error


def find_all(value: Any, *prefixes: str) -> Iterator[Any]:
    """Every field or alternative, at any depth, whose name starts with one of `prefixes`.

    Each 3GPP release repeats a field under a new suffix and at a new depth.
    """
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        value = dict([value])
    if isinstance(value, dict):
        for name, inner in value.items():
            if name.startswith(prefixes):
                yield inner
            else:
                yield from find_all(inner, *prefixes)
    elif isinstance(value, list):
        for inner in value:
            yield from find_all(inner, *prefixes)


def find(value: Any, *prefixes: str) -> Any:
    """The first of `find_all`, or None."""
    return next(find_all(value, *prefixes), None)
