"""The keys that fitted a capture, as a tree, a key file or Wireshark's table."""

from collections.abc import Iterable, Iterator
from itertools import islice

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.inference.context import ROLES
from scapy_snow3g.inference.verdict import Event, Finding, Handset, KeyUse
from scapy_snow3g.keys.entry import KeyEntry
from scapy_snow3g.keys.schema import KEY_SIZES
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.keys.write import to_toml, to_wireshark_table
from scapy_snow3g.report.text import handset_name, printable

MAX_EVENTS = 4096  # in one part: challenges, and keys that fit a bearer
_Finals = dict[str, tuple[bytes, str]]  # by name: the key, and its algorithm


def key_texts(batches: Iterable[list[Frame]], form: str) -> Iterator[str]:
    """In parts, so that any number of handsets can be shown. One that spans parts appears in each."""
    events = (event for frames in batches for frame in frames for event in frame.events)
    about_keys = (each for each in events if type(each) is KeyUse or (type(each) is Finding and each.keys))
    separator = ""
    while part := list(islice(about_keys, MAX_EVENTS)):
        if text := KeyTree(part).render(form):
            yield separator + text
            separator = "\n" * (form == "toml")


class KeyTree:
    def __init__(self, events: list[Event]) -> None:
        self._used: dict[Handset, dict[KeySet, tuple[int, _Finals]]] = {}
        challenges = [(each, each.keys()) for each in events if type(each) is Finding and each.keys]
        for use in (event for event in events if type(event) is KeyUse):
            sets = self._used.setdefault(use.handset, {})
            same = next((keys for keys in sets if keys.keys == use.keys.keys), use.keys)
            sets.setdefault(same, (use.frame, {}))[1].update(_finals(use))
        used = {next(keys.lineage()).keys.get("ck") for sets in self._used.values() for keys in sets}
        for finding, keys in challenges:  # those that no protected traffic follows
            if next(keys.lineage()).keys["ck"] not in used:
                self._used.setdefault(finding.handset, {})[keys] = finding.frame, {}

    def render(self, form: str) -> str:
        if form == "tree":
            return "".join(f"{line}\n" for line in self._tree())
        if form == "toml":
            return to_toml(self._entries(pinned=False))
        system = form.removeprefix("wireshark-")
        entries = [entry for entry in self._entries(pinned=True) if entry.source == system]
        return to_wireshark_table(entries, "lte" if system == "lte" else "nr")

    def _tree(self) -> Iterator[str]:
        for handset, sets in self._used.items():
            yield handset_name(handset)
            shown: set[tuple[tuple[str, bytes], ...]] = set()
            for keys, (frame, finals) in sets.items():
                lineage = list(keys.lineage())
                for depth, level in enumerate(lineage, 1):
                    named = tuple(
                        (name, key)
                        for name, key in level.keys.items()
                        if name in KEY_SIZES and name not in finals
                    )
                    if named not in shown:
                        shown.add(named)
                        how = printable(
                            ", ".join(filter(None, (level.entry.label * (depth == 1), level.how)))
                        )
                        yield from (f"{'  ' * depth}{name:8}{key.hex()}  {how}" for name, key in named)
                for name, (key, algorithm) in finals.items():
                    how = f"{algorithm}, from frame {frame}"
                    if len(keys.keys.get(name, b"")) == 32:
                        how += ", the last 16 octets of the 32 given"
                    yield f"{'  ' * (len(lineage) + 1)}{name:8}{key.hex()}  {how}"

    def _entries(self, *, pinned: bool) -> Iterator[KeyEntry]:
        for handset, sets in self._used.items():
            for keys, (frame, finals) in sets.items():
                named = {name: key for name, (key, _) in finals.items()}
                if not pinned:  # the key above serves handovers too
                    named = {name: key for name, key in keys.keys.items() if name in KEY_SIZES} | named
                name = f"{handset_name(handset)}, from frame {frame}"
                if named:
                    yield KeyEntry(handset.system, name, named, ids=tuple(handset.ids) if pinned else ())


def _finals(use: KeyUse) -> _Finals:
    finals: _Finals = {}
    for role, algorithm in zip(ROLES, use.algorithms, strict=True):
        name = use.family.key_name(role, algorithm)
        # The user plane's keys come from the same base key, whether or not the capture has user data.
        for each in (name, name.replace("rrc", "up")) if algorithm else ():
            if algorithm and (key := use.keys.whole_key(each, int(algorithm[-1]))):
                finals[each] = key[-16:], algorithm
    if use.handset.system == "lte":
        finals.pop("up_int", None)
    return finals
