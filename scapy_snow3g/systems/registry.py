"""Handsets by their identities, within a limit."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from scapy_snow3g.inference.journal import Journal

MAX_IDENTITIES = 16384
_State = TypeVar("_State")


class Registry(Generic[_State]):
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._states: OrderedDict[Hashable, _State] = OrderedDict()

    def get(self, identity: Hashable) -> _State | None:
        state = self._states.get(identity)
        if state is not None:
            self._states.move_to_end(identity)
        return state

    def put(self, identity: Hashable, state: _State) -> _State:
        self._states[identity] = state
        self._states.move_to_end(identity)
        if len(self._states) > MAX_IDENTITIES:
            self._states.popitem(last=False)
            self._journal.note(
                f"more than {MAX_IDENTITIES} handset identities were in use; the idlest was forgotten"
            )
        return state

    def pop(self, identity: Hashable) -> _State | None:
        return self._states.pop(identity, None)

    def latest(self) -> Iterator[_State]:
        return reversed(self._states.values())
