"""Entries as text: a key file of our own, or rows for Wireshark. This text does hold the keys."""

import json
from collections.abc import Iterable, Iterator
from typing import Literal

from scapy_snow3g.errors import ArgumentError
from scapy_snow3g.keys import schema
from scapy_snow3g.keys.entry import BearerHints, KeyEntry

# People know these in hex. With 0x they read the same in every format.
_IN_HEX = ("fresh", "iov_ui", "i_iov_ui", "iov_i", "teid_ul", "teid_dl")


def to_toml(entries: Iterable[KeyEntry]) -> str:
    """A key file that loads back to the same entries, hints included."""
    return "\n".join("".join(f"{line}\n" for line in _entry_lines(entry)) for entry in entries)


def to_wireshark_table(entries: Iterable[KeyEntry], system: Literal["lte", "nr"]) -> str:
    """The rows of `pdcp_lte_ue_keys` or `pdcp_nr_ue_keys`: one for each id of an entry with PDCP keys."""
    if system not in schema.WIRESHARK_COLUMNS:
        raise ArgumentError('system must be "lte" or "nr"')
    rows = []
    for entry in entries:
        # Wireshark takes 128 bits and no more.
        keys = [entry.keys.get(name, b"")[-16:].hex() for name in schema.WIRESHARK_COLUMNS[system]]
        if any(keys):
            rows += [",".join(f'"{cell}"' for cell in (ue_id, *keys)) + "\n" for ue_id in entry.ids]
    return "".join(rows)


def _entry_lines(entry: KeyEntry) -> Iterator[str]:
    yield "[[ue]]"
    yield from _assignments({"name": entry.name})
    if entry.ids:
        ids = ", ".join(str(ue_id) if ue_id <= 0xFFFF else f"{ue_id:#010x}" for ue_id in entry.ids)
        yield f"id = {ids}" if len(entry.ids) == 1 else f"id = [{ids}]"
    yield from _assignments({"imsi": entry.imsi, "plmn": entry.plmn, "nid": entry.nid, "auth": entry.auth})
    yield from _assignments({name: entry.keys[name].hex() for name in schema.KEY_SIZES if name in entry.keys})
    yield from _assignments({name: getattr(entry.hints, name) for name in schema.HINTS})
    for name, bearer in entry.hints.bearers.items():
        yield from ("", f"[ue.bearer.{name}]", *_assignments(_bearer_values(name, bearer)))
    for dch in entry.hints.dchs:
        yield from ("", "[[ue.dch]]", *_assignments({name: getattr(dch, name) for name in schema.DCH}))


def _bearer_values(bearer: str, hints: BearerHints) -> dict[str, object]:
    values = {}
    for name in schema.bearer_readers(bearer):
        value = getattr(hints, schema.OC_ATTRIBUTES.get(name, name))
        values[name] = value * schema.OC_STEP if value and name in schema.OC_ATTRIBUTES else value
    return values


def _assignments(values: dict[str, object]) -> Iterator[str]:
    for name, value in values.items():
        if value is not None:
            # JSON spells strings, numbers, booleans and lists as TOML does.
            written = f"{value:#010x}" if name in _IN_HEX else json.dumps(value, ensure_ascii=False)
            yield f"{name} = {written}"
