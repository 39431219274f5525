"""What one Security Mode procedure sets up, and the START that counters begin from."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from scapy_snow3g.inference.context import SecurityContext
from scapy_snow3g.inference.receiver import Receiver
from scapy_snow3g.protection.suite import CIPHER

START_SHIFT = 12  # START fills the top 20 bits of every COUNT (TS 25.331 8.5.8)
_MAX_USERS = 128  # more than all bearers have counters


class Start:
    """A START value that several counters share. The capture may leave a few open, or give none."""

    def __init__(self, options: Iterable[int | None] = (), *, awaited: bool = False) -> None:
        self._awaited = awaited  # a message is yet to say which it is
        self.options = [each for each in dict.fromkeys(options) if each is not None]
        self._users: deque[Receiver[Any, Any]] = deque(maxlen=_MAX_USERS)

    @property
    def first_count(self) -> int | None:
        return self.options[0] << START_SHIFT if self.options else None

    @property
    def origins(self) -> list[int]:
        return [each << START_SHIFT for each in self.options]

    def used_by(self, channel: Receiver[Any, Any]) -> Receiver[Any, Any]:
        self._users.append(channel)
        if self._awaited:
            channel.sure = False
        return channel

    def settle(self, value: int) -> None:
        """Move the counters that have no proof of their own."""
        was_open = not self.options
        shift = (value << START_SHIFT) - (self.first_count or 0)
        self.options, self._awaited = [value], False
        for channel in self._users:
            hinted = was_open and channel.counter.anchored
            if not (channel.verified or hinted):
                channel.sure = channel.counter.anchored = True
                channel.revise({}, shift)

    def learn(self, count: int) -> None:
        """One of its counters has proved to be at `count`."""
        value = count >> START_SHIFT
        if value in self.options or not self.options:
            self.settle(value)


@dataclass(eq=False)
class Epoch:
    context: SecurityContext
    start: Start
    fresh: int | None
    domain: str | None = None

    @property
    def cipher(self) -> str | None:
        """The algorithm that signalling has named."""
        return self.context.signalled[CIPHER]
