"""A dictionary that cannot grow without bound."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Table(Generic[Key, Value]):
    """Forgets the entry that has gone unused for longest, and then calls `on_forget`."""

    def __init__(self, limit: int = 1 << 15, on_forget: Callable[[], None] = lambda: None) -> None:
        self._limit, self._on_forget = limit, on_forget
        self._entries: OrderedDict[Key, Value] = OrderedDict()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Key) -> Value | None:
        value = self._entries.get(key)
        if value is not None:
            self._entries.move_to_end(key)
        return value

    def pop(self, key: Key) -> Value | None:
        return self._entries.pop(key, None)

    def put(self, key: Key, value: Value) -> Value:
        self._entries[key] = value
        self._entries.move_to_end(key)
        if len(self._entries) > self._limit:
            self._entries.popitem(last=False)
            self._on_forget()
        return value
