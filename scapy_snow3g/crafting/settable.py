"""Refusing an assignment that would have no effect."""

from typing import ClassVar

from scapy_snow3g.errors import SettingError


class NoNewAttributes:
    """Only private attributes, and those that the class declares, can be set. A user's subclass is free."""

    _instead: ClassVar[str]

    def __setattr__(self, name: str, value: object) -> None:
        kind = type(self)
        if "_instead" in vars(kind) and not name.startswith("_") and not hasattr(kind, name):
            raise SettingError(f"{name} cannot be set: {self._instead}")
        super().__setattr__(name, value)
