"""The transport channels of one handset at one Node B, and how a reconfiguration takes effect."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from scapy_snow3g.codecs.umts.nbap import (
    ChannelId,
    CommonChannel,
    Dch,
    EdchFlow,
    Endpoint,
    NbapMessage,
    Queue,
)

_Record = TypeVar("_Record", Dch, Queue)


class Edch(NamedTuple):
    payload_crc: bool
    channels: dict[int, tuple[int, tuple[int, ...]]]  # logical channel -> first DDI, PDU sizes
    ddis: dict[int, tuple[int, int]]  # DDI -> logical channel, PDU size


@dataclass(frozen=True)
class Configuration:
    dchs: dict[int, Dch] = field(default_factory=dict)
    queues: dict[int, Queue] = field(default_factory=dict)
    edchs: dict[int, Edch] = field(default_factory=dict)
    common: dict[int, CommonChannel] = field(default_factory=dict)
    hsdsch_type: int | None = None
    edch_type: int | None = None

    def changed_by(self, message: NbapMessage) -> "Configuration":
        gone = message.deleted
        dchs = {number: dch for number, dch in self.dchs.items() if ("dch", number) not in gone}
        queues = {number: each for number, each in self.queues.items() if ("hsdsch", each.flow) not in gone}
        edchs = {number: edch for number, edch in self.edchs.items() if ("edch", number) not in gone}
        return Configuration(
            dchs | {dch.id: _merged(dchs.get(dch.id), dch) for dch in message.dchs},
            queues | {queue.id: _merged(queues.get(queue.id), queue) for queue in message.queues},
            edchs | {flow.id: _edch(edchs.get(flow.id), flow) for flow in message.edch_flows},
            self.common | {channel.id: channel for channel in message.common},
            message.hsdsch_type or self.hsdsch_type,
            message.edch_type or self.edch_type,
        )

    def coordinated(self, dch_id: int) -> list[Dch]:
        """The DCHs that share a transport bearer with this one, in the order of the frame."""
        if dch_id not in self.dchs:
            return []
        return [self.dchs[each] for each in self.dchs[dch_id].coordinated or (dch_id,) if each in self.dchs]

    def queue(self, flow: int, priority: int) -> int | None:
        """The MAC-ehs queue that a frame is for."""
        queues = [queue for queue in self.queues.values() if queue.flow == flow]
        return next((queue.id for queue in queues if queue.priority == priority or len(queues) == 1), None)


def _merged(old: _Record | None, new: _Record) -> _Record:
    if old is None:
        return new
    return old._replace(**{name: value for name, value in new._asdict().items() if value is not None})


def _edch(old: Edch | None, flow: EdchFlow) -> Edch:
    if old is None or flow.payload_crc is not None:  # a new flow, and not a modification
        old = Edch(flow.payload_crc is not False, {}, {})
    channels = {
        number: entry for number, entry in old.channels.items() if number not in flow.deleted_channels
    }
    for number, ddi, sizes in flow.channels:
        old_ddi, old_sizes = channels.get(number, (None, ()))
        if (first := old_ddi if ddi is None else ddi) is not None:
            channels[number] = first, sizes or old_sizes
    ddis = {
        ddi: (number, size)
        for number, (first, sizes) in channels.items()
        for ddi, size in enumerate(sizes, first)
    }
    return Edch(old.payload_crc, channels, ddis)


class Context:
    """An NBAP communication context, the common channels of one set-up, or a hinted transport bearer."""

    def __init__(self, ue: Hashable = None) -> None:
        self.ue = ue
        self.scrambling_code: int | None = None
        self.radio_links: set[int] = set()
        self.rnc_addresses: list[tuple[ChannelId, Endpoint]] = []  # of the latest request
        self.hinted_bearers: dict[int, tuple[int, ...]] = {}  # by DCH
        self.current = Configuration()
        self._prepared: Configuration | None = None
        self._previous: Configuration | None = None
        self._activation_cfn = 0
        self._waiting: set[int] = set()  # the directions that have not reached the activation CFN

    def prepare(self, message: NbapMessage) -> None:
        self._prepared = self.current.changed_by(message)

    def cancel(self) -> None:
        self._prepared = None

    def commit(self, cfn: int | None = None) -> None:
        """Put what was prepared in force, from this CFN or at once."""
        if self._prepared is not None:
            self._previous, self.current, self._prepared = self.current, self._prepared, None
            self._activation_cfn, self._waiting = cfn or 0, set() if cfn is None else {0, 1}

    def candidates(self, direction: int, cfn: int | None) -> list[Configuration]:
        """The configurations that a frame may follow, likeliest first.

        Frames overtake the signalling, and captures lose some of it: so the last and the next count too.
        """
        if direction in self._waiting and cfn is not None and (cfn - self._activation_cfn) % 256 < 128:
            self._waiting.remove(direction)
        early = cfn is not None and direction in self._waiting
        order = (self._previous, self.current) if early else (self.current, self._previous)
        return [configuration for configuration in (*order, self._prepared) if configuration is not None]
