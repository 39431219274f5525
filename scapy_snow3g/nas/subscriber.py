"""A subscriber's NAS security contexts, which outlive each connection (TS 24.301 4.4.2, TS 24.501 4.4.2)."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from scapy_snow3g.codecs.direction import DIRECTION_NAMES
from scapy_snow3g.codecs.nas_message import NasMessage
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.entry import Hints
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.nas.derivation import Authentication, Serving
from scapy_snow3g.security.association import Association, KeySource
from scapy_snow3g.security.channel import Channel, Receiver
from scapy_snow3g.security.counter import Counter
from scapy_snow3g.security.journal import Journal
from scapy_snow3g.security.schemes.nas import WINDOW
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, algorithm_name, numbered_family
from scapy_snow3g.security.verdict import Handset, Verdict

PROTOCOLS = {"lte": "nas-eps", "nr": "nas-5gs"}
NO_KEY = 7
_DIRECTIONS = range(len(DIRECTION_NAMES))


class Root:
    """One KASME or KAMF, and the counters that go with it."""

    def __init__(self, keys: KeySource, ksi: int | None, new: bool, authentication: Authentication) -> None:
        self.keys, self.ksi, self.authentication = keys, ksi, authentication
        self.counters = [Counter(8, 0 if new else None, WINDOW) for _ in _DIRECTIONS]


class _Direction(Receiver):
    def __init__(self, direction: int) -> None:
        self._direction = direction

    def deliver(
        self, verdict: Verdict, scheme: Any, pdu: bytes, place: Any, repeat: bool, evidence: int
    ) -> None:
        place(verdict, repeat)

    def origins(self, hints: Hints) -> Iterable[int]:
        bearer = hints.bearers.get("NAS")
        overflow = bearer and (bearer.hfn_ul, bearer.hfn_dl)[self._direction]
        return () if overflow is None else (overflow << 8,)


class Context:
    """A root key, with the algorithms that a Security Mode Command chose."""

    def __init__(
        self, journal: Journal, handset: Handset, system: str, root: Root, command: NasMessage | None
    ) -> None:
        numbers = {CIPHER: command and command.cipher, INTEGRITY: command and command.integrity}
        names = [
            None if number is None else algorithm_name(system, role, number)
            for role, number in numbers.items()
        ]
        self.root, self.command = root, command
        self.association = Association(handset, numbered_family(system, "nas"), root.keys, *names)
        self.channels = [
            Channel(
                journal,
                handset.stream(PROTOCOLS[system], "NAS", each),
                self.association,
                counter,
                _Direction(each),
            )
            for each, counter in enumerate(root.counters)
        ]


class Subscriber:
    def __init__(self, journal: Journal, handset: Handset, system: str) -> None:
        self._journal, self.handset, self._system = journal, handset, system
        self.serving = Serving()
        self.current: Context | None = None
        self.pending: Context | None = None  # commanded, and not yet answered
        self._challenged: Root | None = None
        self._challenge: NasMessage | None = None

    def challenge(self, request: NasMessage) -> None:
        if request != self._challenge:
            self._challenge, self._challenged = request, self._root(request, request.ksi, new=True)

    def unknown_context(self, ksi: int | None = None) -> Context:
        """For messages under a Security Mode procedure that is not in the capture."""
        root = self._root(None, ksi, new=False)
        for direction, counter in enumerate(root.counters):
            for first in _Direction(direction).origins(self.handset.hints):
                counter.next, counter.anchored = first, True
        return Context(self._journal, self.handset, self._system, root, None)

    def command(self, command: NasMessage, sn: int, uplink_count: int | None) -> Context:
        if self.pending and self.pending.command == command and not self._challenged:
            return self.pending
        known = (self._challenged, self.pending and self.pending.root, self.current and self.current.root)
        root = next((each for each in known if each and each.ksi in (command.ksi, None)), None)
        root = root or self._challenged or self._root(None, command.ksi, new=sn == 0)
        root.ksi, self._challenged = command.ksi, None
        if command.horizontal_derivation and uplink_count is not None:
            candidates = _horizontal(root.keys, uplink_count)
            root = Root(KeySource(candidates, previous=root.keys), command.ksi, True, root.authentication)
        self.pending = Context(self._journal, self.handset, self._system, root, command)
        return self.pending

    def _root(self, request: NasMessage | None, ksi: int | None, *, new: bool) -> Root:
        authentication = Authentication(self._system, self.handset, self.serving, request)
        previous = self.current.root.keys if self.current else None
        return Root(
            KeySource(authentication.candidates, authentication.suspects, previous), ksi, new, authentication
        )


def _horizontal(source: KeySource, count: int) -> Callable[[], Iterator[KeySet]]:
    def candidates() -> Iterator[KeySet]:
        for keys in source:
            if "kamf" in keys.keys:
                kamf = kdf.horizontal_kamf(keys.keys["kamf"], count, handover=False)
                yield keys.child(f"horizontally, uplink NAS COUNT {count}", certain=False, kamf=kamf)
            yield KeySet(keys.entry, keys.keys, False, keys.one_secret, keys.parent, keys.how)

    return candidates
