"""KeNB and KgNB, from a root key and an uplink NAS COUNT (TS 33.401 7.2.6.2, TS 33.501 6.8.1.2)."""

from collections.abc import Iterator
from itertools import islice

from scapy_snow3g.codecs.direction import UPLINK
from scapy_snow3g.inference.context import Derivation
from scapy_snow3g.inference.verdict import OK, Handset, Verdict
from scapy_snow3g.keys import kdf
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.systems.nas.context import Access, Context, Root
from scapy_snow3g.systems.nas.derivation import BASE, ROOT
from scapy_snow3g.systems.nas.envelope import ACCESS_3GPP

_NAMES = {"lte": "KeNB", "nr": "KgNB"}
_MAX_ROOTS = 64
_HANDOVER_COUNT = 2**32 - 1  # TS 33.501 6.9.2.3.3
# Where the message that counts is missing: how far from the expected COUNT it may have been.
_COUNTS_BEHIND, _COUNTS_AHEAD = 16, 32
_MISTAKEN_STEPS = (1, -1, 2, -2, 3, -3)


class BaseKeys:
    """What one connection's NAS messages say about its base key."""

    def __init__(self, handset: Handset) -> None:
        self._handset = handset
        self.access = Access()  # the subscriber's, once that is known
        self._messages: list[Verdict] = []  # those whose COUNT may have been taken, the likeliest last
        self._context: Context | None = None  # that the last of them is under
        self._handed_over: Root | None = None  # a KAMF that came with a handover since those messages

    @property
    def count(self) -> int | None:
        return self._messages[-1].count if self._messages else None

    def opened_by(self, verdict: Verdict, context: Context) -> None:
        self._messages, self._context, self._handed_over = [verdict], context, None

    def challenged(self) -> None:
        self._messages, self._context, self._handed_over = [], None, None

    def handed_over(self, root: Root) -> None:
        self._handed_over = root

    def secured_by(self, verdict: Verdict, context: Context) -> None:
        """After a Security Mode procedure with no challenge, some cores still take the opening message."""
        self._messages, self._context = [*self._messages[-1:], verdict], context

    def candidates(self) -> Iterator[KeySet]:
        for root in islice(self._handed_over.keys, _MAX_ROOTS) if self._handed_over else ():
            yield from self._derive(root, _HANDOVER_COUNT, certain=True)
        counted = bool(self._messages) and self._messages[-1].outcome.integrity == OK
        for root, expected, is_current in self._roots():
            for verdict in reversed(self._messages):
                certain = counted and is_current and verdict is self._messages[-1]
                yield from self._derive(root, verdict.count or 0, certain=certain)
            if not (counted and is_current):
                for count in range(max(expected - _COUNTS_BEHIND, 0), expected + _COUNTS_AHEAD):
                    yield from self._derive(root, count, certain=False)

    def derivation(self) -> Derivation:
        context = self._current or self.access.pending
        if context is None:
            return Derivation()
        keys = context.root.keys
        return Derivation(keys.derivation().challenge) if keys.chosen else keys.derivation()

    def suspects(self) -> Iterator[tuple[str, KeySet]]:
        """The keys that known mistakes lead to, each with its explanation."""
        if self._current is None:
            return
        keys, right = self._current.root.keys, self.count or 0
        if keys.chosen is None:
            for text, root in keys.suspects():
                yield from ((text, each) for each in self._derive(root, right, certain=False))
            return
        for count in dict.fromkeys((*(right + step for step in _MISTAKEN_STEPS), 0)):
            if 0 <= count != right:
                text = (
                    f"a {_NAMES[self._handset.system]} from uplink NAS COUNT {count} instead of {right}: "
                    "the sender took the wrong message's"
                )
                yield from ((text, each) for each in self._derive(keys.chosen, count, certain=False))

    @property
    def _current(self) -> Context | None:
        """Another interface of the capture may be ahead of this connection."""
        return self._context if self._context and self._context.verified else self.access.current

    def _roots(self) -> Iterator[tuple[KeySet, int, bool]]:
        """Each with the next uplink COUNT under it, and whether the messages seen were under it."""
        current = self._current
        for context in filter(None, dict.fromkeys((current, self.access.current, self.access.pending))):
            keys, expected = context.root.keys, context.root.counter(ACCESS_3GPP, UPLINK).next
            for root in (keys.chosen,) if keys.chosen else islice(keys, _MAX_ROOTS):
                yield root, expected, context is current
        if current is None:
            handset = self._handset
            for root in islice(handset.ring.holding(handset.ids, ROOT[handset.system]), _MAX_ROOTS):
                yield root, 0, False

    def _derive(self, root: KeySet, count: int, *, certain: bool) -> Iterator[KeySet]:
        """Nothing, if `root` has only algorithm keys."""
        system = self._handset.system
        if key := root.keys.get(ROOT[system]):
            derived = (kdf.kenb if system == "lte" else kdf.kgnb)(key, count)
            yield root.child(f"uplink NAS COUNT {count}", certain=certain, **{BASE[system]: derived})
