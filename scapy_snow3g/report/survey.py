"""What `inspect` says: a capture's handsets and bearers, and the keys that they need."""

import json
from collections.abc import Iterable, Iterator
from typing import TypedDict

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.inference.verdict import CLEAR, NONE, UNCHECKED, Finding, Handset, Milestone
from scapy_snow3g.pipeline.summary import (
    MAX_HANDSETS_LISTED,
    HandsetRows,
    Row,
    Summary,
    carried_text,
    in_words,
)
from scapy_snow3g.report.text import by_bearer, handset_name, printable, table

_MAX_EVENTS = 20
_COLUMNS = ("bearer", "algorithms", "PDUs", "ciphered", "signed")
_HIGHER_KEYS = {
    "gprs": {"": ["ck", "ik"]},
    "lte": {"nas": ["kasme"], "rrc": ["kenb", "kasme"], "up": ["kenb", "kasme"]},
    "nr": {"nas": ["kamf", "kseaf", "kausf"], "rrc": ["kgnb", "kamf"], "up": ["kgnb", "kamf"]},
}


class _Bearer(TypedDict):
    bearer: str
    algorithms: list[str]
    pdus: int
    ciphered: int
    signed: int
    may_be_signed: bool
    keys: list[str]


class Survey:
    def __init__(self, batches: Iterable[list[Frame]], summary: Summary) -> None:
        self._summary = summary
        self._events: dict[Handset, list[Milestone]] = {}
        for event in (event for frames in batches for frame in frames for event in frame.events):
            if isinstance(event, Milestone | Finding):
                self._keep(Milestone(event.handset, event.frame, event.text))  # a finding holds its challenge

    def _keep(self, event: Milestone) -> None:
        if event.handset in self._events or len(self._events) < MAX_HANDSETS_LISTED:
            events = self._events.setdefault(event.handset, [])
            if len(events) < _MAX_EVENTS:
                events.append(event)

    def as_json(self) -> dict[str, object]:
        summary = self._summary
        handsets = [
            {
                "system": handset.system,
                "ue": handset.label,
                "ids": handset.ids,
                "imsi": handset.imsi,
                "bearers": _bearers(rows),
                "security": [
                    {"frame": each.frame, "event": each.text} for each in self._events.get(handset, ())
                ],
                "keys": _keys(rows),
                "higher_keys": _higher_keys(handset.system, _keys(rows)),
                "sim_is_enough": handset.challenged,
                "keys_in_capture": summary.carried[handset][-1].source
                if handset in summary.carried
                else None,
                "carried_keys": [
                    {"keys": list(each.keys), "interface": each.interface, "frame": each.frame}
                    for each in summary.carried.get(handset, ())
                ],
            }
            for handset, rows in summary.handsets.items()
        ]
        totals = {"frames": summary.frames, "carriers": summary.carriers}
        return {**totals, "handsets": handsets} | ({"unlisted": summary.unlisted} if summary.unlisted else {})

    def text(self) -> Iterator[str]:
        summary = self._summary
        carriers = ", ".join(summary.carriers) or "none that snow3g knows"
        yield f"{summary.frames:,} frames. Carriers: {carriers}."
        for handset, rows in summary.handsets.items():
            yield f"\n{handset_name(handset)}"
            for line in table(_COLUMNS, map(_cells, _bearers(rows)), 2):
                yield f"  {line}"
            for event in self._events.get(handset, ()):
                yield f"  Frame {event.frame}: {printable(event.text)}."
            yield f"  {_needs(rows, carried_text(summary.carried.get(handset, ())))}"

    def key_file(self) -> Iterator[str]:
        yield "# For each handset, fill in the highest keys that you have. Leave the others blank."
        for handset, rows in self._summary.handsets.items():
            if keys := _keys(rows):
                yield f"\n[[ue]]  # {handset_name(handset)}"
                if handset.imsi:
                    yield f"imsi = {json.dumps(handset.imsi)}"
                names = *(("k", "opc") * handset.challenged), *_higher_keys(handset.system, keys), *keys
                yield from (f'{name} = ""' for name in names)


def _bearers(rows: HandsetRows) -> list[_Bearer]:
    return [
        _Bearer(
            bearer=name,
            algorithms=row.algorithms,
            pdus=row.outcomes.total(),
            ciphered=row.protected - row.deciphered(CLEAR),
            signed=row.protected - row.integrity(NONE),
            may_be_signed=_may_be_signed(rows.handset, name, row),
            keys=_final_keys(rows.handset, name, row),
        )
        for name, row in by_bearer(rows)
    ]


def _cells(bearer: _Bearer) -> tuple[object, ...]:
    signed = "?" if bearer["may_be_signed"] else bearer["signed"]
    return bearer["bearer"], "/".join(bearer["algorithms"]) or "-", bearer["pdus"], bearer["ciphered"], signed


def _keys(rows: HandsetRows, *, wanted: bool = False) -> list[str]:
    """`wanted`: only of the bearers that the keys at hand leave closed or unchecked."""
    chosen = (
        each for each in by_bearer(rows) if not wanted or each[1].unreadable or each[1].integrity(UNCHECKED)
    )
    return list(dict.fromkeys(key for name, row in chosen for key in _final_keys(rows.handset, name, row)))


def _higher_keys(system: str, keys: list[str]) -> list[str]:
    above = _HIGHER_KEYS.get(system, {})
    return list(dict.fromkeys(key for name in keys for key in above.get(name.rpartition("_")[0], ())))


def _needs(rows: HandsetRows, carried: str) -> str:
    handset, wanted = rows.handset, _keys(rows, wanted=True)
    if not wanted:
        return carried or ("The keys that were given fit." if _keys(rows) else "It needs no key.")
    ways = [in_words(wanted)]
    if higher := _higher_keys(handset.system, wanted):
        ways.insert(0, (" and " if handset.system == "gprs" else " or ").join(higher))
    if handset.challenged and not handset.entry:
        concealed = handset.system == "nr" and not handset.imsi
        ways.insert(0, "the SIM's k, opc and imsi" if concealed else "the SIM's k and opc")
    ciphered = any(bearer["ciphered"] for bearer in _bearers(rows))
    purpose = "To open it" if ciphered else "It reads without a key. To check its MACs"
    return f"{carried} {'For the rest' if handset.entry else purpose}, give {'; or '.join(ways)}.".lstrip()


def _may_be_signed(handset: Handset, bearer: str, row: Row) -> bool:
    """Only its configuration or its plaintext tells whether a DRB of NR has a MAC-I."""
    said = (bearer, "mac_i") in handset.signalled or handset.bearer_hints(bearer).mac_i is not None
    is_closed = row.unreadable == row.protected == row.integrity(NONE) > 0
    return handset.system == "nr" and bearer.startswith("DRB") and is_closed and not said


def _final_keys(handset: Handset, bearer: str, row: Row) -> list[str]:
    system = handset.system
    layer = {"NAS": "nas", "SRB": "rrc"}.get(bearer[:3], "up")
    names = {"umts": ("ck", "ik"), "gprs": ("kc128", "ki128")}.get(system, (f"{layer}_enc", f"{layer}_int"))
    ciphers = [names[0]] * (row.protected > row.deciphered(CLEAR))
    if ciphers and system == "gprs":
        known = [name for name in row.algorithms if name.startswith("GEA")]
        ciphers = ["kc"] * ("GEA3" in known or not known) + ["kc128"] * (known != ["GEA3"])
    signed = row.protected > row.integrity(NONE) or _may_be_signed(handset, bearer, row)
    return ciphers + [names[1]] * signed
