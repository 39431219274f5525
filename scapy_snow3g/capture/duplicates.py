"""Packets that were sent once and captured more often: on several interfaces, or in and out of a tunnel."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, field

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.capture.network import Datagram, Path
from scapy_snow3g.codecs.traced import Traced, when_written

DUPLICATE_SECONDS = 0.005
TUNNEL_SECONDS = 1.0  # a mirror port may be far away
MAX_DATAGRAMS = 1024
_RECENT = 4
_MAX_POINTS = 32
_MAX_REMEMBERED_SIZE = 1 << 17  # of a frame; IP's lengths end at half of it


@dataclass
class _Sightings:
    """Of datagrams that are alike. As many were sent as the point that saw most of them has seen."""

    original: bytes  # the payload last read
    time: float = 0
    counts: Counter[Hashable] = field(default_factory=Counter)  # by point of capture


class Recent:
    """The latest packets at one depth of tunnels, newest first. The fast path reads them too."""

    def __init__(self) -> None:
        self.packets, self.times = deque[tuple[bytes, Path]](maxlen=_RECENT), deque[float](maxlen=_RECENT)

    def add(self, packet: bytes, path: Path, time: float) -> None:
        self.packets.appendleft((packet, path))
        self.times.appendleft(time)


class Duplicates:
    def __init__(self) -> None:
        self.recent = defaultdict[int, Recent](Recent)  # by depth
        self._before_tunnels: deque[tuple[Frame, Datagram]] = deque(maxlen=MAX_DATAGRAMS)
        self._sightings: OrderedDict[Hashable, _Sightings] = OrderedDict()

    def is_repeated(self, frame: Frame, packet: bytes, path: Path) -> bool:
        """The same octets as a moment ago, in the same tunnels."""
        recent, time = self.recent[len(path)], frame.time
        if (packet, path) in recent.packets:
            index = recent.packets.index((packet, path))
            if abs(time - recent.times[index]) <= DUPLICATE_SECONDS:
                _rewrite_alike(packet, recent.packets[index][0])
                return True
        recent.add(packet, path, time)
        return False

    def was_seen_elsewhere(self, frame: Frame, datagram: Datagram, path: Path) -> bool:
        """The same datagram at another point of its way. This costs little until there is a tunnel."""
        if len(frame.data) > _MAX_REMEMBERED_SIZE:
            return False
        if not path and not self._sightings:
            self._before_tunnels.append((frame, datagram))
            return False
        while self._before_tunnels:
            self._sight(*self._before_tunnels.popleft(), ())
        original = self._sight(frame, datagram, path)
        if original is not None:
            _rewrite_alike(datagram.payload, original)
        return original is not None

    def _sight(self, frame: Frame, datagram: Datagram, path: Path) -> bytes | None:
        """The payload that this one is a copy of. The hop limit and the checksums change on the way."""
        key = datagram.protocol, datagram.flow, datagram.identity, datagram.payload
        point, now, seen = (path, datagram.hop_limit), frame.time, self._sightings.pop(key, None)
        if seen is None or abs(now - seen.time) > TUNNEL_SECONDS or len(seen.counts) > _MAX_POINTS:
            seen = _Sightings(datagram.payload)
        self._sightings[key], seen.time = seen, now
        if len(self._sightings) > MAX_DATAGRAMS:
            self._sightings.popitem(last=False)
        sent = max(seen.counts.values(), default=0)
        seen.counts[point] += 1
        if seen.counts[point] <= sent:
            return seen.original
        seen.original = datagram.payload
        return None


def _rewrite_alike(copy: bytes, original: bytes) -> None:
    """As `traced.mirror`, for whole octets that may grow or shrink."""
    if type(original) is not Traced:
        return

    def finish(place: Traced) -> None:
        final = original.final()
        if len(final) == len(place):
            place.put(0, final)
        else:
            place.resize(final)

    when_written(copy, finish)
