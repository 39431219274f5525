"""Which keys, algorithms and START each CN domain has (TS 25.331 8.1.12, TS 33.102 6.4)."""

from collections.abc import Iterator
from functools import cache

from scapy_snow3g.codecs import gmm
from scapy_snow3g.codecs.asn1.umts_rrc import RrcMessage
from scapy_snow3g.keys.tree import KeySet
from scapy_snow3g.security.association import Association, KeySource
from scapy_snow3g.security.suite import CIPHER, INTEGRITY, UMTS
from scapy_snow3g.security.verdict import Handset
from scapy_snow3g.umts.epoch import Epoch, Start


class Domains:
    def __init__(self, handset: Handset) -> None:
        self._handset = handset
        self.starts: dict[str, int] = {}  # the latest that the handset has sent
        self.epochs: dict[str | None, Epoch] = {}
        self._challenges: dict[str | None, gmm.Challenge] = {}

    def unknown_epoch(self) -> Epoch:
        """For traffic whose Security Mode procedure is not in the capture."""
        association = Association(self._handset, UMTS, KeySource(self._held_keys))
        return Epoch(association, Start(()), self._handset.hints.fresh)

    def follow_nas(self, nas: bytes, domain: str | None) -> None:
        if (challenge := gmm.challenge(nas)) and challenge.rand:
            self._challenges[domain], self._handset.challenged = challenge, True

    def command(self, message: RrcMessage, latest: Epoch | None) -> Epoch:
        """The epoch that a Security Mode Command, or a relocation, begins."""
        domain = message.domain if message.kind == "security_command" else latest and latest.domain
        before, challenge = self.epochs.get(domain), self._challenges.pop(domain, None)
        old_keys = before.association.keys if before else None
        ring, ids = self._handset.ring, self._handset.ids
        if challenge and (rand := challenge.rand):
            answers = cache(lambda: ring.answer(ids, rand, challenge.autn))
            keys = KeySource(
                lambda: (*answers(), *self._held_keys()),
                lambda: ring.mistaken_answers(ids, rand, challenge.autn),
                old_keys or (latest and latest.association.keys),
            )
        else:
            kept = [old_keys.chosen] if old_keys and old_keys.chosen else []
            keys = KeySource(lambda: (*kept, *self._held_keys()), previous=latest and latest.association.keys)
        # The command does not say whether its keys are new. New ones count from 0, whatever START was sent.
        sent = self.starts.get(domain or "", self._handset.hints.start)
        start = Start((0, sent) if challenge else (sent, None if sent is None else 0))
        inherited = latest.association.signalled if latest else {CIPHER: None, INTEGRITY: None}
        cipher = message.cipher or (before.association.signalled[CIPHER] if before else None)
        association = Association(
            self._handset, UMTS, keys, cipher, message.integrity or inherited[INTEGRITY]
        )
        fresh = (
            message.fresh
            if message.fresh is not None
            else latest.fresh
            if latest
            else self._handset.hints.fresh
        )
        self.epochs[domain] = Epoch(association, start, fresh, domain)
        return self.epochs[domain]

    def _held_keys(self) -> Iterator[KeySet]:
        ring, ids = self._handset.ring, self._handset.ids
        yield from ring.holding(ids, "ck", "ik")
        yield from (keys for keys in ring.holding(ids, "kc") if not keys.entry.keys.keys() & {"ck", "ik"})
