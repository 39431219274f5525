"""The keys that fitted a capture, as a tree, a key file or Wireshark's table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.inference.context import ROLES
from scapy_snow3g.inference.verdict import Event, Finding, Handset, KeyUse
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.schema import KEY_SIZES
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.keys.write import to_toml, to_wireshark_table
from scapy_snow3g.report.text import handset_name, printable

MAX_EVENTS = 8192  # in one part: challenges, and keys that fit a bearer
_TABLES: dict[str, Literal["lte", "nr"]] = {"wireshark-lte": "lte", "wireshark-nr": "nr"}
_Finals = dict[str, tuple[bytes, str]]  # by name: the key, and its algorithm


@dataclass
class _Use:
    frame: int
    system: str  # under an LTE master, the keys of a secondary node are NR's
    finals: _Finals = field(default_factory=dict)
    ids: Sequence[int] = ()

    @property
    def keys(self) -> dict[str, bytes]:
        return {name: key for name, (key, _) in self.finals.items()}

    def name(self, handset: Handset) -> str:
        return f"{handset_name(handset)}, from frame {self.frame}"


def key_texts(batches: Iterable[list[Frame]], form: str, remark: Callable[[str], object]) -> Iterator[str]:
    """In parts, so that any number of handsets can be shown. One that spans parts appears in each."""
    events = (event for frames in batches for frame in frames for event in frame.events)
    about_keys = (each for each in events if type(each) is KeyUse or (type(each) is Finding and each.keys))
    separator, ue_ids = "", set[int]()
    while part := list(islice(about_keys, MAX_EVENTS)):
        tree = KeyTree(part)
        if text := tree.render(form):
            yield separator + text
            separator = "\n" * (form == "toml")
            for each in tree.remarks(form, ue_ids):
                remark(each)


class KeyTree:
    def __init__(self, events: Sequence[Event]) -> None:
        self._used: dict[Handset, dict[KeySet, _Use]] = {}
        challenges = [(each, each.keys()) for each in events if type(each) is Finding and each.keys]
        for use in (event for event in events if type(event) is KeyUse):
            sets = self._used.setdefault(use.handset, {})
            same = next((keys for keys in sets if keys.keys == use.keys.keys), use.keys)
            sets.setdefault(same, _Use(use.frame, _system(use), ids=use.ids)).finals.update(_finals(use))
        used = {next(keys.lineage()).keys.get("ck") for sets in self._used.values() for keys in sets}
        for finding, keys in challenges:  # those that no protected traffic follows
            if next(keys.lineage()).keys["ck"] not in used:
                self._used.setdefault(finding.handset, {})[keys] = _Use(finding.frame, finding.handset.system)

    def render(self, form: str) -> str:
        if form == "tree":
            return "".join(f"{line}\n" for line in self._tree())
        if form == "toml":
            return to_toml(self._entries())
        system = _TABLES[form]
        return to_wireshark_table(self._rows(system), system)

    def remarks(self, form: str, first: set[int]) -> Iterator[str]:
        """`first` has the UE ids of the rows before, and gains these."""
        for row in self._rows(_TABLES[form]) if form in _TABLES else ():
            if row.ids[0] in first:
                yield (
                    f"Wireshark takes only the first row of UE id {row.ids[0]}. "
                    f"For {row.name}, remove the rows of that id above its own."
                )
            first.update(row.ids)

    def _tree(self) -> Iterator[str]:
        for handset, sets in self._used.items():
            yield handset_name(handset)
            shown: set[tuple[tuple[str, bytes], ...]] = set()
            for keys, use in sets.items():
                lineage, finals = list(keys.lineage()), use.finals
                for depth, level in enumerate(lineage, 1):
                    named = tuple(each for each in _known(level).items() if each[0] not in finals)
                    if named not in shown:
                        shown.add(named)
                        how = ", ".join(filter(None, (level.entry.label * (depth == 1), level.how)))
                        yield from (_line(depth, name, key, how) for name, key in named)
                for name, (key, algorithm) in finals.items():
                    how = f"{algorithm}, from frame {use.frame}"
                    if len(keys.keys.get(name, b"")) == 32:
                        how += ", the last 16 octets of the 32 given"
                    yield _line(len(lineage) + 1, name, key, how)

    def _entries(self) -> Iterator[KeyEntry]:
        for handset, sets in self._used.items():
            for keys, use in sets.items():
                if named := _known(keys) | use.keys:  # the key above serves handovers too
                    yield KeyEntry(handset.system, use.name(handset), named)

    def _rows(self, system: str) -> Iterator[KeyEntry]:
        """Each set of PDCP keys, under the ids that its PDUs had."""
        for handset, sets in self._used.items():
            for use in sets.values():
                ids = tuple(use.ids or handset.ids)
                if use.system == system and ids and not all(name.startswith("nas") for name in use.finals):
                    yield KeyEntry(system, use.name(handset), use.keys, ids=ids)


def _known(keys: KeySet) -> dict[str, bytes]:
    """Those that a key file has names for."""
    return {name: key for name, key in keys.keys.items() if name in KEY_SIZES}


def _line(depth: int, name: str, key: bytes, how: str) -> str:
    return f"{'  ' * depth}{name:8}{key.hex()}  {printable(how)}"


def _system(use: KeyUse) -> str:
    return "nr" if any(name and name[0] == "N" for name in use.algorithms) else use.handset.system


def _finals(use: KeyUse) -> _Finals:
    finals: _Finals = {}
    for role, algorithm in zip(ROLES, use.algorithms, strict=True):
        name = use.family.key_name(role, algorithm)
        # The user plane's keys come from the same base key, whether or not the capture has user data.
        for each in (name, name.replace("rrc", "up")) if algorithm else ():
            if algorithm and (key := use.keys.whole_key(each, int(algorithm[-1]))):
                finals[each] = key[-16:], algorithm
    if _system(use) == "lte":
        finals.pop("up_int", None)
    return finals
