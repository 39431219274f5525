"""What a capture shows without any key."""

from collections.abc import Iterator
from typing import Any

from scapy_snow3g.cli.run import Run
from scapy_snow3g.inference.verdict import CLEAR, NONE, UNCHECKED, Finding, Handset, KeyUse, Milestone
from scapy_snow3g.pipeline.summary import MAX_HANDSETS_LISTED, HandsetRows, Row
from scapy_snow3g.report.text import by_bearer, handset_name, printable, table

_MAX_EVENTS = 20
_HIGHER_KEYS = {
    "gprs": {"": ["ck", "ik"]},
    "lte": {"nas": ["kasme"], "rrc": ["kenb", "kasme"], "up": ["kenb", "kasme"]},
    "nr": {"nas": ["kamf", "kseaf", "kausf"], "rrc": ["kgnb", "kamf"], "up": ["kgnb", "kamf"]},
}


class Survey:
    def __init__(self, run: Run) -> None:
        self._events: dict[Handset, list[Milestone | Finding]] = {}
        self._carried: dict[Handset, str] = {}
        given = set(run.engine.journal.ring.entries)
        for frames in run.batches():
            for event in (event for frame in frames for event in frame.events):
                if type(event) in (Milestone, Finding) and (
                    event.handset in self._events or len(self._events) < MAX_HANDSETS_LISTED
                ):
                    events = self._events.setdefault(event.handset, [])
                    events += [event] * (len(events) < _MAX_EVENTS)
                elif (
                    type(event) is KeyUse
                    and event.keys.entry not in given
                    and len(self._carried) < MAX_HANDSETS_LISTED
                ):
                    self._carried[event.handset] = event.keys.entry.source
        self._summary = run.summary
        self.remarks = list(map(printable, run.summary.remarks()))

    def as_json(self) -> dict[str, Any]:
        summary = self._summary
        return {
            "frames": summary.frames,
            "carriers": summary.carriers,
            "handsets": [self._handset(rows) for rows in summary.handsets.values()],
        }

    def _handset(self, rows: HandsetRows) -> dict[str, Any]:
        handset = rows.handset
        bearers = [
            {
                "bearer": name,
                "algorithms": row.algorithms,
                "pdus": row.outcomes.total(),
                "ciphered": row.protected - row.deciphered(CLEAR),
                "signed": row.protected - row.integrity(NONE),
                "keys": _final_keys(handset.system, name, row),
            }
            for name, row in by_bearer(rows)
        ]
        final = list(dict.fromkeys(name for bearer in bearers for name in bearer["keys"]))  # type: ignore[attr-defined]
        closed = (item for item in by_bearer(rows) if item[1].unreadable or item[1].integrity(UNCHECKED))
        wanted = [key for name, row in closed for key in _final_keys(handset.system, name, row)]
        above = _HIGHER_KEYS.get(handset.system, {})
        higher = [key for name in final for key in above.get(name.rpartition("_")[0], ())]
        return {
            "system": handset.system,
            "ue": handset.label,
            "ids": handset.ids,
            "imsi": handset.imsi,
            "bearers": bearers,
            "security": [{"frame": each.frame, "event": each.text} for each in self._events.get(handset, ())],
            "keys": final,
            "higher_keys": list(dict.fromkeys(higher)),
            "sim_is_enough": handset.challenged,
            "keys_in_capture": self._carried.get(handset),
            "keys_wanted": list(dict.fromkeys(wanted)),
        }

    def text(self) -> Iterator[str]:
        summary = self._summary
        carriers = ", ".join(summary.carriers) or "none that snow3g knows"
        yield f"{summary.frames:,} frames. Carriers: {carriers}."
        for rows in summary.handsets.values():
            found = self._handset(rows)
            yield f"\n{handset_name(rows.handset)}"
            cells = [
                (b["bearer"], "/".join(b["algorithms"]) or "-", b["pdus"], b["ciphered"], b["signed"])
                for b in found["bearers"]
            ]
            yield from (
                f"  {line}"
                for line in table(("bearer", "algorithms", "PDUs", "ciphered", "signed"), cells, 2)
            )
            yield from (f"  Frame {each['frame']}: {each['event']}." for each in found["security"])
            yield f"  {_needs(found)}"

    def key_file(self) -> Iterator[str]:
        yield "# For each handset, fill in the highest keys that you have. Leave the others blank."
        for rows in self._summary.handsets.values():
            found = self._handset(rows)
            if found["keys"]:
                yield f"\n[[ue]]  # {handset_name(rows.handset)}"
                if found["imsi"]:
                    yield f'imsi = "{found["imsi"]}"'
                names = (
                    *(("k", "opc") if found["sim_is_enough"] else ()),
                    *found["higher_keys"],
                    *found["keys"],
                )
                yield from (f'{name} = ""' for name in names)


def _needs(found: dict[str, Any]) -> str:
    if not found["keys"]:
        return "It needs no key."
    wanted, carried = found["keys_wanted"], found["keys_in_capture"]
    fitting = f"The capture carries keys that fit: {carried}. " if carried else ""
    if not wanted:
        return fitting.strip() or "The keys that were given fit."
    ways = [" and ".join(filter(None, (", ".join(wanted[:-1]), wanted[-1])))]
    if found["higher_keys"]:
        ways.insert(0, (" and " if found["system"] == "gprs" else " or ").join(found["higher_keys"]))
    if found["sim_is_enough"]:
        concealed = found["system"] == "nr" and not found["imsi"]
        ways.insert(0, "the SIM's k, opc and imsi" if concealed else "the SIM's k and opc")
    ciphered = any(bearer["ciphered"] for bearer in found["bearers"])
    purpose = "To open it" if ciphered else "It reads without a key. To check its MACs"
    return f"{fitting}{'For the rest' if carried else purpose}, give {'; or '.join(ways)}."


def _final_keys(system: str, bearer: str, row: Row) -> list[str]:
    layer = {"NAS": "nas", "SRB": "rrc"}.get(bearer[:3], "up")
    names = {"umts": ("ck", "ik"), "gprs": ("kc128", "ki128")}.get(system, (f"{layer}_enc", f"{layer}_int"))
    ciphers = [names[0]] * (row.protected > row.deciphered(CLEAR))
    if ciphers and system == "gprs":
        known = [name for name in row.algorithms if name.startswith("GEA")]
        ciphers = ["kc"] * ("GEA3" in known or not known) + ["kc128"] * (known != ["GEA3"])
    return ciphers + [names[1]] * (row.protected > row.integrity(NONE))
